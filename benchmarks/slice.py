"""The slice workload, against the fastest of ASTRA's CPU projectors."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import pyrecon as pr
from timing import best_time, compare, heading

GRID = pr.Grid((512, 512))
ANGLES = np.arange(720) * np.pi / 720
GEOMETRY = pr.ParallelBeam(ANGLES, columns=768)
FAN = pr.FanBeam(
    2 * ANGLES, columns=768, pixel_size=2.0, source_to_axis=1000.0, source_to_detector=2000.0
)
PHANTOM = pr.phantoms.shepp_logan_2d(high_contrast=True).scaled(250)


class Astra:
    """ASTRA's row 0 is the largest y."""

    def __init__(self, kernel: str, *geometry: Any) -> None:
        import astra

        self.astra = astra
        self.volume = astra.create_vol_geom(*GRID.shape)
        self.views = astra.create_proj_geom(*geometry)
        self.projector = astra.create_projector(kernel, self.views, self.volume)

    def forward(self, image: Any) -> Any:
        handle, data = self.astra.create_sino(np.ascontiguousarray(image[::-1]), self.projector)
        self.astra.data2d.delete(handle)
        return data

    def reconstruct(self, method: str, data: Any, steps: int = 1) -> Any:
        astra = self.astra
        handles = (
            astra.data2d.create("-sino", self.views, data),
            astra.data2d.create("-vol", self.volume),
        )
        algorithm = astra.algorithm.create(
            astra.astra_dict(method)
            | {
                "ProjectorId": self.projector,
                "ProjectionDataId": handles[0],
                "ReconstructionDataId": handles[1],
            }
            | (
                {"option": {"ProjectionOrder": "random", "Relaxation": 0.3}}
                if method == "SART"
                else {}
            )
        )
        astra.algorithm.run(algorithm, steps)
        image = astra.data2d.get(handles[1])[::-1]
        astra.algorithm.delete(algorithm)
        astra.data2d.delete(list(handles))
        return image


def fastest(peers: list[Astra], work: Callable[[Astra], Any]) -> tuple[float, Any]:
    return min((best_time(partial(work, peer), 1.0) for peer in peers), key=lambda timed: timed[0])


def run() -> None:
    image, data = PHANTOM.digitize(GRID), PHANTOM.project(GEOMETRY)
    peers = [Astra(kernel, "parallel", 1.0, 768, ANGLES) for kernel in ("linear", "line", "strip")]
    heading("slice: 512² pixels, 720 views of 768 bins, against ASTRA's fastest")
    forward = fastest(peers, lambda peer: peer.forward(image))
    back = fastest(peers, lambda peer: peer.reconstruct("BP", data))

    def projector(model: str = "joseph") -> pr.Projector:
        return pr.Projector(GEOMETRY, pr.Voxels(GRID, model))

    for model, floor in (("joseph", 5), ("siddon", None), ("strip", None)):
        name = model.capitalize()
        compare(
            f"{name} forward", lambda m=model: partial(projector(m).forward, image), forward, floor
        )
        compare(f"{name} back", lambda m=model: partial(projector(m).back, data), back, floor)
    analytic = fastest(peers, lambda peer: peer.reconstruct("FBP", data))
    compare("FBP", lambda: partial(pr.fbp, GEOMETRY, data, GRID), analytic, 8)
    # One of ASTRA's SART iterations is one view.
    sweep = fastest(peers[:2], lambda peer: peer.reconstruct("SART", data, len(ANGLES)))
    compare(
        "SART sweep",
        lambda: partial(pr.sart, projector(), data, iterations=1, relaxation=0.3),
        sweep,
        5,
    )

    data = PHANTOM.project(FAN)
    peer = Astra("line_fanflat", "fanflat", 2.0, 768, FAN.angles, 1000.0, 1000.0)
    forward, back = (
        best_time(lambda: peer.forward(image)),
        best_time(lambda: peer.reconstruct("BP", data)),
    )
    compare("fan forward", lambda: partial(pr.Projector(FAN, GRID).forward, image), forward, 20)
    compare("fan back", lambda: partial(pr.Projector(FAN, GRID).back, data), back, 20)
