"""Kucharczak et al.'s sections 3 and 4."""

import itertools

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import ndimage

import pyrecon as pr
import reference
from pyrecon.intervals import Interval, project
from scanners import scans

seeds = st.integers(0, 999).map(np.random.default_rng)


def equation_8(values, capacity):
    order = np.argsort(values)
    measures = [capacity(order[i:]) for i in range(len(values))] + [0]
    return values[order] @ -np.diff(measures)


def dual_of(capacity, count):
    everything = np.arange(count)
    return lambda indices: capacity(everything) - capacity(np.setdiff1d(everything, indices))


@given(seeds, st.integers(1, 5))
def test_choquet_is_equation_8_and_bounds_its_core(random, count):
    values, weights = random.integers(-3, 4, count) / 2, random.random(count)

    def concave(indices):
        return np.sqrt(weights[indices].sum())

    upper, lower = pr.choquet(values, concave), pr.choquet(values, concave, dual=True)
    assert upper == pytest.approx(equation_8(values, concave))
    assert lower == pytest.approx(equation_8(values, dual_of(concave, count)))
    # The corners of the core are the capacity's increments along each order.
    corners = [
        values[list(order)] @ np.diff([concave(list(order[:n])) for n in range(count + 1)])
        for order in itertools.permutations(range(count))
    ]
    assert (lower, upper) == pytest.approx((min(corners), max(corners)))
    assert pr.choquet(values, lambda some: weights[some].sum()) == pytest.approx(values @ weights)


def pieces(geometry, grid, support):
    """The areas that tubes share with the pieces which the cells cut the plane into, and for each
    pixel the pieces that its cell covers."""
    parts = grid if support == 3 else grid.replace(shape=np.add(grid.shape, 1))
    gaps = np.abs(reference.centres(grid)[:, None] - reference.centres(parts)) / grid.spacing
    return reference.strips(geometry, parts), (gaps < support / 2).all(axis=-1)


@pytest.mark.parametrize("support", [2, 3])
@given(scan=scans("parallel", voxels=4, bins=4), random=seeds)
def test_the_fast_projection_is_the_choquet_integral(simd, support, scan, random):
    geometry, grid = scan
    image = random.integers(0, 6, grid.shape).astype(float)
    found = project(pr.Projector(geometry, pr.Voxels(grid, "strip")), image, support)
    areas, covers = pieces(geometry, grid, support)
    for tube, lower, upper in zip(areas, found.lower.flat, found.upper.flat, strict=True):

        def capacity(pixels, tube=tube):
            return tube[covers[pixels].any(axis=0)].sum()

        assert upper == pytest.approx(equation_8(image.ravel(), capacity), abs=5e-4)
        assert lower == pytest.approx(
            equation_8(image.ravel(), dual_of(capacity, image.size)), abs=5e-4
        )


@pytest.mark.parametrize("support", [2, 3])
@pytest.mark.parametrize("kind", ["parallel", "stack"])
@given(data=st.data(), random=seeds)
def test_it_contains_the_projection_for_any_admissible_kernel(support, kind, data, random):
    geometry, grid = data.draw(scans(kind, voxels=4, bins=6))
    image, model = random.random(grid.shape), "strip" if grid.ndim == 2 else "siddon"
    found = project(
        pr.Projector(geometry, pr.Voxels(grid, model)), image, support, across_slices=True
    )
    # The image on thirds of a pixel, each any weighted mean of the pixels whose cells cover it.
    fine = pr.Grid(3 * np.add(grid.shape, support == 2), np.divide(grid.spacing, 3), grid.center)
    gaps = np.abs(reference.centres(fine)[:, None] - reference.centres(grid)) / grid.spacing
    kernel = (gaps < support / 2).all(axis=-1) * random.random(gaps.shape[:2]) ** 8
    smooth = (kernel @ image.ravel() / kernel.sum(axis=1)).reshape(fine.shape)
    precise = pr.Projector(geometry, pr.Voxels(fine, model)).forward(smooth)
    assert (found.lower <= precise + 1e-4).all() and (precise <= found.upper + 1e-4).all()


@given(seeds)
def test_the_dual_operations_undo_the_first(random):
    a, b = (Interval(*random.uniform(0.1, 9, (2, 7))) for _ in range(2))

    def check(found, lower, upper):
        np.testing.assert_allclose([found.lower, found.upper], [lower, upper], rtol=1e-14)

    check(a * b, a.lower * b.lower, a.upper * b.upper)
    check(a / b, a.lower / b.upper, a.upper / b.lower)
    assert a.dual_product(b) == a * b.dual() and a.dual_quotient(b) == a / b.dual()
    for undone in (
        (a / b).dual_product(b),
        (a * b).dual_quotient(b),
        a.dual_quotient(b) * b,
        a.dual_product(b) / b,
    ):
        check(undone, a.lower, a.upper)
    a, b = (Interval(*np.sort([own.lower, own.upper], axis=0)) for own in (a, b))
    grown = a / b * b
    assert grown.proper.all() and (grown.lower <= a.lower).all() and (grown.upper >= a.upper).all()
    check(np.full(7, 2.0) / b, 2 / b.upper, 2 / b.lower)


@pytest.mark.parametrize("kind", ["parallel", "cone"])
@given(data=st.data(), random=seeds)
def test_nibem_is_equation_18(simd, kind, data, random):
    A = pr.Projector(*data.draw(scans(kind, voxels=5, bins=7)))
    matrix = reference.dense(A)
    rays, seen = matrix.sum(1) > 0, matrix.sum(0) > 0
    assume(seen.all() and matrix.sum(0).min() > 1e-3)
    counts = matrix @ random.uniform(5, 9, matrix.shape[1])
    f = Interval(np.ones(A.domain_shape))
    for _ in range(3):
        bounds = (ndimage.minimum_filter(f.lower, 3), ndimage.maximum_filter(f.upper, 3))
        ratios = counts[rays] / Interval(*(matrix[rays] @ own.ravel() for own in bounds))
        back = [matrix[rays].T @ own / matrix.sum(0) for own in (ratios.lower, ratios.upper)]
        f = Interval(*np.reshape(back, (2, *A.domain_shape))).dual_product(f)
    first = pr.nibem(A, counts.reshape(A.range_shape), iterations=2, start=1.0)
    found = pr.nibem(A, counts.reshape(A.range_shape), iterations=1, start=first)
    np.testing.assert_allclose([found.center, found.radius], [f.center, f.radius], atol=2e-3)
