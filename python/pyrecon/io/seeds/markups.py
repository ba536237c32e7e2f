"""3D Slicer's markups. Points here are (z, y, x) in NIfTI's world, which Slicer calls RAS."""

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pyrecon._checks import Doubles
from pyrecon.io.tables import write_text

_SCHEMA = (
    "https://raw.githubusercontent.com/slicer/slicer/master/Modules/Loadable/Markups/Resources/"
    "Schema/markups-schema-v1.0.3.json#"
)
_SIGNS = {"RAS": (1, 1, 1), "LPS": (-1, -1, 1)}
_MILLIMETRES = {"mm": 1.0, "um": 1e-3}


def world_point(position: Any, system: str) -> Doubles:
    """From (x, y, z) in the named system."""
    if system.upper() not in _SIGNS:
        raise ValueError(f"the coordinate system must be LPS or RAS, got {system!r}")
    if np.shape(position) != (3,):
        raise ValueError(f"a position must be three numbers, got {position!r}")
    point: Doubles = (np.array(position, np.float64) * _SIGNS[system.upper()])[::-1]
    return point


def object_of(label: str) -> str:
    """Slicer numbers the points of the list "airway" as airway-1, airway-2, ..."""
    return re.sub(r"(?<=.)-\d+$", "", label.strip())


def control_points(document: Mapping[str, Any]) -> Iterator[tuple[str, Doubles]]:
    for number, markup in enumerate(document["markups"], 1):
        unit = markup.get("coordinateUnits", "mm")
        unit = unit[0] if isinstance(unit, list) else unit
        if unit not in _MILLIMETRES:
            raise ValueError(f"coordinateUnits must be mm or um, got {unit!r}")
        for point in markup.get("controlPoints", []):
            if point.get("positionStatus", "defined") == "defined":
                name = object_of(point.get("label", "")) or markup.get("name") or str(number)
                place = world_point(point["position"], markup.get("coordinateSystem", "LPS"))
                yield name, place * _MILLIMETRES[unit]


def write_curves(path: Path, curves: Mapping[str, Doubles]) -> None:
    markups = [
        {
            "type": "Curve",
            "name": name,
            "coordinateSystem": "LPS",
            "coordinateUnits": "mm",
            "controlPoints": [
                {"id": str(n), "label": f"{name}-{n}", "position": position}
                for n, position in enumerate((points[:, ::-1] * _SIGNS["LPS"]).round(4).tolist(), 1)
            ],
        }
        for name, points in curves.items()
    ]
    write_text(path, json.dumps({"@schema": _SCHEMA, "markups": markups}, indent=1) + "\n")
