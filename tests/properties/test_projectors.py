import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import pyrecon as pr
import reference
from levels import each_level
from scanners import KINDS_2D, KINDS_3D, blobs, scans

# A few random views seldom cover their grid.
pytestmark = pytest.mark.filterwarnings("ignore:the (pitch|grid spans)")

KINDS = KINDS_2D + KINDS_3D
CASES = [(kind, model) for kind in KINDS for model in ("siddon", "joseph", "blobs")]
CASES += [(kind, "strip") for kind in ("parallel", "ring", "fan", "vectors2d", "stack", "rings")]


def projector(data, kind, model, **sizes):
    geometry, grid = data.draw(scans(kind, **sizes))
    if model == "strip" and kind == "stack":
        geometry = geometry.replace(detector_tilt=0.0)
        assume(geometry._native().meets(grid._native()))
    basis = data.draw(blobs(grid)) if model == "blobs" else pr.Voxels(grid, model)
    return pr.Projector(geometry, basis)


def check_weights(A, expected, **tolerances):
    for _ in each_level():
        A = A.replace()
        np.testing.assert_allclose(reference.dense(A), expected, **tolerances)
        np.testing.assert_allclose(reference.dense_of_back(A), expected, **tolerances)


def random_pair(A, low=0.0):
    random = np.random.default_rng(0)
    return random.uniform(low, 1, A.domain_shape), random.uniform(low, 1, A.range_shape)


@pytest.mark.parametrize(("kind", "model"), CASES)
@given(data=st.data())
def test_back_is_the_transpose(kind, model, data):
    A = projector(data, kind, model, voxels=37, bins=45)
    x, y = random_pair(A, low=-1)
    # The root of the summed squares of the terms is the size that such a sum typically has.
    size = np.linalg.norm(A.forward(np.abs(x)) * y) + A.basis._unit_weight
    for _ in each_level():
        A = A.replace()
        assert abs(np.vdot(A.forward(x), y) - np.vdot(x, A.back(y))) <= 1e-5 * size


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("model", ["siddon", "joseph"])
@given(data=st.data())
def test_every_weight_equals_the_definition(kind, model, data):
    A = projector(data, kind, model, voxels=4, bins=5)
    definition = reference.chords if model == "siddon" else reference.joseph
    check_weights(A, definition(A.geometry, A.basis.grid), atol=2e-5)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind[:4] not in ("line", "vect")])
@given(data=st.data())
def test_footprints_are_integrals_of_the_blob(kind, data):
    A = projector(data, kind, "blobs", voxels=4, bins=5, nearest_source=20)
    expected = reference.blob_integrals(A.geometry, A.basis)
    # An order of 0 has an infinite slope at its rim, where rounding the distance counts for more.
    peak = A.basis._unit_weight * max(A.basis.grid.spacing) / min(A.basis.grid.spacing[-2:])
    check_weights(A, expected, atol=peak * (1.5e-5 if A.basis.order else 1e-4))


@pytest.mark.parametrize("kind", ["parallel", "fan"])
@given(data=st.data())
def test_strips_weigh_by_area(kind, data):
    A = projector(data, kind, "strip", voxels=3, bins=4, nearest_source=60)
    expected = reference.strips(A.geometry, A.basis.grid)
    # A fan's strip widens a little within a pixel, so its width there is a matter of definition.
    check_weights(A, expected, atol=3e-5, rtol=0.04 if kind == "fan" else 0)


@pytest.mark.parametrize("rows", [None, 301])
def test_a_ray_along_a_face_gives_half_to_each_side_far_down_a_detector(simd, rows):
    if rows is None:
        geometry, grid = pr.ParallelBeam([0], columns=301, pixel_size=2.0), pr.Grid((1, 2), 0.634)
    else:
        lengths = {"pixel_size": 0.77, "source_to_axis": 900, "source_to_detector": 1300}
        geometry = pr.ConeBeam([0], rows=rows, columns=1, **lengths)
        grid = pr.Grid((2, 1, 1), 0.634)
    A = pr.Projector(geometry, pr.Voxels(grid, "siddon"))
    np.testing.assert_allclose(reference.dense(A)[150], 0.317, atol=1e-6)
    np.testing.assert_allclose(reference.dense_of_back(A)[150], 0.317, atol=1e-6)


FAST = [
    (kind, model, engine)
    for engine, kinds, models in [
        ("planar", "parallel vectors2d stack", "siddon joseph strip"),
        ("sheet", "cone helix pi panels", "siddon joseph blobs"),
        ("sheet", "stack rings pet", "blobs"),
        ("mirror", "pet", "siddon joseph blobs"),
    ]
    for kind in kinds.split()
    for model in models.split()
]


@pytest.mark.parametrize(("kind", "model", "engine"), FAST)
@given(data=st.data())
def test_fast_kernels_agree_with_the_general_one(kind, model, engine, data):
    A = projector(data, kind, model, voxels=37, bins=45)
    assume(A._engine.name == engine)  # Hypothesis fails the test if that is never so
    x, y = random_pair(A)
    general = A.replace()
    general._set(_engine=A.basis._engine(A.geometry._native(), "general"))
    expected = general.forward(x), general.back(y)
    for _ in each_level():
        A = A.replace()
        assert (A._engine.name, general._engine.name) == (engine, "general")
        for fast, slow in zip((A.forward(x), A.back(y)), expected, strict=True):
            assert fast.min() >= 0
            np.testing.assert_allclose(fast, slow, atol=2e-5 * max(slow.max(), 1))


@pytest.mark.parametrize(("kind", "model"), CASES)
@given(data=st.data())
def test_any_number_of_threads_gives_the_same_bits(kind, model, data):
    A = projector(data, kind, model, voxels=37, bins=30)
    x, y = random_pair(A)
    results = []
    for threads in (1, 3):
        pr.set_threads(threads)
        results.append((A.forward(x), A.back(y), pr.art(A, y, iterations=1).image))
    for one, several in zip(*results, strict=True):
        np.testing.assert_array_equal(one, several)
