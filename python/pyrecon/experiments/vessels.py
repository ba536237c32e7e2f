"""Rougée et al., section 4: vessels from 15 noisy views."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pyrecon import evaluation, phantoms, plotting, vessels
from pyrecon._checks import Bools, Floats
from pyrecon._settings import Say
from pyrecon.experiments.report import Report, Table
from pyrecon.geometry import ConeBeam, Grid
from pyrecon.operators import Projector, Voxels
from pyrecon.solvers import mbir, sart

_Figures = dict[str, tuple[float, ...]]  # by method

SIGMA = 0.5  # of the noise, in voxels of vessel

# Each one's keywords, and the paper's lost voxels and false alarms.
_DETECTORS: dict[str, tuple[dict[str, Any], str]] = {
    "extreme value, m₀ = 0": ({"test": "extreme", "threshold": 0.0}, "2.7 / 3.4"),
    "extreme value, m₀ = 1": ({"test": "extreme", "threshold": 1.0}, "18 / 0.7"),
    "window, t = 2.575": ({}, "2.2 / 4.5"),
    "window, t = 2.575, its own σ": ({"sigma": "window"}, ""),
    "window, t = 10": ({"threshold": 10.0}, ""),
    "window, then MBIR": ({"test": "mbir"}, ""),
}
_UNRESTRICTED = ((1, 1.0), (4, 1.0), (4, 1.9))  # iterations and relaxation
_BRANCH_RADIUS = 5  # voxels


def scan(truth: Bools, views: int, seed: int, fit: float = 1.0) -> tuple[ConeBeam, Floats, Grid]:
    """On a circle, with a bin for each voxel across ``fit`` times the grid's width."""
    grid, width = Grid(truth.shape), max(truth.shape[1:])
    geometry = ConeBeam(
        np.arange(views) * (2 if views % 2 else 1) * np.pi / views,  # no two are opposite
        rows=round(fit * truth.shape[0]),
        columns=round(fit * width),
        pixel_size=2.0,
        source_to_axis=4.0 * width,
        source_to_detector=8.0 * width,
    )
    data = Projector(geometry, Voxels(grid, "siddon"), samples=2).forward(truth)
    data += np.random.default_rng(seed).normal(0, SIGMA, data.shape).astype(np.float32)
    return geometry, data, grid


def _estimates(geometry: ConeBeam, data: Floats, grid: Grid) -> dict[str, Floats]:
    A = Projector(geometry, grid)
    images = {
        f"{n} unrestricted, λ = {step:g}": sart(
            A, data, iterations=n, relaxation=step, nonnegative=True
        ).image
        for n, step in _UNRESTRICTED
    }
    for test in ("extreme", "window"):
        result = vessels.reconstruct_vessels(geometry, data, grid, test=test)
        images[f"1 after the {test} test"] = result.image
    return images | {"MBIR, total variation": mbir(A, data, prior="tv").image}


def _trial(
    truth: Bools, views: int, seed: int, fit: float = 1.0
) -> tuple[_Figures, dict[str, Floats]]:
    """Each method's figures, and the images of those that make one."""
    arguments = scan(truth, views, seed, fit)
    images = _estimates(*arguments)
    found: _Figures = {}
    for name, (keywords, _) in _DETECTORS.items():
        rates = evaluation.detection_rates(vessels.detect_support(*arguments, **keywords), truth)
        found[name] = (100 * rates.lost, 100 * rates.false_alarms)
    for name, image in images.items():
        found[name] = (100 * (evaluation.squared_error(image, truth) / truth.sum()) ** 0.5,)
    return found, images


def _tables(report: Report, stem: str, cases: Mapping[str, list[_Figures]]) -> None:
    def cell(own: list[_Figures], name: str, statistic: Callable[..., Any]) -> str:
        return " / ".join(f"{v:.1f}" for v in statistic([figures[name] for figures in own], axis=0))

    columns: list[Any] = [(title, own, np.mean) for title, own in cases.items()]
    columns += [("the worst", own, np.max) for own in cases.values() if len(own) > 1]
    titles = [title for title, *_ in columns]
    rates = Table(f"Lost voxels / false alarms of the {stem}, in %", ("detector", *titles, "paper"))
    errors = Table(f"‖error‖ / ‖truth‖ of the {stem}, in %", ("ART's iterations", *titles))
    for name in columns[0][1][0]:
        cells = [cell(own, name, statistic) for _, own, statistic in columns]
        if name in _DETECTORS:
            rates.add(name, *cells, _DETECTORS[name][1])
        else:
            errors.add(name, *cells)
    report.tables |= {f"{stem}-detection": rates, f"{stem}-errors": errors}


def run(quick: bool, say: Say, anatomy: Bools | None = None) -> Report:
    """Rougée's detection rates and restricted ART on random trees, and on real vessels if given."""
    report, grid = Report(), Grid((64, 64, 64))
    trees = [phantoms.vessel_tree(seed).digitize(grid) >= 0.5 for seed in range(2 if quick else 10)]
    say(f"the trees fill {np.mean(trees):.1%} of their grids")
    trials = [_trial(tree, 15, seed) for seed, tree in enumerate(trees)]
    _tables(report, "trees", {f"mean of {len(trees)}": [figures for figures, _ in trials]})
    _pictures(report, trees[0], trials[0][1])
    for stem, truth in () if anatomy is None else _parts(anatomy).items():
        say(f"the {stem} fill {np.mean(truth):.1%} of their grid")
        cases = {}
        for count in (15,) if quick else (15, 21, 30):
            figures, images = _trial(truth, count, 0, 1.5)
            cases[f"{count} views"] = [figures]
        _tables(report, stem, cases)
        report.figures[stem] = plotting.projections({"truth": truth} | images)
    return report


def _parts(filled: Bools) -> dict[str, Bools]:
    """All of it, which with the heart is not sparse; and only what is thin."""
    from scipy.ndimage import distance_transform_edt

    cores = distance_transform_edt(filled) > _BRANCH_RADIUS
    branches = filled & (distance_transform_edt(~cores) > _BRANCH_RADIUS + 2)
    return {"vessels": filled} | (
        {"thin-parts": branches} if cores.any() and branches.any() else {}
    )


def _pictures(report: Report, truth: Bools, estimates: dict[str, Floats]) -> None:
    geometry, data, grid = arguments = scan(truth, 15, 0)
    forms = {
        f"{form}, 4 iterations": {"form": form, "iterations": 4} for form in vessels.extremes.FORMS
    }
    methods: dict[str, Any] = {"EVT": {}, "non-negative EVT": {"nonnegative": True}} | forms
    extremes = {name: vessels.evt(*arguments, **own).image for name, own in methods.items()}
    statistics = {"extreme value": extremes["EVT"]}
    for name, sigma in (("window", None), ("window, its own σ", "window")):
        statistics[name] = vessels.evt(
            geometry, vessels.window_statistic(data, sigma=sigma), grid
        ).image
    curves = {
        name: evaluation.roc_curve(own[truth], own[~truth]) for name, own in statistics.items()
    }
    roc = plotting.roc_curves({"detectors": curves})
    roc.axes[0].set(xlim=(0, 0.1), ylim=(0.9, 1))
    supports = {
        name: vessels.detect_support(*arguments, **own) for name, (own, _) in _DETECTORS.items()
    }
    report.figures |= {
        "evt": plotting.projections({"truth": truth} | extremes),
        "art": plotting.projections({"truth": truth} | estimates),
        "errors": plotting.error_maps(supports, truth),
        "histograms": plotting.histograms(statistics, truth),
        "roc": roc,
    }


def filled_vessels(hounsfield: Floats, seed: tuple[int, ...]) -> Bools:
    """What is joined to ``seed`` by voxels that are nearer its level than soft tissue's."""
    from scipy.ndimage import label

    if (
        hounsfield.ndim != 3
        or np.shape(seed) != (3,)
        or not all(0 <= i < n for i, n in zip(seed, hounsfield.shape, strict=True))
    ):
        raise ValueError(
            f"the point {seed} must be a voxel of a volume, which has the shape {hounsfield.shape}"
        )
    around = tuple(slice(max(i - 2, 0), i + 3) for i in seed)
    level = float(np.median(hounsfield[around]))
    if level < 150:
        raise ValueError(f"the point {list(seed)} is at {level:.0f} HU, so not in a filled vessel")
    parts = label(hounsfield >= min((level + 40) / 2, hounsfield[seed]))[0]
    return np.asarray(parts == parts[seed])
