"""Pictures of sparse objects, and of their detection."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon.geometry.grid import Grid, checked_grid

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def projections(images: Mapping[str, ArrayLike], grid: Grid | None = None) -> "Figure":
    """Each named image's maximum-intensity projections along z, y and x, in a column."""
    from matplotlib.figure import Figure

    size = (3.2 * len(images), 9.6) if len(images) > 1 else (13, 4.6)
    figure = Figure(figsize=size, dpi=100, layout="constrained")
    axes = figure.subplots(3, len(images)).T if len(images) > 1 else [figure.subplots(1, 3)]
    for panels, (name, image) in zip(axes, images.items(), strict=True):
        own = Grid(np.shape(image)) if grid is None else checked_grid(grid)
        array = _checks.shaped(name, image, own.shape, "grid").astype(np.float32)
        if array.ndim != 3:
            raise ValueError(f"{name} must be 3D, but has shape {array.shape}")
        pictures = [array.max(axis) for axis in range(3)]
        white = max(np.percentile(pictures[1], 99.8), 1e-30)
        for axis, (panel, picture) in enumerate(zip(panels, pictures, strict=True)):
            height, width = np.delete(own.spacing, axis)
            panel.imshow(picture, "gray", vmin=0, vmax=white, origin="lower", aspect=height / width)
            # With `y` given, the figure is laid out twice as fast.
            panel.set_title(f"{name}, along {'zyx'[axis]}", parse_math=False, fontsize=10, y=1)
            panel.set_axis_off()
    return figure


def error_maps(supports: Mapping[str, ArrayLike], truth: ArrayLike) -> "Figure":
    """Two slices of each named region: white is found, red is lost, and grey is a false alarm.

    They are the slices with the most of the object in the lower and in the upper half.
    """
    from matplotlib.colors import ListedColormap
    from matplotlib.figure import Figure

    inside = _checks.booleans("truth", _checks.real_array("truth", truth))
    if inside.ndim != 3 or len(inside) < 2:
        raise ValueError(f"truth must be 3D, but has shape {inside.shape}")
    amounts, half = inside.sum(axis=(1, 2)), len(inside) // 2
    levels = (amounts[:half].argmax(), half + amounts[half:].argmax())
    figure = Figure(figsize=(3.2 * len(supports), 6.6), dpi=100, layout="constrained")
    colours = ListedColormap(["black", "0.55", "red", "white"])
    axes = figure.subplots(2, len(supports), squeeze=False).T
    for panels, (name, found) in zip(axes, supports.items(), strict=True):
        classes = 2 * inside + (_checks.shaped(name, found, inside.shape, "truth") != 0)
        for panel, z in zip(panels, levels, strict=True):
            panel.imshow(
                classes[z], colours, vmin=0, vmax=3, origin="lower", interpolation="nearest"
            )
            panel.set_title(f"{name}, slice {z}", parse_math=False, fontsize=10, y=1)
            panel.set_axis_off()
    return figure


def histograms(statistics: Mapping[str, ArrayLike], truth: ArrayLike) -> "Figure":
    """Of each named statistic, over the empty voxels and over the object's (Figures 7 and 8)."""
    from matplotlib.figure import Figure

    inside = _checks.booleans("truth", _checks.real_array("truth", truth))
    figure = Figure(figsize=(5.5 * len(statistics), 4), dpi=100, layout="constrained")
    axes = figure.subplots(1, len(statistics), squeeze=False)[0]
    for panel, (name, statistic) in zip(axes, statistics.items(), strict=True):
        values = _checks.floats(name, _checks.shaped(name, statistic, inside.shape, "truth"))
        span = (float(np.percentile(values, 0.1)), float(np.percentile(values[inside], 99)))
        for part, label, style in ((~inside, "empty", "-"), (inside, "object", "--")):
            panel.hist(
                values[part],
                60,
                range=span,
                density=True,
                histtype="step",
                label=label,
                linestyle=style,
            )
        panel.set_xlabel(name, parse_math=False)
        panel.legend()
    return figure
