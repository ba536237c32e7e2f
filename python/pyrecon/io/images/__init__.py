"""Image formats, one to a module."""

from dataclasses import dataclass

from pyrecon.io.formats import Format
from pyrecon.io.images import dicom, interfile, metaimage, nifti, npy, nrrd, ome_zarr, petview, tiff


@dataclass(frozen=True)
class ImageFormat(Format):
    """``read(path)`` gives the values, with any axis of frames first, and their affine or spacing.
    ``write(target, shape, dtype, affine, slabs)`` writes them whole or not at all.

    Attributes:
        placed: It keeps a place in the world.
        streamed: Its writer need not hold all the slabs at once.
        series: A folder of it may hold several images, and ``read`` takes a ``series``.
    """

    placed: bool = True
    streamed: bool = True
    series: bool = False


_F, _ZARR = ImageFormat, ome_zarr.SUFFIXES
FORMATS = (
    _F("NIfTI", (*nifti.SUFFIXES, ".hdr"), nifti.read, nifti.holds, nifti.write, nifti.SUFFIXES),
    _F("OME-Zarr", _ZARR, ome_zarr.read, ome_zarr.holds, ome_zarr.write, _ZARR),
    _F("NRRD", (".nrrd", ".nhdr"), nrrd.read, None, nrrd.write, (".nrrd",)),
    _F("MetaImage", (".mha", ".mhd"), metaimage.read, None, metaimage.write, (".mha",)),
    _F("TIFF", tiff.SUFFIXES, tiff.read, tiff.holds, tiff.write, tiff.SUFFIXES, placed=False),
    _F("Interfile", interfile.SUFFIXES, interfile.read, None, interfile.write, interfile.SUFFIXES),
    _F("NumPy", (".npy",), npy.read, None, npy.write, (".npy",), placed=False),
    _F("DICOM", (".dcm",), dicom.read, dicom.holds, series=True),  # under any name, .img too
    _F("Petview", (".img",), petview.read, None, petview.write, (".img",), False, streamed=False),
)
