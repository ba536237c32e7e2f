"""Hypothesis strategies for grids and geometries, rich in rays along faces and through corners."""

import numpy as np
from hypothesis import assume
from hypothesis import strategies as st

import pyrecon as pr


def awkward(low, high, *special):
    """Round values, or ones so far from round that no ray is within rounding of a face."""
    uneven = st.integers(1, 996).map(lambda n: low + (high - low) * n / 997)
    return st.sampled_from(special) | uneven


sizes = awkward(0.4, 2.5, 1.0, 0.5, 2.0)
pixels = sizes | st.sampled_from([0.11, 0.3, 3.7, 9.0])
angle = awkward(-3.0, 3.3, *(np.arange(-2, 7) * np.pi / 4))
angles = st.lists(angle, min_size=1, max_size=4)
shifts = awkward(-2.0, 2.1, 0.0, 0.5, -1.0)
tilts = st.sampled_from([0.0, 0.0, 0.0, 0.13])

KINDS_2D = ["parallel", "ring", "fan", "vectors2d", "lines2d"]
KINDS_3D = ["stack", "rings", "cone", "helix", "pi", "panels", "pet", "vectors3d", "lines3d"]


@st.composite
def grids(draw, ndim, largest):
    shape = draw(st.tuples(*[st.integers(1, largest)] * ndim))
    spacing = draw(sizes | st.tuples(*[sizes] * ndim))
    return pr.Grid(shape, spacing, draw(st.just(0.0) | st.tuples(*[shifts] * ndim)))


@st.composite
def geometries(draw, kind, largest, nearest_source=1.5):
    columns, rows = draw(st.integers(1, largest)), draw(st.integers(1, largest))
    random = np.random.default_rng(draw(st.integers(0, 999)))
    ndim = 2 if kind in KINDS_2D else 3
    if kind.startswith("lines"):
        ends = random.uniform(-6, 6, (2, rows, 3, ndim))
        if draw(st.booleans()):
            ends = np.round(ends / 3) * 1.5
        assume((ends[0] != ends[1]).any(-1).all())
        return pr.Lines(*ends)
    if kind.startswith("vectors"):
        centers, sources, across, up = random.normal(size=(4, 3, ndim))
        rays = {"sources": 9 * sources} if draw(st.booleans()) else {"directions": sources}
        solid = {"rows": rows, "row_steps": up} if ndim == 3 else {}
        # Not edge on: float32 cannot weigh a strip that is a thousandth of a pixel wide.
        ray = rays["directions"] if "directions" in rays else centers - rays["sources"]
        edges = np.stack([ray / np.linalg.norm(ray, axis=1)[:, None], across, up][:ndim], 1)
        assume(np.abs(np.linalg.det(edges)).min() > 0.05)
        return pr.VectorBeam(centers=centers, column_steps=across, columns=columns, **rays, **solid)
    if kind == "pet":
        counts = {
            "tilts": draw(st.sampled_from([3, 5, 1])),
            "views": draw(st.sampled_from([4, 6, 3, 8])),
        }
        size, step = draw(pixels), draw(awkward(0.01, 0.4, 0.25))
        shape = {"rows": rows, "columns": columns, "pixel_size": size, "tilt_step": step}
        return pr.PetPanels(**counts, **shape, diameter=1.5 * columns * size, height=1e3)
    b = np.array(draw(angles))
    if kind == "pi":
        radius, pitch = draw(awkward(max(nearest_source, 9), 90, 64.0)), draw(awkward(-9, 8, 4.0))
        fan = 2 * np.arcsin(draw(awkward(2, 8, 4.0)) / radius)
        assume(pitch != 0)
        return pr.PiHelix(b, rows=rows, columns=columns, radius=radius, pitch=pitch, fan_angle=fan)
    if kind == "panels":
        slope = draw(awkward(-0.6, 0.7, 0.5, 0.0))
        return pr.VectorBeam(
            directions=np.stack([slope + 0 * b, np.cos(b), -np.sin(b)], 1),
            centers=(draw(shifts), 0, 0),
            column_steps=draw(pixels) * np.stack([0 * b, np.sin(b), np.cos(b)], 1),
            row_steps=(draw(pixels) * draw(st.sampled_from([1, -1])), 0, 0),
            rows=rows,
            columns=columns,
        )
    common = {"columns": columns, "axis_column": (columns - 1) / 2 + draw(shifts)}
    common["pixel_size"] = (draw(pixels), draw(pixels))
    if ndim == 3:
        common |= {"rows": rows, "center_row": (rows - 1) / 2 + draw(shifts)}
        common["detector_tilt"] = draw(tilts)
    if kind in ("ring", "rings"):
        common.pop("detector_tilt", None)
        return pr.PetRing(b, radius=(columns + 5) * common["pixel_size"][1] * 0.4, **common)
    if kind in ("parallel", "stack"):
        return pr.ParallelBeam(b, **common)
    radius = draw(st.sampled_from([100.0, 300.0]) | awkward(nearest_source, 90, 64.0))
    distance = radius * draw(awkward(1.0, 2.5, 1.0, 2.0))
    curved = draw(st.booleans()) and (columns + 5) * common["pixel_size"][1] < 2 * distance
    common |= {"source_to_axis": radius, "source_to_detector": distance, "curved": curved}
    if kind == "fan":
        return pr.FanBeam(b, **common)
    return pr.ConeBeam(b, pitch=draw(awkward(-9, 8, 4.0)) if kind == "helix" else 0.0, **common)


@st.composite
def scans(draw, kind, voxels=6, bins=7, **options):
    """A geometry, and a grid that it meets."""
    geometry = draw(geometries(kind, bins, **options))
    grid = draw(grids(geometry.ndim, voxels))
    if kind == "pet" and draw(st.integers(0, 4)) < 4:  # square and centred: the mirror engine
        (nz, n, _), (dz, step, _) = grid.shape, grid.spacing
        grid = pr.Grid((nz, n, n), (dz, step, step))
    assume(geometry._native().meets(grid._native()))
    return geometry, grid


@st.composite
def blobs(draw, grid):
    shapes = [{}, {}, {"radius": 1.5}, {"radius": 2.6, "order": 1}, {"order": 0, "alpha": 7.0}]
    lattice = draw(st.sampled_from(["sc", "bcc", "fcc"]))
    return pr.Blobs(grid, lattice, **draw(st.sampled_from(shapes)))
