"""Other programs' images. SimpleITK, which 3D Slicer reads with, is the judge of where they lie."""

import shutil
import sys
from pathlib import Path

import nibabel
import numpy as np
import pytest
import SimpleITK as sitk
from scipy.ndimage import map_coordinates
from scipy.spatial.transform import Rotation

import pyrecon as pr

TO_LPS = np.array([-1, -1, 1])


def assert_same(volume, image):
    values = sitk.GetArrayFromImage(image)
    np.testing.assert_allclose(volume.array, values.reshape(volume.array.shape), rtol=1e-6)
    for corner in np.diag(np.array(volume.array.shape) - 1):
        index = [*corner[::-1].tolist(), 0][: image.GetDimension()]
        expected = image.TransformIndexToPhysicalPoint(index)
        found = volume.to_world(corner)[::-1] * TO_LPS
        np.testing.assert_allclose(found[: len(expected)], expected, atol=2e-3)


def oblique(handedness=1):
    affine = np.eye(4)
    affine[:3, :3] = Rotation.from_rotvec([0.3, -1.1, 0.5]).as_matrix() * (2.5, handedness, 0.4)
    affine[:3, 3] = (10, -20, 33)
    return affine


@pytest.mark.parametrize("suffix", [".nii", ".nii.gz", ".nrrd", ".mha"])
@pytest.mark.parametrize("handedness", [1, -1])
@pytest.mark.parametrize("dtype", [">f4", "f8", "i1", "i2", "u1", "u4", "i8"])
def test_what_we_write_lies_where_it_should(tmp_path, suffix, handedness, dtype):
    volume = pr.io.Volume(np.arange(60).reshape(3, 4, 5).astype(dtype), oblique(handedness))
    pr.io.write_volume(file := tmp_path / f"é 1{suffix}", volume.array, affine=volume.affine)
    assert_same(volume, sitk.ReadImage(file))
    assert_same(pr.io.read_volume(file), sitk.ReadImage(file))


def test_a_nifti_with_no_placement_lies_where_itk_puts_it(tmp_path):
    image = nibabel.Nifti1Image(np.arange(24, dtype="f").reshape(2, 3, 4), None)
    image.header.set_zooms((1, 2, 3))
    nibabel.save(image, tmp_path / "a.nii")
    assert_same(pr.io.read_volume(tmp_path / "a.nii"), sitk.ReadImage(tmp_path / "a.nii"))


def ramp(points):
    return 100 + points @ (3.0, -2.0, 1.0)


def write_series(folder, heights, series="1.2.3", lean=0.0, number=1):
    """A ramp in the world, with a slope for each slice, under names that tell nothing."""
    folder.mkdir(exist_ok=True)
    across, down = Rotation.from_rotvec([0.4, 0, 0.2]).as_matrix().T[:2]
    rows, columns = np.mgrid[
        :12,
        :10,
    ][..., None]
    for count, height in enumerate(heights):
        corner = (5, -7, 2) + height * (np.cross(across, down) + lean * down)
        picture = sitk.GetImageFromArray(ramp(corner + 2 * rows * down + 1.5 * columns * across))
        picture.SetSpacing((1.5, 2))
        tags = {
            "0008|0060": "CT",
            "0008|103e": f"series {number}",
            "0020|000e": series,
            "0020|0011": number,
            "0020|0013": 7 * count % 5,
            "0020|0032": "\\".join(f"{v:.5f}" for v in corner),
            "0020|0037": "\\".join(f"{v:.7f}" for v in (*across, *down)),
            "0028|1052": -count,
            "0028|1053": 0.01 * (1 + count),
        }
        tags |= {"0028|0100": 16, "0028|0101": 16, "0028|0102": 15, "0028|0103": 1}
        for tag, value in tags.items():
            picture.SetMetaData(tag, str(value))
        writer = sitk.ImageFileWriter()
        writer.KeepOriginalImageUIDOn()
        writer.SetFileName(str(folder / "new.dcm"))
        writer.Execute(picture)
        (folder / "new.dcm").rename(folder / f"IM{number}{count * 13 % 7}")


def assert_is_the_ramp(volume, part=np.s_[:]):
    indices = np.stack(np.indices(volume.array.shape), -1)
    expected = ramp(volume.to_world(indices)[..., ::-1] * TO_LPS)
    np.testing.assert_allclose(volume.array[part], expected[part], atol=0.08)


def test_a_series_in_any_order_with_a_slope_for_each_slice(tmp_path):
    write_series(tmp_path, [3, 9, 0, 6, 12])
    (tmp_path / "notes.txt").write_text("no slice")
    volume = pr.io.read_volume(tmp_path)
    assert volume.spacing == pytest.approx((3, 2, 1.5), abs=1e-4)
    assert_is_the_ramp(volume)


@pytest.mark.parametrize(
    ("heights", "lean", "cause"),
    [
        ([0, 3, 6, 9], 0.3, "gantry"),
        ([0, 3, 9, 12], 0, "missing"),
        ([0, 1, 4, 9], -0.3, "gantry.*1 to 5 mm"),
    ],
)
def test_tilted_and_uneven_slices_are_resampled(tmp_path, heights, lean, cause):
    write_series(tmp_path, heights, lean=lean)
    with pytest.warns(UserWarning, match=cause):
        volume = pr.io.read_volume(tmp_path)
    axes = volume.affine[:3, :3] / volume.spacing
    np.testing.assert_allclose(axes.T @ axes, np.eye(3), atol=1e-5)
    assert_is_the_ramp(volume, np.s_[:, 3:-3])


def test_several_series_must_be_chosen_from(tmp_path):
    write_series(tmp_path, [0, 3, 6])
    write_series(tmp_path / "below", [0, 2], series="1.2.4", number=2)
    with pytest.raises(ValueError, match=r"2 series.*1 \(series 1, 3 files\); 2 \(series 2, 2"):
        pr.io.read_volume(tmp_path)
    for name in (2, "Series 2", "1.2.4"):
        assert pr.io.read_volume(tmp_path, series=name).array.shape == (2, 12, 10)


@pytest.mark.parametrize("lost", [1, 100, 700])
def test_a_slice_that_is_cut_short(tmp_path, lost):
    write_series(tmp_path, [0, 3, 6])
    (tmp_path / "IM10").write_bytes((tmp_path / "IM10").read_bytes()[:-lost])
    with pytest.raises(ValueError, match="IM10"):
        pr.io.read_volume(tmp_path)


@pytest.mark.parametrize("suffix", [".nii", ".nii.gz", ".nrrd", ".mha"])
@pytest.mark.parametrize("packed", [False, True])
def test_an_image_that_is_cut_short(tmp_path, suffix, packed):
    file, values = tmp_path / f"a{suffix}", np.random.default_rng(0).random((9, 9, 9))
    sitk.WriteImage(sitk.GetImageFromArray(values), file, packed)
    file.write_bytes(file.read_bytes()[:-500])
    with pytest.raises(ValueError, match="cannot be read"):
        pr.io.read_volume(file)


@pytest.mark.parametrize(
    ("module", "call", "extra"),
    [
        ("SimpleITK", lambda: pr.io.read_volume("a.nrrd"), "medical"),
        ("pydicom", lambda: pr.io.read_volume("a.dcm"), "medical"),
        ("distributed", lambda: pr.evaluation.monte_carlo(abs, 2, client="anywhere"), "cluster"),
    ],
)
def test_a_missing_extra_names_its_command(tmp_path, monkeypatch, module, call, extra):
    monkeypatch.chdir(tmp_path)
    for name in ("a.nrrd", "a.dcm"):
        Path(name).write_text("an image")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf'pip install "\.\[{extra}\]"'):
        call()
    assert len(list(tmp_path.iterdir())) == 2


REFUSED = {"test1d_ascii.nrrd": "one axis", "example4d.nii.gz": "4D", "example_nifti2.nii.gz": "4D"}


@pytest.mark.parametrize("folder", ["fmt-nifti", "fmt-nrrd", "fmt-metaimage", "petmr-sarcoma"])
def test_the_public_images(public_data, folder):
    suffixes = (".nii", ".gz", ".nrrd", ".nhdr", ".mha", ".mhd")
    files = [file for file in (public_data / folder).iterdir() if file.suffix in suffixes]
    assert len(files) > 1
    for file in files:
        if file.name in REFUSED:
            with pytest.raises(ValueError, match=REFUSED[file.name]):
                pr.io.read_volume(file)
        else:
            assert_same(pr.io.read_volume(file), sitk.ReadImage(str(file).replace("_bz2", "")))


def test_a_frame_of_a_4d_image(public_data):
    for name in ("example4d.nii.gz", "example_nifti2.nii.gz"):
        image = nibabel.load(public_data / "fmt-nifti" / name)
        volume = pr.io.read_volume(public_data / "fmt-nifti" / name, frame=1)
        np.testing.assert_array_equal(volume.array, image.get_fdata()[..., 1].T)
        np.testing.assert_allclose(
            volume.to_world([3, 2, 1])[::-1], (image.affine @ [1, 2, 3, 1])[:3]
        )


@pytest.mark.slow
def test_the_public_series(public_data, tmp_path):
    for folder in (public_data / "fmt-dicom-j2k", public_data / "petmr-sarcoma" / "pet_dicom"):
        names = sitk.ImageSeriesReader.GetGDCMSeriesFileNames(str(folder))
        assert_same(pr.io.read_volume(folder), sitk.ReadImage(names, sitk.sitkFloat64))
    cut = Path(shutil.copy(next((public_data / "fmt-dicom-j2k").glob("CT*")), tmp_path / "cut"))
    cut.write_bytes(cut.read_bytes()[:-5000])
    with pytest.raises(ValueError, match="cut"):
        pr.io.read_volume(cut)

    with pytest.raises(ValueError, match="same position"):
        pr.io.read_volume(public_data / "fmt-dicom-syntaxes")
    with pytest.warns(UserWarning, match="mosaic"):
        arrays = [
            pr.io.read_volume(f).array for f in (public_data / "fmt-dicom-syntaxes").glob("*.dcm")
        ]
    assert len(arrays) > 6
    assert not np.ptp(arrays, axis=0).any()


def test_the_tilted_series_has_each_slice_in_its_place(public_data):
    with pytest.warns(UserWarning, match="gantry"):
        volume = pr.io.read_volume(public_data / "fmt-dicom-tilt")
    for name in ("12.dcm", "17.dcm"):
        own = pr.io.read_volume(public_data / "fmt-dicom-tilt" / name)
        indices = np.stack(np.mgrid[:1, 100:400:3, 100:400:3], -1).reshape(-1, 3)
        found = map_coordinates(
            volume.array, volume.to_indices(own.to_world(indices)).T, order=1, mode="nearest"
        )
        assert np.corrcoef(found, own.array[tuple(indices.T)])[0, 1] > 0.9995
