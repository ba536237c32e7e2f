"""From detector counts to line integrals."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyrecon import _checks
from pyrecon._checks import Floats, Shape
from pyrecon._runtime import chunks
from pyrecon._stack import Held, Stack, as_stack

LEAST_TRANSMISSION = 1e-5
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


def as_frames(name: str, value: Any, detector: Shape) -> Stack:
    """A stack of the detector's pictures, from such a stack, from one, or from a number."""
    found = value if isinstance(value, Stack) else _checks.real_array(name, value)
    if found.ndim and found.shape[1:] == detector:
        return as_stack(found)
    if found.shape not in ((), detector):
        raise ValueError(
            f"{name} has shape {found.shape}, but the detector is {detector}; give one such "
            "picture, a stack of them, or a number"
        )
    return Held(np.broadcast_to(np.asarray(found), (1, *detector)))


def _averaged(name: str, value: ArrayLike, detector: Shape) -> Floats:
    frames = np.asarray(as_frames(name, value, detector))
    return _checks.floats(name, frames.mean(axis=0, dtype=np.float64))


def require_beam(bright: Any, dark: Any) -> None:
    if np.mean(bright) <= np.mean(dark):
        raise ValueError(
            f"the open beam (mean {np.mean(bright):g}) is not brighter than the dark field "
            f"(mean {np.mean(dark):g}); are they swapped?"
        )


def minus_log(transmissions: Floats, least: float = LEAST_TRANSMISSION) -> Floats:
    """In place."""
    np.maximum(transmissions, least, out=transmissions)
    np.log(transmissions, out=transmissions)
    return np.negative(transmissions, out=transmissions)


def line_integrals(
    counts: ArrayLike,
    flats: ArrayLike | None = None,
    darks: ArrayLike | None = None,
    *,
    open_beam: ArrayLike | None = None,
    least_transmission: float = LEAST_TRANSMISSION,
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
    dark = _averaged("darks", 0 if darks is None else darks, values.shape[1:])
    if flats is not None:
        bright = _averaged("flats", flats, values.shape[1:])
    else:
        bright = _checks.floats("open_beam", np.asarray(open_beam))
        if bright.shape not in ((), (len(values),)):
            raise ValueError(
                f"open_beam must be one number, or one for each of the {len(values)} views; "
                f"got shape {bright.shape}"
            )
        bright = bright.reshape((-1,) + (1,) * (values.ndim - 1))
    require_beam(bright, dark)

    result = np.empty(values.shape, np.float32)
    clipped = 0
    for part in chunks(len(values), values[0].size, _CHUNK):
        beam = np.broadcast_to(bright, values.shape)[part] - dark
        blind = beam <= 0
        transmission = np.where(blind, 1, (data[part] - dark) / np.where(blind, 1, beam))
        clipped += int(np.count_nonzero(blind | (transmission < least_transmission)))
        result[part] = minus_log(transmission, least_transmission)
    return LineIntegrals(result, clipped)


def _finite_median(values: Floats) -> Floats:
    """Of each row, or 0."""
    if (finite := np.isfinite(values)).all():
        return np.asarray(np.median(values, axis=1))
    kept = (row[own] for row, own in zip(values, finite, strict=True))
    return np.array([np.median(row) if row.size else 0 for row in kept], np.float32)


def open_beam_level(counts: ArrayLike) -> Floats:
    """The open beam in each view, for a scan with no flats. It follows a drifting source.

    It is the median of the outermost twentieth of the columns, on the sides that are not in the
    object's shadow. The object must leave one side free.
    """
    values = checked_views("counts", counts)
    width = max(1, values.shape[-1] // 20)
    sides = [_checks.as_floats(side) for side in (values[..., :width], values[..., -width:])]
    left, right = (_finite_median(side.reshape(len(side), -1)) for side in sides)
    brighter, darker = np.maximum(left, right), np.minimum(left, right)
    # A side within a tenth of the other counts in full; the blend avoids steps between views.
    share = np.clip((darker / np.maximum(brighter, 1e-30) - 0.8) * 5, 0, 0.5)
    # The side of an offset scan that has the axis is no brighter than the middle.
    middle = _checks.as_floats(values[..., values.shape[-1] // 2]).reshape(len(values), -1)
    share *= darker.mean() >= _finite_median(middle).mean()
    return _checks.floats("counts", brighter + share * (darker - brighter))
