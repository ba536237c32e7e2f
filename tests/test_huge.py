"""Arrays of more than 2³¹ elements. `make test-huge` runs these."""

import numpy as np
import pytest

import pyrecon as pr

pytestmark = pytest.mark.huge

GRID = pr.Grid((1296, 1290, 1290), 0.1)
BALL = pr.phantoms.Phantom([pr.phantoms.Ellipsoid((62, 50, 40), 2.5)])  # among the last voxels
CONE = pr.ConeBeam(
    [0.3, 1.9], rows=420, columns=420, pixel_size=1, source_to_axis=500, source_to_detector=1000
)
CORNER = GRID.replace(shape=(10, 20, 20), center=(64.3, 63.5, 63.5))


@pytest.mark.parametrize("tilt", [0, 0.1])
def test_projecting_a_huge_volume(tilt):
    assert np.prod(GRID.shape) > 2**31
    geometry = CONE.replace(detector_tilt=tilt)
    found, exact = (
        pr.Projector(geometry, GRID).forward(BALL.digitize(GRID, 1)),
        BALL.project(geometry, 1),
    )
    assert np.linalg.norm(found - exact) < 0.03 * np.linalg.norm(exact)


@pytest.mark.parametrize(
    "back",
    [
        lambda y, grid: pr.Projector(CONE, grid).back(y),
        lambda y, grid: pr.fbp(CONE, y, grid).image,
        lambda y, grid: pr.evt(CONE, y, grid).image,
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_projecting_back_onto_a_huge_volume(back):
    data = np.random.default_rng(0).random(CONE.shape)
    expected = back(data, CORNER)
    assert expected.any()
    np.testing.assert_allclose(
        back(data, GRID)[-10:, -20:, -20:], expected, atol=2e-3 * np.abs(expected).max()
    )


def test_a_huge_scan():
    geometry = CONE.replace(angles=np.linspace(0, 6, 12_200))
    grid, last = pr.Grid((8, 8, 8), 3), CONE.replace(angles=[6.0])
    A, image = pr.Projector(geometry, grid), np.random.default_rng(0).random(grid.shape)
    data = A.forward(image)
    assert data.size > 2**31
    np.testing.assert_allclose(data[-1:], pr.Projector(last, grid).forward(image), atol=1e-4)
    data[:-1] = 0
    np.testing.assert_allclose(A.back(data), pr.Projector(last, grid).back(data[-1:]), rtol=1e-4)
