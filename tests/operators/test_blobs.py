import numpy as np
import pytest

import pyrecon as pr
import reference

GRID = pr.Grid((5, 7, 6), (1.5, 0.8, 1.0), (0.3, -1, 2))
FLAT = pr.Grid((9, 7), (0.8, 1.3))
BASES = [pr.Blobs(GRID, lattice) for lattice in ("sc", "bcc", "fcc")]
BASES += [pr.Blobs(FLAT), pr.Blobs(FLAT, "sc", 2.7, 1, 9.0), pr.Blobs(GRID, radius=3.5, order=3)]


def summed(blobs, coefficients, points):
    centres = blobs.centers().reshape(-1, blobs.grid.ndim)
    distances = np.linalg.norm((points[..., None, :] - centres) / blobs.grid.spacing, axis=-1)
    return reference.blob(blobs, distances) @ coefficients.ravel()


@pytest.mark.parametrize(("radius", "alpha"), [(1.5, 6.324), (2, 10.444), (3.5, 20.851)])
def test_the_default_taper_is_the_published_one(radius, alpha):
    assert pr.Blobs(GRID, radius=radius).alpha == pytest.approx(alpha, abs=1e-3)


@pytest.mark.parametrize(("kind", "neighbours", "density"), [("bcc", 8, 0.707), ("fcc", 12, 0.770)])
def test_lattices_have_their_neighbours_and_density(kind, neighbours, density):
    points = pr.Lattice(pr.Grid((12, 12, 12)), kind).points().reshape(-1, 3)
    middle = points[np.linalg.norm(points, axis=1).argmin()]
    distances = np.sort(np.linalg.norm(points - middle, axis=1))[1:]
    assert np.isclose(distances, distances[0]).sum() == neighbours
    large = pr.Lattice(pr.Grid((3000,) * 3), kind)
    assert np.prod(large.shape) / 3000**3 == pytest.approx(density, abs=2e-3)


@pytest.mark.parametrize("blobs", BASES)
def test_samples_and_gradients_equal_the_sum_of_blobs(simd, blobs):
    random, ndim = np.random.default_rng(0), blobs.grid.ndim
    c = random.uniform(-1, 1, blobs.shape)
    points = random.uniform(-7, 7, (40, 3, ndim))
    other = pr.Grid((4, 5, 3)[-ndim:], 1.7, 0.2)
    for at, where in (
        (points, points),
        (None, pr.Lattice(blobs.grid, "sc").points()),
        (other, pr.Lattice(other, "sc").points()),
        (pr.Lattice(other, "fcc"), pr.Lattice(other, "fcc").points()),
    ):
        np.testing.assert_allclose(blobs.sample(c, at), summed(blobs, c, where), atol=1e-5)
    steps = 1e-6 * np.eye(ndim)
    slopes = [summed(blobs, c, points + h) - summed(blobs, c, points - h) for h in steps]
    np.testing.assert_allclose(blobs.gradient(c, points), np.stack(slopes, -1) / 2e-6, atol=3e-5)


@pytest.mark.parametrize("samples", [1, 2])
def test_fitted_blobs_follow_a_smooth_image(samples):
    grid = pr.Grid((14, 16, 18))
    z, y, x = np.meshgrid(*grid.coordinates(), indexing="ij")
    image = np.exp(-((z - 1) ** 2 + y**2 / 2 + (x + 1) ** 2) / 14)
    blobs = pr.Blobs(grid)
    errors = [
        np.abs(pr.fit_blobs(blobs, image, iterations=n, samples=samples).image - image).max()
        for n in (0, 15)
    ]
    assert errors[1] < 0.025 < errors[0]


def test_a_number_as_start_is_the_value_of_the_image():
    A = pr.Projector(pr.ParallelBeam([0], columns=9, rows=9), pr.Blobs(pr.Grid((12, 12, 12))))
    image = pr.art(A, np.zeros(A.range_shape), iterations=0, start=1.02).image
    np.testing.assert_allclose(image[3:-3, 3:-3, 3:-3], 1.02, rtol=5e-4)  # the blobs' own ripple


@pytest.mark.parametrize("basis", [GRID, BASES[1]])
def test_several_rays_in_a_bin_are_a_finer_detector_averaged(basis):
    lengths = {"source_to_axis": 30, "source_to_detector": 50}
    coarse = pr.ConeBeam([0.3, 2], rows=4, columns=5, pixel_size=3.0, pitch=2, **lengths)
    fine = pr.ConeBeam([0.3, 2], rows=12, columns=15, pixel_size=1.0, pitch=2, **lengths)
    A = pr.Projector(coarse, basis, samples=3)
    expected = reference.dense(pr.Projector(fine, basis)).reshape(2, 4, 3, 5, 3, -1).mean((2, 4))
    np.testing.assert_allclose(reference.dense(A), expected.reshape(40, -1), atol=1e-5)
    np.testing.assert_allclose(reference.dense_of_back(A), expected.reshape(40, -1), atol=1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pr.Blobs(GRID, "bbc"), "did you mean"),
        (lambda: pr.Blobs(GRID, "hex"), "2D"),
        (lambda: pr.Blobs(GRID, radius=0.03), "radius is in voxels"),
        (lambda: pr.Blobs(GRID, radius=1.0), "radius must be above"),
        (lambda: pr.Blobs(GRID, alpha=-1), "alpha"),
        (lambda: BASES[1].sample(np.zeros(GRID.shape)), "basis needs"),
        (lambda: BASES[0].sample(np.zeros(GRID.shape), [[1, 2]]), r"\(\.\.\., 3\)"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()
