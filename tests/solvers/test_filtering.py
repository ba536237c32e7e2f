"""The steps of filtered back projection, held more tightly than a whole image's error can."""

import numpy as np
import pytest
from scipy import ndimage

import pyrecon as pr
from pyrecon.solvers.filters import RampFilter


def filtered(rows, *arguments, **options):
    ones = np.ones((1, rows.shape[1]), np.float32)
    ramp = RampFilter(rows.shape[1], 1.0, *arguments, **options)
    return ramp(rows[None].astype(np.float32), ones, ones)[0]


def test_a_truncated_row_fades_from_the_value_at_each_of_its_ends(simd):
    rows = np.random.default_rng(0).uniform(1, 2, (3, 21)) + np.linspace(0, 5, 21)
    fade = np.cos(np.pi / 2 * np.arange(1, 11) / 11) ** 2
    wider = np.hstack([rows[:, :1] * fade[::-1], rows, rows[:, -1:] * fade])
    lags = np.arange(-40, 41)
    ram_lak = np.sinc(lags) / 2 - np.sinc(lags / 2) ** 2 / 4
    expected = ndimage.convolve1d(wider, ram_lak, mode="constant")[:, 10:-10]
    np.testing.assert_allclose(filtered(rows, "ramp", 1.0, truncated=True), expected, atol=1e-5)


def found_centre(geometry, centre, radius):
    ball = pr.phantoms.Phantom([pr.phantoms.Ellipsoid(centre, radius)])
    grid = pr.Grid((21, 22, 23), radius / 5, centre)
    image = pr.fbp(geometry, ball.project(geometry, 3), grid).image
    indices = ndimage.center_of_mass(np.maximum(image - 0.3, 0))
    return grid.origin + np.multiply(indices, grid.spacing)


def test_a_wide_curved_detector_that_is_tilted_puts_a_ball_in_its_place():
    geometry = pr.ConeBeam(
        np.arange(90) * np.pi / 45,
        rows=60,
        columns=130,
        pixel_size=1.5,
        source_to_axis=80,
        source_to_detector=140,
        curved=True,
        detector_tilt=0.03,
    )
    np.testing.assert_allclose(found_centre(geometry, (7, 25, -22), 4), (7, 25, -22), atol=0.1)


@pytest.mark.parametrize("pitch", [80, -80])
def test_a_steep_helix_with_wide_columns_puts_a_ball_at_its_height(pitch):
    angles = np.arange(-90, 91) * np.pi / 60
    geometry = pr.PiHelix(angles, rows=50, columns=24, radius=80, pitch=pitch, fan_angle=0.9)
    assert found_centre(geometry, (1, 5, -8), 8)[0] == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize("cutoff", [1.0, 0.6])
@pytest.mark.parametrize(
    ("name", "window"),
    [
        ("ramp", np.ones_like),
        ("shepp-logan", lambda f: np.sin(np.pi * f / 2) / (np.pi * f / 2)),
        ("cosine", lambda f: np.cos(np.pi * f / 2)),
        ("hamming", lambda f: 0.08 + 0.92 * np.cos(np.pi * f / 2) ** 2),
        ("hann", lambda f: np.cos(np.pi * f / 2) ** 2),
    ],
)
def test_a_window_is_stretched_to_end_at_the_cutoff(name, window, cutoff):
    frequencies, places = np.array([0.1, 0.3, 0.5, 0.8]), np.arange(-200, 201)  # Nyquist's is 1
    waves = np.cos(np.pi * frequencies[:, None] * places) * np.exp(-((places / 60) ** 2))
    gains = frequencies / 2 * window(frequencies / cutoff) * (frequencies < cutoff)
    np.testing.assert_allclose(filtered(waves, name, cutoff)[:, 200], gains, atol=5e-4)
