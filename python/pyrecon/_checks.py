"""Coercion of users' arguments, with errors that say what was expected and what came."""

import difflib
import math
import numbers
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyrecon import _core, _memory

Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]
Bools = NDArray[np.bool_]
Indices = NDArray[np.int64]
Shape = tuple[int, ...]

T = TypeVar("T")

_LARGEST = 1e38


def instance(name: str, value: object, kind: type[T], example: str) -> T:
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be {example}, got {type(value).__name__}")
    return value


def count(name: str, value: object, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, got {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, got {value}")
    return int(value)


def number(name: str, value: object) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, got {value!r}")
    if not isinstance(value, numbers.Integral) and not math.isfinite(value):
        raise ValueError(f"{name} must be finite, got {value}")
    if value < -_LARGEST or not value <= _LARGEST:
        raise ValueError(f"{name} must be within ±{_LARGEST:g}, which float32 holds; got {value}")
    return float(value)


def positive(name: str, value: object) -> float:
    result = number(name, value)
    if result <= 0:
        raise ValueError(f"{name} must be positive, got {value}")
    return result


def nonnegative(name: str, value: object) -> float:
    result = number(name, value)
    if result < 0:
        raise ValueError(f"{name} must not be negative, got {value}")
    return result


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def per_axis(name: str, value: Any, ndim: int) -> tuple[float, ...]:
    """One number for each axis, from that many or from one for all."""
    if np.ndim(value) == 0:
        return (number(name, value),) * ndim
    if not hasattr(value, "__len__"):
        raise TypeError(f"{name} must be one number or {ndim}, got {type(value).__name__}")
    if len(value) != ndim:
        raise ValueError(f"{name} must be one number or {ndim}, got {len(value)}: {value!r}")
    return tuple(number(name, item) for item in value)


def positive_per_axis(name: str, value: Any, ndim: int) -> tuple[float, ...]:
    return tuple(positive(name, item) for item in per_axis(name, value, ndim))


def shape(name: str, value: Any) -> Shape:
    if np.ndim(value) != 1:
        raise TypeError(f"{name} must be a tuple of integers, got {value!r}")
    return tuple(count(f"each length in {name}", length) for length in value)


def nearest_name(word: str, known: Iterable[str]) -> str:
    """A closing hint for a message about a word that is not known."""
    names = list(known)
    close = difflib.get_close_matches(word.lower(), names, n=1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(names)}"


def choice(name: str, value: object, known: Iterable[str]) -> str:
    names = list(known)
    if not isinstance(value, str):
        raise TypeError(f"{name} must be one of {', '.join(names)}, got {value!r}")
    if value.lower() not in names:
        raise ValueError(f"unknown {name} {value!r}: {nearest_name(value, names)}")
    return value.lower()


def real_array(name: str, value: ArrayLike) -> NDArray[Any]:
    if isinstance(value, np.ma.MaskedArray) and value.mask.any():
        raise TypeError(f"{name} is a masked array: fill it, and pass its valid bins as mask=")
    array = np.asarray(value)
    if array.dtype.kind not in "biuf":
        got = f"dtype {array.dtype}" if array.ndim else type(value).__name__
        raise TypeError(f"{name} must be an array of real numbers, got {got}")
    if array.size == 0:
        raise ValueError(f"{name} is empty: it has shape {array.shape}")
    return array


def _not_finite(name: str, array: NDArray[Any]) -> ValueError:
    bad = ~np.isfinite(array)
    first = tuple(int(i) for i in np.unravel_index(bad.argmax(), bad.shape))
    return ValueError(
        f"{name} must be finite, but {np.count_nonzero(bad):,} of its {array.size:,} values are "
        f"NaN or infinite, the first at index {first}"
    )


def doubles(name: str, value: ArrayLike) -> Doubles:
    """A finite, read-only copy."""
    array = np.array(real_array(name, value), dtype=np.float64, order="C")
    if not np.isfinite(array).all():
        raise _not_finite(name, array)
    array.flags.writeable = False
    return array


def as_floats(array: NDArray[Any]) -> Floats:
    """The array as the kernels need it, copied only if it must be."""
    if array.dtype != np.float32 or not array.flags.c_contiguous:
        _memory.require_array(array.shape, 4, "a float32 copy")
    with np.errstate(over="ignore"):
        return np.require(array, np.float32, ["C", "A", "E"])


def floats(name: str, value: ArrayLike) -> Floats:
    array = as_floats(real_array(name, value))
    if _core.count_nonfinite(array):
        raise _not_finite(name, array)
    return array


def shaped(
    name: str, value: ArrayLike, wanted: Shape, owner: str, axes: Sequence[str] = ()
) -> NDArray[Any]:
    array = real_array(name, value)
    if array.shape == wanted:
        return array
    needs = str(wanted)
    if axes:
        needs = "(" + ", ".join(f"{axis}={n}" for axis, n in zip(axes, wanted, strict=True)) + ")"
    hint = "; is it transposed?" if sorted(array.shape) == sorted(wanted) else ""
    raise ValueError(f"{name} has shape {array.shape} but the {owner} needs {needs}{hint}")


def booleans(name: str, array: NDArray[Any]) -> Bools:
    if array.dtype != np.bool_ and not np.isin(array, (0, 1)).all():
        raise ValueError(f"{name} must hold only True and False, or 1 and 0")
    if not array.any():
        raise ValueError(f"{name} is False everywhere; True marks what is used")
    return np.ascontiguousarray(array, dtype=np.bool_)
