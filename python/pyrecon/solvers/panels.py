"""ART and EM as Furuie et al. ran them on PET panels (section 3.5 and Appendix F)."""

from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Bools, Indices
from pyrecon.geometry import Grid, PetPanels
from pyrecon.operators import Blobs, Projector, Voxels
from pyrecon.operators.composed import bin_values
from pyrecon.solvers.art import art
from pyrecon.solvers.iteration import Callback, Relaxation
from pyrecon.solvers.mlem import mlem
from pyrecon.solvers.order import prime_order
from pyrecon.solvers.result import Result

# The report's trained settings.
_RELAXATION = {Blobs: 0.0055, Voxels: 0.0049375}
_ITERATIONS = {Blobs: 7, Voxels: 3}


def report_basis(blobs: bool, given: dict[str, Any]) -> dict[str, Any]:
    """The keywords of the report's blobs or voxels, where ``given`` has no others."""
    if not blobs:
        return {"model": "siddon"} | given
    return (
        {"lattice": "sc"} | ({} if given.keys() & {"radius", "order"} else {"alpha": 10.4}) | given
    )


def _panels_of(A: object) -> PetPanels:
    if not isinstance(A, Projector) or A.geometry._family != "panels":
        raise TypeError("this method needs a Projector on PetPanels; use art or mlem for others")
    return cast(PetPanels, A.geometry)


def _cylinder(grid: Grid) -> Bools:
    """The reconstruction region."""
    y, x = (np.linspace(-1, 1, 2 * n + 1)[1::2] for n in grid.shape[1:])
    return np.broadcast_to(np.hypot(y[:, None], x) <= 1, grid.shape)


def _within_cylinder(A: Projector, region: ArrayLike | None) -> Bools:
    cylinder = A._region(_cylinder(A.basis.grid))
    return cylinder if region is None else cylinder & A._region(region)


def panel_order(panels: PetPanels) -> Indices:
    """The level panels, the tilted ones, and the level ones again: for 15 tilts, 1.07 cycles.

    Tilts, and the views of each, come in the order of Herman and Meyer (1993).
    """
    level = _checks.instance("panels", panels, PetPanels, "a PetPanels").tilts // 2
    tilts = [*(level + prime_order(panels.tilts)) % panels.tilts, level][: panels.tilts * 2 - 1]
    return np.ravel(np.array(tilts)[:, None] * panels.views + prime_order(panels.views))


def panel_art(
    A: Projector,
    data: ArrayLike,
    *,
    iterations: int = 1,
    relaxation: Relaxation | None = None,
    nonnegative: bool = False,
    start: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    region: ArrayLike | None = None,
    callback: Callback | None = None,
    progress: bool = False,
) -> Result:
    """`art` within the grid's cylinder, on data that are corrected for attenuation.

    An iteration takes the panels of `panel_order`. By default it starts from the mean activity that
    the level panels tell, with the report's relaxation: 0.0055 for blobs, 0.0049375 for voxels.
    """
    panels = _panels_of(A)
    grid, free = A.basis.grid, _within_cylinder(A, region)
    if start is None:
        middle = panels.tilts // 2
        level = A._shaped_range("data", data).reshape(panels.shape)[middle]
        used = panels.measured[middle]
        if mask is not None:
            used = used & (A._shaped_range("mask", mask).reshape(panels.shape)[middle] != 0)
        level = _checks.floats("data", np.where(used, level, np.float32(0)))
        total = level.sum(dtype=np.float64) * panels.pixel_size**2 / panels.views
        start = A._start(total / (_cylinder(grid).sum() * np.prod(grid.spacing))) * free
    return art(
        A,
        data,
        iterations=iterations,
        relaxation=_RELAXATION[type(A.basis)] if relaxation is None else relaxation,
        order=panel_order(panels),
        start=start,
        nonnegative=nonnegative,
        mask=mask,
        region=free,
        callback=callback,
        progress=progress,
    )


def panel_em(
    A: Projector,
    data: ArrayLike,
    *,
    iterations: int | None = None,
    attenuation: ArrayLike | None = None,
    start: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    region: ArrayLike | None = None,
    callback: Callback | None = None,
    progress: bool = False,
) -> Result:
    """`mlem` within the grid's cylinder, on data that are corrected for ``attenuation``.

    The correction is undone, and what noise has made negative is clipped at 0. By default there
    are the report's iterations: 7 for blobs, and 3 for voxels.
    """
    panels = _panels_of(A)
    counts = _checks.as_floats(A._shaped_range("data", data)).reshape(panels.shape).clip(min=0)
    if attenuation is not None:
        counts *= bin_values("attenuation", attenuation, panels.shape)
    return mlem(
        A,
        counts,
        iterations=_ITERATIONS[type(A.basis)] if iterations is None else iterations,
        attenuation=attenuation,
        start=start,
        mask=mask,
        region=_within_cylinder(A, region),
        callback=callback,
        progress=progress,
    )
