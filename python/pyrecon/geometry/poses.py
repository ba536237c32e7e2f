"""The vectors of a flat detector, from other descriptions of its poses."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon.geometry.base import turning_axes
from pyrecon.geometry.radians import checked_angles, warn_if_degrees


def of_c_arm(
    angles: ArrayLike, elevations: ArrayLike, pixel_size: Any, to_axis: float, to_detector: float
) -> dict[str, Any]:
    turns, lifts = checked_angles(angles), _checks.doubles("elevations", elevations)
    if lifts.shape not in ((), turns.shape):
        raise ValueError(f"elevations must be one angle, or one for each of the {len(turns)} views")
    if np.abs(lifts).max() > np.pi / 2:
        raise ValueError("elevations are in radians, and at most π/2 either way; use np.deg2rad")
    warn_if_degrees("elevations", lifts, usual=0.99)
    height, width = _checks.positive_per_axis("pixel_size", pixel_size, 2)
    if _checks.positive("source_to_detector", to_detector) < _checks.positive(
        "source_to_axis", to_axis
    ):
        raise ValueError("source_to_detector is less than source_to_axis; both are from the source")
    across, level, up = turning_axes(turns)
    cos, sin = np.cos(lifts)[..., None], np.sin(lifts)[..., None]
    ahead = cos * level + sin * up
    return {
        "sources": -to_axis * ahead,
        "centers": (to_detector - to_axis) * ahead,
        "column_steps": width * across,
        "row_steps": height * (cos * up - sin * level),
    }


def of_matrices(matrices: ArrayLike, order: str, rows: int, columns: int) -> dict[str, Any]:
    P = _checks.doubles("matrices", matrices)
    if P.ndim != 3 or P.shape[1:] != (3, 4):
        raise ValueError(f"matrices must have shape (view, 3, 4), got {P.shape}")
    if _checks.choice("order", order, ("zyx", "xyz")) == "xyz":
        P = P[:, [1, 0, 2]][..., [2, 1, 0, 3]]
    if not P[:, 2, 3].all():
        raise ValueError("a matrix puts the origin beside its source; the origin must be in view")
    P = P / P[:, 2:, 3:]  # the origin is now at the depth 1, in front of the source
    square = P[..., :3].copy()
    if parallel := not square[:, 2].any():
        square[:, 2] = np.cross(square[:, 0], square[:, 1])
    sizes = np.linalg.norm(square, axis=2).prod(axis=1)
    if (flat := np.abs(np.linalg.det(square)) <= 1e-9 * sizes).any():
        raise ValueError(f"matrix {flat.argmax()} is singular, or is parallel where others are not")
    row_steps, column_steps, ahead = np.linalg.inv(square).transpose(2, 0, 1)
    middle = (_checks.count("rows", rows) - 1) / 2, (_checks.count("columns", columns) - 1) / 2
    # The detector is the one through the origin.
    corner = -P[:, :1, 3] * row_steps - P[:, 1:2, 3] * column_steps
    rays = {"directions": ahead} if parallel else {"sources": corner - ahead}
    centers = corner + middle[0] * row_steps + middle[1] * column_steps
    return rays | {"centers": centers, "row_steps": row_steps, "column_steps": column_steps}
