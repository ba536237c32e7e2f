"""A first look at an image."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon.geometry.grid import Grid, checked_grid

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def slices(
    image: ArrayLike,
    grid: Grid | None = None,
    *,
    window: tuple[float, float] | None = None,
    title: str = "",
) -> "Figure":
    """The middle slice across each axis, to scale, with coordinates growing up and to the right.

    ``window`` is the values shown as black and white; by default it leaves out the extremes.
    """
    from matplotlib.figure import Figure

    grid = Grid(np.shape(image)) if grid is None else checked_grid(grid)
    array = _checks.shaped("image", image, grid.shape, "grid", grid._axes)
    names, centres = grid._axes, grid.coordinates()
    # The axis that each picture cuts across. A thin stack has nothing to show from the side.
    cuts = [None] if grid.ndim == 2 else [0, 1, 2] if 16 * grid.shape[0] > grid.shape[1] else [0]
    pictures = [array if a is None else array.take(grid.shape[a] // 2, axis=a) for a in cuts]
    if window is None:
        # Not from the borders, where an object that runs out of the grid leaves extreme values.
        inner = [p[tuple(slice(n // 12, n - n // 12) for n in p.shape)] for p in pictures]
        values = np.concatenate([picture.ravel() for picture in inner]).astype(np.float64)
        low, high = np.nanpercentile(values, (0.5, 99.8))
        window = (low, high) if high > low else (np.nanmin(values), np.nanmax(values))

    size = 7 if len(cuts) == 1 else 4.6
    figure = Figure(figsize=(size * len(cuts) + 1, size + 0.3), dpi=110, layout="constrained")
    panels = figure.subplots(1, len(cuts), squeeze=False)[0]
    for panel, cut, picture in zip(panels, cuts, pictures, strict=True):
        up, along = (axis for axis in range(grid.ndim) if axis != cut)
        extent = [
            centres[a][i] + s * grid.spacing[a]
            for a in (along, up)
            for i, s in ((0, -0.5), (-1, 0.5))
        ]
        shown = panel.imshow(
            picture, "gray", vmin=window[0], vmax=window[1], origin="lower", extent=extent
        )
        panel.set(xlabel=names[along], ylabel=names[up])
        if cut is not None:
            panel.set_title(f"{names[cut]} = {centres[cut][grid.shape[cut] // 2]:.4g}")
    figure.colorbar(shown, ax=list(panels), shrink=0.8)
    figure.suptitle(title, parse_math=False)
    return figure
