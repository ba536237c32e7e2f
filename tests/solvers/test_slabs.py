import numpy as np
import pytest

import pyrecon as pr
from pyrecon.io.scans.stacks import Dataset

ANGLES = np.arange(24) * np.pi / 12
SIZES = {
    "rows": 40,
    "columns": 30,
    "pixel_size": (1.7, 2),
    "source_to_axis": 70,
    "source_to_detector": 140,
}
GRID = pr.Grid((23, 20, 21), (2, 1, 1), (1.3, 0, 0.5))  # taller than the detectors see
CIRCLES = [
    pr.ConeBeam(ANGLES, center_row=17.2, axis_column=13.1, **SIZES),
    pr.ConeBeam(ANGLES, curved=True, **SIZES),
    pr.ParallelBeam(ANGLES, rows=40, columns=30, pixel_size=0.9),
]
OTHERS = [
    pr.ConeBeam(2 * ANGLES - 6, pitch=14, **SIZES),
    pr.VectorBeam.c_arm(ANGLES, np.sin(ANGLES), **SIZES),
]
pytestmark = pytest.mark.filterwarnings("ignore:the (pitch|grid spans)")


def both(folder, geometry, method, model=None, **options):
    model = model or {}
    data = pr.phantoms.shepp_logan_3d().scaled(11).project(geometry)
    pr.io.write_scan(folder / "scan.h5", geometry, data, grid=GRID, **model)
    history = pr.reconstruct_in_slabs(
        folder / "scan.h5", folder / "image.npy", method, slabs=7, **options
    )
    problem = (geometry, data, GRID) if method == "fbp" else (pr.Projector(geometry, GRID), data)
    expected = getattr(pr, method)(*problem, **model, **options)
    np.testing.assert_allclose(
        np.load(folder / "image.npy"), expected.image, atol=1e-4 * expected.image.max()
    )
    assert sorted(file.name for file in folder.iterdir()) == ["image.npy", "scan.h5"]
    return history, expected.history


@pytest.mark.parametrize("geometry", CIRCLES)
def test_fbp_reads_only_the_rows_of_a_slab(tmp_path, geometry, monkeypatch):
    rows, read = [], Dataset.part
    monkeypatch.setattr(Dataset, "part", lambda *a: rows.append(a[2].stop - a[2].start) or read(*a))
    both(tmp_path, geometry, "fbp", filter="hann")
    assert 0 < max(rows) <= 20


@pytest.mark.parametrize("geometry", CIRCLES + OTHERS)
def test_sirt(tmp_path, geometry):
    found, expected = both(
        tmp_path, geometry, "sirt", iterations=3, relaxation=1.5, nonnegative=True
    )
    np.testing.assert_allclose(found.residual, expected.residual, rtol=1e-4)


@pytest.mark.parametrize("geometry", [CIRCLES[2], OTHERS[1]])
def test_mlem_with_its_model(tmp_path, geometry):
    random = np.random.default_rng(0)
    model = {
        "attenuation": random.uniform(0.2, 1, geometry.shape),
        "background": random.random((40, 1)),
    }
    both(tmp_path, geometry, "mlem", model, iterations=3)


def test_what_cannot_be_split(tmp_path):
    with pytest.raises(ValueError, match="circular orbit"):
        both(tmp_path, OTHERS[0], "fbp")
    with pytest.raises(ValueError, match="did you mean 'iterations'"):
        both(tmp_path, OTHERS[0], "sirt", iteration=3)


def test_a_scan_is_written_from_a_memory_map_in_parts(tmp_path, monkeypatch):
    geometry = CIRCLES[2].replace(rows=900, columns=900)
    mapped = np.lib.format.open_memmap(tmp_path / "raw.npy", "w+", np.uint8, geometry.shape)
    mapped[-1, 5] = 7
    monkeypatch.setenv("PYRECON_MEMORY", "70M")
    pr.io.write_scan(tmp_path / "scan.h5", geometry, mapped)
    monkeypatch.delenv("PYRECON_MEMORY")
    np.testing.assert_array_equal(pr.io.read_scan(tmp_path / "scan.h5").data, mapped)
