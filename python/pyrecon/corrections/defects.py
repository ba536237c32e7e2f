"""Faulty pixels."""

from functools import partial

import numpy as np

from pyrecon import preprocessing
from pyrecon._checks import Bools, Floats
from pyrecon._settings import switch
from pyrecon._stack import Chunk
from pyrecon.corrections.raw import RawScan

SETTINGS = {
    "dead_pixels": switch("Find and fill in stuck and hot pixels."),
}


def _filled(dead: Bools, chunk: Chunk) -> Floats:
    return preprocessing.repair_dead_pixels(chunk.values, dead[chunk.rows])


def fill(scan: RawScan, dead: Bools) -> None:
    """The halo reaches across the rows that are all dead."""
    lost = np.flatnonzero(np.diff(dead.all(axis=1), prepend=False, append=False))
    scan.apply(partial(_filled, dead), halo=int(np.diff(lost)[::2].max(initial=0)))


def step(scan: RawScan) -> None:
    if scan.settings.get("dead_pixels"):
        dead = preprocessing.find_dead_pixels(scan.data.some_views())
        fill(scan, dead)
        scan.notes.append(f"filled in {np.count_nonzero(dead):,} faulty pixels")
