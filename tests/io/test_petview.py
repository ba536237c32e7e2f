import struct

import numpy as np
import pytest

import pyrecon as pr
from pyrecon.evaluation.features import FIGURES
from pyrecon.experiments.pet import SMALL_ENSEMBLE, SMALL_SCANNER
from pyrecon.io.containers import petview


def test_the_sizes_of_section_2_1(tmp_path):
    phantom, panels = pr.phantoms.pet_ensemble(0), pr.PetPanels()
    pr.io.write_description(tmp_path / "a.pde", phantom, scale=0.292)
    pr.io.write_volume(tmp_path / "a.img", phantom.digitize(), phantom.grid)
    pr.io.write_scan(tmp_path / "a.scn", panels, np.zeros(panels.shape, np.float32))
    sizes = [(tmp_path / f"a.{end}").stat().st_size for end in ("pde", "img", "scn")]
    assert sizes == [5_260, 2_131_968, 33_939_456]
    raw, last = (tmp_path / "a.pde").read_bytes(), phantom.features[-1]
    assert struct.unpack_from(">hxx4f", raw) == pytest.approx((69, 128, 96, 147.8, 0.292))
    expected = (4, 30, -10, -58, 0, *last.radii[::-1], *last.angles[::-1], last.value)
    assert struct.unpack_from(">12f", raw, 260 + 68 * 64) == pytest.approx(expected)
    known = pr.io.read_description(tmp_path / "a.pde")
    assert (known.phantom, known.geometry, known.scale) == (phantom, panels, 0.292)


def test_a_description_keeps_every_setting(tmp_path):
    ensemble = SMALL_ENSEMBLE.replace(contrast=7.5, least_vertices=4, size_range=(0.6, 0.9))
    panels, settings = SMALL_SCANNER.replace(height=47.3), {"attenuating": "head", "fwhm": 3.3}
    pr.io.write_description(tmp_path / "a.pde", phantom := ensemble.draw(0), panels, **settings)
    known = pr.io.read_description(tmp_path / "a.pde")
    assert (known.geometry, known.phantom.ensemble.draw(0).features) == (panels, phantom.features)
    assert known.settings.items() >= settings.items()


def test_an_image_is_stored_with_y_falling(tmp_path):
    image = (
        np.random.default_rng(0).normal(size=(33, 5, 7))
        * np.geomspace(1e-3, 1e3, 33)[:, None, None]
    )
    pr.io.write_volume(tmp_path / "a.img", image, spacing=(2.5, 1, 0.3))
    volume = pr.io.read_volume(tmp_path / "a.img")
    assert volume.spacing == (2.5, 1, 0.3)
    assert (np.abs(volume.array - image).max((1, 2)) < 2e-5 * np.abs(image).max((1, 2))).all()
    first = np.frombuffer((tmp_path / "a.img").read_bytes(), ">i2", 35, 3 * 512)
    assert np.corrcoef(first, image[0, ::-1].ravel())[0, 1] > 0.99999


def test_the_first_panel_of_a_scan_is_the_yz_plane(tmp_path):
    panels = pr.PetPanels(tilts=3, views=4, rows=41, columns=41, pixel_size=1, tilt_step=0.5)
    z, y, x = point = (3, 11, -7)
    data = pr.phantoms.Phantom([pr.phantoms.Ellipsoid(point, 3)]).project(panels)
    pr.io.write_scan(tmp_path / "a.scn", panels, data)
    raw = (tmp_path / "a.scn").read_bytes()
    for number, (t, b) in enumerate(np.mgrid[-1:2, :4].reshape(2, -1).T * (0.5, np.pi / 4)):
        panel = np.frombuffer(raw, ">i2", 41 * 41, 512 * (3 + 8 * number))
        found = np.average(np.mgrid[-20:21, -20:21].reshape(2, -1), 1, panel)
        depth = x * np.cos(b) + y * np.sin(b)
        expected = (z * np.cos(t) - depth * np.sin(t), y * np.cos(b) - x * np.sin(b))
        np.testing.assert_allclose(found, expected, atol=0.05)
    scan = pr.io.read_scan(tmp_path / "a.scn")
    assert scan.geometry == panels
    np.testing.assert_allclose(scan.data, data, atol=2e-4)


def test_an_image_from_another_program(tmp_path):
    image = np.arange(24.0).reshape(4, 2, 3)
    pr.io.write_volume(file := tmp_path / "a.img", image, spacing=(2.5, 2, 2))
    raw = bytearray(file.read_bytes().replace(b"pyrecon", bytes(7), 1))
    header = np.frombuffer(raw, petview._MAIN, 1)
    header["nframe"], header["nslice"], header["x0"] = 2, 2, 10
    file.write_bytes(raw)
    with pytest.warns(UserWarning, match="x0"):
        volume = pr.io.read_volume(file, frame=1)
    np.testing.assert_allclose(volume.array, image[2:], atol=1e-3)
    assert volume.spacing == (2.5, 2, 2)


def test_a_scan_from_another_program_needs_its_description(tmp_path):
    pr.io.write_scan(file := tmp_path / "a.scn", SMALL_SCANNER, np.ones(SMALL_SCANNER.shape))
    file.write_bytes(file.read_bytes().replace(b"pyrecon", bytes(7), 1))
    with pytest.raises(ValueError, match=r"needs a\.pde"):
        pr.io.read_scan(file)
    pr.io.write_description(
        tmp_path / "a.pde", pr.phantoms.PetPhantom([], SMALL_ENSEMBLE), SMALL_SCANNER
    )
    scan = pr.io.read_scan(file)
    assert (scan.geometry, scan.grid, scan.corrected) == (SMALL_SCANNER, SMALL_ENSEMBLE.grid, True)


@pytest.mark.parametrize("kept", [100, 1800, -1])
def test_truncated_files(tmp_path, kept):
    pr.io.write_scan(tmp_path / "a.scn", SMALL_SCANNER, np.ones(SMALL_SCANNER.shape))
    pr.io.write_volume(tmp_path / "b.img", np.ones((3, 20, 20)))
    pr.io.write_description(tmp_path / "c.pde", SMALL_ENSEMBLE.draw(0))
    readers = {
        "a.scn": pr.io.read_scan,
        "b.img": pr.io.read_volume,
        "c.pde": pr.io.read_description,
    }
    for name, read in readers.items():
        (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:kept])
        with pytest.raises(ValueError, match="truncated"):
            read(tmp_path / name)


VALUES = np.round(np.random.default_rng(0).random((3, 15)), 4)
ROWS = [[f"scan {n}.img", *map(str, row)] for n, row in enumerate(VALUES)]


def table(separator, rows=ROWS):
    return "\n".join(separator.join(row) for row in rows) + "\n"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (table(" "), "utf-8"),
        (table("\t").replace("\n", "\r\n\r\n"), "utf-16"),
        (table(","), "utf-8-sig"),
        (table(", "), "utf-8"),
        (table(";").replace("0.", "0,"), "cp1252"),
        (table(" ").replace("0.", "0,"), "utf-8"),
        ("Résultats 2024\n\n" + table(",", [["image", *map(str.upper, FIGURES)], *ROWS]), "cp1252"),
        (table(";").replace("\n", ";\n"), "utf-8"),
    ],
)
def test_tables_as_people_save_them(tmp_path, text, encoding):
    (tmp_path / "a.tbl").write_bytes(text.encode(encoding))
    found = pr.io.read_merits(tmp_path / "a.tbl")
    assert list(found.figures) == list(FIGURES)
    np.testing.assert_array_equal(np.transpose(list(found.figures.values())), VALUES)


@pytest.mark.parametrize("suffix", [".tbl", ".csv"])
def test_rows_are_added_and_names_stay_text(tmp_path, suffix):
    file = tmp_path / f"a{suffix}"
    for name, row in zip(("=1+1", 'two\nlines, "7" 3', "1.5"), VALUES, strict=True):
        pr.io.append_merits(file, [(name, dict(zip(FIGURES, row, strict=True)))])
    found = pr.io.read_merits(file)
    assert found.names == ["'" * (suffix == ".csv") + "=1+1", 'two\\nlines, "7" 3', "1.5"]
    np.testing.assert_array_equal(found.figures["CSD_avg"], VALUES[:, -1])


def test_a_table_that_is_cut_short(tmp_path):
    (tmp_path / "a.tbl").write_text(table(" ")[:-30])
    with pytest.raises(ValueError, match=r"line 3.*truncated"):
        pr.io.read_merits(tmp_path / "a.tbl")


def test_a_table_that_is_cut_within_its_last_number(tmp_path):
    file = tmp_path / "a.tbl"
    pr.io.append_merits(file, [("a", dict(zip(FIGURES, row, strict=True))) for row in VALUES])
    whole = file.read_bytes()
    file.write_bytes(whole[:-1])
    assert len(pr.io.read_merits(file).names) == len(VALUES)
    for cut in range(2, 12):
        file.write_bytes(whole[:-cut])
        with pytest.raises(ValueError, match="truncated"):
            pr.io.read_merits(file)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("SA,HSD\n0.5,0.25\n1,0.75", "12"),
        ("SA,HSD,image\n0.5,0.25,a\n1,0.75,b", "ab"),
        ("Run 7, May\nname,SA,remark,HSD\na,0.5,fine,0.25\nb,1,,0.75", "ab"),
        (",name,SA,HSD\n0,a,0.5,0.25\n1,b,1,0.75", "ab"),
        ("trial;SA;HSD\n7;0,5;0,25\n8;1;0,75", "78"),
    ],
)
def test_columns_under_headings_in_any_order(tmp_path, text, names):
    (tmp_path / "a.csv").write_text(text)
    found = pr.io.read_merits(tmp_path / "a.csv")
    assert found.names == list(names)
    assert {k: list(v) for k, v in found.figures.items()} == {"SA": [0.5, 1], "HSD": [0.25, 0.75]}


@pytest.mark.parametrize("cell", ["#DIV/0!", "inf", "about 0.9"])
@pytest.mark.parametrize("line", [2, 3, 4])
def test_a_cell_that_is_no_number_is_named(tmp_path, cell, line):
    lines = ["name,SA,HSD", "a,0.1,0.2", "b,0.3,0.4", "c,0.5,0.6"]
    lines[line - 1] = f"x,{cell},0.8"
    (tmp_path / "a.csv").write_text("\n".join(lines))
    with pytest.raises(ValueError, match=f"line {line}: '{cell}' is not a number"):
        pr.io.read_merits(tmp_path / "a.csv")
