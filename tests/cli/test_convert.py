import json
from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk

import pyrecon as pr


def test_an_image_keeps_its_place_through_every_format(run, public_data):
    source = public_data / "petmr-sarcoma" / "pet_dicom"
    first = pr.io.read_volume(source)
    for suffix in (".nrrd", ".hv", ".mha", ".nii.gz"):
        run(f"convert -o a{suffix}", source)
        source = Path(f"a{suffix}")
    last = pr.io.read_volume(source)
    np.testing.assert_array_equal(last.array, first.array)
    np.testing.assert_allclose(last.affine, first.affine, atol=1e-4)
    assert "keeps no place" in run("convert a.nrrd -o a.tif")
    assert "head, back, left" in run("info a.mha")
    run("convert a.nrrd -o a.png")
    assert "--frame" in run(
        "convert -o b.nii", public_data / "fmt-nifti" / "example4d.nii.gz", status=2
    )
    run("convert -o b.nii --frame 1", public_data / "fmt-nifti" / "example4d.nii.gz")


@pytest.mark.parametrize("suffix", [".nii.gz", ".nrrd"])
def test_labels_lie_over_their_dicom_series(run, public_data, suffix):
    folder = public_data / "petmr-sarcoma" / "pet_dicom"
    series = sitk.ReadImage(
        sitk.ImageSeriesReader.GetGDCMSeriesFileNames(str(folder)), sitk.sitkFloat32
    )
    values = sitk.GetArrayFromImage(series)
    hottest = [int(i) for i in np.unravel_index(values.argmax(), values.shape)]
    Path("seeds.json").write_text(json.dumps({"tumour": [hottest], "rest": [[2, 2, 2]]}))
    run(f"segment --seeds seeds.json -o labels{suffix}", folder)
    labels = sitk.ReadImage(f"labels{suffix}")
    over = sitk.GetArrayFromImage(
        sitk.Resample(labels, series, interpolator=sitk.sitkNearestNeighbor)
    )
    np.testing.assert_array_equal(over, sitk.GetArrayFromImage(labels))
    assert over[tuple(hottest)] == 1


def test_a_scan_takes_its_geometry_along(run, public_data):
    xml = public_data / "fmt-geometry" / "rtk_written_offsets.xml"
    run("simulate shepp-logan -o a.h5 --rows 20 --columns 60 --pixel-size 9 --geometry", xml)
    run("convert a.h5 -o views.npy")
    run("convert views.npy -o b.h5 --pixel-size 9 --geometry", xml)
    a, b = pr.io.read_scan("a.h5"), pr.io.read_scan("b.h5")
    assert a.geometry == b.geometry
    np.testing.assert_array_equal(a.data, b.data)
    assert "pixel_size" in run("convert views.npy -o c.h5 --geometry", xml, status=2)
    assert "reconstruct makes an image" in run("convert a.h5 -o a.nii", status=2)
    np.save("views.npy", a.data.transpose(1, 0, 2))
    vectors = public_data / "fmt-geometry" / "astra_cone_vec.txt"
    assert "--axes" in run("convert views.npy -o c.h5 --astra-vectors", vectors, status=2)
    run("convert views.npy -o c.h5 --axes row,view,column --astra-vectors", vectors)
