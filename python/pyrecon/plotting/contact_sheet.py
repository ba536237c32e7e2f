"""Images side by side, to choose among."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DPI = 100
_CAPTION, _GAP = 26, 6  # pixels


def contact_sheet(
    images: Mapping[str, ArrayLike], *, window: tuple[float, float] | None = None, title: str = ""
) -> "Figure":
    """2D images (y, x) under their labels, on one grey scale, with y growing upwards.

    ``window`` is the values shown as black and white; by default it leaves out the extremes.
    """
    from matplotlib.figure import Figure

    _checks.instance("images", images, Mapping, "a dict of images by their labels")  # type: ignore[type-abstract]
    pictures = {str(k): _checks.real_array(f"the image {k!r}", v) for k, v in images.items()}
    if not pictures:
        raise ValueError("a contact sheet needs one image or more")
    for label, picture in pictures.items():
        if picture.ndim != 2 or not picture.size:
            raise ValueError(f"the image {label!r} must be 2D, got shape {picture.shape}")
    if window is None:
        some = [p.ravel()[:: 1 + p.size // 50_000] for p in pictures.values()]
        values = np.concatenate(some).astype(np.float64)
        values = values[np.isfinite(values)]
        low, high = np.percentile(values, (0.5, 99.8)) if values.size else (0, 1)
        window = (low, high) if high > low else (values.min(), values.max())

    # A whole number of screen pixels to a pixel where that fits, since sharpness is compared.
    shape = np.max([picture.shape for picture in pictures.values()], axis=0)
    scale = math.ceil(320 / shape.max()) if shape.max() <= 1024 else 1024 / shape.max()
    height, width = np.maximum(shape * scale, (1, 160))
    across = math.ceil(math.sqrt(len(pictures)))
    down = math.ceil(len(pictures) / across)
    size = np.array([across * (width + _GAP) + _GAP, down * (height + _CAPTION) + _GAP])
    size[1] += _CAPTION * bool(title)
    figure = Figure(figsize=tuple(size / _DPI), dpi=_DPI)
    for n, (label, picture) in enumerate(pictures.items()):
        left = _GAP + n % across * (width + _GAP)
        bottom = _GAP + (down - 1 - n // across) * (height + _CAPTION)
        panel = figure.add_axes(tuple(np.array([left, bottom, width, height]) / np.tile(size, 2)))
        panel.imshow(picture, "gray", vmin=window[0], vmax=window[1], origin="lower")
        panel.set_title(label, fontsize=11, pad=3, parse_math=False)
        panel.set_axis_off()
    figure.suptitle(title, y=1 - _GAP / size[1], parse_math=False)
    return figure
