import copy
import pickle

import numpy as np
import pytest

import pyrecon as pr
from pyrecon.geometry import base
from pyrecon.io.scanners.building import scanner_of

ANGLES = np.array([0.0, 0.7, 2.9])
FAN = {"columns": 7, "pixel_size": 2.0, "source_to_axis": 50.0, "source_to_detector": 80.0}
CONE = FAN | {"rows": 4, "pixel_size": (3.0, 2.0)}
HELIX = pr.PiHelix(ANGLES, rows=4, columns=7, radius=50, pitch=9, fan_angle=0.4)
EVERY = [
    pr.Grid((3, 4, 5), (1, 2, 3), 0.5),
    pr.ParallelBeam(ANGLES, columns=5, axis_column=1.2),
    pr.FanBeam(ANGLES, curved=True, **FAN),
    pr.ConeBeam(ANGLES, pitch=3.0, detector_tilt=0.1, **CONE),
    pr.VectorBeam(sources=[(9, 1), (1, 9)], centers=(-5, -5), column_steps=(1, -1), columns=4),
    pr.Lines([(0, 0, 1.5)], [(1, 2, 3)]),
]


def test_a_grid_is_centred():
    grid = pr.Grid((2, 3), spacing=(2.0, 0.5), center=(10.0, 0.0))
    assert [list(axis) for axis in grid.coordinates()] == [[9, 11], [-0.5, 0, 0.5]]


def test_parallel_rays_keep_the_convention():
    points, directions = pr.ParallelBeam(ANGLES, columns=4, pixel_size=2, axis_column=1).rays()
    cos, sin = np.cos(ANGLES)[:, None], np.sin(ANGLES)[:, None]
    for y, x in np.moveaxis([points, points + 7 * directions], -1, 1):
        np.testing.assert_allclose(x * cos + y * sin, [[-2, 0, 2, 4]] * 3, atol=1e-12)


@pytest.mark.parametrize("curved", [False, True])
def test_cone_rays_keep_the_convention(curved):
    geometry = pr.ConeBeam(ANGLES, pitch=6.0, curved=curved, axis_column=2.5, **CONE)
    points, directions = geometry.rays()
    assert points.shape == directions.shape == (3, 4, 7, 3)
    b, u, v = 0.7, (6 - 2.5) * 2, (3 - 1.5) * 3
    np.testing.assert_allclose(points[1, 3, 6], (3 * b / np.pi, -50 * np.cos(b), 50 * np.sin(b)))
    aside, ahead = (80 * np.sin(u / 80), 80 * np.cos(u / 80)) if curved else (u, 80)
    ray = (v, ahead * np.cos(b) + aside * np.sin(b), aside * np.cos(b) - ahead * np.sin(b))
    np.testing.assert_allclose(directions[1, 3, 6], ray / np.linalg.norm(ray))


def test_a_positive_tilt_raises_the_higher_columns():
    points, _ = pr.ParallelBeam([0.0], rows=1, columns=3, detector_tilt=0.2).rays()
    np.testing.assert_allclose(points[0, 0, 2], (np.sin(0.2), 0, np.cos(0.2)), atol=1e-12)


@pytest.mark.parametrize("value", EVERY, ids=lambda value: type(value).__name__)
def test_values_are_immutable_and_survive_pickle_and_repr(value):
    rebuilt = eval(repr(value), vars(pr) | {"array": np.array})
    assert pickle.loads(pickle.dumps(value)) == copy.deepcopy(value) == rebuilt == value
    assert hash(rebuilt) == hash(value)
    with pytest.raises(AttributeError, match="immutable"):
        value.shape = (1, 1)


def test_a_geometry_keeps_its_own_angles():
    angles = ANGLES.copy()
    geometry = pr.ParallelBeam(angles, columns=3)
    angles[0] = 1
    assert geometry.angles[0] == 0
    assert not geometry.angles.flags.writeable


@pytest.mark.parametrize(
    "angles", [np.arange(180), np.linspace(0, 360, 700), np.arange(-20, 21), np.arange(0, 90, 0.1)]
)
def test_degrees_are_refused(angles):
    with pytest.raises(ValueError, match="looks like degrees"):
        pr.ParallelBeam(angles, columns=3)
    with pytest.raises(ValueError, match="looks like degrees"):
        pr.ConeBeam(angles, pitch=1.0, **CONE)


@pytest.mark.parametrize(
    "angles",
    [
        np.arange(150) * 1.2,
        np.arange(150, dtype=np.float32) * 2.4,
        np.arange(150) * 1.2 + np.random.default_rng(0).normal(0, 1e-3, 150),
        np.linspace(-20, 20, 14),
        np.linspace(0, 47.3, 90),
        np.arange(-5, 6),
        [0, 45],
    ],
)
def test_degrees_that_could_be_radians_are_warned_of(angles):
    for geometry in (*EVERY[1:3], pr.PetRing(ANGLES, columns=3, radius=90, pixel_size=1)):
        with pytest.warns(UserWarning, match="looks like degrees"):
            geometry.replace(angles=angles)
        geometry.replace(angles=np.deg2rad(angles))


@pytest.mark.parametrize(
    "make",
    [
        lambda unit: pr.ConeBeam(unit(np.arange(2000) * 0.36), pitch=1.0, **CONE),
        lambda unit: HELIX.replace(angles=unit(np.linspace(-360, 360, 4321))),
        lambda unit: HELIX.replace(fan_angle=unit(3.0)),
        lambda unit: pr.ConeBeam(ANGLES, detector_tilt=unit(0.5), **CONE),
        lambda unit: pr.VectorBeam.c_arm(ANGLES, unit(1.5), **CONE),
        lambda unit: pr.PetPanels(tilts=3, tilt_step=unit(1.0)),
        lambda unit: pr.phantoms.Ellipsoid((0, 0), (1, 2), rotation=unit(30)),
    ],
)
def test_every_angle_argument_notices_degrees(make):
    make(np.deg2rad)
    with pytest.warns(UserWarning, match="looks like degrees"):
        make(np.asarray)


@pytest.mark.parametrize("turns", [1, 2, 3, 7.5])
@pytest.mark.parametrize("views", [97, 360, 1001])
def test_several_turns_in_radians_pass(turns, views):
    for endpoint in (False, True):
        angles = np.linspace(0, 2 * np.pi * turns, views, endpoint=endpoint, dtype=np.float32)
        assert pr.ParallelBeam(angles + 1, columns=3).shape == (views, 3)


@pytest.mark.parametrize("geometry", [*EVERY[1:4], HELIX], ids=lambda g: type(g).__name__)
def test_settings_build_the_same_rays(geometry):
    built = scanner_of(geometry._settings(), geometry.shape)
    assert type(built) is pr.geometry.KINDS[type(geometry).__name__]
    np.testing.assert_allclose(built.rays(), geometry.rays(), atol=1e-9)


def test_a_band_has_the_rays_of_its_rows():
    for geometry in (EVERY[3], pr.VectorBeam.c_arm(ANGLES, 0.3, **CONE)):
        rays = np.array(geometry.rays())
        np.testing.assert_allclose(geometry._band(slice(1, 4)).rays(), rays[:, :, 1:], atol=1e-9)
    assert HELIX._band(HELIX._rows_seeing(EVERY[0])) is HELIX
    with pytest.raises(ValueError, match="cannot be cropped"):
        HELIX._band(slice(1, 2))


def test_long_helices_and_golden_angles_are_not_taken_for_degrees():
    assert pr.ConeBeam(np.arange(3000) * np.pi / 50, pitch=1.0, **CONE).shape[0] == 3000
    assert pr.ParallelBeam(np.arange(200) * np.pi * (5**0.5 - 1) / 2, columns=3).shape[0] == 200


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: pr.Grid(5), TypeError, "tuple of integers"),
        (lambda: pr.Grid((4, 0)), ValueError, "at least 1"),
        (lambda: pr.Grid((4.5, 4)), TypeError, "integer"),
        (lambda: pr.Grid((4, 4), (1, 1, 1)), ValueError, "one number or 2"),
        (lambda: pr.Grid((4, 4), -1), ValueError, "positive"),
        (lambda: pr.ParallelBeam([], columns=3), ValueError, "empty"),
        (lambda: pr.ParallelBeam(180, columns=3), ValueError, "one angle for each view"),
        (lambda: pr.ParallelBeam([0, np.nan], columns=3), ValueError, "NaN"),
        (lambda: pr.ParallelBeam([0], columns=3, detector_tilt=0.1), ValueError, "rows"),
        (lambda: pr.ConeBeam([0], detector_tilt=1, **CONE), ValueError, "radians"),
        (lambda: EVERY[2].replace(source_to_detector=30), ValueError, "from the source"),
        (lambda: EVERY[2].replace(pixel_size=50), ValueError, "along its arc"),
        (lambda: EVERY[4].replace(column_steps=(0, 0)), ValueError, "do not cross"),
        (lambda: EVERY[4].replace(directions=(1, 0)), ValueError, "either sources"),
        (lambda: EVERY[4].replace(centers=np.ones((3, 2))), ValueError, "3 views"),
        (lambda: pr.Lines([(1, 1)], [(1, 1)]), ValueError, "no length"),
    ],
)
def test_bad_arguments_name_the_cause(make, error, words):
    with pytest.raises(error, match=words):
        make()


def test_the_default_grid_covers_the_field_of_view():
    geometry = pr.ConeBeam(ANGLES, **(CONE | {"columns": 40, "source_to_axis": 40.0}))
    grid = pr.default_grid(geometry)
    assert grid.shape == (4, 40, 40)
    np.testing.assert_allclose(grid.spacing, (1.5, 1, 1), rtol=1e-3)
    assert pr.default_grid(pr.ParallelBeam(ANGLES, columns=40, axis_column=4.5)).shape == (70, 70)
    assert pr.default_grid(pr.ParallelBeam(ANGLES, columns=40), spacing=2).shape == (20, 20)


def test_a_new_scanner_needs_only_its_frames(monkeypatch):
    monkeypatch.setattr(base, "KINDS", {})

    class Wobbling(base.Beam):
        _parallel, _views, rows, columns = True, 90, None, 60

        def __init__(self, wobble):
            self._set(wobble=wobble)

        def _frames(self):
            across, ahead, up = base.turning_axes(np.arange(90) * np.pi / 90)
            shifts = self.wobble * np.sin(np.arange(90))[:, None]
            return base.Frames(ahead, shifts * across, across, ahead, up)

    scanner, grid = Wobbling(2.0), pr.Grid((40, 44))
    disc = pr.phantoms.Phantom([pr.phantoms.Ellipsoid((3, -2), 12)])
    data, truth = disc.project(scanner), disc.digitize(grid)
    assert list(base.KINDS.items()) == [("Wobbling", Wobbling)]
    assert np.abs(pr.Projector(scanner, grid).forward(truth) - data).mean() < 0.1
    assert np.abs(pr.fbp(scanner, data, grid).image - truth).mean() < 0.02
