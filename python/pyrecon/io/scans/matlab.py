"""MATLAB files, and the layout of the University of Helsinki's CT data sets."""

from pathlib import Path
from typing import Any

import numpy as np

from pyrecon import _checks
from pyrecon._settings import Settings
from pyrecon.io.containers.hdf5_links import Links
from pyrecon.io.files import reading
from pyrecon.io.formats import Format
from pyrecon.io.scans.datasets import values_of
from pyrecon.io.scans.raw import Recording, from_variables


def read(path: Path, given: Settings) -> Recording:
    variables, variable = _variables(path), given.get("variable")
    structs = [
        name
        for name, value in variables.items()
        if isinstance(value, dict) and {"sinogram", "parameters"} <= value.keys()
    ]
    if variable in structs or (variable is None and len(structs) == 1):
        with reading(path, "a Helsinki CT data set"):
            return _helsinki(variables[variable or structs[0]])
    return from_variables(path, variables, variable)


def _variables(path: Path) -> dict[str, Any]:
    import h5py
    import scipy.io

    links = Links()

    def plain(item: Any) -> Any:
        if isinstance(item, h5py.Group):
            return {key: plain(links.find(item, key)) for key in item if not key.startswith("#")}
        return np.squeeze(values_of(path, item, links).T)  # MATLAB's first axis is the fastest

    with reading(path, "a MATLAB file"):
        if h5py.is_hdf5(path):
            with h5py.File(path, "r") as file:
                return dict(plain(file))
        loaded = scipy.io.loadmat(path, simplify_cells=True)
    return {name: value for name, value in loaded.items() if not name.startswith("__")}


def _helsinki(struct: dict[str, Any]) -> Recording:
    parameters = struct["parameters"]
    for name in ("angles", "distanceSourceOrigin", "distanceSourceDetector"):
        if name not in parameters:
            raise ValueError(f"its parameters lack {name}")
    data = _checks.real_array("the sinogram", struct["sinogram"])
    settings = {
        "angles_deg": _checks.doubles("angles", parameters["angles"]).ravel(),
        "source_to_axis": float(parameters["distanceSourceOrigin"]),
        "source_to_detector": float(parameters["distanceSourceDetector"]),
        "pixel_size": float(
            parameters["pixelSizePost"]
            if "pixelSizePost" in parameters
            else parameters["pixelSize"] * parameters.get("binningPost", 1)
        ),
        "line_integrals": True,
        "axis_column": (data.shape[0 if data.ndim == 3 else -1] - 1) / 2,  # published centred
    }
    if data.ndim == 3:
        settings["axes"] = "column,view,row"
    return Recording(data, settings=settings)


FORMAT = Format("MATLAB", (".mat",), read)
