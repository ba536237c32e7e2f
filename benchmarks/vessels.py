"""Detection and restricted ART, beside FDK's back projection and unrestricted ART."""

import numpy as np

import pyrecon as pr
from pyrecon import _core
from pyrecon.experiments.vessels import scan
from pyrecon.geometry.upright import upright
from timing import best_time


def run() -> None:
    truth = pr.phantoms.vessel_tree(0, size=256).digitize(pr.Grid((256,) * 3), 1) > 0
    geometry, data, grid = scan(truth, 30, seed=0)
    views = upright(geometry)

    def back_projection() -> None:
        """FDK's alone, without its filter."""
        image, scale = np.zeros(grid.shape, np.float32), np.reciprocal(views.steps).tolist()
        _core.filtered_back(
            "flat", views.poses, data, views.center, scale, grid._native(), False, image
        )

    back, _ = best_time(back_projection)
    detection, support = best_time(lambda: pr.detect_support(geometry, data, grid))
    least, _ = best_time(lambda: pr.evt(geometry, data, grid))
    both, one = best_time(lambda: pr.reconstruct_vessels(geometry, data, grid))
    A = pr.Projector(geometry, grid)
    whole, four = best_time(lambda: pr.sart(A, data, iterations=4, nonnegative=True))
    errors = [np.linalg.norm(result.image - truth) / truth.sum() ** 0.5 for result in (one, four)]
    print(
        f"\nvessels: 256³ from 30 views of 256²; the support is {support.mean():.1%} of the "
        "grid\n\n"
        f"detection takes {1e3 * detection:.0f} ms, or {detection / back:.2f} FDK back projections "
        f"(the limit is 1.5); EVT takes {least / back:.1f}\n"
        f"with one restricted iteration it takes {1e3 * both:.0f} ms, which is {whole / both:.1f} "
        f"times as fast as four unrestricted ones (the floor is 4); their errors are "
        f"{errors[0]:.0%} and {errors[1]:.0%}"
    )
