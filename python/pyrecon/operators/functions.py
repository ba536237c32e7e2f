"""An operator made of two functions."""

from collections.abc import Callable, Sequence
from typing import Any

from pyrecon._checks import Floats, Indices
from pyrecon.operators.base import (
    Operator,
    call_guarded,
    checked_operator,
    checked_shape,
    shapes_of,
)
from pyrecon.operators.packed import Packed, spread_views, take_views

Function = Callable[[Floats], Any]


class FunctionOperator(Packed):
    """Whichever views are asked for, it works out all."""

    function: Function
    transpose: Function

    def __init__(
        self, function: Function, transpose: Function, domain_shape: Any, range_shape: Any
    ) -> None:
        for name, given in (("forward", function), ("back", transpose)):
            if not callable(given):
                raise TypeError(f"{name} must be a function, got {type(given).__name__}")
        self._set(function=function, transpose=transpose)
        self._set_shapes(
            checked_shape("domain_shape", domain_shape), checked_shape("range_shape", range_shape)
        )

    def _project_into(self, x: Floats, views: Indices, out: Floats) -> None:
        whole = call_guarded(self, "forward", self.function, x.reshape(self.domain_shape))
        out[...] = take_views(whole, views)

    def _back(self, y: Floats, views: Indices) -> Floats:
        whole = spread_views(y, views, self.range_shape[0])
        return call_guarded(self, "back", self.transpose, whole).ravel()


def from_functions(
    forward: Function, back: Function, domain_shape: Sequence[int], range_shape: Sequence[int]
) -> Operator:
    """The operator for a linear ``forward(x)`` and its transpose ``back(y)``.

    Each gets a float32 array of its own, and must return a finite array of the other shape.
    `check_transpose` tells whether the two match.
    """
    return FunctionOperator(forward, back, domain_shape, range_shape)


def as_packed(operator: object) -> Packed:
    """The operator itself, unless a user's class defines its ``forward`` or ``back``."""
    A = checked_operator(operator)
    overridden = any(hasattr(method, "__wrapped__") for method in (A.forward, A.back))
    if isinstance(A, Packed) and not overridden:
        return A
    return FunctionOperator(A.forward, A.back, *shapes_of(A))
