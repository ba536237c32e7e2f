import numpy as np
import pytest

import pyrecon as pr
from levels import each_level
from pyrecon.phantoms import Ellipsoid, Phantom

GRID = pr.Grid((20, 32, 36), 1.0, (2, 0, 0))
PHANTOM = Phantom([Ellipsoid((2, 0, 1), (30, 13, 15)), Ellipsoid((4, 3, -5), (5, 5, 6), 0.5)])
TRUTH = PHANTOM.digitize(GRID)
FLAT = pr.evaluation.interior(TRUTH, 1, 1) | pr.evaluation.interior(TRUTH, 1.5, 1.5)
ANGLES = np.arange(-300, 300) * np.pi / 60
CONE = pr.ConeBeam(
    ANGLES,
    rows=16,
    columns=52,
    pixel_size=2.0,
    source_to_axis=90,
    source_to_detector=180,
    pitch=18,
)
PI = pr.PiHelix(ANGLES, rows=12, columns=50, radius=90, pitch=20, fan_angle=0.55)


def test_pi_rays_end_on_the_helix_cylinder_between_two_turns():
    points, directions = PI.rays()
    b = ANGLES[:, None, None]
    np.testing.assert_allclose(points[:, 0, 0, 0], 20 * ANGLES / (2 * np.pi))
    along = -2 * (points * directions)[..., 1:].sum(-1) / (directions[..., 1:] ** 2).sum(-1)
    z, y, x = np.moveaxis(points + along[..., None] * directions, -1, 0)
    turn = (np.arctan2(x, -y) - b) % (2 * np.pi)
    above_lower_turn = z - 20 * (b + turn - 2 * np.pi) / (2 * np.pi)
    expected = np.broadcast_to(20 * (np.arange(12)[:, None] + 0.5) / 12, PI.shape)
    np.testing.assert_allclose(above_lower_turn, expected, atol=1e-9)
    np.testing.assert_allclose(np.diff(turn), -2 * 0.55 / 50)


@pytest.mark.parametrize(
    "geometry",
    [
        PI,
        PI.replace(pitch=-20),
        PI.replace(angles=ANGLES[::-1]),
        CONE,
        CONE.replace(curved=True, pitch=-18),
        CONE.replace(axis_column=26.3, center_row=8.2, pitch=14),
        CONE.replace(detector_tilt=0.02, pitch=14),
    ],
)
def test_helical_fbp_gives_the_phantom(geometry):
    data = PHANTOM.project(geometry)
    for _ in each_level():
        errors = (pr.fbp(geometry, data, GRID).image - TRUTH)[FLAT]
        assert abs(errors.mean()) < 0.004
        assert errors.std() < 0.012


@pytest.mark.parametrize("solver", [pr.art, pr.block_art])
def test_blobs_reconstruct_a_covering_helix(solver):
    phantom = PHANTOM.replace(
        ellipsoids=[Ellipsoid((2, 0, 1), (9, 13, 15)), Ellipsoid((3, 3, -5), (4, 5, 6), 0.5)]
    )
    helix, truth = pr.PiHelix.covering(GRID), phantom.digitize(GRID)
    A = pr.Projector(helix, pr.Blobs(GRID))
    image = solver(A, phantom.project(helix), iterations=8, relaxation=0.3).image
    for level in (0, 1, 1.5):
        assert np.abs(image - truth)[pr.evaluation.interior(truth, level, level)].mean() < 0.02


def test_the_papers_mask_and_largest_ray_sum():
    head = pr.phantoms.shepp_logan_3d()
    truth = head.digitize(pr.Grid((128,) * 3, 1 / 64))
    assert pr.evaluation.interior(truth, 1.0, 1.04).sum() == 495_400
    helix = pr.PiHelix(
        np.arange(-300, 300) * np.pi / 150,
        rows=64,
        columns=128,
        radius=3,
        pitch=2,
        fan_angle=np.deg2rad(42),
    )
    assert head.project(helix).max() == pytest.approx(1.876, abs=1e-3)


def test_incomplete_scans_are_named():
    data = np.ones(CONE.shape)
    with pytest.raises(ValueError, match="too large for the detector"):
        pr.fbp(CONE.replace(pitch=40), data, GRID)
    with pytest.warns(UserWarning, match="too large for the detector"):
        pr.art(pr.Projector(CONE.replace(pitch=40), GRID), data, iterations=0)
    high = GRID.replace(center=(45, 0, 0))
    with pytest.warns(UserWarning, match="outside the scanned range"):
        pr.fbp(CONE, data, high)
    with pytest.warns(UserWarning, match="outside the scanned range"):
        pr.block_art(pr.Projector(CONE, pr.Blobs(high)), data, iterations=0)
    with pytest.raises(ValueError, match="between 0 and 2"):
        pr.block_art(pr.Projector(CONE, GRID), data, iterations=1, relaxation=2)
    with pytest.raises(ValueError, match="looks like degrees"):
        PI.replace(fan_angle=42)


@pytest.mark.parametrize(
    "solve",
    [
        lambda A, y: pr.block_art(A, y, iterations=2, relaxation=1, blocks=len(y) // 2),
        lambda A, y: pr.block_art(
            A, y, iterations=2, relaxation=1, blocks=len(y) // 2, cache_bytes=0
        ),
        lambda A, y: pr.sart(A, y, iterations=1),
    ],
)
def test_rays_that_graze_the_outermost_blobs_do_not_magnify_noise(solve):
    helix = pr.PiHelix.covering(GRID)
    noise = np.random.default_rng(0).normal(size=helix.shape)
    assert np.abs(solve(pr.Projector(helix, pr.Blobs(GRID)), noise).image).max() < 20


@pytest.mark.parametrize("lattice", ["sc", "bcc"])
def test_blobs_start_from_an_analytic_result(lattice):
    data = PHANTOM.project(PI)
    first = pr.fbp(PI, data, GRID)
    A = pr.Projector(PI, pr.Blobs(GRID, lattice))
    assert (
        np.abs(pr.art(A, data, iterations=0, start=first).image - first.image)[FLAT].mean() < 0.03
    )


def test_fbp_warns_of_gaps_and_of_a_shifted_detector():
    holed = CONE.replace(angles=np.delete(CONE.angles, np.r_[60:70, 100:110]))
    with pytest.warns(UserWarning, match="the helix has gaps"):
        pr.fbp(holed, np.ones(holed.shape), GRID)
    with pytest.warns(UserWarning, match="wider than the short side"):
        pr.fbp(CONE.replace(axis_column=CONE.columns / 3), np.ones(CONE.shape), GRID)
