"""The order and the length of solvers' steps, which a converged image does not show."""

import numpy as np
import pytest

import pyrecon as pr


@pytest.mark.parametrize("solve", [pr.art, pr.sart])
def test_views_are_spread_by_their_angles_however_they_are_stored(solve):
    random = np.random.default_rng(0)
    geometry, grid = pr.ParallelBeam(np.arange(13) * np.pi / 13, columns=15), pr.Grid((9, 11))
    data, shuffle = random.random(geometry.shape), random.permutation(13)
    shuffled = geometry.replace(angles=geometry.angles[shuffle])
    np.testing.assert_allclose(
        solve(pr.Projector(shuffled, grid), data[shuffle], iterations=1).image,
        solve(pr.Projector(geometry, grid), data, iterations=1).image,
        atol=1e-6,
    )


def test_clipping_never_raises_the_residual_of_cgls():
    for seed in range(30):
        random = np.random.default_rng(seed)
        matrix = random.normal(size=(12, 3)) @ random.normal(size=(3, 8))
        matrix += 0.2 * random.normal(size=matrix.shape)
        data, results = random.normal(size=12), []
        A = pr.MatrixOperator(matrix)
        pr.cgls(A, data, iterations=12, nonnegative=True, callback=results.append)
        residuals = [np.linalg.norm(data - matrix @ result.image) for result in results]
        assert np.diff([np.linalg.norm(data), *residuals]).max() < 1e-5


def test_art_takes_each_iterations_own_relaxation():
    random, relaxations = np.random.default_rng(0), [1.2, 0.5, 0.1]
    matrix, data, x = random.random((7, 5)), random.random(7), np.zeros(5)
    for relaxation in relaxations:
        for row, value in zip(matrix, data, strict=True):
            x += relaxation * (value - row @ x) / (row @ row) * row
    options = {"iterations": 3, "relaxation": relaxations, "order": "sequential"}
    np.testing.assert_allclose(
        pr.art(pr.MatrixOperator(matrix), data, **options).image, x, atol=1e-5
    )


def test_osem_needs_no_room_for_its_sensitivities(monkeypatch):
    geometry, grid = pr.ParallelBeam(np.arange(6) * 0.5, columns=9), pr.Grid((7, 8))
    A, counts = pr.Projector(geometry, grid), np.random.default_rng(0).poisson(9, geometry.shape)
    expected = pr.mlem(A, counts, iterations=2, subsets=3).image
    monkeypatch.setattr("pyrecon.solvers.poisson._CACHE_BYTES", 0)
    np.testing.assert_array_equal(pr.mlem(A, counts, iterations=2, subsets=3).image, expected)
