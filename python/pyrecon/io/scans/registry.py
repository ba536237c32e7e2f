"""The formats of scans. ``read(path, settings)`` gives a `Recording`; ``write`` takes a Scan."""

from pathlib import Path

from pyrecon._settings import Settings
from pyrecon.io.formats import described, reader_of
from pyrecon.io.scans import (
    data_exchange,
    edf,
    interfile,
    itk,
    matlab,
    mrc,
    nexus,
    nikon,
    numpy,
    petview,
    pyrecon_hdf5,
    skyscan,
    tiff,
    waygate,
    zeiss,
)
from pyrecon.io.scans.raw import Recording

# The first that recognizes a path reads it, so the more special come first.
_OF_HDF5 = (pyrecon_hdf5, nexus, data_exchange)
_OF_FOLDERS = (nikon, skyscan, waygate, zeiss, edf, tiff)
_OTHERS = (mrc, interfile, petview, numpy, matlab, itk)
FORMATS = tuple(module.FORMAT for module in (*_OF_HDF5, *_OF_FOLDERS, *_OTHERS))


def read_recording(path: Path, given: Settings) -> Recording:
    if (known := reader_of(path, FORMATS)) is None:
        raise ValueError(f"{path} is not a scan that pyrecon reads: {described(FORMATS)}")
    recording: Recording = known.read(path, given)
    return recording
