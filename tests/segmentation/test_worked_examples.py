"""The worked examples of Carvalho's sections 4.2.1 and 4.4, on the spels −1, 0 and 1."""

import numpy as np
import pytest

import pyrecon as pr
from graphs import strongest_wins
from pyrecon.segmentation import irfc, rfc, violations

SEEDS = [[1], [0]]


def line(left, right):
    return np.array([[1, left, 0], [left, 1, right], [0, right, 1]])


def test_a_seed_blocks_a_stronger_chain():
    affinities = [line(0.5, 0.25), line(0.5, 0.5)]
    result = pr.segment_graph(affinities, SEEDS)
    assert result.sigma.tolist() == [[1, 0, 1], [1, 1, 0], [0.25, 0.25, 0]]
    assert result.chain(2).tolist() == [1, 2]
    assert violations(strongest_wins(affinities, SEEDS), affinities, SEEDS).tolist() == [2]


def test_rfc_has_no_blocking_and_irfc_has():
    assert rfc(line(0.5, 0.25), SEEDS).sigma.tolist() == [[1, 0, 1], [1, 1, 0], [0.25, 0, 0.25]]
    assert irfc(line(0.5, 0.25), SEEDS).sigma.tolist() == [[1, 0, 1], [1, 1, 0], [0.25, 0.25, 0]]


def test_figure_4_11_lacks_robustness():
    result = pr.segment_graph(line(0.5, 0.25), [[2], [0]])
    assert result.sigma.tolist() == [[1, 0, 1], [0.5, 0, 0.5], [1, 1, 0]]


def test_ties_are_shared_where_irfc_gives_all_to_the_background():
    shared = pr.segment_graph(line(1, 0.5), SEEDS)
    assert shared.sigma.tolist() == [[1, 1, 1], [1, 1, 1], [0.5, 0.5, 0.5]]
    assert shared.labels.tolist() == [2, 1, 1]  # a seed keeps its own label
    assert irfc(line(1, 0.5), SEEDS).sigma.tolist() == [[1, 0, 1], [1, 0, 1], [0.5, 0, 0.5]]
    assert pr.segment_graph([line(1, 0.5), line(1, 0.25)], SEEDS).sigma[2].tolist() == [0.5, 0.5, 0]


def test_rfc_needs_one_symmetric_affinity():
    with pytest.raises(ValueError, match="one symmetric"):
        rfc([line(1, 0.5), line(1, 0.25)], SEEDS)
