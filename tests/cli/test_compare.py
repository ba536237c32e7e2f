from pathlib import Path

import numpy as np
import pytest

import pyrecon as pr

FIRST = ["name,SA", "a,0.91", "b,0.93", "c,0.92", "d,0.95"]
SECOND = ["name,SA", "a,0.90", "b,0.91", "c,0.91", "d,0.93"]


@pytest.mark.parametrize(
    ("lines", "remark"),
    [
        ([*SECOND, "Mean,0.9125"], "left out 'Mean'"),
        ([SECOND[0], *SECOND[:0:-1]], "paired by name"),
        (["name,sa", *SECOND[1:]], ""),
    ],
)
def test_a_table_that_a_spreadsheet_has_been_over(run, lines, remark):
    Path("a.csv").write_text("\n".join(FIRST))
    Path("b.csv").write_text("\n".join(SECOND))
    run("compare a.csv b.csv -o plain.csv")
    Path("b.csv").write_text("\n".join(lines))
    assert remark in run("compare a.csv b.csv -o other.csv")
    assert Path("other.csv").read_bytes() == Path("plain.csv").read_bytes()


def test_images_are_compared_in_the_world(run):
    image = np.random.default_rng(0).random((3, 4, 5), np.float32)
    pr.io.write_volume("a.nii", image, spacing=2.0)
    swap = np.array([[1, 0, 0, 0], [0, 0, -1, 3], [0, 1, 0, 0], [0, 0, 0, 1]])
    turned = pr.io.read_volume("a.nii").affine @ swap
    pr.io.write_volume("b.nii", image[:, ::-1].swapaxes(1, 2), affine=turned)
    assert run("compare a.nii b.nii").split()[-5:] == ["0"] * 5
    pr.io.write_volume("c.nii", image, spacing=1.0)
    assert "lie at different places" in run("compare a.nii c.nii")
