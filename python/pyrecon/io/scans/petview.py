"""A .scn file, with what the .pde file beside it adds."""

from pathlib import Path

from pyrecon.io.containers import petview
from pyrecon.io.containers.pde import description_beside
from pyrecon.io.scan import Scan
from pyrecon.phantoms.pet_scan import head_survival


def read_panel_scan(path: Path) -> Scan:
    known = description_beside(path)
    data, panels = petview.read_panels(path, known._factors[1] if known else petview.FACTOR)
    if known is None:
        if panels is None:
            raise ValueError(
                f"{path} needs {path.stem}.pde beside it for its geometry; pyrecon simulate "
                f"pet-ensemble -o {path.stem}.pde makes one"
            )
        return Scan(data, panels, emission=True, corrected=True)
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
    return Scan(
        data, panels, phantom.grid, (note,), emission=True, attenuation=survival, corrected=True
    )
