import numpy as np
import pytest

import pyrecon as pr
from pyrecon import evaluation
from pyrecon.intervals import Interval


def test_uptake_errors():
    images = np.array([[4, 5, 99], [6, 7, 0]])
    found = evaluation.uptake(images, [5, 5, 1], [True, True, False])
    assert (found.bias, found.deviation, found.rms) == pytest.approx((10, 20, 500**0.5))


@pytest.mark.parametrize("kind", ["events", "frames", "fractions"])
def test_the_bootstrap_finds_poisson_noise(kind):
    frames = np.random.default_rng(0).poisson(np.linspace(2, 20, 60).reshape(6, 10), (30, 6, 10))
    counts = {"events": frames.sum(0), "frames": frames, "fractions": frames.sum(0) + 0.5}[kind]
    options = {"replicates": 400, "frames": kind == "frames", "seed": 1}
    found = evaluation.bootstrap(lambda y: 2 * y, counts, **options)
    np.testing.assert_allclose(found.mean, 2 * frames.sum(0), rtol=0.04)
    assert np.mean(found.deviation / (2 * np.sqrt(frames.sum(0)))) == pytest.approx(1, abs=0.05)
    stack = evaluation.resample(counts, **options)
    np.testing.assert_allclose(found.deviation, 2 * stack.std(axis=0, ddof=1), rtol=1e-4)
    batched = evaluation.bootstrap(lambda y: 2 * y, counts, batched=True, **options)
    np.testing.assert_allclose(batched.deviation, found.deviation, rtol=1e-6)


def test_coverage_and_comparisons():
    intervals = Interval([0, 2, 4, 9], [3, 5, 6, 7])
    assert evaluation.coverage(intervals, [1, 1, 6, 8]) == 0.75
    low, high = np.array([1, 1, 0, 0]), np.array([0, 0, 1, 1])
    found = evaluation.compare_regions(intervals, high, low)
    assert found == evaluation.Comparison((5.5, 7.5), (1, 4), "higher", (0.75, 1))
    assert evaluation.compare_regions(intervals, low, high).verdict == "lower"
    assert evaluation.compare_regions(intervals, low, low, intervals * 2).verdict == "undecided"


def test_coverage_grows_with_the_iterations():
    grid = pr.Grid((32, 32), 6.25)
    A = pr.Projector(pr.ParallelBeam(np.arange(32) * np.pi / 32, columns=32, pixel_size=6.25), grid)
    activity = pr.phantoms.jaszczak().digitize(grid, 1)
    course = evaluation.coverage_by_iteration(A, activity, 1e5, iterations=20, seed=0)["active"]
    scan = pr.phantoms.acquire(A, activity, 1e5, seed=5)
    one = pr.nibem(A, scan.counts, iterations=20)
    held = (np.abs(one.center - activity * scan.scale) <= one.radius)[activity > 0]
    assert course[1] < 0.5 and course[-1] == pytest.approx(held.mean(), abs=0.05)
