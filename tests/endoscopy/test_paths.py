import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import ndimage, sparse
from scipy.spatial import KDTree

import pyrecon as pr
from pyrecon.endoscopy.lumen import Routes, distance_map

SPACING = np.array([2.0, 1.0, 0.8])
POINTS = np.moveaxis(np.indices((30, 50, 60)), 0, -1) * SPACING
TURNS = np.linspace(0, 2.5 * np.pi, 600)
HELIX = np.stack([9 + 5 * TURNS, 25 + 15 * np.sin(TURNS), 24 + 15 * np.cos(TURNS)], 1)


def tube(line, radius):
    return KDTree(line).query(POINTS, distance_upper_bound=9)[0] < radius


COIL = tube(HELIX, 5)
START, END = np.rint(HELIX[[0, -1]] / SPACING).astype(int)
FORK = np.array([[30, 25, 24], [6, 25, 24], [52, 10, 10], [52, 40, 38], [50, 42, 8]])
TREE = tube(np.concatenate([np.linspace(FORK[0], end, 99) for end in FORK[1:]]), 3.5)
TIPS = np.rint(FORK[1:] / SPACING).astype(int)


def inside(mask, points):
    return mask[tuple(np.rint(points).astype(int).T)].all()


@st.composite
def caves(draw):
    shape = draw(st.tuples(*[st.integers(1, 14)] * 3))
    noise = np.random.default_rng(draw(st.integers(0, 999))).normal(size=shape)
    spacing = np.array(draw(st.tuples(*[st.sampled_from([1, 0.6, 4.0])] * 3)))
    return ndimage.gaussian_filter(noise, draw(st.sampled_from([0.1, 1, 2]))) > 0, spacing


@given(caves())
def test_distance_maps_equal_scipys(cave):
    mask, spacing = cave
    assume(not mask.all())
    expected = ndimage.distance_transform_edt(mask, spacing)
    np.testing.assert_allclose(distance_map(mask, spacing), expected, rtol=1e-6)


@given(caves())
def test_routes_are_the_cheapest(cave):
    mask, spacing = np.pad(cave[0], 1), cave[1]
    assume(mask.any())
    costs = (mask * np.random.default_rng(0).uniform(1, 9, mask.shape)).astype(np.float32)
    voxels = np.argwhere(mask)
    a, b = KDTree(voxels).query_pairs(1, output_type="ndarray").T
    weights = np.abs(voxels[a] - voxels[b]) @ spacing * (costs[mask][a] + costs[mask][b]) / 2
    graph = sparse.csr_array((weights, (np.int32(a), np.int32(b))), (len(voxels),) * 2)
    expected = sparse.csgraph.dijkstra(graph, directed=False, indices=0)
    np.testing.assert_allclose(
        Routes(costs, spacing, voxels[0], False).totals[mask], expected, 1e-6
    )


@given(caves(), st.data())
def test_the_centred_path_never_leaves_any_lumen(cave, data):
    pieces = ndimage.label(cave[0])[0]
    assume(pieces.any())
    mask = pieces == np.bincount(pieces[cave[0]]).argmax()
    voxels = np.argwhere(mask).tolist()
    assume(len(voxels) > 1)
    stops = data.draw(st.lists(st.sampled_from(voxels), min_size=2, max_size=4, unique_by=tuple))
    path = pr.plan_path(mask, stops[0], stops[1:], cave[1])
    cameras = path.cameras(0.07, return_trip=True)
    assert inside(mask, path.points) and inside(mask, [camera.position for camera in cameras])
    frames = np.array([(camera.direction, camera.up) for camera in cameras])
    np.testing.assert_allclose(frames @ frames.transpose(0, 2, 1) - np.eye(2), 0, atol=1e-9)
    for branch, end in zip(path.branches, stops[1:], strict=True):
        np.testing.assert_allclose(branch.points[[0, -1]], [stops[0], end], atol=1e-9)
    assert inside(mask, pr.plan_path(mask, spacing=cave[1]).points)


def test_the_path_keeps_to_the_middle_at_an_even_speed_and_does_not_roll():
    path = pr.plan_path(COIL, START, END, SPACING)
    places = path.points * SPACING
    assert KDTree(HELIX).query(places)[0].max() < 1.2
    assert path.length == pytest.approx(2.5 * np.pi * np.hypot(15, 5), rel=0.05)
    steps = np.linalg.norm(np.diff(places, axis=0), axis=1)
    assert np.ptp(steps) < 0.01 * steps.mean()
    assert np.median(path.radii) == pytest.approx(5, abs=1.2)
    assert (np.diff(places, axis=0) * path.directions[1:]).sum(1).min() > 0.8 * steps.mean()
    sideways = np.cross(path.directions, path.ups)
    assert np.abs((np.diff(path.ups, axis=0) * (sideways[1:] + sideways[:-1])).sum(1)).max() < 1e-9
    assert np.linalg.norm(np.diff(path.ups, axis=0), axis=1).max() < 0.06


def test_without_ends_the_path_runs_the_whole_tube():
    np.testing.assert_allclose(pr.plan_path(COIL, START, None, SPACING).points[-1], END, atol=3)
    np.testing.assert_allclose(pr.plan_path(COIL, None, START, SPACING).points[0], END, atol=3)
    ends = sorted(pr.plan_path(COIL, spacing=SPACING).points[[0, -1]].tolist())
    np.testing.assert_allclose(ends, [START, END], atol=3)


def test_a_tree_is_toured_without_a_jump_and_back():
    path = pr.plan_path(TREE, TIPS[0], TIPS[1:], SPACING)
    assert KDTree(path.points).query(TIPS)[0].max() < 0.5
    assert path.length < sum(2 * branch.length for branch in path.branches) - 3 * 24
    cameras = path.cameras(0.3, return_trip=True)
    rows = np.array([[*c.position * SPACING, *c.direction, *c.up] for c in cameras])
    assert np.abs(np.diff(rows, axis=0)).max() <= 0.3
    np.testing.assert_allclose(cameras[-1].position, TIPS[0], atol=1e-9)
    assert cameras[0].direction[0] > 0.95 and cameras[-1].direction[0] < -0.95


@pytest.mark.parametrize("image", [None, np.random.default_rng(0).normal(size=COIL.shape)])
def test_the_papers_path_arrives_but_runs_nearer_the_wall(image):
    path = pr.plan_path(COIL, START, END, SPACING, method="paper", image=image)
    np.testing.assert_allclose(path.points[[0, -1]], [START, END], atol=1e-9)
    assert KDTree(HELIX).query(path.points * SPACING)[0].max() < 7
    assert path.radii.mean() < 0.8 * pr.plan_path(COIL, START, END, SPACING).radii.mean()


def test_errors_say_which_point_and_how_far():
    mask = np.zeros((4, 5, 20), bool)
    mask[1, 2, :8] = mask[1, 2, 12:] = True
    for start, end, message in (
        ((1, 2, 0), [(1, 2, 5), (1, 2, 15)], r"end point 2, \[1, 2, 15\], .* pocket.* 6.4 mm"),
        ((3, 2, 0), (1, 2, 5), r"the start, \[3, 2, 0\], is outside the object.* 4.0 mm away"),
        ((1, 2, 0), (1, 2, -5), "the end point.* outside the image.* 4.0 mm away"),
        ((1, 2, 0), (1, 2, 0), "end where it starts"),
        ((1, 2), None, "start must be an index"),
    ):
        with pytest.raises(ValueError, match=message):
            pr.plan_path(mask, start, end, SPACING)
    with pytest.raises(ValueError, match="labels == 1"):
        pr.plan_path(mask * np.arange(20))
    with pytest.raises(ValueError, match="empty"):
        pr.plan_path(mask & False)
