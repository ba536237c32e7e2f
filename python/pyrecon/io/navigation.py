"""Paths and surfaces, in a volume's world coordinates."""

import numpy as np

from pyrecon import _checks, endoscopy
from pyrecon.io.files import PathLike, replacing, suffix_of, writable
from pyrecon.io.seeds.markups import write_curves
from pyrecon.io.tables import write_csv
from pyrecon.io.volumes import Volume

MESH_SUFFIXES = (".ply", ".stl")
_SPACE = "SPACE=RAS"  # without it, 3D Slicer takes a mesh as LPS
_COLUMNS = ("branch", "distance_mm", "r", "a", "s", "radius_mm", "z", "y", "x")
_MOST_CONTROL_POINTS = 400


def write_path(file: PathLike, path: endoscopy.Path, volume: Volume) -> None:
    """Writes each branch as a 3D Slicer curve (.mrk.json), or as rows with the radius (.csv)."""
    target = writable(file, (".json", ".csv"))
    branches = _checks.instance("path", path, endoscopy.Path, "a Path, from plan_path").branches
    if suffix_of(target) == ".json":
        curves = {}
        for number, branch in enumerate(branches, 1):
            count = min(len(branch.points) // 4 + 2, _MOST_CONTROL_POINTS)
            kept = np.linspace(0, len(branch.points) - 1, count).round().astype(int)
            curves[f"branch {number}"] = volume.to_world(branch.points[kept])
        return write_curves(target, curves)
    rows = []
    for number, b in enumerate(branches, 1):
        table = np.column_stack(
            [b.distances, volume.to_world(b.points)[:, ::-1], b.radii, b.points]
        )
        rows += [[number, *row] for row in table.round(3).tolist()]
    return write_csv(target, _COLUMNS, rows)


def write_surface(file: PathLike, surface: endoscopy.Surface, volume: Volume) -> None:
    """Writes binary PLY or STL, in mm along NIfTI's x, y and z."""
    target = writable(file, MESH_SUFFIXES)
    indices, triangles = _checks.instance("surface", surface, endoscopy.Surface, "a Surface").mesh()
    vertices = volume.to_world(indices)[:, ::-1].astype("<f4")
    if np.linalg.det(volume.affine) < 0:
        triangles = triangles[:, ::-1]
    if suffix_of(target) == ".ply":
        lines = ["ply", "format binary_little_endian 1.0", f"comment {_SPACE}"]
        lines += [f"element vertex {len(vertices)}", *(f"property float {axis}" for axis in "xyz")]
        lines += [f"element face {len(triangles)}", "property list uchar int vertex_indices"]
        faces = np.empty(len(triangles), [("count", "u1"), ("corners", "<i4", 3)])
        faces["count"], faces["corners"] = 3, triangles
        head = "\n".join([*lines, "end_header", ""]).encode() + vertices.tobytes()
    else:
        corners = vertices[triangles]
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        faces = np.zeros(
            len(corners), [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")]
        )
        faces["normal"] = normals / np.maximum(
            np.linalg.norm(normals, axis=1, keepdims=True), 1e-30
        )
        faces["corners"] = corners
        head = f"pyrecon {_SPACE}".ljust(80).encode() + len(faces).to_bytes(4, "little")
    with replacing(target) as partial:
        partial.write_bytes(head + faces.tobytes())
