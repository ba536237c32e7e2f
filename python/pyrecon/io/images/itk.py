"""Decoding by SimpleITK. It passes over some keys, so each format reads its own header too."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyrecon import _memory
from pyrecon._checks import Doubles
from pyrecon._runtime import extra


def library() -> Any:
    return extra("SimpleITK", "medical", "DICOM, NRRD or MetaImage")


def read(path: Path, decoder: str, values: bool = True) -> tuple[NDArray[Any], Doubles]:
    """The values, and the matrix from (x, y, z, 1) to LPS. Errors lose their place in ITK.

    Without ``values``, the array has only their shape and type.
    """
    sitk = library()
    reader = sitk.ImageFileReader()
    try:
        reader.SetImageIO(decoder)
        reader.SetFileName(str(path))
        reader.ReadImageInformation()
        if reader.GetNumberOfComponents() > 1:
            raise ValueError("it holds colours or vectors, and grey values are needed")
        item = sitk.GetArrayFromImage(sitk.Image([1, 1], reader.GetPixelID()))[0, 0]
        if values:
            _memory.require_array(reader.GetSize(), 2 * item.nbytes, f"{path}, an image")
            array = sitk.GetArrayFromImage(reader.Execute()).reshape(reader.GetSize()[::-1])
        else:
            array = np.broadcast_to(item, reader.GetSize()[::-1])
    except RuntimeError as error:
        lines = [line for line in str(error).splitlines() if line.strip()]
        cause = re.sub(r"^(ITK ERROR:|\[\w+\]|Reason:)?\s*(\w+(\(\w*\))?: )*", "", lines[-1])
        if "IO dimension" in cause:
            cause = "it has one axis, or more than five, and an image has two or three"
        told = cause != "Success" and re.search("[a-z]", cause)
        raise ValueError(cause if told else "it is cut short or damaged") from None
    ndim, matrix = reader.GetDimension(), np.eye(4)
    kept = min(ndim, 3)
    axes = np.reshape(reader.GetDirection(), (ndim, ndim)) * reader.GetSpacing()
    matrix[:kept, :kept], matrix[:kept, 3] = axes[:kept, :kept], reader.GetOrigin()[:kept]
    return array, matrix


def numbers(key: str, text: str, count: int) -> Doubles:
    """ITK would stop at a decimal comma, and say nothing."""
    try:
        return np.array(text.split(), float).reshape(count)
    except ValueError:
        raise ValueError(f"its {key} must be {count} plain numbers, got {text!r}") from None
