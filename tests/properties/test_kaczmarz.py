import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import pyrecon as pr
import reference
from levels import each_level
from scanners import KINDS_2D, KINDS_3D, blobs, scans

# A few random views seldom cover their grid.
pytestmark = pytest.mark.filterwarnings("ignore:the (pitch|grid spans)")


def kaczmarz(matrix, y, x, order, relaxation, least_norm, free, nonnegative):
    for i in order:
        row = matrix[i] * free
        if np.linalg.norm(row) > least_norm:
            x = x + relaxation * (y[i] - matrix[i] @ x) / (row @ row) * row
            x = np.maximum(x, 0) if nonnegative else x
    return x


def least_divisor(A):
    return (0.03 * A.basis._unit_weight) ** 2 if isinstance(A.basis, pr.Blobs) else 0


def check_sweep(A, data):
    random = np.random.default_rng(1)
    y, start = random.uniform(-1, 3, A.range_shape), random.uniform(0, 1, A.domain_shape)
    mask, region = np.ones(A.range_shape, bool), np.ones(A.domain_shape, bool)
    options = {"nonnegative": data.draw(st.booleans())}
    if data.draw(st.booleans()):
        mask.flat[1::3] = region.flat[1::4] = False
        options |= {"mask": mask, "region": region}
    order = pr.solvers.ray_order(A)
    assert sorted(order) == list(range(y.size))
    order = order[mask.ravel()[order]]
    least = 0.123 * A.basis._unit_weight
    rules = (0.7, least, region.ravel(), options["nonnegative"])
    expected = kaczmarz(reference.dense(A), y.ravel(), start.ravel(), order, *rules)
    tolerance = 2e-4 * max(np.abs(expected).max(), 1)
    for _ in each_level():
        A = A.replace()
        result = pr.art(A, y, iterations=1, relaxation=0.7, cutoff=0.123, start=start, **options)
        np.testing.assert_allclose(result.coefficients.ravel(), expected, atol=tolerance)


@pytest.mark.parametrize("kind", KINDS_2D + KINDS_3D)
@given(data=st.data())
def test_art_is_a_plain_kaczmarz_sweep(kind, data):
    geometry, grid = data.draw(scans(kind, voxels=5, bins=12))
    models = ["joseph", "siddon"] + ["strip"] * (kind in ("parallel", "fan"))
    check_sweep(pr.Projector(geometry, pr.Voxels(grid, data.draw(st.sampled_from(models)))), data)


@pytest.mark.parametrize("kind", KINDS_2D + KINDS_3D)
@given(data=st.data())
def test_art_on_blobs_is_a_plain_kaczmarz_sweep(kind, data):
    geometry, grid = data.draw(scans(kind, voxels=5, bins=12))
    check_sweep(pr.Projector(geometry, data.draw(blobs(grid))), data)


@pytest.mark.parametrize("kind", ["fan", "cone", "pi", "panels", "lines3d"])
@given(data=st.data())
def test_one_step_of_block_art_recovers_a_uniform_object(kind, data):
    geometry, grid = data.draw(scans(kind, voxels=9, bins=12))
    A = pr.Projector(geometry, data.draw(blobs(grid) | st.just(grid)))
    y = A.forward(np.full(A.domain_shape, 2.5))
    result = pr.block_art(A, y, iterations=1, relaxation=1.0, blocks=1)
    touched = A.back(np.ones(A.range_shape))
    clear = A.back(y / 2.5) > 1.001 * least_divisor(A) + 1e-12
    assume(clear.any())
    np.testing.assert_allclose(result.coefficients[clear], 2.5, rtol=2e-5)
    assert not result.coefficients[touched == 0].any()


@pytest.mark.parametrize("kind", ["fan", "helix", "pi"])
@given(data=st.data())
def test_block_art_is_its_equation_with_or_without_the_cache(kind, data):
    geometry, grid = data.draw(scans(kind, voxels=4, bins=8))
    samples = data.draw(st.integers(1, 2))
    A = pr.Projector(geometry, data.draw(blobs(grid) | st.just(grid)), samples)
    views = st.lists(st.integers(0, geometry.shape[0] - 1), min_size=1, max_size=3)
    blocks = data.draw(st.lists(views, min_size=1, max_size=3))
    matrix = reference.dense(A).reshape(geometry.shape[0], -1, np.prod(A.domain_shape))
    y = matrix @ np.random.default_rng(0).uniform(0, 1, matrix.shape[-1])
    x = np.zeros(matrix.shape[-1])
    clear = np.ones(x.shape, bool)
    for block in 2 * blocks:
        B = matrix[block].reshape(-1, x.size)
        sums = B.T @ B.sum(axis=1)
        clear &= (sums == 0) | (sums > 1e-3)  # else Δ magnifies rounding errors
        x += (
            0.6
            * B.T
            @ (y[block].ravel() - B @ x)
            / np.where(sums > 0, sums.clip(least_divisor(A)), np.inf)
        )
    assume(x[clear].any())
    options = {"blocks": blocks, "order": "sequential", "relaxation": 0.6, "iterations": 2}
    for cache in (0, 1e9):
        result = pr.block_art(A, y.reshape(A.range_shape), cache_bytes=cache, **options)
        np.testing.assert_allclose(result.coefficients.ravel()[clear], x[clear], atol=2e-4)


@pytest.mark.parametrize(
    "kind", ["parallel", "ring", "rings", "fan", "vectors2d", "cone", "pi", "panels", "vectors3d"]
)
@given(data=st.data())
def test_columns_that_run_at_once_share_no_coefficient(kind, data):
    geometry, grid = data.draw(scans(kind, voxels=6, bins=20))
    models = ["joseph", "siddon"] + ["strip"] * (grid.ndim == 2)
    voxels = st.sampled_from([pr.Voxels(grid, model) for model in models])
    check_separation(pr.Projector(geometry, data.draw(voxels | blobs(grid))))


def test_nor_do_those_that_crowd_at_the_edge_of_a_ring():
    ring = pr.PetRing([0.1, 1.0], columns=25, radius=10, pixel_size=1.0, arc_corrected=False)
    check_separation(pr.Projector(ring, pr.Blobs(pr.Grid((20, 20)))))


def check_separation(A):
    geometry = A.geometry
    weights = reference.dense(A).reshape(
        geometry.shape[0], -1, geometry.columns, np.prod(A.domain_shape)
    )
    touched = (weights != 0).any(axis=1)
    for first in range(A._separation):
        assert touched[:, first :: A._separation].sum(axis=1).max() <= 1
