"""The linear map from coefficients to projections, as users see it and write it."""

import inspect
import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial, wraps
from typing import TYPE_CHECKING, Any, Self, cast, overload

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Floats, Shape
from pyrecon._runtime import chunks

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

# The results of the algebra are operators themselves, so algebra.py enters their classes here.
ALGEBRA: dict[str, Callable[..., "Operator"]] = {}


class _Required:
    """An attribute for instances to set. A user's dataclass must not take it for a default."""

    def __get__(self, instance: object, owner: type) -> Self:
        if instance is not None or not owner.__module__.startswith("pyrecon."):
            raise AttributeError(f"{owner.__name__} must set domain_shape and range_shape")
        return self


class Operator(ABC):
    """A system matrix A.

    A subclass sets ``domain_shape`` and ``range_shape``, and defines ``forward(x)`` and its
    transpose ``back(y)``. Each is given a float32 copy of its argument; what it returns is checked,
    and ``out`` is dealt with for it. The first axis of the projections counts the views.
    """

    domain_shape: Shape = cast(Shape, _Required())
    range_shape: Shape = cast(Shape, _Required())
    dtype = np.dtype(np.float32)
    __array_ufunc__ = None  # a NumPy number times an operator is an operator

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for name in () if cls.__module__.startswith("pyrecon.") else ("forward", "back"):
            if inspect.isfunction(method := vars(cls).get(name)):
                setattr(cls, name, _guarded(name, method))

    @abstractmethod
    def forward(self, x: ArrayLike, out: Floats | None = None) -> Floats:
        """The projections A x; in ``out`` if given, which must be float32 and in C order."""

    @abstractmethod
    def back(self, y: ArrayLike, out: Floats | None = None) -> Floats:
        """The back projection Aᵀ y: the exact transpose of `forward`."""

    @property
    def T(self) -> "Operator":
        """The transpose."""
        return ALGEBRA["transpose"](self)

    def subset(self, views: ArrayLike | slice) -> "Operator":
        """Only those views: their indices, a slice, or True for each."""
        return ALGEBRA["subset"](self, views)

    @overload
    def __matmul__(self, other: "Operator") -> "Operator": ...
    @overload
    def __matmul__(self, other: ArrayLike) -> Floats: ...
    def __matmul__(self, other: "Operator | ArrayLike") -> "Operator | Floats":
        if isinstance(other, Operator):
            return ALGEBRA["product"](self, other)
        flat = np.ndim(other) == 1 < len(shapes_of(self)[0]) and np.size(other) == self.shape[1]
        return self.matvec(other) if flat else self.forward(other)

    def __mul__(self, factor: float) -> "Operator":
        if not isinstance(factor, numbers.Real) and getattr(factor, "ndim", None) != 0:
            raise TypeError(
                f"an operator can be multiplied by a real number, not {type(factor).__name__}; "
                "A @ x applies it, and pyrecon.operators.Scaled takes a factor for each bin"
            )
        return ALGEBRA["multiple"](self, factor)

    __rmul__ = __mul__

    def __neg__(self) -> "Operator":
        return -1 * self

    def norm(self, tolerance: float = 1e-5) -> float:
        """The largest singular value, from below, by Golub and Kahan's bidiagonalization.

        It stops once a step adds less than the part ``tolerance``.
        """
        _checks.positive("tolerance", tolerance)
        now: Any = np.random.default_rng(0).uniform(-0.5, 1, shapes_of(self)[0])
        now, before, lengths, found = now / np.linalg.norm(now), 0.0, [0.0], 0.0
        for step in range(400):
            new = (self.back if step % 2 else self.forward)(now) - lengths[-1] * np.float64(before)
            lengths.append(float(np.linalg.norm(np.float64(new))))
            last, found = found, float(np.linalg.norm(_tridiagonal(lengths[1:]), 2))
            if found - last <= tolerance * found:
                break
            now, before = new / lengths[-1], now
        return found

    def replace(self, **changes: Any) -> Self:
        """A copy with some of the constructor's arguments changed, which it keeps as attributes."""
        names = inspect.signature(type(self)).parameters
        return type(self)(**{n: getattr(self, n) for n in names if n not in changes}, **changes)

    @cached_property
    def shape(self) -> tuple[int, int]:
        """That of the matrix. With `matvec` and `rmatvec` it serves ``scipy.sparse.linalg``."""
        columns, rows = map(math.prod, shapes_of(self))
        return rows, columns

    def matvec(self, x: ArrayLike) -> Floats:
        """`forward` on flat arrays."""
        return np.ravel(self.forward(np.reshape(x, self.domain_shape)))

    def rmatvec(self, y: ArrayLike) -> Floats:
        """`back` on flat arrays."""
        return np.ravel(self.back(np.reshape(y, self.range_shape)))

    def as_scipy(self) -> "LinearOperator":
        """A SciPy ``LinearOperator`` on flattened arrays."""
        from scipy.sparse.linalg import LinearOperator

        columns, rows = map(math.prod, shapes_of(self))
        return LinearOperator((rows, columns), self.matvec, self.rmatvec, dtype=np.float32)


def _tridiagonal(beside: list[float]) -> _checks.Doubles:
    return np.diag(beside, 1) + np.diag(beside, -1)


def checked_operator(operator: object) -> Operator:
    kinds = "a pyrecon.Projector, MatrixOperator or other Operator (see operators.from_functions)"
    return _checks.instance("A", operator, Operator, kinds)  # type: ignore[type-abstract]


def checked_shape(name: str, shape: Any) -> Shape:
    if not (lengths := _checks.shape(name, [shape] if np.ndim(shape) == 0 else shape)):
        raise ValueError(f"{name} must have an axis; one number has the shape (1,)")
    return lengths


def shapes_of(A: Operator) -> tuple[Shape, Shape]:
    """The domain's and the range's, in whatever form a subclass gives them."""
    domain = checked_shape("domain_shape", A.domain_shape)
    return domain, checked_shape("range_shape", A.range_shape)


def checked_out(out: Any, shape: Shape) -> Floats:
    """The array for a result: ``out`` itself, or else a new one."""
    if out is None:
        return np.empty(shape, np.float32)
    if not isinstance(out, np.ndarray) or out.dtype != np.float32:
        got = getattr(out, "dtype", type(out).__name__)
        raise TypeError(f"out must be a NumPy array of float32, got {got}")
    _checks.shaped("out", out, shape, "result")
    if not out.flags.carray:
        raise ValueError("out must be writable and contiguous in C order, as from np.empty")
    return out


def call_guarded(
    A: Operator, name: str, function: Callable[[Floats], Any], values: ArrayLike, out: Any = None
) -> Floats:
    """A user's ``forward`` or ``back``, which shares no array with its caller."""
    takes, gives = shapes_of(A)[:: 1 if name == "forward" else -1]
    out, argument = checked_out(out, gives), "x" if name == "forward" else "y"
    given = _checks.floats(argument, _checks.shaped(argument, values, takes, "operator"))
    what = f"what {name} returns"
    out[...] = _checks.floats(what, _checks.shaped(what, function(given.copy()), gives, "operator"))
    return out  # type: ignore[no-any-return]


def _guarded(name: str, method: Callable[..., Any]) -> Callable[..., Floats]:
    @wraps(method)
    def guarded(self: Operator, values: ArrayLike, out: Any = None, **more: Any) -> Floats:
        return call_guarded(self, name, partial(method, self, **more), values, out)

    return guarded


def check_transpose(A: Operator, seed: int = 0) -> float:
    """The relative mismatch of ⟨A x, y⟩ and ⟨x, Aᵀ y⟩: the largest for a few random x and y.

    An exact transpose gives less than 1e-5, which is rounding in float32.
    """
    shapes, random, worst = shapes_of(checked_operator(A)), np.random.default_rng(seed), 0.0
    for low in (0, -1, -1, -1):
        x, y = (random.uniform(low, 1, shape).astype(np.float32) for shape in shapes)
        terms = np.multiply(A.forward(x), y, dtype=float), np.multiply(x, A.back(y), dtype=float)
        # Where a sum happens to cancel, the norm of its terms is the size that it would have had.
        size = max(max(abs(own.sum()), np.linalg.norm(own)) for own in terms)
        worst = max(worst, float(abs(terms[0].sum() - terms[1].sum()) / (size or 1)))
    return worst


@dataclass(frozen=True)
class Update:
    """How a correction is added to packed coefficients."""

    relaxation: float = 1.0
    gain: Floats | None = None
    nonnegative: bool = False
    least_divisor: float = 0.0  # a smaller one, other than 0, counts as this

    def apply(self, x: Floats, change: Floats, divisor: Floats | None = None) -> None:
        """In NumPy, for operators with no kernel of their own. It uses up ``divisor``."""
        if divisor is not None:
            change = change * reciprocal(divisor, floor=self.least_divisor)
        x += np.float32(self.relaxation) * (change if self.gain is None else change * self.gain)
        if self.nonnegative:
            np.maximum(x, 0, out=x)


def reciprocal(values: Floats, least: float = 0.0, floor: float = 0.0) -> Floats:
    """Turns ``values`` into 1 / max(values, floor) where they are above ``least``, else into 0."""
    flat = values.reshape(-1)
    for part in chunks(flat.size, 1, 1 << 16):
        flat[part][flat[part] <= max(least, float(np.finfo(np.float32).tiny))] = np.inf
    if floor:
        np.maximum(values, floor, out=values)
    return np.reciprocal(values, out=values)
