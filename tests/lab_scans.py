"""Scans in the layouts of laboratory scanners, projected in closed form.

The laboratory has x to the right as seen from the source, y along the beam and z up. The source and
the detector stand still, and the object turns.
"""

import struct

import numpy as np
import tifffile
from scipy.spatial.transform import Rotation

AXIS, DETECTOR, PIXEL, ROWS, COLUMNS, VIEWS = 40.0, 100.0, 1.0, 32, 56, 60
BALLS = np.array([[5, 2, 1.5, 2.2], [-2, 4.5, -1.5, 1.8], [-1, -5, 0.5, 1.5]])  # x, y, z, radius
DENSITY, WHITE = 0.1, 50000
TURN = np.arange(VIEWS + 1) * 360 / VIEWS
MIDDLE = ((ROWS - 1) / 2, (COLUMNS - 1) / 2)


def shadows(degrees, center=MIDDLE, aside=0.0, roll=0.0):
    """Transmissions, bottom row first, of an object that turns anticlockwise as seen from above.

    ``center`` is the pixel straight ahead of the source, or one for each view. The axis stands at
    x = ``aside``, and its top leans to the right by ``roll`` degrees.
    """
    views = []
    for angle, (row, column) in zip(
        degrees, np.broadcast_to(center, (len(degrees), 2)), strict=True
    ):
        z, x = np.meshgrid(np.arange(ROWS) - row, np.arange(COLUMNS) - column, indexing="ij")
        rays = np.stack([x * PIXEL, np.full_like(x, DETECTOR), z * PIXEL], axis=-1)
        rays /= np.linalg.norm(rays, axis=-1, keepdims=True)
        places = Rotation.from_euler("zy", [angle, roll], degrees=True).apply(BALLS[:, :3].copy())
        places += [aside, AXIS, 0]
        inside = BALLS[:, 3] ** 2 - (places**2).sum(axis=1) + (rays @ places.T) ** 2
        views.append(np.exp(-2 * DENSITY * np.sqrt(inside.clip(0)).sum(axis=-1)))
    return np.array(views)


def write(header, sections, prefix, first, pictures):
    """A header with Windows' line ends, its pictures, and a stray one."""
    lines = []
    for section, keys in sections.items():
        lines += [f"[{section}]", *(f"{k}={v}" for k, v in keys.items() if v is not None)]
    header.write_bytes("\r\n".join(lines).encode("cp1252"))
    for number, picture in enumerate(pictures, first):
        counts = np.round(picture * WHITE).astype(np.uint16)
        tifffile.imwrite(header.with_name(f"{prefix}{number:04}.tif"), counts)
    tifffile.imwrite(header.with_name(f"{prefix}_arc.tif"), np.ones((5, 7), np.uint16))
    return header


def nikon(folder, pictures, **changes):
    """Its pictures begin at the top right."""
    keys = {"Name": "Käfer", "InputSeparator": "_", "InputFolderName": "", "Units": "mm"}
    keys |= {"SrcToObject": AXIS, "SrcToDetector": DETECTOR, "WhiteLevel": WHITE}
    keys |= {"DetectorPixelsX": COLUMNS, "DetectorPixelsY": ROWS, "CentreOfRotationTop": 0.0}
    keys |= {"DetectorPixelSizeX": PIXEL, "DetectorPixelSizeY": PIXEL}
    keys |= {"Projections": VIEWS, "InitialAngle": 0.0, "AngularStep": TURN[1]}
    sections = {"XTekCT": keys | changes}
    return write(folder / "Käfer.xtekct", sections, "Käfer_", 1, pictures[:, ::-1, ::-1])


def skyscan(folder, pictures, changes=()):
    keys = {"Image Pixel Size (um)": 1000 * PIXEL * AXIS / DETECTOR, "Rotation Direction": "CC"}
    keys |= {"Object to Source (mm)": AXIS, "Camera to Source (mm)": DETECTOR}
    keys |= {"Optical Axis (line)": MIDDLE[0], "Rotation Step (deg)": TURN[1]}
    sections = {"System": {"Camera Pixel Size (um)": 500.0}, "Acquisition": keys | dict(changes)}
    return write(folder / "bone2.log", sections, "bone2", 0, pictures[:, ::-1])


def waygate(folder, pictures, geometry=(), **more):
    keys = {"FDD": DETECTOR, "FOD": AXIS, "VoxelSizeX": PIXEL * AXIS / DETECTOR, "Tilt": 0.0}
    sections = {
        "Geometry": keys | {"cx": MIDDLE[1], "cy": MIDDLE[0]} | dict(geometry),
        "CalibValue": {"NumberImages": 18},
        "CT": {"NumberImages": VIEWS, "RotationSector": 360.0},
        "Detector": {"PixelsizeX": PIXEL / 2},
    }
    return write(folder / "plug.pca", sections | more, "plug0", 1, pictures[:, ::-1])


def zeiss(path, counts, degrees, changes=()):
    info = {"NoOfImages": len(counts), "ImageHeight": ROWS, "ImageWidth": COLUMNS, "DataType": 10}
    info |= {"XrayGeometry": 1, "PixelSize": 1000 * PIXEL * AXIS / DETECTOR, "Angles": degrees}
    info |= {"StoRADistance": np.full(len(counts), -AXIS), "DtoRADistance": DETECTOR - AXIS}
    streams = {f"ImageInfo/{name}": value for name, value in info.items()}
    streams |= {f"ImageData{n // 100 + 1}/Image{n + 1}": view for n, view in enumerate(counts)}
    return compound(path, streams | dict(changes))


def compound(path, streams):
    """After [MS-CFB], with sectors of 4096 bytes. Each stream's sectors lie in reverse order."""
    end, free, sectors, table, small, small_table = 0xFFFFFFFE, 0xFFFFFFFF, [], [], [], []

    def store(raw, size=4096, sectors=sectors, table=table):
        for number, start in enumerate(reversed(range(0, len(raw), size))):
            table.append(len(sectors) - 1 if number else end)
            sectors.append(raw[start : start + size].ljust(size, b"\0"))
        return len(sectors) - 1 if raw else end

    def words(values):
        return np.array(values + [free] * (-len(values) % 1024), "<u4").tobytes()

    entries = {"": [5, 0, 0]}  # kind, first sector, size
    for name, value in streams.items():
        kind = "<u4" if isinstance(value, int) else "<f4"
        raw = value if isinstance(value, bytes) else np.asarray(value, kind).tobytes()
        entries |= {name[:n]: [1, 0, 0] for n, letter in enumerate(name) if letter == "/"}
        first = store(raw) if len(raw) >= 4096 else store(raw, 64, small, small_table)
        entries[name] = [2, first, len(raw)]
    entries[""] = [5, store(b"".join(small)), 64 * len(small)]
    names, sides = list(entries), {}

    def tree(kids):
        if not kids:
            return free
        half = len(kids) // 2
        sides[kids[half]] = tree(kids[:half]), tree(kids[half + 1 :])
        return names.index(kids[half])

    tops = {n: tree([k for k in names[1:] if k.rpartition("/")[0] == n]) for n in names}
    directory = b""
    for name, (kind, first, size) in entries.items():
        own = (name.rpartition("/")[2] or "Root Entry").encode("utf-16-le")
        links = (*sides.get(name, (free, free)), tops[name])
        directory += struct.pack("<64sHBB3I36xIQ", own, len(own) + 2, kind, 1, *links, first, size)
    starts = store(directory), store(words(small_table))
    tables = list(range(len(sectors), len(sectors) + len(sectors) // 1023 + 1))
    head = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack("<16x5H6x", 62, 4, 0xFFFE, 12, 6)
    counts = (0, len(tables), starts[0], 0, 4096, starts[1], -(-len(small_table) // 1024), end, 0)
    head += struct.pack("<118I", *counts, *tables, *[free] * (109 - len(tables)))
    body = b"".join(sectors) + words(table + [0xFFFFFFFD] * len(tables))
    path.write_bytes(head.ljust(4096, b"\0") + body)
    return path
