"""A scan on its way through the corrections."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyrecon._checks import Floats, Indices
from pyrecon._settings import Settings
from pyrecon._stack import SMALL, Chunk, Corrected, Held, Selection, Stack
from pyrecon.geometry import Geometry, Grid


@dataclass
class RawScan:
    """What each step finds, and changes.

    Attributes:
        name: As messages call it.
        settings: Those that the user gave, over those that the file states.
        finished: It has been through the corrections before, so only those that are asked for
            apply.
        flats: One picture or several, as an array or a `Stack`; and so ``darks``.
        reference: A blank scan or a mask run, view for view.
        flat_places: For each flat, the number of views that were taken before it, if known.
        numbers: Each view's place in the file, from 0.
        presumed_emission: The method or the user says so, and its file does not.
        counted: The data are now the logarithm of counts.
        grid: The grid that it suggests.
        found: What steps have guessed, as settings.
    """

    name: str
    data: Stack
    geometry: Geometry
    settings: Settings
    notes: list[str]
    finished: bool = False
    flats: Any = None
    darks: Any = None
    reference: NDArray[Any] | None = None
    flat_places: NDArray[Any] | None = None
    numbers: Indices = field(init=False)
    presumed_emission: bool = False
    counted: bool = False
    grid: Grid | None = None
    found: Settings = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.numbers = np.arange(len(self.data))

    @property
    def emission(self) -> bool:
        return bool(self.settings.get("emission"))

    def keep_views(self, views: Indices) -> None:
        self.geometry, self.numbers = self.geometry._with_views(views), self.numbers[views]
        self.data = Selection(self.data, views)
        self.reference = None if self.reference is None else self.reference[views]

    def apply(self, correct: Callable[[Chunk], Floats], **needs: Any) -> None:
        """See `Corrected`. A small scan is done at once, since later steps look at it whole."""
        if self.data.ndim not in (2, 3):
            raise ValueError(f"corrections need (view, row, column), got shape {self.data.shape}")
        self.data = Corrected(self.data, correct, **needs)
        if self.data.size <= SMALL:
            self.data = Held(np.asarray(self.data))
