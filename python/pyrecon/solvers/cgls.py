"""Conjugate gradients for least squares."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyrecon._checks import Floats
from pyrecon._core import dot
from pyrecon._runtime import chunks
from pyrecon.operators.base import Operator, Update
from pyrecon.solvers.iteration import Advance, Callback, Run
from pyrecon.solvers.result import Result

_CHUNK = 1 << 16
_HALVINGS = 12


def cgls(
    A: Operator,
    data: ArrayLike,
    *,
    iterations: int,
    nonnegative: bool = False,
    start: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    region: ArrayLike | None = None,
    callback: Callback | None = None,
    progress: bool = False,
) -> Result:
    """Minimizes ‖data − A x‖ by conjugate gradients (Hestenes and Stiefel, 1952).

    It fits the noise if it runs too long; 10 to 30 iterations are usual. With ``nonnegative``,
    coefficients that rest at 0 leave the search, and a step is clipped and, if the residual then
    grows, shortened. That costs a further projection. The other arguments are as for `sart`.
    """
    run = Run(
        A, data, iterations, nonnegative, start, mask, region, callback, progress, compact=True
    )
    search = _Search(run, from_zero=start is None)
    run.iterate("CGLS", search.step, state=search.state)
    del search  # its arrays make room for the image
    return run.result()


def _add(target: Floats, factor: float, values: Floats) -> None:
    """target += factor · values, with no large temporary."""
    flat, other = target.reshape(-1), values.reshape(-1)
    for part in chunks(flat.size, 1, _CHUNK):
        flat[part] += np.float32(factor) * other[part]


class _Search:
    def __init__(self, run: Run, from_zero: bool) -> None:
        self.run = run
        self.views = run.operator._all_views()
        self.spare = np.empty_like(run.data)
        self.residual = (run.data if from_zero else self._residual_of(run.x)).copy()
        self.squares = dot(self.residual, self.residual)
        self.direction = run.operator._zeros()
        self.scratch = run.operator._zeros()
        self.last_norm = 0.0
        if run.resumed:
            saved = run.resumed.arrays
            self.residual = run.operator._shaped_range("the residual", saved["residuals"]).copy()
            self.direction = run.operator._pack(run.operator._start(saved["direction"]))
            self.squares, self.last_norm = dot(self.residual, self.residual), float(saved["norm"])

    def state(self) -> dict[str, Any]:
        A = self.run.operator
        residuals = self.residual.reshape(A.range_shape)
        return {
            "residuals": residuals,
            "direction": A._unpack(self.direction),
            "norm": self.last_norm,
        }

    def _project(self, x: Floats) -> Floats:
        self.run.operator._project_into(x, self.views, self.spare)
        if self.run.mask is not None:
            self.spare *= self.run.mask
        return self.spare

    def _residual_of(self, x: Floats) -> Floats:
        y = self._project(x)
        return np.subtract(self.run.data, y, out=y)

    def _keep_feasible(self, change: Floats) -> None:
        if self.run.nonnegative:
            for part in chunks(change.size, 1, _CHUNK):
                change[part] *= (self.run.x[part] > 0) | (change[part] > 0)

    def _turn(self) -> float:
        """Sets the next direction, and returns the slope along it."""
        run = self.run
        descent = self.scratch
        descent.fill(0)
        run.operator._add_back(descent, self.residual, self.views, Update(gain=run.region))
        self._keep_feasible(descent)
        norm = dot(descent, descent)
        self.direction *= np.float32(norm / self.last_norm if self.last_norm else 0)
        self.direction += descent
        self._keep_feasible(self.direction)
        self.last_norm = norm
        slope = dot(descent, self.direction)
        # Clipping, or rounding near the solution, has spoilt the old directions: begin afresh.
        if abs(slope - norm) > 0.2 * norm:
            self.direction[...] = descent
            return norm
        return slope

    def _clipped_step(self, length: float) -> None:
        x, trial = self.run.x, self.scratch
        for _ in range(_HALVINGS):
            np.multiply(self.direction, np.float32(length), out=trial)
            trial += x
            residual = self._residual_of(np.maximum(trial, 0, out=trial))
            if dot(residual, residual) <= self.squares:
                self.run.x, self.scratch = trial, x
                self.residual, self.spare = residual, self.residual
                return
            length /= 2
        self.last_norm = 0.0

    def step(self, iteration: int, advance: Advance) -> float:
        slope = self._turn()
        # Its projection goes as the cube of the operator's scale, and may leave float32.
        scale = 1.0 if 1e-20 < slope < 1e20 or not slope else slope**-0.5
        along = self.direction if scale == 1 else self.direction * np.float32(scale)
        change = self._project(along)
        curvature = dot(change, change) / scale**2
        if curvature > 0 and self.run.nonnegative:
            self._clipped_step(slope / curvature)
        elif curvature > 0:
            np.multiply(self.direction, np.float32(slope / curvature), out=self.scratch)
            self.scratch += self.run.x
            self.run.x, self.scratch = self.scratch, self.run.x
            _add(self.residual, -slope / curvature / scale, change)
        self.squares = dot(self.residual, self.residual)
        advance(len(self.views))
        return self.squares
