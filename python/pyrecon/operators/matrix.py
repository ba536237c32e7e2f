"""A user's own system matrix."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pyrecon import _checks, _core
from pyrecon._checks import Bools, Floats, Indices, Shape
from pyrecon.operators.base import Update
from pyrecon.operators.basis import Basis
from pyrecon.operators.packed import Packed, RowAction, Sweep, Traits, bins_of


class MatrixOperator(Packed, RowAction):
    """An operator from a dense array or a SciPy sparse matrix, with a row for each bin.

    ``image_shape`` and ``data_shape`` give its columns and rows a shape, in C order; by default
    they are flat. Solvers treat the first axis of ``data_shape`` as the view. The matrix is
    copied, as float32.
    """

    matrix: Any
    image_shape: Shape
    data_shape: Shape

    def __init__(
        self,
        matrix: Any,
        image_shape: Sequence[int] | None = None,
        data_shape: Sequence[int] | None = None,
    ) -> None:
        import scipy.sparse

        if np.ndim(matrix) != 2:
            raise ValueError(f"matrix must be 2D, got shape {np.shape(matrix)}")
        if scipy.sparse.issparse(matrix):
            matrix = scipy.sparse.csr_array(matrix, copy=True)
            matrix.check_format()
            matrix.sum_duplicates()
            values = matrix.data = _checks.floats("matrix", matrix.data if matrix.nnz else [0.0])
        else:
            values = matrix = _checks.floats("matrix", matrix).copy()
        if not values.any():
            raise ValueError("matrix is zero everywhere: no ray meets any pixel")
        values.flags.writeable = False
        self._set(
            matrix=matrix,
            image_shape=_fitted("image_shape", image_shape, matrix.shape[1], "columns"),
            data_shape=_fitted("data_shape", data_shape, matrix.shape[0], "rows"),
        )
        self._set_shapes(self.image_shape, self.data_shape)
        basis = Basis(self.image_shape)
        self._set(_traits=Traits(basis, basis._image, negative=bool(values.min() < 0)))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, MatrixOperator):
            return NotImplemented
        shapes = (self.image_shape, self.data_shape) == (other.image_shape, other.data_shape)
        return shapes and (self._sparse != other._sparse).nnz == 0

    def __hash__(self) -> int:
        return hash((self.image_shape, self.data_shape))

    @cached_property
    def _sparse(self) -> Any:
        import scipy.sparse

        return scipy.sparse.csr_array(self.matrix)

    def _rows(self, views: Indices) -> Indices:
        return bins_of(views, math.prod(self.data_shape[1:]))

    def _block(self, views: Indices) -> Any:
        # Sparse products sum in one order; a threaded BLAS would not give the same bits each time.
        whole = np.array_equal(views, self._all_views())
        return self._sparse if whole else self._sparse[self._rows(views)]

    def _project_into(self, x: Floats, views: Indices, out: Floats) -> None:
        out[...] = (self._block(views) @ x).reshape(out.shape)

    def _add_back(
        self, x: Floats, y: Floats, views: Indices, update: Update, weights: Floats | None = None
    ) -> None:
        transpose = self._block(views).T
        update.apply(x, *(transpose @ own.ravel() for own in (y, weights) if own is not None))

    def _matrix(self, most: int) -> Any:
        return self._sparse

    def _bin_order(self) -> Indices:
        return np.arange(math.prod(self.data_shape[1:]), dtype=np.int64)

    def _sweep(self, data: Floats, mask: Bools | None, cutoff: float) -> Sweep:
        def sweep(x: Floats, views: Indices, update: Update) -> float:
            rows = self._rows(views)
            if mask is not None:
                rows = rows[mask.ravel()[rows]]
            block = self._sparse[rows]
            weights = block.indptr.astype(np.int64), block.indices.astype(np.int64), block.data
            rule = update.relaxation, update.gain, update.nonnegative
            return _core.sparse_kaczmarz(*weights, data.ravel()[rows], *rule, x)

        return sweep


def _fitted(name: str, shape: Sequence[int] | None, size: int, what: str) -> Shape:
    result = (size,) if shape is None else _checks.shape(name, shape)
    if not result or math.prod(result) != size:
        raise ValueError(
            f"{name} {result} holds {math.prod(result)} values, but the matrix has {size} {what}"
        )
    return result
