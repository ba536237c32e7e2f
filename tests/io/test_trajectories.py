"""benchmarks/peers_agree.py checks the same readers against RTK's and ASTRA's own projections."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import pyrecon as pr


def test_astras_vectors_are_the_orbits_that_made_them(public_data):
    folder, angles = public_data / "fmt-geometry", np.arange(12) * np.pi / 6
    cone = pr.io.read_astra_vectors(folder / "astra_cone_vec.txt", rows=3, columns=4)
    lengths = {"pixel_size": 0.74, "source_to_axis": 308.7, "source_to_detector": 457.7}
    np.testing.assert_allclose(
        cone.rays(), pr.ConeBeam(angles, rows=3, columns=4, **lengths).rays(), atol=1e-9
    )
    fan = pr.io.read_astra_vectors(folder / "astra_fanflat_vec.txt", columns=4)
    lengths = {"pixel_size": 0.2, "source_to_axis": 410.66, "source_to_detector": 553.74}
    np.testing.assert_allclose(
        fan.rays(), pr.FanBeam(angles, columns=4, **lengths).rays(), atol=1e-9
    )


def test_rtks_matrices_give_the_rays_of_its_parameters(public_data):
    file = public_data / "fmt-geometry" / "rtk_written_offsets.xml"
    beam = pr.io.read_rtk_geometry(file, rows=3, columns=4, pixel_size=(2, 3), origin=(-5, 100))
    sources, directions = (v[..., [1, 0, 2]] for v in beam.rays())  # as RTK's (X, Y, Z)
    for view in range(3):
        turn = Rotation.from_euler("YXZ", [30 * view, 2, 1], degrees=True)
        source = turn.apply([0.5, -0.25, 1000])
        ray = turn.apply([100 + 3 * 3 - 117 + view, -5 + 2 * 2 + 1.5, 1000 - 1536]) - source
        np.testing.assert_allclose(sources[view, 2, 3], source, atol=1e-6)
        np.testing.assert_allclose(directions[view, 2, 3], ray / np.linalg.norm(ray), atol=1e-9)
    with pytest.raises(ValueError, match="cylindrical"):
        pr.io.read_rtk_geometry(
            file.with_name("rtk_doc_example.xml"), rows=3, columns=4, pixel_size=1
        )


def test_parallel_rays(tmp_path):
    beam = pr.io.read_astra_vectors([[0, 1, 0, 0, 1, 0]], columns=3, parallel=True)
    np.testing.assert_allclose(beam.rays(), pr.ParallelBeam([0], columns=3).rays())
    with pytest.raises(ValueError, match="parallel"):
        pr.io.read_astra_vectors([[0, 1, 0, 0, 1, 0]], columns=3)
    matrices = [[[0.5, 0, 0, 1], [0, 0, 0.5, 2], [0, 0, 0, 1]]]
    points, directions = pr.io.read_matrices(matrices, rows=5, columns=3).rays()
    expected = pr.ParallelBeam([0], rows=5, columns=3, pixel_size=2).rays()
    np.testing.assert_allclose((points, np.abs(directions)), expected, atol=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "0 -4.5 0 2 0.5 0\n4.5 0 -2 0 0 0.5\n",
        "srcX,srcY,dX,dY,uX,uY\r\n0,-4.5,0,2,0.5,0\r\n\r\n4.5,0,-2,0,0,0.5",
        "Scan of 3 May\n0;-4,5;0;2;0,5;0\n4,5;0;-2;0;0;0,5;\n",
        "[[0, -4.5, 0, 2, 5E-1, 0],\n [4.5, 0, -2, 0, 0, .5]]",
    ],
)
def test_a_table_as_people_save_it(tmp_path, text):
    (tmp_path / "v.txt").write_text(text, "utf-16")
    beam = pr.io.read_astra_vectors(tmp_path / "v.txt", columns=3)
    np.testing.assert_array_equal(
        [beam.sources, beam.column_steps], [[[-4.5, 0], [0, 4.5]], [[0, 0.5], [0.5, 0]]]
    )


def test_a_spreadsheets_error_is_no_comment(tmp_path):
    (tmp_path / "a.csv").write_text("#DIV/0!,-4.5,0,2,0.5,0\n4.5,0,-2,0,0,0.5\n")
    with pytest.raises(ValueError, match="line 1: '#DIV/0!'"):
        pr.io.read_astra_vectors(tmp_path / "a.csv", columns=4)
