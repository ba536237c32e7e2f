import numpy as np
import pytest

import pyrecon as pr
from pyrecon import _stack
from pyrecon.corrections import raw
from pyrecon.phantoms import Ellipsoid, Phantom
from pyrecon.preprocessing.drift import find_view_shifts, shift_views

SPOTS = np.random.default_rng(3).uniform(-9, 9, (9, 3))
BODY = Phantom(
    [Ellipsoid((0, 1, -2), (10, 13, 16), 0.02, 0.4)]
    + [Ellipsoid(c * (0.6, 1, 1), (3, 2, 4), 0.03, c[0]) for c in SPOTS]
)
ANGLES = np.arange(64) * np.pi / 64
PARALLEL = pr.ParallelBeam(ANGLES, rows=32, columns=52)
CONE = pr.ConeBeam(
    2 * ANGLES, rows=32, columns=52, pixel_size=1.5, source_to_axis=200, source_to_detector=300
)
JITTER = np.random.default_rng(0).normal(0, 0.8, (64, 2))


def drifted(geometry, shifts):
    """Projected exactly onto a detector that has moved."""
    views = [
        BODY.project(
            geometry.replace(angles=[angle], center_row=15.5 + up, axis_column=25.5 + across)
        )
        for angle, (up, across) in zip(geometry.angles, shifts, strict=True)
    ]
    return pr.phantoms.add_photon_noise(np.concatenate(views), 1e5, seed=1)


def error(geometry, shifts):
    """Less what a shift of the whole object explains."""
    waves = np.stack([np.cos(geometry.angles), np.sin(geometry.angles)], axis=1)
    across = shifts[:, 1] - waves @ np.linalg.lstsq(waves, shifts[:, 1], rcond=None)[0]
    return max(shifts[:, 0].std(), np.sqrt(np.mean(across**2)))


@pytest.mark.parametrize(("geometry", "slow", "bound"), [(PARALLEL, 1, 0.15), (CONE, 0, 0.4)])
def test_planted_shifts_are_found(geometry, slow, bound):
    shifts = JITTER + np.sin(np.arange(64) / 8)[:, None] * (slow, 1.5)
    assert error(geometry, find_view_shifts(geometry, drifted(geometry, shifts)) - shifts) < bound
    assert error(geometry, find_view_shifts(geometry, drifted(geometry, 0 * shifts))) < 0.15


def test_a_parabola_is_shifted_exactly():
    moved = shift_views(np.arange(12.0)[None] ** 2, [[0, 1.3]])
    np.testing.assert_allclose(moved[0, :8], (np.arange(8) + 1.3) ** 2, rtol=1e-6)


def test_alignment_is_suggested_and_repeats_in_chunks(tmp_path, monkeypatch):
    np.save(file := tmp_path / "a.npy", drifted(PARALLEL, JITTER))
    given = {"line_integrals": True, "arc_deg": 180, "axis_column": 25.5}
    assert "--align-views" in " ".join(pr.io.read_scan(file, **given).notes)
    first = pr.reconstruct(file, output=tmp_path / "b.npy", align_views=True, **given)
    for module in (_stack, raw):
        monkeypatch.setattr(module, "SMALL", 20_000)
    again = pr.reconstruct(
        file, None, tmp_path / "c.npy", settings=tmp_path / "b.run.toml", slabs=4
    )
    np.testing.assert_allclose(again.image, first.image, atol=1e-6)
    with pytest.raises(ValueError, match="lists 2 views"):
        pr.io.read_scan(file, **given, column_shifts="1,2")
