"""The voxel basis."""

import math

from pyrecon import _checks, _core
from pyrecon.geometry.grid import Grid, checked_grid
from pyrecon.operators.basis import Basis

MODELS = ("joseph", "siddon", "strip", "fourier")


class Voxels(Basis):
    """One coefficient for each voxel of ``grid``.

    ``model`` says how a ray weighs them:

    - ``"joseph"``: linear interpolation in each plane of voxels that it crosses.
    - ``"siddon"``: the length of its chord through each voxel.
    - ``"strip"``: the area that the bin's whole strip shares with each pixel, over the strip's
      width. For 2D geometries and stacks of parallel-beam slices.
    - ``"fourier"``: Joseph's, up to the detector's Nyquist frequency, by Fourier transforms. For
      large parallel-beam slices, and solvers that take many views at once, as `sirt` and `cgls` do.
    """

    grid: Grid
    model: str

    def __init__(self, grid: Grid, model: str = "joseph") -> None:
        self._set(grid=checked_grid(grid), model=_checks.choice("model", model, MODELS))
        self._set(shape=grid.shape, _strips=self.model == "strip")
        self._set(_interpolates=self.model == "joseph")
        if self.model == "fourier":
            self._set(_rings=True, _grazing=2.0)

    def _voxel_sizes(self, user: str) -> tuple[float, ...]:
        return self.grid.spacing

    @property
    def _box(self) -> Grid:
        return self.grid

    @property
    def _reach(self) -> float:
        """No ray farther than this from a voxel's centre reads or writes it."""
        return math.hypot(*sorted(self.grid.spacing)[1:]) * 2.03

    @property
    def _unit_weight(self) -> float:
        """The weight of a ray through the middle of one basis function."""
        return min(self.grid.spacing[-2:])

    def _engine(self, beam: _core.Beam, choice: str = "fastest") -> _core.Engine:
        return _core.voxel_engine(beam, self.grid._native(), self.model, choice)
