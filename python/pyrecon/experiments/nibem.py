"""Kucharczak et al., section 5: what NIBEM's intervals are worth."""

import time
import warnings
from functools import partial

import numpy as np

from pyrecon import evaluation, phantoms, plotting, solvers
from pyrecon._checks import Floats
from pyrecon._cluster import Client
from pyrecon._settings import Say
from pyrecon.experiments.report import Report
from pyrecon.geometry import Grid, ParallelBeam
from pyrecon.operators import Projector, Voxels
from pyrecon.phantoms import Ellipsoid, Phantom

_ITERATIONS = 25
_TABLE_1 = {50_000: (0.868, 0.919), 250_000: (0.897, 0.932), 1_250_000: (0.899, 0.937)}
_FRAMES = 30


def _scanner(size: int, width: float) -> Projector:
    grid = Grid((size, size), width / size)
    geometry = ParallelBeam(np.arange(size) * np.pi / size, columns=size, pixel_size=width / size)
    return Projector(geometry, Voxels(grid, "strip"))


def run(quick: bool, say: Say, client: Client = None) -> Report:
    """Kucharczak's Table 1, the radius against the bootstrap, and coverage against counts.

    In full it takes some 10 minutes on 2 cores, nearly all for the bootstrap.
    """
    report = Report()
    _coverage(report, quick, say)
    _radius(report, quick, say, client)
    return report


def _coverage(report: Report, quick: bool, say: Say) -> None:

    A = _scanner(64, 200.0)
    activity = phantoms.jaszczak().digitize(A.basis.grid, samples=1)
    regions = {"background": activity == 1, "hot regions": activity == 3}

    def measured(total: float, support: int, realizations: int) -> list[float]:
        scan = phantoms.acquire(A, activity, total, realizations=realizations, seed=0)
        result = solvers.nibem(A, scan.counts, iterations=_ITERATIONS, support=support)
        return [evaluation.coverage(result, activity * scan.scale, own) for own in regions.values()]

    count = 32 if quick else 1000
    columns = [f"{name}{kind}" for name in regions for kind in (" (paper)", "", ", support 2")]
    title = f"Table 1: coverage at {_ITERATIONS} iterations, over {count} scans"
    table = report.table("table-1", title, "counts", *columns)
    for total, published in _TABLE_1.items():
        began = time.perf_counter()
        found = measured(total, 3, count)
        say(f"{count} reconstructions of {total:,} counts took {time.perf_counter() - began:.1f} s")
        rows = zip(published, found, measured(total, 2, count), strict=True)
        table.add(total, *(f"{value:.3f}" for row in rows for value in row))

    totals = np.geomspace(1e4, 1e7, 3 if quick else 7)
    levels = [measured(total, 3, 16 if quick else 128) for total in totals]
    table = report.table("counts", "Coverage against counts", "counts", *regions)
    for total, own in zip(totals, levels, strict=True):
        table.add(f"{total:.0f}", *(f"{value:.3f}" for value in own))
    left, right = report.figure("coverage", 12, 4.5).subplots(1, 2, sharey=True)
    left.semilogx(totals, levels, marker="o", label=list(regions))
    left.set(xlabel="counts", ylabel="coverage", title=f"{_ITERATIONS} iterations")
    course = evaluation.coverage_by_iteration(
        A, activity, 250_000, iterations=40, regions=regions, realizations=16, seed=0
    )
    right.plot(np.arange(1, 41), np.transpose(list(course.values())))
    right.set(xlabel="iteration", title="250,000 counts")
    left.legend()
    scan = phantoms.acquire(A, activity, 50_000, seed=0)
    one = solvers.nibem(A, scan.counts, iterations=_ITERATIONS)
    report.figures["band"] = plotting.interval_band(
        one, through=(32, 32), truth=activity * scan.scale, title="50,000 counts"
    )


def _cylinders(A: Projector) -> Floats:
    turns = 2 * np.pi * np.arange(3) / 3
    inserts = [
        Ellipsoid((130 * np.sin(t), 130 * np.cos(t)), 40.0, n + 0.5) for n, t in enumerate(turns)
    ]
    return Phantom([Ellipsoid((0, 0), 250.0, 0.5), *inserts]).digitize(A.basis.grid, samples=1)


def _radius(report: Report, quick: bool, say: Say, client: Client) -> None:
    from scipy.stats import spearmanr

    wide, head = _scanner(69 if quick else 276, 552.0), _scanner(48 if quick else 128, 256.0)
    brain = phantoms.brain_slice(head.basis.grid).activity
    cases = {
        "cylinders, 217,000 counts": (wide, _cylinders(wide), 217_000, 20, 0.99),
        "brain, 3 million": (head, brain, 3e6, 30 if quick else 120, 0.97),
        "brain, 9 million": (head, brain, 9e6, 30 if quick else 120, 0.97),
    }
    replicates = 32 if quick else 500
    title = f"Spearman's correlation of the radius with the deviation of {replicates} replicates"
    columns = ("phantom", "iterations", "whole image", "object", "uniform regions", "paper")
    table = report.table("bootstrap", title, *columns, "radius / deviation")
    panels = report.figure("bootstrap", 15, 4.8).subplots(1, 3)
    for panel, (name, case) in zip(panels, cases.items(), strict=True):
        A, activity, total, iterations, paper = case
        frames = phantoms.acquire(A, activity, total / _FRAMES, realizations=_FRAMES, seed=0).counts
        with warnings.catch_warnings(action="ignore"):  # the table tells of a runaway
            result = solvers.nibem(A, frames.sum(axis=0), iterations=iterations)
            if result.runaway:  # as the intervals are useless just before it, too
                fewer = min(_ITERATIONS, result.iterations)
                result = solvers.nibem(A, frames.sum(axis=0), iterations=fewer)
        em = partial(solvers.mlem, A, iterations=result.iterations)
        spread = evaluation.bootstrap(
            em, frames, replicates=replicates, frames=True, batched=True, seed=0, client=client
        ).deviation
        radius, active = result.radius, activity > 0
        masks = [np.ones_like(active), active]
        masks += [activity == level for level in np.unique(activity[active])]
        ranks = [spearmanr(radius[own], spread[own]).statistic for own in masks]
        cells = [f"{rank:.2f}" for rank in (*ranks[:2], min(ranks[2:]), max(ranks[2:]))]
        done = f"{result.iterations}" + f" ({iterations} ran away)" * (
            result.iterations != iterations
        )
        ratio = np.median(radius[active] / spread[active])
        table.add(name, done, *cells[:2], " to ".join(cells[2:]), paper, f"{ratio:.1f}")
        panel.scatter(spread[active], radius[active], c=activity[active], s=2)
        panel.set(title=name, xlabel="bootstrap deviation", ylabel="NIBEM radius")
        say(name)
