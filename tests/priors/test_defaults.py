"""What the solvers with priors choose by themselves, and what they refuse."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from skimage.filters import threshold_otsu

import pyrecon as pr
from reference import relative_error

HEAD = pr.phantoms.shepp_logan_2d(high_contrast=True).scaled(45, 0.1)


def scan(views=30, size=96, photons=1e4, seed=0):
    geometry = pr.ParallelBeam(np.arange(views) * np.pi / views, columns=size, pixel_size=96 / size)
    A, data = pr.Projector(geometry, pr.Grid((size, size), 96 / size)), HEAD.project(geometry)
    if photons:
        counts = np.random.default_rng(seed).poisson(photons * np.exp(-data))
        data = np.log(photons / np.maximum(counts, 1))
    return A, data, HEAD.digitize(A.basis.grid)


@pytest.mark.parametrize(("views", "photons"), [(24, 1e5), (96, 500), (48, None)])
def test_the_default_strength_is_within_twice_the_best(views, photons):
    A, data, truth = scan(views, photons=photons)
    found = pr.mbir(A, data)
    images = {k: pr.mbir(A, data, strength=found.strength * k).image for k in (0.25, 0.5, 1, 2, 4)}
    assert 0.5 <= min(images, key=lambda k: relative_error(images[k], truth)) <= 2
    error = relative_error(found.image, truth)
    assert error < 0.85 * relative_error(
        pr.sirt(A, data, iterations=100, nonnegative=True).image, truth
    )
    np.testing.assert_array_equal(images[1], found.image)


@pytest.mark.parametrize("prior", ["huber", "tv", "qggmrf", "quadratic", "relative-difference"])
def test_a_strength_means_the_same_everywhere(prior):
    def loss(views=48, size=96):
        """Of contrast, by so heavy a prior that the voxels' own blur is small beside it."""
        A, data, truth = scan(views, size, None)
        strength = 200 if prior in ("huber", "tv", "qggmrf") else 3000
        image = pr.mbir(A, data, None, prior, strength, weighting="equal", iterations=150).image
        coarse = [own.reshape(48, size // 48, 48, -1).mean(axis=(1, 3)) for own in (image, truth)]
        return relative_error(*coarse)

    usual = loss()
    assert usual > 0.2
    assert loss(views=144) == pytest.approx(usual, rel=0.05)
    assert loss(size=192) == pytest.approx(usual, rel=0.2)


@pytest.mark.parametrize("prior", ["huber", "quadratic", "relative-difference"])
def test_units_change_nothing(prior):
    A, data, _ = scan()
    weights = np.exp(-data)
    usual = pr.mbir(A, data, weights, prior, iterations=20)
    metres = pr.Projector(A.geometry.replace(pixel_size=1e-3), pr.Grid((96, 96), 1e-3))
    other = pr.mbir(metres, 50 * data, 1e6 * weights, prior, iterations=20)
    assert other.strength == pytest.approx(usual.strength, rel=0.01)
    assert relative_error(other.image / 5e4, usual.image) < 2e-3


def test_weights_follow_the_noise_only_where_it_grows():
    A, data, _ = scan(96, photons=None)
    counts = np.random.default_rng(0).poisson(3000 * np.exp(-2.5 * data))  # a dense object
    data = np.log(3000 / np.maximum(counts, 1))
    found = pr.mbir(A, data)
    assert found.calibration.growth == pytest.approx(1, abs=0.25)
    even = HEAD.project(A.geometry) + np.random.default_rng(0).normal(0, 0.1, data.shape)
    np.testing.assert_array_equal(pr.mbir(A, even).image, pr.mbir(A, even, 1).image)


def test_a_chest_at_a_low_dose(public_data):
    plane = pr.io.read_volume(public_data / "chest-lungdx" / "ct.nii.gz").array[30, :288, 30:318]
    fine = np.maximum(plane / 1000 + 1, 0) * 0.02
    geometry = pr.ParallelBeam(np.arange(160) * np.pi / 160, columns=204, pixel_size=2.0)
    mean = 3000 * np.exp(-pr.Projector(geometry, pr.Grid(fine.shape)).forward(fine))
    data = np.log(3000 / np.maximum(np.random.default_rng(0).poisson(mean), 1))
    A, truth = pr.Projector(geometry, pr.Grid((144, 144), 2.0)), fine.reshape(144, 2, 144, 2)
    results = pr.mbir(A, data), pr.mbir(A, data, 1), pr.fbp(geometry, data, A.basis.grid, "hann")
    errors = [relative_error(own.image, truth.mean(axis=(1, 3))) for own in results]
    assert errors == sorted(errors) and results[0].iterations < 40


def test_a_disc_from_60_degrees(public_data):
    whole = pr.io.read_scan(public_data / "ct-fan-htc2022" / "htc2022_ta_full.mat")
    grid = pr.Grid((128, 128), 0.593)
    A = pr.Projector(whole.geometry.replace(angles=whole.geometry.angles[:121]), grid)
    images = (
        pr.mbir(A, whole.data[:121], bounds=(0, 0.036)),
        pr.fbp(whole.geometry, whole.data, grid, "hann"),
    )
    assert (
        np.corrcoef([np.ravel(own.image > threshold_otsu(own.image)) for own in images])[0, 1]
        > 0.75
    )


def test_masks_regions_bounds_and_threads():
    A, data, truth = scan()
    used = np.random.default_rng(0).random(data.shape) < 0.9
    region, start = np.indices(truth.shape)[0] > 20, np.float32(truth)
    options = {"bounds": (0.001, 0.05), "iterations": 12, "region": region, "start": start}
    pr.set_threads(1)
    found = pr.mbir(A, np.where(used, data, np.nan), 1, mask=used, **options).image
    np.testing.assert_array_equal(found[~region], start[~region])
    assert (found[region].min(), found[region].max()) == (np.float32(0.001), np.float32(0.05))
    pr.set_threads(5)
    np.testing.assert_array_equal(pr.mbir(A, np.where(used, data, 9), used, **options).image, found)


def test_any_operator_and_any_denoiser():
    A, data, truth = scan()
    limit = 0.7 * relative_error(pr.fbp(A.geometry, data, A.basis.grid).image, truth)
    B = pr.operators.from_functions(A.forward, A.back, A.domain_shape, A.range_shape)
    usual = pr.mbir(A, data, 1)
    assert relative_error(pr.mbir(B, data).image, usual.image) < 0.02
    smooth = pr.priors.Denoiser(lambda x: gaussian_filter(x, 1))
    blobs = pr.Projector(A.geometry, pr.Blobs(A.basis.grid))
    fourier = pr.Projector(A.geometry, pr.Voxels(A.basis.grid, "fourier"))
    for result in pr.mbir(A, data, prior=smooth), pr.mbir(blobs, data), pr.mbir(fourier, data):
        assert relative_error(result.image, truth) < limit


@pytest.mark.parametrize("noise", [0.001, 0.05])
def test_bins_in_no_order_get_a_strength_from_those_held_out(noise):
    random, truth = np.random.default_rng(0), HEAD.digitize(pr.Grid((24, 24), 4.0))
    A = pr.MatrixOperator(random.normal(size=(500, 576)), (24, 24))
    data = A.forward(truth) + random.normal(0, noise, 500)
    found = pr.mbir(A, data)
    others = [pr.mbir(A, data, strength=found.strength * k, iterations=300) for k in (0.1, 10)]
    error = relative_error(found.image, truth)
    assert error < 0.01 + 1.3 * min(relative_error(own.image, truth) for own in others)


def test_negative_data_are_not_clipped_without_a_word():
    A, data, truth = scan()
    with pytest.warns(UserWarning, match="mostly negative"):
        pr.mbir(A, -data, iterations=1)
    assert relative_error(pr.mbir(A, -data, bounds=(None, 0)).image, -truth) < 0.2


def test_nothing_measured_gives_nothing():
    A, data, _ = scan(6, 16)
    assert not pr.mbir(A, 0 * data).image.any()
    assert not pr.map_em(A, 0 * data).image.any()


def test_map_em_beats_the_best_of_mlem_and_anatomy_helps():
    A, _, truth = scan(72)
    truth = 60 * np.maximum(truth, 0)
    counts, errors = np.random.default_rng(0).poisson(A.forward(truth), (2, *A.range_shape)), []
    pr.mlem(
        A,
        counts[0],
        iterations=60,
        callback=lambda r: errors.append(relative_error(r.image, truth)),
    )
    found = pr.map_em(A, counts[0])
    assert found.converged and relative_error(found.image, truth) < 1.1 * min(errors)
    assert relative_error(pr.map_em(A, counts[0], "huber").image, truth) < 0.95 * min(errors)
    guided = pr.priors.RelativeDifference(weights=pr.emission.bowsher_weights(truth))
    assert relative_error(pr.map_em(A, counts[0], guided).image, truth) < 0.8 * min(errors)
    both = pr.map_em(A, counts)
    np.testing.assert_array_equal(both.image[0], found.image)
    second = pr.map_em(A, counts[1], calibration=found.calibration)
    np.testing.assert_array_equal(both.image[1], second.image)
    assert relative_error(pr.map_em(A, 0.37 * counts[0]).image / 0.37, found.image) < 0.05


def test_a_run_that_diverges_stops():
    A, data, _ = scan(12, 32)
    with pytest.raises(ValueError, match="MBIR diverged in iteration"):
        pr.mbir(A, data, prior=pr.priors.Denoiser(lambda x: 3 * x))
    turned = pr.operators.from_functions(A.forward, lambda y: A.back(y[::-1]), (32, 32), (12, 32))
    with pytest.raises(ValueError, match="check_transpose"):
        pr.mbir(turned, data, bounds=None)
    negated = pr.operators.from_functions(A.forward, lambda y: -A.back(y), (32, 32), (12, 32))
    with pytest.warns(UserWarning, match="not the transpose"):
        pr.mbir(negated, data, iterations=2)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"weights": -1}, "weights.*negative"),
        ({"weights": np.nan}, "weights must be finite"),
        ({"weights": 0}, "weights are 0"),
        ({"weights": np.ones((16, 6))}, "weights has shape"),
        ({"bounds": (1, 0)}, "bounds must be .* lower < upper"),
        ({"bounds": 0}, r"bounds must be \(lower, upper\)"),
        ({"bounds": (0, np.nan)}, "bounds must be finite"),
        ({"bounds": None, "prior": "relative-difference"}, "needs bounds from 0"),
        ({"strength": -1}, "strength must not be negative"),
        ({"strength": np.inf}, "strength must be finite"),
        ({"strength": 1e38}, "strength .* too large"),
        ({"prior": "hubert"}, "did you mean 'huber'"),
        ({"prior": pr.priors.Huber}, "prior must be one of"),
        ({"subsets": 7}, "subsets must be at most"),
        ({"calibration": 1}, "calibration must be"),
    ],
)
def test_refusals(options, words):
    A, data, _ = scan(6, 16)
    with pytest.raises((ValueError, TypeError), match=words):
        pr.mbir(A, data, **options)
