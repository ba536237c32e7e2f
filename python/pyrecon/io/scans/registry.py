"""The formats of scans. ``read(path, variable)`` gives a `Recording`; ``write`` takes a Scan."""

from pathlib import Path

import numpy as np

from pyrecon.io.formats import Format, described, reader_of
from pyrecon.io.scan import Scan
from pyrecon.io.scans import data_exchange, interfile, itk, matlab, numpy, petview, tiff
from pyrecon.io.scans import pyrecon_hdf5 as own
from pyrecon.io.scans.raw import Recording


def _write_interfile(path: Path, scan: Scan) -> None:
    frame = np.eye(4) if scan.to_world is None else scan.to_world
    interfile.write_projections(path, scan.geometry, scan.data, frame)


_INTERFILE = (".hs", ".h33")
OWN = Format("pyrecon's own", (".h5",), own.read, own.recognize, own.write, (".h5", ".hdf5"))
FORMATS = (
    OWN,
    Format("Data Exchange", own.SUFFIXES, data_exchange.read),
    Format(
        "Interfile",
        _INTERFILE,
        lambda path, _: interfile.read_projections(path),
        None,
        _write_interfile,
        _INTERFILE,
    ),
    Format("Petview", (".scn",), petview.read, None, petview.write, (".scn",)),
    Format("TIFF", (".tif", ".tiff"), tiff.read, tiff.recognize),
    Format("NumPy", (".npy", ".npz"), numpy.read),
    Format("MATLAB", (".mat",), matlab.read),
    Format("ITK", (".mha", ".mhd", ".nrrd", ".nhdr", ".nii", ".nii.gz"), itk.read),
)


def read_recording(path: Path, variable: str | None = None) -> Recording:
    if (known := reader_of(path, FORMATS)) is None:
        raise ValueError(f"{path} is not a scan that pyrecon reads: {described(FORMATS)}")
    recording: Recording = known.read(path, variable)
    return recording
