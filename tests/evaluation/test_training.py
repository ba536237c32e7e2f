import numpy as np
import pytest

import pyrecon as pr


def test_training_finds_the_best_of_all_runs():
    grid, geometry = (
        pr.Grid((20, 24), 0.09),
        pr.ParallelBeam(np.arange(30) / 9.5, columns=30, pixel_size=0.09),
    )
    head = pr.phantoms.shepp_logan_2d(high_contrast=True).scaled(0.9)
    data = pr.phantoms.add_photon_noise(head.project(geometry), 300, seed=1)
    A, truth = pr.Projector(geometry, grid), head.digitize(grid)
    errors = {
        (relaxation, n): (
            (pr.art(A, data, iterations=n, relaxation=relaxation).image - truth) ** 2
        ).sum()
        for relaxation in (0.02, 0.1, 0.9)
        for n in range(1, 9)
    }
    merit = lambda image: pr.evaluation.squared_error(image, truth)  # noqa: E731
    best = pr.evaluation.train(pr.art, A, data, merit, relaxations=(0.02, 0.1, 0.9), iterations=8)
    assert (best.relaxation, best.iterations) == min(errors, key=errors.get)
    assert merit(best.result.image) == best.score == pytest.approx(min(errors.values()))
    assert len(best.scores[0.9]) < 8  # it gave up on a run that only got worse
