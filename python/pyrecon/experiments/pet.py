"""Furuie et al., Appendix F: five methods, and a sixth, on 12 phantoms."""

from pathlib import Path
from typing import Any

import numpy as np

from pyrecon._cluster import Client
from pyrecon._settings import Say
from pyrecon.experiments.report import Report, Table
from pyrecon.geometry import PetPanels
from pyrecon.phantoms import PetEnsemble
from pyrecon.studies import Study, Trained, method, report_methods
from pyrecon.studies.report import summary

# The t statistics of the summary in its Table 3, for the pairs in turn. Two are not legible.
_PUBLISHED = {
    "SA_gl": (-4.0, 4.3, 2.2, 7.6, 15.1, 14.7, 25.0, -8.1, 9.2, 24.4),
    "HSD_avg": (0.7, 3.0, -2.4, 1.0, 3.3, -4.8, 0.7, -8.1, -4.6, 4.9),
    "CSD_avg": (1.2, 4.6, None, None, 4.9, -3.7, 1.9, -8.2, -3.1, 5.6),
}

SMALL_ENSEMBLE = PetEnsemble(
    diameter=112,
    height=24,
    head_radii=(60, 44, 56),
    layer_heights=[24],
    large_radii=[10],
    small_radii=[4],
)
SMALL_SCANNER = PetPanels(
    tilts=5, views=48, rows=24, columns=56, tilt_step=np.deg2rad(5), diameter=160, height=48
)


def _methods(strengths: tuple[float, ...]) -> dict[str, Any]:
    """The report's five, and one that came later."""
    return report_methods() | {"MAP-EM": Trained(method("map_em"), strength=strengths)}


def _small_study() -> Study:
    """With a sixth of the panels, ART needs a larger relaxation."""
    larger = {
        f"ART, {basis}": method("panel_art", basis, relaxation=0.03)
        for basis in ("blobs", "voxels")
    }
    small = {"ensemble": SMALL_ENSEMBLE, "geometry": SMALL_SCANNER, "noise": {"total": 4e6}}
    return Study(_methods((300, 1000)) | larger, phantoms=4, training_phantoms=1, **small)  # type: ignore[arg-type]


def run(quick: bool, say: Say, client: Client, folder: Path) -> Report:
    """Furuie's comparison of FBP, ART and EM on blobs and voxels, and MAP-EM, over 12 phantoms.

    In full it takes some 15 minutes on 2 cores. It goes on from where it was stopped.
    """
    study = _small_study() if quick else Study(_methods((12, 25, 50, 100)))
    results = study.run(folder, client=client, say=say)
    columns = ("training", *_PUBLISHED, "seconds")
    means = Table("The figures of merit: mean ± deviation", ("method", *columns))
    for name in results.methods:
        means.add(name, *(summary(results, name, column) for column in columns))
    headings = [figure + kind for figure in _PUBLISHED for kind in ("", " (report)")]
    tests = Table(
        "Paired t statistics; positive if the first is better", ("first", "second", *headings)
    )
    verdicts = {figure: results.compare(figure) for figure in _PUBLISHED}
    numbers = iter(range(len(verdicts["SA_gl"])))  # of the pairs that the report has
    for place, pair in enumerate(verdicts["SA_gl"]):
        number, cells = None if "MAP-EM" in (pair.first, pair.second) else next(numbers), []
        for figure, published in _PUBLISHED.items():
            test = verdicts[figure][place].test
            cells += [
                f"{test.t:.1f} {test.marks}".strip() if test else "",
                "" if number is None else published[number] or "?",
            ]
        tests.add(pair.first, pair.second, *cells)
    return Report({"means": means, "t-statistics": tests})
