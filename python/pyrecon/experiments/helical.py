"""Carvalho's sections 3.7.2 and 3.7.3: ART, block-ART and PI-original on the 3D head."""

from collections.abc import Callable
from functools import partial

import numpy as np

from pyrecon import evaluation, phantoms, solvers
from pyrecon._checks import Floats
from pyrecon._settings import Say
from pyrecon.experiments.report import Report
from pyrecon.geometry import Grid, PiHelix
from pyrecon.operators import Blobs, Projector

_WINDOW = (1.0, 1.04)
_CYCLES = 15
_COUNTS = (None, 500_000, 100_000, 10_000)
_RELAXATIONS = {"ART": (0.016, 0.019), "block-ART": (0.12, 0.15)}
_STRENGTHS = (2, 4, 8, 16)  # of MBIR, which is not the dissertation's
# Table 3.3, as ART, block-ART and PI-original for each least count.
_PAPER = {
    "narrow": ((5.94, 8.07, 6.16), (5.40, 6.91, 5.59), (5.88, 7.70, 7.56), (10.96, 15.18, 29.83)),
    "wide": (
        (5.62, 7.52, 109.02),
        (5.06, 6.51, 104.56),
        (5.53, 7.26, 106.23),
        (10.78, 15.32, 125.64),
    ),
}


def _helix(size: int, pitch: int) -> PiHelix:
    views = round(600 * size / 128)
    return PiHelix(
        np.arange(views) * 4 * np.pi / views - 2 * np.pi,
        rows=size * pitch // 4,
        columns=size,
        radius=3.0,
        pitch=pitch,
        fan_angle=np.deg2rad(42),
    )


def _measured(exact: Floats, count: int | None, seed: int) -> Floats:
    if count is None:
        return exact
    return phantoms.add_photon_noise(
        exact, least_count=count, scatter=0.08, statistics="emitted", seed=seed
    )


def run(quick: bool, say: Say) -> Report:
    """Carvalho's Table 3.3: helical CT with blobs. In full it takes 10 to 25 minutes on 2 cores."""
    size = 32 if quick else 128
    grid, head = Grid((size,) * 3, 2 / size), phantoms.shepp_logan_3d()
    truth = head.digitize(grid)
    mask = evaluation.interior(truth, *_WINDOW)
    error = partial(evaluation.squared_error, truth=truth, region=mask)
    helices = {"narrow": _helix(size, 2), "wide": _helix(size, 4)}
    exact = {cone: head.project(helix) for cone, helix in helices.items()}
    A = {cone: Projector(helix, Blobs(grid)) for cone, helix in helices.items()}
    methods: dict[str, Callable[..., solvers.Result]] = {
        "ART": solvers.art,
        "block-ART": partial(solvers.block_art, blocks=round(75 * size / 128)),
    }

    def trained(
        name: str, A: Projector, data: Floats, tried: tuple[float, ...]
    ) -> evaluation.Training:
        # With fewer views and blocks, each must do more.
        relaxations = [value * 128 / size for value in (tried[:1] if quick else tried)]
        best = evaluation.train(
            methods[name], A, data, error, relaxations=relaxations, iterations=_CYCLES
        )
        for relaxation, scores in best.scores.items():
            say(f"  {name} at {relaxation:g}: {' '.join(f'{score:.3g}' for score in scores)}")
        return best

    def with_prior(cone: str, data: Floats, strength: float) -> Floats:
        voxels = Projector(helices[cone], grid)
        return solvers.mbir(voxels, data, 1, "tv", strength, iterations=_CYCLES).image

    columns = [title for name in (*methods, "PI") for title in (name, f"{name} (paper)")]
    report, title = Report(), f"Squared error over {mask.sum():,} voxels"
    errors = report.table("errors", title, "cone", "least count", *columns, "MBIR")
    columns = ["least count", "method", "relaxation or strength", "cycles", "error"]
    settings = report.table("training", "Trained on the narrow cone, with other noise", *columns)

    def note(label: str, name: str, best: evaluation.Training) -> None:
        settings.add(label, name, f"{best.relaxation:g}", best.iterations, f"{best.score:.2f}")

    for level, count in enumerate(_COUNTS):
        label = "no noise" if count is None else str(count)
        say(f"training: {label}")
        training = _measured(exact["narrow"], count, seed=100 + level)
        best = {name: trained(name, A["narrow"], training, _RELAXATIONS[name]) for name in methods}
        for name, found in best.items():
            note(label, name, found)
        tried = _STRENGTHS[-1:] if quick else _STRENGTHS
        score, strength = min((error(with_prior("narrow", training, own)), own) for own in tried)
        settings.add(label, "MBIR", strength, _CYCLES, f"{score:.2f}")
        for cone, helix in helices.items():
            data, images = _measured(exact[cone], count, seed=level), {}
            for name, found in best.items():
                result = found.result
                if data is not training:
                    options = {"iterations": found.iterations, "relaxation": found.relaxation}
                    result = methods[name](A[cone], data, **options)
                images[name] = result.image
            images["PI"] = solvers.fbp(helix, data, grid).image
            pairs = zip(map(error, images.values()), _PAPER[cone][level], strict=True)
            figures = [value for pair in pairs for value in pair]
            images["MBIR"] = with_prior(cone, data, strength)
            errors.add(
                cone, label, *(f"{value:.2f}" for value in (*figures, error(images["MBIR"])))
            )
            say("  " + ", ".join(errors.rows[-1]))
            if level == 0 or not quick:
                _draw(report, grid, truth, images, cone, label)
    errors.rows.sort(key=lambda row: row[0])

    narrower = Projector(helices["narrow"], Blobs(grid, radius=1.75))
    note("no noise", "ART, blob radius 1.75", trained("ART", narrower, exact["narrow"], (0.021,)))
    return report


def _draw(
    report: Report, grid: Grid, truth: Floats, images: dict[str, Floats], cone: str, label: str
) -> None:
    """The slice y = −0.25, and its middle column."""
    z, y, x = grid.coordinates()
    level, column = int(np.searchsorted(y, -0.25)), len(x) // 2
    figure = report.figure(f"{cone}-{label.replace(' ', '-')}", 17.5, 6.6)
    figure.suptitle(f"{cone} cone, {label}")
    panels = figure.subplots(2, 5, height_ratios=(3, 2)).T
    for (above, below), (name, image) in zip(
        panels, ({"phantom": truth} | images).items(), strict=True
    ):
        shown = above.imshow(image[:, level].copy(), "gray", origin="lower", extent=(-1, 1, -1, 1))
        shown.set_clim(*_WINDOW)
        above.set(title=name, xlabel="x", ylabel="z")
        below.plot(z, truth[:, level, column], "k", z, image[:, level, column].copy(), "C3", lw=1)
        below.set(ylim=_WINDOW, xlabel="z")
