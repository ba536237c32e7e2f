"""Writing HDF5, whose library crashes once a write has failed."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pyrecon.io.files import replacing


class _Patient(io.FileIO):
    """Keeps the first failure to itself, and writes no more after it."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error.with_traceback(None)
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return 0


@contextmanager
def writing_hdf5(target: Path) -> Iterator[Any]:
    """Yields an h5py.File that becomes ``target``. It caches no chunks, so write whole ones."""
    import h5py

    with replacing(target) as partial, _Patient(partial, "w+") as raw:
        try:
            with h5py.File(raw, "w", rdcc_nbytes=0) as file:
                yield file
        finally:
            if raw.failure:
                raise raw.failure
