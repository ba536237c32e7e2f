from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import pyrecon as pr
from pyrecon.cli import main
from pyrecon.pipeline import methods, settings

BEAM = pr.ParallelBeam(np.arange(40) * np.pi / 40, rows=5, columns=26, pixel_size=1.5)
GRID = pr.Grid((5, 18, 22), 1.5)
DATA = pr.phantoms.shepp_logan_3d().scaled(14, 0.02).project(BEAM)
A = pr.Projector(BEAM, GRID)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(words):
    return CliRunner().invoke(main, words.split(), catch_exceptions=False, terminal_width=80)


@pytest.mark.parametrize(
    ("method", "given", "expected"),
    [
        (None, {"filter": "hann"}, lambda: pr.fbp(BEAM, DATA, GRID, "hann")),
        ("sart", {}, lambda: pr.sart(A, DATA, iterations=3, relaxation=0.3)),
        (
            "block_art",
            {"start": 0.01},
            lambda: pr.block_art(A, DATA, iterations=10, relaxation=0.5, start=0.01),
        ),
        (
            "art",
            {"ray_cutoff": 0.9},
            lambda: pr.art(A, DATA, iterations=3, relaxation=0.1, cutoff=0.9),
        ),
        ("cgls", {"mask": DATA < 0.3}, lambda: pr.cgls(A, DATA, iterations=15, mask=DATA < 0.3)),
        (
            "osem",
            {"background": 0.1},
            lambda: pr.mlem(A, DATA, iterations=3, subsets=8, background=0.1),
        ),
    ],
)
def test_it_is_the_solver_with_the_commands_defaults(method, given, expected):
    result = pr.reconstruct(pr.io.Scan(DATA, BEAM), method, grid=GRID, **given)
    np.testing.assert_array_equal(result.image, expected().image)
    assert result.grid == GRID
    assert not list(Path().iterdir())


def test_the_command_adds_nothing():
    np.savez("raw.npz", data=900 * np.exp(-DATA), flats=np.full((5, 26), 900))
    said = command("reconstruct raw.npz -o a.nii --arc 180 --method sart --shape 16").output
    lines = []
    result = pr.reconstruct("raw.npz", "sart", "b.nii", arc_deg=180, shape=16, say=lines.append)
    assert Path("a.nii").read_bytes() == Path("b.nii").read_bytes()
    np.testing.assert_array_equal(result.image, pr.io.read_volume("a.nii").array)
    assert Path("b.preview.png").exists()
    assert list(result.notes) == lines and lines[0] in said


def test_the_image_is_in_hounsfield_units_where_the_scan_asks():
    plain = pr.reconstruct(pr.io.Scan(DATA, BEAM, GRID)).image
    scaled = pr.reconstruct(pr.io.Scan(DATA, BEAM, GRID, water=0.02)).image
    np.testing.assert_allclose(scaled, 1000 * (plain / 0.02 - 1), atol=1e-2)


@pytest.mark.parametrize(
    ("method", "given", "words"),
    [
        ("fbp", {"subsets": 2}, "does not apply to --method fbp; it is taken by mbir, mlem, osem"),
        ("art", {"cutoff": 0.5}, "taken by fbp, fdk, pi$"),
        (None, {"iterations": 2}, "--method fbp; it is taken by sart"),
        ("sart", {"iteration": 2}, "did you mean 'iterations'"),
        ("sarts", {}, "did you mean 'sart'"),
        ("fbp", {"grid": GRID, "shape": 8}, "only one of grid and shape"),
        ("fbp", {"slabs": 2}, "need an image as the output"),
    ],
)
def test_a_setting_that_would_be_ignored_is_an_error(method, given, words):
    with pytest.raises(ValueError, match=words):
        pr.reconstruct(pr.io.Scan(DATA, BEAM), method, **given)


def damped(A, data, *, iterations: int, damping: float = 0.5, callback=None):
    """SIRT by another name.

    Args:
        damping: Of each step. More words.
    """
    return pr.sirt(A, data, iterations=iterations, relaxation=damping, callback=callback)


def test_one_line_of_the_registry_gives_a_solver_its_flags_checkpoints_and_slabs(monkeypatch):
    monkeypatch.setitem(methods.METHODS, "damped", methods.Method(damped, "", {"iterations": 4}))
    assert settings.groups()["Solver"]["damping"].help == "Of each step."
    scan, expected = pr.io.Scan(DATA, BEAM, GRID), damped(A, DATA, iterations=4, damping=0.7).image
    given = {"damping": "0.7", "no_preview": True}
    pr.reconstruct(scan, "damped", "a.npy", iterations=2, keep_checkpoint=True, **given)
    resumed = pr.reconstruct(scan, "damped", "a.npy", **given)
    assert "going on from iteration 2" in resumed.notes[0]
    np.testing.assert_array_equal(resumed.image, expected)
    cut = pr.reconstruct(scan, "damped", "b.npy", slabs=3, **given)
    np.testing.assert_allclose(cut.image, expected, atol=1e-6)
    assert callable(pr.studies.method("damped", iterations=2))


def test_help_has_the_common_flags_on_its_first_screen_and_every_flag_once():
    lines = command("reconstruct --help").output.splitlines()
    for flag in ("--output", "--method", "--arc-deg", "--shape", "--iterations", "--geometry"):
        assert flag in "".join(lines[:24])
    listed = [line.split()[0] for line in lines if line.startswith("  -")]
    assert len(listed) == len(set(listed)) == len(main.commands["reconstruct"].params)


@pytest.mark.parametrize("fields", [{"flats": np.full((5, 26), 900)}, {}])
def test_em_takes_the_line_integrals_of_a_transmission_scan(fields):
    np.savez("raw.npz", data=900 * np.exp(-DATA), **fields)
    given = {"arc_deg": 180, "pixel_size": 1.5, "axis_column": 12.5, "grid": GRID}
    result = pr.reconstruct("raw.npz", "mlem", open_beam=None if fields else 900, **given)
    np.testing.assert_allclose(result.image, pr.mlem(A, DATA, iterations=20).image, atol=1e-5)
    assert any("transmission scan" in note for note in result.notes)


def test_em_warns_of_counts_that_show_a_shadow():
    np.save("raw.npy", (900 * np.exp(-DATA)).astype(np.uint16))
    with pytest.warns(UserWarning, match="looks like a transmission scan"):
        pr.reconstruct("raw.npy", "mlem", arc_deg=180, iterations=1)
