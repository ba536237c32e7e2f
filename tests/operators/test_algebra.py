"""Operators made of functions or of other operators, against their dense matrices."""

import pickle
from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest
import scipy.signal
import scipy.sparse.linalg

import pyrecon as pr
import reference
from pyrecon.operators import Operator, Scaled, check_transpose, from_functions, stack
from pyrecon.operators.restricted import restricted

GRID = pr.Grid((5, 6), (1.2, 1.0))
A = pr.Projector(pr.ParallelBeam(np.arange(16) * np.pi / 16, columns=9), GRID)
OTHER = pr.Projector(pr.ParallelBeam([0.1, 1.0, 2.0], columns=7, pixel_size=1.3), GRID)
M, N = reference.dense(A), reference.dense(OTHER)
X = np.random.default_rng(0).uniform(1, 9, GRID.shape)


class Shear(Operator):
    """Adds a part of each pixel to its right neighbour, in place."""

    def __init__(self, shape, part):
        self.domain_shape = self.range_shape = list(shape)
        self.part = part

    def forward(self, x):
        x[:, 1:] += self.part * x[:, :-1]
        return x

    def back(self, y):
        y[:, :-1] += self.part * y[:, 1:]
        return y


def shear(rows, columns):
    return np.kron(np.eye(rows), np.eye(columns) + 0.5 * np.eye(columns, k=-1))


def rows(matrix, views):
    return matrix.reshape(-1, 9, 30)[views].reshape(-1, 30)


PLAIN = from_functions(A.forward, A.back, A.domain_shape, A.range_shape)
POSITIVE = {
    "functions": (PLAIN, M),
    "subclass": (Shear((5, 6), 0.5), shear(5, 6)),
    "multiple": (np.float32(2.5) * A, 2.5 * M),
    "twice negative": (-(A * -2), 2 * M),
    "before": (A @ Shear((5, 6), 0.5), M @ shear(5, 6)),
    "after": (Shear((16, 9), 0.5) @ A, shear(16, 9) @ M),
    "normal": (A.T @ A, M.T @ M),
    "subset": (A.subset([9, 2, -1, 2, 5]), rows(M, [9, 2, 15, 2, 5])),
    "subset of functions": (PLAIN.subset([3, 3, 8, 0]), rows(M, [3, 3, 8, 0])),
    "stack": (stack([A.subset(slice(1, 9)), 3 * PLAIN]), np.vstack([M[9:81], 3 * M])),
    "flat stack": (stack([A, OTHER]), np.vstack([M, N])),
}
SIGNED = {"negative": (np.float64(-2) * A, -2 * M), "transpose": (-A.T, -M.T)}
EVERY = POSITIVE | SIGNED


@pytest.mark.parametrize("name", EVERY)
def test_each_is_its_matrix(name):
    B, matrix = EVERY[name]
    B = pickle.loads(pickle.dumps(B))
    for found in (reference.dense(B), reference.dense_of_back(B), reference.dense(B.T).T):
        np.testing.assert_allclose(found, matrix, atol=1e-4)
    assert check_transpose(B) < 1e-5
    assert B.norm() == pytest.approx(np.linalg.norm(matrix, 2), rel=1e-3)
    x = np.random.default_rng(0).random(B.domain_shape, np.float32)
    kept, y, z = x.copy(), np.empty(B.range_shape, np.float32), np.empty_like(x)
    assert B.forward(x, out=y) is y and B.back(y, out=z) is z
    np.testing.assert_array_equal(x, kept)
    np.testing.assert_array_equal(B @ x, y)
    np.testing.assert_allclose(z.ravel(), matrix.T @ matrix @ x.ravel(), rtol=1e-4, atol=1e-5)


SOLVERS = {
    "sart": partial(pr.sart, blocks=1),
    "sirt": pr.sirt,
    "block_art": partial(pr.block_art, blocks=1),
    "cgls": pr.cgls,
    "mlem": pr.mlem,
    "batch": lambda B, y, **k: pr.mlem(B, np.stack([y * n for n in range(1, 7)]), **k),
    "sieve_em": partial(pr.sieve_em, fwhm=(0, 2)),
    "gem": partial(pr.gem, strength=0.1),
    "smoothing_em": partial(pr.smoothing_em, strength=0.1),
    "nibem": pr.nibem,
}


@pytest.mark.parametrize("name", POSITIVE)
@pytest.mark.parametrize("solver", SOLVERS)
def test_each_is_solved_as_its_matrix_is(name, solver):
    B, matrix = POSITIVE[name]
    same = pr.MatrixOperator(matrix, GRID.shape, B.range_shape)
    found, expected = (SOLVERS[solver](C, same @ X, iterations=3).image for C in (B, same))
    np.testing.assert_allclose(found, expected, rtol=3e-3, atol=1e-3)


@pytest.mark.parametrize("name", [name for name in POSITIVE if name != "flat stack"])
def test_each_is_solved_a_few_views_at_a_time(name):
    B, matrix = POSITIVE[name]
    same = pr.MatrixOperator(matrix, GRID.shape, B.range_shape)
    for solve in (
        partial(pr.sart, order="sequential"),
        partial(pr.block_art, blocks=3),
        partial(pr.mlem, subsets=2),
    ):
        found, expected = (solve(C, same @ X, iterations=2).image for C in (B, same))
        np.testing.assert_allclose(found, expected, atol=2e-3)


def test_a_flat_stack_is_taken_by_whole_views():
    B = stack([A, OTHER])
    found = pr.sart(B, B @ X, iterations=1, order="sequential")
    first = pr.sart(A, A @ X, iterations=1, order="sequential")
    second = pr.sart(OTHER, OTHER @ X, iterations=1, order="sequential", start=first)
    np.testing.assert_allclose(found.image, second.image, rtol=1e-5)


def test_multiples_and_subsets_keep_rows_regions_and_matrices():
    views = [1, 4, 5, 11, 14]
    B, same = (
        -3 * A.subset(views),
        A.replace(geometry=A.geometry.replace(angles=np.take(A.geometry.angles, views))),
    )
    mask = np.arange(45).reshape(5, 9) % 4 > 0
    found, expected = (pr.art(C, C @ X, iterations=2, mask=mask) for C in (B, same))
    np.testing.assert_allclose(found.image, expected.image, atol=1e-4)
    np.testing.assert_allclose(
        found.history.residual, np.multiply(3, expected.history.residual), 1e-4
    )
    np.testing.assert_allclose(B._matrix(10**6).toarray(), -3 * rows(M, views), atol=1e-4)
    solid = pr.Projector(pr.ParallelBeam([0, 1, 2], rows=9, columns=9), pr.Grid((6, 7, 8)))
    few = np.arange(336).reshape(6, 7, 8) % 50 == 0
    assert len(restricted(2 * solid.subset([0, 2]), few, None)._zeros()) < 100


BLOBS = pr.Projector(
    pr.ConeBeam(
        np.arange(16) * np.pi / 8,
        rows=4,
        columns=20,
        pixel_size=3,
        source_to_axis=50,
        source_to_detector=100,
    ),
    pr.Blobs(pr.Grid((9, 8, 10), 2.0)),
)


def times(factor, shape):
    return from_functions(lambda x: factor * x, lambda y: factor * y, shape, shape)


@pytest.mark.parametrize(
    "scaled",
    [
        lambda B, c: c * B,
        lambda B, c: Scaled(B, np.full(B.range_shape[-1], c)),
        lambda B, c: stack([c * B.subset(slice(7)), Scaled(B, c).subset(slice(7, None))]),
        lambda B, c: times(c, B.range_shape) @ B,
        lambda B, c: B @ times(c, B.domain_shape),
    ],
)
@pytest.mark.parametrize("solve", [pr.sart, pr.block_art, pr.cgls, pr.mlem])
@pytest.mark.parametrize("B", [A, BLOBS], ids=["voxels", "blobs"])
def test_scaling_operator_and_data_alike_changes_nothing(B, solve, scaled):
    random = np.random.default_rng(0)
    y, region = random.random(B.range_shape), random.random(B.basis.grid.shape) < 0.5
    expected = solve(B, y, iterations=2, region=region).image
    for c in (2.0**-45, 2.0**45):
        found = solve(scaled(B, c), c * y, iterations=2, region=region).image
        np.testing.assert_allclose(found, expected, atol=1e-4 * np.abs(expected).max())


def test_the_noise_of_an_fft_is_no_negative_weight():
    kernel, x = np.float32([[1, 2, 1]]), np.zeros((9, 40))
    x[4, 7] = 100

    def blur(image):
        return scipy.signal.fftconvolve(image, kernel, "same")

    B = from_functions(blur, blur, x.shape, x.shape)
    exact = pr.MatrixOperator(reference.dense(B).round(), x.shape, x.shape)
    assert (B @ x).min() < 0
    found, expected = (pr.gem(C, B @ x, iterations=9, strength=1e-3).image for C in (B, exact))
    np.testing.assert_allclose(found, expected, atol=0.01)


def test_scipy_takes_operators_as_they_are():
    found = scipy.sparse.linalg.lsqr(A, (A @ X).ravel(), atol=1e-8, btol=1e-8)[0]
    np.testing.assert_allclose(found, X.ravel(), atol=0.01)
    for B, matrix in (POSITIVE["subclass"], POSITIVE["flat stack"]):
        values = scipy.sparse.linalg.svds(B, 2, v0=X.ravel(), return_singular_vectors=False)
        np.testing.assert_allclose(np.sort(values), np.linalg.svd(matrix)[1][1::-1], rtol=1e-4)
        linear = scipy.sparse.linalg.aslinearoperator(B)
        np.testing.assert_allclose(linear @ np.eye(30), matrix, atol=1e-5)


def test_a_wrong_transpose_and_a_flat_spectrum_are_measured():
    assert check_transpose(PLAIN.replace(transpose=lambda y: 1.01 * A.back(y))) > 0.009
    assert check_transpose(PLAIN.replace(transpose=lambda y: A.back(y[::-1]))) > 0.1
    difference = pr.MatrixOperator(np.diff(np.eye(200), axis=0))
    assert difference.norm() == pytest.approx(2 * np.cos(np.pi / 400), rel=1e-3)
    assert (times(3, (4,)).norm(), (0 * A).norm()) == pytest.approx((3, 0))


def test_a_dataclass_is_an_operator():
    @dataclass(frozen=True)
    class Gain(Operator):
        domain_shape: tuple
        range_shape: tuple
        gain: float

        def forward(self, x):
            return self.gain * x

        back = forward

    B = Gain(X.shape, X.shape, 2.0).replace(gain=4.0)
    np.testing.assert_allclose(pr.cgls(B, X, iterations=1).image, X / 4, rtol=1e-5)


def test_solvers_use_the_methods_that_a_subclass_overrides():
    class Doubled(pr.Projector):
        def forward(self, x):
            return 2 * super().forward(x)

        def back(self, y):
            return 2 * super().back(y)

    found = pr.sirt(Doubled(A.geometry, GRID), 2 * (A @ X), iterations=2).image
    np.testing.assert_allclose(found, pr.sirt(A, A @ X, iterations=2).image, rtol=1e-5)


Y, DIFFERENCE = A @ X, pr.MatrixOperator(np.diff(np.eye(30), axis=0), GRID.shape)
PENALIZED, FROZEN = stack([A, 0.01 * DIFFERENCE]), np.broadcast_to(Y, Y.shape)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: A.forward(X, out=np.empty(Y.shape)), TypeError, "float32, got float64"),
        (lambda: A.forward(X, out=Y.T.copy()), ValueError, "out has shape"),
        (lambda: A.forward(X, out=np.asfortranarray(Y)), ValueError, "C order"),
        (lambda: A.forward(X, out=FROZEN), ValueError, "writable"),
        (lambda: Shear((5, 6), 1).back(X, out=X.tolist()), TypeError, "got list"),
        (lambda: A @ A, ValueError, r"gives the shape \(16, 9\), but A takes \(5, 6\)"),
        (lambda: Y * A, TypeError, "Scaled"),
        (lambda: np.nan * A, ValueError, "finite"),
        (lambda: A.subset([16]), ValueError, "views 0 to 15"),
        (lambda: A.subset([]), ValueError, "views 0 to 15"),
        (lambda: stack([A, A.T]), ValueError, "one shape"),
        (lambda: stack([A, M]), TypeError, "from_functions"),
        (lambda: from_functions(M, M.T, (30,), (144,)), TypeError, "forward must be a function"),
        (lambda: PLAIN.replace(function=np.ravel) @ X, ValueError, "what forward returns has"),
        (lambda: times(np.nan, (3,)).back([1, 2, 3]), ValueError, "what back returns .* finite"),
        (lambda: pr.art(2 * PLAIN, Y, iterations=1), ValueError, "needs the rows"),
        (lambda: pr.nibem(PLAIN, Y, iterations=1, support=2), ValueError, "needs a Projector"),
        (lambda: pr.sart(-A, Y, iterations=1), ValueError, "no negative weights"),
        (lambda: pr.mlem(-PLAIN, Y, iterations=1), ValueError, "no negative weights"),
        (lambda: pr.sirt(PENALIZED, np.ones(173), iterations=1), ValueError, "no negative"),
    ],
)
def test_bad_arguments_name_the_cause(call, error, words):
    with pytest.raises(error, match=words):
        call()
