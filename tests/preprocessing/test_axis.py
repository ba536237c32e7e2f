import warnings

import numpy as np
import pytest
import tifffile
from click.testing import CliRunner

import pyrecon as pr
from pyrecon import _stack
from pyrecon.cli import main
from pyrecon.phantoms import Ellipsoid, Phantom
from pyrecon.pipeline.axis_sheet import axis_sheet

SPOTS = np.random.default_rng(3).uniform(-20, 20, (9, 3))
BODY = Phantom(
    [Ellipsoid((0, 3, -4), (200, 30, 38), 0.02, 0.4)]
    + [Ellipsoid(c, (25, 3, 5), 0.02, c[0]) for c in SPOTS]
)
FULL = np.arange(120) * np.pi / 60
LENGTHS = {"pixel_size": 1.6, "source_to_axis": 150, "source_to_detector": 250}
CONE = pr.ConeBeam(FULL, rows=64, columns=110, axis_column=57.3, **LENGTHS)
HALF = pr.ParallelBeam(np.arange(360) * np.pi / 360, columns=256, pixel_size=0.4, axis_column=133.3)


def measured(geometry, photons=2e4):
    return pr.phantoms.add_photon_noise(BODY.project(geometry), photons, seed=1)


def read(folder, data, **settings):
    np.save(folder / "scan.npy", data)
    return pr.io.read_scan(folder / "scan.npy", line_integrals=True, **settings)


def test_a_large_scan_is_only_sampled(monkeypatch):
    class Counted(_stack.Held):
        values = 0

        def part(self, views, rows):
            self.values += len(views) * (rows.stop - rows.start) * self.columns
            return super().part(views, rows)

    monkeypatch.setattr(_stack, "SMALL", 100_000)
    stack = Counted(measured(CONE))
    assert pr.find_axis(CONE, stack) == pytest.approx(57.3, abs=0.15)
    assert stack.values <= 50_000


def test_a_noisy_half_turn_is_right_or_says_so():
    assert pr.find_axis(HALF, measured(HALF, 1000)) == pytest.approx(133.3, abs=0.5)
    with pytest.warns(UserWarning, match="unsure|poorly"):
        pr.find_axis(HALF, measured(HALF, 8))


@pytest.mark.parametrize("axis", [2.2, 6.3, 251.1])
def test_little_overlap_with_stripes_and_views_left_out(axis):
    angles = np.delete(FULL, np.r_[20:28, 77])
    fan = pr.FanBeam(angles, columns=256, axis_column=axis, **LENGTHS | {"pixel_size": 0.4})
    random = np.random.default_rng(0)
    data = measured(fan) + random.normal(0, 0.02, 256) * (random.random(256) < 0.2)
    assert pr.find_axis(fan.replace(axis_column=None), data) == pytest.approx(axis, abs=0.25)


def test_half_turns_of_a_measured_scan(public_data):
    sinogram = tifffile.imread(public_data / "ct-neutron-rods/sinogram.tiff")
    half = pr.ParallelBeam(np.arange(563) * 2 * np.pi / 1125, columns=924)
    for first in (0, 140, 280, 420):
        with warnings.catch_warnings(action="ignore"):
            assert pr.find_axis(half, sinogram[first : first + 563]) == pytest.approx(460.12, abs=1)


def test_a_tilt_is_suggested_found_and_repeated(tmp_path):
    data, given = measured(CONE.replace(detector_tilt=np.deg2rad(2))), LENGTHS | {"arc_deg": 360}
    assert "--detector-tilt auto" in " ".join(read(tmp_path, data, **given).notes)
    scan = read(tmp_path, data, **given, detector_tilt_deg="auto")
    assert scan.settings["detector_tilt_deg"] == pytest.approx(2, abs=0.1)
    assert pr.io.read_scan(tmp_path / "scan.npy", **scan.settings).geometry == scan.geometry
    assert "tilt" not in " ".join(read(tmp_path, measured(CONE), **given).notes)


def test_the_wrong_direction_is_named(tmp_path):
    with pytest.warns(UserWarning, match="other way.*--step 3"):
        read(tmp_path, measured(CONE), **LENGTHS, arc_deg=-360, axis_column=57.3)


def test_the_sheet_is_truest_at_the_axis(tmp_path):
    scan = pr.io.Scan(BODY.project(CONE), CONE)
    slices = axis_sheet(scan, axes="55.3:59.3:1", row=40)
    whole = pr.fbp(CONE, scan.data, pr.default_grid(CONE), "shepp-logan", truncated=True).image
    errors = {axis: np.linalg.norm(image - whole[40]) for axis, image in slices.items()}
    assert list(errors) == [55.3, 56.3, 57.3, 58.3, 59.3]
    assert errors[57.3] < 0.01 * errors[56.3]
    pr.io.write_scan(tmp_path / "a.h5", CONE, scan.data)
    command = ["axis", str(tmp_path / "a.h5"), "-o", str(tmp_path / "a.png")]
    assert "column 57.3" in CliRunner().invoke(main, command).output
    assert (tmp_path / "a.png").stat().st_size > 10_000
    assert "rising" in CliRunner().invoke(main, [*command, "--range", "5:1"]).output
