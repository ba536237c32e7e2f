import csv
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import pyrecon as pr

SMALL = """
phantoms = 3
[ensemble]
diameter = 112
height = 24
head_radii = [60, 44, 56]
layer_heights = [24]
large_radii = [10]
small_radii = [4]
[scanner]
tilts = 3
views = 32
rows = 20
columns = 56
tilt_step_deg = 7.5
diameter = 160
height = 48
[noise]
total = 3e6
"""
METHODS = """
[methods."EM on voxels"]
solver = "panel-em"
[methods.mine]
function = "mine.py:blurred"
train.Width = [0.8, 9]
[merits]
peak = "mine.py:peak"
"""
MINE = """
import pyrecon as pr
from scipy.ndimage import gaussian_filter
def blurred(scan, Width):
    return gaussian_filter(pr.fbp(scan.geometry, scan.data, scan.grid).image, Width)
def peak(image, truth):
    return -abs(image.max() - truth.max())
"""


def rows_of(name):
    return list(csv.DictReader(Path(name).read_text("utf-8").splitlines()))


def test_the_reports_programs_one_after_another(run):
    Path("small.toml").write_text(SMALL)
    run(
        "simulate pet-ensemble -o pha.scn --study small.toml --phantoms 3 --seed 10 "
        "--attenuation-factors att.scn"
    )
    assert "feature 23" in run("info pha010.pde")
    assert "corrected for attenuation" in run("info pha010.scn")
    for name in ("pha010", "pha011", "pha012"):
        for table, flags in {
            "art": "--method panel-art --basis blobs --relaxation 0.05",
            "em": "--method panel-em",
        }.items():
            run(f"reconstruct {name}.scn -o {table}.img --no-preview {flags}")
            run(f"evaluate {table}.img --phantom {name}.img -o {table}.tbl")
    assert [len(line.split()) for line in Path("em.tbl").read_text().splitlines()] == [16] * 3
    run("compare art.tbl em.tbl --column 2 -o t.csv")
    art, em = (pr.io.read_merits(f"{name}.tbl").figures["SA_gl"] for name in ("art", "em"))
    assert float(rows_of("t.csv")[0]["t"]) == pytest.approx(stats.ttest_rel(art, em).statistic)

    known = pr.io.read_description("pha012.pde")
    scan = pr.phantoms.scan_pet(known.phantom, known.geometry, seed=12, **known.settings)
    expected = pr.studies.method("panel_em")(scan)
    np.testing.assert_allclose(pr.io.read_volume("em.img").array, expected, atol=1e-3)
    run("reconstruct pha012.scn -o em.npy --no-preview --method panel-em --attenuation att.scn")
    np.testing.assert_allclose(np.load("em.npy"), expected, atol=1e-3)
    run("convert pha012.scn -o pha.h5")
    truth, inner = known.phantom.digitize(), np.s_[3:9, 18:38, 18:38]
    for flags in ("", "--method osem"):
        run(f"reconstruct pha.h5 -o other.npy --no-preview {flags}")
        assert np.load("other.npy")[inner].mean() == pytest.approx(truth[inner].mean(), abs=0.02)
    assert "1.0000" in run(
        "evaluate pha012.img --phantom pha012.pde --index separability --roc roc.png"
    )
    total = pr.io.read_volume("pha012.img").array.sum(dtype=float) - np.load("em.npy").sum(
        dtype=float
    )
    assert f"{total:.7g}" in run("compare pha012.img em.npy")

    assert "identical" in run("compare em.tbl em.tbl", status=2)
    lines = Path("em.tbl").read_text().splitlines()
    Path("two.tbl").write_text("\n".join(lines[:2]))
    assert "two.tbl has 2" in run("compare art.tbl two.tbl", status=2)
    Path("one.tbl").write_text(lines[0])
    assert "two phantoms or more" in run("compare one.tbl one.tbl", status=2)
    assert "did you mean 'sa_gl'" in run("compare art.tbl em.tbl --column sa_g", status=2)


def test_the_truth_that_simulate_writes_serves_evaluate(run):
    Path("small.toml").write_text(SMALL)
    run("simulate pet-ensemble -o h.h5 --study small.toml")
    assert "1.0000" in run("evaluate h.truth.nii.gz --phantom h.truth.nii.gz")
    run("info h.h5 -o facts.csv")
    assert {"fact": "geometry", "value": "PetPanels"} in rows_of("facts.csv")


def test_a_study_from_its_file(run):
    Path("study.toml").write_text(SMALL + METHODS)
    Path("mine.py").write_text(MINE)
    assert "mine is trained: {'Width': 0.8}" in run("study study.toml -o out")
    assert {row["method"] for row in rows_of("out/results.csv") if row["peak"]} == {
        "EM on voxels",
        "mine",
    }
    assert "6 of 6 results are there already" in run("study study.toml -o out")
    Path("mine.py").write_text(MINE.replace("return gauss", "return 1 / 0 + gauss"))
    said = run("study study.toml -o out", status=1)
    assert "method mine" in said
    assert "mine failed in training: ZeroDivisionError" in said


def test_a_ct_study(run):
    scanner = """
        [scanner]
        beam = "cone"
        views = 20
        arc_deg = 360
        rows = 20
        columns = 60
        pixel_size = 4
        source_to_axis = 400
        source_to_detector = 800
    """
    methods = """
        [noise]
        photons = 1e5
        [methods]
        fdk = {solver = "fbp"}
        sart = {solver = "sart", iterations = 2}
    """
    Path("ct.toml").write_text(SMALL.split("[scanner]")[0] + scanner + methods)
    run("study ct.toml")
    assert all(0.8 < float(row["SA_gl"]) < 1 for row in rows_of("study/results.csv"))


@pytest.mark.parametrize(
    ("typed", "encoding"),
    [
        (SMALL.upper().replace("\n", "\r\n\r\n"), "utf-16"),
        ("Étude 2: small heads\n" + SMALL.replace("7.5", "7,5;").replace(", ", "; "), "cp1252"),
        (SMALL.replace("tilt_step_deg", "Tilt step deg"), "utf-8-sig"),
    ],
)
def test_settings_as_people_type_them(tmp_path, typed, encoding):
    (tmp_path / "a.toml").write_text(SMALL)
    (tmp_path / "b.toml").write_bytes(typed.encode(encoding))
    a, b = (pr.studies.read_study(tmp_path / name) for name in ("a.toml", "b.toml"))
    assert (a.geometry, a.ensemble, a.noise, a.phantoms) == (
        b.geometry,
        b.ensemble,
        b.noise,
        b.phantoms,
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("phantom = 3", "did you mean 'phantoms'"),
        ("phantoms = 1", "two phantoms or more"),
        ("[scanner]\ntilt_step = 3", "did you mean 'tilt_step_deg'"),
        ("[noise]\ntotal = 80,000", "may be 80000 or 80.000"),
        ("[methods.a]\nsolver = 'fbq'", "did you mean 'fbp'"),
        ("[methods.a]\nfunction = 'no.py:f'", "no.py does not exist"),
        ("version = 2", "newer pyrecon"),
    ],
)
def test_bad_settings(run, text, message):
    Path("study.toml").write_text(text)
    assert message in run("study study.toml", status=2)
    assert not Path("study").exists()


def test_blobs_beat_voxels_in_the_quick_reproduction(run):
    run("reproduce pet-evaluation --quick -o out")
    t = {(row["first"], row["second"]): row["SA_gl"] for row in rows_of("out/t-statistics.csv")}
    assert "+" in t["ART, blobs", "ART, voxels"]
    assert "+" in t["EM, blobs", "EM, voxels"]
    assert Path("out/report.html").stat().st_size > 50_000
