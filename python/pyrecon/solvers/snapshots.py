"""What is left of a run that stops early."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from pyrecon.solvers.result import History, Result


class Interrupted(KeyboardInterrupt):
    """Ctrl-C has stopped a solver. ``result`` is that of its last finished iteration."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return f"stopped after {self.result.iterations} iterations; .result holds that image"


@dataclass(frozen=True)
class Snapshot:
    """All that a solver needs to go on exactly. "x" is the coefficients, in the user's layout."""

    arrays: dict[str, NDArray[Any]]
    history: History


class Keeper(ABC):
    """In a callback's place, it has the run go on from ``resumed``, and takes snapshots of it."""

    resumed: Snapshot | None = None

    @abstractmethod
    def due(self, last: bool) -> bool:
        """Whether it wants the iteration that has just finished."""

    @abstractmethod
    def keep(self, snapshot: Snapshot) -> None: ...

    def __call__(self, result: Any) -> None:
        raise TypeError("this solver takes no snapshots")
