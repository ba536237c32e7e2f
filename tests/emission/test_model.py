import numpy as np
import pytest

import pyrecon as pr
from pyrecon import emission, evaluation
from pyrecon.operators import DetectorBlur

GRID = pr.Grid((30, 34), 6.0)
RING = pr.PetRing(np.arange(48) * np.pi / 48, columns=49, radius=160)
A = pr.Projector(RING, GRID)
DISC = pr.phantoms.Phantom([pr.phantoms.Ellipsoid((4, -9), 70.0)])
ACTIVITY = pr.phantoms.jaszczak().digitize(GRID)
COUNTS = pr.phantoms.acquire(A, ACTIVITY, 1e5, seed=0).counts


def test_a_rings_bins_are_the_chords_between_its_crystals():
    points, directions = RING.rays()
    angles = 2 * np.pi * np.array(RING._crystals()) / 96
    ends = 160 * np.stack([-np.cos(angles), np.sin(angles)], axis=-1)
    chords = ends[1] - ends[0]
    aside = np.abs(ends[0, ..., 0] * chords[..., 1] - ends[0, ..., 1] * chords[..., 0])
    np.testing.assert_allclose(
        aside / np.linalg.norm(chords, axis=-1), np.linalg.norm(points, axis=-1), atol=1e-9
    )
    cosines = (chords * directions).sum(-1) / np.linalg.norm(chords, axis=-1)
    assert cosines.min() > np.cos(np.pi / 96) - 1e-9  # odd chords lie half a view off


@pytest.mark.parametrize("corrected", [False, True])
def test_fbp_of_a_ring(corrected):
    ring = RING.replace(arc_corrected=corrected)
    truth = DISC.digitize(GRID)
    errors = pr.fbp(ring, DISC.project(ring), GRID).image - truth
    assert np.abs(errors[evaluation.interior(truth, 1, 1)]).max() < 0.03


def test_attenuation_from_a_map_and_from_scans():
    exact = np.exp(-0.0096 * DISC.project(RING))
    mapped = emission.survival_from_map(RING, 0.0096 * DISC.digitize(GRID), GRID)
    random = np.random.default_rng(0)
    blank, body = random.poisson(3000 * np.ones(RING.shape)), random.poisson(400 * exact)
    assert np.abs(mapped - exact).mean() < 0.01
    assert np.abs(emission.survival_from_scans(blank, body) - exact).mean() < 0.02
    with pytest.raises(ValueError, match="per cm"):
        emission.survival_from_map(RING, 0.2 * DISC.digitize(GRID), GRID)


def test_the_whole_model_gives_the_activity_back():
    B = pr.operators.Scaled(DetectorBlur(A, 7.0), np.linspace(0.7, 1.3, 49))
    survival, truth = np.exp(-0.0096 * DISC.project(RING)), DISC.digitize(GRID)
    scan = pr.phantoms.acquire(
        B, truth, 1e7, attenuation=survival, randoms=0.2, scatter=0.1, seed=0
    )
    assert scan.expected.sum() == pytest.approx(1e7) and scan.background.sum() == pytest.approx(3e6)
    assert np.var((scan.counts - scan.expected) / scan.expected**0.5) == pytest.approx(1, abs=0.1)
    model = {"attenuation": survival, "background": scan.background}
    image = pr.mlem(B, scan.counts, iterations=10, subsets=6, **model).image / scan.scale
    assert image[evaluation.interior(truth, 1, 1)].mean() == pytest.approx(1, abs=0.01)


def test_the_detectors_blur_has_its_width():
    geometry = pr.ParallelBeam([0], columns=41, pixel_size=2.0)
    spot = DetectorBlur(pr.Projector(geometry, pr.Grid((1, 1), 2.0)), 12.0).forward([[1]])[0]
    assert spot[23] / spot[20] == pytest.approx(0.5) and spot.sum() == pytest.approx(2)


def test_gaps_and_randoms_from_few_counts():
    first, second = RING._crystals()
    rates = np.random.default_rng(0).uniform(0.5, 1.5, 96) * (np.arange(96) % 8 > 0)
    mean = 1.5 * rates[first] * rates[second]
    delayeds = np.random.default_rng(1).poisson(mean)
    gaps = emission.find_gaps(RING, delayeds)
    np.testing.assert_array_equal(gaps, mean == 0)
    assert (emission.smooth_randoms(RING, delayeds, ~gaps) - mean).std() < (
        delayeds - mean
    ).std() / 3
    smooth = emission.smooth_randoms(RING.replace(arc_corrected=True), delayeds, ~gaps)
    assert not smooth[gaps].any() and smooth[~gaps].std() < 0.2 * mean[~gaps].mean()


def test_weights_from_another_grid_in_the_same_world():
    labels = np.zeros((12, 40, 30))
    labels[:, :, :10] = 7  # world x above 15
    affine = np.array([[2.0, 0, 0, -11], [0, 1, 0, -19.5], [0, 0, -2, 34], [0, 0, 0, 1]])
    grid = pr.Grid((3, 4, 8), 5.0, (0, 0, 10))
    noisy = 100 * labels + np.random.default_rng(0).normal(0, 5, labels.shape)
    sharp = emission.label_weights(pr.io.Volume(labels, affine), grid)
    np.testing.assert_array_equal(sharp[2], np.broadcast_to(np.arange(7) != 4, (3, 4, 7)))
    assert sharp[0].all() and sharp[1].all()
    edges = emission.edge_weights(pr.io.Volume(noisy, affine), grid)
    assert edges[2][..., 4].max() < 1e-3 and np.median(edges[1]) > 0.9
    np.testing.assert_allclose(
        emission.dilated_weights(sharp, 4, 5.0)[2][1, 1], [1, 1, 1, 0.01, 0.01, 0.01, 1]
    )
    dip = 1 - emission.blurred_weights(sharp, 10, 5.0)[2][1, 1]
    assert dip[3] / dip[4] == pytest.approx(0.5, abs=1e-3)
    with pytest.raises(ValueError, match="do not overlap"):
        emission.label_weights(pr.io.Volume(labels, affine), grid.replace(center=500))


@pytest.mark.filterwarnings("ignore:NIBEM's intervals ran away")
@pytest.mark.filterwarnings("ignore:there are too few counts")
@pytest.mark.parametrize("total", [0, 1, 30])
def test_very_low_counts_give_no_nan(total):
    counts = np.zeros(RING.shape)
    counts.flat[np.random.default_rng(0).choice(counts.size, total)] = 1
    for result in (
        pr.mlem(A, counts, iterations=200),
        pr.mlem(A, counts, iterations=5, subsets=48),
        pr.gem(A, counts, iterations=50, strength=1e4),
        pr.smoothing_em(A, counts, iterations=20, strength=1e4),
        pr.nibem(A, counts, iterations=50, subsets=4),
    ):
        assert np.isfinite(result.image).all() and result.image.min() >= 0
        assert np.isfinite(result.history.objective).all()


def test_runaway_intervals_stop_with_the_last_sound_ones():
    with pytest.warns(UserWarning, match="ran away in iteration"):
        result = pr.nibem(A, np.rint(COUNTS / 40), iterations=300)
    assert result.runaway and 5 < result.iterations < 300
    sound = pr.nibem(A, np.rint(COUNTS / 40), iterations=result.iterations)
    assert not sound.runaway
    np.testing.assert_array_equal(sound.upper, result.upper)


def test_ordered_subsets_give_like_intervals_sooner():
    plain, ordered = (
        pr.nibem(A, COUNTS, iterations=12),
        pr.nibem(A, COUNTS, iterations=3, subsets=4),
    )
    assert np.abs(ordered.radius - plain.radius).sum() < 0.15 * plain.radius.sum()


BAD = COUNTS.copy()
BAD[3, :5] = -1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pr.mlem(A, BAD, iterations=1), "5 of its 2,352 values are.*background"),
        (lambda: pr.nibem(A, np.where(BAD < 0, np.nan, BAD), iterations=1), "5 of 2,352.*mask="),
        (lambda: pr.mlem(A, COUNTS.T, iterations=1), "transposed"),
        (lambda: pr.mlem(A, COUNTS, iterations=1, attenuation=COUNTS), "1 / factors"),
        (lambda: pr.mlem(A, COUNTS, iterations=1, background=BAD), "background must not be neg"),
        (lambda: pr.mlem(A, COUNTS, iterations=1, background=np.ones(48)), "has shape"),
        (lambda: pr.mlem(A, COUNTS, iterations=1, subsets=49), "at most the number of views"),
        (lambda: pr.mlem(A, COUNTS, iterations=1, start=0), "would stay so"),
        (lambda: pr.mlem(pr.MatrixOperator([[1, -1]]), [1], iterations=1), "no negative weights"),
        (lambda: pr.gem(A, COUNTS, iterations=1, strength=-1), "strength"),
        (lambda: pr.gem(A, COUNTS, iterations=1, strength=1, weights=ACTIVITY), r"\(29, 34\)"),
        (lambda: pr.nibem(A.replace(basis=pr.Blobs(GRID)), COUNTS, iterations=1), "not on blobs"),
        (lambda: pr.nibem(A, COUNTS, iterations=1, support=4), "2 or 3"),
        (lambda: pr.art(DetectorBlur(A, 3), COUNTS, iterations=1), "single rays"),
        (lambda: pr.PetRing([0, 1], columns=99, radius=3, pixel_size=2), "same unit"),
        (lambda: pr.intervals.Interval(1) / pr.intervals.Interval(0, 1), "positive"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_masked_bins_may_hold_anything():
    expected = pr.mlem(A, COUNTS, iterations=2, mask=BAD >= 0).image
    np.testing.assert_array_equal(pr.mlem(A, BAD, iterations=2, mask=BAD >= 0).image, expected)


@pytest.mark.parametrize("across_slices", [False, True])
@pytest.mark.parametrize("support", [2, 3])
def test_unseen_or_empty_planes_do_not_erase_their_neighbours(across_slices, support):
    geometry = pr.ParallelBeam(np.arange(16) * np.pi / 16, columns=16, rows=8)
    B = pr.Projector(geometry, pr.Grid((10, 10, 10)))
    counts = np.random.default_rng(0).poisson(B.forward(np.full(B.domain_shape, 50.0)))
    counts[:, 0] *= across_slices
    result = pr.nibem(B, counts, iterations=12, support=support, across_slices=across_slices)
    assert (
        evaluation.coverage(
            result, np.full(B.domain_shape, 50), np.indices(B.domain_shape)[0] % 9 > 1
        )
        > 0.3
    )
    assert result.upper[2:9].mean(axis=(1, 2)).min() > 40


def test_a_region_does_not_make_intervals_run_away():
    result = pr.nibem(A, COUNTS, iterations=20, region=ACTIVITY > 0)
    assert not result.upper[ACTIVITY == 0].any() and result.radius.sum() < result.center.sum() / 2


def test_one_weak_scan_stops_its_batch():
    weak = np.rint(COUNTS / 40)
    with pytest.warns(UserWarning, match="ran away"):
        alone, batch = (pr.nibem(A, y, iterations=60) for y in (weak, [weak] + 15 * [COUNTS]))
    assert batch.iterations == alone.iterations


def test_one_slice_is_smoothed_as_a_picture():
    stack = pr.Projector(
        RING.replace(rows=1, pixel_size=(6, RING.pixel_size)), pr.Grid((1, 30, 34), 6.0)
    )
    found = pr.smoothing_em(stack, COUNTS[:, None], iterations=5, strength=30).image[0]
    np.testing.assert_allclose(
        found, pr.smoothing_em(A, COUNTS, iterations=5, strength=30).image, atol=1e-4
    )


def test_without_a_penalty_an_unseen_voxel_keeps_its_start():
    B = pr.MatrixOperator([[1, 1, 0], [1, 0, 0]])
    for solver in (pr.gem, pr.smoothing_em):
        assert solver(B, [4, 2], iterations=1, strength=0, start=1).image.tolist() == [2, 2, 1]


SLICES = pr.Projector(
    pr.ParallelBeam(np.arange(64) * np.pi / 32, rows=3, columns=32), pr.Grid((3, 32, 32))
)
TRUES = SLICES.forward(np.broadcast_to(np.hypot(*np.mgrid[:32, :32] - 15.5) < 12, (3, 32, 32)))


@pytest.mark.parametrize(
    "solve", [pr.mlem, pr.nibem, lambda *a, **k: pr.sieve_em(*a, fwhm=(0, 1, 1), **k)]
)
@pytest.mark.parametrize("batch", [(), (2,)])
def test_subsets_warn_if_one_slice_has_too_few_counts(solve, batch):
    random, share = np.random.default_rng(0), TRUES / TRUES[:, 0].sum()
    counts = random.poisson(3e6 * share, batch + TRUES.shape)
    solve(SLICES, counts, iterations=1, subsets=16)
    counts.reshape(-1, *TRUES.shape)[-1, :, 1] = random.poisson(40 * share[:, 1])
    solve(SLICES, counts, iterations=1)
    with pytest.warns(UserWarning, match="too few counts for 16 subsets"):
        solve(SLICES, counts, iterations=1, subsets=16)


@pytest.mark.parametrize("name", ["counts", "background", "attenuation", "start"])
def test_what_rounding_made_negative_counts_as_0(name):
    def solved(least):
        given = {"counts": TRUES.copy(), "start": np.ones(SLICES.domain_shape)}
        given |= {key: np.full(TRUES.shape, 0.5) for key in ("background", "attenuation")}
        given[name].flat[1000] = least
        return pr.mlem(SLICES, iterations=2, **given).image

    np.testing.assert_array_equal(solved(-1e-8), solved(0))
    with pytest.raises(ValueError, match=f"{name} must not be negative"):
        solved(-1e-3)
