import gzip
import sys

import nibabel
import numpy as np
import pytest
import tifffile

import pyrecon as pr
from pyrecon.io import volumes

GRID = pr.Grid((3, 4, 5), (2.5, 0.25, 0.5), (10, -3, 1))
IMAGE = np.arange(60, dtype=np.float32).reshape(GRID.shape)


def test_nifti_puts_each_voxel_where_the_grid_has_it(tmp_path):
    pr.io.write_volume(tmp_path / "a.nii.gz", IMAGE, GRID)
    image = nibabel.load(tmp_path / "a.nii.gz")
    z, y, x = GRID.coordinates()
    assert image.get_fdata()[4, 1, 2] == IMAGE[2, 1, 4]
    np.testing.assert_allclose(image.affine @ (4, 1, 2, 1), (x[4], y[1], z[2], 1))
    volume = pr.io.read_volume(tmp_path / "a.nii.gz")
    np.testing.assert_allclose(volume.affine @ (2, 1, 4, 1), (z[2], y[1], x[4], 1))


def test_tiff_states_its_spacing_as_imagej_does(tmp_path):
    pr.io.write_volume(tmp_path / "a.tif", IMAGE, GRID)
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        assert (file.imagej_metadata["spacing"], file.pages[0].resolution) == (2.5, (2, 4))


@pytest.mark.parametrize("suffix", [".nii", ".nii.gz", ".TIF", ".npy"])
@pytest.mark.parametrize("image", [IMAGE, IMAGE[0]])
def test_images_come_back(tmp_path, suffix, image):
    spacing = GRID.spacing[-image.ndim :]
    pr.io.write_volume(tmp_path / f"a{suffix}", image, spacing=spacing)
    volume = pr.io.read_volume(tmp_path / f"a{suffix}")
    np.testing.assert_array_equal(volume.array, image)
    assert volume.spacing == (spacing if suffix != ".npy" else (1,) * image.ndim)
    assert [path.name for path in tmp_path.iterdir()] == [f"a{suffix}"]


@pytest.mark.parametrize("suffix", volumes.STREAMED_SUFFIXES)
def test_slabs_make_the_same_image_as_the_whole(tmp_path, suffix):
    image = np.random.default_rng(0).random((7, 300, 400), np.float32)  # some blocks long
    affine = np.diag([2.0, 3, 4, 1])
    volumes.write_slabs(tmp_path / f"a{suffix}", image.shape, affine, iter(np.split(image, [1, 5])))
    volume = pr.io.read_volume(tmp_path / f"a{suffix}")
    np.testing.assert_array_equal(volume.array, image)
    if volumes.is_placed(tmp_path / f"a{suffix}"):
        np.testing.assert_allclose(volume.affine, affine, atol=1e-6)


@pytest.mark.parametrize("suffix", volumes.SUFFIXES)
def test_a_failed_write_leaves_the_old_file(tmp_path, suffix):
    def slabs():
        yield IMAGE[:1]
        raise KeyboardInterrupt

    pr.io.write_volume(tmp_path / f"a{suffix}", IMAGE)
    before = {path: path.is_dir() or path.read_bytes() for path in tmp_path.rglob("*")}
    with pytest.raises(KeyboardInterrupt):
        volumes.write_slabs(tmp_path / f"a{suffix}", IMAGE.shape, np.eye(4), slabs())
    assert {path: path.is_dir() or path.read_bytes() for path in tmp_path.rglob("*")} == before


def test_a_preview_keeps_its_title_as_text(tmp_path):
    title = r"$\nonsense{$ 歯"
    pr.io.write_preview(tmp_path / "a.png", IMAGE, GRID, title=title)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert pr.plotting.slices(IMAGE, title=title).get_suptitle() == title


@pytest.mark.parametrize("with_isal", [True, False])
def test_packed_images_are_plain_gzip(tmp_path, monkeypatch, with_isal):
    if not with_isal:
        monkeypatch.setitem(sys.modules, "isal", None)
    image = np.random.default_rng(0).random((9, 300, 310), np.float32)
    image[3:6] = 1
    pr.io.write_volume(tmp_path / "a.nii.gz", image)
    assert gzip.decompress((tmp_path / "a.nii.gz").read_bytes()).endswith(image.tobytes())
