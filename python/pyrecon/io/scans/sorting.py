"""From frames as a file holds them to upright views, flats and darks."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyrecon._checks import Indices
from pyrecon._runtime import chunks
from pyrecon._settings import Settings
from pyrecon._stack import Selection, Stack, as_stack
from pyrecon.io.files import warn
from pyrecon.io.scanners.settings import POSE_FILES
from pyrecon.io.scans.raw import Recording

ANGLES = {"angles_deg", "arc_deg", "step_deg"}
POSES = {*POSE_FILES}
_PICTURES = {"flats", "darks", "blank", "mask_run", "axes"}


def keep_given_angles(given: Settings, views: Indices, frames: int) -> None:
    """Shortens the user's list to the views, if it has an angle for every frame."""
    if len(given.get("angles_deg", ())) == frames:
        given["angles_deg"] = np.asarray(given["angles_deg"])[views]


class _Transposed(Stack):
    def __init__(self, stack: Stack) -> None:
        self._stack, self.dtype = stack, stack.dtype
        self.shape, self.grain = (len(stack), stack.columns, stack.rows), (1, stack.columns)

    def part(self, views: Indices, rows: slice) -> NDArray[Any]:
        out = np.empty((len(views), rows.stop - rows.start, self.columns), self.dtype)
        for some in chunks(len(views), self.rows * self.columns, 1 << 23):
            out[some] = self._stack.read(views[some])[..., rows].transpose(0, 2, 1)
        return out


def turn_upright(
    path: Path, recording: Recording, given: Settings, swap: bool, rows: bool, columns: bool
) -> bool:
    """Exchanges rows and columns, and then reverses either. False if that had to be left undone."""
    deeds = ["exchanged rows and columns"] * swap
    deeds += ["reversed the rows"] * rows + ["reversed the columns"] * columns
    if not deeds:
        return True
    if others := given.keys() & _PICTURES:
        warn(
            path,
            f"its views are stored {'on their side' if swap else 'flipped'}, but are taken as "
            f"stored to go with {min(others)}; that may {'spoil' if swap else 'mirror'} the image",
        )
        return False
    window = [slice(None, None, -1 if flipped else 1) for flipped in (False, rows, columns)]
    for kind in ("data", "flats", "darks"):
        if (stored := getattr(recording, kind)) is not None:
            stack = _Transposed(as_stack(stored)) if swap else as_stack(stored)
            setattr(recording, kind, Selection(stack, *window))
    if swap and np.ndim(recording.settings.get("pixel_size", 1)):
        recording.settings["pixel_size"] = recording.settings["pixel_size"][::-1]
    recording.notes.append(f"{' and '.join(deeds)}, as the file says that its views lie")
    return True
