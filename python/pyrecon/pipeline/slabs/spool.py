"""A corrected copy of a scan on disk, for a job that would decode or correct it many times over."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import cast

from pyrecon import _checks
from pyrecon._checks import Floats
from pyrecon._cluster import Client
from pyrecon._stack import Joined, as_stack
from pyrecon.io.scans.stacks import plain_stack
from pyrecon.pipeline.slabs.parts import Parts


def _copy(parts: Parts, number: int) -> None:
    axis, pieces = parts.plan.spool
    where = [slice(None)] * axis + [pieces[number]]
    parts.save(_checks.as_floats(as_stack(parts.scan.data).read(*where)), "scan", number)


def spooled(parts: Parts, client: Client) -> Parts:
    axis, pieces = parts.plan.spool
    if not pieces:
        return parts
    list(parts.each(partial(_copy, parts), "copied", len(pieces), client))
    files = (parts.load("scan", number) for number in range(len(pieces)))
    stacks = [plain_stack(Path(own.filename), own.offset, own.dtype, own.shape) for own in files]
    return replace(parts, scan=replace(parts.scan, data=cast(Floats, Joined(stacks, axis))))
