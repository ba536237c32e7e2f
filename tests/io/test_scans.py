from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import tifffile

import pyrecon as pr

DEGREES = np.arange(36) * 10.0
CONE = pr.ConeBeam(
    np.deg2rad(DEGREES),
    rows=5,
    columns=40,
    pixel_size=0.5,
    source_to_axis=60.0,
    source_to_detector=90.0,
    axis_column=20.5,
)
HEAD = pr.phantoms.shepp_logan_3d(high_contrast=True).scaled(5, 0.3)
DATA = HEAD.project(CONE)
COUNTS = np.round(50000 * np.exp(-DATA) + 100).astype(np.uint16)
FLATS, DARKS = np.full((2, 5, 40), 50100, np.uint16), np.full((2, 5, 40), 100, np.uint16)
PLACED = {"pixel_size": 0.5, "source_to_axis": 60, "source_to_detector": 90, "axis_column": 20.5}
TOML = "arc_deg = 360\n" + "".join(f"{key} = {value}\n" for key, value in PLACED.items())


def check(scan):
    np.testing.assert_allclose(scan.data, DATA, atol=1e-4)
    np.testing.assert_allclose(scan.geometry.rays(), CONE.rays(), atol=1e-9)


@pytest.mark.parametrize(
    "geometry",
    [
        CONE.replace(pitch=2.0, curved=True, pixel_size=(0.4, 0.5), detector_tilt=0.1),
        pr.ParallelBeam([0.0, 1.0], columns=4),
        pr.FanBeam([0.0], columns=4, pixel_size=1, source_to_axis=9, source_to_detector=12),
        pr.VectorBeam(directions=[(1, 0), (1, 1)], centers=(0, 0), column_steps=(0, 1), columns=3),
        pr.Lines(np.zeros((2, 3, 3)), np.ones((2, 3, 3))),
    ],
)
def test_own_scans_come_back_exactly(tmp_path, geometry):
    data, grid = HEAD.project(geometry), pr.Grid((3,) * geometry.ndim, 0.7, 1.0)
    pr.io.write_scan(tmp_path / "scan.h5", geometry, data, grid=grid)
    scan = pr.io.read_scan(tmp_path / "scan.h5")
    assert (scan.geometry, scan.grid) == (geometry, grid)
    np.testing.assert_array_equal(scan.data, data)


def test_a_stored_scan_of_version_1_still_opens():
    scan = pr.io.read_scan(Path(__file__).with_name("scan_v1.h5"))
    assert scan.geometry == pr.ConeBeam(
        [0.0, 1.5],
        rows=2,
        columns=3,
        pixel_size=(1.0, 2.0),
        source_to_axis=10.0,
        source_to_detector=20.0,
        pitch=3.0,
        axis_column=0.75,
    )
    assert scan.grid == pr.Grid((2, 3, 4), 0.5)
    np.testing.assert_array_equal(scan.data, np.arange(12).reshape(2, 2, 3))


def test_settings_change_an_own_scan_and_a_newer_one_is_refused(tmp_path):
    path = tmp_path / "scan.h5"
    pr.io.write_scan(path, CONE.replace(axis_column=3), DATA)
    check(pr.io.read_scan(path, axis_column=20.5))
    with h5py.File(path, "r+") as file:
        file.attrs["version"] = 99
    with pytest.raises(ValueError, match="version 99"):
        pr.io.read_scan(path)


@pytest.mark.parametrize("units", ["degrees", b"rad", None])
@pytest.mark.parametrize("axes", ["theta:y:x", "y:theta:x"])
def test_data_exchange(tmp_path, units, axes):
    with h5py.File(tmp_path / "scan.h5", "w") as file:
        for name, array in {"data": COUNTS, "data_white": FLATS, "data_dark": DARKS}.items():
            file[f"exchange/{name}"] = array if axes[0] == "t" else array.swapaxes(0, 1)
        file["exchange/data"].attrs["axes"] = axes
        file["exchange/theta"] = DEGREES if units == "degrees" else CONE.angles
        if units:
            file["exchange/theta"].attrs["units"] = units
    check(pr.io.read_scan(tmp_path / "scan.h5", **PLACED))


def test_a_folder_of_tiffs_sorts_naturally_and_holds_its_flats(tmp_path):
    for name, stack in {"proj": COUNTS, "Flat": FLATS, "dark": DARKS}.items():
        for index, picture in enumerate(stack):
            tifffile.imwrite(tmp_path / f"{name}_{index}.tif", picture)
    check(pr.io.read_scan(tmp_path, step_deg=10, **PLACED))
    (tmp_path / "proj_7.tif").unlink()
    with pytest.warns(UserWarning, match="jump after proj_6.tif"):
        pr.io.read_scan(tmp_path, step_deg=10, **PLACED)
    tifffile.imwrite(tmp_path / "proj_7.tif", COUNTS[7])
    tifffile.imwrite(tmp_path / "thumbnail.tif", COUNTS[0])
    check(scan := pr.io.read_scan(tmp_path, step_deg=10, **PLACED))
    assert "left out thumbnail.tif" in scan.notes[0]


def test_a_tiff_of_counts_finds_its_open_beam_and_axis(tmp_path):
    for picture in COUNTS - 100:
        tifffile.imwrite(tmp_path / "scan.tif", picture, append=True)
    scan = pr.io.read_scan(tmp_path / "scan.tif", arc_deg=360, **PLACED | {"axis_column": None})
    np.testing.assert_allclose(scan.data, DATA, atol=1e-4)
    assert scan.geometry.axis_column == pytest.approx(20.5, abs=0.1)


def test_pixels_that_are_blind_in_the_flats_are_filled_in(tmp_path):
    flats = FLATS.copy()
    flats[:, 2, 21] = 100
    np.savez(tmp_path / "scan.npz", counts=COUNTS, flats=flats, darks=DARKS, angles_deg=DEGREES)
    data = pr.io.read_scan(tmp_path / "scan.npz", **PLACED).data
    np.testing.assert_allclose(data[:, 2, 21], DATA[:, 2, 20:23:2].mean(1), atol=1e-4)


def test_matlab_files(tmp_path):
    scipy.io.savemat(tmp_path / "plain.mat", {"p": DATA.T, "theta": DEGREES})
    check(pr.io.read_scan(tmp_path / "plain.mat", axes="column,row,view", **PLACED))
    parameters = {
        "angles": DEGREES,
        "distanceSourceOrigin": 60.0,
        "distanceSourceDetector": 90.0,
        "pixelSizePost": 0.5,
    }
    sinogram = DATA.transpose(2, 0, 1)
    scipy.io.savemat(
        tmp_path / "old.mat", {"CtData": {"sinogram": sinogram, "parameters": parameters}}
    )
    with h5py.File(tmp_path / "new.mat", "w", userblock_size=512) as file:
        file["CtData/sinogram"] = sinogram.T
        for name, value in parameters.items():
            file[f"CtData/parameters/{name}"] = np.atleast_2d(value)
    for name in ("old.mat", "new.mat"):
        check(pr.io.read_scan(tmp_path / name, axis_column=20.5))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_typed_files_in_any_encoding(tmp_path, encoding):
    np.save(tmp_path / "scan.npy", DATA)
    angles = "Angle (°)\n\n" + "\n".join(f"{angle:.0f},0" for angle in DEGREES)
    toml = "# Größe\n[Scanner]\n" + TOML.replace("arc_deg = 360", 'Angles-Deg = "angles.txt"')
    toml = toml.replace("0.5", "0,5")
    (tmp_path / "angles.txt").write_text(angles, encoding, newline="\r\n")
    (tmp_path / "scan.toml").write_text(toml, encoding, newline="\r\n")
    check(pr.io.read_scan(tmp_path / "scan.npy", tmp_path / "scan.toml"))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("pixel_size", "pixelsize", "did you mean 'pixel_size'"),
        ("0.5", "1,500", "may be 1500 or 1.500"),
        ("0.5", "0.5 0.5", "pixel_size = 0.5 0.5"),
        ("arc_deg = 360", "", "angles of the 36 views are not known"),
        ("360", "6.28", "looks like radians"),
        ("arc_deg = 360", "angles_deg = [0, 90]", "2 angles, but 36 views"),
        ("source_to_axis = 60", "", "needs source_to_axis"),
        ("arc_deg", "step_deg = 1\narc_deg", "only one of"),
        ("arc_deg", "rows = 40\narc_deg", "rows is set to 40"),
        ("arc_deg", "version = 3\narc_deg", "newer pyrecon"),
    ],
)
def test_bad_settings_name_the_cause(tmp_path, old, new, words):
    np.save(tmp_path / "scan.npy", DATA)
    (tmp_path / "scan.toml").write_text(TOML.replace(old, new))
    with pytest.raises(ValueError, match=words):
        pr.io.read_scan(tmp_path / "scan.npy", tmp_path / "scan.toml")


@pytest.mark.parametrize(
    ("array", "words"),
    [
        (DATA * 0, "empty"),
        (DATA[:0], "empty"),
        (DATA * np.nan, "NaN"),
        (DATA[0, 0], "view, column"),
        (np.pad(COUNTS, [(0, 0), (0, 0), (4, 4)]), "counts or line integrals"),
    ],
)
def test_bad_data_name_the_cause(tmp_path, array, words):
    np.save(tmp_path / "scan.npy", array)
    with pytest.raises(ValueError, match=words):
        pr.io.read_scan(tmp_path / "scan.npy", arc_deg=360)


@pytest.mark.parametrize("suffix", [".h5", ".tif", ".npy", ".npz", ".mat"])
@pytest.mark.parametrize("part", [0.05, 0.6])
def test_a_file_that_is_cut_short_is_refused(tmp_path, suffix, part):
    path = tmp_path / f"scan{suffix}"
    {
        ".h5": lambda: pr.io.write_scan(path, CONE, DATA),
        ".tif": lambda: [tifffile.imwrite(path, view, append=True, metadata=None) for view in DATA],
        ".npy": lambda: np.save(path, DATA),
        ".npz": lambda: np.savez(path, DATA),
        ".mat": lambda: scipy.io.savemat(path, {"data": DATA}),
    }[suffix]()
    path.write_bytes(path.read_bytes()[: int(part * path.stat().st_size)])
    with pytest.raises(ValueError, match="cannot be read"):
        pr.io.read_scan(path, arc_deg=360)


@pytest.mark.parametrize(
    ("text", "message"),
    [("0,0\n1,30\n2,60\n3,90", "two columns"), ("angle\n#DIV/0!\n30\n60\n90", "line 2")],
)
def test_angles_that_are_not_one_plain_list(tmp_path, text, message):
    np.save(tmp_path / "a.npy", np.eye(4))
    (tmp_path / "angles.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        pr.io.read_scan(tmp_path / "a.npy", angles_deg=tmp_path / "angles.csv")


def test_darks_as_flats_get_a_warning(tmp_path):
    np.savez(tmp_path / "a.npz", data=900 + np.eye(4), flats=np.full(4, 20.0))
    with pytest.warns(UserWarning, match="times as bright"):
        pr.io.read_scan(tmp_path / "a.npz", arc_deg=180, axis_column=1.5)


@pytest.mark.parametrize(
    "text",
    [
        "view,angle_deg\n0,0\n1,45\n2,90\n3,135\n",
        "No.;Angle\n1;0,0\n2;45,0\n3;90,0\n4;135,0\n",
        "angle [mrad]\n0\n785.398\n1570.796\n2356.194\n",
    ],
)
def test_a_heading_tells_how_to_read_the_angles(tmp_path, text):
    np.save(tmp_path / "a.npy", np.eye(4))
    (tmp_path / "angles.csv").write_text(text)
    scan = pr.io.read_scan(tmp_path / "a.npy", angles_deg=tmp_path / "angles.csv", axis_column=1.5)
    np.testing.assert_allclose(scan.geometry.angles, np.arange(4) * np.pi / 4, atol=1e-5)
