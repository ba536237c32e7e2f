import csv
import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.backend_bases import KeyEvent, MouseEvent
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from scipy import ndimage

import pyrecon as pr
from pyrecon.plotting.picker import SeedPicker

AFFINE = np.array([[0, 2.0, 0, -7], [-5, 0, 0, 5], [0, 0, -2, 10], [0, 0, 0, 1]])


def rows_of(name):
    return list(csv.reader(Path(name).read_text("utf-8").splitlines()))


@pytest.fixture
def box(run):
    image = np.random.default_rng(0).normal(0, 1, (8, 12, 14))
    image[2:7, 3:8, 4:8] += 30
    pr.io.write_volume("box.nii.gz", image, affine=AFFINE)
    pr.io.write_seeds("seeds.json", {"=$x^{\x1b": [[4, 5, 6]], "_rest": [[1, 10, 12]]})
    return image > 15


def test_outputs_lie_over_the_input_and_names_stay_text(run, box):
    printed = run("segment box.nii.gz --seeds seeds.json -o out.nii.gz")
    assert "2 mL" in printed and "\x1b" not in printed
    labels, strength = pr.io.read_volume("out.nii.gz"), pr.io.read_volume("out.strength.nii.gz")
    np.testing.assert_array_equal(labels.array, 2 - box)
    np.testing.assert_allclose([labels.affine, strength.affine], [AFFINE] * 2, atol=1e-5)
    assert strength.array[4, 5, 6] == 1
    assert rows_of("out.volumes.csv")[1] == ["1", "'=$x^{\x1b", "2.0"]
    assert Path("out.overlay.png").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--seeds seeds.json -o box.nii.gz", "is an input"),
        ("--seeds none.json -o out.nii.gz", "does not exist"),
        ("--seeds seeds.json -o out.nii.gz --neighbours 4", "6 or 18 or 26"),
        ("--seeds seeds.json -o out.nii.gz --pick", "needs a display"),
    ],
)
def test_mistakes_write_nothing(run, box, monkeypatch, words, message):
    import matplotlib

    matplotlib.use("agg")
    assert message in run(f"segment box.nii.gz {words}", status=2)
    assert not list(Path().glob("out*"))


def test_clicks_are_saved_as_indices():
    figure, saved = Figure(), []
    canvas = FigureCanvasAgg(figure)
    picker = SeedPicker(
        figure, np.zeros((8, 12, 14)), (5, -1, 1), {"a": []}, lambda s: saved.append(json.dumps(s))
    )

    def mouse(kind, panel, place, **more):
        MouseEvent(
            kind, canvas, *picker.panels[panel].transData.transform(place), **more
        )._process()

    mouse("button_press_event", 0, (3.2, 9.8), button=1)
    mouse("scroll_event", 1, (3, 3), step=-1)
    picker.box.set_val("b")
    mouse("button_press_event", 1, (11, 2), button=1)
    KeyEvent("key_press_event", canvas, "right")._process()
    mouse("button_press_event", 2, (1, 6), button=1)
    assert json.loads(saved[-1]) == {"a": [[4, 10, 3], [6, 1, 11]], "b": [[2, 9, 11]]}
    mouse("button_press_event", 2, (8, 3), button=3)
    assert json.loads(saved[-1])["b"] == []


@pytest.mark.parametrize(
    ("folder", "name", "least", "most"),
    [
        ("colon-tcia", "colon_bin2", 270, 320),
        ("chest-cta-totalseg", "ct_cropped", 25, 60),
        ("chest-lungdx", "ct", 15, 60),
    ],
)
def test_public_scans(public_data, folder, name, least, most):
    volume = pr.io.read_volume(public_data / folder / f"{name}.nii.gz")
    seeds = pr.io.read_seeds(public_data / folder / "seeds.json", volume)
    result = pr.segment(volume.array, seeds, volume.spacing)
    lumen = result.names[0]
    assert least <= result.volumes()[lumen] / 1000 <= most
    pieces = ndimage.label(result.labels == 1)[0][tuple(seeds[lumen].T)]
    assert pieces.min() == pieces.max() > 0
    if "lung" in seeds:
        assert np.mean(volume.array[result.labels == 2] > -300) < 0.1


def test_the_quick_reproduction_beats_thresholds(run):
    run("reproduce segmentation --quick -o out")
    accuracy = {row[0]: float(row[1].split()[0]) for row in rows_of("out/accuracy.csv")[1:]}
    assert accuracy["robust affinity"] >= 97 > 85 > accuracy["the best two thresholds"]


def test_world_seeds_and_masks_keep_their_voxels_under_another_spacing(run, box):
    marks = np.zeros(box.shape, np.uint8)
    marks[4, 5, 6], marks[1, 10, 12] = 1, 2
    pr.io.write_volume("marks.nii", marks, affine=AFFINE)
    mask = np.broadcast_to(np.arange(14) > 4, box.shape)
    mirror = [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, -1, 13], [0, 0, 0, 1]]
    pr.io.write_volume("mask.nii", mask[..., ::-1], affine=AFFINE @ mirror)
    run("segment box.nii.gz --seeds marks.nii --mask mask.nii --spacing 1 -o out.npy")
    np.testing.assert_array_equal(np.load("out.npy"), (2 - box) * mask)


def test_doubtful_seeds_get_a_warning(run, box):
    pr.io.write_seeds("same.json", {"a": [[4, 5, 6]], "A": [[4, 5, 6]]})
    printed = run("segment box.nii.gz --seeds same.json -o out.npy")
    assert "share a seed" in printed and "two objects" in printed
