"""RTK, from NumPy array to NumPy array in pyrecon's conventions."""

from typing import Any

import itk
import numpy as np
from itk import RTK

import pyrecon as pr

Image = itk.Image[itk.F, 3]


class Rtk:
    """RTK's (X, Y, Z) is our (y, z, x), so its arrays are indexed (x, z, y)."""

    def __init__(self, geometry: pr.ConeBeam, grid: pr.Grid) -> None:
        itk.MultiThreaderBase.SetGlobalDefaultNumberOfThreads(pr.build_info()["threads"])
        self.geometry, self.grid = geometry, grid
        self.views = RTK.ThreeDCircularProjectionGeometry.New()
        for angle in geometry.angles:
            height = geometry.pitch * angle / (2 * np.pi)
            self.views.AddProjection(
                geometry.source_to_axis,
                geometry.source_to_detector,
                np.rad2deg(angle) - 90,
                *(0.0, height, 0.0, 0.0, 0.0, height),
            )

    def _volume(self, array: Any = None) -> Any:
        array = np.zeros(self.grid.shape, np.float32) if array is None else array
        image = itk.image_from_array(np.ascontiguousarray(array.transpose(2, 0, 1)))
        image.SetSpacing([self.grid.spacing[i] for i in (1, 0, 2)])
        image.SetOrigin([self.grid.origin[i] for i in (1, 0, 2)])
        return image

    def _projections(self, array: Any = None) -> Any:
        g = self.geometry
        image = itk.image_from_array(np.zeros(g.shape, np.float32) if array is None else array)
        height, width = np.broadcast_to(g.pixel_size, 2).tolist()
        image.SetSpacing([width, height, 1.0])
        image.SetOrigin([-g.axis_column * width, -g.center_row * height, 0.0])
        return image

    def _run(self, process: Any, first: Any, second: Any) -> Any:
        process.SetInput(0, first)
        process.SetInput(1, second)
        process.SetGeometry(self.views)
        process.Update()
        return itk.array_from_image(process.GetOutput())

    def _to_volume(self, process: Any, data: Any) -> Any:
        return self._run(process, self._volume(), self._projections(data)).transpose(1, 2, 0)

    def forward(self, image: Any) -> Any:
        process = RTK.JosephForwardProjectionImageFilter[Image, Image].New()
        return self._run(process, self._projections(), self._volume(image))

    def back(self, data: Any) -> Any:
        return self._to_volume(RTK.JosephBackProjectionImageFilter[Image, Image].New(), data)

    def fdk(self, data: Any) -> Any:
        return self._to_volume(RTK.FDKConeBeamReconstructionFilter[Image].New(), data)

    def sart(self, data: Any) -> Any:
        """With its default back projector, which is voxel-driven and the faster one."""
        process = RTK.SARTConeBeamReconstructionFilter[Image, Image].New()
        process.SetNumberOfIterations(1)
        process.SetLambda(0.3)
        return self._to_volume(process, data)
