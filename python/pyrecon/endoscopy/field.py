"""A smooth function whose zero is the lumen's wall, and which is positive within."""

import numpy as np

from pyrecon._checks import Bools, Floats
from pyrecon.endoscopy.lumen import Lumen, distance_map

_BAND = 3.5  # voxels on each side of the wall that are smoothed
_ITERATIONS = 150
_LEAST_AGREEMENT = 0.7  # of the voxels along the wall, between a level and the mask
_LEAST_PARTIAL = 0.15  # of those, with values between the lumen's and the wall's


def _layers(mask: Bools) -> Floats:
    """The distance in voxels to the other side, negative outside."""
    ones = np.ones(3)
    return distance_map(mask, ones) - distance_map(~mask, ones)


def from_values(lumen: Lumen, values: Floats) -> Floats | None:
    """From the partial volumes in an image, at the level that best agrees with the mask.

    None if no level does, as where the lumen is told from its wall by texture.
    """
    layers = _layers(lumen.mask)
    inner, outer = values[layers == 1], values[layers == -1]
    sign = 1.0 if np.median(inner) > np.median(outer) else -1.0
    levels = np.unique(np.concatenate([inner, outer]) * sign)
    kept = 1 - np.searchsorted(np.sort(inner * sign), levels, "right") / inner.size
    shut = np.searchsorted(np.sort(outer * sign), levels, "right") / outer.size
    best = int((kept + shut).argmax())
    # Voxels that are all lumen or all wall, with nothing between, tell no more than the mask.
    contrast = abs(
        float(np.median(values[lumen.mask]))
        - float(np.median(values[(layers < -1) & (layers > -3)]))
    )
    border = np.concatenate([inner, outer]) - np.median(values[lumen.mask])
    partial = np.mean(np.abs(np.abs(border) - contrast / 2) < 0.35 * contrast)
    if kept[best] + shut[best] < 2 * _LEAST_AGREEMENT or partial < _LEAST_PARTIAL:
        return None
    level = (levels[best] + levels[min(best + 1, len(levels) - 1)]) / 2
    field: Floats = np.clip((values * sign - level) / np.float32(contrast), -1, 1)
    # Away from the wall the mask knows better: of other pockets, and of noise within.
    np.copyto(field, np.maximum(field, 0.1), where=layers > 1.5)
    np.copyto(field, np.minimum(field, -0.1), where=layers < -1.5)
    lowest, beyond = (
        float(np.median(field[layers == -2])),
        ~lumen.cropped(np.broadcast_to(True, lumen.full_shape), "constant"),
    )
    field[beyond | (layers < -_BAND)] = lowest
    return field


def from_mask(lumen: Lumen) -> Floats:
    """The least curved function that has every voxel on its own side (Lempitsky 2010)."""
    from scipy import sparse

    layers = _layers(lumen.mask)
    signs = np.sign(layers)
    field: Floats = np.clip(layers - signs / 2, -_BAND, _BAND)
    band = np.abs(layers) <= _BAND
    spels = np.flatnonzero(band)
    numbers = np.cumsum(band.ravel()) - 1
    weights = lumen.spacing.min() / lumen.spacing
    parts = []
    for stride, weight in zip(np.array(band.strides), weights, strict=True):
        middles = spels[band.ravel()[spels - stride] & band.ravel()[spels + stride]]
        columns = numbers[middles[:, None] + (-stride, 0, stride)].ravel()
        bends = np.tile(np.array([1, -2, 1], np.float32) * np.float32(weight), len(middles))
        parts.append(
            sparse.csr_array(
                (bends, columns, 3 * np.arange(len(middles) + 1)), (len(middles), len(spels))
            )
        )
    bending = sparse.vstack(parts)
    descent = sparse.csr_array(bending.T @ bending) / np.float32(16 * np.sum(weights**2))

    # Projected gradient descent with Nesterov's momentum.
    side, least = signs[band], np.abs(layers[band]) - np.float32(0.95)
    now = ahead = field[band]
    for iteration in range(_ITERATIONS):
        before, now = now, side * np.maximum(side * (ahead - descent @ ahead), least)
        ahead = now + np.float32(iteration / (iteration + 3)) * (now - before)
    field[band] = now
    return field / np.float32(_BAND)
