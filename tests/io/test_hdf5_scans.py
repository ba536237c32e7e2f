"""NeXus and Data Exchange, and the places where HDF5 can keep values."""

import pickle
import shutil
import subprocess
import sys

import h5py
import numpy as np
import pytest

import pyrecon as pr
from pyrecon.io.scans.registry import read_recording

VALUES = np.random.default_rng(0).integers(300, 900, (12, 5, 8)).astype(np.uint16)
KEYS = np.array([2, 1, 1, 0, 0, 3, 0, 1, 0, 0, 1, 0])
VIEWS = np.flatnonzero(KEYS == 0)
ANGLES = np.arange(12) * 15.0


def nxtomo(path, entry="scan7", mode="w", **fields):
    fields = {
        "definition": "NXtomo",
        "instrument/detector/data": VALUES,
        "instrument/detector/image_key": KEYS,
        "sample/rotation_angle": (ANGLES, "degree"),
    } | {
        name.replace("detector__", "instrument/detector/").replace("__", "/"): v
        for name, v in fields.items()
    }
    with h5py.File(path, mode) as file:
        for name, value in fields.items():
            name = f"{entry}/{name}"
            file[name] = value[0] if isinstance(value, tuple) else value
            if isinstance(value, tuple):
                file[name].attrs["units"] = value[1]
    return path


def stored(path, values=VALUES, name="d", **options):
    path.parent.mkdir(exist_ok=True, parents=True)
    with h5py.File(path, "a") as file:
        file.create_dataset(name, data=values, **options)
    return path


def virtual(path, pieces, name="exchange/data"):
    layout = h5py.VirtualLayout(VALUES.shape, VALUES.dtype)
    for where, file in pieces:
        layout[where] = h5py.VirtualSource(str(file), "d", VALUES[where].shape)
    with h5py.File(path, "a") as file:
        file.create_virtual_dataset(name, layout)
    return path


def assert_reads(path, expected=VALUES):
    stack = pickle.loads(pickle.dumps(read_recording(path, {}).data))
    np.testing.assert_array_equal(np.asarray(stack), expected)
    for views in ([9, 1, 2, 2, 7], [0, 3, 6, 9], [0, 1, 3], [11]):
        np.testing.assert_array_equal(stack.read(views, slice(1, 4)), expected[views, 1:4])


@pytest.mark.parametrize("entry", ["entry0000", "entry1/tomo_entry"])
def test_keys_sort_the_frames(tmp_path, entry):
    control = np.where(np.arange(12) == 11, -1, KEYS)
    path = nxtomo(
        tmp_path / "a.nx",
        entry,
        detector__image_key_control=control,
        detector__x_pixel_size=(6.5e-6, "m"),
        detector__y_pixel_size=(13, "microns"),
        sample__rotation_angle=(np.deg2rad(ANGLES), "rad"),
    )
    found = read_recording(path, {})
    np.testing.assert_array_equal(found.data, VALUES[[3, 4, 6, 8, 9]])
    np.testing.assert_array_equal(found.flats, VALUES[[1, 2, 7, 10]])
    np.testing.assert_array_equal(found.darks, VALUES[:1])
    np.testing.assert_array_equal(found.flat_places, [0, 0, 3, 5])
    np.testing.assert_allclose(found.settings["angles_deg"], [45, 60, 90, 120, 135])
    np.testing.assert_allclose(found.settings["pixel_size"], [0.013, 0.0065])


@pytest.mark.parametrize("angles", [2 * ANGLES, 2 * ANGLES[VIEWS]])
def test_keys_apply_to_a_named_variable_and_the_users_angles(tmp_path, angles):
    path, name = nxtomo(tmp_path / "a.h5"), "scan7/instrument/detector/data"
    scan = pr.io.read_scan(
        path, variable=name, angles_deg=angles, line_integrals=True, axis_column=3
    )
    np.testing.assert_array_equal(scan.data, VALUES[VIEWS])
    np.testing.assert_allclose(np.rad2deg(scan.geometry.angles), 2 * ANGLES[VIEWS])


def test_one_of_several_entries_is_chosen(tmp_path):
    path = nxtomo(nxtomo(tmp_path / "a.nx", "a"), "b", "a", detector__data=VALUES + 1)
    with pytest.warns(UserWarning, match="several scans.*/b"):
        np.testing.assert_array_equal(read_recording(path, {}).data, VALUES[VIEWS])
    np.testing.assert_array_equal(read_recording(path, {"variable": "b"}).data, VALUES[VIEWS] + 1)


@pytest.mark.parametrize(("source", "pixel", "cone"), [(-0.02, 2, True), (-145, 2 / 1.0002, False)])
def test_a_near_source_makes_a_cone(tmp_path, source, pixel, cone):
    lengths = {"detector__distance": (29, "mm"), "instrument__source__distance": (source, "m")}
    path = nxtomo(tmp_path / "a.nx", detector__x_pixel_size=(2, "mm"), **lengths)
    settings = read_recording(path, {}).settings
    assert settings["pixel_size"] == pytest.approx(pixel)
    assert settings.get("source_to_detector") == (49 if cone else None)


@pytest.mark.parametrize(
    ("vector", "system", "axes"),
    [(None, "", 2), ((0, 1, 0), "McStas", 2), ((1, 0, 0), "McStas", 1), ((0, 0, 1), "ESRF", 2)],
)
def test_a_flipped_detector_is_turned_back(tmp_path, vector, system, axes):
    path = nxtomo(tmp_path / "a.nx", detector__x_flipped=vector is None)
    with h5py.File(path, "a") as file:
        file["scan7"].attrs["NeXus_Coordinate_System"] = system
        if vector:
            turn = file.create_dataset("scan7/instrument/detector/transformations/r", data=180)
            turn.attrs.update(transformation_type="rotation", vector=vector, units="degree")
    found = read_recording(path, {})
    np.testing.assert_array_equal(found.data, np.flip(VALUES[VIEWS], axes))
    np.testing.assert_array_equal(found.darks, np.flip(VALUES[:1], axes))


def test_diamonds_files(public_data, tmp_path):
    folder = public_data / "fmt-nxtomo"
    found = read_recording(folder / "k11-18014.nxs", {})
    assert [len(found.data), len(found.flats), len(found.darks)] == [3001, 100, 100]
    assert np.ptp(found.settings["angles_deg"]) == pytest.approx(180, abs=0.1)
    for number, frames, views in ((24888, 111, 91), (112482, 3751, 3601)):
        with pytest.raises(ValueError, match=f"pco1-{number}.hdf, which is missing"):
            pr.io.read_scan(folder / f"{number}.nxs")
        values = np.ones((frames, 2, 3), np.uint16)
        stored(tmp_path / f"pco1-{number}.hdf", values, "entry/instrument/detector/data")
        shutil.copy(folder / f"{number}.nxs", tmp_path)
        found = read_recording(tmp_path / f"{number}.nxs", {})
        assert len(found.data) == len(found.settings["angles_deg"]) == views


def test_siblings_are_found_beside_a_link(tmp_path):
    stored(tmp_path / "raw" / "d.h5")
    with h5py.File(stored(tmp_path / "a.h5", ANGLES, "motor"), "a") as file:
        file["exchange/data"] = h5py.ExternalLink("/gone/raw/d.h5", "d")
        file["exchange/theta"] = h5py.SoftLink("/motor")
        file["exchange/data_white"] = h5py.ExternalLink("white.h5", "d")
    with pytest.raises(ValueError, match=r"white\.h5, which is missing"):
        read_recording(tmp_path / "a.h5", {})
    assert read_recording(tmp_path / "a.h5", {"open_beam": 9}).flats is None
    stored(tmp_path / "white.h5", VALUES[:2])
    assert_reads(tmp_path / "a.h5")
    found = read_recording(tmp_path / "a.h5", {})
    np.testing.assert_array_equal(found.flats, VALUES[:2])
    np.testing.assert_array_equal(found.settings["angles_deg"], ANGLES)


@pytest.mark.parametrize(
    "parts",
    [
        np.s_[:5, 5:],
        np.s_[::2, 1::2],
        (np.s_[:, :2], np.s_[:, 2:]),
        (np.s_[..., ::2], np.s_[..., 1::2]),
        range(12),
    ],
)
def test_virtual_datasets_nest_and_name_what_is_missing(tmp_path, parts):
    for n, where in enumerate(parts):
        stored(tmp_path / "raw" / f"{n}.h5", VALUES[where], compression="gzip")
    virtual(tmp_path / "raw" / "all.h5", [(where, f"{n}.h5") for n, where in enumerate(parts)], "d")
    assert_reads(path := virtual(tmp_path / "a.h5", [(np.s_[:], "raw/all.h5")]))
    (tmp_path / "raw" / "1.h5").unlink()
    with pytest.raises(ValueError, match=r"1\.h5, which is missing"):
        read_recording(path, {})


def test_two_stale_paths_never_lead_to_one_file(tmp_path):
    halves = [(np.s_[:6], "/gone/one/d.h5"), (np.s_[6:], "/gone/two/d.h5")]
    path = virtual(tmp_path / "a.h5", halves)
    stored(tmp_path / "d.h5", VALUES[:6])
    with pytest.raises(ValueError, match=r"both.*one.*two"):
        read_recording(path, {})
    stored(tmp_path / "two" / "d.h5", VALUES[6:])
    assert_reads(path)


def test_raw_storage_is_found_beside_its_file(tmp_path):
    raw = VALUES.astype(">u2").tobytes()
    (tmp_path / "one.raw").write_bytes(b"head" + raw[:101])
    (tmp_path / "two.raw").write_bytes(raw[101:])
    with h5py.File(tmp_path / "a.h5", "w") as file:
        pieces = [("one.raw", 4, 101), ("two.raw", 0, h5py.h5f.UNLIMITED)]
        file.create_dataset("exchange/data", VALUES.shape, ">u2", external=pieces)
    assert_reads(tmp_path / "a.h5")
    (tmp_path / "two.raw").write_bytes(raw[101:-1])
    with pytest.raises(ValueError, match=r"two\.raw is cut short"):
        read_recording(tmp_path / "a.h5", {})


def test_frames_that_were_never_written_are_told_of(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        data = file.create_dataset("exchange/data", VALUES.shape, "u2", chunks=(1, 3, 8))
        data[:9], data[9, :3] = VALUES[:9], VALUES[9, :3]
    with pytest.warns(UserWarning, match="3 of the 12 frames.*number 9"):
        read_recording(tmp_path / "a.h5", {})
    path = nxtomo(tmp_path / "b.nx", detector__data=h5py.ExternalLink("a.h5", "exchange/data"))
    with pytest.warns(UserWarning, match="3 of its frames were never written"):
        np.testing.assert_array_equal(read_recording(path, {}).data, VALUES[[3, 4, 6, 8]])


@pytest.mark.parametrize("chunks", [(1, 5, 8), (4, 2, 8), (12, 1, 3)])
def test_the_grain_is_that_of_packed_chunks(tmp_path, chunks):
    path = stored(tmp_path / "a.h5", name="exchange/data", chunks=chunks, compression="gzip")
    assert read_recording(path, {}).data.grain == chunks[:2]
    assert_reads(path)


def test_a_fresh_process_loads_the_filters_or_names_them(tmp_path):
    plugin = pytest.importorskip("hdf5plugin")
    values = np.tile(VALUES, (1, 20, 20))
    path = stored(tmp_path / "a.h5", values, "exchange/data", **plugin.Bitshuffle())
    task = pickle.dumps(read_recording(path, {}).data)
    code = """
import pickle, sys
stack, sys.modules["hdf5plugin"] = pickle.load(sys.stdin.buffer), None
try:
    stack.read()
except ValueError as error:
    print(error)
del sys.modules["hdf5plugin"]
print(stack.read().sum())
"""
    said = subprocess.run([sys.executable, "-c", code], input=task, capture_output=True).stdout
    assert b"bitshuffle" in said
    assert b'pip install ".[scanners]"' in said
    assert int(said.split()[-1]) == values.sum()


def test_matlab_names_a_missing_source(tmp_path):
    path = virtual(tmp_path / "a.mat", [(np.s_[:], "d.h5")], "data")
    with pytest.raises(ValueError, match=r"d\.h5, which is missing"):
        read_recording(path, {})
    stored(tmp_path / "d.h5")
    np.testing.assert_array_equal(read_recording(path, {}).data, VALUES.T)
