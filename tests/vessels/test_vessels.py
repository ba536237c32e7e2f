import numpy as np
import pytest
from scipy import ndimage

import pyrecon as pr
from pyrecon import evaluation
from pyrecon.experiments.vessels import scan

GRID = pr.Grid((64, 64, 64))
TRUTH = pr.phantoms.vessel_tree(seed=11).digitize(GRID) >= 0.5
GEOMETRY, DATA, _ = scan(TRUTH, 15, seed=0)


@pytest.mark.parametrize("seed", range(3))
def test_a_tree_is_uniform_sparse_in_one_piece_and_has_thin_branches(seed):
    tree = pr.phantoms.vessel_tree(seed)
    image = tree.digitize(GRID)
    assert tree == pr.phantoms.vessel_tree(seed) != pr.phantoms.vessel_tree(seed + 1)
    assert image.max() == 1
    assert 0.005 < image.mean() < 0.04
    assert np.count_nonzero(image) == np.count_nonzero(image[2:-2, 2:-2, 2:-2])
    assert ndimage.label(image > 0.2)[1] == 1
    thick = ndimage.binary_opening(image >= 0.5, np.ones((3, 3, 3)))
    assert 0.1 < thick.sum() / image.sum() < 0.85
    sums = tree.project(pr.ParallelBeam([0.3], rows=64, columns=64))
    assert sums.sum() == pytest.approx(image.sum(), rel=0.01)


def test_united_balls_count_once():
    balls = [pr.phantoms.Ellipsoid((0, 0, x), r, 2.0) for x, r in ((0, 3), (1, 1), (4, 2), (9, 1))]
    line = pr.Lines([[0, 0, -20]], [[0, 0, 20]])
    assert pr.phantoms.Phantom(balls, united=True).scaled(2).project(line)[0] == pytest.approx(44)


def test_the_papers_rates_and_its_restricted_art():
    result = pr.reconstruct_vessels(GEOMETRY, DATA, GRID)
    rates = evaluation.detection_rates(result.support, TRUTH)
    assert rates.lost <= 0.05
    assert rates.false_alarms <= 0.06
    assert not result.image[~result.support].any()
    four = pr.sart(pr.Projector(GEOMETRY, GRID), DATA, iterations=4, nonnegative=True).image
    assert np.linalg.norm(result.image - TRUTH) <= 1.1 * np.linalg.norm(four - TRUTH)


def test_the_roc_passes_through_each_thresholds_rates():
    statistic = pr.evt(GEOMETRY, pr.vessels.window_statistic(DATA), GRID).image
    thresholds, false_alarms, lost = evaluation.detection_roc(statistic, TRUTH)
    for i in (0, 500, 9000, -1):
        found = statistic > thresholds[i]
        assert (lost[i], false_alarms[i]) == pytest.approx(
            (1 - found[TRUTH].mean(), found[~TRUTH].mean())
        )
        rates = evaluation.detection_rates(found, TRUTH)
        assert (rates.lost, rates.false_alarms) == pytest.approx((lost[i], false_alarms[i]))


@pytest.mark.parametrize("shadow", [False, True])
def test_the_noise_is_found_beside_the_vessels(shadow):
    gains, offsets = np.linspace(1, 3, 15), np.linspace(-2, 2, 15)
    data = DATA * gains[:, None, None] + offsets[:, None, None]
    if shadow:
        data[:, :14] = offsets[:, None, None]
    means, deviations = pr.vessels.estimate_noise(data)
    np.testing.assert_allclose((means - offsets) / gains, 0, atol=0.04)
    np.testing.assert_allclose(deviations / gains, 0.5, rtol=0.06)


@pytest.mark.parametrize("sigma", [None, 0, "window"])
@pytest.mark.parametrize("offset", [0, 0.1])
def test_views_with_no_noise(sigma, offset):
    data = np.full(GEOMETRY.shape, offset, np.float32)
    assert not pr.detect_support(GEOMETRY, data, GRID, sigma=sigma).any()
    data[:, 20:44, 20:44] += 1
    found = pr.detect_support(GEOMETRY, data, GRID, sigma=sigma)
    assert found[24:40, 26:38, 26:38].all()
    assert not found[:15].any()


def test_a_view_that_misses_a_voxel_has_no_vote():
    half = GEOMETRY.replace(angles=[0, np.pi / 2], columns=20, axis_column=None)
    image = pr.evt(half, np.array([3.0, 5.0])[:, None, None] * np.ones(half.shape), GRID).image
    assert [image[32, y, x] for y, x in ((32, 32), (5, 32), (32, 5), (5, 5))] == pytest.approx(
        [3, 3, 5, 0]
    )


def test_subtraction_leaves_the_contrast_alone():
    body = np.random.default_rng(0).uniform(100, 9000, DATA.shape)
    body[:, 0, 0] = 0
    found = pr.vessels.subtract(body, body * np.exp(-0.05 * DATA))
    np.testing.assert_allclose(found, 0.05 * DATA * (body > 0), atol=1e-6)
    with pytest.warns(UserWarning, match="exchanged"):
        pr.vessels.subtract(body * np.exp(-0.05 * DATA), body)


@pytest.mark.parametrize("order", ["zyx", "xyz"])
def test_matrices_of_any_scale_give_their_rays(order):
    random = np.random.default_rng(0)
    matrices = random.normal(size=(4, 3, 4))
    beam = pr.VectorBeam.from_matrices(matrices, rows=3, columns=5, order=order)
    sources, directions = beam.rays()
    turn = slice(None, None, 1 if order == "zyx" else -1)
    points = (sources + 7 * directions)[..., turn]
    seen = np.einsum("vij,vrcj->vrci", matrices[..., :3], points) + matrices[:, None, None, :, 3]
    bins = np.broadcast_to(np.stack(np.mgrid[:3, :5], -1), (4, 3, 5, 2))
    np.testing.assert_allclose((seen[..., :2] / seen[..., 2:])[..., turn], bins, atol=1e-9)
    assert (seen[..., 2] * matrices[:, None, None, 2, 3] > 0).all()


def test_a_c_arm_is_a_cone_beam_that_climbs():
    sizes = {
        "rows": 3,
        "columns": 5,
        "pixel_size": (1, 2),
        "source_to_axis": 9,
        "source_to_detector": 20,
    }
    level = pr.VectorBeam.c_arm([0.2, 2], **sizes).rays()
    np.testing.assert_allclose(level, pr.ConeBeam([0.2, 2], **sizes).rays(), atol=1e-12)
    source, direction = (v[0, 1, 2] for v in pr.VectorBeam.c_arm([0], np.pi / 6, **sizes).rays())
    np.testing.assert_allclose([direction, -source / 9], [(0.5, 0.75**0.5, 0)] * 2, atol=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pr.detect_support(GEOMETRY, DATA, GRID, window=4), "must be odd"),
        (lambda: pr.detect_support(GEOMETRY.replace(angles=[0]), DATA[:1], GRID), "single view"),
        (lambda: pr.evt(GEOMETRY.replace(angles=[0]), DATA[:1], GRID), "single view"),
        (lambda: pr.vessels.subtract(DATA + 9, DATA[1:] + 9), r"\(15, 64, 64\).*\(14, 64, 64\)"),
        (lambda: pr.vessels.subtract(DATA, DATA), "intensities"),
        (lambda: pr.detect_support(GEOMETRY, DATA, GRID, 2.0, level=0.1), "either"),
        (lambda: pr.detect_support(GEOMETRY, DATA, GRID, level=5), "between 0 and 1"),
        (lambda: pr.detect_support(GEOMETRY, DATA, GRID, window=1, sigma="window"), "no deviation"),
        (lambda: pr.evt(GEOMETRY, DATA, GRID, form="absolute"), "needs iterations"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_change_of_dose_is_not_taken_for_contrast():
    offsets = np.linspace(-1, 2, len(DATA)).reshape(-1, 1, 1)
    even = pr.reconstruct_vessels(GEOMETRY, DATA, GRID).image
    uneven = pr.reconstruct_vessels(GEOMETRY, DATA + offsets, GRID).image
    np.testing.assert_allclose(uneven, even, atol=1e-3)


@pytest.mark.parametrize("mean", [-5, 0, 1, 5])
def test_a_collimators_shadow_is_no_background(mean):
    data = DATA + mean
    data[..., :8] = data[..., -8:] = 0
    means, deviations = pr.vessels.estimate_noise(data)
    np.testing.assert_allclose(means, mean, atol=0.08)
    np.testing.assert_allclose(deviations, 0.5, atol=0.06)


def test_views_without_noise_have_none():
    assert not np.any(pr.vessels.estimate_noise(pr.Projector(GEOMETRY, GRID).forward(TRUTH)))


def test_the_support_keeps_to_a_region():
    region = np.indices(GRID.shape)[0] < 32
    found = pr.reconstruct_vessels(GEOMETRY, DATA, GRID, region=region)
    np.testing.assert_array_equal(found.support, pr.detect_support(GEOMETRY, DATA, GRID) & region)
    with pytest.raises(ValueError, match="did you mean 'window'"):
        pr.reconstruct_vessels(GEOMETRY, DATA, GRID, windows=3)
