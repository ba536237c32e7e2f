"""Pictures that compare methods."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Curve = tuple[ArrayLike, ArrayLike]


def roc_curves(panels: Mapping[str, Mapping[str, Curve]]) -> "Figure":
    """A panel for each title, with a named curve for each (false, true positive rates)."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(4.8 * len(panels), 5.1), dpi=100, layout="constrained")
    axes = figure.subplots(1, len(panels), squeeze=False)[0]
    for panel, (title, curves) in zip(axes, panels.items(), strict=True):
        lines = [panel.plot(*curve)[0] for curve in curves.values()]
        panel.plot((0, 1), (0, 1), ":", color="gray")
        panel.set(xlabel="false positive rate", ylabel="true positive rate", aspect="equal")
        panel.set_title(title, parse_math=False)
        # The space keeps a name that starts with an underscore in the legend.
        legend = panel.legend(lines, [f" {name}" for name in curves], loc="lower right")
        for text in legend.get_texts():
            text.set_parse_math(False)
    return figure


def side_by_side(stacks: Mapping[str, ArrayLike]) -> "Figure":
    """A column of pictures for each name, all in the window that suits the first."""
    from matplotlib.figure import Figure

    arrays = [np.asarray(stack) for stack in stacks.values()]
    inside = arrays[0][arrays[0] > arrays[0].max() / 10]
    middle = float(np.median(inside)) if inside.size else 0.0
    half = max(
        0.2 * middle, float(np.percentile(np.abs(inside - middle), 80)) if inside.size else 1
    )
    size = (2.5 * len(arrays) + 1, 2.5 * len(arrays[0]) + 0.4)
    figure = Figure(figsize=size, dpi=100, layout="constrained")
    axes = figure.subplots(len(arrays[0]), len(arrays), squeeze=False)
    for column, name, stack in zip(axes.T, stacks, arrays, strict=True):
        column[0].set_title(name, parse_math=False, y=1)
        for panel, picture in zip(column, stack, strict=True):
            shown = panel.imshow(
                picture, "gray", vmin=middle - half, vmax=middle + half, origin="lower"
            )
            panel.set_axis_off()
    figure.colorbar(shown, ax=axes, shrink=0.6)
    return figure
