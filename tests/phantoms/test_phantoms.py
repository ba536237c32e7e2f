import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import pyrecon as pr
from pyrecon.phantoms import Ellipsoid, Phantom

CENTER, RADII, TURN = np.array([1.0, -2.0, 0.5]), np.array([3.0, 5.0, 2.0]), (0.4, -0.9, 0.3)
EGG = Phantom([Ellipsoid(CENTER, RADII, 2.0, TURN)])


def inside(points):
    xyz = (
        Rotation.from_euler("xyz", TURN[::-1])
        .inv()
        .apply((points - CENTER).reshape(-1, 3)[:, ::-1])
    )
    return (((xyz[:, ::-1] / RADII) ** 2).sum(1) <= 1).reshape(points.shape[:-1])


def test_line_integrals_equal_a_fine_sum():
    starts, ends = np.random.default_rng(0).uniform(-5, 5, (2, 60, 3))
    points = starts + ((np.arange(20000) + 0.5) / 20000)[:, None, None] * (ends - starts)
    expected = 2 * inside(points).mean(0) * np.linalg.norm(ends - starts, axis=1)
    assert np.count_nonzero(expected) > 20
    np.testing.assert_allclose(EGG.project(pr.Lines(starts, ends)), expected, atol=3e-3)


def test_digitizing_counts_the_points_inside():
    grid = pr.Grid((7, 9, 8), (1.1, 1.3, 0.9), CENTER + 0.21)
    fine = pr.Grid(np.multiply(grid.shape, 3), np.divide(grid.spacing, 3), grid.center)
    points = np.stack(np.meshgrid(*fine.coordinates(), indexing="ij"), -1)
    expected = 2 * inside(points).reshape(7, 3, 9, 3, 8, 3).mean((1, 3, 5))
    np.testing.assert_allclose(EGG.digitize(grid, samples=3), expected, atol=1e-6)


def test_samples_are_the_mean_over_a_finer_detector():
    coarse = pr.ConeBeam(
        [0.3, 2],
        rows=6,
        columns=8,
        pixel_size=3,
        source_to_axis=30,
        source_to_detector=60,
        curved=True,
    )
    fine = pr.ConeBeam(
        [0.3, 2],
        rows=12,
        columns=16,
        pixel_size=1.5,
        source_to_axis=30,
        source_to_detector=60,
        curved=True,
    )
    expected = EGG.project(fine, samples=1).reshape(2, 6, 2, 8, 2).mean((2, 4))
    np.testing.assert_allclose(EGG.project(coarse, samples=2), expected, atol=1e-5)


def test_an_ellipse_has_the_closed_form_projection():
    angles, s = np.array([[0.2], [1.9]]), np.arange(-6.0, 7)
    data = Phantom([Ellipsoid((0, 0), (2, 5), 1.0, 0.5)]).project(
        pr.ParallelBeam(angles[:, 0], columns=13), samples=1
    )
    width = (5 * np.cos(angles - 0.5)) ** 2 + (2 * np.sin(angles - 0.5)) ** 2
    np.testing.assert_allclose(data, 20 / width * np.maximum(width - s**2, 0) ** 0.5, atol=1e-5)


def test_the_heads_have_their_published_values():
    for head in (pr.phantoms.shepp_logan_2d(), pr.phantoms.shepp_logan_3d()):
        values = np.unique(head.digitize(pr.Grid((96,) * head.ndim, 1 / 48), samples=1).round(4))
        np.testing.assert_allclose(values, [0, 1.0, 1.01, 1.02, 1.03, 1.04, 2], atol=1e-6)


def test_photon_noise_is_seeded_and_has_poissons_variance():
    clean = np.full((200, 300), 2.0)
    noisy = pr.phantoms.add_photon_noise(clean, 1e4, seed=3)
    np.testing.assert_array_equal(noisy, pr.phantoms.add_photon_noise(clean, 1e4, seed=3))
    assert noisy.var() == pytest.approx(np.exp(2) / 1e4, rel=0.03)


def test_bad_phantoms_name_the_cause():
    with pytest.raises(ValueError, match="radii must be positive"):
        Ellipsoid((0, 0), (1, 0))
    with pytest.raises(ValueError, match="orthogonal"):
        Ellipsoid((0, 0), 1, rotation=[[1, 1], [0, 1]])
    with pytest.raises(ValueError, match="phantom is 2D"):
        pr.phantoms.shepp_logan_2d().digitize(pr.Grid((2, 2, 2)))


@pytest.mark.parametrize(("statistics", "count"), [("detected", 1e4), ("emitted", 1e4 * np.e**2)])
def test_the_least_count_sets_the_noise(statistics, count):
    noisy = pr.phantoms.add_photon_noise(
        np.full((4, 100, 100), 2.0), least_count=1e4, statistics=statistics, seed=0
    )
    assert noisy.std() == pytest.approx(count**-0.5, rel=0.02)
    assert noisy.mean() == pytest.approx(2, abs=3e-4)


@pytest.mark.filterwarnings("ignore:.*under 0.1 photons")
def test_scatter_moves_photons_to_the_eight_neighbours():
    data = np.full((1, 5, 6), 40.0)
    data[0, 2, 3] = 0
    counts = np.exp(-pr.phantoms.add_photon_noise(data, 1e15, scatter=0.08, seed=0))
    expected = np.zeros((5, 6))
    expected[1:4, 2:5], expected[2, 3] = 0.01, 0.92
    np.testing.assert_allclose(counts[0], expected, atol=1e-6)


def test_a_scan_that_no_photon_passes_gets_a_warning():
    with pytest.warns(UserWarning, match="per unit length"):
        pr.phantoms.add_photon_noise(np.full((3, 3), 40.0), 1e5)
