"""Emission solvers against their equations on dense matrices."""

import itertools

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import pyrecon as pr
import reference
from pyrecon.operators import DetectorBlur, ImageBlur, Scaled
from scanners import blobs, scans

# Scans of a few bins have few counts in each subset.
pytestmark = pytest.mark.filterwarnings("ignore:there are too few counts")

KINDS = ["parallel", "ring", "cone", "stack"]


def ratio(above, below):
    return np.divide(above, below, np.zeros(np.broadcast(above, below).shape), where=below > 0)


@st.composite
def problems(draw, kind, with_blobs=False, voxels=4):
    """An operator, counts, the model's arguments, and their dense matrix and background."""
    geometry, grid = draw(scans(kind, voxels=voxels, bins=6))
    A = pr.Projector(geometry, draw(blobs(grid) | st.just(grid)) if with_blobs else grid)
    random = np.random.default_rng(draw(st.integers(0, 99)))
    if draw(st.booleans()):
        A = Scaled(DetectorBlur(A, 1.5), random.uniform(0.5, 2, geometry.columns))
    survival, background = random.uniform(0.1, 1, (2, *A.range_shape))
    mask = random.random(A.range_shape) < 0.8
    model = {"attenuation": survival, "background": background, "mask": mask}
    model = {name: values for name, values in model.items() if draw(st.booleans())}
    used = np.ravel(model.get("mask", 1))
    matrix = reference.dense(A) * (used * np.ravel(model.get("attenuation", 1)))[:, None]
    assume(matrix.max() > 1e-3 and not ((matrix.sum(1) > 0) & (matrix.sum(1) < 1e-12)).any())
    added = used * np.ravel(model.get("background", 0))
    level = draw(st.sampled_from([0.2, 30]))
    counts = random.poisson(matrix @ random.uniform(0, level, matrix.shape[1]) + added)
    return A, counts.reshape(A.range_shape), model, matrix, added


def links_of(shape, weights):
    numbers = np.arange(np.prod(shape)).reshape(shape)
    table = np.zeros((numbers.size,) * 2)
    for axis, own in enumerate(weights):
        table[np.delete(numbers, -1, axis), np.delete(numbers, 0, axis)] = own
    return table + table.T


def random_weights(shape):
    random = np.random.default_rng(1)
    return [
        random.choice([0, 0.3, 1], np.diff(np.zeros(shape), axis=a).shape)
        for a in range(len(shape))
    ]


@pytest.mark.parametrize("kind", KINDS)
@given(data=st.data())
def test_osem_is_its_equation(simd, kind, data):
    A, counts, model, matrix, added = data.draw(problems(kind, with_blobs=True))
    subsets = data.draw(st.integers(1, len(counts)))
    x, y = np.ones(matrix.shape[1]), counts.ravel()
    for views in 2 * pr.solvers.order.block_views(A, subsets, "spread"):
        B = matrix * np.isin(np.arange(y.size) // counts[0].size, views)[:, None]
        x *= np.where(B.sum(0) > 0, ratio(B.T @ ratio(y, B @ x + added), B.sum(0)), 1)
    found = pr.mlem(
        A, counts, iterations=2, subsets=subsets, start=np.ones(A.domain_shape), **model
    )
    clear = matrix.sum(0) > 1e-3
    assert clear.any()
    np.testing.assert_allclose(found.coefficients.ravel()[clear], x[clear], rtol=2e-3, atol=1e-5)


@pytest.mark.parametrize("kind", KINDS)
@given(data=st.data())
def test_mlem_conserves_counts_and_scales_with_them(kind, data):
    A, counts, model, matrix, _ = data.draw(problems(kind, with_blobs=True))
    model.pop("background", None)
    x = pr.mlem(A, counts, iterations=3, **model).coefficients
    assert (matrix @ x.ravel()).sum() == pytest.approx(
        counts.ravel()[matrix.any(1)].sum(), rel=1e-4
    )
    assert not x.ravel()[~matrix.any(0)].any()
    for scale in (2.0**-40, 2.0**30):
        scaled = pr.mlem(A, counts * scale, iterations=3, **model).coefficients
        np.testing.assert_allclose(scaled / scale, x, rtol=1e-5, atol=1e-20)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("order", ["raster", "even-odd"])
@given(data=st.data())
def test_gem_is_its_equation_and_never_lowers_its_objective(simd, kind, order, data):
    A, counts, model, matrix, added = data.draw(
        problems(kind, voxels=4 if kind in KINDS[2:] else 11)
    )
    shape, alpha = A.domain_shape, data.draw(st.sampled_from([1e-3, 0.1, 30]))
    weights, y = random_weights(shape), counts.ravel()
    links, free = alpha * links_of(shape, weights), np.arange(matrix.shape[1]) % 5 != 3
    colours = np.indices(shape).sum(axis=0).ravel() % 2
    x, objectives = np.ones(matrix.shape[1]), []
    for iteration in range(4):
        n = x * (matrix.T @ ratio(y, matrix @ x + added))
        turns = np.argsort((colours ^ iteration % 2) * (order != "raster"), kind="stable")
        for b in turns[free[turns]]:
            roots = np.roots([links[b].sum(), matrix[:, b].sum() - links[b] @ x, -n[b]])
            x[b] = max([0, *roots.real])
        expected = matrix @ x + added
        penalty = (links * (x[:, None] - x) ** 2).sum() / 4
        objectives.append(
            y[expected > 0] @ np.log(expected[expected > 0]) - (matrix @ x).sum() - penalty
        )
    options = {"strength": alpha, "weights": weights, "order": order, "start": 1.0}
    found = pr.gem(A, counts, iterations=25, region=free.reshape(shape), **options, **model)
    slack = 1e-5 * (1 + y.sum() + np.abs(objectives).max())
    np.testing.assert_allclose(found.history.objective[:4], objectives, atol=10 * slack)
    assert np.diff(found.history.objective).min() > -slack / 5
    fourth = pr.gem(A, counts, iterations=4, region=free.reshape(shape), **options, **model)
    np.testing.assert_allclose(fourth.image.ravel(), x, rtol=2e-3, atol=1e-4)


@pytest.mark.parametrize("kind", KINDS)
@given(data=st.data())
def test_no_penalty_and_no_sieve_are_mlem(kind, data):
    A, counts, model, _, _ = data.draw(problems(kind))
    expected = pr.mlem(A, counts, iterations=5, **model)
    for found in (
        pr.gem(A, counts, iterations=5, strength=0, **model),
        pr.gem(A, counts, iterations=5, strength=0, order="raster", **model),
        pr.smoothing_em(A, counts, iterations=5, strength=0, **model),
        pr.sieve_em(A, counts, iterations=5, fwhm=0, **model),
    ):
        np.testing.assert_allclose(found.image, expected.image, rtol=2e-5, atol=1e-20)
        np.testing.assert_allclose(found.history.objective, expected.history.objective, 1e-5, 1e-4)


@given(problems("parallel", voxels=6))
def test_smoothing_em_is_carvalhos_equations(problem):
    A, counts, model, matrix, added = problem
    assume(min(A.domain_shape) > 2)
    bumps = []
    for y, x in itertools.product(*(range(1, n - 1) for n in A.domain_shape)):
        bumps.append(np.zeros(A.domain_shape))
        bumps[-1][y - 1 : y + 2, x - 1 : x + 2], bumps[-1][y, x] = -1 / 8, 1
    D = np.reshape(bumps, (len(bumps), -1))
    S, c = D.T @ D, np.ones(matrix.shape[1])
    for _ in range(3):
        p = matrix.sum(0) / (9 * 0.3 * S.diagonal()) - c + S @ c / (9 * S.diagonal())
        q = c / (9 * 0.3 * S.diagonal()) * (matrix.T @ ratio(counts.ravel(), matrix @ c + added))
        c = (-p + np.sqrt(p**2 + 4 * q)) / 2
    found = pr.smoothing_em(A, counts, iterations=3, strength=0.3, start=1.0, **model)
    np.testing.assert_allclose(found.image.ravel(), c, rtol=1e-3, atol=1e-5)
    assert np.diff(found.history.objective).min() > -1e-4


SOLVERS = {
    "osem": lambda A, y, **k: pr.mlem(A, y, subsets=min(2, A.range_shape[0]), **k),
    "gem": lambda A, y, **k: pr.gem(
        A, y, strength=0.1, weights=random_weights(A.domain_shape), **k
    ),
    "raster": lambda A, y, **k: pr.gem(A, y, strength=0.1, order="raster", **k),
    "sieve": lambda A, y, **k: pr.sieve_em(A, y, fwhm=1.7, **k),
    "smoothing": lambda A, y, **k: pr.smoothing_em(A, y, strength=0.1, **k),
    "nibem": lambda A, y, **k: pr.nibem(A, y, **k),
    "nibem 2": lambda A, y, **k: pr.nibem(A, y, support=2, **k),
}


@pytest.mark.filterwarnings("ignore:NIBEM's intervals ran away")
@pytest.mark.parametrize("name", SOLVERS)
@given(data=st.data())
def test_a_batch_equals_its_realizations_on_any_threads(simd, name, data):
    A, counts, model, matrix, _ = data.draw(problems(data.draw(st.sampled_from(KINDS))))
    assume(matrix[matrix > 0].min() > 1e-5 or name not in ("nibem", "nibem 2", "osem"))
    assume(max(A.domain_shape) > 2 or name != "smoothing")  # it refuses an image that is all border
    stack = np.random.default_rng(0).poisson(
        counts + 1, (data.draw(st.sampled_from([2, 19])), *counts.shape)
    )
    if data.draw(st.booleans()):
        model["region"] = np.arange(matrix.shape[1]).reshape(A.domain_shape) % 4 != 1
        assume(matrix[:, model["region"].ravel()].any())
    pr.set_threads(3)
    batch = SOLVERS[name](A, stack, iterations=2, **model)
    pr.set_threads(1)
    np.testing.assert_array_equal(SOLVERS[name](A, stack, iterations=2, **model).image, batch.image)
    for number in (0, -1):
        one = SOLVERS[name](A, stack[number], iterations=2, **model)
        assume(one.iterations == batch.iterations)
        np.testing.assert_allclose(
            batch.image[number], one.image, rtol=3e-3, atol=1e-4 * one.image.max()
        )


@pytest.mark.parametrize("kind", KINDS)
@given(data=st.data())
def test_composed_operators_have_their_transposes_and_matrices(kind, data):
    A = ImageBlur(data.draw(problems(kind))[0], 2.2)
    matrix = reference.dense(A)
    np.testing.assert_allclose(reference.dense_of_back(A), matrix, atol=1e-5)
    np.testing.assert_allclose(A._matrix(10**9).toarray(), matrix, atol=5e-5)


@pytest.mark.parametrize("solve", [pr.gem, pr.smoothing_em])
def test_unseen_voxels_do_not_drag_a_penalized_start_down(solve):
    A = pr.Projector(pr.ParallelBeam([0.0], columns=3), pr.Grid((5, 9)))
    counts = A.forward(np.full(A.domain_shape, 4.0))
    np.testing.assert_allclose(solve(A, counts, iterations=2, strength=1).image, 4, rtol=1e-5)
