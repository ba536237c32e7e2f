"""A .scn file, with what the .pde file beside it adds."""

from pathlib import Path
from typing import Any

from pyrecon._settings import Settings
from pyrecon.io.containers import petview
from pyrecon.io.containers.pde import description_beside
from pyrecon.io.formats import Format
from pyrecon.io.scan import Scan
from pyrecon.io.scans.raw import Recording
from pyrecon.phantoms.pet_scan import head_survival

_CORRECTED: dict[str, Any] = {"emission": True, "corrected": True}


def read(path: Path, given: Settings) -> Recording:
    known = description_beside(path)
    data, panels = petview.read_panels(path, known._factors[1] if known else petview.FACTOR)
    if known is None:
        if panels is None:
            raise ValueError(
                f"{path} needs {path.stem}.pde beside it for its geometry; pyrecon simulate "
                f"pet-ensemble -o {path.stem}.pde makes one"
            )
        return Recording(data, ready=_CORRECTED | {"geometry": panels})
    if known.geometry.shape != data.shape:
        raise ValueError(
            f"{path} has the shape {data.shape}, but {path.stem}.pde tells of "
            f"{known.geometry.shape}"
        )
    panels, phantom = panels or known.geometry, known.phantom
    survival, _ = head_survival(
        phantom.ensemble, panels, known.settings.get("attenuating", "region")
    )
    note = f"the grid and the attenuation are those of {path.stem}.pde"
    ready = {"geometry": panels, "grid": phantom.grid, "attenuation": survival}
    return Recording(data, notes=[note], ready=_CORRECTED | ready)


def write(path: Path, scan: Scan) -> None:
    petview.write_panels(path, scan.geometry, scan.data)


FORMAT = Format("Petview", (".scn",), read, None, write, (".scn",))
