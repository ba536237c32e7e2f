"""Arrays of any layout give the same result, and absurd numbers an error at worst."""

import contextlib
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pyrecon as pr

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
    "detect": (CONE.shape, lambda y: pr.detect_support(CONE, y, GRID, -1.0)),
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
    for other in layouts(array, tmp_path):
        np.testing.assert_array_equal(call(other), expected, err_msg=str(other.dtype))
        np.testing.assert_array_equal(other, array)


absurd = st.sampled_from([1.0, 1.0, 2.5, 1e-6, 1e6, 1e-12, 1e12, 1e-30, 1e30, 1e-200, 1e200])
signed = st.sampled_from([0.0, 0.0, 0.0, -3.0]) | absurd


@st.composite
def absurd_scans(draw):
    bins = {"columns": draw(st.sampled_from([9, 1, 2])), "pixel_size": (draw(absurd), draw(absurd))}
    bins |= {"axis_column": draw(st.none() | signed)}
    solid = {"rows": draw(st.sampled_from([9, 1])), "center_row": draw(st.none() | signed)}
    near = draw(absurd) * 30
    far = {"source_to_axis": near, "source_to_detector": near * (1 + draw(absurd))}
    angles, kind = np.arange(8) * np.pi / 4, draw(st.integers(0, 5))
    makers = [
        lambda: pr.ParallelBeam(angles, **bins),
        lambda: pr.FanBeam(angles, **bins, **far),
        lambda: pr.ParallelBeam(angles, **bins, **solid),
        lambda: pr.ConeBeam(angles, **bins, **solid, **far, pitch=draw(signed)),
        lambda: pr.PetPanels(
            tilts=3, views=4, rows=5, columns=6, pixel_size=draw(absurd), diameter=1e12
        ),
        lambda: pr.VectorBeam.c_arm(angles, 0.4, rows=5, columns=6, pixel_size=draw(absurd), **far),
    ]
    ndim = 2 if kind < 2 else 3
    spacing = draw(absurd | st.tuples(*[absurd] * ndim))
    with contextlib.suppress(ValueError), warnings.catch_warnings(action="ignore"):
        return makers[kind](), pr.Grid((5, 14, 14)[-ndim:], spacing, draw(signed))
    return None


def one_voxel(grid):
    return np.arange(np.prod(grid.shape)).reshape(grid.shape) == 100


def pair(geometry, basis):
    B = pr.Projector(geometry, basis)
    return pr.art(B, B.forward(B.back(np.ones(geometry.shape))), iterations=1)


JOBS = {
    **{m: lambda g, grid, m=m: pair(g, pr.Voxels(grid, m)) for m in ("joseph", "siddon", "strip")},
    **{k: lambda g, grid, k=k: pair(g, pr.Blobs(grid, k)) for k in ("sc", "bcc")},
    "fbp": lambda g, grid: pr.fbp(g, np.ones(g.shape), grid),
    "evt": lambda g, grid: pr.evt(g, np.ones(g.shape), grid),
    "region": lambda g, grid: pr.sart(
        pr.Projector(g, grid), np.ones(g.shape), iterations=1, region=one_voxel(grid)
    ),
    "phantom": lambda g, grid: (
        (h := pr.phantoms.shepp_logan_3d()).digitize(grid) + h.project(g).sum()
    ),
    "sample": lambda g, grid: pr.Blobs(grid, "sc").sample(
        np.ones(grid.shape), grid.replace(spacing=1)
    ),
    "segment": lambda g, grid: pr.segment(one_voxel(grid), one_voxel(grid), grid.spacing).strength,
    "path": lambda g, grid: pr.plan_path(np.ones(grid.shape), spacing=grid.spacing).points,
}


@pytest.mark.parametrize("job", JOBS)
@given(scan=absurd_scans())
def test_absurd_numbers_give_an_error_or_a_result(job, scan):
    """A crash would end the tests; the sanitizers see the rest."""
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(ValueError):
        assert scan is None or np.asarray(JOBS[job](*scan)).size
