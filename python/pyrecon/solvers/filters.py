"""The ramp filter and its windows."""

from collections.abc import Callable

import numpy as np

from pyrecon import _checks, _core
from pyrecon._checks import Doubles, Floats

# Of the frequency, as a part of the cutoff.
WINDOWS: dict[str, Callable[[Doubles], Doubles]] = {
    "ramp": np.ones_like,
    "ram-lak": np.ones_like,
    "shepp-logan": lambda f: np.sinc(f / 2),
    "cosine": lambda f: np.cos(np.pi * f / 2),
    "hamming": lambda f: 0.54 + 0.46 * np.cos(np.pi * f),
    "hann": lambda f: 0.5 + 0.5 * np.cos(np.pi * f),
}


def window_of(name: str, cutoff: float) -> Callable[[Doubles], Doubles]:
    """The window as a function of the frequency, in parts of Nyquist's."""
    shape = WINDOWS[_checks.choice("filter", name, WINDOWS)]
    if _checks.positive("cutoff", cutoff) > 1:
        raise ValueError(f"cutoff is a part of the Nyquist frequency, at most 1; got {cutoff}")
    return lambda frequencies: np.where(frequencies <= cutoff, shape(frequencies / cutoff), 0)


def _fast_length(least: int) -> int:
    """The shortest that the kernel's Fourier transform takes."""
    return min(odd << max(2, (-(-least // odd) - 1).bit_length()) for odd in (1, 3, 9, 27))


class RampFilter:
    """Filters rows of ``columns`` samples that lie ``step`` apart.

    The ramp is sampled in space, which keeps the image's mean right. On an ``arc`` the step is an
    angle. A ``truncated`` row is carried on beyond its ends and faded out. The filtered row is
    longer by ``margins`` samples before and after.
    """

    def __init__(
        self,
        columns: int,
        step: float,
        window: str,
        cutoff: float,
        arc: bool = False,
        truncated: bool = False,
        margins: tuple[int, int] = (0, 0),
    ) -> None:
        shape = window_of(window, cutoff)
        fade = columns // 2 if _checks.flag("truncated", truncated) else 0
        self._fade = np.cos(np.arange(1, fade + 1) * np.pi / (2 * fade + 2)).astype(np.float32) ** 2
        self._first = max(fade, margins[0])
        self._first_kept = self._first - margins[0]
        self._columns = columns + sum(margins)

        length = _fast_length(2 * (columns + fade + max(margins)))
        lags = np.minimum(np.arange(length), length - np.arange(length))
        kernel = np.where(lags % 2 == 1, -1 / (np.pi * np.maximum(lags, 1)) ** 2, 0.0)
        kernel[0] = 0.25
        response = np.fft.fft(kernel).real * shape(2 * lags / length)
        if arc:
            stretch = np.sinc(np.minimum(lags * step / np.pi, 0.98)) ** -2
            response = np.fft.fft(np.fft.ifft(response) * stretch).real
        self._response = (response / step).astype(np.float32)

    def __call__(self, views: Floats, view_weights: Floats, bin_weights: Floats) -> Floats:
        """Filters the product of (view, row, column), (view, column) and (row, column)."""
        if views.dtype != np.float32 or not (views.flags.aligned and views[0].flags.c_contiguous):
            views = np.array(views, np.float32, order="C")
        filtered = np.empty((*views.shape[:2], self._columns), np.float32)
        bin_weights = np.broadcast_to(bin_weights, views.shape[1:])
        padding = (self._first, self._fade, self._first_kept)
        _core.filter_rows(views, view_weights, bin_weights, self._response, *padding, filtered)
        return filtered
