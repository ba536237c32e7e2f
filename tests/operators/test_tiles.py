import numpy as np
import pytest

import pyrecon as pr


@pytest.mark.parametrize("lattice", ["sc", "bcc"])
@pytest.mark.parametrize("radius", [1.5, 2.0])
@pytest.mark.parametrize("tilt", [0.25, 0.3, 0.37])
def test_steep_rays_through_blobs_give_the_same_bits_in_any_tiles(simd, lattice, radius, tilt):
    """A tile's edge makes long groups of blobs, along which a steep ray climbs far."""
    panels = pr.PetPanels(tilts=5, views=6, rows=2, columns=9, tilt_step=tilt, height=1000)
    A = pr.Projector(panels, pr.Blobs(pr.Grid((2, 30, 29)), lattice, radius=radius))
    data = np.random.default_rng(0).random(panels.shape)
    pr.set_threads(1)
    expected = A.back(data)
    for threads in (2, 3, 5):
        pr.set_threads(threads)
        np.testing.assert_array_equal(A.back(data), expected)
