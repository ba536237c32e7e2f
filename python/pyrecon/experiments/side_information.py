"""Fessler, Clinthorne and Rogers: what imperfect side information is worth."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from pyrecon import emission, evaluation, phantoms, plotting, solvers
from pyrecon._checks import Floats
from pyrecon._settings import Say
from pyrecon.experiments.report import Report
from pyrecon.geometry import ParallelBeam
from pyrecon.operators import DetectorBlur, MatrixOperator, Projector, Scaled, Voxels

_CASES = {
    "1, no side information": (30.8, -4),
    "2, perfect": (11.0, -2),
    "3, imperfect, used blindly": (28.8, -3),
    "4, imperfect, dilated": (17.4, -2.5),
}
_SPOT = slice(32, 39)  # the paper's pixels 33 to 39
_REGIONS = ("globus pallidus", "putamen")
# Table II, as bias, deviation and RMS in each region.
_TABLE_II = {
    "FBP, ramp": ((-47.0, 6.2, 47.4), (-8.2, 6.9, 10.7)),
    "FBP, Hann": ((-56.2, 3.6, 56.3), (-2.5, 4.9, 5.5)),
    "sieve EM, 4 mm": ((-39.6, 9.1, 40.6), (-21.0, 6.1, 21.8)),
    "GEM, ideal, ln α = −5": ((-14.4, 14.8, 20.7), (-14.8, 10.7, 18.3)),
    "GEM, ideal, ln α = −2": ((-3.3, 11.2, 11.7), (-5.7, 11.3, 12.7)),
    "GEM, ideal, ln α = 0": ((-4.6, 9.5, 10.6), (-8.5, 10.5, 13.5)),
    "GEM, blurred, ln α = −5": ((-48.4, 4.2, 48.6), (-24.7, 4.6, 25.1)),
    "GEM, blurred, ln α = −7": ((-35.6, 6.9, 36.3), (-18.0, 9.1, 20.2)),
}


def run(quick: bool, say: Say) -> Report:
    """Fessler's Tables I and II: GEM with perfect and imperfect side information."""
    report = Report()
    _profiles(report, quick, say)
    _brain(report, quick, say)
    return report


def _profile() -> Floats:
    """The paper's Figure 1 is lost; its text has an uneven cold spot between two hotter parts."""
    activity = np.zeros(64, np.float32)
    activity[6:32], activity[39:58] = 3.0, 4.0
    activity[_SPOT] = np.linspace(0.9, 1.1, 7)
    return activity


def _weights(case: int, shifts: tuple[int, ...]) -> list[Floats]:
    links = np.ones(63, np.float32)
    if case > 0:
        links[np.add((_SPOT.start - 1, _SPOT.stop - 1), shifts)] = 0
    return emission.dilated_weights([links], 1.0) if case == 3 else [links]


def _profiles(report: Report, quick: bool, say: Say) -> None:
    pixels = np.arange(64)
    A = MatrixOperator(np.maximum(5 - np.abs(pixels[:, None] - pixels), 0) / 25)  # FWHM 5
    scan = phantoms.acquire(A, _profile(), 1e4, realizations=9 * 16, seed=0)
    truth, spot = _profile() * scan.scale, np.isin(pixels, pixels[_SPOT])
    powers = np.arange(-4, -1.4, 0.5) if quick else np.arange(-6, 0.1, 0.5)
    title = "Table I: the least RMS error of a cold spot's uptake in 1D, in %"
    columns = ("case", "RMS error", "log₁₀ α", "RMS error (paper)", "log₁₀ α (paper)")
    table = report.table("table-1", title, *columns)
    panels = report.figure("profiles", 15, 7).subplot_mosaic("e01;e23")
    for case, (name, published) in enumerate(_CASES.items()):
        # Each border is off by −1, 0 or 1 pixel, and every pair of those gets as many scans.
        errors = list(itertools.product((-1, 0, 1), repeat=2)) if case > 1 else [(0, 0)]
        stacks = []
        for power in powers:
            solve = partial(solvers.gem, A, iterations=250 if quick else 1000, strength=10**power)
            parts = zip(np.split(scan.counts, len(errors)), errors, strict=True)
            stacks.append(
                np.concatenate([solve(y, weights=_weights(case, e)).image for y, e in parts])
            )
        rms = [evaluation.uptake(stack, truth, spot).rms for stack in stacks]
        best = int(np.argmin(rms))
        table.add(name, f"{rms[best]:.1f}", f"{powers[best]:g}", *published)
        say(f"case {name}")
        panels["e"].plot(powers, rms, marker=".", label=name)
        mean, deviation, panel = stacks[best].mean(0), stacks[best].std(0), panels[str(case)]
        panel.fill_between(pixels, mean - deviation, mean + deviation, color=f"C{case}", alpha=0.3)
        panel.plot(pixels, truth, "k", pixels, mean, f".C{case}", linewidth=1)
        panel.set_title(name)
    panels["e"].set(xlabel="log₁₀ α", ylabel="RMS error (%)", ylim=(0, 60))
    panels["e"].legend()


def _brain(report: Report, quick: bool, say: Say) -> None:
    brain = phantoms.brain_slice()
    grid = brain.grid
    geometry = ParallelBeam(np.arange(100) * np.pi / 100, columns=64, pixel_size=4.0)
    unit = 1 / 4.0  # a pixel weighs 1 in each view; at this scale the paper's α act as it describes
    A = Scaled(DetectorBlur(Projector(geometry, Voxels(grid, "strip")), 6.0), unit)
    survival = emission.survival_from_map(geometry, brain.attenuation, grid)
    draws: dict[str, Any] = {"randoms": 0.08, "realizations": 16 if quick else 30, "seed": 0}
    scan = phantoms.acquire(A, brain.activity, 1e6, attenuation=survival, **draws)
    truth = brain.activity * scan.scale
    regions = [brain.labels == 1 + brain.names.index(name) for name in _REGIONS]

    ideal = emission.label_weights(brain.labels)
    blurred = emission.blurred_weights(ideal, 6.0, grid.spacing)
    dilated = emission.dilated_weights(ideal, 3.0, grid.spacing)
    methods: dict[str, Callable[..., solvers.Result]] = {
        "sieve EM, 4 mm": partial(solvers.sieve_em, fwhm=4.0)
    }
    for name, weights, powers in (
        ("ideal", ideal, (-5, -2, 0)),
        ("blurred", blurred, (-5, -7)),
        ("dilated", dilated, (-5, -2)),
        ("no side information", None, (-5,)),
    ):
        for power in powers:
            label = f"GEM, {name}, ln α = {power}".replace("-", "−")
            methods[label] = partial(
                solvers.gem, strength=np.exp(power), weights=weights, order="raster"
            )

    corrected = (scan.counts - scan.background) / (survival * unit)
    images = {
        name: np.stack([solvers.fbp(geometry, y, grid, window).image for y in corrected])
        for name, window in (("FBP, ramp", "ramp"), ("FBP, Hann", "hann"))
    }
    courses: dict[str, list[list[evaluation.Uptake]]] = {name: [] for name in methods}

    def follow(name: str, state: solvers.Result) -> None:
        if state.iterations % 5 == 0:
            courses[name].append([evaluation.uptake(state.image, truth, own) for own in regions])

    model = {
        "attenuation": survival,
        "background": scan.background,
        "iterations": 20 if quick else 300,
    }
    for name, method in methods.items():
        images[name] = method(A, scan.counts, callback=partial(follow, name), **model).image
        say(name)
    columns = [title for name in _REGIONS for title in (name, f"{name} (paper)")]
    title = "Table II: bias / deviation / RMS error of the uptake in 2D, in %"
    table = report.table("table-2", title, "method", *columns)
    for name, stack in images.items():
        cells = []
        for number, region in enumerate(regions):
            found = vars(evaluation.uptake(stack, truth, region)).values()
            published = _TABLE_II[name][number] if name in _TABLE_II else ()
            cells += [" / ".join(f"{value:.1f}" for value in own) for own in (found, published)]
        table.add(name, *cells)
    for number, region in enumerate(_REGIONS):
        curves = {name: [step[number] for step in course] for name, course in courses.items()}
        report.figures[region.replace(" ", "-")] = plotting.bias_variance(
            curves, title=f"The {region}, by iteration"
        )
    shown = {"truth": truth} | {name: stack[0] for name, stack in images.items()}
    panels = report.figure("brain", 15, 7).subplots(2, 6).ravel()
    for panel, (name, image) in zip(panels, shown.items(), strict=True):
        panel.imshow(image, "gray", origin="lower", vmin=0, vmax=1.4 * truth.max())
        panel.set_title(name)
        panel.set_axis_off()
