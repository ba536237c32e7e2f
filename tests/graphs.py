"""Seeded fuzzy graphs and images that are rich in ties, and Theorem 4.1 by its definitions."""

import itertools

import numpy as np
from hypothesis import strategies as st

import pyrecon as pr

# Few values make ties. The last three differ in their last bits, and share a bucket of the heap.
CLOSE = [float(np.float32(0.7) + np.float32(n * 2**-23)) for n in range(3)]
strengths = st.sampled_from([0, 0, 0, 0.25, 0.5, 0.5, 1, 1e-30, *CLOSE])


@st.composite
def seed_lists(draw, spels, objects):
    """They may overlap, repeat a spel or be empty, but not all of them."""
    lists = [draw(st.lists(st.integers(0, spels - 1), max_size=3)) for _ in range(objects)]
    if not any(lists):
        lists[draw(st.integers(0, objects - 1))] = [draw(st.integers(0, spels - 1))]
    return lists


@st.composite
def graphs(draw, most_spels=14, objects=(1, 2, 2, 3, 4, 9), values=strengths):
    spels, count = draw(st.integers(1, most_spels)), draw(st.sampled_from(objects))
    palette = np.array(draw(st.lists(values, min_size=1, max_size=8)), np.float32)
    random = np.random.default_rng(draw(st.integers(0, 2**16)))
    links = random.choice(palette, (count, spels, spels))
    links *= random.random((spels, spels)) < draw(st.sampled_from([1, 0.5, 0.25]))
    if draw(st.booleans()):
        links[1::2] = links[0]
    return list(links), draw(seed_lists(spels, count))


SPACES = [("sc", 2, 4), ("sc", 2, 8), ("hex", 2, 6), ("fcc", 3, 12), ("bcc", 3, 8), ("bcc", 3, 14)]
SPACES += [("sc", 3, n) for n in (6, 18, 26)]


@st.composite
def pictures(draw, kind, ndim):
    """A lattice, its values, seeds as indices, and perhaps a mask."""
    shape = draw(st.tuples(*[st.integers(1, 12 if ndim == 2 else 5)] * ndim))
    spacing = draw(st.tuples(*[st.sampled_from([1, 1, 0.7, 5])] * ndim))
    lattice = pr.Lattice(pr.Grid(shape, spacing), kind)
    random = np.random.default_rng(draw(st.integers(0, 2**16)))
    image = random.integers(0, draw(st.sampled_from([1, 2, 4, 1000])), lattice.shape)
    lists = draw(seed_lists(image.size, draw(st.sampled_from([1, 2, 3, 10]))))
    mask = None
    if draw(st.booleans()):
        mask = random.random(image.shape) < 0.75
        mask.flat[list(itertools.chain(*lists))] = True
    indices = [np.transpose(np.unravel_index(np.array(own, int), image.shape)) for own in lists]
    return lattice, image, dict(enumerate(indices, 1)), mask


def closure(start, allowed, links):
    """What can be reached from `start` by `links`, stepping only onto `allowed` spels."""
    reached = start.copy()
    while (more := links[reached].any(axis=0) & allowed & ~reached).any():
        reached |= more
    return reached


def by_induction(affinities, seeds):
    """Equations 4.6 to 4.8."""
    spels = len(affinities[0])
    sigma = np.zeros((spels, len(seeds) + 1), np.float32)
    for level in sorted({1, *np.ravel(affinities)} - {0}, reverse=True):
        settled = sigma[:, 0] > 0
        for m, (links, own) in enumerate(zip(affinities, seeds, strict=True), 1):
            start = np.isin(np.arange(spels), own) if level == 1 else settled & (sigma[:, m] > 0)
            sigma[closure(start, ~settled, links >= level) & ~settled, m] = level
        sigma[:, 0] = sigma.max(axis=1)
    return sigma


def strongest_wins(affinities, seeds):
    """The shortcut: each object's connectedness on its own, with no blocking."""
    maps = [
        by_induction([links], [own])[:, 0] for links, own in zip(affinities, seeds, strict=True)
    ]
    best = np.max(maps, axis=0)
    return np.stack([best, *np.where(maps == best, best, 0)], axis=1)


def check_chains(result, affinities, seeds, ends=12):
    sigma = result.sigma.reshape(-1, len(seeds) + 1)
    for m, (links, own) in enumerate(zip(affinities, seeds, strict=True), 1):
        for end in np.flatnonzero(sigma[:, m])[-ends:]:
            indices = result.chain(np.unravel_index(end, result.shape), m)
            chain = np.ravel_multi_index(tuple(indices.reshape(len(indices), -1).T), result.shape)
            assert chain[0] in own and chain[-1] == end
            assert (sigma[chain, m] > 0).all()
            assert min([1, *(links[a, b] for a, b in itertools.pairwise(chain))]) == sigma[end, m]
