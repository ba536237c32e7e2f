"""Carvalho's Theorem 4.1, and the algorithm against it."""

import itertools

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import sparse

import pyrecon as pr
from graphs import SPACES, by_induction, check_chains, closure, graphs, pictures, strongest_wins
from pyrecon.segmentation import affinity_matrices, violations

many = settings(max_examples=20 * settings().max_examples)


@many
@given(graphs())
def test_the_result_satisfies_the_equations(graph):
    assert not violations(pr.segment_graph(*graph).sigma, *graph).size


@many
@given(graphs())
def test_the_result_is_the_inductive_construction(graph):
    affinities, seeds = graph
    expected = by_induction(*graph)
    np.testing.assert_array_equal(pr.segment_graph(*graph).sigma, expected)
    compressed = [sparse.coo_array(links) for links in affinities]
    np.testing.assert_array_equal(pr.segment_graph(compressed, seeds).sigma, expected)


@many
@given(graphs())
def test_chains_stay_in_their_object_and_have_its_strength(graph):
    check_chains(pr.segment_graph(*graph), *graph)


@many
@given(graphs(most_spels=3, objects=(2,), values=st.sampled_from([0, 0.5, 1])))
def test_enumeration_finds_no_other_solution(graph):
    rows = [(0, 0, 0), *((r, r * a, r * b) for r in (0.5, 1) for a, b in ((1, 0), (0, 1), (1, 1)))]
    candidates = itertools.product(rows, repeat=len(graph[0][0]))
    solutions = [sigma for sigma in candidates if not violations(sigma, *graph).size]
    np.testing.assert_array_equal(solutions, [pr.segment_graph(*graph).sigma])


@many
@given(graphs(), st.data())
def test_renumbering_only_renumbers(graph, data):
    affinities, seeds = graph
    spels = np.array(data.draw(st.permutations(range(len(affinities[0])))))
    objects = data.draw(st.permutations(range(len(seeds))))
    moved = pr.segment_graph(
        [affinities[m][np.ix_(spels, spels)] for m in objects],
        [np.argsort(spels)[seeds[m]] for m in objects],
    )
    expected = pr.segment_graph(*graph).sigma[np.ix_(spels, [0, *np.add(objects, 1)])]
    np.testing.assert_array_equal(moved.sigma, expected)


@many
@given(graphs(), st.sampled_from([1e-35, 0.25, 1]), st.data())
def test_a_connectable_graph_is_segmented_totally(graph, weakest, data):
    affinities, seeds = np.array(graph[0]), graph[1]
    tour = np.array(data.draw(st.permutations(range(affinities.shape[1]))))
    ring = (slice(None), tour, np.roll(tour, 1))
    affinities[ring] = np.maximum(affinities[ring], weakest)
    assert closure(tour == 0, True, affinities.min(axis=0) > 0).all()
    assert pr.segment_graph(affinities, seeds).labels.all()


@many
@given(graphs(), st.data())
def test_the_checker_rejects_any_corruption(graph, data):
    sigma = pr.segment_graph(*graph).sigma
    wrong = sigma.copy()
    spel = data.draw(st.integers(0, len(sigma) - 1))
    m = data.draw(st.integers(1, sigma.shape[1] - 1))
    fault = data.draw(st.sampled_from(["toggle", "drop", "nudge", "steal"]))
    if fault == "toggle":
        wrong[spel, m] = wrong[spel, 0] - wrong[spel, m]
    elif fault == "nudge":
        wrong[spel] = np.nextafter(wrong[spel], np.float32(0))
    else:
        wrong[spel] = 0
        wrong[spel, [0, m]] = (sigma[spel, 0] or 0.5) * (fault == "steal")
    assume((wrong != sigma).any())
    assert violations(wrong, *graph).size


def test_the_checker_rejects_the_shortcut_that_ignores_blocking():
    differences = []

    @settings(max_examples=max(160, many.max_examples))  # few graphs tell the two apart
    @given(graphs())
    def compare(graph):
        shortcut = strongest_wins(*graph)
        differences.append((shortcut != by_induction(*graph)).any())
        assert bool(violations(shortcut, *graph).size) == differences[-1]

    compare()
    assert sum(differences) >= 5


OWN = [lambda a, b: (a <= b) / 2 + (a == b) / 2, lambda a, b: b % 3 / 2, lambda a, b: 0.5]


@pytest.mark.parametrize(("kind", "ndim", "neighbours"), SPACES)
@given(data=st.data())
def test_lattice_kernels_agree_with_the_graph(simd, kind, ndim, neighbours, data):
    lattice, image, seeds, mask = data.draw(pictures(kind, ndim))
    own = [OWN[m % 3] for m in seeds]
    affinity = data.draw(st.sampled_from(["robust", "paper", own]))
    options = {"lattice": lattice, "neighbours": neighbours, "mask": mask, "affinity": affinity}
    result = pr.segment(image, seeds, **options)
    matrices = [links.toarray() for links in affinity_matrices(image, seeds, **options)]
    lists = [np.ravel_multi_index(tuple(points.T), image.shape) for points in seeds.values()]
    expected = pr.segment_graph(matrices, lists).sigma
    np.testing.assert_array_equal(result.sigma.reshape(expected.shape), expected)
    assert not violations(result.sigma, matrices, seeds).size
    check_chains(result, matrices, lists)
    if affinity == "robust" and mask is None and min(lattice.layers[0].shape) > 1:
        assert result.labels.all()


@pytest.mark.parametrize(("kind", "ndim", "neighbours"), SPACES)
def test_links_join_the_nearest_points(kind, ndim, neighbours):
    grid = pr.Grid((7, 6, 8)[:ndim], (3, 1, 0.8)[:ndim])
    lattice = pr.Lattice(grid, kind)
    seeds = {1: [(0,) * len(lattice.shape)]}
    options = {"lattice": lattice, "neighbours": neighbours, "affinity": lambda a, b: 1}
    links = affinity_matrices(np.zeros(lattice.shape), seeds, **options)[0].toarray()
    points = lattice.points().reshape(-1, ndim) / grid.spacing
    distances = np.linalg.norm(points[:, None] - points, axis=-1)
    reach = np.sort(distances, axis=1)[:, neighbours].min()
    np.testing.assert_array_equal(links, (distances > 0) & (distances < reach + 1e-9))


@pytest.mark.parametrize(("levels", "neighbours"), [(None, 26), (None, 6), (5, 6)])
def test_a_volume_that_fills_the_heaps_buckets(levels, neighbours):
    random = np.random.default_rng(0)
    image = (
        random.normal(size=(20, 30, 40))
        if levels is None
        else random.integers(0, levels, (20, 30, 40))
    )
    seeds = {m: random.integers(0, 20, (2, 3)) for m in range(3)}
    # The narrow affinity crowds a few buckets, and raises each spel again and again.
    for affinity in ("robust", lambda a, b: 0.5 + 0.02 * np.sin(50 * a + 70 * b)):
        options = {"neighbours": neighbours, "affinity": affinity}
        sigma = pr.segment(image, seeds, **options).sigma
        assert not violations(sigma, affinity_matrices(image, seeds, **options), seeds).size
