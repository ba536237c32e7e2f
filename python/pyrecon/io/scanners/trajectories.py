"""A scanner's poses from other programs' files: RTK's XML, ASTRA's vectors, and 3 × 4 matrices."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Doubles
from pyrecon.geometry import VectorBeam
from pyrecon.io.containers.numpy import read_array
from pyrecon.io.files import PathLike, existing, reading, suffix_of
from pyrecon.io.text import read_rows, read_text

# RTK's (X, Y, Z) is our (y, z, x), so that its axis is ours; and its world is ITK's.
RTK_TO_WORLD = np.array([[0.0, 0, 1, 0], [-1, 0, 0, 0], [0, -1, 0, 0], [0, 0, 0, 1]])


def _table(source: PathLike | ArrayLike, name: str) -> Doubles:
    if not isinstance(source, str | Path):
        return _checks.doubles(name, source)  # type: ignore[arg-type]
    file = existing(source)
    return _checks.doubles(
        str(file), read_array(file) if suffix_of(file) == ".npy" else read_rows(file)
    )


def read_astra_vectors(
    source: PathLike | ArrayLike, *, columns: int, rows: int | None = None, parallel: bool = False
) -> VectorBeam:
    """From a table, or a text or .npy file of it, with ASTRA's 6 (2D) or 12 (3D) numbers a view.

    Those are "fanflat_vec" and "cone_vec"; or if ``parallel``, "parallel_vec" and "parallel3d_vec".
    ASTRA's 3D data are (row, view, column), and its 2D images have the largest y in row 0.
    """
    table = _table(source, "the vectors")
    if table.ndim != 2 or table.shape[1] not in (6, 12):
        raise ValueError(
            f"ASTRA's vectors are 6 or 12 numbers for each view, got shape {table.shape}"
        )
    ndim = 2 if table.shape[1] == 6 else 3
    if (rows is None) != (ndim == 2):
        raise ValueError(
            f"the vectors are {ndim}D, so the detector {'needs' if ndim == 3 else 'has no'} rows"
        )
    names = ("directions" if parallel else "sources", "centers", "column_steps", "row_steps")
    vectors = dict(
        zip(names, table.reshape(len(table), -1, ndim)[..., ::-1].swapaxes(0, 1), strict=False)
    )
    if not parallel and np.allclose(np.linalg.norm(vectors["sources"], axis=1), 1):
        raise ValueError(
            "the sources are unit vectors, so these are parallel rays; say so with parallel "
            "(--beam parallel)"
        )
    return VectorBeam(columns=columns, rows=rows, **vectors)


def read_matrices(source: PathLike | ArrayLike, *, rows: int, columns: int) -> VectorBeam:
    """12 numbers a view, on one line or three, that take (x, y, z, 1) to w · (column, row, 1)."""
    table = _table(source, "the matrices")
    if table.shape[-1:] not in ((4,), (12,)) or table.size % 12:
        raise ValueError(f"each view needs a 3 × 4 matrix, but the table has shape {table.shape}")
    return VectorBeam.from_matrices(
        table.reshape(-1, 3, 4), rows=rows, columns=columns, order="xyz"
    )


def read_rtk_geometry(
    path: PathLike,
    *,
    rows: int,
    columns: int,
    pixel_size: float | Sequence[float],
    origin: Sequence[float] | None = None,
) -> VectorBeam:
    """RTK's geometry XML, for a flat detector. RTK's (X, Y, Z) is our (y, z, x).

    ``origin`` is that of RTK's projection images, as (v, u); by default they are centred. Four
    more numbers may follow: their direction, the 2 × 2 matrix from (row, column) to (v, u).
    """
    from xml.etree import ElementTree

    file = existing(path)
    with reading(file, "RTK's geometry"):
        text = read_text(file)
        root = ElementTree.fromstring(text[max(text.find("<RTK"), 0) :])
        if root.tag != "RTKThreeDCircularGeometry":
            raise ValueError(f"it describes a {root.tag}")
        if any(float(item.text or 0) for item in root.iter("RadiusCylindricalDetector")):
            raise ValueError(
                "its detector is cylindrical, and only flat ones are read; describe a regular "
                "orbit "
                "with curved (--curved) instead"
            )
        listed: list[Any] = [
            view.findtext("Matrix", "").split() for view in root.iter("Projection")
        ]
        if not listed or any(len(numbers) != 12 for numbers in listed):
            raise ValueError("it needs a Projection with a Matrix of 12 numbers for each view")
        matrices = np.array(listed, np.float64).reshape(-1, 3, 4)
    sizes = np.array(_checks.positive_per_axis("pixel_size", pixel_size, 2))
    counts = np.array([_checks.count("rows", rows), _checks.count("columns", columns)])
    first, direction = (1 - counts) / 2 * sizes, np.eye(2)
    if origin is not None and np.size(origin) == 6:
        first, *steps = _checks.doubles("origin", origin).reshape(3, 2)
        direction = np.array(steps)
    elif origin is not None:
        first = np.array(_checks.per_axis("origin", origin, 2))
    matrices = matrices[:, [1, 0, 2]][..., [1, 0, 2, 3]]
    from_first = matrices[:, :2] - first[:, None] * matrices[:, 2:]
    matrices[:, :2] = np.linalg.inv(direction) @ from_first / sizes[:, None]
    return VectorBeam.from_matrices(matrices, rows=rows, columns=columns)
