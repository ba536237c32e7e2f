"""Filtered back projection on small scans, whose grids reach past the detector's edges."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import pyrecon as pr
from levels import each_level
from scanners import grids, pixels, shifts, tilts

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # of poor coverage


@st.composite
def orbits(draw, kind):
    columns, rows = draw(st.integers(6, 40)), draw(st.integers(2, 20))
    angles = np.arange(-12, 12) * np.pi / (6 if kind in ("helix", "pi") else 12) + draw(shifts)
    if kind == "pi":
        return pr.PiHelix(angles, rows=rows, columns=columns, radius=90, pitch=30, fan_angle=0.4)
    options = {"columns": columns, "axis_column": (columns - 1) / 2 + draw(shifts)}
    options["pixel_size"] = (draw(pixels), draw(pixels))
    if kind not in ("parallel", "fan"):
        options |= {"rows": rows, "detector_tilt": 0.0 if kind == "helix" else draw(tilts)}
    if kind in ("parallel", "stack"):
        return pr.ParallelBeam(angles, **options)
    options |= {"source_to_axis": 200, "source_to_detector": 300, "curved": draw(st.booleans())}
    if kind == "fan":
        return pr.FanBeam(angles, **options)
    pitch = rows * options["pixel_size"][0] / 2 if kind == "helix" else 0.0
    return pr.ConeBeam(angles, pitch=pitch, **options)


@pytest.mark.parametrize("kind", ["parallel", "fan", "stack", "cone", "helix", "pi"])
@given(data=st.data())
def test_every_level_gives_the_same_image(kind, data):
    geometry = data.draw(orbits(kind))
    grid = data.draw(grids(geometry.ndim, 19))
    views = np.random.default_rng(0).normal(size=geometry.shape)
    first, *others = (pr.fbp(geometry, views, grid).image for _ in each_level())
    assert np.isfinite(first).all()
    assume(first.any())  # a grid may miss the detector, but not in every example
    for image in others:
        np.testing.assert_allclose(image, first, atol=1e-3 * np.abs(first).max() + 1e-6)
