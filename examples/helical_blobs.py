"""A helical scan: train block-ART on one noise, and compare it with PI-original on another."""

import numpy as np

import pyrecon as pr

grid = pr.Grid((32, 32, 32), spacing=6.0)
head = pr.phantoms.shepp_logan_3d().scaled(96, 0.02)
truth = head.digitize(grid)
brain = pr.evaluation.interior(truth, 0.0199, 0.0209)
helix = pr.PiHelix.covering(grid)
exact = head.project(helix)


def error(image: np.ndarray) -> float:
    return pr.evaluation.squared_error(image, truth, brain)


A = pr.Projector(helix, pr.Blobs(grid))
training = pr.phantoms.add_photon_noise(exact, least_count=300, seed=1)
best = pr.evaluation.train(pr.block_art, A, training, error, relaxations=(0.2, 0.4), iterations=10)

data = pr.phantoms.add_photon_noise(exact, least_count=300, seed=2)
blobs = pr.block_art(A, data, iterations=best.iterations, relaxation=best.relaxation)
errors = {"block-ART": error(blobs.image), "PI": error(pr.fbp(helix, data, grid).image)}
print(f"relaxation {best.relaxation}, {best.iterations} cycles:", errors)
