import re
import runpy
import sys
from pathlib import Path

import pytest

import pyrecon as pr

ROOT = Path(__file__).parents[1]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_readme():
    exec(re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)[1], {})
    assert pr.io.read_volume("head.nii.gz").array[32, 40, 32] == pytest.approx(1.02, abs=0.02)


def test_few_views():
    errors = runpy.run_path(str(ROOT / "examples" / "few_views.py"))["errors"]
    assert errors["SART"] < errors["FBP"] / 2


def test_measured_scan(public_data, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["", str(public_data / "ct-tooth" / "tooth.h5")])
    residuals = runpy.run_path(str(ROOT / "examples" / "measured_scan.py"))[
        "refined"
    ].history.residual
    assert residuals[-1] < residuals[0]
    assert Path("image.png").exists()


def test_helical_blobs():
    errors = runpy.run_path(str(ROOT / "examples" / "helical_blobs.py"))["errors"]
    assert errors["block-ART"] < errors["PI"]


def test_bronchoscopy(public_data, monkeypatch):
    files = [
        public_data / "chest-cta-totalseg" / name for name in ("ct_cropped.nii.gz", "seeds.json")
    ]
    monkeypatch.setattr(sys, "argv", ["", *map(str, files)])
    assert len(runpy.run_path(str(ROOT / "examples" / "bronchoscopy.py"))["path"].branches) == 2
    assert Path("bronchoscopy.gif").stat().st_size > 100_000


def test_guided_brain(public_data, monkeypatch):
    files = [public_data / "petmr-brainweb" / f"{name}_slab.nii.gz" for name in ("osem", "t1")]
    monkeypatch.setattr(sys, "argv", ["", *map(str, files)])
    errors = runpy.run_path(str(ROOT / "examples" / "guided_brain.py"))["errors"]
    assert errors["GEM with T1"] < errors["GEM"] < errors["ML-EM"]


def test_own_method():
    results = runpy.run_path(str(ROOT / "examples" / "own_method.py"))["results"]
    assert results.values("mine", "SA_gl").min() > 0.8
    assert Path("study/report.html").exists()


def test_learned_steps():
    errors = runpy.run_path(str(ROOT / "examples" / "learned_steps.py"))["errors"]
    assert errors["learned"] < 0.65 * errors["FBP"]


def test_angiography():
    rates = runpy.run_path(str(ROOT / "examples" / "angiography.py"))["rates"]
    assert max(rates.lost, rates.false_alarms) < 0.05


def test_every_example_has_a_test():
    assert all(f"test_{file.stem}" in globals() for file in (ROOT / "examples").glob("*.py"))
