"""Ctrl-C, too little memory, threads and forks."""

import multiprocessing
import struct
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial, partialmethod

import h5py
import numpy as np
import pytest

import pyrecon as pr
from pyrecon.operators.compiled import CompiledOperator

GRID = pr.Grid((9, 20, 21))
CONE = pr.ConeBeam(
    np.arange(12) * 0.5,
    rows=12,
    columns=23,
    pixel_size=2,
    source_to_axis=60,
    source_to_detector=120,
)
A = pr.Projector(CONE, GRID)
DATA = np.random.default_rng(0).poisson(A.forward(np.ones(GRID.shape)))

SOLVERS = [
    pr.sart,
    pr.sirt,
    pr.block_art,
    pr.cgls,
    pr.mlem,
    partial(pr.mlem, subsets=3),
    pr.nibem,
    partial(pr.gem, strength=0.1),
]


@pytest.mark.parametrize("solve", SOLVERS)
def test_ctrl_c_keeps_the_last_finished_iteration(solve, monkeypatch):
    finished = []

    def interrupted(back, *arguments):
        found = back(*arguments)
        if len(finished) == 2:
            raise KeyboardInterrupt
        return found

    for name in ("_add_back", "_back_both"):
        own = partialmethod(
            lambda A, back, *rest: interrupted(back, A, *rest), getattr(CompiledOperator, name)
        )
        monkeypatch.setattr(CompiledOperator, name, own)
    with pytest.raises(KeyboardInterrupt) as stop:
        solve(A, DATA, iterations=9, callback=finished.append)
    np.testing.assert_array_equal(stop.value.result.image, finished[1].image)
    assert stop.value.result.history == finished[1].history


HUGE = pr.Grid((20_000,) * 3, 1e-3)
WIDE = CONE.replace(
    rows=2_000_000, columns=2_000_000, pixel_size=1e-5, axis_column=None, center_row=None
)


@pytest.mark.parametrize(
    "job",
    [
        lambda: pr.fbp(CONE, DATA, HUGE),
        lambda: pr.Projector(CONE, HUGE).back(DATA),
        lambda: pr.sart(pr.Projector(CONE, HUGE), DATA, iterations=1),
        lambda: pr.mlem(pr.Projector(CONE, pr.Blobs(HUGE)), DATA, iterations=1),
        lambda: pr.evt(CONE, DATA, HUGE),
        lambda: pr.detect_support(CONE, DATA, HUGE),
        lambda: pr.phantoms.shepp_logan_3d().digitize(HUGE),
        lambda: pr.phantoms.shepp_logan_3d().project(WIDE),
        lambda: pr.Projector(WIDE, GRID).forward(np.ones(GRID.shape)),
        lambda: pr.Blobs(GRID, "sc").sample(np.ones(GRID.shape), HUGE),
        lambda: pr.Projector(CONE, pr.Grid((10**7,) * 3)),
        WIDE.rays,
    ],
)
def test_a_job_that_cannot_fit_is_refused_with_its_size(job):
    with pytest.raises(MemoryError, match=r"needs about [\d,.]+ [TP]B of memory, and .* is free"):
        job()


def test_the_limit_can_be_stated(monkeypatch):
    monkeypatch.setenv("PYRECON_MEMORY", "100M")
    with pytest.raises(MemoryError, match=r"128\.0 MB of memory, and 100\.0 MB"):
        pr.segment(np.broadcast_to(np.float32(1), (200,) * 3), {"a": [(0, 0, 0)]})


def test_a_header_that_promises_too_much(tmp_path):
    size = 30_000
    with (tmp_path / "a.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f4", "fortran_order": False, "shape": (size,) * 3}
        )
    header = (
        f"type: float\ndimension: 3\nsizes: {size} {size} {size}\nendian: little\nencoding: gzip"
    )
    (tmp_path / "a.nrrd").write_text(f"NRRD0004\n{header}\n\nx")
    pr.io.write_volume(tmp_path / "a.nii", np.ones((2, 2, 2), "f"))
    raw = bytearray((tmp_path / "a.nii").read_bytes())
    struct.pack_into("=3h", raw, 42, size, size, size)
    (tmp_path / "a.nii").write_bytes(raw)
    with pytest.raises(ValueError, match=r"truncated.*30000 × 30000 × 30000"):
        pr.io.read_volume(tmp_path / "a.nii")
    for name in ("a.npy", "a.nrrd"):
        with pytest.raises(MemoryError, match=r"30,000 × 30,000 needs about \d+\.0 TB"):
            pr.io.read_volume(tmp_path / name)


@pytest.mark.filterwarnings("ignore:.*never written")
def test_a_scan_that_cannot_fit_is_refused_before_it_is_sampled(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:  # not one view fits, so a fault shows at once
        file.create_dataset("exchange/data", (300_000,) * 3, "f", chunks=(1, 64, 64))
    with pytest.raises(MemoryError, match=r"(300,000 × ){2}300,000 needs about [\d.]+ PB"):
        pr.io.read_scan(tmp_path / "a.h5")


def work(number):
    data = DATA + number
    image = pr.sart(A, data, iterations=1).image + pr.fbp(CONE, data, GRID).image
    image += pr.mlem(pr.Projector(CONE, pr.Blobs(GRID)), data, iterations=1).image
    return image * pr.segment(image, {"a": [(4, 9, 9)], "b": [(0, 0, 0)]}).strength


def test_threads_and_forked_workers_give_the_same():
    expected = list(map(work, range(6)))
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(work, range(6), timeout=120)), expected)
    with (
        warnings.catch_warnings(action="ignore", category=DeprecationWarning),
        multiprocessing.get_context("fork").Pool(2) as pool,
    ):
        np.testing.assert_array_equal(pool.map_async(work, range(6)).get(120), expected)
