"""The worlds of other programs, and their units."""

from pathlib import Path

import numpy as np

from pyrecon._checks import Doubles
from pyrecon.io.files import warn

REVERSED = np.ix_([2, 1, 0, 3], [2, 1, 0, 3])  # of a 4 × 4 matrix, between (x, y, z) and (z, y, x)
# On (z, y, x, 1); ITK's and DICOM's x and y run against ours.
FROM_LPS = np.diag([1.0, -1.0, -1.0, 1.0])

_NAMES = {
    1e3: "m meter",
    25.4: "in inch inches",
    10.0: "cm centimeter",
    1.0: "mm millimeter",
    1e-3: "um µm μm \\u00b5m micron microns micrometer",
    1e-6: "nm nanometer",
    1e-7: "å \\u00c5 \\u212b angstrom",
    1e-9: "pm picometer",
}
MILLIMETRES = {name: size for size, names in _NAMES.items() for name in names.split()}


def millimetres(unit: object, path: Path) -> float:
    """The length of a unit that a file names; 1 if it names none."""
    name = str(unit or "").strip().lower().replace("metre", "meter").replace("meters", "meter")
    if name not in (*MILLIMETRES, "", "?", "???", "unknown", "pixel", "pixels"):
        warn(path, f"its unit {unit!r} is no known length, and is taken as mm")
    return MILLIMETRES.get(name, 1.0)


def spacing_of(affine: Doubles) -> tuple[float, ...]:
    sizes = np.linalg.norm(affine[:3, :3], axis=0)
    return tuple(float(f"{size:.7g}") for size in sizes)  # files hold float32


def is_sheared(affine: Doubles) -> bool:
    axes = affine[:3, :3] / spacing_of(affine)
    return not np.allclose(axes.T @ axes, np.eye(3), atol=1e-3)
