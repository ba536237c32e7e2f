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
    pr.io.write_volume(tmp_path / "a.hv", VALUES.reshape(shape).astype(np.uint16), affine=affine)
    volume = pr.io.read_volume(tmp_path / "a.hv")
    np.testing.assert_array_equal(volume.array, VALUES.reshape(shape))
    np.testing.assert_allclose(volume.affine, affine, atol=1e-9)
    assert ("pyrecon" in (tmp_path / "a.hv").read_text()) == turned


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
