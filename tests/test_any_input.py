"""Arrays of any layout give the same result, and absurd numbers a clear error at worst."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyrecon as pr
from refusals import assert_deliberate

GRID = pr.Grid((9, 10, 11))
CONE = pr.ConeBeam(
    np.arange(7.0) * 0.9,
    rows=12,
    columns=13,
    pixel_size=2,
    source_to_axis=40,
    source_to_detector=80,
)
PANELS = pr.PetPanels(tilts=3, views=4, rows=9, columns=10, pixel_size=1)
A = pr.Projector(CONE, GRID)
SEEDS = {"a": [(1, 1, 1)], "b": [(7, 8, 9)]}

CALLS = {
    "forward": (GRID.shape, A.forward),
    "back": (CONE.shape, A.back),
    "fbp": (CONE.shape, lambda y: pr.fbp(CONE, y, GRID)),
    "3drp": (PANELS.shape, lambda y: pr.fbp(PANELS, y, GRID)),
    "art": (CONE.shape, lambda y: pr.art(A, y, iterations=1, mask=y > 5)),
    "sart": (
        GRID.shape,
        lambda x: pr.sart(A, np.ones(CONE.shape), iterations=1, start=x, region=x > 96),
    ),
    "cgls": (CONE.shape, lambda y: pr.cgls(A, y, iterations=2)),
    "mlem": (CONE.shape, lambda y: pr.mlem(A, y, iterations=1, background=y)),
    "gem": (CONE.shape, lambda y: pr.gem(A, y, iterations=1, strength=0.1)),
    "nibem": (CONE.shape, lambda y: pr.nibem(A, y, iterations=1).upper),
    "panel_em": (PANELS.shape, lambda y: pr.solvers.panel_em(pr.Projector(PANELS, GRID), y)),
    "blobs": (GRID.shape, pr.Blobs(GRID, "sc").sample),
    "fit": (GRID.shape, lambda x: pr.fit_blobs(pr.Blobs(GRID), x)),
    "evt": (CONE.shape, lambda y: pr.evt(CONE, y, GRID, iterations=2)),
    "detect": (CONE.shape, lambda y: pr.detect_support(CONE, y, GRID, 2.0, mean=30, sigma=20)),
    "subtract": (CONE.shape, lambda y: pr.vessels.subtract(y, y[::-1])),
    "counts": (CONE.shape, lambda y: pr.preprocessing.line_integrals(y, open_beam=120)[0]),
    "rings": (CONE.shape, pr.preprocessing.remove_rings),
    "segment": (GRID.shape, lambda x: pr.segment(x, SEEDS).strength),
    "graph": ((9, 9), lambda w: pr.segment_graph([w > 50], [[0]]).sigma),
    "path": (GRID.shape, lambda x: pr.plan_path(np.minimum(x, 1), (1, 1, 1), (7, 8, 9)).points),
    "weights": (GRID.shape, lambda x: pr.emission.edge_weights(x)[1]),
    "matrix": ((9, 7), lambda m: pr.art(pr.MatrixOperator(m), np.ones(9), iterations=1)),
    "choquet": ((6,), lambda v: pr.choquet(v, lambda members: (len(members) / 6) ** 2)),
    "error": (GRID.shape, lambda x: pr.evaluation.squared_error(x, x[::-1])),
    "paired": ((6,), lambda v: pr.evaluation.paired_test(v, np.roll(v, 1) // 2).t),
}


def layouts(array, folder):
    yield from (array.astype(kind) for kind in (">f4", ">f8", "f2", "u1", "i1", ">i2", "u8", "g"))
    yield np.asfortranarray(array)
    yield np.flip(np.flip(array).copy())
    yield np.repeat(array, 2, axis=-1)[..., ::2]
    yield np.frombuffer(b"\0" + array.tobytes(), array.dtype, offset=1).reshape(array.shape)
    np.save(folder / "array.npy", array)
    yield np.load(folder / "array.npy", mmap_mode="r")


@pytest.mark.parametrize("name", CALLS)
def test_any_layout_gives_the_same(tmp_path, name):
    shape, call = CALLS[name]
    array = np.random.default_rng(0).integers(1, 100, shape).astype(np.float32)
    expected = np.array(call(array.copy()))
    assert np.isfinite(expected).all() and expected.any()
    for other in layouts(array, tmp_path):
        np.testing.assert_array_equal(call(other), expected, err_msg=str(other.dtype))
        np.testing.assert_array_equal(other, array)


ORDINARY = {"height": 1.0, "width": 1.0, "near": 30.0, "beyond": 30.0, "pitch": 0.0}
ORDINARY |= {"slice": 1.0, "line": 1.0, "voxel": 1.0, "center": 0.0}
IN_BINS = {"rows": 9, "columns": 9, "axis_column": None, "center_row": None}
KINDS = ["stack", "cone", "panels", "c-arm", "parallel", "fan"]

absurd = st.sampled_from([2.5, 1e-6, 1e6, 1e-12, 1e12, 1e-30, 1e30, 1e-200, 1e200, 0.0, -3.0])
change = st.tuples(st.sampled_from([*ORDINARY, "axis_column", "center_row"]), absurd)
change |= st.sampled_from([("rows", 1), ("columns", 1), ("columns", 2)])
changes = (st.lists(change, max_size=2) | st.lists(change, max_size=8)).map(dict)
units = st.sampled_from([1, 1e-6, 1e6])


def scan(kind, unit, changed):
    """An ordinary scanner and grid, measured in `unit`, but for the numbers that are `changed`."""
    n = {name: unit * length for name, length in ORDINARY.items()} | IN_BINS | changed
    angles, size = np.arange(8) * np.pi / 4, {"rows": n["rows"], "columns": n["columns"]}
    bins = {"columns": n["columns"], "axis_column": n["axis_column"]}
    bins |= {"pixel_size": (n["height"], n["width"])}
    solid = {"rows": n["rows"], "center_row": n["center_row"]}
    far = {"source_to_axis": n["near"], "source_to_detector": n["near"] + n["beyond"]}
    geometry = {
        "parallel": lambda: pr.ParallelBeam(angles, **bins),
        "fan": lambda: pr.FanBeam(angles, **bins, **far),
        "stack": lambda: pr.ParallelBeam(angles, **bins, **solid),
        "cone": lambda: pr.ConeBeam(angles, **bins, **solid, **far, pitch=n["pitch"]),
        "panels": lambda: pr.PetPanels(
            tilts=3, views=4, pixel_size=n["width"], diameter=n["near"], height=n["beyond"], **size
        ),
        "c-arm": lambda: pr.VectorBeam.c_arm(angles, 0.4, pixel_size=n["width"], **size, **far),
    }[kind]()
    axes = slice(-geometry.ndim, None)
    spacing = (n["slice"], n["line"], n["voxel"])
    return geometry, pr.Grid((5, 14, 14)[axes], spacing[axes], n["center"])


def one_voxel(grid):
    return np.arange(np.prod(grid.shape)).reshape(grid.shape) == 100


def pair(geometry, basis):
    B = pr.Projector(geometry, basis)
    return pr.art(B, B.forward(B.back(np.ones(geometry.shape))), iterations=1)


def head(geometry, grid):
    phantom = pr.phantoms.shepp_logan_3d().scaled(grid.spacing[-1])
    return phantom.digitize(grid) + phantom.project(geometry).sum()


JOBS = {
    **{m: lambda g, grid, m=m: pair(g, pr.Voxels(grid, m)) for m in ("joseph", "siddon", "strip")},
    **{k: lambda g, grid, k=k: pair(g, pr.Blobs(grid, k)) for k in ("sc", "bcc")},
    "fbp": lambda g, grid: pr.fbp(g, np.ones(g.shape), grid),
    "evt": lambda g, grid: pr.evt(g, np.ones(g.shape), grid),
    "region": lambda g, grid: pr.sart(
        pr.Projector(g, grid), np.ones(g.shape), iterations=1, region=one_voxel(grid)
    ),
    "phantom": head,
    "sample": lambda g, grid: pr.Blobs(grid, "sc").sample(
        np.ones(grid.shape), grid.replace(shape=(5, 13, 13)[-grid.ndim :], spacing=1)
    ),
    "segment": lambda g, grid: pr.segment(one_voxel(grid), one_voxel(grid), grid.spacing).strength,
    "path": lambda g, grid: pr.plan_path(np.ones(grid.shape), spacing=grid.spacing).points,
}


ONLY = {"path": KINDS[:4], "strip": ["stack", "parallel", "fan"]}
CAUSES = "pixel_size|spacing|center|source_to_|pitch|diameter|height|column|row|detector|voxel"


@pytest.mark.filterwarnings("ignore::UserWarning")  # of poor coverage
@pytest.mark.parametrize("job", JOBS)
def test_ordinary_numbers_give_a_result_in_any_unit(job):
    for kind, unit in itertools.product(ONLY.get(job, KINDS), (1, 1e-6, 1e6)):
        result = np.asarray(JOBS[job](*scan(kind, unit, {})))
        assert np.isfinite(result).all() and result.any(), (kind, unit)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("job", JOBS)
def test_absurd_numbers_give_a_finite_result_or_an_error_that_names_them(job):
    """A crash would end the tests; the sanitizers see the rest."""
    accepted = []

    @settings(max_examples=4 * settings().max_examples)
    @given(st.sampled_from(ONLY.get(job, KINDS)), units, changes)
    def check(kind, unit, changed):
        try:
            result = np.asarray(JOBS[job](*scan(kind, unit, changed)))
        except ValueError as error:
            assert_deliberate(error, CAUSES)
            accepted.append(False)
        else:
            assert result.size and np.isfinite(result).all()
            accepted.append(True)

    check()
    assert np.mean(accepted) >= 0.25
