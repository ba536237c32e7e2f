from functools import cache

import numpy as np
import pytest
from scipy.ndimage import maximum_filter, minimum_filter

import pyrecon as pr
from pyrecon.phantoms import Ellipsoid, Phantom

BODY = Phantom(
    [
        Ellipsoid((0, 1, -2), (40, 20, 24), 1.0, 0.3),
        Ellipsoid((2, 6, 7), (5, 4, 7), 0.5),
        Ellipsoid((-3, -8, -9), (6, 5, 4), -0.7, 1.0),
    ]
)
PLANE = pr.Grid((56, 64), (0.9, 0.85), (1.0, -1.0))
VOLUME = pr.Grid((12, 56, 64), (1.1, 0.9, 0.85), (0.5, 1.0, -1.0))
HALF, FULL = np.arange(150) * np.pi / 150, np.arange(240) * np.pi / 120
UNEVEN = np.random.default_rng(0).permutation(FULL + 0.4 * np.sin(FULL))
PARALLEL = pr.ParallelBeam(HALF, columns=121, pixel_size=0.7, axis_column=58.3)
FAN = pr.FanBeam(
    FULL, columns=150, pixel_size=1.3, source_to_axis=90, source_to_detector=160, axis_column=72.2
)
CONE = pr.ConeBeam(
    FULL,
    rows=36,
    columns=130,
    pixel_size=(1.5, 1.2),
    source_to_axis=150,
    source_to_detector=260,
    axis_column=62.2,
    center_row=16.4,
)


def as_vectors(geometry, turn=0.0, flip=1):
    """The same flat detector as vectors, perhaps swung about its vertical axis, or upside down."""
    b = geometry.angles[:, None]
    across = np.hstack([0 * b, np.sin(b + turn), np.cos(b + turn)])
    ahead = np.hstack([0 * b, np.cos(b), -np.sin(b)])
    return pr.VectorBeam(
        sources=-150 * ahead,
        centers=110 * ahead + 3 * across,
        column_steps=1.2 * flip * across,
        row_steps=(1.5 * flip, 0, 0),
        rows=geometry.rows,
        columns=geometry.columns,
    )


scanned = cache(BODY.project)


@cache
def truth_and_interior(grid):
    truth = BODY.digitize(grid)
    return truth, (maximum_filter(truth, 5) == minimum_filter(truth, 5)) & (truth > 0)


def error_and_likeness(geometry, grid, **options):
    """Within the body: the largest error away from edges, and the correlation, edges included."""
    truth, smooth = truth_and_interior(grid)
    image = pr.fbp(geometry, scanned(geometry), grid, **options).image
    return np.abs(image - truth)[smooth].max(), np.corrcoef(image[truth > 0], truth[truth > 0])[
        0, 1
    ]


CASES = {
    "parallel": (PARALLEL, PLANE),
    "parallel, a full turn": (PARALLEL.replace(angles=FULL), PLANE),
    "parallel, 0 to 180 inclusive": (PARALLEL.replace(angles=np.linspace(0, np.pi, 151)), PLANE),
    "parallel, uneven": (PARALLEL.replace(angles=UNEVEN / 2), PLANE),
    "parallel, shifted": (PARALLEL.replace(angles=FULL, columns=70, axis_column=12.3), PLANE),
    "fan": (FAN, PLANE),
    "fan, curved": (FAN.replace(curved=True), PLANE),
    "fan, last view repeated": (FAN.replace(angles=np.linspace(0, 2 * np.pi, 241)), PLANE),
    "fan, uneven": (FAN.replace(angles=UNEVEN), PLANE),
    "fan, short": (FAN.replace(angles=FULL[:166] + 1), PLANE),
    "fan, short, backwards, curved": (FAN.replace(angles=-FULL[:190], curved=True), PLANE),
    "fan, shifted": (FAN.replace(columns=90, axis_column=73.0), PLANE),
    "stack": (PARALLEL.replace(rows=20, pixel_size=(0.8, 0.7)), VOLUME),
    "stack, tilted": (PARALLEL.replace(rows=36, detector_tilt=0.1), VOLUME),
    "cone": (CONE, VOLUME),
    "cone, curved": (CONE.replace(curved=True), VOLUME),
    "cone, short": (CONE.replace(angles=FULL[:150]), VOLUME),
    "cone, tilted": (CONE.replace(detector_tilt=-0.08), VOLUME),
    "cone, tilted, curved": (CONE.replace(detector_tilt=0.08, curved=True), VOLUME),
    "vectors": (as_vectors(CONE, turn=0.1), VOLUME),
    "vectors, upside down": (as_vectors(CONE, flip=-1), VOLUME),
}


@pytest.mark.parametrize("case", CASES)
def test_fbp_recovers_the_phantom(simd, case):
    error, likeness = error_and_likeness(*CASES[case], filter="shepp-logan")
    assert error < 0.035
    assert likeness > 0.96


def test_smoother_windows_keep_the_values_and_lower_the_noise():
    noise = np.random.default_rng(0).normal(size=PARALLEL.shape)
    windows = [
        ("ramp", 1),
        ("shepp-logan", 1),
        ("cosine", 1),
        ("hamming", 1),
        ("hann", 1),
        ("hann", 0.8),
    ]
    spreads = [pr.fbp(PARALLEL, noise, PLANE, w, cutoff=c).image.std() for w, c in windows]
    assert spreads == sorted(spreads, reverse=True)
    assert (
        max(error_and_likeness(PARALLEL, PLANE, filter=w, cutoff=c)[0] for w, c in windows) < 0.035
    )


@pytest.mark.parametrize("spacing", [0.1, 0.5, 4.0])
def test_values_do_not_depend_on_the_voxel_size(simd, spacing):
    for geometry in (PARALLEL, FAN, CONE):
        data = scanned(geometry)
        one = pr.Grid((1,) * geometry.ndim, 1.0, 2.0)
        many = pr.fbp(geometry, data, pr.Grid((3,) * geometry.ndim, spacing, 2.0)).image
        assert many.flat[many.size // 2] == pytest.approx(
            pr.fbp(geometry, data, one).image.item(), abs=1e-4
        )


def test_threads_do_not_change_the_bits():
    data = BODY.project(CONE)
    pr.set_threads(1)
    one = pr.fbp(CONE, data, VOLUME).image
    pr.set_threads(3)
    np.testing.assert_array_equal(pr.fbp(CONE, data, VOLUME).image, one)


def test_truncated_rows_lose_their_bright_rim():
    narrow, grid = PARALLEL.replace(columns=41, axis_column=20), pr.Grid((1, 37), 0.7, (-1, 0))
    data = BODY.project(narrow)
    plain, carried = (pr.fbp(narrow, data, grid, truncated=t).image for t in (False, True))
    assert np.abs(carried - 1).max() < 0.3 * np.abs(plain - 1).max()


def without(geometry, *gaps):
    """A full turn in steps of 1°, less those (first, end) degrees."""
    lost = np.concatenate([np.arange(*gap) for gap in gaps]) % 360
    return geometry.replace(angles=np.deg2rad(np.setdiff1d(np.arange(360), lost)))


@pytest.mark.parametrize(
    "gaps", [[(40, 100)], [(40, 60), (120, 150)], [(-9, 9), (50, 80), (90, 102)]]
)
@pytest.mark.parametrize(
    "geometry",
    [FAN, CONE, FAN.replace(columns=120, axis_column=48), PARALLEL.replace(axis_column=48.3)],
    ids=["fan", "cone", "shifted fan", "shifted parallel"],
)
def test_opposite_rays_fill_the_gaps_of_a_turn(geometry, gaps):
    grid = PLANE if geometry.ndim == 2 else VOLUME
    assert error_and_likeness(without(geometry, *gaps), grid, filter="shepp-logan")[0] < 0.035


@pytest.mark.parametrize(
    ("geometry", "grid"),
    [
        CASES["parallel, shifted"],
        CASES["fan, shifted"],
        (CONE.replace(columns=80, axis_column=15.2), VOLUME),
    ],
)
def test_a_shifted_detector_keeps_its_values_across_a_gap(geometry, grid):
    with pytest.warns(UserWarning, match="9° of the turn are missing"):
        assert error_and_likeness(without(geometry, (40, 49)), grid, filter="hann")[0] < 0.06
    with pytest.warns(UserWarning, match="wider than the short side"):
        error_and_likeness(without(geometry, (240, 360)), grid)


@pytest.mark.parametrize(
    ("geometry", "gaps", "missed"),
    [
        (PARALLEL, [(50, 90), (140, 360)], 80),
        (PARALLEL, [(20, 30), (60, 80), (100, 140), (180, 360)], 70),
        (FAN, [(40, 80), (220, 260)], 40),
        (FAN, [(100, 130), (250, 360)], 30),
        (CONE, [(10, 30), (180, 220)], 20),
    ],
)
def test_lines_that_no_view_holds_are_warned_of(geometry, gaps, missed):
    holed = without(geometry, *gaps)
    with pytest.warns(UserWarning, match=f"miss {missed}° of 180°"):
        pr.fbp(holed, np.ones(holed.shape), PLANE if holed.ndim == 2 else VOLUME)


@pytest.mark.parametrize(
    "angles",
    [
        HALF[::15],
        np.random.default_rng(1).uniform(0, np.pi, 60),
        np.arange(40) * np.pi * (5**0.5 - 1) / 2,
        HALF[::10].repeat(6) + np.random.default_rng(1).normal(0, 1e-3, 90),
    ],
    ids=["few", "random", "golden", "repeated"],
)
def test_sparse_views_are_not_taken_for_gaps(angles):
    truth, smooth = truth_and_interior(PLANE)
    geometry = PARALLEL.replace(angles=angles)
    image = pr.fbp(geometry, scanned(geometry), PLANE).image
    assert image[smooth].mean() == pytest.approx(truth[smooth].mean(), rel=0.02)


@pytest.mark.parametrize("case", ["stack, tilted", "cone", "cone, tilted", "cone, tilted, curved"])
def test_a_slab_needs_only_the_rows_that_see_it(case):
    whole, slab = CASES[case][0], VOLUME.replace(shape=(2, 56, 64), center=(3, 1, -1))
    rows, data = whole._rows_seeing(slab), scanned(whole)
    assert rows.stop - rows.start < 0.7 * whole.rows
    found, right = (
        pr.fbp(*scan, slab).image for scan in ((whole._band(rows), data[:, rows]), (whole, data))
    )
    smooth = truth_and_interior(slab)[1]
    assert np.abs(found - right)[smooth].max() < (0.035 if whole.detector_tilt else 1e-4)


def test_a_scan_that_is_too_short_warns():
    with pytest.warns(UserWarning, match="span 120°.*needs 180°"):
        pr.fbp(PARALLEL.replace(angles=HALF[:100]), np.ones((100, 121)), PLANE)


@pytest.mark.parametrize(
    ("geometry", "data", "options", "words"),
    [
        (PARALLEL, np.ones((121, 150)), {}, "transposed"),
        (PARALLEL, np.full((150, 121), np.inf), {}, "NaN or infinite"),
        (PARALLEL, np.ones((0, 121)), {}, "empty"),
        (PARALLEL, None, {"filter": "han"}, "did you mean 'hann'"),
        (PARALLEL, None, {"cutoff": 2}, "Nyquist"),
        (PARALLEL.replace(axis_column=-5), None, {}, "outside the detector"),
        (PARALLEL.replace(axis_column=900), None, {}, "no ray meets"),
        (pr.Lines([(0, 0)], [(1, 1)]), None, {}, "iterative solver"),
    ],
)
def test_bad_arguments_name_the_cause(geometry, data, options, words):
    with pytest.raises(ValueError, match=words):
        pr.fbp(geometry, np.ones(geometry.shape) if data is None else data, PLANE, **options)
