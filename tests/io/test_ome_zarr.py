import json
import tracemalloc

import numpy as np
import pytest

import pyrecon as pr
from pyrecon.io import volumes
from pyrecon.io.images import ome_zarr

zarr = pytest.importorskip("zarr")


def levels(path):
    group = zarr.open_group(path, mode="r")
    for level in group.attrs["multiscales"][0]["datasets"]:
        scale, shift = level["coordinateTransformations"]
        yield group[level["path"]][...], scale["scale"], shift["translation"]


@pytest.mark.parametrize("shape", [(12, 136, 520), (1, 16, 200), (24, 600)])
@pytest.mark.parametrize("dtype", [np.float32, np.int32])
def test_every_level_of_a_ramp_holds_its_own_coordinates(tmp_path, monkeypatch, shape, dtype):
    monkeypatch.setattr(ome_zarr, "_LAYER", 1 << 18)
    monkeypatch.setattr(ome_zarr, "_COARSEST", 150)
    spacing, first = np.array([4, 2, 6])[-len(shape) :], np.array([-7, 3, 11])[-len(shape) :]
    affine = np.eye(4)
    affine[range(3 - len(shape), 3), range(3 - len(shape), 3)] = spacing
    affine[3 - len(shape) : 3, 3] = first

    def ramp(shape, scale, shift):
        return sum(
            t + s * index for index, s, t in zip(np.indices(shape), scale, shift, strict=True)
        )

    image, path = ramp(shape, spacing, first).astype(dtype), tmp_path / "a.ome.zarr"
    volumes.write_slabs(path, shape, affine, image.reshape(-1, 1, *shape[-2:]), dtype)
    found = list(levels(path))
    assert len(found) == (2 if max(shape) == 200 else 3)
    for values, scale, shift in found:
        np.testing.assert_array_equal(values, ramp(values.shape, scale, shift))
    np.testing.assert_array_equal(pr.io.read_volume(path).array, image)
    np.testing.assert_array_equal(pr.io.read_volume(path).affine, affine)


def test_odd_ends_and_turned_axes(tmp_path):
    image = np.random.default_rng(0).random((5, 7, 3), np.float32)
    affine = np.array([[0, 2.0, 0, 1], [-3, 0, 0, 2], [0, 0, 4, 3], [0, 0, 0, 1]])
    pr.io.write_volume(tmp_path / "a.zarr", image, affine=affine)
    padded = np.pad(image, (0, 1), "edge").reshape(3, 2, 4, 2, 2, 2)
    np.testing.assert_allclose(
        list(levels(tmp_path / "a.zarr"))[1][0], padded.mean((1, 3, 5)), 1e-6
    )
    np.testing.assert_array_equal(pr.io.read_volume(tmp_path / "a.zarr").affine, affine)


def test_few_slices_are_held(tmp_path, monkeypatch):
    monkeypatch.setattr(ome_zarr, "_LAYER", 1 << 16)
    plane = np.ones((1, 256, 256), np.float32)
    pr.io.write_volume(tmp_path / "a.zarr", plane)
    tracemalloc.start()
    volumes.write_slabs(
        tmp_path / "a.zarr", (200, 256, 256), np.eye(4), (plane for _ in range(200))
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * plane.nbytes


def test_only_a_pyramid_is_replaced(tmp_path):
    path = tmp_path / "a.zarr"
    pr.io.write_volume(path, np.ones((200, 3, 4)))
    pr.io.write_volume(path, np.zeros((2, 3)))
    assert {file.name for file in path.iterdir()} == {"0", "1", ".zattrs", ".zgroup"}
    with pytest.raises(ValueError, match="lacks its last"):
        volumes.write_slabs(path, (2, 3, 4), np.eye(4), [np.ones((1, 3, 4))])
    (path / "0" / "notes.txt").write_text("mine")
    with pytest.raises(FileExistsError, match=r"notes\.txt would be lost"):
        pr.io.write_volume(path, np.ones((2, 3)))
    assert list(tmp_path.iterdir()) == [path]
    assert pr.io.read_volume(path).array.tolist() == [[0] * 3] * 2
    (path / ".zattrs").write_text(json.dumps({}))
    with pytest.raises(FileExistsError, match="is no OME-Zarr"):
        pr.io.write_volume(path, np.ones((2, 3)))


def test_version_0_5_with_channels_and_units(tmp_path):
    axes = [{"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
    steps = [{"type": "scale", "scale": [1, 5, 2, 3]}]
    pyramid = {"axes": axes, "datasets": [{"path": "s0", "coordinateTransformations": steps}]}
    ome = {"ome": {"version": "0.5", "multiscales": [pyramid]}}
    values = np.arange(120).reshape(2, 3, 4, 5)
    group = zarr.create_group(tmp_path / "a.zarr", attributes=ome)
    group.create_array("s0", shape=values.shape, dtype=values.dtype)[:] = values
    volume = pr.io.read_volume(tmp_path / "a.zarr", frame=1)
    np.testing.assert_array_equal(volume.array, values[1])
    assert volume.spacing == (0.005, 0.002, 0.003)
