"""A limit on a file's size stands in for a full disk."""

import errno
import resource
from contextlib import contextmanager

import h5py
import numpy as np
import pytest

import pyrecon as pr
from pyrecon.io import tables, volumes
from pyrecon.io.containers.hdf5 import writing_hdf5
from pyrecon.io.files import replacing

NOISE = np.random.default_rng(0).random((6, 40, 40), np.float32)
FRAMES = np.random.default_rng(0).integers(0, 255, (4, 64, 64, 3), np.uint8)


@contextmanager
def room(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def hdf5(file):
    with writing_hdf5(file) as out:
        out.create_dataset("data", data=NOISE, fletcher32=True)
        out["more"] = NOISE[0]
        out.attrs["name"] = "text"


def by_numpy(save):
    def write(file):
        with replacing(file) as partial:
            save(partial, NOISE[0])

    return write


WRITERS = {f"a{end}": lambda file: pr.io.write_volume(file, NOISE) for end in volumes.SUFFIXES}
WRITERS |= dict.fromkeys(("a.mp4", "a.gif", "a"), lambda file: pr.io.write_video(file, FRAMES))
WRITERS |= {
    "a.h5": hdf5,
    "a.png": lambda file: pr.io.write_preview(file, NOISE),
    "a.csv": lambda file: tables.write_csv(file, ["a"] * 40, NOISE[0]),
    "a.part.npy": by_numpy(np.save),
    "a.npz": by_numpy(np.savez),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("share", [0, 0.5, 0.99])
def test_the_file_and_the_cause_are_named_and_nothing_is_left(tmp_path, name, share):
    (whole := tmp_path / "whole").mkdir()
    WRITERS[name](whole / name)
    size = max(file.stat().st_size for file in whole.rglob("*.*"))
    with pytest.raises(OSError, match=r"cannot write .*/a\b.*too large") as caught:  # noqa: SIM117
        with room(int(share * size)):
            WRITERS[name](tmp_path / name)
    assert caught.value.errno == errno.EFBIG
    assert list(tmp_path.iterdir()) == [whole]


def test_the_old_file_stays(tmp_path):
    hdf5(tmp_path / "a.h5")
    with pytest.raises(OSError, match="too large"), room(1000):
        hdf5(tmp_path / "a.h5")
    with h5py.File(tmp_path / "a.h5") as file:
        np.testing.assert_array_equal(file["data"], NOISE)


def test_an_error_about_another_file_keeps_its_name(tmp_path):
    with pytest.raises(FileNotFoundError, match="input"), replacing(tmp_path / "a.npy"):
        (tmp_path / "input").read_bytes()
    assert not list(tmp_path.iterdir())
