import itertools
import pickle
from collections import Counter

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import pyrecon as pr
from pyrecon.experiments.pet import SMALL_ENSEMBLE

PHANTOM = pr.phantoms.pet_ensemble(seed=5)


def test_the_spheres_are_those_of_appendix_d():
    listed = {1: (20, -40, 40, 34), 8: (20, 80, 0, 34), 12: (8, -60, 20, 50), 23: (8, 60, -20, 18)}
    listed |= {27: (16, -64, 0, -16), 36: (6.4, 48, 16, -3.2), 45: (6.4, -48, -16, -28.8)}
    listed |= {56: (10, 0, -20, -50), 58: (4, -30, 10, -42), 69: (4, 30, -10, -58)}
    for number, row in listed.items():
        feature = PHANTOM.features[number - 1]
        assert (feature.sphere_radius, *feature.center[::-1]) == row
    sizes = Counter(feature.sphere_radius for feature in PHANTOM.features)
    assert sizes == {4: 12, 6.4: 12, 8: 12, 10: 11, 16: 11, 20: 11}
    assert PHANTOM.grid == pr.Grid((64, 128, 128), 2.0)


def test_features_follow_table_1():
    contrasts = {4: 0.75, 6.4: 0.293, 8: 0.188, 10: 0.12, 16: 0.047, 20: 0.03}
    features = [f for seed in range(4) for f in pr.phantoms.pet_ensemble(seed).features]
    for f in features:
        sign = {"hot": 1, "cold": -1, "normal": 0}[f.kind]
        assert f.value == pytest.approx(sign * contrasts[f.sphere_radius], abs=6e-4)
        assert f.sphere_radius / 2 <= min(f.radii) <= max(f.radii) <= f.sphere_radius
        assert 0 <= min(f.angles) <= max(f.angles) <= np.pi
        assert min(map(len, f.voxels(PHANTOM.grid))) >= 5
    assert min(Counter(f.kind for f in features).values()) > 0.25 * len(features)


def inside(feature, points):
    turn = Rotation.from_euler("xyz", feature.angles[::-1])
    own = turn.inv().apply((points - feature.center)[:, ::-1])[:, ::-1]
    return np.linalg.norm(own / feature.radii, axis=1) <= 1


@pytest.mark.parametrize("number", [0, 4, 12, 20])
def test_a_voxel_belongs_with_its_centre_and_five_vertices(number):
    feature, grid = SMALL_ENSEMBLE.draw(3).features[number], SMALL_ENSEMBLE.grid
    centres = np.stack(np.meshgrid(*grid.coordinates(), indexing="ij"), -1).reshape(-1, 3)

    def members(test):
        vertices = sum(test(centres + corner) for corner in itertools.product((-1, 1), repeat=3))
        return test(centres) & (vertices >= 5)

    own = members(lambda p: inside(feature, p))
    sphere = members(lambda p: np.linalg.norm(p - feature.center, axis=1) <= feature.sphere_radius)
    for found, expected in zip(feature.voxels(grid), (own, sphere & ~own), strict=True):
        np.testing.assert_array_equal(found, np.flatnonzero(expected))


def test_a_voxel_is_the_mean_of_64_points():
    phantom = SMALL_ENSEMBLE.draw(4)
    fine = pr.Grid((8, 224, 224), 0.5, (2, 0, 0))
    points = np.stack(np.meshgrid(*fine.coordinates(), indexing="ij"), -1).reshape(-1, 3)
    values = 1.0 * (np.linalg.norm((points - (12, 0, 0)) / (60, 44, 56), axis=1) <= 1)
    values += sum(f.value * inside(f, points) for f in phantom.features if f.value)
    expected = values.reshape(2, 4, 56, 4, 56, 4).mean((1, 3, 5))
    np.testing.assert_allclose(phantom.digitize()[6:8], expected, atol=1e-6)


def test_a_seed_fixes_the_phantom():
    assert (
        pickle.loads(pickle.dumps(PHANTOM))
        == pr.phantoms.pet_ensemble(seed=5)
        != pr.phantoms.pet_ensemble(seed=6)
    )


def test_each_kind_is_there_however_few_the_spheres():
    few = SMALL_ENSEMBLE.replace(spheres=[(0, 0, x, 8) for x in (-20, 0, 20)])
    assert all(len({f.kind for f in few.draw(seed).features}) == 3 for seed in range(8))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"voxel_size": 8}, "no room for 5 voxels"),
        ({"small_radii": (12, 6.4, 4)}, "overlap"),
        ({"head_radii": (100, 96, 128)}, "not within the head"),
        ({"contrast": 20}, "negative activity"),
        ({"large_radii": (20, 16)}, "one number or 3"),
        ({"diameter": 200}, "more than the diameter"),
    ],
)
def test_impossible_settings(change, message):
    with pytest.raises(ValueError, match=message):
        pr.phantoms.pet_ensemble(0, **change)
