"""A scan: projections that are ready for a solver, with their geometry."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pyrecon import _checks, _memory
from pyrecon._checks import Doubles, Floats
from pyrecon._settings import Settings
from pyrecon._stack import Held, Stack
from pyrecon.geometry import Geometry, Grid
from pyrecon.operators.composed import bin_values


@dataclass(frozen=True, eq=False, repr=False)
class Scan:
    """Projections with their geometry.

    Attributes:
        data: Line integrals, or the counts of an emission scan.
        geometry: The scanner.
        grid: The grid that the file suggests, if it does.
        notes: What was done or assumed in reading it, in words.
        water: Water's attenuation, if images should be in Hounsfield units.
        to_world: The 4 × 4 matrix from the scanner's (z, y, x, 1) to a `Volume`'s world, if the
            two differ.
        emission: Whether it is one of PET or SPECT.
        attenuation: For such a scan, each bin's chance to survive, if the file has it.
        background: Likewise, each bin's mean randoms and scatter.
        corrected: Whether the counts have been divided by that chance already.
        settings: What was given or found in reading it, as settings that repeat that.
        counted: Whether the line integrals were made from counts.
    """

    data: Floats
    geometry: Geometry
    grid: Grid | None = None
    notes: tuple[str, ...] = ()
    water: float | None = None
    to_world: Doubles | None = None
    emission: bool = False
    attenuation: Floats | None = None
    background: Floats | None = None
    corrected: bool = False
    settings: Settings = field(default_factory=dict)
    counted: bool = False

    def __repr__(self) -> str:
        return f"<Scan: {type(self.geometry).__name__}, data {self.data.shape}>"


def loaded(scan: Scan) -> Scan:
    """Of a scan from `open_scan`, whose arrays may be stacks that are still on disk."""
    given: dict[str, Any] = vars(scan)
    lazy = {name: value for name, value in given.items() if isinstance(value, Stack)}
    unread = sum(stack.size for stack in lazy.values() if not isinstance(stack, Held))
    _memory.require(4 * unread, f"a scan of {scan.data.shape}")
    arrays: dict[str, Any] = {name: np.asarray(value) for name, value in lazy.items()}
    for name in arrays.keys() - {"data"}:
        arrays[name] = bin_values(name, arrays[name], scan.data.shape)
    arrays["data"] = _checks.as_floats(arrays.get("data", scan.data))
    return replace(scan, **arrays)
