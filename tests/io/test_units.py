"""Lengths and angles that a file states in its own way, or leaves to its format's default."""

import re

import h5py
import nibabel
import numpy as np
import pytest
import scipy.io
import tifffile

import pyrecon as pr


def test_niftis_unit_scales_its_origin_too(tmp_path):
    affine = np.array([[2, 0, 0, 100], [0, 3, 0, -200], [0, 0, 5, 700], [0, 0, 0, 1.0]])
    image = nibabel.Nifti1Image(np.ones((4, 3, 2), np.float32), affine)
    image.header.set_xyzt_units("micron")
    nibabel.save(image, tmp_path / "a.nii")
    place = pr.io.read_volume(tmp_path / "a.nii").to_world([1, 2, 3])
    np.testing.assert_allclose(place, [0.705, -0.194, 0.106])


def test_imagejs_unit_holds_for_its_slices_too(tmp_path):
    metadata = {"axes": "ZYX", "unit": "micron", "spacing": 5}
    options = {"imagej": True, "resolution": (1 / 2, 1 / 4), "metadata": metadata}
    tifffile.imwrite(tmp_path / "a.tif", np.ones((2, 5, 6), np.float32), **options)
    assert pr.io.read_volume(tmp_path / "a.tif").spacing == pytest.approx((5e-3, 4e-3, 2e-3))


def test_a_rings_radius_includes_the_depth_of_interaction(tmp_path):
    ring = pr.PetRing(np.arange(4) * np.pi / 4, rows=3, columns=3, radius=90)
    pr.io.write_scan(file := tmp_path / "a.hs", ring, np.ones(ring.shape))
    file.write_text(re.sub(r"(interaction \(cm\) :=).*", r"\1 0.7", file.read_text()))
    assert pr.io.read_scan(file).geometry.radius == pytest.approx(97)


def test_data_exchange_without_theta_includes_both_ends_of_its_half_turn(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["exchange/data"] = np.random.default_rng(0).random((7, 2, 9))
    scan = pr.io.read_scan(tmp_path / "a.h5", line_integrals=True, axis_column=4, pixel_size=1)
    np.testing.assert_allclose(np.rad2deg(scan.geometry.angles), np.arange(7) * 30)


def test_helsinkis_pixels_grow_with_their_binning(tmp_path):
    parameters = {"angles": np.arange(12) * 30.0, "pixelSize": 0.05, "binningPost": 4}
    parameters |= {"distanceSourceOrigin": 400.0, "distanceSourceDetector": 550.0}
    struct = {"sinogram": np.random.default_rng(0).random((12, 9)), "parameters": parameters}
    scipy.io.savemat(tmp_path / "a.mat", {"CtData": struct})
    assert pr.io.read_scan(tmp_path / "a.mat").geometry.pixel_size == pytest.approx(0.2)
