"""Data Exchange HDF5, the format of synchrotron beamlines."""

from pathlib import Path

import numpy as np

from pyrecon._settings import Settings
from pyrecon.io.files import reading
from pyrecon.io.formats import Format
from pyrecon.io.scans.raw import Recording, from_variables, set_angles
from pyrecon.io.scans.stacks import Dataset, text_of
from pyrecon.io.world import MILLIMETRES

_AXES = {"theta": "view", "y": "row", "x": "column"}
# The size of a pixel at the sample. The detector's own pixel_size leaves out the optics.
_PIXEL_SIZES = (
    "measurement/instrument/detector/actual_pixel_size_x",
    "measurement/instrument/objective/resolution",
    "measurement/instrument/detection_system/objective/resolution",
)


def read(path: Path, given: Settings) -> Recording:
    import h5py

    with reading(path, "HDF5"), h5py.File(path, "r") as file:
        name = given.get("variable") or "exchange/data"
        if not isinstance(file.get(name), h5py.Dataset):
            datasets: list[str] = []
            file.visititems(
                lambda key, item: datasets.append(key) if getattr(item, "ndim", 0) > 1 else None
            )
            raise ValueError(
                f"it has no dataset {name}; name the projections with variable (--variable). "
                f"Its arrays are: {', '.join(datasets[:12]) or 'none'}"
            )
        group = file[name].parent
        members = {key: item for key, item in group.items() if isinstance(item, h5py.Dataset)}
        theta = members.pop("theta", None)
        stacks = {key: Dataset(path, item) for key, item in members.items() if item.ndim}
        recording = from_variables(path, stacks, name.rsplit("/", 1)[-1])
        if theta is not None:
            set_angles(recording, "theta", theta[()], text_of(theta.attrs.get("units", "")))
        elif group.name == "/exchange" and "angles_deg" not in recording.settings:
            # The format's own default: 0° to 180°, both included.
            recording.settings["step_deg"] = 180 / max(len(recording.data) - 1, 1)
            recording.notes.append("the file has no theta; unless set, the views span 0° to 180°")

        order = text_of(file[name].attrs.get("axes", "")).split(":")
        if sorted(order) == sorted(_AXES):
            recording.settings["axes"] = ",".join(_AXES[axis] for axis in order)
        for key in _PIXEL_SIZES:
            unit = text_of(file[key].attrs.get("units", "")).lower() if key in file else ""
            if unit in MILLIMETRES and (size := float(np.ravel(file[key][()])[0])) > 0:
                recording.settings["pixel_size"] = size * MILLIMETRES[unit]
                break
        return recording


FORMAT = Format("Data Exchange", (".h5", ".hdf5", ".hdf", ".nxs"), read)
