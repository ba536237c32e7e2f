"""A projector on a few of its voxels, at a cost in proportion to their number."""

import numpy as np

from pyrecon import _core
from pyrecon._checks import Bools, Floats, Indices
from pyrecon.geometry.view_matrices import flat_views, is_flat
from pyrecon.operators.base import Update
from pyrecon.operators.composed import Composed, OnBins
from pyrecon.operators.packed import Packed
from pyrecon.operators.projector import Projector

# Up to these parts of the grid it beats the usual kernels, and the general one.
_LARGEST_PART = 0.08
_LARGEST_PART_IN_GENERAL = 0.25
_CLEARANCE = 4  # voxels, between the region and the source


class Restricted(Composed):
    """Packed coefficients are the listed ``voxels``. The others stay ``outside``, or else at 0, and
    are not projected."""

    voxels: Indices
    outside: Floats | None
    _kernel: _core.Scattered

    def __init__(self, operator: Projector, voxels: Indices, outside: Floats | None) -> None:
        beam, grid = operator.geometry._beam, operator.basis.grid
        assert beam is not None
        assert beam.rows is not None
        matrices, vectors = flat_views(beam, grid)
        padded = np.pad(voxels, (0, -len(voxels) % _core.scattered_multiple), "edge")
        indices = np.array(np.unravel_index(padded, grid.shape), np.float32)
        table = np.concatenate([matrices.reshape(-1, 12), *vectors], axis=1)
        kernel = _core.Scattered(
            table, beam._parallel, beam.rows, beam.columns, grid.spacing, indices
        )
        self._wrap(operator, voxels=voxels, outside=outside, _kernel=kernel)

    def _zeros(self) -> Floats:
        return np.zeros(len(self.voxels) + -len(self.voxels) % _core.scattered_multiple, np.float32)

    def _ones(self) -> Floats:
        return (np.arange(len(self._zeros())) < len(self.voxels)).astype(np.float32)

    def _pack(self, coefficients: Floats) -> Floats:
        x = self._zeros()
        x[: len(self.voxels)] = coefficients.flat[self.voxels]
        return x

    def _unpack(self, x: Floats) -> Floats:
        image = (
            np.zeros(self.domain_shape, np.float32) if self.outside is None else self.outside.copy()
        )
        image.reshape(-1)[self.voxels] = x[: len(self.voxels)]
        return image

    def _project_into(self, x: Floats, views: Indices, out: Floats) -> None:
        self._kernel.forward(views, x, out)

    def _add_back(
        self, x: Floats, y: Floats, views: Indices, update: Update, weights: Floats | None = None
    ) -> None:
        sums = np.zeros((1 if weights is None else 2, len(x)), np.float32)
        self._kernel.back(views, y, weights, sums)
        sums[0, len(self.voxels) :] = 0
        update.apply(x, *sums)


def restricted(operator: Packed, region: Bools, start: Floats | None) -> Packed | None:
    """None unless the region is small, and of Joseph's voxels under a flat detector in 3D."""
    if isinstance(operator, OnBins):
        inner = restricted(operator._inner, region, start)
        return inner and operator.replace(operator=inner)
    if not isinstance(operator, Projector) or operator.samples > 1:
        return None
    beam, basis = operator.geometry._beam, operator.basis
    if not (basis._interpolates and basis.grid.ndim == 3):
        return None
    most = _LARGEST_PART_IN_GENERAL if operator._engine.name == "general" else _LARGEST_PART
    if beam is None or np.count_nonzero(region) > most * region.size or not is_flat(beam):
        return None
    depths = flat_views(beam, basis.grid)[0][:, 2]
    nearest = depths[:, 3] + np.minimum(depths[:, :3] * (np.array(region.shape) - 1), 0).sum(axis=1)
    if not (nearest > _CLEARANCE * np.abs(depths[:, :3]).sum(axis=1)).all():
        return None
    outside = None if start is None else np.where(region, np.float32(0), start)
    return Restricted(
        operator, np.flatnonzero(region), outside if outside is not None and outside.any() else None
    )
