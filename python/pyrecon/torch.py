"""Any operator as a differentiable function in PyTorch, which is imported at the first call."""

import math
from functools import cache
from typing import Any

import numpy as np

from pyrecon._value import Value
from pyrecon.operators.base import Operator, checked_operator, shapes_of
from pyrecon.operators.functions import as_packed

__all__ = ["back_project", "project"]

_MOST_WEIGHTS = 1 << 23  # of a matrix that is applied in double precision
_MOST_COLUMNS = 4096  # that are found one by one
_last: list[Any] = [None, None]  # an operator and its matrix, which gradcheck needs many times


def _matrix(A: Operator) -> Any:
    """In double precision; None if it is too large."""
    held, matrix = _last
    if held is A:
        return matrix
    rows, columns = A.shape
    if columns <= _MOST_COLUMNS and rows * columns <= _MOST_WEIGHTS:
        units = (np.arange(columns) == n for n in range(columns))
        matrix = np.array([A.matvec(unit) for unit in units], np.float64).T
    elif (matrix := as_packed(A)._matrix(_MOST_WEIGHTS)) is not None:
        matrix = matrix.astype(np.float64)
    if isinstance(A, Value):  # a user's own may change
        _last[:] = A, matrix
    return matrix


@cache
def _function() -> Any:
    try:
        import torch
    except ImportError as error:
        raise ImportError('pyrecon.torch needs PyTorch: pip install ".[torch]"') from error

    def applied(A: Operator, back: bool, x: Any) -> Any:
        name, (takes, gives) = "y" if back else "x", shapes_of(A)[:: -1 if back else 1]
        if not isinstance(x, torch.Tensor) or not x.is_floating_point():
            got = getattr(x, "dtype", "") if isinstance(x, torch.Tensor) else type(x).__name__
            raise TypeError(f"{name} must be a tensor of floating-point numbers, got {got}")
        if tuple(x.shape[-len(takes) :]) != takes:
            raise ValueError(f"{name} has shape {tuple(x.shape)}, but must end in {takes}")
        batch, values = x.shape[: -len(takes)], x.detach().cpu().resolve_neg()
        if x.dtype == torch.float64 and (matrix := _matrix(A)) is not None:
            flat = values.reshape(-1, math.prod(takes)).numpy()
            found = torch.from_numpy(np.ascontiguousarray(flat @ (matrix if back else matrix.T)))
            return found.reshape(*batch, *gives).to(x.device, copy=True)
        out = torch.empty((*batch, *gives), dtype=torch.float32, device="cpu")
        given, results = values.float().numpy(), out.numpy()
        for index in np.ndindex(*batch):
            (A.back if back else A.forward)(given[index], out=results[index])
        return out.to(x.device, x.dtype)

    class Projection(torch.autograd.Function):  # type: ignore[misc]
        @staticmethod
        def forward(context: Any, A: Operator, back: bool, x: Any) -> Any:
            context.operator, context.back = A, back
            return applied(A, back, x)

        @staticmethod
        def backward(context: Any, gradient: Any) -> Any:
            return None, None, Projection.apply(context.operator, not context.back, gradient)

        @staticmethod
        def jvp(context: Any, _: None, __: None, tangent: Any) -> Any:
            return applied(context.operator, context.back, tangent)

    return Projection.apply


def project(A: Operator, x: Any) -> Any:
    """A x, for a tensor whose last axes are ``A.domain_shape``; any before them are a batch.

    Its gradient is the exact transpose, to any order. A contiguous float32 tensor on the CPU is
    shared with the kernels, and they write into the result. One on another device goes through the
    CPU. float64 is kept to for operators of up to some millions of weights, so that ``gradcheck``
    passes; larger ones work in float32.
    """
    return _function()(checked_operator(A), False, x)


def back_project(A: Operator, y: Any) -> Any:
    """Aᵀ y, in the same way."""
    return _function()(checked_operator(A), True, y)
