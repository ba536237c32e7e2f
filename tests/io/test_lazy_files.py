"""TIFF and NumPy files that are read a few rows at a time."""

import pickle
import sys

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st

from pyrecon import _stack
from pyrecon.io.scans.registry import read_recording
from pyrecon.io.scans.tiff import stack_of

VIEWS = np.random.default_rng(0).integers(0, 60000, (6, 37, 45)).astype(np.uint16)
STORAGE = [
    {},
    {"byteorder": ">", "rowsperstrip": 5},
    {"bigtiff": True, "metadata": None},
    {"imagej": True},
    {"ome": True},
    {"tile": (16, 16)},
    {"tile": (16, 32), "compression": "zlib"},
    {"rowsperstrip": 4, "compression": "zlib", "predictor": True, "byteorder": ">"},
    {"compression": "zlib", "metadata": None},
]


@pytest.fixture
def large(monkeypatch):
    monkeypatch.setattr(_stack, "SMALL", 100)


def check(stack, views):
    assert isinstance(stack, _stack.Stack)
    assert (stack.shape, stack.dtype) == (views.shape, views.dtype)
    stack = pickle.loads(pickle.dumps(stack))
    np.testing.assert_array_equal(stack, views)
    for rows in (slice(0, 1), slice(15, 18), slice(30, 37)):
        np.testing.assert_array_equal(stack.read(np.array([4, 1]), rows), views[[4, 1], rows])


def write(folder, parts, **storage):
    files = [folder / f"{index}.tif" for index in range(len(parts))]
    for file, part in zip(files, parts, strict=True):
        tifffile.imwrite(file, part, photometric="minisblack", **storage)
    return files


@pytest.mark.parametrize("storage", STORAGE)
def test_tiffs_however_they_are_stored(tmp_path, large, storage):
    check(stack_of(write(tmp_path, VIEWS, **storage)), VIEWS)
    check(stack_of(write(tmp_path, [VIEWS[:2], VIEWS[2:]], **storage)), VIEWS)
    check(read_recording(*write(tmp_path, [VIEWS], **storage), {}).data, VIEWS)


@pytest.mark.parametrize("storage", [{"imagej": True}, {}])
def test_a_stack_behind_one_page(tmp_path, large, storage):
    (file,) = write(tmp_path, [VIEWS], truncate=True, **storage)
    check(stack_of([file]), VIEWS)
    file.write_bytes(file.read_bytes()[:-4000])
    with pytest.raises(ValueError, match=r"0\.tif cannot be read"):
        stack_of([file])


@pytest.mark.parametrize("storage", [{}, {"compression": "zlib", "rowsperstrip": 4}])
@pytest.mark.parametrize(
    ("code", "shown"),
    [
        (2, VIEWS[:, :, ::-1]),
        (3, np.rot90(VIEWS, 2, (1, 2))),
        (4, VIEWS[:, ::-1]),
        (5, VIEWS.swapaxes(1, 2)),
        (6, np.rot90(VIEWS, -1, (1, 2))),
        (8, np.rot90(VIEWS, 1, (1, 2))),
    ],
)
def test_orientation(tmp_path, storage, code, shown):
    check(stack_of(write(tmp_path, VIEWS, extratags=[(274, "H", 1, code)], **storage)), shown)


def test_imagej_calibration(tmp_path):
    files = write(tmp_path, VIEWS, imagej=True, metadata={"cf": 0, "c0": 3.0, "c1": 0.5})
    check(stack_of(files), (3 + 0.5 * VIEWS).astype(np.float32))


@pytest.mark.parametrize("storage", [{}, {"compression": "zlib"}])
def test_a_faulty_file_is_named_at_once(tmp_path, storage):
    files = write(tmp_path, VIEWS, **storage)
    files[3].write_bytes(files[3].read_bytes()[:-100])
    with pytest.raises(ValueError, match=r"3\.tif .* cut short"):
        stack_of(files)
    tifffile.imwrite(files[3], VIEWS[0, 1:])
    with pytest.raises(ValueError, match=r"3\.tif is \(36, 45\)"):
        stack_of(files)


def test_a_missing_codec_is_named(tmp_path, monkeypatch):
    (file,) = write(tmp_path, VIEWS[:1])
    with tifffile.TiffFile(file, mode="r+") as opened:
        opened.pages.first.tags["Compression"].overwrite(32809)
    monkeypatch.setitem(sys.modules, "imagecodecs", None)
    with pytest.raises(ValueError, match=r"imagecodecs.*\[scanners\]"):
        stack_of([file])


def test_numpy_files(tmp_path, large):
    np.save(tmp_path / "a.npy", VIEWS.astype(">u2"))
    np.savez(tmp_path / "a.npz", theta=np.arange(6.0), data=VIEWS, flats=VIEWS[::-1])
    check(read_recording(tmp_path / "a.npy", {}).data, VIEWS)
    check(read_recording(tmp_path / "a.npz", {}).flats, VIEWS[::-1])
    np.savez_compressed(tmp_path / "a.npz", VIEWS)
    np.save(tmp_path / "a.npy", np.asfortranarray(VIEWS))
    for name in ("a.npy", "a.npz"):
        np.testing.assert_array_equal(read_recording(tmp_path / name, {}).data, VIEWS)


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(STORAGE), st.integers(0, 2), st.integers(0, 300), st.binary(max_size=4))
def test_damaged_tiffs(tmp_path_factory, storage, pages, place, noise):
    (file,) = write(tmp_path_factory.mktemp("tiff"), [VIEWS[:2] if pages else VIEWS[0]], **storage)
    raw = file.read_bytes()
    file.write_bytes(raw[:place] + noise + raw[place + len(noise) :] if noise else raw[:place])
    try:
        stack = stack_of([file])
        assert stack.read(rows=slice(0, 1)).shape == (len(stack), 1, stack.columns)
    except ValueError as error:
        assert file.name in str(error)
