"""A key that changes values, order, units or placement is honoured, refused or warned of."""

import nibabel
import numpy as np
import pytest
import tifffile
from PIL import Image

import pyrecon as pr

VALUES = np.arange(24, dtype=np.uint8).reshape(2, 3, 4)
HEADS = {
    ".nrrd": "NRRD0005\ntype: uint8\ndimension: 3\nsizes: 4 3 2\nencoding: raw\n{}\n\n",
    ".mha": "NDims = 3\nDimSize = 4 3 2\nElementType = MET_UCHAR\n{}\nElementDataFile = LOCAL\n",
}
STEPS = "space directions: (2,0,0) (0,3,0) (0,0,4)\nspace origin: (10,20,30)"


def typed(folder, lines):
    suffix = ".mha" if " = " in lines else ".nrrd"
    (folder / f"a{suffix}").write_bytes(HEADS[suffix].format(lines).encode() + VALUES.tobytes())
    return pr.io.read_volume(folder / f"a{suffix}")


@pytest.mark.parametrize(
    ("lines", "steps", "origin"),
    [
        (f'space: LPS\n{STEPS}\nspace units: "cm" "mm" "um"', (20, 3, 0.004), (100, 20, 0.03)),
        (f"space: right-anterior-superior\n{STEPS}", (-2, -3, 4), (-10, -20, 30)),
        ('spacings: 2 -3 4\nunits: "m" "" "microns"', (2000, -3, 0.004), (0, 0, 0)),
        ("spacings: 2 3 4\naxis mins: 1 1 1\ncenters: node cell ???", (2, 3, 4), (1, 2.5, 3)),
        ("axis mins: 0 0 9\naxis maxs: 6 6 1\ncenters: node cell cell", (2, 2, -4), (0, 1, 7)),
        ("spacings: 2 3 nan\naxis maxs: 6 9 nan\ncenters: node cell cell", (2, 3, 1), (0, 1.5, 0)),
        ("ElementSize = 2 3 4\nPosition = 5 6 7\nDistanceUnits = cm", (20, 30, 40), (50, 60, 70)),
        ("ElementSize = 1 1 1\nElementSpacing = 2 3 4\nOrigin = 5 6 7", (2, 3, 4), (5, 6, 7)),
        ("ElementDirection = 1 0 0 0 -1 0 0 0 1\nElementOrigin = 5 6 7", (1, -1, 1), (5, 6, 7)),
        ("Orientation = -1 0 0 0 1 0 0 0 -1\nOffset = 5 6 7", (-1, 1, -1), (5, 6, 7)),
    ],
)
def test_placement_in_lps(tmp_path, lines, steps, origin):
    lps = typed(tmp_path, lines).affine[2::-1] * [[-1], [-1], [1]]
    np.testing.assert_allclose(lps, np.c_[np.diag(steps)[:, ::-1], origin], atol=1e-9)


def test_a_list_of_one_image(tmp_path):
    axes = 'kinds: list space space space\nspacings: nan 2 3 4\nunits: "" "cm" "cm" "mm"'
    head = HEADS[".nrrd"].replace("3\nsizes:", "4\nsizes: 1").format(axes)
    (tmp_path / "a.nrrd").write_bytes(head.encode() + VALUES.tobytes())
    volume = pr.io.read_volume(tmp_path / "a.nrrd")
    np.testing.assert_array_equal(volume.array, VALUES)
    assert volume.spacing == (4, 30, 20)


def test_a_metaimage_scale(tmp_path):
    lines = "ElementToIntensityFunctionSlope = 2.5\nElementToIntensityFunctionOffset = -1000"
    np.testing.assert_array_equal(typed(tmp_path, lines).array, 2.5 * VALUES - 1000)


@pytest.mark.parametrize(
    ("lines", "doubt"),
    [
        ('spacings: 1 1 1\nunits: "mm" "mm" "furlong"', "furlong"),
        ("kinds: domain domain time", "time"),
        ("element spacing = 2 2 2", "spelled ElementSpacing"),
        ("old min: -1\nold max: 1", "old min"),
        ("AnatomicalOrientation = LPS", "AnatomicalOrientation"),
        ("Rotation = 0 1 0 -1 0 0 0 0 1\nCenterOfRotation = 1 2 0", "CenterOfRotation"),
    ],
)
def test_doubts(tmp_path, lines, doubt):
    with pytest.warns(UserWarning, match=doubt):
        typed(tmp_path, lines)


@pytest.mark.parametrize(
    ("lines", "fault"),
    [
        ("kinds: 4-vector domain domain", "vectors"),
        ("spacings: 1 1 0,5", "spacings"),
        ("ElementNumberOfChannels = 2", "vectors"),
        ("ElementSpacing = 1,5 1,5 2", "ElementSpacing"),
        ("ElementByteOrderMSB = yes", "True or False"),
    ],
)
def test_faults(tmp_path, lines, fault):
    with pytest.raises(ValueError, match=fault):
        typed(tmp_path, lines)


def test_a_nifti_that_is_placed_twice(tmp_path):
    image, moved = nibabel.Nifti1Image(VALUES, None), np.eye(4)
    moved[:3, 3] = (30, -20, 10)
    image.header.set_qform(np.eye(4), "scanner")
    image.header.set_sform(moved, "aligned")
    image.header["xyzt_units"] = 3 + 56  # microns, and no known unit of time
    nibabel.save(image, tmp_path / "a.nii")
    with pytest.warns(UserWarning, match="qform"):
        volume = pr.io.read_volume(tmp_path / "a.nii")
    np.testing.assert_allclose(volume.affine[:3, 3], (0.01, -0.02, 0.03))


@pytest.mark.parametrize(("key", "value"), [("orient", b"\3"), ("pixdim", [1, -2, *[1] * 6])])
def test_analyze(tmp_path, key, value):
    image = nibabel.AnalyzeImage(VALUES, np.diag([2, 3, 4, 1]))
    image.header["vox_units"] = b"cm"
    nibabel.save(image, tmp_path / "a.hdr")
    assert pr.io.read_volume(tmp_path / "a.img").spacing == (40, 30, 20)
    image.header[key] = value
    (tmp_path / "a.hdr").write_bytes(image.header.binaryblock)
    with pytest.warns(UserWarning, match=key):
        pr.io.read_volume(tmp_path / "a.hdr")


def stack(folder, array=VALUES, frame=None, **flags):
    tifffile.imwrite(folder / "a.tif", array, **({"photometric": "minisblack"} | flags))
    return pr.io.read_volume(folder / "a.tif", frame=frame)


@pytest.mark.parametrize(
    ("dtype", "keys", "expected"),
    [
        ("u2", {"cf": 0, "c0": -32768.0, "c1": 1.0}, VALUES - 32768.0),
        ("i2", {"cf": 0, "c0": -32768.0, "c1": 1.0}, VALUES),
        ("u1", {"cf": 1, "c0": 1, "c1": 2, "c2": 0.5}, 1 + 2 * VALUES + VALUES**2.0 / 2),
        ("u1", {"cf": 0, "c0": -5, "c1": 1, "zeroclip": True}, (VALUES - 5.0).clip(0)),
    ],
)
def test_imagejs_calibration(tmp_path, dtype, keys, expected):
    volume = stack(tmp_path, VALUES.astype(dtype), imagej=True, metadata={"axes": "ZYX"} | keys)
    np.testing.assert_array_equal(volume.array, expected)


def test_units_for_each_axis(tmp_path):
    keys = {"axes": "ZYX", "unit": "cm", "yunit": "micron", "zunit": "nm", "spacing": 500}
    volume = stack(tmp_path, imagej=True, resolution=(2, 4), metadata=keys | {"xorigin": 3})
    assert volume.spacing == (5e-4, 2.5e-4, 5) and volume.affine[2, 3] == -15
    keys = {"axes": "ZYX", "PhysicalSizeX": 2, "PhysicalSizeZ": 3, "PhysicalSizeZUnit": "cm"}
    assert stack(tmp_path, ome=True, metadata=keys | {"PhysicalSizeY": 4}).spacing == (
        30,
        4e-3,
        2e-3,
    )


@pytest.mark.parametrize("kind", ["imagej", "ome"])
def test_a_frame_is_a_channel(tmp_path, kind):
    both = np.stack([VALUES, 2 * VALUES, 3 * VALUES], axis=1)
    volume = stack(tmp_path, both, 1, metadata={"axes": "ZCYX"}, **{kind: True})
    np.testing.assert_array_equal(volume.array, 2 * VALUES)


@pytest.mark.parametrize("code", range(1, 9))
def test_the_orientation_tag(tmp_path, code):
    volume = stack(tmp_path, VALUES[0], extratags=[(274, "H", 1, code)], compression="zlib")
    with Image.open(tmp_path / "a.tif") as picture:
        picture.load()
        np.testing.assert_array_equal(volume.array, picture)


@pytest.mark.parametrize(
    ("flags", "doubt"),
    [
        ({"photometric": "miniswhite"}, "MINISWHITE"),
        ({"imagej": True, "metadata": {"axes": "CYX"}}, "channels"),
        ({"resolution": (20, 20), "resolutionunit": "centimeter"}, "resolution"),
    ],
)
def test_doubts_of_a_tiff(tmp_path, flags, doubt):
    with pytest.warns(UserWarning, match=doubt):
        np.testing.assert_array_equal(stack(tmp_path, **flags).array, VALUES)


def test_pages_keep_their_order_however_they_are_stored(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        for n in range(4):
            file.write(VALUES[0] + n, compression="zlib" if n % 2 else None, metadata=None)
    assert pr.io.read_volume(tmp_path / "a.tif").array[:, 0, 0].tolist() == [0, 1, 2, 3]


def test_a_folder_has_the_spacing_of_its_files(tmp_path):
    for n in (8, 9, 10, 11):
        keys = {"unit": "mm", "spacing": 3}
        flags = {"imagej": True, "resolution": (2, 4), "metadata": keys}
        tifffile.imwrite(tmp_path / f"s{n}.tif", VALUES[0] + n, **flags)
    volume = pr.io.read_volume(tmp_path)
    assert volume.array[:, 0, 0].tolist() == [8, 9, 10, 11] and volume.spacing == (3, 0.25, 0.5)
    (tmp_path / "s9.tif").unlink()
    with pytest.warns(UserWarning, match="missing"):
        pr.io.read_volume(tmp_path)
