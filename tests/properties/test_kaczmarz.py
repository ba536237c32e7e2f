import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pyrecon as pr
import reference
from scanners import KINDS_2D, KINDS_3D, scans


def kaczmarz(matrix, y, x, order, relaxation, least_norm, free, nonnegative):
    for i in order:
        row = matrix[i] * free
        if np.linalg.norm(row) > least_norm:
            x = x + relaxation * (y[i] - matrix[i] @ x) / (row @ row) * row
            x = np.maximum(x, 0) if nonnegative else x
    return x


def check_sweep(A, data):
    matrix = reference.dense(A)
    random = np.random.default_rng(1)
    y, start = random.uniform(-1, 3, A.range_shape), random.uniform(0, 1, A.domain_shape)
    mask, region = np.ones(A.range_shape, bool), np.ones(A.domain_shape, bool)
    options = {"nonnegative": data.draw(st.booleans())}
    if data.draw(st.booleans()):
        mask.flat[1::3] = region.flat[1::4] = False
        options |= {"mask": mask, "region": region}
    result = pr.art(A, y, iterations=1, relaxation=0.7, cutoff=0.123, start=start, **options)

    order = pr.solvers.ray_order(A)
    assert sorted(order) == list(range(y.size))
    order = order[mask.ravel()[order]]
    least = 0.123 * A.basis._unit_weight
    expected = kaczmarz(
        matrix, y.ravel(), start.ravel(), order, 0.7, least, region.ravel(), options["nonnegative"]
    )
    tolerance = 2e-4 * max(np.abs(expected).max(), 1)
    np.testing.assert_allclose(result.coefficients.ravel(), expected, atol=tolerance)


@pytest.mark.parametrize("kind", KINDS_2D + KINDS_3D)
@given(data=st.data())
def test_art_is_a_plain_kaczmarz_sweep(simd, kind, data):
    geometry, grid = data.draw(scans(kind, voxels=5, bins=12))
    models = ["joseph", "siddon"] + ["strip"] * (kind in ("parallel", "fan"))
    check_sweep(pr.Projector(geometry, pr.Voxels(grid, data.draw(st.sampled_from(models)))), data)


@pytest.mark.parametrize("kind", ["parallel", "fan", "vectors2d", "cone", "panels", "vectors3d"])
@given(data=st.data())
def test_columns_that_run_at_once_share_no_voxel(kind, data):
    geometry, grid = data.draw(scans(kind, voxels=6, bins=20))
    models = ["joseph", "siddon"] + ["strip"] * (grid.ndim == 2)
    A = pr.Projector(geometry, pr.Voxels(grid, data.draw(st.sampled_from(models))))
    weights = reference.dense(A).reshape(
        geometry.shape[0], -1, geometry.columns, np.prod(grid.shape)
    )
    touched = (weights != 0).any(axis=1)
    for first in range(A._separation):
        assert touched[:, first :: A._separation].sum(axis=1).max() <= 1
