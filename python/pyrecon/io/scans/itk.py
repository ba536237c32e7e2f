"""An image whose slices are views, as RTK keeps them."""

from pathlib import Path

import numpy as np

from pyrecon._checks import Doubles
from pyrecon._settings import Settings
from pyrecon._stack import SMALL
from pyrecon.io.files import suffix_of, warn
from pyrecon.io.formats import Format
from pyrecon.io.images import metaimage, nifti, nrrd
from pyrecon.io.scans.raw import Recording
from pyrecon.io.scans.sorting import ANGLES, POSES, turn_upright
from pyrecon.io.scans.stacks import plain_stack
from pyrecon.io.volumes import checked_affine, read_volume
from pyrecon.io.world import FROM_LPS, spacing_of

_PLAIN = {".mha": metaimage, ".mhd": metaimage, ".nrrd": nrrd, ".nhdr": nrrd, ".nii": nifti}


def _stored(path: Path) -> tuple[Recording, Doubles]:
    """A large stack stays on disk, if it lies there as it is."""
    module = _PLAIN.get(suffix_of(path))
    if module and (place := module.plain_place(path)) and place[0].stat().st_size > SMALL:
        (file, offset, order), (blank, affine) = place, module.read(path, values=False)
        if blank.ndim == 3:
            offset = offset if offset >= 0 else max(file.stat().st_size - blank.nbytes, 0)
            stack = plain_stack(file, offset, blank.dtype.newbyteorder(order), blank.shape)
            return Recording(stack), checked_affine(f"the placement of {path}", affine)
    volume = read_volume(path)
    return Recording(volume.array), volume.affine


def read(path: Path, given: Settings) -> Recording:
    recording, affine = _stored(path)
    recording.settings["pixel_size"] = spacing = spacing_of(affine)[1:]
    place = FROM_LPS @ affine
    steps = place[:3, 1:3] / spacing  # of a row and of a column, as (w, v, u)
    upright = abs(steps[0]).max() < 1e-4
    if "rtk_geometry" in given:
        if not upright:
            raise ValueError(
                f"the direction of {path} takes its views out of the detector's plane, where RTK "
                "needs them; its first two axes must lie in x and y"
            )
        recording.origin = (*place[1:3, 3], *steps[1:].ravel())
    elif recording.data.ndim == 3 and given.keys() & ANGLES and not given.keys() & POSES:
        if upright:
            _follow(path, steps[1:], recording, given)
        else:
            warn(path, "its direction is not that of a stack of views, and is not used")
    return recording


def _follow(path: Path, steps: Doubles, recording: Recording, given: Settings) -> None:
    """The nearest flips and swap are made in the pixels, and the rest is the detector's tilt."""
    if np.allclose(steps, -np.eye(2)):  # NIfTI's own axes, which a bare array is saved with
        recording.notes.append("the stack's direction is NIfTI's default, and is not used")
        return
    swap = bool(abs(steps[0, 1]) > abs(steps[1, 1]))
    steps = steps[:, ::-1] if swap else steps
    rows, columns = map(bool, steps.diagonal() < 0)
    (_, rise), (_, run) = steps = steps * np.sign(steps.diagonal())
    if abs(steps[:, 0] @ steps[:, 1]) > 1e-3:
        warn(path, "its direction is sheared, which is honoured only with RTK's geometry")
    if turn_upright(path, recording, given, swap, rows, columns) and abs(rise) > 1e-6:
        recording.settings["detector_tilt_deg"] = tilt = float(np.rad2deg(np.arctan2(rise, run)))
        recording.notes.append(f"the stack's direction tilts the detector by {tilt:.3g}°")


FORMAT = Format("ITK", (".mha", ".mhd", ".nrrd", ".nhdr", ".nii", ".nii.gz"), read)
