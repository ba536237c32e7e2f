"""The cone workload, against RTK."""

from functools import partial

import numpy as np

import pyrecon as pr
from timing import best_time, compare, heading

GRID = pr.Grid((128, 128, 128))
GEOMETRY = pr.ConeBeam(
    np.arange(180) * np.pi / 90,
    rows=192,
    columns=192,
    pixel_size=2.0,
    source_to_axis=500.0,
    source_to_detector=1000.0,
)
PHANTOM = pr.phantoms.shepp_logan_3d(high_contrast=True).scaled(60)


def run() -> None:
    from rtk_peer import Rtk

    rtk = Rtk(GEOMETRY, GRID)
    image, data = PHANTOM.digitize(GRID), PHANTOM.project(GEOMETRY)
    heading("cone: 128³ voxels, 180 views of 192², against RTK")
    forward, back = best_time(lambda: rtk.forward(image)), best_time(lambda: rtk.back(data))

    def projector(model: str = "joseph") -> pr.Projector:
        return pr.Projector(GEOMETRY, pr.Voxels(GRID, model))

    for model, floors in (("joseph", (32, 50)), ("siddon", (4, 8))):
        name = model.capitalize()
        compare(
            f"{name} forward",
            lambda m=model: partial(projector(m).forward, image),
            forward,
            floors[0],
        )
        compare(f"{name} back", lambda m=model: partial(projector(m).back, data), back, floors[1])
    compare(
        "FDK", lambda: partial(pr.fbp, GEOMETRY, data, GRID), best_time(lambda: rtk.fdk(data)), 50
    )
    compare(
        "SART sweep",
        lambda: partial(pr.sart, projector(), data, iterations=1, relaxation=0.3),
        best_time(lambda: rtk.sart(data)),
        22,
    )
    tilted = GEOMETRY.replace(detector_tilt=np.deg2rad(0.3))
    compare(
        "tilted forward", lambda: partial(pr.Projector(tilted, GRID).forward, image), forward, None
    )
    compare("tilted back", lambda: partial(pr.Projector(tilted, GRID).back, data), back, None)
