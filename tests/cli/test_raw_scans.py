"""info and convert on raw scans, and outputs that would harm them."""

from pathlib import Path

import numpy as np
import pytest
import tifffile

import pyrecon as pr
from pyrecon import _stack
from pyrecon.corrections import raw
from pyrecon.io.scans import pieces, pyrecon_hdf5

COUNTS = np.random.default_rng(0).integers(300, 900, (30, 23, 20)).astype(np.uint16)


@pytest.fixture
def scan(run):
    for folder in ("scan/tomo", "scan/flat"):
        Path(folder).mkdir(parents=True)
    for index, view in enumerate(COUNTS):
        tifffile.imwrite(f"scan/tomo/p_{index}.tif", view)
    tifffile.imwrite("scan/flat/a.tif", np.full_like(COUNTS[0], 1000))
    tifffile.imwrite("scan/dark.tif", np.zeros_like(COUNTS[0]))
    np.savetxt("scan/angles.csv", np.arange(30) * 6)


def test_info_describes_a_folder_as_a_scan(run, scan):
    for source in ("scan", "scan/tomo", "scan/tomo/p*"):
        said = run(f"info {source}")
        for fact in ("30 × 23 × 20", "1 × 23 × 20", "30 from 0 to 174", "from angles.csv"):
            assert fact in said
    assert "11 × 23 × 20" in run("info scan --pattern p_1*")


def test_info_samples_a_large_file(run, monkeypatch):
    monkeypatch.setenv("PYRECON_MEMORY", "100K")
    monkeypatch.setattr(_stack, "SMALL", 2000)
    pr.io.write_volume("a.tif", COUNTS, spacing=(3, 2, 0.5))
    said = run("info a.tif")
    assert "in 3 of the views" in said
    assert "3 × 2 × 0.5" in said


@pytest.mark.parametrize("suffix", [".h5", ".npy", ".tif"])
@pytest.mark.parametrize("rings", [False, True])
def test_convert_goes_piece_by_piece(run, scan, monkeypatch, suffix, rings):
    whole = pr.io.read_scan("scan", remove_rings=rings).data
    if not rings:
        np.testing.assert_allclose(whole, -np.log(COUNTS / 1000), atol=1e-6)
    for module in (_stack, raw):
        monkeypatch.setattr(module, "SMALL", 2000)
    monkeypatch.setattr(pyrecon_hdf5, "_CHUNK", 400)
    monkeypatch.setattr(pieces, "_BYTES", 1e9 / 3500)
    monkeypatch.setenv("PYRECON_MEMORY", "1G")
    sizes, read = [], pieces.pieces

    def counted(*arguments):
        for piece in read(*arguments):
            sizes.append(piece[2].size)
            yield piece

    for module in (pieces, pyrecon_hdf5):
        monkeypatch.setattr(module, "pieces", counted)
    run(f"convert scan -o a{suffix}" + " --remove-rings" * rings)
    stored = (
        pr.io.read_scan("a.h5").data if suffix == ".h5" else pr.io.read_volume(f"a{suffix}").array
    )
    np.testing.assert_allclose(stored, whole, atol=1e-6)
    assert max(sizes) <= 3500
    assert {file.name for file in Path().iterdir()} == {"scan", f"a{suffix}"}


def test_a_bare_series_is_still_an_image(run, scan):
    run("convert scan/tomo -o a.npy")
    np.testing.assert_array_equal(np.load("a.npy"), COUNTS)
    run("convert scan/tomo/p* -o a.npy")
    np.testing.assert_allclose(np.load("a.npy"), -np.log(COUNTS / 1000), atol=1e-6)


@pytest.mark.parametrize(
    "command",
    [
        "reconstruct scan -o scan/tomo/image.tif",
        "reconstruct scan/tomo/p* -o scan/tomo/p_3.tif",
        "reconstruct scan/tomo -o scan/dark.tif",
        "reconstruct scan/tomo -o scan/flat/b.tif",
        "reconstruct scan/tomo --darks scan/d*.tif -o scan/done.tif",
        "convert scan -o scan/flat/a.tif",
        "info scan/tomo -o scan/angles.csv",
    ],
)
def test_no_output_harms_a_scan(run, scan, command):
    before = {file: file.read_bytes() for file in Path("scan").rglob("*.*")}
    assert "input" in run(command, status=2)
    assert before == {file: file.read_bytes() for file in Path("scan").rglob("*.*")}


def test_an_image_may_lie_above_the_views(run, scan):
    for _ in range(2):
        run("reconstruct scan/tomo -o scan/image.tif --no-preview")
    assert pr.io.read_volume("scan/image.tif").array.shape == (23, 20, 20)


def test_a_header_keeps_images_from_among_its_pictures(run, scan):
    Path("scan/tomo/p.pca").write_text(
        "[Geometry]\nFDD=200\nFOD=100\nVoxelSizeX=0.5\n[CT]\nNumberImages=30\nRotationSector=360\n"
    )
    for source in ("scan/tomo", "scan/tomo/p.pca"):
        assert "source_to_axis" in run(f"info {source}")
        assert "among" in run(f"reconstruct {source} -o scan/tomo/image.tif", status=2)
