"""FBP's Fourier engine, against the direct one and closed forms."""

import numpy as np
import pytest

import pyrecon as pr
import reference
from pyrecon import _stack
from pyrecon.corrections import raw
from pyrecon.solvers.filters import WINDOWS

HALF = np.arange(150) * np.pi / 150
BEAM = pr.ParallelBeam(HALF, columns=141, axis_column=68.37)
GRID = pr.Grid((101, 118), (1.1, 0.9), (3, -2))
BUMPS = ((1.0, 4, -7, 16), (2.0, -15, 13, 6))  # height, y, x, width


def shadows(geometry):
    s = (np.arange(geometry.columns) - geometry.axis_column) * geometry._pixel[1]
    cos, sin = np.cos(geometry.angles)[:, None], np.sin(geometry.angles)[:, None]
    return sum(
        h * w * np.pi**0.5 * np.exp(-(((s - x * cos - y * sin) / w) ** 2)) for h, y, x, w in BUMPS
    )


def both(geometry, data, grid, *more, **given):
    return (
        pr.fbp(geometry, data, grid, *more, engine=own, **given).image
        for own in ("fourier", "direct")
    )


@pytest.mark.parametrize(
    "geometry",
    [
        BEAM,
        BEAM.replace(angles=np.random.default_rng(0).uniform(-3, 3, 333)),
        BEAM.replace(angles=np.arange(240) * np.pi / 120, columns=90, axis_column=20.6),
        BEAM.replace(pixel_size=0.3, columns=470, axis_column=233.2),
    ],
    ids=["half turn", "any angles", "offset", "fine bins"],
)
@pytest.mark.parametrize(
    "grid", [GRID, pr.Grid((33, 20), 0.2, (-14, 12)), pr.Grid((40, 41), 4.0), pr.Grid((1, 3))]
)
def test_it_gives_the_direct_engine_s_image_and_the_true_values(simd, geometry, grid):
    fourier, direct = both(geometry, shadows(geometry), grid)
    assert np.abs(fourier - direct).max() < 0.01 * direct.max()
    ys, xs = np.meshgrid(*grid.coordinates(), indexing="ij")
    true = sum(h * np.exp(-((ys - y) ** 2 + (xs - x) ** 2) / w**2) for h, y, x, w in BUMPS)
    assert np.abs(fourier - true)[np.hypot(ys, xs) < 60].max() < 0.03


@pytest.mark.parametrize("window", WINDOWS)
def test_every_filter_on_an_object_with_edges(window):
    data = pr.phantoms.shepp_logan_2d().scaled(75).project(BEAM)
    found = both(BEAM, data, GRID, window, cutoff=0.8, truncated=True)
    assert reference.relative_error(*found) < 0.015


@pytest.mark.parametrize("tilt", [0, 0.02])
def test_slices_between_rows_on_any_number_of_threads(simd, tilt):
    geometry = BEAM.replace(rows=21, center_row=9.0, detector_tilt=tilt)
    data = shadows(BEAM)[:, None] * np.linspace(1, 2, 21)[:, None]
    grid = pr.Grid((23, *GRID.shape), (0.7, *GRID.spacing))
    fourier, direct = both(geometry, data, grid)
    assert reference.relative_error(fourier, direct) < 0.003
    pr.set_threads(24)
    np.testing.assert_array_equal(pr.fbp(geometry, data, grid, engine="fourier").image, fourier)


@pytest.mark.parametrize(
    ("views", "shape", "spacing", "engine"),
    [
        (256, (512, 520), 0.25, "fourier"),
        (255, (512, 520), 0.25, "direct"),
        (256, (511, 520), 0.25, "direct"),
        (256, (512, 520), 1.2, "direct"),
    ],
)
def test_the_rule_of_the_manual(views, shape, spacing, engine):
    geometry = BEAM.replace(angles=np.arange(views) * np.pi / views)
    given = geometry, shadows(geometry), pr.Grid(shape, spacing)
    np.testing.assert_array_equal(pr.fbp(*given).image, pr.fbp(*given, engine=engine).image)


def test_slabs_of_a_file_equal_the_whole(tmp_path, monkeypatch):
    np.save(file := tmp_path / "scan.npy", shadows(BEAM)[:, None] * np.arange(1, 10)[:, None])
    given = {"arc_deg": 180, "axis_column": 68.37, "line_integrals": True, "engine": "fourier"}
    whole = pr.reconstruct(file, **given)
    for module in (_stack, raw):
        monkeypatch.setattr(module, "SMALL", 20_000)
    cut = pr.reconstruct(file, output=tmp_path / "a.npy", slabs=4, **given)
    np.testing.assert_allclose(cut.image, whole.image, atol=1e-6 * whole.image.max())
    assert all("Fourier engine" in " ".join(own.notes) for own in (whole, cut))


def test_bad_engines_name_the_cause():
    fan = pr.FanBeam(
        2 * HALF, columns=141, pixel_size=1, source_to_axis=300, source_to_detector=500
    )
    for geometry, grid, engine, words in (
        (fan, GRID, "fourier", "needs parallel rays"),
        (BEAM, GRID, "gridrec", "direct, fourier|'direct'"),
        (BEAM, pr.Grid((400, 400), 90.0), "fourier", "too far beyond the detector"),
    ):
        with pytest.raises(ValueError, match=words):
            pr.fbp(geometry, shadows(BEAM), grid, engine=engine)
