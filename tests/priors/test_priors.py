import itertools
import pickle

import numpy as np
import pytest

import pyrecon as pr
from pyrecon.priors import QGGMRF, Denoiser, Huber, Quadratic, RelativeDifference, TotalVariation
from pyrecon.priors.base import Voxelling
from pyrecon.solvers.descent import _penalty_on

PRIORS = [
    TotalVariation(0.05),
    Huber(0.4),
    Quadratic(),
    Quadratic(diagonals=True),
    QGGMRF(0.2),
    QGGMRF(0.3, 1, diagonals=False),
    RelativeDifference(2, 0.01),
    RelativeDifference(0, 0.3, diagonals=False),
]
# The last two have several patches along each axis.
SHAPES = [(19,), (5, 1), (7, 18), (1, 4, 5), (3, 6, 17), (70, 300), (14, 27, 259)]


def by_definition(prior, x, spacing):
    """In double precision, from the docstrings."""
    sizes = np.array(spacing[: x.ndim])
    least, axes = sizes[np.array(x.shape) > 1].min(), sum(n > 1 for n in x.shape)
    steps = [o for o in itertools.product((-1, 0, 1), repeat=x.ndim) if o > (0,) * x.ndim]
    steps = [o for o in steps if all(n > 1 or not step for n, step in zip(x.shape, o, strict=True))]
    weights = prior.weights
    if isinstance(weights, list):
        weights = dict(zip(map(tuple, np.eye(x.ndim, dtype=int).tolist()), weights, strict=True))
    if weights is None:
        weights = {o: 1 for o in steps if prior.diagonals or np.abs(o).sum() == 1}
    steps = [o for o in steps if o in weights]
    squares, total, delta = np.zeros(x.shape), 0.0, prior.delta
    for offset in steps:
        here, there = (
            tuple(
                slice(max(-s * step, 0), n - max(s * step, 0))
                for n, step in zip(x.shape, offset, strict=True)
            )
            for s in (1, -1)
        )
        a, b, length = x[here], x[there], np.linalg.norm(sizes * offset) / least
        d = np.abs(a - b)
        weight = weights[offset] * axes / len(steps) / length ** getattr(prior, "q", 2)
        if isinstance(prior, TotalVariation):
            squares[here] += weight * d**2 / 2
            squares[there] += weight * d**2 / 2
        elif isinstance(prior, QGGMRF):
            total += np.sum(weight * d**2 / delta / (1 + (d / delta) ** (2 - prior.q)))
        elif isinstance(prior, Quadratic):
            total += np.sum(weight * d**2 / 2)
        else:
            total += np.sum(weight * d**2 / (a + b + prior.gamma * d + delta))
    t = np.sqrt(squares)
    if isinstance(prior, Huber):
        return np.sum(np.where(t < delta, t**2 / 2 / delta, t - delta / 2))
    return np.sum(np.hypot(t, delta) - delta) if isinstance(prior, TotalVariation) else total


@pytest.mark.parametrize("prior", PRIORS, ids=repr)
@pytest.mark.parametrize("side", ["none", "edges", "bowsher"])
def test_values_and_gradients(simd, prior, side):
    random, spacing = np.random.default_rng(0), (1.7, 0.8, 1.1)
    for shape in SHAPES[: 7 if side == "edges" or not prior.diagonals else 6]:
        x, anatomy = random.random((2, *shape), "f").astype(float)
        if side == "edges":
            prior = prior.replace(weights=[np.abs(np.diff(anatomy, axis=n)) for n in range(x.ndim)])
        elif side == "bowsher":
            prior = prior.replace(weights=pr.emission.bowsher_weights(anatomy))
        sizes = spacing[: x.ndim]
        assert prior.value(x, sizes) == pytest.approx(by_definition(prior, x, spacing), rel=1e-5)
        gradient = prior.gradient(x, sizes)
        way = random.normal(size=shape) + gradient / gradient.std()
        up, down = (by_definition(prior, x + step * way, spacing) for step in (1e-7, -1e-7))
        assert np.vdot(gradient, way) == pytest.approx((up - down) / 2e-7, rel=2e-5)


@pytest.mark.parametrize("prior", PRIORS[:6], ids=repr)
def test_the_curvatures_bound_the_penalty(prior):
    random = np.random.default_rng(1)
    x = random.random((4, 5, 6), "f")
    value, gradient, bends = prior._penalty(Voxelling.plain(x.shape, (1, 1, 1)), 1).terms(x.ravel())
    board = np.indices(x.shape).sum(axis=0) % 2 - 0.5
    for way in (board, 0.01 * board, -x, *random.normal(size=(5, *x.shape))):
        bound = value + gradient @ way.ravel() + bends @ way.ravel() ** 2 / 2
        assert prior.value(x + way) <= bound + 1e-5 * value


CONE = pr.ConeBeam(
    np.arange(6), rows=96, columns=96, pixel_size=0.6, source_to_axis=90, source_to_detector=150
)


@pytest.mark.parametrize(
    ("geometry", "shape"),
    [
        (pr.ParallelBeam(np.arange(5), columns=30), (13, 21)),
        (pr.ParallelBeam(np.arange(5), rows=3, columns=30), (3, 13, 21)),
        (pr.ParallelBeam(np.arange(5), rows=20, columns=30), (20, 13, 21)),
        (CONE, (1, 13, 21)),
        (CONE, (18, 13, 21)),
        (CONE.replace(detector_tilt=0.1), (18, 13, 21)),
        ("laminography", (18, 13, 21)),
    ],
)
def test_every_engine_s_layout_gives_the_same(geometry, shape):
    if geometry == "laminography":
        turns = np.arange(5.0)
        down = np.stack([np.full(5, 0.94), 0.34 * np.sin(turns), 0.34 * np.cos(turns)], 1)
        across = np.stack([0 * turns, np.cos(turns), -np.sin(turns)], 1)
        steps = {"column_steps": 0.6 * across, "row_steps": 0.6 * np.cross(down, across)}
        geometry = pr.VectorBeam(
            sources=90 * down, centers=-60 * down, rows=96, columns=96, **steps
        )
    grid = pr.Grid(shape, (1.0, 1.2, 0.9)[-len(shape) :])
    x, anatomy = np.random.default_rng(0).random((2, *shape), "f")
    A, prior = (
        2 * pr.Projector(geometry, grid),
        Huber(0.2, weights=pr.emission.bowsher_weights(anatomy)),
    )
    value, gradient, _ = _penalty_on(A, prior, 1).terms(A._pack(x))
    assert value == pytest.approx(prior.value(x, grid.spacing), rel=1e-5)
    np.testing.assert_allclose(A._unpack(gradient), prior.gradient(x, grid.spacing), atol=1e-5)


def test_bowsher_links_each_voxel_to_those_most_like_it():
    image = np.random.default_rng(0).random((5, 6))
    chosen = {}
    for own in np.ndindex(image.shape):
        near = [p for p in np.ndindex(image.shape) if np.abs(np.subtract(p, own)).max() == 1]
        chosen[own] = sorted(near, key=lambda p: abs(image[p] - image[own]))[:2]
    weights = pr.emission.bowsher_weights(image, keep=2)
    assert len(weights) == 4
    for offset, table in weights.items():
        for index in np.ndindex(table.shape):
            a = tuple(np.add(index, np.less(offset, 0)))
            b = tuple(np.add(a, offset))
            assert table[index] == 2 * ((b in chosen[a]) + (a in chosen[b]))
    even = pr.emission.bowsher_weights(np.ones((6, 6, 6)))
    np.testing.assert_allclose([own[2, 2, 2] for own in even.values()], 1, rtol=1e-6)


def test_a_linear_denoiser_s_gradient_is_that_of_its_value():
    prior = Denoiser(lambda x: (np.roll(x, 1) + x + np.roll(x, -1)) / 3)
    x, way = np.random.default_rng(0).random((2, 30))
    change = prior.value(x + way) - prior.value(x - way)
    assert np.vdot(prior.gradient(x), way) == pytest.approx(change / 2, rel=1e-4)


def test_priors_are_values():
    for prior in PRIORS:
        assert pickle.loads(pickle.dumps(prior)) == prior == eval(repr(prior))
    one, same, other = (Huber(weights=[np.full(3, value)]) for value in (1, 1, 2))
    assert one == same != other and len({one, same, other}) == 2


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Huber(-1), "delta must be positive"),
        (lambda: QGGMRF(q=0.5), "q must be from 1 to 2"),
        (lambda: RelativeDifference(-1), "gamma must not be negative"),
        (lambda: Huber().value(np.ones(4)), "needs a delta"),
        (lambda: RelativeDifference(delta=1).value(-np.ones(4)), "no negative values"),
        (lambda: Quadratic(weights=np.ones((4, 5))).value(np.ones((4, 5))), r"\(3, 5\), \(4, 4\)"),
        (lambda: Quadratic(weights=[-1, 1]).value(np.ones((4, 5))), "weights.*negative"),
        (lambda: Quadratic(weights={(2, 0): 1}).value(np.ones((4, 5))), "weights must be"),
        (lambda: Denoiser(lambda x: x[1:]).value(np.ones(4)), "denoiser returns has shape"),
        (lambda: pr.emission.bowsher_weights(np.ones((4, 4)), keep=9), "keep must be at most"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(ValueError, match=words):
        call()
