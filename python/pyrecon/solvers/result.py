"""What solvers return."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyrecon._checks import Floats
from pyrecon.geometry.grid import Grid


@dataclass
class History:
    """One entry for each finished iteration.

    ``residual`` is the norm of the data less the model's, over the used bins. ``objective`` is what
    an emission solver raises: the log-likelihood less any penalty; NIBEM has none. CGLS, and EM
    without subsets, give both after the iteration. The others sum them as they go, each bin just
    before its own correction, at no cost. A batch has one entry for all its realizations.
    """

    residual: list[float] = field(default_factory=list)
    objective: list[float] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.residual)


class Result:
    """A reconstruction. ``np.asarray(result)`` is its image.

    Attributes:
        coefficients: The weights of the basis functions; for voxels, the image itself.
        history: The course of the iterations; empty for an analytic method.

    `pyrecon.reconstruct` also sets the ``grid``, the ``method``'s name, its ``notes`` on what it
    did, and after a bootstrap each voxel's ``deviation``.
    """

    grid: Grid | None = None
    method: str | None = None
    notes: tuple[str, ...] = ()
    deviation: Floats | None = None

    def __init__(
        self,
        coefficients: Floats,
        history: History | None = None,
        to_image: Callable[[Floats], Floats] | None = None,
    ) -> None:
        self.coefficients = coefficients
        self.history = History() if history is None else history
        self._to_image = to_image

    @cached_property
    def image(self) -> Floats:
        """The values on the grid."""
        return self.coefficients if self._to_image is None else self._to_image(self.coefficients)

    @property
    def iterations(self) -> int:
        """The number of finished iterations."""
        return len(self.history)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.image, dtype=dtype, copy=copy)

    def __getstate__(self) -> dict[str, Any]:
        # The image goes along in place of the operator, which may be a large matrix.
        return vars(self) | {"image": self.image, "_to_image": None}

    def __repr__(self) -> str:
        return f"<Result: coefficients {self.coefficients.shape}, {self.iterations} iterations>"
