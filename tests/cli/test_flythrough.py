import json
from pathlib import Path

import numpy as np
import pytest

import pyrecon as pr

AFFINE = np.array([[3.0, 0, 0, -70], [0, -3, 0, 30], [0, 0, 3, 11], [0, 0, 0, 1]])
SMALL = "--size 48 --fps 2"


@pytest.fixture(scope="module")
def phantom():
    return pr.phantoms.folded_tube(48)


@pytest.fixture
def tube(run, phantom):
    pr.io.write_volume("ct.nii", phantom.image, affine=AFFINE)
    pr.io.write_seeds("seeds.json", phantom.seeds)
    pr.io.write_volume("labels.nii", pr.segment(phantom.image, phantom.seeds).labels, affine=AFFINE)
    pr.io.write_seeds("reversed.json", dict(reversed(phantom.seeds.items())))
    painted = np.zeros(phantom.image.shape, np.uint8)
    for label, points in enumerate(phantom.seeds.values(), 1):
        for z, y, x in points:
            painted[z, y - 1 : y + 2, x - 1 : x + 2] = label
    pr.io.write_volume("painted.nii", painted, affine=AFFINE)
    return phantom


@pytest.mark.parametrize(
    "words",
    [
        "ct.nii --seeds seeds.json --object tube -o out.mp4 --return-trip",
        "ct.nii --seeds seeds.json --lattice fcc -o out.gif --surface out.stl",
        "ct.nii --labels labels.nii --object 1 -o out",
        "labels.nii --seeds seeds.json -o out.gif --path paper",
        "labels.nii --object 1 -o out.gif --no-inset",
        "labels.nii --object 1 --seeds reversed.json -o out.gif",
        "ct.nii --seeds painted.nii -o out.gif",
    ],
)
def test_a_flight_through_the_tube(run, tube, words):
    run(f"flythrough {words} {SMALL}")
    rows = np.genfromtxt("out.path.csv", delimiter=",", names=True)
    indices = np.column_stack([rows[axis] for axis in "zyx"])
    np.testing.assert_allclose(sorted(indices[[0, -1]].tolist()), tube.seeds["tube"], atol=3)
    world = indices * (3, -3, 3) + (-70, 30, 11)
    np.testing.assert_allclose(np.column_stack([rows[axis] for axis in "sar"]), world, atol=0.01)
    if "paper" not in words:
        assert tube.image[tuple(np.rint(indices).astype(int).T)].max() < -900
        assert 7 < np.median(rows["radius_mm"]) < 12.5
    curve = json.loads(Path("out.path.mrk.json").read_text())["markups"][0]
    lps = curve["controlPoints"][-1]["position"]
    np.testing.assert_allclose(lps, world[-1, ::-1] * (-1, -1, 1), atol=0.01)
    assert Path("out.outside.png").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("ct.nii --seeds seeds.json --end 24,24,24", "outside the object, which is"),
        ("ct.nii --seeds seeds.json --object tub", "did you mean 'tube'"),
        ("ct.nii", "needs --seeds"),
        ("labels.nii", "choose one with --object"),
        ("labels.nii --object 7", "no label 7"),
    ],
)
def test_mistakes_leave_nothing(run, tube, words, message):
    before = set(Path().iterdir())
    assert message in run(f"flythrough {words} -o out.mp4", status=2)
    assert set(Path().iterdir()) == before


def test_the_whole_chain_finds_the_same_tube(run, tube):
    run(f"reproduce endoscopy ct.nii --seeds seeds.json -o out {SMALL}")
    rows = dict(line.split(",", 1) for line in Path("out/comparison.csv").read_text().splitlines())
    assert float(rows["Dice"].split(",")[1]) > 0.9


def test_the_demos_polyp_comes_into_view(run):
    run("demo --quick")
    tube = pr.phantoms.folded_tube(64)
    ct, labels = (pr.io.read_volume(f"demo/{name}.nii.gz").array for name in ("ct", "labels"))
    assert np.abs(ct - tube.image).mean() < 40
    path = pr.plan_path(labels == 1, *tube.seeds["tube"], tube.grid.spacing)
    surface = pr.endoscopy.Surface(labels == 1, tube.grid.spacing, image=ct)
    sightings = 0
    for camera in path.cameras(2.0):
        towards = (tube.polyp - camera.position) * tube.grid.spacing
        distance = np.linalg.norm(towards)
        if distance < 30 and towards @ camera.direction > 0.6 * distance:
            depth = surface.depths(pr.endoscopy.Camera(camera.position, towards), 1)[0, 0]
            sightings += 4 < distance - depth < 7  # the polyp's radius is 5.5
    assert sightings >= 4
    assert Path("demo/tour.mp4").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("folder", "name", "least", "most"),
    [("colon-tcia", "colon_bin2", 600, 800), ("chest-cta-totalseg", "ct_cropped", 70, 100)],
)
def test_public_scans(public_data, folder, name, least, most):
    volume = pr.io.read_volume(public_data / folder / f"{name}.nii.gz")
    seeds = pr.io.read_seeds(public_data / folder / "seeds.json", volume)
    mask = pr.segment(volume.array, seeds, volume.spacing).labels == 1
    start, *ends = next(iter(seeds.values()))
    path = pr.plan_path(mask, start, ends, volume.spacing)
    assert all(least < branch.length < most for branch in path.branches)
    voxels = tuple(np.rint([c.position for c in path.cameras(0.2)]).astype(int).T)
    assert mask[voxels].all() and volume.array[voxels].max() < -700
