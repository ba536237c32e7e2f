"""Folders of TIFFs as people keep them, and tables of angles."""

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st

import pyrecon as pr
from pyrecon.io.angles import read_angles
from pyrecon.io.scans.reading import open_scan
from pyrecon.io.scans.registry import read_recording

COUNT = 24
EVEN, GOLDEN = np.arange(COUNT) * 7.5, np.arange(COUNT) * 111.2461 % 180
VIEWS = np.full((COUNT, 3, 16), 1100, np.uint16)
VIEWS[..., 6:10] = 300 + 20 * np.arange(COUNT)[:, None, None]
INTEGRALS = -np.log((VIEWS - 100) / 1000)


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "sample"


def write(folder, name, pictures=VIEWS, angles=EVEN, first=0):
    for index, picture in enumerate(pictures):
        file = folder / f"{name.format(i=index + first, a=angles[index])}.tif"
        file.parent.mkdir(parents=True, exist_ok=True)
        tifffile.imwrite(file, picture)


def fields(folder, flats, darks):
    for names, level in ((flats, 1100), (darks, 100)):
        for name in names.split("|"):
            write(folder, name, np.full((2, 3, 16), level, np.uint16))


def check(source, angles=EVEN, **given):
    """Every view has its own angle, in whatever order they come."""
    scan = pr.io.read_scan(source, axis_column=7.5, **given)
    degrees = np.rad2deg(scan.geometry.angles)
    np.testing.assert_allclose(np.sort(degrees), np.sort(angles), atol=1e-3)
    found = scan.data[np.argsort(degrees)]
    np.testing.assert_allclose(found, INTEGRALS[np.argsort(angles)], atol=1e-5)
    return "\n".join(scan.notes)


@pytest.mark.parametrize(
    ("views", "flats", "darks"),
    [
        ("p{i}", "ff{i}", "df{i}"),
        ("bone_{i:04}", "bone_OB_{i}", "bone_DC_{i}"),
        ("scan_{i:06}", "io{i:06}", "di{i:06}"),
        ("x_{i}", "I0_{i}", "DarkField{i}"),
        ("x_{i}", "Open Beam {i}", "dark current"),
        ("white_oak_{i}", "flat", "white_oak_dark_{i}"),
        ("dark_ref_{i}", "dark_ref_white_{i}", "dark_ref_dark_{i}"),
        ("tomo/a_{i}", "flat/a_{i}", "dark/a_{i}"),
        ("Tomo/a_{i}", "Flat_Before/b_{i}|Flat_After/b_{i}", "Dark_Before/c_{i}"),
        ("a_{i}", "refs/a_{i}", "darks/a_{i}"),
        ("tiffs/raw_{i}", "bright_{i}", "dark_{i}"),
    ],
)
def test_flats_and_darks_by_their_usual_names(folder, views, flats, darks):
    write(folder, views)
    fields(folder, flats, darks)
    check(folder, arc_deg=180)
    check((folder / views).parent, arc_deg=180)


def test_when_the_flats_were_taken(folder):
    write(folder / "a", "p_{i}")
    fields(folder / "a", "flat_after_{i}|flat_before_{i}", "dark")
    assert list(read_recording(folder / "a", {}).flat_places) == [COUNT, COUNT, 0, 0]
    write(folder / "b", "p_{i}", VIEWS[:10], first=1)
    write(folder / "b", "p_{i}", VIEWS[10:], first=12)
    fields(folder / "b", "flat_0|flat_11|flat_26", "dark")
    assert list(read_recording(folder / "b", {}).flat_places) == [0, 10, COUNT]
    check(folder / "b", arc_deg=180)
    apart = open_scan(folder / "b", {"arc_deg": 180, "flats": folder / "a/flat*"})
    np.testing.assert_allclose(apart.data, INTEGRALS, atol=1e-5)


def test_what_lies_beside_a_folder_may_not_be_its_own(folder):
    write(folder, "corrected/p_{i}", INTEGRALS.astype(np.float32))
    fields(folder, "flat/{i}", "dark/{i}")
    assert "corrected already" in check(folder / "corrected", arc_deg=180)
    write(folder / "other", "bone/p_{i}")
    fields(folder / "other", "oak_flat/{i}", "oak_dark/{i}")
    assert read_recording(folder / "other/bone", {}).flats is None


@pytest.mark.parametrize(("own", "other"), [("bone", "oak"), ("s1", "t2"), ("bone", "white_oak")])
def test_several_series_need_a_pattern(folder, own, other):
    write(folder, own + "_{i:03}")
    write(folder, other + "_{i:03}", VIEWS[::-1])
    fields(folder, own + "_flat_{i}", own + "_dark_{i}")
    fields(folder, other + "_dark_{i}", other + "_flat_{i}")
    with pytest.raises(ValueError, match=r"one series.*--pattern"):
        check(folder, arc_deg=180)
    check(folder, arc_deg=180, pattern=f"{own}_0*.tif")
    check(folder / f"{own}_*", arc_deg=180)
    with pytest.raises(ValueError, match="matches 'c"):
        check(folder / "c*.tif", arc_deg=180)


def test_series_that_differ_by_a_number(folder):
    write(folder, "scan1_{i:03}")
    write(folder, "scan2_{i:03}", VIEWS[::-1])
    fields(folder, "scan1_flat_{i}", "scan1_dark_{i}")
    fields(folder, "scan2_dark_{i}", "scan2_flat_{i}")
    assert "several series" in read_recording(folder, {}).doubts[0]
    check(folder / "scan1_0*", arc_deg=180)


def test_flats_and_darks_by_a_pattern(folder):
    write(folder, "views/p{i}")
    fields(folder, "more/a{i}|more/a_late", "more/z{i}")
    check(folder / "views", arc_deg=180, flats=folder / "more/a*", darks=folder / "more/z?.tif")


@pytest.mark.parametrize(
    ("name", "angles"),
    [
        ("tomo_{a:.4f}_{i:03}", GOLDEN),
        ("tomo_{i:03}_{a:.3f}", GOLDEN),
        ("tomo-{a:08.3f}deg", EVEN),
        ("s2_{a:+.1f}", EVEN - 90),
        ("tilt{a:.1f}", EVEN - 60),
        ("a-{i}-{a:.1f}", EVEN - 60),
        ("a_{i}_angle_{a:.0f}", EVEN * 2),
        ("a_{a:.0f}deg_{i}", -EVEN * 2),
    ],
)
def test_angles_in_the_names(folder, name, angles):
    write(folder, name, angles=angles)
    fields(folder, "flat", "dark")
    assert "from the files' names" in check(folder, angles)
    for listed in (angles, np.sort(angles)):
        check(folder, angles, angles_deg=listed)
    with pytest.warns(UserWarning, match="names hold angles"):
        pr.io.read_scan(folder, step_deg=1, axis_column=7.5)


def test_letters_for_the_point_and_the_sign(folder):
    for view, angle in zip(VIEWS, EVEN - 90, strict=True):
        write(folder, f"a_{angle:.2f}".replace(".", "p").replace("-", "m"), [view])
    fields(folder, "flat", "dark")
    check(folder, EVEN - 90)
    check(folder, EVEN, arc_deg=180)


@pytest.mark.parametrize("name", ["angle_{i:03}", "a_{a:.1f}s_{i}", "z{a:.1f}", "a_1.{i:03}"])
def test_other_numbers_are_not_angles(folder, name):
    write(folder, name)
    with pytest.raises(ValueError, match="angles of the 24 views are not known"):
        pr.io.read_scan(folder)


def test_a_doubtful_order_is_not_passed_over(folder):
    write(folder, "a_{a:.0f}_{i}", angles=GOLDEN)
    fields(folder, "flat", "dark")
    check(folder, GOLDEN, angles_deg=GOLDEN)
    with pytest.warns(UserWarning, match="sorted by name"):
        pr.io.read_scan(folder, angles_deg=GOLDEN + 30, axis_column=7.5)


def test_decimals_that_may_not_be_angles(folder):
    write(folder / "b", "a_{a:g}", angles=EVEN / 30)
    fields(folder / "b", "flat", "dark")
    with pytest.warns(UserWarning, match="sorted by name"):
        pr.io.read_scan(folder / "b", arc_deg=180, axis_column=7.5)


def test_a_sample_named_like_a_flat_keeps_its_folder(folder):
    write(folder, "air_{i}")
    write(folder, "slices/{i}", VIEWS[:5])
    assert read_recording(folder, {}).names[0] == "air_0.tif"


def test_an_angle_file_is_found_and_must_fit(folder):
    write(folder, "tiffs/p{i}")
    fields(folder, "flat", "dark")
    for before, after in (([], []), ([0] * 3, [172.5] * 2), ([90] * 4, [0] * 4)):
        np.savetxt(folder / "angles.txt", [*before, *EVEN, *after])
        assert "from angles.txt" in check(folder)
        check(folder / "tiffs")
        check(folder, angles_deg=folder / "angles.txt")
    (folder / "tiffs/p7.tif").unlink()
    with pytest.raises(ValueError, match="32 angles for 23 views"):
        check(folder)


TABLES = [
    ("angle,view", "{a},{i}"),
    ("Scan 12 of 3 May\nNo.;Time [s];Rotation angle (°);Note", "{i};1,5;{comma};ok"),
    ("# index theta (rad) current", "{i} {rad} 300.1"),
    (",file,Angle", '{i},"C:\\my scan\\p{i}.TIF","{comma}"'),
    ("exposure\tAngleDeg\tProjection", "0.1\t{a}\t{i}"),
    ("view;angle\n-;rad", "{i};{rad}"),
    ("", "p{i}.tif {a}"),
]


def table(heading, row):
    rows = [
        row.format(i=i, a=a, comma=str(a).replace(".", ","), rad=np.deg2rad(a))
        for i, a in enumerate(GOLDEN)
    ]
    return "\n".join([heading, *(rows[i] for i in np.argsort(GOLDEN))])


@pytest.mark.parametrize(("heading", "row"), TABLES)
def test_tables_pair_by_number_or_by_name(folder, heading, row):
    write(folder, "p{i}")
    fields(folder, "flat", "dark")
    (folder / "angles.csv").write_text(table(heading, row), "utf-8")
    check(folder, GOLDEN)
    out = folder.parent / "a.npy"
    first = pr.reconstruct(folder, output=out, angles_deg=folder / "angles.csv", no_preview=True)
    check(folder, GOLDEN, settings=out.with_suffix(".run.toml"))
    assert first.image.any()


@pytest.mark.parametrize(("heading", "kinds"), [("type", "dark flat proj"), ("image_key", "2 1 0")])
def test_a_table_tells_flats_from_views(tmp_path, heading, kinds):
    dark, flat, view = kinds.split()
    rows = [f"{dark},", f"{flat},0", *(f"{view},{angle}" for angle in EVEN), f"{flat},0"]
    (tmp_path / "log.csv").write_text("\n".join([f"{heading},angle", *rows]))
    level = np.ones_like(VIEWS[:1])
    np.save(tmp_path / "a.npy", np.concatenate([100 * level, 1100 * level, VIEWS, 1100 * level]))
    check(tmp_path / "a.npy", angles_deg=tmp_path / "log.csv")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("view,angle\n0,\n1,\n2,", "line 2: the angle is missing"),
        ("view;angle;note\n0;0;a\n1;;b\n2;9;c", "line 3: the angle is missing"),
        ("view,angle\n0,0\n1,#N/A\n2,9", "line 3: '#N/A'"),
        ("view,angle\n0,0\n1,5\n1,9", "comes twice"),
        ("set angle,read angle\n0.0,0.1\n5.0,5.1", "'set angle' or 'read angle'"),
        ("view,time\n0,0.5\n1,1.5", "not clear"),
        ("0.5 3.5\n1.5 7.5", "not clear"),
        ("angle, measured\n0,5\n30,5", "two columns"),
    ],
)
def test_doubtful_tables_are_refused(tmp_path, text, words):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(ValueError, match=words):
        read_angles(tmp_path / "a.csv")


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(TABLES), st.integers(0, 200), st.text('\0\n\t ,;"#.-e9²a', max_size=6))
def test_damaged_tables(tmp_path_factory, layout, place, noise):
    text, file = table(*layout), tmp_path_factory.getbasetemp() / "damaged.csv"
    file.write_text(text[:place] + (noise and noise + text[place + 2 :]), "utf-8")
    try:
        assert np.isfinite(read_angles(file)).all()
    except ValueError as error:
        assert file.name in str(error)


@pytest.mark.parametrize("version", ["", "version = 1", 'Version = "1"'])
def test_in_version_1_any_table_only_groups(folder, version):
    write(folder, "p{i}")
    fields(folder, "flat", "dark")
    (folder / "a.toml").write_text(f"{version}\n[reconstruction]\narc_deg = 180")
    check(folder, settings=folder / "a.toml")


def test_a_word_on_the_values_displaces_the_others(folder):
    write(folder, "p{i}")
    fields(folder, "../light", "dark")
    write(folder, "flat", VIEWS[:1])
    (folder / "a.toml").write_text("arc_deg = 180\nline_integrals = true")
    check(folder, settings=folder / "a.toml", open_beam=1100)
    check(folder, settings=folder / "a.toml", flats=folder / "../light.tif")
