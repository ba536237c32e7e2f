"""Intervals, and bias against variance."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def interval_band(
    intervals: Any,
    *,
    through: Sequence[int] | None = None,
    truth: ArrayLike | None = None,
    title: str = "",
) -> "Figure":
    """The centres and radii of a result of `nibem`, and its band along x.

    The line runs ``through`` an index; by default through the middle of the activity.
    """
    from matplotlib.figure import Figure

    lower = _checks.floats("lower", intervals.lower)
    upper = _checks.floats("upper", _checks.shaped("upper", intervals.upper, lower.shape, "lower"))
    center, radius = (lower + upper) / 2, np.abs(upper - lower) / 2
    if center.ndim not in (2, 3):
        raise ValueError(f"the intervals must be one 2D or 3D image, but have shape {center.shape}")
    if through is None:
        sums = [
            np.cumsum(np.moveaxis(center, a, 0).reshape(n, -1).sum(1))
            for a, n in enumerate(center.shape)
        ]
        through = [int(np.searchsorted(own, own[-1] / 2)) for own in sums]
    plane, line = tuple(through[: center.ndim - 2]), tuple(through[: center.ndim - 1])

    figure = Figure(figsize=(15, 4.4), dpi=100, layout="constrained")
    *pictures, band = figure.subplots(1, 3, width_ratios=(1, 1, 1.5))
    for panel, name, image in zip(pictures, ("centre", "radius"), (center, radius), strict=True):
        top = np.percentile(image[plane], 99.7) or None
        figure.colorbar(
            panel.imshow(image[plane], "gray", origin="lower", vmin=0, vmax=top), shrink=0.8
        )
        panel.axhline(line[-1], color="C1", linewidth=0.6)
        panel.set(title=name + "".join(f", z = {z}" for z in plane), xlabel="x", ylabel="y")
    columns = np.arange(center.shape[-1])
    band.fill_between(columns, lower[line], upper[line], alpha=0.3, label="interval")
    band.plot(columns, center[line], label="centre")
    if truth is not None:
        band.plot(
            columns,
            _checks.shaped("truth", truth, center.shape, "image")[line],
            "k",
            lw=1,
            label="truth",
        )
    band.set(xlabel="x", title=f"y = {line[-1]}")
    band.legend()
    figure.suptitle(title, parse_math=False)
    return figure


def bias_variance(curves: Mapping[str, Sequence[Any]], *, title: str = "") -> "Figure":
    """For each name, a line through its `Uptake` results, ending in a dot; arcs join equal RMS."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 5.5), dpi=100, layout="constrained")
    panel, lines = figure.subplots(), []
    for errors in curves.values():
        places = np.array([(error.bias, error.deviation) for error in errors])
        lines += panel.plot(*places.T, marker="o", markevery=[len(places) - 1])
    panel.set(
        xlabel="bias (%)", ylabel="standard deviation (%)", ylim=(0, None), autoscale_on=False
    )
    reach, turn = max(map(abs, panel.get_xlim())), np.linspace(0, np.pi, 200)
    for rms in np.arange(1, 12) * 10 ** np.floor(np.log10(reach / 1.1)):
        panel.plot(rms * np.cos(turn), rms * np.sin(turn), color="0.85", linewidth=0.8, zorder=0)
    legend = figure.legend(lines, ["-"] * len(lines), loc="outside right center")
    for text, name in zip(legend.get_texts(), curves, strict=True):
        text.set(text=name, parse_math=False)
    panel.set_title(title, parse_math=False)
    return figure
