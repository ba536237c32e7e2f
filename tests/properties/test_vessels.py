import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import stats
from scipy.ndimage import map_coordinates
from scipy.optimize import root

import pyrecon as pr
import reference
from levels import each_level
from pyrecon.operators.restricted import Restricted, restricted
from scanners import scans

pytestmark = pytest.mark.filterwarnings("ignore:the (pitch|grid spans)")


def looks(geometry, grid):
    """(row, column) of each voxel in each view, and whether it is seen, by searching the rays."""
    points = reference.centres(grid)
    points = np.pad(points, ((0, 0), (3 - grid.ndim, 0)))
    sizes = np.array([geometry.rows or 1, geometry.columns])
    places = np.zeros((geometry.shape[0], len(points), 2))
    depths = np.zeros(places.shape[:2])
    for view, voxel in np.ndindex(depths.shape):

        def miss(guess, view=view, voxel=voxel):
            start, direction = (v[view, 0, 0] for v in geometry._rays_at(guess[:1], guess[1:2]))
            return start + guess[2] * direction - points[voxel]

        first = np.array([*(sizes - 1) / 2, 0])
        first[2] = -miss(first) @ (miss(np.add(first, (0, 0, 1))) - miss(first))
        found = root(miss, first, tol=1e-11)
        assume(np.abs(found.fun).max() < 1e-7)
        places[view, voxel], depths[view, voxel] = found.x[:2], found.x[2]
    margins = sizes / 2 - np.abs(places - (sizes - 1) / 2)
    assume(np.abs(margins).min() > 1e-3)
    return places, (margins > 0).all(-1) & (geometry._parallel | (depths > 0))


def sampled(views, places, seen):
    views = views.reshape(len(views), -1, views.shape[-1]).astype(float)
    values = [
        map_coordinates(v, p.T, order=1, mode="nearest") for v, p in zip(views, places, strict=True)
    ]
    return np.ma.array(values, mask=~seen)


@pytest.mark.parametrize("kind", ["cone", "helix", "pi", "vectors3d", "stack", "fan"])
@given(data=st.data())
def test_the_kernels_equal_the_equations(kind, data):
    geometry, grid = data.draw(scans(kind, voxels=2, bins=9, nearest_source=20))
    assume(geometry.shape[0] > 1 and geometry.columns > 1)
    places, seen = looks(geometry, grid)
    views = np.random.default_rng(0).normal(0.5, 1, geometry.shape)
    g = sampled(views, places, seen)

    def check(expected, **options):
        for _ in each_level():
            image = pr.evt(geometry, views, grid, **options).image
            np.testing.assert_allclose(image.ravel(), expected.filled(0), atol=2e-3)

    check(g.min(0))
    check(g.min(0).clip(0), nonnegative=True)
    steps = {
        "plain": np.ma.minimum,
        "absolute": lambda g, f: np.ma.minimum(abs(g), abs(f)),
        "threshold": lambda g, f: np.ma.minimum(g, f) * (g * f >= 0),
    }
    for form, step in steps.items():
        own = g
        for _ in range(3):
            own = step(own, own.mean(0))
        check(own.mean(0), iterations=3, form=form)
    assume((abs(g.min(0) - 0.1) > 1e-2).filled(True).all())
    for _ in each_level():
        found = pr.detect_support(geometry, views, grid, threshold=0.1, test="extreme")
        np.testing.assert_array_equal(found.ravel(), (g.min(0) > 0.1).filled(False))


@pytest.mark.parametrize("window", [3, 5])
@pytest.mark.parametrize("sigma", [0.7, "window"])
def test_the_windowed_detector_is_equations_3_3_to_3_7(simd, window, sigma):
    poses = pr.VectorBeam.c_arm(
        [0, 1, 2.5],
        [0.3, -0.5, 0],
        rows=12,
        columns=15,
        pixel_size=2,
        source_to_axis=50,
        source_to_detector=90,
    )
    grid = pr.Grid((11, 9, 21), 0.7)
    views = np.random.default_rng(0).normal(0.5, 0.7, poses.shape)
    windows = np.lib.stride_tricks.sliding_window_view(views, (window, window), (1, 2))
    spread = windows.std((3, 4), ddof=1) if sigma == "window" else sigma
    z = np.pad(
        (windows.mean((3, 4)) - 0.1) / spread * window, ((0, 0), *[(window // 2,) * 2] * 2), "edge"
    )
    found = pr.vessels.window_statistic(views, window, sigma=sigma, mean=0.1)
    np.testing.assert_allclose(found, z, atol=1e-4)
    limit = stats.t(window**2 - 1).isf(0.1) if sigma == "window" else stats.norm.isf(0.1)
    support = pr.detect_support(poses, views, grid, window=window, level=0.1, sigma=sigma, mean=0.1)
    assert 0.05 < support.mean() < 0.95
    np.testing.assert_array_equal(support, pr.evt(poses, z, grid).image > limit)


def circle(views):
    lengths = {"pixel_size": 2, "source_to_axis": 300, "source_to_detector": 600}
    return pr.ConeBeam(np.arange(views) * np.pi / views, rows=80, columns=80, **lengths)


@given(
    st.integers(2, 6),
    st.integers(0, 99),
    st.sampled_from([0.1, 0.2, 0.3]),
    st.sampled_from([None, 2.0, "window"]),
)
def test_on_noise_alone_false_alarms_keep_to_their_bounds(views, seed, level, sigma):
    geometry, grid = circle(views), pr.Grid((32, 24, 24), 2.0)
    noise = np.random.default_rng(seed).normal(0.3, 2, geometry.shape)
    windowed = pr.detect_support(geometry, noise, grid, level=level, sigma=sigma)
    # With room for the sampling error of a few thousand independent windows.
    assert windowed.mean() <= 1.1 * level**views + 1e-4  # eq. 3.8
    extreme = pr.detect_support(geometry, noise, grid, test="extreme")
    assert extreme.mean() == pytest.approx(0.5**views, rel=0.25)  # eq. 3.2, which noise attains


@given(st.integers(2, 8), st.integers(0, 99))
def test_iterative_evt_falls_to_evt(views, seed):
    geometry, grid = circle(views), pr.Grid((5, 6, 11), 13.0)
    data = np.random.default_rng(seed).normal(size=geometry.shape)
    images = [pr.evt(geometry, data, grid, iterations=n).image for n in (0, 1, 2, 8, 400)]
    assert np.diff(images, axis=0).max() < 1e-6
    np.testing.assert_allclose(images[-1], pr.evt(geometry, data, grid).image, atol=1e-5)


@pytest.mark.parametrize("kind", ["cone", "helix", "vectors3d", "stack", "panels", "pet"])
@given(data=st.data())
def test_a_region_has_the_projectors_own_weights(simd, kind, data):
    geometry, grid = data.draw(scans(kind, voxels=12, bins=30, nearest_source=40))
    A, random = pr.Projector(geometry, grid), np.random.default_rng(0)
    one = np.arange(np.prod(grid.shape)).reshape(grid.shape) == 0
    assume(restricted(A, one, None) is not None)
    region = (random.random(grid.shape) < 0.6) | one
    few = Restricted(A, np.flatnonzero(region), None)
    x, y = random.random(grid.shape), random.random(geometry.shape)
    for found, expected in (
        (few.forward(x), A.forward(x * region)),
        (few.back(y), A.back(y) * region),
    ):
        np.testing.assert_allclose(found, expected, atol=1e-4 * max(expected.max(), 1))


@pytest.mark.parametrize("solve", [pr.sart, pr.sirt, pr.cgls, pr.block_art])
def test_solvers_on_a_small_region_equal_those_on_the_whole_grid(solve):
    geometry, grid, random = circle(6), pr.Grid((60, 70, 64)), np.random.default_rng(0)
    A, region = pr.Projector(geometry, grid), np.zeros(grid.shape, bool)
    region[10:50, 20:45, 30:50] = True
    start, mask = random.normal(0.1, 0.1, grid.shape), random.random(geometry.shape) < 0.9
    data = A.forward(np.where(region, 1, start.clip(0)))
    options = {"iterations": 2, "region": region, "start": start, "mask": mask, "nonnegative": True}
    assert restricted(A, region, None) is not None
    unrestricted = pr.operators.ImageBlur(A, 0)
    assert restricted(unrestricted, region, None) is None
    few, whole = solve(A, data, **options), solve(unrestricted, data, **options)
    np.testing.assert_allclose(few.image, whole.image, atol=2e-3)
    np.testing.assert_allclose(few.history.residual, whole.history.residual, rtol=1e-3)
    pr.set_threads(1)
    np.testing.assert_array_equal(solve(A, data, **options).image, few.image)
