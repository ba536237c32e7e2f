"""Which part of a scan a grid needs, and how to cut a job so that it fits the memory."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyrecon import _memory, io
from pyrecon._settings import Settings, flag_of
from pyrecon._stack import SMALL, Corrected, Held, Selection, Stack, as_stack
from pyrecon.geometry import Grid
from pyrecon.io.scan import loaded
from pyrecon.pipeline.methods import METHODS
from pyrecon.pipeline.settings import BASIS, MODEL, SIDE

# The images and the scans, of 4 bytes a value, that a method holds at once.
_ARRAYS = {
    "exact": (1.1, 3.5),
    "sliced": (1.1, 2.2),
    "overlapping": (4.5, 4.0),
    "linked": (7.5, 3.5),
    "summed": (4.5, 4.0),
}
_LINKED = 6  # slices on each side of a slab, through which a prior is still felt
_BATCH = 64  # FBP holds about so many views at a time
_LONG_JOB = 2e10  # voxels times views
_REREAD = 3  # times, beyond which a scan that is costly to read is copied first
_USABLE = 0.6  # of the free memory; the rest is for reading and correcting
_LARGEST_TASK = 4e9  # bytes; larger slabs are no faster, and more is lost when a job is killed
_TASK_ON_CLUSTER = 1.3e9  # whose workers' memory is not known here
# They stand for the whole image or the whole scan.
_WHOLE = {*MODEL, *SIDE, "start_image", "start", "region", "weights", "callback", "bootstrap"}
_WHOLE |= {"keep_checkpoint"}


def even_parts(total: int, count: int) -> list[slice]:
    ends = np.linspace(0, total, min(count, total) + 1).round().astype(int).tolist()
    return list(map(slice, ends[:-1], ends[1:]))


def slab_of(grid: Grid, slices: slice, halo: int = 0) -> Grid:
    heights = grid.coordinates()[0][slices]
    shape = (len(heights) + 2 * halo, *grid.shape[1:])
    return grid.replace(shape=shape, center=(heights.mean(), *grid.center[1:]))


def bins_of(scan: io.Scan, name: str) -> Stack | None:
    """The data, or an array that broadcasts to them."""
    bins, shape = getattr(scan, name), scan.geometry.shape
    if bins is None:
        return None
    return as_stack(bins if np.shape(bins) == shape else np.broadcast_to(bins, shape))


def band_of(scan: io.Scan, rows: slice) -> io.Scan:
    stacks = {name: bins_of(scan, name) for name in ("data", "attenuation", "background")}
    cut: dict[str, Any] = {k: Selection(v, rows=rows) for k, v in stacks.items() if v is not None}
    return replace(scan, geometry=scan.geometry._band(rows), **cut)


def kind_of(method: str, scan: io.Scan, grid: Grid, settings: Settings) -> str:
    """As `Method.slabs`; but an exact slab whose solver needs all views at once is "sliced"."""
    known = METHODS[method]
    return "sliced" if known.by_slices(scan.geometry, grid, settings) else known.slabs


def _is_streamed(kind: str, data: Stack) -> bool:
    """Whether the solver reads the views as it goes."""
    return kind == "exact" and data.size > SMALL and data.grain[0] <= _BATCH // 2


def ready_for(kind: str, scan: io.Scan) -> io.Scan:
    streamed = _is_streamed(kind, as_stack(scan.data)) and not scan.emission
    return scan if streamed else loaded(scan)


def _bytes(kind: str, data: Stack, grid: Grid, slices: int, rows: slice) -> float:
    views = min(len(data), _BATCH) if _is_streamed(kind, data) else len(data)
    bins = views * (rows.stop - rows.start) * data.columns
    return 4 * float(np.dot(_ARRAYS[kind], (slices * math.prod(grid.shape[1:]), bins)))


def why_whole(method: str, scan: io.Scan, settings: Settings) -> str | None:
    """Why the job cannot be cut into slabs, if it cannot."""
    known, geometry = METHODS[method], scan.geometry
    summed = known.slabs == "summed"
    if not known.in_slabs:
        able = [name for name, other in METHODS.items() if other.in_slabs]
        return f"in slabs, and on a cluster, the methods are {', '.join(able)}"
    if wrong := settings.keys() & (_WHOLE | ({*BASIS, "subsets"} - {"model"} if summed else set())):
        return f"{flag_of(min(wrong))} does not apply to {method} in slabs"
    if len(geometry.shape) != 3:
        return "slabs need a 3D scan of (view, row, column)"
    if summed and (scan.emission and not scan.corrected) != (known.data == "counts"):
        return "in slabs, mlem takes counts as they were measured, and sirt line integrals"
    if not summed and (not geometry._has_axis or geometry._helix()):
        return (
            f"{method} in slabs needs a circular orbit, so that a slab has rows of its own; sirt "
            "takes any geometry"
        )
    return None


def needs_slabs(method: str, scan: io.Scan, grid: Grid, settings: Settings) -> bool:
    if grid.ndim != 3 or why_whole(method, scan, settings):
        return False
    kind, rows = kind_of(method, scan, grid, settings), scan.geometry._rows_seeing(grid)
    need = _bytes(kind, as_stack(scan.data), grid, grid.shape[0], rows)
    return need > max(4.0 * SMALL, _memory.available() * (_USABLE if METHODS[method].direct else 1))


def previewed(method: str, scan: io.Scan, grid: Grid, settings: Settings) -> Grid | None:
    """The one slice to which a large job is cut down if only its picture is wanted."""
    large = grid.ndim == 3 and math.prod(grid.shape) * len(scan.data) > _LONG_JOB
    if not large or grid.shape[0] == 1 or METHODS[method].slabs != "exact":
        return None
    middle = slice(grid.shape[0] // 2, grid.shape[0] // 2 + 1)
    return None if why_whole(method, scan, settings) else slab_of(grid, middle)


def needed_part(method: str, scan: io.Scan, grid: Grid, settings: Settings) -> io.Scan:
    """An iterative method is given all rows if they fit, so that its residual and its checkpoints
    do not depend on the grid."""
    if scan.data.size > SMALL and grid.ndim == 3 and not why_whole(method, scan, settings):
        kind, rows = kind_of(method, scan, grid, settings), scan.geometry._rows_seeing(grid)
        whole = _bytes(
            kind, as_stack(scan.data), grid, grid.shape[0], slice(0, scan.geometry.shape[1])
        )
        if rows.stop > rows.start and (METHODS[method].direct or whole > _memory.available()):
            return ready_for(kind, band_of(scan, rows))
    return loaded(scan)


@dataclass(frozen=True)
class Slab:
    """The slices that a task keeps, the rows that see them, and the slices that it solves for."""

    kept: slice
    rows: slice
    solved: slice


def _slabs(kind: str, seen: Any, count: int) -> list[Slab]:
    """``seen`` has the first row and the end of the rows of each slice."""
    slabs = []
    for kept in even_parts(len(seen), count):
        more = _LINKED * (kind == "linked")
        solved = slice(max(kept.start - more, 0), min(kept.stop + more, len(seen)))
        rows = slice(int(seen[solved, 0].min()), int(seen[solved, 1].max()))
        if kind in ("overlapping", "linked"):  # all the matter that those rows' rays cross
            crossed = np.flatnonzero((seen[:, 0] < rows.stop) & (seen[:, 1] > rows.start))
            solved = slice(
                int(crossed.min(initial=solved.start)),
                int(crossed.max(initial=solved.stop - 1)) + 1,
            )
        slabs.append(Slab(kept, rows, solved))
    return slabs


@dataclass(frozen=True)
class Plan:
    """``runs`` are a "summed" method's runs of views. ``spool`` is the axis along which the scan is
    first copied to disk, and the pieces; it has none if no copy is needed."""

    slabs: list[Slab]
    runs: list[slice]
    spool: tuple[int, list[slice]]


def plan_of(
    kind: str, scan: io.Scan, grid: Grid, count: int | None, room: float, least: int
) -> Plan:
    """For tasks of ``room`` bytes: ``count`` slabs, or else as few as fit, from ``least`` on."""
    data, slices = as_stack(scan.data), grid.shape[0]

    def parts_of(size: int, arrays: float) -> int:
        return max(least, math.ceil(4 * size * arrays / room))

    axis = int(data.grain[0] > _BATCH // 2)
    spool = (axis, even_parts(data.shape[axis], parts_of(data.size, 3)))
    if kind == "summed":
        count = count or parts_of(math.prod(grid.shape), 6)
        runs = even_parts(len(data), max(parts_of(data.size, 6), min(count, 4)))
        costly = data.size > SMALL and (axis or isinstance(data, Corrected))
        every = np.tile([0, data.rows], (slices, 1))
        return Plan(_slabs(kind, every, count), runs, spool if costly else (0, []))
    bands = [scan.geometry._rows_seeing(slab_of(grid, slice(z, z + 1))) for z in range(slices)]
    seen = np.array([(rows.start, rows.stop) for rows in bands])

    def fitted(data: Stack) -> list[Slab]:
        def need(count: int) -> float:
            return max(
                _bytes(kind, data, grid, slab.solved.stop - slab.solved.start, slab.rows)
                for slab in _slabs(kind, seen, count)
            )

        # A cone's rows see far beyond a slab, so very thin slabs save next to nothing.
        tried, enough = count or least, max(room, 1.15 * need(slices))
        while not count and tried < slices and need(tried) > enough:
            tried += 1 + tried // 8
        return _slabs(kind, seen, tried)

    slabs = fitted(data)
    read = sum(max(slab.rows.stop - slab.rows.start, data.grain[1]) for slab in slabs)
    if data.size <= SMALL or data.grain == (1, 1) or read <= _REREAD * np.ptp(seen):
        return Plan(slabs, [], (0, []))
    return Plan(fitted(Held(np.broadcast_to(0, data.shape))), [], spool)


def room_for_a_task(on_cluster: bool) -> float:
    return _TASK_ON_CLUSTER if on_cluster else min(_USABLE * _memory.available(), _LARGEST_TASK)
