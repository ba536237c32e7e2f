import csv
import re
from pathlib import Path

import numpy as np
import pytest

import pyrecon as pr


def test_from_two_runs_on_a_c_arm(run):
    angles, lifts = np.arange(15) * 13.0, 20 * np.sin(np.arange(15))
    sizes = {
        "rows": 70,
        "columns": 72,
        "pixel_size": 2,
        "source_to_axis": 300,
        "source_to_detector": 600,
    }
    arm, random = (
        pr.VectorBeam.c_arm(*np.deg2rad([angles, lifts]), **sizes),
        np.random.default_rng(0),
    )
    tree = pr.phantoms.vessel_tree(3)
    body = 3e4 * np.exp(-pr.phantoms.shepp_logan_3d().scaled(45, 0.02).project(arm))
    np.save("mask.npy", random.poisson(body))
    np.save("run.npy", random.poisson(body * np.exp(-0.05 * tree.project(arm))))
    np.savetxt("lifts.txt", lifts)
    flags = "--mask-run mask.npy --step 13 --elevations lifts.txt"
    flags += " --pixel-size 2 --source-to-axis 300 --source-to-detector 600"
    flags += " --shape 64,64,64 --spacing 1"
    run(f"reconstruct run.npy -o v.nii.gz --method vessels --iterations 3 {flags}")
    truth = tree.digitize(pr.Grid((64, 64, 64)))
    image, support = (pr.io.read_volume(name).array for name in ("v.nii.gz", "v.support.nii.gz"))
    assert np.linalg.norm(image / 0.05 - truth) < 0.35 * np.linalg.norm(truth)
    assert support[truth > 0.5].mean() > 0.95 > 0.06 > support.mean()
    run(
        "reconstruct run.npy -o e.npy --no-preview --method evt --iterations 5 --form threshold "
        f"{flags}"
    )
    assert np.load("e.npy")[truth == 1].mean() > 10 * abs(np.load("e.npy")[truth == 0].mean())
    assert "must be odd" in run(
        f"reconstruct run.npy -o w.npy --method vessels --window 2 {flags}", status=2
    )
    np.save("mask.npy", np.load("mask.npy")[1:])
    assert "(14, 70, 72)" in run(f"reconstruct run.npy -o w.npy --method vessels {flags}", status=2)


def test_a_simulated_tree(run):
    run(
        "simulate vessel-tree -o tree.h5 --views 15 --rows 48 --columns 48 --pixel-size 3 "
        "--photons 1e4"
    )
    run("reconstruct tree.h5 -o v.npy --no-preview --method vessels --level 0.01 --sigma window")
    assert 0.005 < np.load("v.support.npy").mean() < 0.1


def check_detection(stem):
    rows = csv.reader(Path(f"out/{stem}-detection.csv").read_text("utf-8").splitlines())
    lost = {row[0]: float(row[1].split("/")[0]) for row in list(rows)[1:]}
    assert lost["window, t = 2.575"] < lost["window, t = 2.575, its own σ"]
    assert lost["window, t = 2.575"] < 5


def test_the_quick_reproduction_on_trees(run):
    run("reproduce vessels --quick -o out")
    check_detection("trees")
    assert len(list(Path("out").glob("*.png"))) == 5


@pytest.mark.slow
def test_the_reproduction_on_real_arteries(run, public_data):
    run(
        "reproduce vessels --quick -o out --point 101,41,58",
        public_data / "chest-cta-totalseg" / "ct_cropped.nii.gz",
    )
    check_detection("vessels")
    table = Path("out/vessels-detection.csv").read_text("utf-8")
    assert max(map(float, re.search(r'then MBIR",(.+) / ([\d.]+)', table).groups())) < 5
    check_detection("thin-parts")
    assert len(list(Path("out").glob("*.png"))) == 7
