import pickle

import numpy as np
import pytest

import pyrecon as pr
from pyrecon import evaluation
from pyrecon.segmentation import affinity_matrices, connectedness, to_lattice, to_voxels

GRID = pr.Grid((18, 24, 28), (2.0, 1.0, 1.0))
Z, Y, X = np.meshgrid(*GRID.coordinates(), indexing="ij")
BALL = (Z - 1) ** 2 + (Y + 1) ** 2 + (X - 3) ** 2 < 81
NOISY = 100.0 * BALL + np.random.default_rng(0).normal(0, 8, BALL.shape)
SEEDS = {"ball": [(9, 11, 16)], "rest": [(2, 3, 3)]}


@pytest.mark.parametrize("image", [NOISY, BALL, 1e-9 * NOISY, 1e9 * NOISY, NOISY.T.copy().T + 3e4])
def test_a_ball_at_any_scale_with_or_without_noise(image):
    result = pr.segment(image, SEEDS, GRID.spacing)
    np.testing.assert_array_equal(result.labels, 2 - BALL)
    assert result.volumes()["ball"] == 2 * BALL.sum()
    np.testing.assert_array_equal(result.membership("ball"), result.strength * BALL)


@pytest.mark.parametrize("lattice", ["fcc", "bcc"])
def test_voxels_go_to_a_lattice_and_back(lattice):
    result = pr.segment(NOISY, SEEDS, GRID.spacing, lattice=lattice)
    assert evaluation.dice(result.mask("ball"), BALL) > 0.93
    assert result.on_lattice.shape == pr.Lattice(GRID, lattice).shape
    assert result.on_lattice.volumes()["ball"] == pytest.approx(4 / 3 * np.pi * 9**3, rel=0.1)


def test_blobs_are_segmented_with_no_voxels_between():
    blobs, lattice = pr.Blobs(GRID), pr.Lattice(GRID, "fcc")
    values = blobs.sample(pr.fit_blobs(blobs, NOISY, iterations=2).coefficients, lattice)
    result = pr.segment(values, {1: [(0, 5, 6, 9)], 2: [(1, 1, 2, 2)]}, lattice=lattice)
    assert evaluation.dice(to_voxels(result.labels, lattice, nearest=True) == 1, BALL) > 0.9


@pytest.mark.parametrize("kind", ["sc", "fcc", "bcc"])
def test_resampling_keeps_a_linear_image(kind):
    lattice, slope = pr.Lattice(GRID, kind), np.array([0.5, -1, 2])
    image, points = np.stack([Z, Y, X], -1) @ slope, lattice.points()
    inside = (np.abs(points) <= (17, 11.5, 13.5)).all(axis=-1)
    np.testing.assert_allclose(
        to_lattice(image, lattice)[inside], (points @ slope)[inside], atol=1e-4
    )
    inner = (slice(2, -2),) * 3
    np.testing.assert_allclose(to_voxels(points @ slope, lattice)[inner], image[inner], atol=1e-4)
    chosen = to_voxels(np.arange(inside.size).reshape(inside.shape), lattice, nearest=True)
    for voxel in ((0, 0, 0), (7, 9, 4), (17, 2, 27)):
        gaps = np.linalg.norm((points - (Z[voxel], Y[voxel], X[voxel])) / GRID.spacing, axis=-1)
        assert gaps.flat[chosen[voxel]] == pytest.approx(gaps.min())


def test_the_papers_affinity_is_equation_4_2(simd):
    image = np.random.default_rng(1).normal(50, 9, (6, 7))
    block = image[1:4, 2:5]
    a = np.concatenate([block[1:].ravel(), block[:, 1:].ravel()])
    b = np.concatenate([block[:-1].ravel(), block[:, :-1].ravel()])
    links = affinity_matrices(image, {1: [(2, 3)]}, affinity="paper")[0].tocoo()
    c, d = image.flat[links.row], image.flat[links.col]
    terms = [
        np.exp(-((x - s.mean()) ** 2) / (2 * s.var()))
        for x, s in ((c + d, a + b), (abs(c - d), abs(a - b)))
    ]
    np.testing.assert_allclose(links.data, np.mean(terms, axis=0), atol=3e-6)


def test_the_default_follows_a_thin_line_and_ignores_a_neighbouring_slice():
    image = np.random.default_rng(2).normal(0, 1, (5, 20, 30))
    image[2, 9] += 50
    labels = pr.segment(image, {"line": [(2, 9, 4)], "rest": [(2, 2, 20)]}, (5, 1, 1)).labels
    np.testing.assert_array_equal(labels == 1, image > 25)


def test_a_connectedness_map_is_the_strongest_chain():
    image = np.random.default_rng(3).random((4, 5))
    own = {"affinity": lambda a, b: 1 - np.abs(a - b)}
    strongest = affinity_matrices(image, {1: [(0, 0)]}, **own)[0].toarray() + np.eye(20)
    for k in range(20):  # Floyd and Warshall
        strongest = np.maximum(strongest, np.minimum(strongest[:, k, None], strongest[k]))
    np.testing.assert_array_equal(connectedness(image, (1, 2), **own).ravel(), strongest[7])


def test_label_images_masks_and_pickles():
    marks = np.zeros(BALL.shape, np.int16)
    marks[9, 10:13, 16], marks[2, 3, 3] = 7, 40
    mask = Z < 10
    result = pr.segment(np.where(mask, NOISY, np.nan), marks, mask=mask)
    assert result.names == (7, 40)
    np.testing.assert_array_equal(result.labels, (2 - BALL) * mask)
    copy = pickle.loads(pickle.dumps(result))
    np.testing.assert_array_equal(copy.chain((8, 8, 18), 7), result.chain((8, 8, 18)))


def test_points_are_clustered():
    angles = np.random.default_rng(4).uniform(0, np.pi, 400)
    moon = np.arange(400) % 2
    points = np.stack(
        [np.cos(angles) + moon, np.where(moon, 0.4 - np.sin(angles), np.sin(angles))], 1
    )
    result = pr.segment_graph(pr.segmentation.point_affinity(points, 30), {"a": [0], "b": [1]})
    np.testing.assert_array_equal(result.labels, moon + 1)


def test_accuracy_similarity_and_dice():
    chain = np.diag([0.5, 0.25, 0.125], 1)
    one, other = pr.segment_graph(chain, [[0], [3]]), pr.segment_graph(chain, [[0], [2]])
    assert (one.labels.tolist(), other.labels.tolist()) == ([1, 1, 1, 2], [1, 1, 2, 2])
    assert evaluation.point_accuracy(one, [1, 2, 2, 2]) == 50
    assert evaluation.membership_accuracy(one, [1, 2, 2, 2]) == pytest.approx(200 / 2.75)
    assert evaluation.point_similarity(one, other) == 75
    assert evaluation.membership_similarity(one, other) == pytest.approx(100 * 4.125 / 5.375)
    assert evaluation.dice(one.labels == 1, other.labels == 1) == 0.8


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pr.segment(NOISY, {"a": [(9, 24, 0)]}), r"\[9, 24, 0\] of 'a' is outside"),
        (lambda: pr.segment(NOISY, {"a": [(-1, 2, 0)]}), "outside the image"),
        (lambda: pr.segment(NOISY, {"a": [(1.5, 2, 0)]}), "not a whole index"),
        (lambda: pr.segment(NOISY, {"a": [(1, 2)]}), "each of 3"),
        (lambda: pr.segment(NOISY, {}), "no seeds"),
        (lambda: pr.segment(NOISY, {"a": []}), "no seeds"),
        (lambda: pr.segment(NOISY, np.zeros(NOISY.shape)), "no seeds"),
        (lambda: pr.segment(NOISY, NOISY), "whole numbers"),
        (lambda: pr.segment(np.where(BALL, np.nan, 1), SEEDS), "NaN"),
        (lambda: pr.segment(NOISY, SEEDS, mask=BALL), "'rest' is outside the mask"),
        (lambda: pr.segment(NOISY, SEEDS, neighbours=8), "6 or 18 or 26"),
        (lambda: pr.segment(NOISY, SEEDS, affinity=lambda a, b: a), r"in \[0, 1\]"),
        (lambda: pr.segment(NOISY, SEEDS).membership("bal"), "did you mean 'ball'"),
        (lambda: pr.segment_graph([np.full((2, 2), 1 + 1e-12)], [[0]]), r"in \[0, 1\]"),
        (lambda: pr.segment_graph([np.full((2, 2), np.nan)], [[0]]), "nan"),
        (lambda: pr.segment_graph([np.eye(2)] * 2, [[0]]), "2 affinities, but seeds for 1"),
        (lambda: pr.segment_graph([np.ones((2, 3))], [[0]]), "square"),
        (lambda: pr.segment_graph([np.eye(2)], [[2]]), "outside"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()
