"""Reading a scan from any of the formats: to line integrals, and a geometry that fits them."""

import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyrecon import _checks, preprocessing
from pyrecon._checks import Floats
from pyrecon.emission import survival_from_scans
from pyrecon.geometry.base import Beam
from pyrecon.geometry.orbit import Orbit
from pyrecon.geometry.parallel import ParallelBeam
from pyrecon.geometry.pi_helix import PiHelix
from pyrecon.geometry.ring import PetRing
from pyrecon.io.containers import interfile, petview, tiff
from pyrecon.io.containers.numpy import read_arrays
from pyrecon.io.files import PathLike, existing, suffix_of
from pyrecon.io.images import itk, nifti
from pyrecon.io.scan import Scan, read_own
from pyrecon.io.scanners.building import scanner_of
from pyrecon.io.scanners.orbits import settings_of, spelled
from pyrecon.io.scanners.settings import AUTO, DATA, Settings, gathered_settings, overridden
from pyrecon.io.scanners.trajectories import RTK_TO_WORLD
from pyrecon.io.scans.data_exchange import read_exchange
from pyrecon.io.scans.interfile import read_projections
from pyrecon.io.scans.matlab import read_matlab
from pyrecon.io.scans.petview import read_panel_scan
from pyrecon.io.scans.raw import Recording, from_variables
from pyrecon.io.volumes import read_volume
from pyrecon.io.world import FROM_LPS
from pyrecon.preprocessing.counts import averaged, checked_views
from pyrecon.vessels import subtract

HDF5_SUFFIXES = (".h5", ".hdf5", ".hdf", ".nxs")
_FEW_VIEWS = 32  # from so few, the axis is found only if that is asked for


def read_scan(path: PathLike, settings: PathLike | None = None, **changes: Any) -> Scan:
    """Reads projections, turns counts into line integrals, and builds the geometry.

    It reads pyrecon's own HDF5, Data Exchange HDF5, Interfile, Petview, a TIFF stack or folder,
    .npy, .npz and .mat. The counts of an emission scan stay as they are. Where nothing states the
    rotation axis of a CT scan, it is found from the data. ``.notes`` tells what was done.

    Args:
        path: The file or folder.
        settings: A TOML file with what the data's file does not say; see docs/formats.md.
        changes: The same settings as keywords, such as ``arc_deg=360``. They come before the TOML
            file, and that comes before the data's own file.
    """
    file = existing(path)
    given = gathered_settings(settings, changes)
    own = ready_scan(file)
    if own is not None:
        return _changed(own, given) if given else own

    recording = read_recording(file, given.get("variable"))
    stated = overridden(recording.settings, given)
    notes = recording.notes
    _put_axes_in_order(file, recording, stated.get("axes"))
    geometry = scanner_of(stated, recording.data.shape, recording.origin)
    if "angles_deg" not in stated:
        for doubt in recording.doubts:
            warnings.warn(doubt, stacklevel=2)
    if "pixel_size" not in stated and isinstance(geometry, ParallelBeam):
        notes.append("no pixel size is stated, so lengths are in pixels")
    emission = bool(stated.get("emission"))
    if emission:
        if wrong := stated.keys() & {"flats", "darks", "open_beam", "line_integrals"}:
            raise ValueError(
                f"an emission scan holds its counts as they are, and takes no {min(wrong)}"
            )
        data = _checks.as_floats(recording.data)  # solvers check them, where they are not masked
    elif "blank" in stated:
        blank = read_companion("blank", stated["blank"], file, stated, recording.data.shape)
        data = -np.log(survival_from_scans(blank, recording.data))
        notes.append("took the logarithm of the blank over the transmission scan, both smoothed")
    elif "mask_run" in stated:
        before = read_companion(
            "the mask run", stated["mask_run"], file, stated, recording.data.shape
        )
        data = subtract(before, recording.data)
        notes.append("subtracted the logarithm of the mask run")
    else:
        data = _line_integrals(file, recording, stated)
    geometry = _aligned(geometry, data, stated, notes)
    to_world = RTK_TO_WORLD if "rtk_geometry" in stated else recording.to_world
    return Scan(data, geometry, None, tuple(notes), None, to_world, emission)


def ready_scan(path: Path) -> Scan | None:
    """From a format that holds the whole geometry and needs no settings; else None."""
    if suffix_of(path) == petview.SCAN_SUFFIX:
        return read_panel_scan(path)
    return read_own(path) if suffix_of(path) in HDF5_SUFFIXES else None


def read_companion(
    what: str, source: PathLike, scan: Path, settings: Settings, shape: _checks.Shape
) -> NDArray[Any]:
    """Bins that go with a scan: from a file that is laid out as it is, or another of its arrays."""
    file, variable = Path(source).expanduser(), settings.get("variable")
    if (
        not file.exists()
        and not file.suffix
        and suffix_of(scan) in (".npz", ".mat", *HDF5_SUFFIXES)
    ):
        recording = read_recording(scan, str(source))
    elif suffix_of(file) == petview.SCAN_SUFFIX:
        recording = Recording(petview.read_panels(existing(file))[0])
    elif own := ready_scan(existing(file)):
        recording = Recording(own.data)
    else:
        try:
            recording = read_recording(existing(file))
        except ValueError:
            if variable is None:
                raise
            recording = read_recording(file, variable)
    if len(shape) < 4:
        _put_axes_in_order(file, recording, settings.get("axes"))
    return _checks.shaped(f"{what} {source}", recording.data, shape, "scan")


def _changed(scan: Scan, given: Settings) -> Scan:
    scan = replace(scan, emission=given.get("emission", scan.emission))
    given = {name: value for name, value in given.items() if name != "emission"}
    if scan.emission:
        given.pop("blank", None)  # it goes with a transmission scan, not with these counts
    if wrong := given.keys() & DATA.keys() - {"line_integrals"}:
        raise ValueError(f"pyrecon's own scans are ready to use, and take no {min(wrong)}")
    if not given:
        return scan
    if not isinstance(scan.geometry, Orbit | PiHelix):
        raise ValueError(f"settings cannot change a {type(scan.geometry).__name__}")
    stated = overridden(settings_of(scan.geometry), given)
    notes: list[str] = []
    geometry = _aligned(scanner_of(stated, scan.data.shape), scan.data, stated, notes)
    return replace(scan, geometry=geometry, notes=tuple(notes))


def read_recording(path: Path, variable: str | None = None) -> Recording:
    suffix = suffix_of(path)
    if path.is_dir():
        return tiff.read_folder(path)
    if suffix in HDF5_SUFFIXES:
        return read_exchange(path, variable)
    if suffix in tiff.SUFFIXES:
        return Recording(tiff.read_tiff(path))
    if suffix in interfile.SCAN_SUFFIXES:
        return read_projections(path)
    if suffix == ".mat":
        return read_matlab(path, variable)
    if suffix in (".npy", ".npz"):
        return from_variables(path, read_arrays(path), variable)
    if suffix in (*itk.SUFFIXES, *nifti.SUFFIXES):  # a stack of views, as RTK keeps it
        stack = read_volume(path)
        _, v, u, _ = FROM_LPS @ stack.affine[:, 3]
        return Recording(stack.array, settings={"pixel_size": stack.spacing[-2:]}, origin=(v, u))
    raise ValueError(
        f"{path} is not a scan that pyrecon reads: those are .h5, .hs, .scn, .tif, a folder of "
        "TIFFs, "
        ".npy, .npz, .mat, .mha, .nrrd and .nii"
    )


def _put_axes_in_order(path: Path, recording: Recording, axes: str | None) -> None:
    data = checked_views(f"the scan in {path}", recording.data)
    if axes is None:
        return
    names = [name.removesuffix("s") for name in re.findall("[a-z]+", axes.lower())]
    wanted = ["view", "row", "column"] if data.ndim == 3 else ["view", "column"]
    if sorted(names) != sorted(wanted):
        raise ValueError(f"axes must name {', '.join(wanted)} in the file's order, got {axes!r}")

    def ordered(array: NDArray[Any]) -> NDArray[Any]:
        own = names if array.ndim == len(names) else [name for name in names if name != "view"]
        order = [own.index(name) for name in wanted if name in own]
        return array.transpose(order) if len(order) == array.ndim else array

    recording.data = ordered(data)
    recording.flats = None if recording.flats is None else ordered(recording.flats)
    recording.darks = None if recording.darks is None else ordered(recording.darks)


def _pictures(path: Path) -> NDArray[Any]:
    return tiff.read_pictures(path) if path.is_dir() else read_recording(path).data


def _line_integrals(path: Path, recording: Recording, stated: Settings) -> Floats:
    values = _checks.floats(f"the scan in {path}", recording.data)
    if np.ptp(values) == 0:
        raise ValueError(f"the scan in {path} is empty: all its values are {values.flat[0]:g}")
    if stated.get("line_integrals"):
        return values
    flats = _pictures(stated["flats"]) if "flats" in stated else recording.flats
    darks = _pictures(stated["darks"]) if "darks" in stated else recording.darks
    open_beam = stated.get("open_beam")
    if open_beam is not None:
        flats = None
    elif flats is None:
        # An object darkens the middle of a picture of counts, and brightens it in line integrals.
        profile = values.reshape(-1, values.shape[-1]).mean(axis=0)
        shadow = profile.min() >= 0 and min(profile[0], profile[-1]) > np.mean(profile) * 1.02
        whole = recording.data.dtype.kind in "iu"
        if not (shadow or whole) and darks is None:
            recording.notes.append("the values are taken as line integrals")
            return values
        if not (shadow and whole):
            raise ValueError(
                f"the scan in {path} may hold counts or line integrals; set {spelled('flats')} or "
                f"{spelled('open_beam')} for counts, or else {spelled('line_integrals')}"
            )
        open_beam = AUTO
    if open_beam == AUTO:
        open_beam = preprocessing.open_beam_level(values)
        recording.notes.append(
            f"the open beam, from the detector's sides, is {open_beam.min():.6g} to "
            f"{open_beam.max():.6g}"
        )
    data, clipped = preprocessing.line_integrals(values, flats, darks, open_beam=open_beam)
    recording.notes.append(f"took the logarithm; {clipped:,} of {data.size:,} values were clipped")
    if (middle := float(np.median(data[:: 1 + len(data) // 8]))) < -0.7:
        warnings.warn(
            f"the scan is some {np.exp(-middle):.3g} times as bright as its open beam; are the "
            "flats darks, or of another exposure?",
            stacklevel=3,
        )
    if clipped >= len(data):
        # Pixels that measured nothing: blind in the flats, or dark in every view.
        dark = averaged("darks", 0 if darks is None else darks, data.shape[1:])
        dead = values.max(axis=0) <= dark
        if flats is not None:
            dead |= averaged("flats", flats, data.shape[1:]) <= dark
        if 0 < np.mean(dead) < 0.1:
            data = preprocessing.repair_dead_pixels(data, dead)
            recording.notes.append(f"filled in {np.count_nonzero(dead):,} dead pixels")
    return data


def _aligned(geometry: Beam, data: Floats, stated: Settings, notes: list[str]) -> Beam:
    if not isinstance(geometry, Orbit):
        return geometry
    axis = stated.get("axis_column")
    if stated.get("detector_tilt_deg") == AUTO:
        column, tilt = preprocessing.find_tilt(geometry, data)
        notes.append(f"found a detector tilt of {np.rad2deg(tilt):.2f}°")
        geometry = geometry.replace(detector_tilt=tilt)
    elif axis == AUTO:
        column = preprocessing.find_axis(geometry, data)
    elif axis is None and (stated.get("emission") or isinstance(geometry, PetRing)):
        return geometry
    elif axis is None and len(data) <= _FEW_VIEWS:
        notes.append(
            f"the axis is taken at the middle column, since there are only {len(data)} views"
        )
        return geometry
    elif axis is None:
        try:
            column = preprocessing.find_axis(geometry, data)
        except ValueError as error:
            notes.append(f"the axis is taken at the middle column: {error}")
            return geometry
    if axis not in (AUTO, None):
        return geometry
    notes.append(f"found the rotation axis at column {column:.2f}")
    return geometry.replace(axis_column=column)
