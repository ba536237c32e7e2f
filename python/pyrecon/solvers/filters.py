"""The ramp filter and its windows."""

from collections.abc import Callable

import numpy as np

from pyrecon import _checks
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
        import scipy.fft

        shape = window_of(window, cutoff)
        fade = columns // 2 if _checks.flag("truncated", truncated) else 0
        self._fade = np.cos(np.arange(1, fade + 1) * np.pi / (2 * fade + 2)).astype(np.float32) ** 2
        self._first = max(fade, margins[0])
        self._kept = slice(self._first - margins[0], self._first + columns + margins[1])
        self.length = scipy.fft.next_fast_len(2 * (columns + fade + max(margins)), real=True)
        self.columns = columns + sum(margins)

        lags = np.minimum(np.arange(self.length), self.length - np.arange(self.length))
        kernel = np.where(lags % 2 == 1, -1 / (np.pi * np.maximum(lags, 1)) ** 2, 0.0)
        kernel[0] = 0.25
        response = scipy.fft.rfft(kernel).real * shape(2 * scipy.fft.rfftfreq(self.length))
        if arc:
            stretch = np.sinc(np.minimum(lags * step / np.pi, 0.98)) ** -2
            response = scipy.fft.rfft(scipy.fft.irfft(response, self.length) * stretch).real
        # Each value twice, for the real and the imaginary part.
        self._response = np.repeat(response / step, 2).astype(np.float32)

    def __call__(self, rows: Floats, *weights: Floats) -> Floats:
        """The filtered product of ``rows`` and one or more ``weights``."""
        import scipy.fft

        first, last, fade = self._first, self._first + rows.shape[-1], len(self._fade)
        padded = np.zeros((*rows.shape[:-1], self.length), np.float32)
        weighted = np.multiply(rows, weights[0])
        for weight in weights[1:]:
            weighted *= weight
        padded[..., first:last] = weighted
        padded[..., first - fade : first] = weighted[..., :1] * self._fade[::-1]
        padded[..., last : last + fade] = weighted[..., -1:] * self._fade
        spectrum = scipy.fft.rfft(padded)
        parts = spectrum.view(np.float32)
        parts *= self._response
        filtered: Floats = scipy.fft.irfft(spectrum, self.length, overwrite_x=True)
        return filtered[..., self._kept]
