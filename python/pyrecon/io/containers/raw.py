"""An image's bare values, written as they come."""

import struct
import zlib
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from pyrecon import _core
from pyrecon._checks import Doubles
from pyrecon._runtime import ahead

Slabs = Iterable[NDArray[Any]]  # an image's parts along z
Stored = tuple[NDArray[Any], Doubles | tuple[float, ...]]  # values, and their affine or spacing
_BLOCK = 1 << 20


def blocks_of(slabs: Slabs, dtype: np.dtype[Any]) -> Iterator[Any]:
    """Their bytes, little-endian."""
    for slab in slabs:
        raw = np.ascontiguousarray(slab, dtype.newbyteorder("<")).reshape(-1).view(np.uint8)
        yield from (raw[start : start + _BLOCK].data for start in range(0, len(raw), _BLOCK))


def _zlib_deflated(block: bytes, strategy: int | None = None) -> bytes:
    if strategy is None:  # in noise, a search for repeats is slow and finds none
        sample = block[len(block) // 2 :][: 1 << 14]
        runs, repeats = (len(_zlib_deflated(sample, way)) for way in (zlib.Z_RLE, 0))
        strategy = zlib.Z_RLE if len(sample) / 2 < runs < 1.05 * repeats else 0
    packer = zlib.compressobj(1, wbits=-15, strategy=strategy)
    return packer.compress(block) + packer.flush(zlib.Z_SYNC_FLUSH)


def _deflated(block: bytes) -> tuple[bytes, bytes]:
    """The block itself too. ISA-L is some five times as fast as zlib, but not on every platform."""
    try:
        from isal import isal_zlib
    except ImportError:
        return block, _zlib_deflated(block)
    packer = isal_zlib.compressobj(1, wbits=-15)
    return block, packer.compress(block) + packer.flush(isal_zlib.Z_SYNC_FLUSH)


def write_packed(file: BinaryIO, blocks: Iterator[bytes], gzip: bool = True) -> None:
    """One stream of gzip or else zlib, made on all threads."""
    file.write(b"\x1f\x8b\x08\0\0\0\0\0\x04\xff" if gzip else b"\x78\x01")
    summed = zlib.crc32 if gzip else zlib.adler32
    check, size = summed(b""), 0
    for block, packed in ahead(_deflated, blocks, _core.threads(), 4 * _core.threads()):
        check, size = summed(block, check), size + len(block)
        file.write(packed)
    ending = struct.pack("<II", check, size % 2**32) if gzip else struct.pack(">I", check)
    file.write(b"\x03\0" + ending)  # an empty last block
