import pickle

import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.linalg

import pyrecon as pr
import reference

GRID = pr.Grid((20, 28, 24), (1.2, 0.9, 1.0), (1.0, -2.0, 0.5))
ANGLES = np.linspace(0.1, 6, 11)
CONE = pr.ConeBeam(
    ANGLES, rows=30, columns=41, pixel_size=1.7, source_to_axis=90, source_to_detector=150
)
STACK = pr.ParallelBeam(ANGLES, rows=30, columns=41)
BLOB = pr.phantoms.Phantom([pr.phantoms.Ellipsoid((2, -3, 1), (9, 10, 6), 1.5, (0.4, 0.2, 0))])


@pytest.mark.parametrize(
    ("geometry", "model", "kernel"),
    [
        (CONE, "joseph", "sheet"),
        (CONE, "siddon", "sheet"),
        (CONE.replace(pitch=9.0, curved=True), "joseph", "sheet"),
        (CONE.replace(detector_tilt=0.1), "joseph", "general"),
        (STACK, "joseph", "planar"),
        (STACK, "siddon", "planar"),
        (STACK, "strip", "planar"),
    ],
)
def test_projections_approach_the_exact_integrals(simd, geometry, model, kernel):
    fine = pr.Grid((60, 56, 48), (0.4, 0.45, 0.5), GRID.center)
    A = pr.Projector(geometry, pr.Voxels(fine, model))
    assert A._engine.name == kernel
    assert reference.relative_error(A.forward(BLOB.digitize(fine)), BLOB.project(geometry)) < 0.06


@pytest.mark.parametrize("model", ["joseph", "siddon", "strip"])
def test_the_transpose_holds_across_tiles_and_batches(simd, model):
    geometry = pr.ParallelBeam(np.arange(1400) * np.pi / 1400, columns=401, pixel_size=0.9)
    A = pr.Projector(geometry, pr.Voxels(pr.Grid((140, 300)), model))
    random = np.random.default_rng(0)
    x, y = random.normal(size=A.domain_shape), random.normal(size=A.range_shape)
    forward = A.forward(x)
    assert abs(np.vdot(forward, y) - np.vdot(x, A.back(y))) < 1e-5 * np.linalg.norm(forward * y)


def test_siddon_gives_chords_along_faces_and_through_corners(simd):
    grid = pr.Grid((4, 4), 0.3)
    ones = np.ones(grid.shape)
    along = pr.ParallelBeam(np.arange(4) * np.pi / 2, columns=5, pixel_size=0.3)
    np.testing.assert_allclose(
        pr.Projector(along, pr.Voxels(grid, "siddon")).forward(ones),
        [[0.6, 1.2, 1.2, 1.2, 0.6]] * 4,
        rtol=1e-6,
    )
    diagonal = pr.Lines([(-2, -2, -2)], [(2, 2, 2)])
    weights = pr.Projector(diagonal, pr.Voxels(pr.Grid((3, 3, 3)), "siddon")).back([1.0])
    np.testing.assert_allclose(weights, 3**0.5 * np.eye(3) * np.eye(3)[:, :, None], atol=1e-6)


def test_any_array_gives_the_same_result_and_stays_unchanged():
    A = pr.Projector(CONE, GRID)
    x = np.random.default_rng(0).integers(0, 9, GRID.shape)
    frozen = x.astype(np.float32)
    frozen.flags.writeable = False
    expected = A.forward(frozen)
    assert expected.dtype == np.float32
    for same in (x, x.astype(">f8"), np.asfortranarray(x), x[::-1].copy()[::-1], x.tolist()):
        np.testing.assert_array_equal(A.forward(same), expected)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(A)).forward(x), expected)
    np.testing.assert_array_equal(frozen, x)


@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csc_matrix, scipy.sparse.coo_array])
def test_a_matrix_operator_is_its_matrix(kind):
    random = np.random.default_rng(0)
    matrix = random.normal(size=(12, 6)) * (random.random((12, 6)) < 0.7)
    A = pr.MatrixOperator(kind(matrix), image_shape=(2, 3))
    np.testing.assert_allclose(reference.dense(A), matrix, atol=1e-6)
    np.testing.assert_allclose(reference.dense_of_back(A), matrix, atol=1e-6)
    assert pickle.loads(pickle.dumps(A)) == A


def test_scipy_solves_through_as_scipy():
    grid = pr.Grid((5, 6))
    A = pr.Projector(pr.ParallelBeam(np.arange(20) * np.pi / 20, columns=9), grid)
    x = np.random.default_rng(0).random(grid.shape)
    found = scipy.sparse.linalg.lsqr(A.as_scipy(), A.forward(x).ravel(), atol=1e-8, btol=1e-8)[0]
    np.testing.assert_allclose(found, x.ravel(), atol=1e-3)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda A: A.forward(np.ones((24, 28, 20))), ValueError, "is it transposed"),
        (lambda A: A.back(np.ones((11, 41))), ValueError, r"view=11, row=30, column=41"),
        (lambda A: A.forward(np.full(GRID.shape, np.nan)), ValueError, "13,440 .* NaN"),
        (lambda A: A.forward(np.ones(GRID.shape, complex)), TypeError, "real numbers"),
        (lambda A: A.replace(basis=GRID.replace(center=(900, 0, 0))), ValueError, "no ray meets"),
        (lambda A: A.replace(basis=pr.Grid((4, 4))), ValueError, "3D but the grid is 2D"),
        (lambda A: A.replace(basis=pr.Voxels(GRID, "strip")), ValueError, "strip model needs"),
        (lambda A: pr.Voxels(GRID, "josef"), ValueError, "did you mean 'joseph'"),
        (lambda A: pr.Projector(GRID, CONE), TypeError, "must be"),
        (lambda A: pr.MatrixOperator(np.ones((3, 4)), (2, 3)), ValueError, "4 columns"),
        (lambda A: pr.MatrixOperator(scipy.sparse.csr_array((3, 4))), ValueError, "zero"),
    ],
)
def test_bad_arguments_name_the_cause(call, error, words):
    with pytest.raises(error, match=words):
        call(pr.Projector(CONE, GRID))
