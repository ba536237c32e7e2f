"""3D filtered back projection by reprojection (Kinahan and Rogers 1989), with Colsher's filter."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from pyrecon import _core
from pyrecon._checks import Floats
from pyrecon._runtime import chunks, in_threads, progress_bar
from pyrecon.geometry import Geometry, Grid, ParallelBeam, PetPanels
from pyrecon.operators import Projector
from pyrecon.solvers.filters import window_of

_OVERSAMPLING = 4  # of the filter's frequencies, which keeps the image's mean right
_FILTER_CHUNK = 1 << 18


def reprojection_fbp(
    panels: PetPanels,
    data: Floats,
    grid: Grid,
    plain_fbp: Callable[[Geometry, Floats, Grid], Floats],
    window: str,
    cutoff: float,
    progress: bool,
) -> Floats:
    """A first image from the level panels stands in for the bins that tilted ones miss."""
    panels._check_grid(grid)
    size, level = panels.pixel_size, panels.tilts // 2
    seen = np.flatnonzero(panels.measured[level, 0, :, 0])
    if not seen.size:
        raise ValueError(f"the scanner is only {panels.height:g} high, and measures no level row")
    slices = ParallelBeam(panels.angles, columns=panels.columns, rows=seen.size, pixel_size=size)
    rows = data[level, :, seen[0] : seen[-1] + 1]
    if panels.tilts == 1:
        return plain_fbp(slices, rows, grid)

    # The first image must hold all the activity, whatever part of it is asked for.
    totals = np.abs(rows.sum(axis=(0, 2), dtype=np.float64))
    margin = max(0, int(np.argmax(np.maximum(totals, totals[::-1]) > 1e-4 * totals.max())))
    field = Grid((seen.size - 2 * margin, panels.columns, panels.columns), size)
    first = plain_fbp(slices, rows, field)
    _, y, x = field.coordinates()
    radius = panels.columns * size / 2
    first *= np.hypot(y[:, None], x) <= radius

    steepest = panels.tilt_angles[-1]
    reach = field.shape[0] * size / 2 + radius * math.sin(steepest)
    extra = max(0, math.ceil(reach / size - panels.rows / 2))
    whole = panels.replace(rows=panels.rows + 2 * extra)
    filled = Projector(whole, field).forward(first)
    np.copyto(filled[:, :, extra : extra + panels.rows], data, where=panels.measured)

    image = np.zeros(grid.shape, np.float32)
    center = ((whole.rows - 1) / 2, (whole.columns - 1) / 2)
    with progress_bar(progress, whole._views, "FBP") as advance:
        for step in range(level + 1):
            colsher = _Colsher(whole, step * whole.tilt_step, window, cutoff)
            for tilt in sorted({level - step, level + step}):
                views = filled[tilt]
                parts = chunks(len(views), math.prod(colsher.shape), _FILTER_CHUNK)
                in_threads(partial(colsher.apply, views), parts)
                poses = np.zeros((whole.views, 3))
                poses[:, 0], poses[:, 2] = whole.angles, whole.tilt_angles[tilt]
                scale = (1 / size, 1 / size)
                onto = grid._native()
                _core.filtered_back("tilted", poses, views, center, scale, onto, False, image)
                advance(len(views))
    return image


class _Colsher:
    """|ν| over the arc of directions that see ν, times the solid angle that a panel stands for."""

    def __init__(self, panels: PetPanels, tilt: float, window: str, cutoff: float) -> None:
        import scipy.fft

        halves = [scipy.fft.next_fast_len(n, real=True) for n in (panels.rows, panels.columns)]
        self.shape = (2 * halves[0], 2 * halves[1])
        # The filter is even along both axes, so one quadrant and cosine transforms do.
        v, u = np.ix_(*(np.linspace(0, 1, _OVERSAMPLING * n + 1) for n in halves))
        frequency = np.hypot(u, v)  # in Nyquist's
        sine = np.hypot(u, v * math.sin(tilt)) / np.maximum(frequency, 1e-30)  # of ν from z
        acceptance = math.sin(min(panels.tilts * panels.tilt_step, np.pi) / 2)
        arc = 2 * np.arcsin(acceptance / np.maximum(sine, acceptance))
        kernel = scipy.fft.idctn(frequency / arc, 1)[: halves[0] + 1, : halves[1] + 1]
        response = scipy.fft.dctn(kernel, 1)
        response *= window_of(window, cutoff)(frequency[::_OVERSAMPLING, ::_OVERSAMPLING])
        solid_angle = 2 * math.cos(tilt) * math.sin(panels.tilt_step / 2) * np.pi / panels.views
        response *= solid_angle / (2 * panels.pixel_size)
        self._response = np.concatenate([response, response[-2:0:-1]]).astype(np.float32)

    def apply(self, views: Floats, part: slice) -> None:
        import scipy.fft

        rows, columns = views.shape[1:]
        spectrum = scipy.fft.fft(scipy.fft.rfft(views[part], self.shape[1]), self.shape[0], -2)
        spectrum *= self._response
        kept = scipy.fft.ifft(spectrum, axis=-2, overwrite_x=True)[:, :rows]
        views[part] = scipy.fft.irfft(kept, self.shape[1])[..., :columns]
