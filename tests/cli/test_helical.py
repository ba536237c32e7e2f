from pathlib import Path

import numpy as np
import pytest

import pyrecon as pr

AFFINE = np.array([[2.0, 0, 0, -70], [0, 0, -1.5, 30], [0, 1.5, 0, 11], [0, 0, 0, 1]])


@pytest.fixture
def ct(run):
    z, y, x = np.meshgrid(*pr.Grid((14, 22, 26)).coordinates(), indexing="ij")
    image = 1200 * np.exp(-((z / 4) ** 2) - ((y - 2) / 6) ** 2 - ((x + 3) / 6) ** 2) - 1000
    pr.io.write_volume("ct.nii.gz", image.astype(np.int16), affine=AFFINE)
    return image


@pytest.mark.parametrize(
    ("scan", "method"),
    [
        ("--beam pi --pitch 20", "--method pi"),
        ("--beam pi --basis blobs --least-count 1e7 --scatter 0.02", "--method art --basis blobs"),
        ("--beam pi --pitch -30 --views 200", "--method block-art --basis blobs --lattice fcc"),
        ("--pitch 16 --curved --samples 2", "--method fbp"),
    ],
)
def test_a_ct_volume_comes_back_in_its_units_and_place(run, ct, scan, method):
    assert "Hounsfield" in run(f"simulate ct.nii.gz -o scan.h5 {scan}")
    run(f"reconstruct scan.h5 -o back.nii.gz --no-preview {method}")
    back = pr.io.read_volume("back.nii.gz")
    np.testing.assert_allclose(back.affine, AFFINE, atol=1e-4)
    assert np.sqrt(np.mean((back.array - ct) ** 2)) < 15


def test_a_pi_scan_from_a_bare_array(run):
    run("simulate shepp-logan -o own.h5 --beam pi --rows 12 --columns 24 --views 150")
    assert "fan_angle_deg" in run("info own.h5")
    own = pr.io.read_scan("own.h5")
    np.save("bare.npy", own.data)
    g = own.geometry
    bare = pr.io.read_scan(
        "bare.npy",
        beam="pi",
        angles_deg=np.rad2deg(g.angles),
        source_to_axis=g.radius,
        pitch=g.pitch,
        fan_angle_deg=np.rad2deg(g.fan_angle),
    )
    np.testing.assert_allclose(bare.geometry.rays(), g.rays(), atol=1e-9)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("simulate ct.nii.gz -o s.h5 --beam pi --pixel-size 2", "no pixel_size"),
        ("simulate ct.nii.gz -o s.h5 --beam pi --source-to-axis 9", "must clear"),
        ("simulate ct.nii.gz -o s.h5 --scatter 0.1", "--photons or --least-count"),
        ("simulate ct.nii.gz -o s.h5 --lattice bcc", "--basis blobs"),
        ("simulate shepp-logan -o s.h5 --basis blobs", "projected exactly"),
    ],
)
def test_mistakes(run, ct, words, message):
    assert message in run(words, status=2)


def test_the_quick_reproduction_shows_the_papers_pattern(run):
    run("reproduce helical --quick -o out")
    rows = [line.split(",") for line in Path("out/errors.csv").read_text("utf-8").splitlines()]
    table = {tuple(row[:2]): dict(zip(rows[0], row, strict=True)) for row in rows[1:]}
    assert len(table) == 8
    narrow, wide = (table[cone, "no noise"] for cone in ("narrow", "wide"))
    assert float(wide["ART"]) < 1.3 * float(narrow["ART"])
    assert float(wide["PI"]) > 1.3 * float(narrow["PI"])
    assert len(list(Path("out").glob("*.png"))) == 2
