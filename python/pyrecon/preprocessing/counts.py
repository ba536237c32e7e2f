"""From detector counts to line integrals."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyrecon import _checks
from pyrecon._checks import Floats
from pyrecon._runtime import chunks

_CHUNK = 1 << 20


class LineIntegrals(NamedTuple):
    """``data``, and the number of bins whose transmission had to be ``clipped``."""

    data: Floats
    clipped: int


def checked_views(name: str, value: ArrayLike) -> NDArray[Any]:
    array = _checks.real_array(name, value)
    if array.ndim not in (2, 3):
        raise ValueError(
            f"{name} must be (view, column) or (view, row, column), got shape {array.shape}"
        )
    return array


def averaged(name: str, value: ArrayLike, detector: tuple[int, ...]) -> Floats:
    """One picture of the detector, from one, from a stack of them, or from a number."""
    array = _checks.real_array(name, value)
    if array.ndim and array.shape[1:] == detector:
        array = array.mean(axis=0, dtype=np.float64)
    if array.shape not in ((), detector):
        raise ValueError(
            f"{name} has shape {np.shape(value)}, but the detector is {detector}; give one such "
            "picture, a stack of them, or a number"
        )
    return _checks.floats(name, array)


def line_integrals(
    counts: ArrayLike,
    flats: ArrayLike | None = None,
    darks: ArrayLike | None = None,
    *,
    open_beam: ArrayLike | None = None,
    least_transmission: float = 1e-5,
) -> LineIntegrals:
    """−log((counts − dark) / (flat − dark)).

    Args:
        counts: ``(view, row, column)`` or ``(view, column)``.
        flats: The open beam: a picture, or a stack of them to average.
        darks: The same without the beam, or a number. By default 0.
        open_beam: In place of ``flats``, the open beam's level: one number, or one for each view.
            See `open_beam_level`.
        least_transmission: Lower transmissions, zero and negative ones too, are clipped to this.

    A pixel whose flat is not above its dark measures nothing. It gets 0 in every view, and counts
    as clipped; `repair_dead_pixels` can then fill it in.
    """
    values = checked_views("counts", counts)
    if (flats is None) == (open_beam is None):
        raise ValueError("give either flats or open_beam, the count where nothing attenuates")
    if _checks.positive("least_transmission", least_transmission) >= 1:
        raise ValueError(f"least_transmission must be below 1, got {least_transmission}")
    data = _checks.floats("counts", values)
    dark = averaged("darks", 0 if darks is None else darks, values.shape[1:])
    if flats is not None:
        bright = averaged("flats", flats, values.shape[1:])
    else:
        bright = _checks.floats("open_beam", np.asarray(open_beam))
        if bright.shape not in ((), (len(values),)):
            raise ValueError(
                f"open_beam must be one number, or one for each of the {len(values)} views; "
                f"got shape {bright.shape}"
            )
        bright = bright.reshape((-1,) + (1,) * (values.ndim - 1))
    if np.mean(bright) <= np.mean(dark):
        raise ValueError(
            f"the open beam (mean {np.mean(bright):g}) is not brighter than the dark field "
            f"(mean {np.mean(dark):g}); are they swapped?"
        )

    result = np.empty(values.shape, np.float32)
    clipped = 0
    for part in chunks(len(values), values[0].size, _CHUNK):
        beam = np.broadcast_to(bright, values.shape)[part] - dark
        blind = beam <= 0
        transmission = np.where(blind, 1, (data[part] - dark) / np.where(blind, 1, beam))
        clipped += int(np.count_nonzero(blind | (transmission < least_transmission)))
        result[part] = -np.log(np.maximum(transmission, least_transmission))
    return LineIntegrals(result, clipped)


def open_beam_level(counts: ArrayLike) -> Floats:
    """The open beam in each view, for a scan with no flats. It follows a drifting source.

    It is the median of the outermost twentieth of the columns, on the sides that are not in the
    object's shadow. The object must leave one side free.
    """
    values = checked_views("counts", counts)
    width = max(1, values.shape[-1] // 20)
    axes = tuple(range(1, values.ndim))
    sides = [_checks.floats("counts", side) for side in (values[..., :width], values[..., -width:])]
    left, right = (np.median(side, axis=axes) for side in sides)
    brighter, darker = np.maximum(left, right), np.minimum(left, right)
    # A side within a tenth of the other counts in full; the blend avoids steps between views.
    share = np.clip((darker / np.maximum(brighter, 1e-30) - 0.8) * 5, 0, 0.5)
    level: Floats = (brighter + share * (darker - brighter)).astype(np.float32)
    return level
