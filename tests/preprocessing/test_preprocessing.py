import numpy as np
import pytest

import pyrecon as pr
import reference
from pyrecon import preprocessing
from pyrecon.phantoms import Ellipsoid, Phantom

random = np.random.default_rng(0)
BODY = Phantom(
    [Ellipsoid((0, 3, -4), (200, 30, 38), 0.02, 0.4)]
    + [Ellipsoid(c, (25, 3, 5), 0.02, c[0]) for c in random.uniform(-20, 20, (9, 3))]
)
HALF, FULL = np.arange(180) * np.pi / 180, np.arange(200) * np.pi / 100
PARALLEL = pr.ParallelBeam(HALF, columns=128, axis_column=70.3)
FAN = pr.FanBeam(
    FULL, columns=140, pixel_size=1.6, source_to_axis=150, source_to_detector=250, axis_column=61.7
)
CONE = pr.ConeBeam(
    -FULL,
    rows=48,
    columns=140,
    pixel_size=1.6,
    source_to_axis=300,
    source_to_detector=500,
    axis_column=74.6,
)


def measured(geometry):
    return pr.phantoms.add_photon_noise(BODY.project(geometry), 2e4, seed=1)


def test_flats_and_darks_give_back_the_line_integrals():
    random = np.random.default_rng(0)
    truth, gain, dark = (
        random.random((5, 3, 4)),
        random.uniform(900, 1100, (3, 4)),
        random.random((3, 4)),
    )
    flats = np.stack([gain + dark - 5, gain + dark + 5])
    data, clipped = preprocessing.line_integrals(gain * np.exp(-truth) + dark, flats, dark)
    np.testing.assert_allclose(data, truth, atol=1e-5)
    assert clipped == 0


def test_counts_at_or_under_the_dark_are_clipped_and_counted():
    counts = np.array([[110, 10, 3, 60]], np.uint16)
    data, clipped = preprocessing.line_integrals(
        counts, [110, 110, 110, 10], 10, least_transmission=0.01
    )
    np.testing.assert_allclose(data, [[0, np.log(100), np.log(100), 0]], atol=1e-6)
    assert clipped == 3


def test_the_open_beam_follows_a_drift():
    truth, drift = BODY.project(PARALLEL), np.linspace(9000, 10000, 180)
    counts = drift[:, None] * np.exp(-truth)
    level = preprocessing.open_beam_level(counts)
    np.testing.assert_allclose(
        preprocessing.line_integrals(counts, open_beam=level).data, truth, atol=1e-5
    )


def test_dead_pixels_are_found_and_filled_in():
    clean = measured(CONE)
    faulty, dead = clean.copy(), np.zeros(clean.shape[1:], bool)
    dead[3, 70] = dead[20, 5] = dead[30, 90:92] = dead[:, 50] = True
    faulty[:, 3, 70], faulty[:, 20, 5], faulty[:, :, 50] = 0, 11.5, 11.5
    faulty[:, 30, 90:92] += 1
    assert not preprocessing.find_dead_pixels(clean).any()
    np.testing.assert_array_equal(preprocessing.find_dead_pixels(faulty), dead)
    repaired = preprocessing.repair_dead_pixels(faulty)
    np.testing.assert_array_equal(repaired[:, ~dead], clean[:, ~dead])
    assert np.abs(repaired - clean)[:, dead].mean() < 0.03


def test_a_dead_row_may_hold_nan():
    data = np.arange(24.0).reshape(2, 3, 4)
    dead = np.zeros((3, 4), bool)
    dead[1] = True
    np.testing.assert_array_equal(
        preprocessing.repair_dead_pixels(np.where(dead, np.nan, data), dead), data
    )


def test_ring_removal_takes_out_stripes_and_leaves_the_object():
    geometry = PARALLEL.replace(columns=400, pixel_size=0.3, axis_column=205.0)
    clean, grid = BODY.project(geometry), pr.Grid((200, 200), 0.3)
    random = np.random.default_rng(2)
    striped = clean + random.normal(0, 0.03, 400) * (random.random(400) < 0.2)
    truth, before, after, untouched = (
        pr.fbp(geometry, data, grid).image
        for data in (clean, striped, *map(preprocessing.remove_rings, (striped, clean)))
    )
    assert reference.relative_error(after, truth) < 0.35 * reference.relative_error(before, truth)
    assert reference.relative_error(untouched, truth) < 0.02


@pytest.mark.parametrize(
    "geometry",
    [
        PARALLEL,
        PARALLEL.replace(angles=np.linspace(-1, np.pi - 1, 91)),
        PARALLEL.replace(angles=np.random.default_rng(0).permutation(HALF), rows=5),
        PARALLEL.replace(columns=60, axis_column=24.2),
        PARALLEL.replace(angles=FULL, columns=70, axis_column=11.4),
        FAN,
        FAN.replace(angles=FULL[:135], curved=True),
        CONE,
        CONE.replace(detector_tilt=0.03),
    ],
)
def test_the_axis_is_found(geometry):
    found = pr.find_axis(geometry.replace(axis_column=None), measured(geometry))
    assert found == pytest.approx(geometry.axis_column, abs=0.25)


def test_a_tilt_is_found_and_straightened():
    tilted = CONE.replace(detector_tilt=0.025)
    column, tilt = pr.find_tilt(CONE.replace(axis_column=None), measured(tilted))
    assert column == pytest.approx(74.6, abs=0.1)
    assert tilt == pytest.approx(0.025, abs=0.003)
    straight, data = preprocessing.straighten(tilted, BODY.project(tilted))
    assert straight.detector_tilt == 0
    assert reference.relative_error(data[:, 3:-3], BODY.project(straight)[:, 3:-3]) < 0.005


def test_noise_matches_no_axis():
    with pytest.warns(UserWarning, match="agree poorly"):
        pr.find_axis(FAN, np.random.default_rng(0).normal(size=FAN.shape))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: preprocessing.line_integrals(np.ones((2, 3))), "flats or open_beam"),
        (lambda: preprocessing.line_integrals(np.ones((2, 3)), np.ones(4)), "detector is"),
        (lambda: preprocessing.line_integrals(np.ones((2, 3)), 1, 9), "swapped"),
        (lambda: preprocessing.remove_rings(np.ones((2, 3)), 4), "odd"),
        (lambda: pr.find_axis(PARALLEL, np.zeros(PARALLEL.shape)), "show no axis"),
        (lambda: pr.find_axis(PARALLEL.replace(angles=HALF / 2), measured(PARALLEL)), "no two"),
        (lambda: pr.find_axis(CONE.replace(pitch=1), 0), "circular"),
    ],
)
def test_bad_arguments_name_the_cause(call, words):
    with pytest.raises(ValueError, match=words):
        call()
