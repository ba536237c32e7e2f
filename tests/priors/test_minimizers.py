"""The solvers with priors against general ones, on problems of a few dozen unknowns."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import minimize

import pyrecon as pr
from pyrecon.priors import QGGMRF, Huber, Quadratic, RelativeDifference, TotalVariation

SHAPE = (7, 9)
A = pr.Projector(pr.ParallelBeam(np.arange(12) * np.pi / 12, columns=12), pr.Grid(SHAPE))
MATRIX = np.array([A.matvec(unit) for unit in np.eye(63)], float).T
TRUTH = np.zeros(SHAPE)
TRUTH[1:6, 1:7], TRUTH[2:4, 3:5] = 1, 2
LINKS = [np.diff(np.eye(63).reshape(*SHAPE, 63), axis=axis).reshape(-1, 63) for axis in (0, 1)]


def penalty(prior, x):
    """In cvxpy's terms."""
    links = np.concatenate(LINKS)
    if isinstance(prior, Quadratic):
        weights = 1 if prior.weights is None else np.concatenate([w.ravel() for w in prior.weights])
        return cp.sum(cp.multiply(weights, cp.square(links @ x))) / 2
    if isinstance(prior, RelativeDifference):
        assert prior.gamma == 0
        return sum(cp.quad_over_lin(row @ x, np.abs(row) @ x + prior.delta) for row in links)
    around = [links[links[:, voxel] != 0] @ x / 2**0.5 for voxel in range(63)]
    if isinstance(prior, Huber):
        return sum(cp.huber(cp.norm(own), prior.delta) for own in around) / (2 * prior.delta)
    return sum(cp.norm(cp.hstack([own, prior.delta])) - prior.delta for own in around)


CONVEX = [
    Huber(0.1),
    TotalVariation(0.01),
    Quadratic(weights=pr.emission.label_weights(TRUTH)),
    RelativeDifference(0, 0.1, diagonals=False),
]


@pytest.mark.parametrize("prior", CONVEX, ids=lambda prior: type(prior).__name__)
@pytest.mark.parametrize("signed", [False, True])
def test_mbir(prior, signed):
    random = np.random.default_rng(0)
    matrix = random.normal(size=MATRIX.shape) if signed else MATRIX
    forward, back = lambda x: matrix @ x.ravel(), lambda y: (y @ matrix).reshape(SHAPE)
    B = pr.operators.from_functions(forward, back, SHAPE, 144) if signed else A
    weights = random.uniform(0.2, 3, B.range_shape)
    data = B.forward(TRUTH) + random.normal(0, 0.3, B.range_shape)
    beta = pr.mbir(B, data, weights, prior, 1, iterations=0).beta
    found = pr.mbir(B, data, weights, prior, 0.7 / beta, (0, 1.7), 1500)
    assert found.beta == pytest.approx(0.7)

    x = cp.Variable(63)
    misfit = cp.sum(cp.multiply(weights.ravel(), cp.square(matrix @ x - data.ravel()))) / 2
    least = cp.Problem(cp.Minimize(misfit + 0.7 * penalty(prior, x)), [x >= 0, x <= 1.7]).solve(
        "CLARABEL"
    )
    assert x.value.min() < 1e-5 and x.value.max() > 1.699
    np.testing.assert_allclose(found.image.ravel(), x.value, atol=2e-3)
    assert found.history.objective[-1] == pytest.approx(least, rel=1e-4)
    settled = pr.mbir(B, data, weights, prior, 0.7 / beta, (0, 1.7))
    assert settled.converged and settled.iterations < 500
    np.testing.assert_allclose(settled.image.ravel(), x.value, atol=2e-2)


@pytest.mark.parametrize("prior", CONVEX, ids=lambda prior: type(prior).__name__)
@pytest.mark.parametrize("subsets", [1, 6])
def test_map_em(prior, subsets):
    random = np.random.default_rng(1)
    survival, background = random.uniform(0.3, 1, A.range_shape), np.full(A.range_shape, 0.4)
    counts = random.poisson(survival * A.forward(2 * TRUTH) + background)
    model = {"attenuation": survival, "background": background, "subsets": subsets}
    beta = pr.map_em(A, counts, prior, 1, 0, **model).beta
    found = pr.map_em(A, counts, prior, 0.3 / beta, 3000, **model)

    x = cp.Variable(63)
    mean = cp.multiply(survival.ravel(), MATRIX @ x) + 0.4
    gain = counts.ravel() @ cp.log(mean) - cp.sum(mean) - 0.3 * penalty(prior, x)
    most = cp.Problem(cp.Maximize(gain), [x >= 0]).solve("CLARABEL")
    np.testing.assert_allclose(found.image.ravel(), x.value, atol=5e-3)
    assert found.history.objective[-1] == pytest.approx(most + background.sum(), rel=1e-5)


@pytest.mark.parametrize("prior", [QGGMRF(0.1), RelativeDifference(2, 0.05)], ids=repr)
def test_priors_that_cvxpy_cannot_state(prior):
    data = A.forward(TRUTH) + np.random.default_rng(2).normal(0, 0.3, A.range_shape)
    found = pr.mbir(A, data, None, prior, 100, iterations=1500)

    def cost(x):
        residual, image = MATRIX @ x - data.ravel(), x.reshape(SHAPE)
        value = residual @ residual / 2 + found.beta * prior.value(image)
        return value, residual @ MATRIX + found.beta * prior.gradient(image).ravel()

    options = {"bounds": [(0, None)] * 63, "jac": True, "tol": 1e-14}
    expected = minimize(cost, np.ones(63), method="L-BFGS-B", **options).x
    np.testing.assert_allclose(found.image.ravel(), expected, atol=3e-3)


def test_with_fessler_s_weights_map_em_ends_where_gem_does():
    counts, links = np.random.default_rng(3).poisson(A.forward(5 * TRUTH)), CONVEX[2].weights
    found = pr.map_em(A, counts, Quadratic(weights=links), 300, 2000)
    expected = pr.gem(A, counts, iterations=4000, strength=found.beta, weights=links)
    np.testing.assert_allclose(found.image, expected.image, atol=0.01)


def test_a_denoiser_leads_to_its_fixed_point():
    data = A.forward(TRUTH) + np.random.default_rng(4).normal(0, 0.3, A.range_shape)
    rough = sum(own.T @ own for own in LINKS) / 8
    prior = pr.priors.Denoiser(lambda x: x - (rough @ x.ravel()).reshape(SHAPE))
    found = pr.mbir(A, data, None, prior, 10, None, 1000)
    expected = np.linalg.solve(MATRIX.T @ MATRIX + found.beta * rough, data.ravel() @ MATRIX)
    np.testing.assert_allclose(found.image.ravel(), expected, atol=1e-3)


def test_on_blobs_the_prior_is_that_of_their_image():
    B = pr.Projector(A.geometry, pr.Blobs(A.basis.grid))
    units = np.eye(B.shape[1]).reshape(-1, *B.domain_shape)
    matrix = np.array([B.forward(unit).ravel() for unit in units], float).T
    images = np.array([B.basis.sample(unit).ravel() for unit in units], float).T
    data = A.forward(TRUTH) + np.random.default_rng(5).normal(0, 0.3, A.range_shape)
    found = pr.mbir(B, data, None, Quadratic(), 3e4, None, 3000)
    system = np.concatenate([matrix, found.beta**0.5 * np.concatenate(LINKS) @ images])
    expected = np.linalg.lstsq(system, np.pad(data.ravel(), (0, len(system) - 144)))[0]
    np.testing.assert_allclose(found.image.ravel(), images @ expected, atol=0.02)
