"""Labels over an image."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyrecon import _checks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.image import AxesImage

_COLOURS = ("#e6194b", "#00b7eb", "#3cb44b", "#ffd000", "#f032e6", "#f58231", "#4363d8", "#9a6324")


def colour_of(number: int) -> str:
    """Objects are numbered from 0."""
    return _COLOURS[number % len(_COLOURS)]


def window_of(image: NDArray[Any]) -> tuple[float, float]:
    sample = image.ravel()[:: 1 + 2 * (image.size >> 19)].astype(np.float64)
    low, high = np.nanpercentile(sample, (0.5, 99.5))
    return (low, high) if high > low else (np.nanmin(sample), np.nanmax(sample))


def show_slice(
    panel: "Axes",
    picture: NDArray[Any],
    axes: Sequence[int],
    spacing: Sequence[float],
    window: tuple[float, float],
) -> "AxesImage":
    """With indices on the axes. A negative spacing turns its axis round."""
    up, along = (spacing[axis] for axis in axes)
    options: dict[str, Any] = {"origin": "lower", "aspect": abs(up / along)}
    shown = panel.imshow(picture, "gray", vmin=window[0], vmax=window[1], **options)
    names = "zyx"[-len(spacing) :]
    panel.set(xlabel=names[axes[1]], ylabel=names[axes[0]], autoscale_on=False)
    panel.xaxis.set_inverted(along < 0)
    panel.yaxis.set_inverted(up < 0)
    return shown


def overlay(
    image: ArrayLike,
    labels: ArrayLike,
    spacing: float | Sequence[float] = 1.0,
    *,
    names: Sequence[object] = (),
    title: str = "",
) -> "Figure":
    """Labels in colour over slices: those with the most of label 1, and the middle ones.

    A negative spacing turns that axis round. ``names`` are those of labels 1, 2, ...
    """
    from matplotlib.colors import to_rgba
    from matplotlib.figure import Figure

    array = _checks.real_array("image", image)
    if array.ndim not in (2, 3):
        raise ValueError(f"image must be 2D or 3D, but has shape {array.shape}")
    marks = _checks.shaped("labels", labels, array.shape, "image")
    sizes, window = _checks.per_axis("spacing", spacing, array.ndim), window_of(array)
    palette = np.array([(0, 0, 0, 0)] + [to_rgba(c, 0.3) for c in _COLOURS])
    palette[1, 3] = 0.55
    cuts: list[tuple[int, int] | None] = [None]
    if array.ndim == 3:
        first = marks == 1
        cuts = [(a, int(first.sum(axis=tuple({0, 1, 2} - {a})).argmax())) for a in range(3)]
        cuts += [(axis, length // 2) for axis, length in enumerate(array.shape)]

    figure = Figure(figsize=(14, 9) if array.ndim == 3 else (8, 7), dpi=100, layout="constrained")
    body, key = figure.subfigures(1, 2, squeeze=False, width_ratios=(6, 1))[0]
    panels = body.subplots(*(2, 3) if array.ndim == 3 else (1, 1), squeeze=False).ravel()
    for panel, cut in zip(panels, cuts, strict=True):
        picture, own = (a if cut is None else a.take(cut[1], cut[0]) for a in (array, marks))
        axes = [axis for axis in range(array.ndim) if cut is None or axis != cut[0]]
        show_slice(panel, picture, axes, sizes, window)
        colours = palette[np.where(own > 0, (own.astype(int) - 1) % len(_COLOURS) + 1, 0)]
        panel.imshow(colours, origin="lower", aspect=panel.get_aspect(), interpolation="nearest")
        if cut is not None:
            panel.set_title(f"{'zyx'[cut[0]]} = {cut[1]}")
    for number, name in enumerate(names[:24]):
        key.text(0.02, 0.93 - 0.035 * number, "■", color=colour_of(number))
        key.text(0.14, 0.93 - 0.035 * number, str(name), parse_math=False)
    figure.suptitle(title, parse_math=False)
    return figure
