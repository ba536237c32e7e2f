"""System matrices from the models' definitions, in float64, sharing no code with the kernels."""

import numpy as np
from scipy.special import iv

import pyrecon as pr


def dense(A):
    """An operator's matrix, column by column."""
    units = np.eye(int(np.prod(A.domain_shape)), dtype=np.float32)
    return np.stack([A.forward(u.reshape(A.domain_shape)).ravel() for u in units], 1).astype(float)


def dense_of_back(A):
    units = np.eye(int(np.prod(A.range_shape)), dtype=np.float32)
    return np.stack([A.back(u.reshape(A.range_shape)).ravel() for u in units]).astype(float)


def centres(grid):
    return np.stack(np.meshgrid(*grid.coordinates(), indexing="ij"), -1).reshape(-1, grid.ndim)


def flat_rays(geometry):
    """Points, directions, and the least and greatest distance along each ray."""
    points, directions = (v.reshape(-1, geometry.ndim) for v in geometry.rays())
    parallel = (
        isinstance(geometry, pr.ParallelBeam | pr.PetRing | pr.PetPanels)
        or getattr(geometry, "sources", 0) is None
    )
    near = np.full(len(points), -np.inf if parallel else 0.0)
    far = np.full(len(points), np.inf)
    if isinstance(geometry, pr.Lines):
        far = np.linalg.norm(geometry.ends - geometry.starts, axis=-1).ravel()
    return points, directions, near, far


def chords(geometry, grid):
    """Each ray clipped to each voxel. One along a face gives half to the voxel on each side."""
    points, directions, near, far = flat_rays(geometry)
    low, high, share = near[:, None], far[:, None], 1.0
    for axis, size in enumerate(grid.spacing):
        offset = centres(grid)[:, axis] - points[:, axis, None]
        rate = directions[:, axis, None]
        still = np.abs(rate) < 1e-12
        ends = (offset + np.array([-size, size])[:, None, None] / 2) / np.where(still, 1, rate)
        low = np.maximum(low, np.where(still, -np.inf, ends.min(0)))
        high = np.minimum(high, np.where(still, np.inf, ends.max(0)))
        gap = np.abs(offset) / size - 0.5
        share = share * np.where(still, np.where(np.abs(gap) < 1e-10, 0.5, gap < 0), 1)
    return np.maximum(high - low, 0) * share


def joseph(geometry, grid):
    """Linear interpolation where a ray crosses each plane of its fastest axis."""
    matrix = []
    voxels, spacing = centres(grid), np.array(grid.spacing)
    preference = np.array([1 - 2e-9, 1, 1 - 1e-9])[-grid.ndim :]  # ties go to y, then x
    for point, direction, near, far in zip(*flat_rays(geometry), strict=True):
        major = np.argmax(np.abs(direction) / spacing * preference)
        t = (voxels[:, major] - point[major]) / direction[major]
        hats = np.maximum(0, 1 - np.abs(point + t[:, None] * direction - voxels) / spacing)
        half = spacing[major] / abs(direction[major]) / 2
        length = np.minimum(t + half, far) - np.maximum(t - half, near)
        matrix.append(hats.prod(1) * np.maximum(length, 0))
    return np.array(matrix)


def area_beyond(polygon, normal, offset):
    """The area of a convex polygon where normal · p ≥ offset."""
    kept = []
    for a, b in zip(polygon, np.roll(polygon, -1, 0), strict=True):
        da, db = a @ normal - offset, b @ normal - offset
        if da >= 0:
            kept.append(a)
        if da * db < 0:
            kept.append(a + (b - a) * da / (da - db))
    if len(kept) < 3:
        return 0.0
    y, x = np.array(kept).T
    return abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2


def strips(geometry, grid):
    """The area that each pixel of a 2D grid shares with each strip, over the strip's width."""
    square = np.array([(-1, -1), (-1, 1), (1, 1), (1, -1)]) * grid.spacing / 2
    edges = geometry.replace(columns=geometry.columns + 1, axis_column=geometry.axis_column + 0.5)
    points, directions = edges.rays()
    normals = directions[..., ::-1] * (-1, 1)
    offsets = (points * normals).sum(-1)
    matrix = np.zeros((*geometry.shape, int(np.prod(grid.shape))))
    for view, (normal, offset) in enumerate(zip(normals, offsets, strict=True)):
        for pixel, centre in enumerate(centres(grid)):
            areas = [
                area_beyond(centre + square, *edge) for edge in zip(normal, offset, strict=True)
            ]
            widths = np.diff(offset - normal @ centre)
            matrix[view, :, pixel] = np.abs(np.diff(areas) / widths)
    return matrix.reshape(-1, matrix.shape[-1])


def relative_error(value, truth):
    return np.linalg.norm(np.asarray(value, float) - truth) / np.linalg.norm(truth)


def blob(blobs, distance):
    """Carvalho eq. 3.8, with the distance in voxels."""
    w = np.sqrt(np.maximum(1 - (distance / blobs.radius) ** 2, 0))
    values = w**blobs.order * iv(blobs.order, blobs.alpha * w) / iv(blobs.order, blobs.alpha)
    return np.where(distance < blobs.radius, values, 0)


def blob_integrals(geometry, blobs):
    """By Gauss's quadrature along each whole line's chord through each blob."""
    points, directions, _, _ = flat_rays(geometry)
    spacing = np.array(blobs.grid.spacing)
    speed = np.linalg.norm(directions / spacing, axis=1)[:, None]
    along = (directions / spacing / speed)[:, None]
    offsets = (blobs.centers().reshape(-1, geometry.ndim) - points[:, None]) / spacing
    squares = ((offsets - (offsets * along).sum(-1, keepdims=True) * along) ** 2).sum(-1)
    half = np.sqrt(np.maximum(blobs.radius**2 - squares, 0))
    nodes, weights = np.polynomial.legendre.leggauss(24)
    met, means = half > 0, np.zeros(half.shape)
    means[met] = blob(blobs, np.sqrt(squares[met, None] + (half[met, None] * nodes) ** 2)) @ weights
    return means * half / speed
