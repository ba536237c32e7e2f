from pathlib import Path

import numpy as np
import pytest

import pyrecon as pr
import reference

SMALL = "--views 60 --rows 20 --columns 40 --pixel-size 4"


@pytest.mark.parametrize("beam", ["cone", "parallel", "fan"])
@pytest.mark.parametrize("method", ["fbp", "art", "sart", "sirt", "cgls"])
def test_an_image_comes_back_through_a_simulated_scan(run, beam, method):
    shape = (24, 28) if beam == "fan" else (10, 24, 28)
    grid = pr.Grid(shape, (2.0, 1.0, 1.0)[-len(shape) :])
    squares = sum(((x - 1) / 6) ** 2 for x in np.meshgrid(*grid.coordinates(), indexing="ij"))
    pr.io.write_volume("truth.nii", np.exp(-squares), grid)
    run(f"simulate truth.nii -o scan.h5 --beam {beam}")
    run(f"reconstruct scan.h5 -o image.tif --method {method} --no-preview")
    volume = pr.io.read_volume("image.tif")
    assert volume.spacing == grid.spacing
    assert reference.relative_error(volume.array, np.exp(-squares)) < 0.06


@pytest.mark.parametrize(
    ("flags", "shape", "spacing"),
    [
        ("", (20, 40, 40), 2),
        ("--spacing 4", (10, 20, 20), 4),
        ("--shape 10", (5, 10, 10), 8),
        ("--shape 3,20,16", (3, 20, 16), 4),
        ("--shape 3x8x9 --spacing 1 --center 5,0,0", (3, 8, 9), 1),
    ],
)
def test_grid_flags(run, flags, shape, spacing):
    run(f"simulate shepp-logan -o scan.h5 {SMALL} --photons 1e5")
    run(f"reconstruct scan.h5 -o image.nii {flags}")
    volume = pr.io.read_volume("image.nii")
    assert volume.array.shape == shape
    np.testing.assert_allclose(volume.spacing, spacing, rtol=1e-3)
    assert Path("image.preview.png").exists()


def test_info(run):
    run(f"simulate shepp-logan -o scan.h5 {SMALL}")
    assert "60 × 20 × 40" in run("info scan.h5")
    assert pr.build_info()["simd"] in run("info")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("reconstruct missing.h5 -o out.nii", "missing.h5 does not exist"),
        ("reconstruct scan.npy -o out.nii", "--arc-deg"),
        ("reconstruct scan.npy -o out.jpg --arc 180", "must end in"),
        ("reconstruct scan.npy -o no/out.nii --arc 180", "no folder"),
        ("reconstruct scan.npy -o scan.npy --arc 180", "is an input"),
        ("reconstruct scan.npy -o out.nii --arc 180 --iterations 3", "does not apply"),
        ("reconstruct scan.npy -o out.nii --arc 180 --pixel-size 0,5", "decimal point"),
        ("reconstruct scan.npy -o out.nii --arc 180 --center 5e3,5e3 --step 1", "only one of"),
        ("reconstruct scan.npy -o out.nii --arc 180 --shape 2,3,4", "needs 2 numbers"),
        (
            "reconstruct scan.npy -o out.nii --arc 180 --method art --relaxation 3",
            "between 0 and 2",
        ),
        ("simulate shep-logan -o out.h5", "no phantom: shepp-logan"),
        ("info scan.txt", "does not exist"),
    ],
)
def test_bad_input_ends_with_one_message_and_no_output(run, words, message):
    geometry = pr.ParallelBeam(np.arange(30) * np.pi / 30, columns=24, pixel_size=0.1)
    np.save("scan.npy", pr.phantoms.shepp_logan_2d().project(geometry))
    output = run(words, status=2)
    assert message in output
    assert output.count("Error:") == 1
    assert [path.name for path in Path().iterdir()] == ["scan.npy"]
