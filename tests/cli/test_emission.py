import csv
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

import pyrecon as pr


def rows_of(name):
    return list(csv.DictReader(Path(name).read_text("utf-8").splitlines()))


@pytest.fixture
def brain(run):
    phantom = pr.phantoms.brain_slice(pr.Grid((36, 30), 6.0, (9, -3)))
    for name, image in (
        ("activity", phantom.activity),
        ("labels", phantom.labels),
        ("mu", 10 * phantom.attenuation),
    ):
        pr.io.write_volume(f"{name}.nii", image, phantom.grid)
    printed = run(
        "simulate activity.nii -o scan.h5 --counts 2e6 --randoms 0.1 --attenuation-map mu.nii "
        "--ring-radius 300"
    )
    assert "per cm" in printed
    return phantom.activity * float(printed.split()[-1])


@pytest.mark.parametrize(
    "flags",
    [
        "",
        "--method fbp",
        "--method osem --basis blobs",
        "--method sieve-em --fwhm 5 --attenuation-map mu.nii",
        "--method smoothing-em",
        "--method gem",
        "--method gem --side-image labels.nii --uncertainty 4",
    ],
)
def test_each_method_gives_the_activity_in_its_place(run, brain, flags):
    run(f"reconstruct scan.h5 -o out.hv {flags}")
    volume = pr.io.read_volume("out.hv")
    np.testing.assert_allclose(volume.affine, pr.io.read_volume("activity.nii").affine, atol=1e-4)
    coarse = ndimage.gaussian_filter(volume.array - brain, 3)  # each blurs edges in its own way
    assert np.linalg.norm(coarse) < 0.04 * np.linalg.norm(brain)


def test_side_labels_sharpen_the_borders(run, brain):
    errors = []
    for flags in ("", "--side-labels labels.nii"):
        run(f"reconstruct scan.h5 -o out.nii --method gem --strength 0.2 {flags}")
        errors.append(np.linalg.norm(pr.io.read_volume("out.nii").array - brain))
    assert errors[1] < errors[0] / 4


def test_intervals_and_the_bootstrap_are_written(run, brain):
    run("reconstruct scan.h5 -o a.nii --method nibem --bootstrap 8")
    lower, upper, spread = (
        pr.io.read_volume(f"a.{kind}.nii").array for kind in ("lower", "upper", "std")
    )
    assert np.mean(((lower <= brain) & (brain <= upper))[brain > 0]) > 0.7
    assert 0.005 < np.median(spread[brain > 0] / brain[brain > 0]) < 0.1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--method mlem --strength 1", "--strength does not apply"),
        ("--method sart --gaps", "--gaps does not apply"),
        ("--method gem --uncertainty 3", "needs --side-labels"),
        ("--transmission scan.h5", "go together"),
        ("--background missing.npy", "does not exist"),
    ],
)
def test_mistakes(run, brain, flags, message):
    assert message in run(f"reconstruct scan.h5 -o out.nii {flags}", status=2)


def test_the_spect_cylinder_from_its_header_alone(run, public_data):
    run("reconstruct -o out.nii --no-preview", public_data / "spect-simset" / "input.hs")
    image = pr.io.read_volume("out.nii").array[22:36].mean(axis=0)
    cylinder = ndimage.binary_erosion(ndimage.binary_fill_holes(image > 0.3), iterations=3)
    cold = cylinder & (image < 0.87 * ndimage.median_filter(image, 21))
    assert (np.bincount(ndimage.label(cold)[0].ravel())[1:] > 3).sum() == 6


def test_the_mmr_sinogram_with_randoms_and_gaps(run, public_data):
    flags = "--variable prompts --ring-radius 335 --delayeds delayeds --gaps --spacing 8"
    scan = public_data / "pet-mmr-listmode" / "sinogram_2d_summed.npz"
    assert "21.0% of the bins" in run(
        f"reconstruct -o a.nii --method nibem --iterations 12 {flags}", scan
    )
    lower, upper = (pr.io.read_volume(f"a.{kind}.nii").array for kind in ("lower", "upper"))
    assert lower[40:48, 41:49].min() > 10 * upper[10:20, 40:50].mean()  # the head, and the air


def test_the_thorax_from_its_transmission_scan(run, public_data):
    folder = public_data / "pet-ecat-transmission"
    flags = "--axes column,view --start -15 --arc 180 --pixel-size 3.375 --axis-column 80"
    run(
        f"reconstruct -o mu.nii {flags} --blank",
        folder / "phan_blank.mat",
        folder / "phan_trans.mat",
    )
    image = ndimage.gaussian_filter(pr.io.read_volume("mu.nii").array, 1.5)
    assert np.median(image[image > 0.007]) == pytest.approx(0.0087, rel=0.06)


def test_side_information_helps_as_the_paper_found(run):
    run("reproduce side-information --quick -o out")
    none, perfect, blind, dilated = (float(row["RMS error"]) for row in rows_of("out/table-1.csv"))
    assert none > 2.5 * perfect and blind > 0.8 * none and perfect < dilated < 0.9 * blind
    assert len(rows_of("out/table-2.csv")) == 11


def test_nibem_covers_as_the_paper_found(run):
    run("reproduce nibem --quick -o out")
    for row in rows_of("out/table-1.csv"):
        for name in ("background", "hot regions"):
            assert float(row[name]) == pytest.approx(float(row[f"{name} (paper)"]), abs=0.04)


def test_masked_bins_may_hold_anything(run, brain):
    counts = pr.io.read_scan("scan.h5").data
    counts[3, :4] = np.nan, -1, np.inf, 0
    np.savez("raw.npz", counts=counts, good=np.isfinite(counts) & (counts > 0))
    words = "reconstruct raw.npz -o a.nii --ring-radius 300 --spacing 9 --method gem --iterations 2"
    assert "2 of" in run(words, status=2)
    run(f"{words} --mask good --order raster --bootstrap 2")
    assert np.isfinite(pr.io.read_volume("a.std.nii").array).all()
