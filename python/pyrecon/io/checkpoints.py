"""A solver's state on disk. docs/formats.md has the layout."""

import math
import time
from pathlib import Path

import numpy as np

from pyrecon.io.files import reading, replacing
from pyrecon.solvers.result import History
from pyrecon.solvers.snapshots import Keeper, Snapshot

FORMAT = "pyrecon-checkpoint"
VERSION = 1
ENDING = ".checkpoint.npz"

_OWN = ("format", "version", "job", "residual", "objective")


class Checkpoint(Keeper):
    """Saves every so many ``seconds``, and at the end too if it is to be kept ``for_good``.

    ``job`` is a digest of all that the iterations depend on.
    """

    def __init__(self, path: Path, job: str, seconds: float, for_good: bool) -> None:
        self.path, self._job, self._seconds, self._for_good = path, job, seconds, for_good
        self._saved_at = time.monotonic()

    def load(self, iterations: float = math.inf) -> None:
        """Sets ``resumed``, if there is a file."""
        if not self.path.exists():
            return
        try:
            with (
                reading(self.path, "a checkpoint"),
                self.path.open("rb") as file,
                np.load(file) as saved,
            ):
                stored = dict(saved)
                kind, version, job, residuals, objectives = (stored.pop(name) for name in _OWN)
                if kind != FORMAT or version > VERSION or "x" not in stored:
                    raise ValueError("it is of another kind, or needs a newer pyrecon")
            if job != self._job:
                raise ValueError(f"{self.path} is of another scan or other settings")
            if len(residuals) > iterations:
                raise ValueError(f"{self.path} has {len(residuals)} iterations already")
        except ValueError as error:
            raise ValueError(
                f"{error}. Give --restart to begin afresh, or another output"
            ) from None
        self.resumed = Snapshot(stored, History(residuals.tolist(), objectives.tolist()))

    def due(self, last: bool) -> bool:
        return self._for_good if last else time.monotonic() - self._saved_at >= self._seconds

    def keep(self, snapshot: Snapshot) -> None:
        own = (FORMAT, VERSION, self._job, snapshot.history.residual, snapshot.history.objective)
        with replacing(self.path) as partial:
            np.savez(partial, **dict(zip(_OWN, own, strict=True)), **snapshot.arrays)  # type: ignore[arg-type]
        self._saved_at = time.monotonic()

    def finish(self) -> None:
        if not self._for_good:
            self.path.unlink(missing_ok=True)
