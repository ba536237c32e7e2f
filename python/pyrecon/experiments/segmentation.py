"""Carvalho's section 4.2.4: the accuracy and robustness of the segmentation."""

import itertools
from typing import Any

import numpy as np

from pyrecon import evaluation
from pyrecon._checks import Bools, Doubles, Floats, Indices
from pyrecon._settings import Say
from pyrecon.experiments.report import Report
from pyrecon.geometry import Grid, Lattice
from pyrecon.segmentation import segment
from pyrecon.segmentation.space import Space

_SIDE = 60  # spels along each side of the hexagon, which makes 10,621
_CLICKS = 3  # for each object
_MARGIN = 3  # spels between a click and another object
_PAPER = ("97.15 ± 4.72", "97.70 ± 3.82", "96.88 ± 5.56")
_LATTICE = Lattice(Grid((2 * _SIDE + 4, 5 * _SIDE // 2)), "hex")

# The shading runs along the borders, so that no threshold tells the objects apart.
_DIRECTIONS = {"stripes": -0.2, "rings": 2.2, "sectors": 3.5, "islands": 0.0, "waves": 1.6}
_LEVELS = np.array([90.0, 130.0, 170.0])
_SHADING = 45.0  # from the middle to the rim; the step between objects is 40
_NOISE = 6.0


def _objects(pattern: str, y: Doubles, x: Doubles) -> Indices:
    if pattern == "stripes":
        return np.digitize(y + 0.2 * x, (-0.28, 0.25))
    if pattern == "rings":
        return np.digitize(np.hypot(y - 0.04, x + 0.03), (0.36, 0.65))
    if pattern == "sectors":
        return np.digitize(np.arctan2(y + 0.1, x - 0.05), (-1.1, 0.9))
    if pattern == "islands":
        box = (np.abs(y - 0.4) < 0.2) & (np.abs(x) < 0.55)
        return np.where(box, 0, np.where(np.hypot(y + 0.35, x / 1.5) < 0.33, 2, 1))
    return np.digitize(x + 0.18 * np.sin(7 * y), (-0.3, 0.3))


def _shaded_picture(pattern: str, points: Doubles, seed: int | None) -> tuple[Floats, Indices]:
    """The values and the true labels, 1 to 3, at points (..., 2) within the unit circle."""
    y, x = np.moveaxis(points, -1, 0)
    objects = _objects(pattern, y, x)
    direction = _DIRECTIONS[pattern]
    shading = _SHADING * (x * np.cos(direction) + y * np.sin(direction))
    values = _LEVELS[objects] + shading + np.random.default_rng(seed).normal(0, _NOISE, y.shape)
    return np.rint(values).astype(np.float32), objects + 1


def _hexagon() -> tuple[Doubles, Bools]:
    """The spels' places, with the corners at a distance of 1, and those within the hexagon."""
    points = _LATTICE.points()
    points -= points[(0, *(length // 2 for length in points.shape[1:3]))]
    points /= (_SIDE - 1) * _LATTICE.layers[0].spacing[1]
    y, x = np.abs(np.moveaxis(points, -1, 0))
    return points, np.maximum(2 * y / np.sqrt(3), x + y / np.sqrt(3)) < 1 + 1e-6


def _clicks(truth: Indices, inside: Bools, random: np.random.Generator) -> dict[int, Indices]:
    """Random spels well within each object."""
    neighbours = Space(_LATTICE).neighbours_of(np.arange(truth.size))
    seeds = {}
    for label in (1, 2, 3):
        core = ((truth == label) & inside).ravel()
        for _ in range(_MARGIN):
            core &= core[neighbours].all(axis=1)
        clicked = random.choice(np.flatnonzero(core), _CLICKS, replace=False)
        seeds[label] = np.stack(np.unravel_index(clicked, truth.shape), -1)
    return seeds


def _thresholded(image: Floats, truth: Indices, inside: Bools) -> Indices:
    """By the two thresholds that do best, given the truth."""
    levels = np.unique(image[inside])
    below = [np.searchsorted(np.sort(image[inside & (truth == m)]), levels) for m in (1, 2, 3)]
    right = (below[0] - below[1])[:, None] + (below[1] - below[2])
    low, high = np.unravel_index(
        np.where(levels[:, None] <= levels, right, -image.size).argmax(), right.shape
    )
    return np.digitize(image, levels[[low, high]]) + 1


def _spread(values: Any) -> str:
    return f"{np.mean(values):.2f} ± {np.std(values):.2f}"


def run(quick: bool, say: Say) -> Report:
    """Carvalho's Figure 4.3: fuzzy segmentation of noisy, shaded pictures, from random seeds."""
    points, inside = _hexagon()
    random = np.random.default_rng(0)
    scores: dict[str, tuple[list[float], ...]] = {
        name: ([], [], []) for name in ("robust", "paper")
    }
    thresholds, shown = [], []
    for number, pattern in enumerate(_DIRECTIONS):
        image, truth = _shaded_picture(pattern, points, seed=number)
        draws = [_clicks(truth, inside, random) for _ in range(4 if quick else 25)]
        best = _thresholded(image, truth, inside)
        thresholds.append(evaluation.point_accuracy(best, truth, inside))
        firsts = []
        for affinity, (point, membership, similar) in scores.items():
            results = [
                segment(image, seeds, lattice=_LATTICE, mask=inside, affinity=affinity)
                for seeds in draws
            ]
            point += [evaluation.point_accuracy(r, truth, inside) for r in results]
            membership += [evaluation.membership_accuracy(r, truth, inside) for r in results]
            similar += [
                evaluation.point_similarity(a, b, inside)
                for a, b in itertools.combinations(results, 2)
            ]
            firsts.append(results[0])
        shown.append((image, best, firsts, draws[0]))
        say(f"{pattern}: {len(draws)} sets of seeds")

    report, count = Report(), len(scores["paper"][0])
    title = f"Mean ± deviation in %: {count} segmentations of {inside.sum():,} spels"
    columns = ("method", "point accuracy", "membership accuracy", "point similarity")
    table = report.table("accuracy", title, *columns)
    table.add("published, with people's seeds on other pictures", *_PAPER)
    table.add("affinity 4.2", *map(_spread, scores["paper"]))
    table.add("robust affinity", *map(_spread, scores["robust"]))
    table.add("the best two thresholds", _spread(thresholds), "", "")
    _draw(report, points, inside, shown)
    return report


def _draw(report: Report, points: Doubles, inside: Bools, shown: list[Any]) -> None:
    panels = report.figure("pictures", 15, 10.8).subplots(4, len(shown), squeeze=False).T
    titles = ("picture and seeds", "best thresholds", "robust affinity", "affinity 4.2")
    for column, (image, best, results, seeds) in zip(panels, shown, strict=True):
        grey = np.repeat(np.clip(image, 0, 255)[..., None] / 255, 3, -1)
        pictures: list[Any] = [
            grey,
            np.eye(3)[best - 1],
            *(result.sigma[..., 1:] for result in results),
        ]
        for panel, colours, title in zip(column, pictures, titles, strict=True):
            panel.scatter(
                *points[inside].T[::-1], c=colours[inside], s=4.5, marker="h", linewidths=0
            )
            panel.set(aspect=1, title=title)
            panel.set_axis_off()
        for own, colour in zip(seeds.values(), "rgb", strict=True):
            column[0].scatter(*points[tuple(own.T)].T[::-1], c=colour, s=20)
