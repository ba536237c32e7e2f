import itertools
import re
from contextlib import nullcontext

import numpy as np
import pytest

import pyrecon as pr

VALUES = np.arange(24).reshape(2, 3, 4)
HEADER = """!INTERFILE :=
; by hand
!Name of Data File := C:\\old\\A.IMG
!data offset in bytes := 6
!total number of images := 2
!matrix size[1] := 4
!MATRIX SIZE [2] := 3
!number format := signed integer
!number of bytes per pixel := 2
scaling factor (mm/pixel) [1] := 1,5 ; a decimal comma
scaling factor (mm/pixel) [2] := 1.5
slice thickness (pixels) := 2
!END OF INTERFILE :=
"""


def written(folder, header, encoding="ascii"):
    (folder / "a.img").write_bytes(bytes(6) + VALUES.astype(">i2").tobytes())
    (folder / "a.h33").write_bytes(header.replace("\n", "\r\n").encode(encoding))
    return folder / "a.h33"


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_a_typed_header(tmp_path, encoding):
    volume = pr.io.read_volume(written(tmp_path, HEADER, encoding))
    np.testing.assert_array_equal(volume.array, VALUES)
    np.testing.assert_array_equal(volume.affine.diagonal(), [-3, -1.5, -1.5, 1])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("images := 2", "images := 3", "describes 78 bytes, but a.img has 54"),
        ("[2] := 3", "[2] := three", "must be a number"),
        ("!matrix size[1] := 4", "", r"'matrix size \[1\]' is missing"),
        ("signed integer", "ASCII", "number format"),
        ("; by hand", "number of time frames := 2", "only one"),
        ("; by hand", "quantification units := 2\nimage scaling factor[1] := 3", "disagree"),
        ("; by hand", "image scaling factor[1] := {2, 3}", "each plane"),
        ("!INTERFILE :=", "", "no Interfile header"),
    ],
)
def test_faults_are_named(tmp_path, old, new, message):
    with pytest.raises(ValueError, match=message):
        pr.io.read_volume(written(tmp_path, HEADER.replace(old, new)))


@pytest.mark.parametrize("shape", [(2, 3, 4), (6, 4)])
@pytest.mark.parametrize("turned", [False, True])
def test_images_come_back(tmp_path, shape, turned):
    affine = np.array([[-3, 0, 0, 5], [0, -2, 0, 7], [0, 0, -1, 9], [0, 0, 0, 1.0]])
    affine = affine[[1, 0, 2, 3]] if turned else affine
    upright = len(shape) == 3 or not turned
    with nullcontext() if upright else pytest.warns(UserWarning, match="other programs"):
        pr.io.write_volume(tmp_path / "a.hv", VALUES.reshape(shape).astype("u2"), affine=affine)
    volume = pr.io.read_volume(tmp_path / "a.hv")
    np.testing.assert_array_equal(volume.array, VALUES.reshape(shape))
    np.testing.assert_allclose(volume.affine, affine, atol=1e-9)
    assert ("pyrecon" in (tmp_path / "a.hv").read_text()) == turned


@pytest.mark.parametrize("order", [*itertools.permutations(range(3))])
def test_the_standard_keys_alone_place_an_image(tmp_path, order):
    for signs in itertools.product((1, -1), repeat=3):
        affine = np.eye(4)
        affine[:3] = np.c_[np.diag(np.multiply(signs, (3, 2, 1.5))), (5, 7, -9)][[*order]]
        pr.io.write_volume(file := tmp_path / "a.hv", VALUES, affine=affine)
        ours = pr.io.read_volume(file)
        np.testing.assert_array_equal(ours.array, VALUES)
        np.testing.assert_allclose(ours.affine, affine, atol=1e-9)
        file.write_text(re.sub("pyrecon.*", "", file.read_text()))
        theirs = pr.io.read_volume(file)
        places = theirs.to_world(np.argwhere(theirs.array >= 0))
        expected = ours.to_world(np.argwhere(VALUES >= 0))[theirs.array.ravel()]
        np.testing.assert_allclose(places, expected, atol=1e-9)


@pytest.mark.parametrize(
    ("lines", "slope", "shift"),
    [
        ("quantification units := 2.5", 2.5, 0),
        ("quantification units := 1/cm", 1, 0),
        ("quantification units := Bq/ml\nimage scaling factor[1] := {3, \\\n3}", 3, 0),
        (
            "quantification units := +2e0\nNUD/rescale slope := 2\nNUD/rescale intercept := -4",
            2,
            -4,
        ),
        ("image scaling factor[1] := 1\ndata rescale slope : = 2\ndata rescale offset := 1", 2, 1),
    ],
)
def test_scales(tmp_path, lines, slope, shift):
    volume = pr.io.read_volume(written(tmp_path, HEADER.replace("; by hand", lines)))
    np.testing.assert_array_equal(volume.array, slope * VALUES + shift)


@pytest.mark.parametrize(
    "line",
    [
        "slice orientation := Coronal",
        "type of data := Dynamic",
        "patient rotation := left",
        "start horizontal bed position (mm) := 120",
        "slice thickness (pixels) := 3",
    ],
)
def test_what_an_image_is_read_without_is_named(tmp_path, line):
    with pytest.warns(UserWarning, match=re.escape(line.partition(" :=")[0])):
        pr.io.read_volume(written(tmp_path, HEADER.replace("; by hand", line)))


@pytest.mark.parametrize("key", ["first projection angle in data set", "X_offset"])
def test_what_a_scan_is_read_without_is_named(tmp_path, key):
    geometry = pr.ParallelBeam(ANGLES, rows=2, columns=4)
    pr.io.write_scan(file := tmp_path / "a.hs", geometry, np.ones(geometry.shape), emission=True)
    text = file.read_text()
    file.write_text(text.replace("!END", f"{key} := 0\n!END"))
    pr.io.read_scan(file)
    file.write_text(text.replace("!END", f"{key} := 45\n!END"))
    with pytest.warns(UserWarning, match=key):
        pr.io.read_scan(file)


ANGLES = np.arange(6) * np.pi / 6


@pytest.mark.parametrize("name", ["a.hs", "a.h5"])
@pytest.mark.parametrize(
    "geometry",
    [
        pr.ParallelBeam(1 - 2 * ANGLES, rows=3, columns=4, pixel_size=(2, 3)),
        pr.ParallelBeam(ANGLES, columns=4, axis_column=1.2),
        pr.PetRing(ANGLES + 0.1, columns=5, radius=300),
        pr.PetRing(ANGLES, rows=2, columns=4, radius=300, pixel_size=(4, 3), arc_corrected=True),
    ],
)
def test_scans_come_back(tmp_path, name, geometry):
    counts = np.random.default_rng(0).poisson(9, geometry.shape)
    pr.io.write_scan(tmp_path / name, geometry, counts, emission=True)
    scan = pr.io.read_scan(tmp_path / name)
    assert scan.emission and type(scan.geometry) is type(geometry)
    np.testing.assert_array_equal(scan.data, counts)
    np.testing.assert_allclose(scan.geometry.rays(), geometry.rays(), atol=1e-5)


def test_stirs_samples(public_data):
    folder = public_data / "fmt-interfile"
    scan, image = (
        pr.io.read_scan(folder / "smalllong.hs"),
        pr.io.read_volume(folder / "test_image_PM_QP_6.hv"),
    )
    np.testing.assert_array_equal(scan.data.ravel(), np.fromfile(folder / "smalllong.s", "<f4"))
    assert scan.geometry.shape == (64, 27, 75) and scan.geometry.arc_corrected
    assert scan.geometry.pixel_size == pytest.approx((3.27, 3))
    assert image.array.shape == (31, 60, 60) and image.spacing == (3.375, 4.44114, 4.44114)
    with pytest.raises(ValueError, match="holds projections, not an image"):
        pr.io.read_volume(folder / "smalllong.hs")


def test_stirs_defaults_for_a_sinogram(tmp_path, public_data):
    folder = public_data / "fmt-interfile"
    text = (folder / "smalllong.hs").read_text().replace("smalllong.s", str(folder / "smalllong.s"))
    (tmp_path / "a.hs").write_text(text.replace("applied corrections", ";"))
    scan = pr.io.read_scan(tmp_path / "a.hs")
    assert scan.geometry.arc_corrected
    first_plane = scan.to_world @ [pr.default_grid(scan.geometry).origin[0], 0, 0, 1]
    assert first_plane[0] == pytest.approx(0, abs=1e-6)  # where STIR's images start
