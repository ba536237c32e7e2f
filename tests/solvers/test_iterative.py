import pickle

import numpy as np
import pytest
import scipy.optimize

import pyrecon as pr
import reference

ANGLES = np.arange(14) * np.pi / 7 + 0.1
PLANE = pr.Projector(pr.ParallelBeam(ANGLES / 2, columns=9), pr.Grid((5, 6), (1.2, 1.0)))
CONE = pr.ConeBeam(
    ANGLES, rows=6, columns=9, pixel_size=1.6, source_to_axis=20, source_to_detector=35
)
OPERATORS = {
    "plane": PLANE,
    "cone": pr.Projector(CONE, pr.Grid((3, 5, 4))),
    "tilted": pr.Projector(CONE.replace(detector_tilt=0.2), pr.Grid((3, 5, 4))),
    "matrix": pr.MatrixOperator(reference.dense(PLANE), (5, 6), (14, 9)),
}
SOLVERS = [pr.art, pr.sart, pr.sirt, pr.cgls]


def problem(name, noise=0.1):
    A, random = OPERATORS[name], np.random.default_rng(0)
    x = random.random(A.domain_shape) * (random.random(A.domain_shape) < 0.6)
    return A, x, A.forward(x) + noise * random.normal(size=A.range_shape)


def over(a, b):
    return np.divide(a, b, out=np.zeros_like(a), where=b > 0)


@pytest.mark.parametrize("name", OPERATORS)
@pytest.mark.parametrize("blocks", [1, 3, 14])
@pytest.mark.parametrize("restricted", [False, True])
def test_sart_and_sirt_follow_their_formula(simd, name, blocks, restricted):
    A, _, y = problem(name)
    random = np.random.default_rng(1)
    mask = (random.random(A.range_shape) < 0.8) | (not restricted)
    region = (random.random(A.domain_shape) < 0.7) | (not restricted)
    start = random.random(A.domain_shape)
    options = {"iterations": 2, "relaxation": [0.9, 0.4], "start": start, "nonnegative": restricted}
    if restricted:
        options |= {"mask": mask, "region": region}
    data = np.where(mask, y, np.nan)
    if blocks == 1:
        result = pr.sirt(A, data, **options)
    else:
        result = pr.sart(A, data, blocks=blocks, order="sequential", **options)

    x = start.ravel()
    shortest = (
        4 if restricted and name != "matrix" else 0
    )  # voxels, of which a matrix knows nothing
    matrix = (reference.dense(A) * mask.reshape(-1, 1)).reshape(14, -1, x.size)
    for relaxation in (0.9, 0.4):
        for k in range(blocks):
            block = matrix[k::blocks].reshape(-1, x.size)
            free = block * region.ravel()
            lengths = np.maximum(free.sum(1), shortest) * (free.sum(1) > 0)
            residual = over(y[k::blocks].ravel() - block @ x, lengths)
            x = x + relaxation * over(free.T @ residual, free.sum(0))
            x = np.maximum(x, 0) if restricted else x
    np.testing.assert_allclose(result.image.ravel(), x, atol=2e-4)


@pytest.mark.parametrize("name", OPERATORS)
def test_cgls_reaches_the_least_squares_solutions(name):
    A, _, y = problem(name)
    matrix = reference.dense(A)
    plain, clipped = (pr.cgls(A, y, iterations=200, nonnegative=n) for n in (False, True))
    np.testing.assert_allclose(
        plain.image.ravel(), np.linalg.lstsq(matrix, y.ravel())[0], atol=2e-3
    )
    np.testing.assert_allclose(
        clipped.image.ravel(), scipy.optimize.nnls(matrix, y.ravel())[0], atol=5e-3
    )
    for result in (plain, clipped):
        residuals = result.history.residual
        assert residuals[-1] == pytest.approx(np.linalg.norm(y - A.forward(result.image)), rel=1e-4)
        assert np.diff(residuals).max() < 1e-5


def test_art_on_a_matrix_is_kaczmarz():
    random = np.random.default_rng(0)
    matrix, y, x = random.normal(size=(9, 5)), random.normal(size=9), np.zeros(5)
    for row, value in zip(matrix, y, strict=True):
        x += 0.8 * (value - row @ x) / (row @ row) * row
    result = pr.art(pr.MatrixOperator(matrix), y, iterations=1, relaxation=0.8, order="sequential")
    np.testing.assert_allclose(result.image, x, atol=1e-5)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", OPERATORS)
def test_solvers_converge_and_keep_to_their_region(solver, name):
    A, x, y = problem(name, noise=0)
    region = x > 0
    result = solver(A, y, iterations=300, region=region)
    assert reference.relative_error(result.image, x) < 0.02
    assert not result.image[~region].any()


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_callback_sees_each_iterate_and_can_stop(solver, capsys):
    A, _, y = problem("cone")
    seen = []

    def watch(state):
        seen.append(state)
        return state.iterations == 3

    result = solver(A, y, iterations=9, callback=watch, progress=True)
    assert [state.iterations for state in seen] == [1, 2, 3]
    np.testing.assert_array_equal(seen[1].image, solver(A, y, iterations=2).image)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(result)), seen[2].image)
    assert "view" in capsys.readouterr().err


@pytest.mark.parametrize("solver", SOLVERS)
def test_results_scale_with_the_unit_and_zero_stays_zero(solver):
    A, _, y = problem("plane")
    small = pr.Projector(A.geometry.replace(pixel_size=1e-3), pr.Grid((5, 6), (1.2e-3, 1e-3)))
    expected = solver(A, y, iterations=3).image
    np.testing.assert_allclose(solver(small, y, iterations=3).image / 1e3, expected, atol=1e-4)
    assert not solver(A, 0 * y, iterations=2).image.any()


def test_the_spread_order_beats_the_sequential_one():
    grid, head = pr.Grid((48, 48), 1 / 24), pr.phantoms.shepp_logan_2d(high_contrast=True)
    A = pr.Projector(
        pr.ParallelBeam(np.arange(90) * np.pi / 90, columns=70, pixel_size=1 / 24), grid
    )
    x = head.digitize(grid)
    spread, sequential = (
        reference.relative_error(pr.sart(A, A.forward(x), iterations=1, order=order), x)
        for order in ("spread", "sequential")
    )
    assert spread < 0.4 * sequential


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"relaxation": 2.0}, ValueError, "between 0 and 2"),
        ({"relaxation": [0.5]}, ValueError, "1 values, but there are 2"),
        ({"iterations": 1.5}, TypeError, "integer"),
        ({"start": np.ones((6, 5))}, ValueError, "start has shape"),
        ({"mask": np.zeros((14, 9))}, ValueError, "False everywhere"),
        ({"region": np.full((5, 6), 0.5)}, ValueError, "only True and False"),
        ({"blocks": 15}, ValueError, "at most the number of views"),
        ({"blocks": [[0, 14]]}, ValueError, "from 0 to 13"),
        ({"order": [0, 0]}, ValueError, "once"),
        ({"callback": 3}, TypeError, "function"),
        ({"data": np.full((14, 9), np.nan)}, ValueError, "NaN"),
        ({"A": np.ones((3, 3))}, TypeError, "MatrixOperator"),
    ],
)
def test_bad_arguments_name_the_cause(options, error, words):
    with pytest.raises(error, match=words):
        pr.sart(**{"A": PLANE, "data": np.ones((14, 9)), "iterations": 2} | options)


FAN = {"pixel_size": 2.0, "source_to_axis": 500, "source_to_detector": 1000}
TURN = np.arange(96) * np.pi / 48
SHIFTED = {
    "fan": pr.FanBeam(TURN, columns=100, axis_column=20, **FAN),
    "parallel": pr.ParallelBeam(TURN, columns=100, axis_column=79),
    "cone": pr.ConeBeam(TURN, rows=3, columns=100, axis_column=20, **FAN),
}


@pytest.mark.parametrize("name", SHIFTED)
@pytest.mark.parametrize(
    ("solver", "options"),
    [
        (pr.sart, {"iterations": 3, "relaxation": 0.3}),
        (pr.block_art, {"iterations": 12, "relaxation": 0.4}),
        (pr.sirt, {"iterations": 30}),
    ],
)
def test_a_shifted_detector_leaves_no_trace_of_its_edge(name, solver, options):
    geometry = SHIFTED[name]
    radii = (7000, 70, 70)[-geometry.ndim :]
    disc = pr.phantoms.Phantom([pr.phantoms.Ellipsoid((0,) * geometry.ndim, radii, 1.0)])
    A = pr.Projector(geometry, pr.Grid((3, 64, 64)[-geometry.ndim :], 2.5))
    image = solver(0.5 * A, 0.5 * disc.project(geometry), **options).image
    inside = np.hypot(*np.mgrid[:64, :64] - 31.5) * 2.5 < 50
    assert np.abs((image[1] if image.ndim == 3 else image)[inside] - 1).max() < 0.02


def test_slabs_taper_a_shifted_detector_too(tmp_path):
    geometry, grid = SHIFTED["cone"], pr.Grid((4, 16, 16), (1, 9, 9))
    A = pr.Projector(geometry, grid)
    data = A.forward(np.random.default_rng(0).random(grid.shape))
    pr.io.write_scan(tmp_path / "scan.h5", geometry, data, grid=grid)
    pr.reconstruct_in_slabs(tmp_path / "scan.h5", tmp_path / "a.npy", "sirt", slabs=2, iterations=2)
    expected = pr.sirt(A, data, iterations=2).image
    np.testing.assert_allclose(np.load(tmp_path / "a.npy"), expected, atol=1e-4)


@pytest.mark.parametrize(
    "geometry",
    [SHIFTED["fan"].replace(axis_column=48), SHIFTED["parallel"].replace(angles=TURN[:48])],
)
def test_centred_detectors_and_half_turns_are_not_tapered(geometry):
    A = pr.Projector(geometry, pr.Grid((9, 8), 14.0))
    y = np.random.default_rng(0).random(A.range_shape)
    matrix = pr.MatrixOperator(reference.dense(A), A.domain_shape, A.range_shape)
    found, expected = (pr.sirt(B, y, iterations=2).image for B in (A, matrix))
    np.testing.assert_allclose(found, expected, rtol=1e-3)


GRID = pr.Grid((12, 14))
BEAM = pr.ParallelBeam(np.arange(20) * np.pi / 20, columns=24)
BASES = [GRID, pr.Blobs(GRID, "sc"), pr.Blobs(GRID, "sc", radius=2.5), pr.Blobs(GRID, "hex")]
BUMP = np.exp(-((np.indices(GRID.shape) - 6.0) ** 2).sum(axis=0) / 14)


@pytest.mark.parametrize("first", range(len(BASES) + 1))
@pytest.mark.parametrize("second", range(len(BASES)))
def test_any_result_starts_any_basis(first, second):
    y, A = pr.Projector(BEAM, GRID).forward(BUMP), pr.Projector(BEAM, BASES[second])
    if first < len(BASES):
        earlier = pr.sart(pr.Projector(BEAM, BASES[first]), y, iterations=3)
    else:
        earlier = pr.sieve_em(pr.Projector(BEAM, GRID), y, iterations=20, fwhm=3)
    exact = second in (0, first)
    for start in (earlier, pickle.loads(pickle.dumps(earlier))):
        found = pr.cgls(2 * A, y, iterations=0, start=start).image
        assert reference.relative_error(found, earlier.image) <= (0 if exact else 0.04)
        positive = pr.mlem(A, y, iterations=0, start=start)
        assert positive.coefficients.min() >= 0
        assert reference.relative_error(positive.image, earlier.image) < 0.25


def test_a_batch_goes_on_from_its_result():
    A = pr.Projector(BEAM, GRID)
    counts = np.random.default_rng(0).poisson(20 * A.forward(BUMP), (3, *A.range_shape))
    half, whole = (pr.sieve_em(A, counts, iterations=n, fwhm=2) for n in (2, 4))
    resumed = pr.sieve_em(A, counts, iterations=2, fwhm=2, start=half)
    np.testing.assert_allclose(resumed.image, whole.image, rtol=1e-5)
    np.testing.assert_array_equal(pr.mlem(A, counts, iterations=0, start=half).image, half.image)
