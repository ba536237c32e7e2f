"""Images large enough for the claims that are made out of order, ahead of Algorithm 1."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import pyrecon as pr
from graphs import SPACES, check_chains
from pyrecon import _core
from pyrecon.segmentation import affinity_matrices, violations


def scene(kind, ndim, random):
    """Patches of overlapping values, in few or many shades, with seeds shared and astray."""
    objects, masked = random.choice([2, 3, 3, 8]), random.choice([False, True])
    shape = (random.integers(10, 16), 32, 68) if ndim == 3 else (random.integers(130, 150), 150)
    lattice = pr.Lattice(pr.Grid(shape, random.choice([1, 1, 0.8], ndim)), kind)
    fields = ndimage.gaussian_filter(
        random.normal(size=(objects, *lattice.shape)), 4, axes=range(-ndim, 0)
    )
    patches = fields.argmax(axis=0)
    image = patches + random.normal(0, random.choice([0.02, 0.15, 0.4]), patches.shape)
    shades = random.choice([2, 8, 1e4])
    lists = [random.choice(np.flatnonzero(patches == m), 2) for m in range(objects)]
    lists[0][0], lists[-1][0] = random.choice([0, image.size - 1, lists[0][0]]), lists[1][1]
    mask = random.random(image.shape) < 0.9
    mask.flat[np.concatenate(lists)] = True
    seeds = {m: np.transpose(np.unravel_index(own, image.shape)) for m, own in enumerate(lists, 1)}
    return (
        np.round(image * shades),
        seeds,
        lists,
        {"lattice": lattice, "mask": mask if masked else None},
    )


@pytest.mark.parametrize(("kind", "ndim", "neighbours"), SPACES)
@given(seed=st.integers(0, 2**16))
def test_the_result_is_that_of_the_heap_alone(kind, ndim, neighbours, seed):
    random = np.random.default_rng([seed, ndim, neighbours])
    _core.select_level(random.choice(_core.levels()))
    image, seeds, lists, options = scene(kind, ndim, random)
    assert image.size >= 2**14
    result = pr.segment(image, seeds, neighbours=neighbours, **options)
    matrices = affinity_matrices(image, seeds, neighbours=neighbours, **options)
    expected = pr.segment_graph(matrices, lists).sigma
    np.testing.assert_array_equal(result.sigma.reshape(expected.shape), expected)
    check_chains(result, matrices, lists, 3)


def test_chains_do_not_depend_on_the_threads():
    image = np.round(np.random.default_rng(0).normal(size=(40, 40, 40)) * 2)
    image[:, 20:] += 12
    seeds, chains = {"low": [(20, 5, 5)], "high": [(20, 35, 5)]}, []
    for count in (1, 3):
        pr.set_threads(count)
        result = pr.segment(image, seeds)
        chains.append([result.chain((z, y, 38)).tolist() for z in (0, 39) for y in (0, 20, 39)])
    assert chains[0] == chains[1]


@pytest.mark.parametrize("side", [5, 55])
def test_an_object_passes_through_a_seed_of_another_that_it_ties_with(side):
    image = np.zeros((130, 130))
    image[:, 30] = image[:, 90:] = 10
    image[60, 30] = 0
    result = pr.segment(image, {"room": [(5, side)], "wall": [(60, 30), (5, 120), (99, 120)]})
    np.testing.assert_array_equal(result.membership("room")[image == 0], 1)
    assert result.mask("wall")[60, 30]


@pytest.mark.parametrize("contrast", [0, 1])
def test_objects_that_are_nearly_alike(contrast):
    image = np.random.default_rng(0).normal(size=(130, 130))
    image[65:] += contrast
    seeds = {1: [(5, 5), (40, 100)], 2: [(120, 5), (90, 100)]}
    assert not violations(
        pr.segment(image, seeds).sigma, affinity_matrices(image, seeds), seeds
    ).size
