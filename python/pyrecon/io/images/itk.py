"""NRRD, MetaImage and single DICOM files, through SimpleITK."""

import bz2
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyrecon import _memory
from pyrecon._checks import Doubles
from pyrecon._runtime import extra
from pyrecon.io.files import reading, suffix_of
from pyrecon.io.world import FROM_LPS, REVERSED

WRITTEN_SUFFIXES = (".nrrd", ".mha")
SUFFIXES = (*WRITTEN_SUFFIXES, ".nhdr", ".mhd")

_READERS = {"NRRD": "NrrdImageIO", "MetaImage": "MetaImageIO", "DICOM": "GDCMImageIO"}


def library() -> Any:
    return extra("SimpleITK", "medical", "DICOM, NRRD or MetaImage")


@contextmanager
def opened(path: Path, kind: str, named: Path | None = None) -> Iterator[Any]:
    """A reader that has read the header. ITK's errors come without their place in its source."""
    reader = library().ImageFileReader()
    with reading(named or path, kind):
        try:
            reader.SetImageIO(_READERS[kind])
            reader.SetFileName(str(path))
            reader.ReadImageInformation()
            if reader.GetNumberOfComponents() > 1:
                raise ValueError("it holds colours or vectors, and grey values are needed")
            yield reader
        except RuntimeError as error:
            lines = [line for line in str(error).splitlines() if line.strip()]
            cause = re.sub(r"^(ITK ERROR:|\[\w+\]|Reason:)?\s*(\w+(\(\w*\))?: )*", "", lines[-1])
            if "IO dimension" in cause:
                cause = "it has one axis, or more than five, and an image has two or three"
            raise ValueError(
                "it is cut short or damaged" if cause == "Success" else cause
            ) from None


def affine_of(reader: Any) -> Doubles:
    ndim, matrix = reader.GetDimension(), np.eye(4)
    kept = min(ndim, 3)
    axes = np.reshape(reader.GetDirection(), (ndim, ndim)) * reader.GetSpacing()
    matrix[:kept, :kept], matrix[:kept, 3] = axes[:kept, :kept], reader.GetOrigin()[:kept]
    return np.asarray(FROM_LPS @ matrix[REVERSED])


def pixels_of(reader: Any, path: Path) -> NDArray[Any]:
    sitk = library()
    item = sitk.Image([1, 1], reader.GetPixelID()).GetSizeOfPixelComponent()
    _memory.require_array(reader.GetSize(), 2 * item, f"{path}, an image")
    return np.asarray(sitk.GetArrayFromImage(reader.Execute()))


def _without_bzip2(path: Path, folder: Path) -> Path:
    """ITK is built without bzip2, so such data are unpacked for it."""
    with reading(path, "NRRD"), path.open("rb") as file:
        header = re.split(rb"\r?\n\r?\n", start := file.read(1 << 16), maxsplit=1)
        plain, count = re.subn(rb"(?im)^encoding: *bz(ip)?2", b"encoding: raw", header[0])
        if not count:
            return path
        if len(header) < 2 or re.search(rb"(?im)^(data ?file|line ?skip|byte ?skip)", plain):
            raise ValueError("bzip2 is read only where the data follow the header at once")
        file.seek(len(start) - len(header[1]))
        with (folder / path.name).open("wb") as out, bz2.open(file) as packed:
            out.write(plain + b"\n\n")
            while chunk := packed.read(1 << 24):
                out.write(chunk)
    return folder / path.name


def read_itk(path: Path) -> tuple[NDArray[Any], Doubles]:
    kind = "NRRD" if suffix_of(path) in (".nrrd", ".nhdr") else "MetaImage"
    library()
    with tempfile.TemporaryDirectory() as folder:
        readable = _without_bzip2(path, Path(folder)) if kind == "NRRD" else path
        with opened(readable, kind, path) as reader:
            return pixels_of(reader, path), affine_of(reader)


def write_itk(path: Path, array: NDArray[Any], affine: Doubles) -> None:
    """A 2D image becomes one slice, since only 3D has a place in the world."""
    sitk, matrix = library(), (FROM_LPS @ affine)[REVERSED]
    image = sitk.GetImageFromArray(array.reshape(-1, *array.shape[-2:]))
    spacing = np.linalg.norm(matrix[:3, :3], axis=0)
    image.SetSpacing(spacing.tolist())
    image.SetOrigin(matrix[:3, 3].tolist())
    image.SetDirection((matrix[:3, :3] / spacing).ravel().tolist())
    try:
        sitk.WriteImage(image, str(path), useCompression=True, compressionLevel=1)
    except RuntimeError as error:
        raise OSError(f"cannot write the image: {str(error).splitlines()[-1]}") from None
