"""MRC and EDF, as mrcfile and fabio write them, and the directions of ITK's stacks."""

import pickle
import struct
import warnings

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyrecon as pr
from pyrecon._stack import Stack
from pyrecon.io.scans import itk
from pyrecon.io.scans.registry import read_recording

mrcfile, fabio = pytest.importorskip("mrcfile"), pytest.importorskip("fabio")
VALUES = np.random.default_rng(0).integers(1, 120, (5, 4, 7)).astype(np.uint16)
TILTS = [0, 30, -30, -60, 60]


def series(path, values=VALUES, extended=None, **header):
    with mrcfile.new(path, values, overwrite=True) as file:
        file.voxel_size = 7.88
        if extended is not None:
            file.set_extended_header(np.frombuffer(extended, "V1"))
        for name, value in header.items():
            file.header[name] = value
    return path


def mdoc(path, angles, axis=0.0):
    sections = (f"[ZValue = {n}]\r\nTiltAngle = {angle}\r\n\r\n" for n, angle in enumerate(angles))
    title = f"PixelSpacing = 2.5\r\n[T =     Tilt axis angle = {axis}, binning = 1]\r\n"
    path.with_name(f"{path.name}.mdoc").write_text(title + "".join(sections))


@pytest.mark.parametrize("kind", ["i1", "<i2", ">i2", ">u2", "<f2", "<f4", ">f4"])
def test_modes_and_byte_orders(tmp_path, kind):
    values = (VALUES.astype(int) - 60 * (kind != ">u2")).astype(kind)
    found = read_recording(series(tmp_path / "a.st", values, bytes(24)), {})
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(found.data)), values)
    assert found.settings == {"pixel_size": pytest.approx(7.88e-7)}


def test_imods_unsigned_bytes_and_half_bytes(tmp_path):
    path = series(tmp_path / "a.mrc", np.full((1, 1, 2), -95, np.int8))
    raw = bytearray(path.read_bytes())
    struct.pack_into("<2i", raw, 152, 1146047817, 0)
    path.write_bytes(raw)
    assert read_recording(path, {}).data.read().tolist() == [[[161, 161]]]
    struct.pack_into("<4i", raw, 0, 3, 1, 1, 101)
    path.write_bytes(raw)
    assert read_recording(path, {}).data.read().tolist() == [[[1, 10, 1]]]


@pytest.mark.parametrize("source", ["rawtlt", "mdoc", "SERI", "AGAR", "FEI1"])
def test_tilt_angles_in_the_order_of_the_stack(tmp_path, source):
    path = series(tmp_path / "a.mrc")
    if source == "rawtlt":
        np.savetxt(tmp_path / "a.rawtlt", TILTS)
    elif source == "mdoc":
        mdoc(path, TILTS)
    elif source == "FEI1":
        records = np.zeros(5, mrcfile.dtypes.get_ext_header_dtype(b"FEI1", "<"))
        records["Metadata size"], records["Bitmask 1"] = records.itemsize, 255
        records["Alpha tilt"] = TILTS
        series(path, extended=records.tobytes(), exttyp=b"FEI1")
    else:
        short = source == "SERI"
        records = np.zeros((5, 4 if short else 32), "<i2" if short else "<f4")
        records[:, 0] = np.multiply(TILTS, 100 if short else 1)
        raw = bytearray(series(path, extended=records.tobytes()).read_bytes())
        struct.pack_into("<2h", raw, 128, *((8, 1 + 2) if short else (0, 32)))
        path.write_bytes(raw)
    np.testing.assert_allclose(read_recording(path, {}).settings["angles_deg"], TILTS)


def test_lists_of_angles_that_do_not_fit(tmp_path):
    mdoc(path := series(tmp_path / "a.mrc"), TILTS[:4])
    with pytest.raises(ValueError, match=r"5 views, but a\.mrc\.mdoc has 4"):
        read_recording(path, {})
    mdoc(path, TILTS)
    np.savetxt(tmp_path / "a.tlt", sorted(TILTS))
    with pytest.warns(UserWarning, match="differ in their angles or order"):
        read_recording(path, {})


@pytest.mark.parametrize("axis", [0, 10, 85.3, -95, 175])
def test_a_bead_is_seen_where_the_tilt_axis_puts_it(tmp_path, axis):
    bead, tilts, turn = np.array([5.0, -3, 7]), np.deg2rad(TILTS), np.deg2rad(axis)
    across = bead[2] * np.cos(tilts) + bead[1] * np.sin(tilts)
    places = (across + 1j * bead[0]) * np.exp(1j * turn)  # x + iy, with the axis turned from y
    y, x = np.ogrid[-15:16, -18:19]
    views = np.exp(-(abs(x + 1j * y - places[:, None, None]) ** 2) / 4).astype(np.float32)
    mdoc(path := series(tmp_path / "a.mrc", views), TILTS, axis)
    middle = 15 if 45 < abs(axis) < 135 else 18
    scan = pr.io.read_scan(path, line_integrals=True, axis_column=middle)
    operator = pr.Projector(scan.geometry, pr.Grid((21, 21, 21), 7.88e-7))
    image = operator.back(scan.data)
    assert np.unravel_index(image.argmax(), image.shape) == tuple(bead + 10)


def edf(path, values, **header):
    fabio.edfimage.EdfImage(values, header).write(str(path))


def esrf(folder, motors=False, info=True):
    folder.mkdir(exist_ok=True)
    for n, angle in enumerate([*range(0, 180, 20), 180, 90, 0]):
        header = {"motor_mne": "sx srot", "motor_pos": f"1.5 {(angle + 1) * motors}"}
        edf(folder / f"bone_2_{n:04}.edf", VALUES[n % 5] + n, **header)
    for name in ("refHST0000", "refHST0009", "ref0000_0000", "darkend0000", "bone_2_slice_0002"):
        edf(folder / f"{name}.edf", np.full((4, 7), 200 if "HST" in name else 40, np.float32))
    if info:
        (folder / "bone_2_.info").write_text(
            "TOMO_N=  9\nScanRange= 180\nDARK_N= 8\nPixelSize= 6.5\n"
        )
    return folder


@pytest.mark.parametrize(("motors", "info"), [(False, True), (True, True), (True, False)])
def test_an_esrf_folder(tmp_path, motors, info):
    found = read_recording(esrf(tmp_path, motors, info), {})
    count = 9 if info else 10
    expected = [VALUES[n % 5] + n for n in range(count)]
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(found.data)), expected)
    np.testing.assert_allclose(found.settings["angles_deg"], 20 * np.arange(count) + motors)
    np.testing.assert_array_equal(found.flats, np.full((2, 4, 7), 200))
    np.testing.assert_array_equal(found.darks, np.full((1, 4, 7), 5 if info else 40))
    np.testing.assert_array_equal(found.flat_places, [0, 9])
    assert found.settings.get("pixel_size") == (0.0065 if info else None)


def test_a_lost_edf_leaves_the_other_angles_right(tmp_path):
    (esrf(tmp_path) / "bone_2_0003.edf").unlink()
    with pytest.warns(UserWarning, match="only 8 of"):
        angles = read_recording(tmp_path, {}).settings["angles_deg"]
    np.testing.assert_allclose(angles, [0, 20, 40, 80, 100, 120, 140, 160])


@pytest.mark.parametrize("name", ["a.edf", "a.edf.gz"])
def test_one_edf_of_many_frames(tmp_path, name):
    file = fabio.edfimage.EdfImage(VALUES[0])
    for view in VALUES[1:]:
        file.append_frame(data=view)
    file.write(str(tmp_path / name))
    np.testing.assert_array_equal(read_recording(tmp_path / name, {}).data, VALUES)


@pytest.mark.parametrize("suffix", [".mha", ".mhd", ".nrrd", ".nhdr", ".nii"])
@pytest.mark.parametrize(
    "direction", [(1, 0, 0, -1), (-1, 0, 0, 1), (0, 1, 1, 0), (0, -1, 1, 0), (0.6, -0.8, 0.8, 0.6)]
)
def test_a_stacks_direction_places_its_pixels(tmp_path, monkeypatch, suffix, direction):
    sitk = pytest.importorskip("SimpleITK")
    monkeypatch.setattr(itk, "SMALL", 0)
    stack, path = sitk.GetImageFromArray(VALUES), tmp_path / f"a{suffix}"
    stack.SetSpacing((2, 3, 1))
    stack.SetDirection((*direction[:2], 0, *direction[2:], 0, 0, 0, 1))
    stack.SetOrigin(np.negative(stack.TransformContinuousIndexToPhysicalPoint((3, 1.5, 0))))
    sitk.WriteImage(stack, path)
    assert isinstance(read_recording(path, {}).data, Stack)
    view = "<Projection><Matrix>-200 0 0 0 0 -200 0 0 0 0 1 -100</Matrix></Projection>"
    xml = tmp_path / "a.xml"
    xml.write_text(f"<RTKThreeDCircularGeometry>{view * 5}</RTKThreeDCircularGeometry>")
    u, v, _ = stack.TransformIndexToPhysicalPoint((5, 0, 0))
    middle = 1.5 if abs(direction[1]) > 0.7 else 3
    orbit = {
        "arc_deg": 360,
        "source_to_axis": 100,
        "source_to_detector": 200,
        "axis_column": middle,
    }
    for options, ray in (({"rtk_geometry": xml}, (v, -200, u)), (orbit, (v, 200, u))):
        scan = pr.io.read_scan(path, line_integrals=True, **options)
        (place,) = np.argwhere(scan.data[0] == VALUES[0, 0, 5])
        found = scan.geometry.rays()[1][(0, *place)]
        found = found if options is orbit else found[[0, 2, 1]]  # RTK's X is our y
        np.testing.assert_allclose(
            found / np.linalg.norm(found), ray / np.linalg.norm(ray), atol=1e-6
        )


@pytest.fixture(scope="module")
def seeds(tmp_path_factory):
    folder = tmp_path_factory.mktemp("seeds")
    mdoc(path := series(folder / "a.mrc", extended=bytes(40)), TILTS, 85)
    with h5py.File(nexus := folder / "a.nx", "w") as file:
        file["e/definition"], file["e/sample/rotation_angle"] = "NXtomo", TILTS
        file["e/instrument/detector/data"] = VALUES
        file["e/instrument/detector/image_key"] = [0, 0, 0, 1, 2]
    scan = esrf(folder / "esrf", motors=True)
    within = [
        (scan, scan / name) for name in ("bone_2_0000.edf", "bone_2_.info", "darkend0000.edf")
    ]
    return [(path, path), (path, folder / "a.mrc.mdoc"), (nexus, nexus), *within]


@settings(derandomize=True, deadline=None, max_examples=250, database=None)
@given(
    which=st.integers(0, 5),
    place=st.integers(0, 160) | st.integers(0, 9000),
    patch=st.sampled_from([None, b"\xff\xff\xff\x7f", b"\xff" * 4, bytes(4), b"99999999999", b"-1"])
    | st.binary(min_size=1, max_size=4),
)
def test_a_damaged_file_is_read_or_refused_by_name(seeds, which, place, patch):
    scan, file = seeds[which]
    whole = file.read_bytes()
    place %= len(whole)
    file.write_bytes(whole[:place] + (patch + whole[place + len(patch) :] if patch else b""))
    refusal = None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            assert np.asarray(read_recording(scan, {}).data).nbytes < 10_000
    except ValueError as error:
        refusal = str(error)
    finally:
        file.write_bytes(whole)
    assert refusal is None or scan.name in refusal
