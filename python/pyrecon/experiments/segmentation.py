"""Carvalho's section 4.2.4: the accuracy and robustness of the segmentation."""

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np

from pyrecon import evaluation
from pyrecon._checks import Bools, Doubles, Floats, Indices
from pyrecon.experiments.report import Report, Say, Table
from pyrecon.geometry import Grid, Lattice
from pyrecon.phantoms.shaded import PATTERNS, shaded_picture
from pyrecon.segmentation import Segmentation, segment
from pyrecon.segmentation.space import Space

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SIDE = 60  # spels along each side of the hexagon, which makes 10,621
_CLICKS = 3  # for each object
_MARGIN = 3  # spels between a click and another object
_PAPER = ("97.15 ± 4.72", "97.70 ± 3.82", "96.88 ± 5.56")
_LATTICE = Lattice(Grid((2 * _SIDE + 4, 5 * _SIDE // 2)), "hex")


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
    for number, pattern in enumerate(PATTERNS):
        image, truth = shaded_picture(pattern, points, seed=number)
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

    table = Table(
        f"Mean ± deviation in %: {len(scores['paper'][0])} segmentations of {inside.sum():,} spels",
        ("method", "point accuracy", "membership accuracy", "point similarity"),
    )
    table.add("published, with people's seeds on other pictures", *_PAPER)
    table.add("affinity 4.2", *map(_spread, scores["paper"]))
    table.add("robust affinity", *map(_spread, scores["robust"]))
    table.add("the best two thresholds", _spread(thresholds), "", "")
    return Report({"accuracy": table}, {"pictures": _figure(points, inside, shown)})


def _figure(
    points: Doubles, inside: Bools, shown: list[tuple[Floats, Indices, list[Segmentation], Any]]
) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure(figsize=(15, 10.8), dpi=100, layout="constrained")
    titles = ("picture and seeds", "best thresholds", "robust affinity", "affinity 4.2")
    for column, (image, best, results, seeds) in zip(
        figure.subplots(4, len(shown), squeeze=False).T, shown, strict=True
    ):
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
    return figure
