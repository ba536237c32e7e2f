"""The extreme value technique (sections 2.1 to 2.3)."""

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks, _core, _memory
from pyrecon._checks import Doubles, Floats
from pyrecon.geometry import Geometry, Grid
from pyrecon.geometry.base import Beam, checked_geometry
from pyrecon.geometry.view_matrices import curved_views, flat_views, is_flat
from pyrecon.solvers import Result

FORMS = ("plain", "absolute", "threshold")


def checked_scan(geometry: Geometry, data: ArrayLike, grid: Grid) -> tuple[Beam, Floats]:
    """The data come as (view, row, column), or (view, column)."""
    checked_geometry(geometry)._check_grid(grid)
    beam = geometry._beam
    if beam is None or (beam._parallel and not is_flat(beam)):
        raise ValueError(f"a {type(geometry).__name__} has no regular detector to see vessels on")
    values = geometry._checked_data(data).reshape(geometry._data_shape)
    if len(values) < 2:
        raise ValueError(
            "a single view cannot tell where along a ray a vessel lies; give two or more"
        )
    if beam.columns < 2:
        raise ValueError("the detector needs two columns or more")
    return beam, values


def sampled(beam: Beam, views: Floats, grid: Grid) -> tuple[Doubles, Floats, Doubles]:
    """The first arguments of the kernels, which need two rows or more."""
    flat = is_flat(beam)
    matrices, curve = (flat_views(beam, grid)[0], np.zeros(6)) if flat else curved_views(beam, grid)
    views = views.reshape(len(views), -1, beam.columns)
    if views.shape[1] == 1:  # its two halves
        views = views.repeat(2, axis=1)
        matrices[:, 0] = 2 * matrices[:, 0] + flat * matrices[:, 2] / 2
        curve[4:] = 2 * curve[4:] + (0.5, 0)
    return np.ascontiguousarray(matrices), views, curve


def evt(
    geometry: Geometry,
    data: ArrayLike,
    grid: Grid,
    *,
    iterations: int | None = None,
    form: str = "plain",
    nonnegative: bool = False,
) -> Result:
    """Gives each voxel the least of the values that its views show there (eq. 2.2).

    That is a line integral, not an attenuation, so the image tells shapes and not amounts. A view
    that does not see a voxel has no vote, and a voxel that none sees is 0.

    With ``iterations`` it is gentler on noise: from f, the mean of a voxel's values g, each one
    takes g to min(g, f) and f to their new mean (eqs. 2.3 and 2.4). That converges to the least.
    The ``form`` "absolute" takes min(|g|, |f|), and "threshold" takes 0 where their signs differ
    (eq. 2.5). ``nonnegative`` sets negative results to 0.
    """
    beam, views = checked_scan(geometry, data, grid)
    number = FORMS.index(_checks.choice("form", form, FORMS))
    if iterations is None and number > 0:
        raise ValueError(f"the form {form!r} is iterative, and needs iterations")
    method = (
        (0, 0)
        if iterations is None
        else (number + 1, _checks.count("iterations", iterations, least=0))
    )
    clipped = _checks.flag("nonnegative", nonnegative)
    _memory.require_array(grid.shape, 4, "an image")
    image = np.empty(grid.shape, np.float32)
    _core.extreme_values(*sampled(beam, views, grid), grid._native(), *method, clipped, image)
    return Result(image)
