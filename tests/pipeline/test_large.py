"""Scans that count as large, with the limits made small so that they are quick."""

import tomllib
from pathlib import Path

import h5py
import numpy as np
import pytest

import pyrecon as pr
from pyrecon import _stack
from pyrecon.corrections import raw
from pyrecon.io.scans.stacks import Dataset
from pyrecon.pipeline.slabs import parts, plan

ANGLES = np.arange(72) * np.pi / 36
DISTANCES = {"source_to_axis": 70, "source_to_detector": 140}
DETECTOR = {"rows": 46, "columns": 38, "pixel_size": 1.5, "axis_column": 19.25}
CONE, PARALLEL = pr.ConeBeam(ANGLES, **DETECTOR, **DISTANCES), pr.ParallelBeam(ANGLES, **DETECTOR)
OF_CONE = {"pixel_size": 1.5, "axis_column": 19.25, **DISTANCES}
OF_PARALLEL = {"pixel_size": 1.5, "axis_column": 19.25}
HEAD = pr.phantoms.shepp_logan_3d().scaled(13, 0.03)
QUIET = {"no_preview": True, "no_record": True}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def large(monkeypatch):
    for module in (_stack, raw, plan):
        monkeypatch.setattr(module, "SMALL", 20_000)
    monkeypatch.setattr(_stack, "_PIECE", 9000)
    monkeypatch.setattr(_stack, "_BLOCK", 2000)


def write_raw(geometry, **storage):
    data = HEAD.project(geometry)
    with h5py.File("raw.h5", "w") as file:
        file.create_dataset("exchange/data", data=50 + 9000 * np.exp(-data), **storage)
        file["exchange/data_white"] = np.full((2, *data.shape[1:]), 9050.0)
        file["exchange/data_dark"] = np.full((1, *data.shape[1:]), 50.0)
        file["exchange/theta"] = np.rad2deg(geometry.angles)
    return data


@pytest.fixture
def reads(monkeypatch):
    """The (views, rows) of each read of the projections."""
    found, part = [], Dataset.part

    def counted(self, views, rows):
        found.extend([(len(views), rows.stop - rows.start)] * (len(self) == len(ANGLES)))
        return part(self, views, rows)

    monkeypatch.setattr(Dataset, "part", counted)
    return found


@pytest.mark.parametrize(("geometry", "given"), [(CONE, OF_CONE), (PARALLEL, OF_PARALLEL)])
@pytest.mark.parametrize("storage", [{}, {"chunks": (1, 46, 38)}, {"chunks": (72, 1, 38)}])
def test_fbp_streams_unasked(large, monkeypatch, geometry, given, storage):
    data = write_raw(geometry, **storage, compression="lzf" if storage else None)
    expected = pr.fbp(geometry, data, pr.default_grid(geometry)).image
    monkeypatch.setenv("PYRECON_MEMORY", "300K")
    result = pr.reconstruct("raw.h5", output="a.nii", **given)
    assert any("slabs" in note for note in result.notes)
    np.testing.assert_allclose(result.image, expected, atol=1e-5)
    assert {file.name for file in Path().iterdir()} == {
        "raw.h5",
        "a.nii",
        "a.preview.png",
        "a.run.toml",
    }


@pytest.mark.parametrize("method", ["fbp", "sirt"])
def test_rings_are_removed_alike_in_slabs(large, method):
    write_raw(CONE)
    given = (
        OF_CONE | QUIET | {"remove_rings": True} | ({"iterations": 2} if method == "sirt" else {})
    )
    whole = pr.reconstruct("raw.h5", method, **given).image
    np.testing.assert_allclose(
        pr.reconstruct("raw.h5", method, "a.npy", slabs=12, **given).image, whole, atol=1e-5
    )


def test_overlapping_slabs_come_near_to_the_whole_job():
    scan = pr.io.Scan(HEAD.project(CONE), CONE)
    whole = pr.reconstruct(scan, "sart").image
    cut = pr.reconstruct(scan, "sart", "a.npy", slabs=5, **QUIET).image
    assert np.linalg.norm(cut - whole) < 0.005 * np.linalg.norm(whole)


@pytest.mark.parametrize("given", [{"row_range": 20}, {"shape": (1, 38, 38), "spacing": 1.5}])
def test_one_slice_reads_little(large, reads, given):
    write_raw(PARALLEL)
    assert pr.reconstruct("raw.h5", **OF_PARALLEL, **given).image.shape == (1, 38, 38)
    assert sum(views * rows for views, rows in reads) < 0.4 * 72 * 46


def test_the_preview_of_a_long_job_is_its_middle_slice(large, monkeypatch):
    data = write_raw(CONE)
    monkeypatch.setattr(plan, "_LONG_JOB", 1e5)
    image = pr.fbp(CONE, data, pr.default_grid(CONE)).image
    shown = pr.reconstruct("raw.h5", output="a.png", **OF_CONE).image
    np.testing.assert_allclose(shown, image[len(image) // 2, None], atol=1e-5)


@pytest.mark.parametrize("size", ["small", "large"])
def test_ranges_and_bins_keep_each_ray_where_it_was(request, size):
    size == "large" and request.getfixturevalue("large")
    data = write_raw(CONE)
    chosen = {
        "view_range": "3:60:2",
        "row_range": (5, 30),
        "column_range": slice(4, None),
        "bin": 2,
    }
    scan = pr.io.read_scan("raw.h5", **OF_CONE, **chosen)
    passed = np.exp(-data[3:60:2, 5:29, 4:]).reshape(29, 12, 2, 17, 2).mean(axis=(2, 4))
    np.testing.assert_allclose(scan.data, -np.log(passed), atol=1e-5)
    middles = CONE.rays()[1][3:60:2, 5:29, 4:].reshape(29, 12, 2, 17, 2, 3).mean(axis=(2, 4))
    np.testing.assert_allclose(scan.geometry.rays()[1], middles, atol=1e-4)


def test_a_window_of_free_poses():
    beam = pr.VectorBeam.c_arm(ANGLES, 0.3, rows=9, columns=14, pixel_size=1.5, **DISTANCES)
    pr.io.write_scan("a.h5", beam, np.ones(beam.shape))
    scan = pr.io.read_scan("a.h5", view_range="::9", row_range="2:8", column_range=":9", bin=3)
    np.testing.assert_allclose(
        scan.geometry.rays()[1], beam.rays()[1][::9, 3:8:3, 1:9:3], atol=1e-12
    )


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"row_range": "40:50"}, "has the rows 0:46"),
        ({"view_range": "9:3"}, "has the views 0:72"),
        ({"row_range": "1-5"}, "FIRST:END"),
        ({"column_range": "::2"}, "takes no step"),
        ({"bin": 39}, "38 columns"),
    ],
)
def test_a_range_that_is_not_there(given, words):
    write_raw(PARALLEL)
    with pytest.raises(ValueError, match=words):
        pr.io.read_scan("raw.h5", **OF_PARALLEL, **given)


@pytest.mark.parametrize(
    ("method", "given", "saves"), [("fbp", {}, 4), ("sart", {}, 4), ("sirt", {"iterations": 3}, 40)]
)
def test_a_job_that_is_stopped_goes_on_to_the_same_bits(large, monkeypatch, method, given, saves):
    write_raw(CONE)
    given = given | OF_CONE | QUIET | {"slabs": 6}
    saved, save = [], parts.Parts.save

    def counted(self, array, *name):
        if len(saved) == stop:
            raise KeyboardInterrupt
        saved.append(name)
        save(self, array, *name)

    monkeypatch.setattr(parts.Parts, "save", counted)
    stop = -1
    whole, every = pr.reconstruct("raw.h5", method, "whole.npy", **given), saved.copy()
    saved.clear()
    stop = saves
    with pytest.raises(KeyboardInterrupt):
        pr.reconstruct("raw.h5", method, "a.npy", **given)
    assert not Path("a.npy").exists()
    stop = -1
    resumed = pr.reconstruct("raw.h5", method, "a.npy", **given)
    assert saved == every  # none twice
    assert any("going on" in note for note in resumed.notes) and resumed.history == whole.history
    assert Path("a.npy").read_bytes() == Path("whole.npy").read_bytes()
    assert not list(Path().glob(".*"))


def test_slabs_of_another_scan_are_not_taken_up(monkeypatch):
    write_raw(PARALLEL)
    given = OF_PARALLEL | QUIET | {"slabs": 3}
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(pr.io.volumes, "write_slabs", lambda *_: 1 / 0)
        pr.reconstruct("raw.h5", "fbp", "a.npy", **given)
    with h5py.File("raw.h5", "r+") as file:
        file["exchange/data"][:, :20] = 9050
    assert not pr.reconstruct("raw.h5", "fbp", "a.npy", **given).image[:15].any()
    assert not list(Path().glob(".*"))


def test_the_same_slabs_go_over_dask(large, cluster):
    write_raw(CONE)
    given = OF_CONE | QUIET | {"slabs": 4, "bin": 2}
    here = pr.reconstruct("raw.h5", "fbp", "a.npy", **given).image
    there = pr.reconstruct("raw.h5", "fbp", "b.npy", client=cluster, **given).image
    np.testing.assert_array_equal(there, here)


def test_the_record_repeats_a_run():
    counts = (9000 * np.exp(-HEAD.project(PARALLEL))).astype(np.uint16)
    Path('my "lab"\n#').mkdir()
    np.save('my "lab"\n#/raw.npy', counts)
    np.save("dark.npy", np.full((46, 38), 3))
    np.savetxt("angles.txt", np.rad2deg(ANGLES))
    given = {"angles_deg": "angles.txt", "darks": "dark.npy", "bin": 2, "open_beam": "auto"}
    source = 'my "lab"\n#/raw.npy'
    first = pr.reconstruct(
        source, "sart", "a.npy", iterations=2, grid=pr.Grid((4, 9, 8), 2.5), **given
    )
    record = tomllib.loads(Path("a.run.toml").read_text("utf-8"))
    assert record["scan"]["axis_column"] == pytest.approx(19.25, abs=0.2)
    assert record["scan"]["darks"] == "dark.npy" and record["reconstruction"]["iterations"] == 2
    again = pr.reconstruct(source, settings="a.run.toml")
    assert not any("found" in note for note in again.notes)
    np.testing.assert_array_equal(again.image, first.image)
    assert pr.reconstruct(source, "fbp", settings="a.run.toml").grid == first.grid
    assert pr.io.read_scan(source, "a.run.toml").data.shape == (72, 23, 19)


def test_a_users_file_with_the_records_name_is_kept():
    Path("a.run.toml").write_text("mine")
    with pytest.warns(UserWarning, match="not recorded"):
        pr.reconstruct(pr.io.Scan(HEAD.project(PARALLEL), PARALLEL), output="a.npy")
    assert Path("a.run.toml").read_text() == "mine"
