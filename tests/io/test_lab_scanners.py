"""Nikon, SkyScan, Waygate and Zeiss: balls must come out where they were put."""

import pickle
import re
import warnings

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

import lab_scans as lab
import pyrecon as pr
from lab_scans import MIDDLE, TURN, VIEWS, WHITE, shadows
from pyrecon.io.scans.registry import read_recording

UNEVEN = TURN + np.random.default_rng(0).uniform(-2, 2, len(TURN))
UPSIDE_DOWN = (-1, 1, -1)  # half a turn about the beam


def assert_shows_the_balls(path, turned=(1, 1, 1), **settings):
    result = pr.reconstruct(path, shape=(21, 41, 41), spacing=0.4, **settings)
    z, y, x = np.meshgrid(*result.grid.coordinates(), indexing="ij")
    points = np.stack([x, y, z], axis=-1)
    for *place, radius in lab.BALLS * [*turned, 1]:
        apart = np.linalg.norm(points - place, axis=-1)
        assert result.image[apart < radius - 0.6].mean() == pytest.approx(lab.DENSITY, rel=0.03)
        assert abs(result.image[abs(apart - radius - 0.8) < 0.2]).mean() < 0.05 * lab.DENSITY
        near = apart < radius + 0.8
        middle = np.average(points[near], axis=0, weights=result.image[near])
        np.testing.assert_allclose(middle, place, atol=0.06)
    notes = "\n".join(result.notes)
    assert "against its maker" not in notes
    return notes


def stated(path, **settings):
    return read_recording(path, settings).settings


@pytest.fixture(scope="module")
def plain():
    return shadows(-TURN)


@pytest.mark.parametrize("old", [False, True])
def test_nikon_offsets_and_roll(tmp_path, old):
    lean = np.tan(np.deg2rad(3)) * lab.ROWS / 2
    keys = {"ObjectOffsetX": 0.6, "ObjectRoll": 3.0}
    if old:
        keys = {"CentreOfRotationTop": 1.5 - lean, "CentreOfRotationBottom": 1.5 + lean}
    pictures = shadows(-TURN - 20, (MIDDLE[0] - 2, MIDDLE[1]), aside=-0.6, roll=3)
    lab.nikon(tmp_path, pictures, InitialAngle=20, DetectorOffsetY=2.0, **keys)
    assert "left out Käfer_0061.tif" in assert_shows_the_balls(tmp_path, UPSIDE_DOWN)
    assert stated(tmp_path)["axis_column"] == pytest.approx(MIDDLE[1] + 1.5)


@pytest.mark.parametrize(
    ("name", "head", "line", "sense"),
    [
        (
            "KÄFER_ctdata.TXT",
            "Projections\tFrames\n60\t1\nProjection\tAngle(deg)\n",
            "{}\t{}\t7",
            1,
        ),
        ("Käfer.ang", "Proj: Angle(deg)\n", "{:5}: {}", -1),
    ],
)
def test_nikon_tables_and_an_unmeasured_axis(tmp_path, name, head, line, sense):
    angles = UNEVEN - UNEVEN[0] + 200
    path = lab.nikon(tmp_path, shadows(-angles, (MIDDLE[0], 26.2)), InitialAngle=200)
    lines = (line.format(n, sense * angle % 360) for n, angle in enumerate(angles, 1))
    (tmp_path / name).write_text(head + "\n".join(lines).replace(".", ","), "utf-16")
    np.testing.assert_allclose(stated(path)["angles_deg"], -angles[:VIEWS])
    assert "found the rotation axis" in assert_shows_the_balls(path, UPSIDE_DOWN)
    (tmp_path / name).write_text(head)
    with pytest.warns(UserWarning, match="no angle for 60 of 60"):
        assert stated(path)["angles_deg"][1] == -206


def test_nikon_regions_binning_and_second_headers(tmp_path, plain):
    few = {"Projections": 2}
    region = {"RegionPixelsX": 50, "RegionPixelsY": 20, "RegionStartX": 4, "RegionStartY": 3}
    path = lab.nikon(tmp_path, plain[:2, :20, :50], **region, **few)
    path.with_name("Käfer_recon.xtekct").write_text("[XTekCT]\nName=Käfer\nObjectOffsetX=0.4")
    found = stated(tmp_path)
    assert (found["center_row"], found["axis_column"]) == (MIDDLE[0] - 3, MIDDLE[1] - 4 + 1)
    with pytest.raises(ValueError, match="32 × 56, but they are 20 × 50"):
        stated(lab.nikon(tmp_path, plain[:0], **few))
    with pytest.warns(UserWarning, match="binned 2 × 2"):
        found = stated(lab.nikon(tmp_path, plain[:2, ::2, ::2], Units="cm", **few))
    assert (found["pixel_size"], found["source_to_axis"]) == ([20, 20], 400)


@pytest.mark.parametrize(("direction", "sense"), [("CC", -1), ("CW", 1)])
def test_skyscan_with_few_keys_and_a_closing_view(tmp_path, direction, sense):
    keys = {"Rotation Direction": direction, "Optical Axis (line)": " 13"}
    lab.skyscan(tmp_path, shadows(sense * TURN, (13, 29)), keys)
    (tmp_path / "backup.log").write_text("copied 61 files")
    assert "--center-row 18" in assert_shows_the_balls(tmp_path)


def test_skyscan_short_scan_among_other_files(tmp_path, plain):
    keys = {"Filename Prefix": "bone2", "Number Of Files": " 39", "Reference Intensity": WHITE}
    keys |= {"Number Of Rows": 32, "Number Of Columns": 56, "Camera binning": "2x2"}
    keys |= {"Image Pixel Size (um)": None, "Image Rotation": 0.4, "Geometrical Correction": "ON"}
    path = lab.skyscan(tmp_path, plain[:38], keys)
    path.with_name("bone2_rec.log").write_bytes(path.read_bytes())
    for name in ("bone2_rec0001", "bone2_pp1", "bone200001"):
        tifffile.imwrite(tmp_path / f"{name}.tif", np.ones((9, 9), np.uint8))
    assert_shows_the_balls(tmp_path, axis_column=MIDDLE[1])
    assert stated(path)["open_beam"] == WHITE
    lab.skyscan(tmp_path, plain[:0], keys | {"Flat Field Correction": "OFF"})
    with pytest.warns(UserWarning, match="flat field"):
        stated(path)


def test_waygate_with_few_keys(tmp_path):
    lab.waygate(tmp_path, shadows(-TURN, (14, 30)), {"cx": 30, "cy": 17})
    assert "found the rotation axis" not in assert_shows_the_balls(tmp_path)


def test_waygate_table_calibration_and_tilt(tmp_path):
    pictures = shadows(-UNEVEN, aside=0.4, roll=-2)
    image = {"DimX": 56, "DimY": 32, "FreeRay": WHITE}
    path = lab.waygate(tmp_path, pictures, {"CalibValue": -0.4, "Tilt": 2}, Image=image)
    lines = (f"{n}\t{angle:.4f}\t250" for n, angle in enumerate(UNEVEN, 1))
    path.with_suffix(".PCP").write_text("datos|x 2\nImgNr\tRotPos\tU\n" + "\n".join(lines))
    np.testing.assert_allclose(stated(path)["angles_deg"], UNEVEN[:VIEWS], atol=1e-4)
    assert "found a detector tilt" in assert_shows_the_balls(path)


def test_the_data_settle_the_direction(tmp_path, plain):
    """Only where they can: not in noise, nor of an object that looks the same from all sides."""
    rng = np.random.default_rng(2)
    for pictures, step, words in (
        (plain, 6, "the data confirm"),
        (rng.poisson(3000 * shadows(TURN, (MIDDLE[0], 33.3))) / 3000, -6, "against its maker's"),
        (rng.uniform(0.5, 1, plain.shape), 6, "usual for its maker"),
        (np.broadcast_to(plain[0] * plain[0, :, ::-1], plain.shape), 6, "usual for its maker"),
    ):
        recording = read_recording(lab.waygate(tmp_path, pictures), {})
        assert recording.settings["angles_deg"][1] == step
        assert words in recording.notes[-1]


def test_own_flats_match_the_pictures(tmp_path, plain):
    gain = np.linspace(0.5, 1, lab.ROWS)[:, None] * np.ones(lab.COLUMNS)
    path = lab.waygate(tmp_path, plain * gain)
    tifffile.imwrite(tmp_path / "open.tif", (gain[::-1] * WHITE).astype(np.float32))
    assert "z points up" in assert_shows_the_balls(path, flats=tmp_path / "open.tif")


@pytest.mark.parametrize("write", [lab.nikon, lab.skyscan, lab.waygate])
def test_settings_override_and_missing_pictures_are_named(tmp_path, plain, write):
    path = write(tmp_path, plain[:VIEWS])
    own = {"source_to_axis": 50, "source_to_detector": 90, "pixel_size": 2, "center_row": 3}
    own |= {"axis_column": 20}
    scan = pr.io.read_scan(path, arc_deg=-180, open_beam=2 * WHITE, **own)
    assert {name: getattr(scan.geometry, name) for name in own} == own
    assert scan.geometry.angles[1] == pytest.approx(-np.pi / VIEWS)
    assert scan.data.min() == pytest.approx(np.log(2), abs=1e-4)
    assert pr.io.read_scan(path, beam="parallel").geometry.pixel_size == pytest.approx(0.4)
    angles = stated(path)["angles_deg"]
    path.write_text(re.sub(r"(\d)\.", r"\1,", path.read_text("cp1252")).upper(), "utf-16")
    np.testing.assert_array_equal(stated(path)["angles_deg"], angles)
    next(tmp_path.glob("*0017.tif")).unlink()
    with pytest.raises(ValueError, match="number 17 is missing"):
        stated(path)
    for file in tmp_path.glob("*.tif"):
        file.unlink()
    with pytest.raises(ValueError, match="pictures are missing"):
        stated(tmp_path)


def test_other_paths_than_a_circle_are_refused(tmp_path, plain):
    stretched = {"ImageInfo/StoRADistance": [-40, -45]}
    for path in (
        lab.nikon(tmp_path, plain[:2], Projections=2, ObjectTilt=30),
        lab.skyscan(tmp_path, plain[:2], {"Scanning Trajectory": "SPIRAL"}),
        lab.waygate(tmp_path, plain[:2], Trajectory={"Active": 1}),
        lab.zeiss(tmp_path / "a.txrm", plain[:2], TURN[:2], stretched),
    ):
        with pytest.raises(ValueError, match="--astra-vectors"):
            stated(path)


def dates(seconds):
    return np.array(
        [f"03/01/2020 10:{s // 60:02}:{s % 60:02}.25" for s in seconds], "S40"
    ).tobytes()


@pytest.mark.parametrize("dither", [0, 3])
def test_zeiss_reference_shifts_and_exposures(tmp_path, dither):
    rng = np.random.default_rng(1)
    shifts, flat = rng.uniform(-dither, dither, (len(TURN), 2)), rng.uniform(500, 900, (32, 56))
    exposures = 2 + dither * rng.random(len(TURN))
    counts = shadows(TURN - 180, np.add(MIDDLE, [0, 1.5]) - shifts) * flat
    streams = {"Alignment/Y-Shifts": shifts[:, 0], "Alignment/X-Shifts": shifts[:, 1]}
    streams |= {"ReferenceData/Image": 5 * flat, "ReferenceData/ExpTime": 5.0}
    streams |= {"ImageInfo/ExpTimes": exposures, "AutoRecon/CenterShift": 1.5}
    path = lab.zeiss(tmp_path / "a.TXRM", counts * exposures[:, None, None], TURN - 180, streams)
    assert_shows_the_balls(path)
    stack = pickle.loads(pickle.dumps(read_recording(path, {}).data))
    np.testing.assert_array_equal(stack.read(slice(3, 9), slice(17, 21)), stack.read()[3:9, 17:21])


def test_zeiss_references_through_a_long_scan(tmp_path):
    beam = (1000 + 4.0 * np.arange(102))[:, None, None] * np.ones((32, 56))
    streams = {"ImageInfo/Date": dates(range(1, 103)), "Alignment/X-Shifts": np.ones(102)}
    several = {"TotalRefImages": 2, "Image1": beam[0] - 2, "Image2": beam[-1] + 2}
    several |= {"ImageInfo/Date": dates([0, 104])}
    streams |= {f"MultiReferenceData/{name}": value for name, value in several.items()}
    path = lab.zeiss(tmp_path / "a.txrm", beam / 2, np.arange(102.0), streams)
    np.testing.assert_allclose(read_recording(path, {}).data.read(), 0.5, rtol=1e-5)


def test_zeiss_single_pictures_and_unusable_streams(tmp_path, plain):
    def scan(changes):
        return lab.zeiss(tmp_path / "a.txrm", plain[:4] * 700, TURN[:4], changes)

    flat = lab.zeiss(tmp_path / "flat.xrm", np.full((1, 32, 56), 700.0), [0.0])
    found = pr.io.read_scan(scan({}), flats=flat).data
    np.testing.assert_allclose(found, -np.log(plain[:4]), atol=1e-5)
    with pytest.warns(UserWarning, match="one picture, not a scan"):
        pr.io.read_scan(lab.zeiss(tmp_path / "one.xrm", plain[:1], [0.0]))
    for changes, words in (
        ({"ReferenceData/Image": np.ones(99)}, "another size"),
        ({"ImageInfo/ImagesTaken": 3}, "stopped after 3 of 4"),
        ({"ImageInfo/YPosition": [0.0, 1e3, 2e3, 3e3]}, "rose or fell by 3 mm"),
    ):
        with pytest.warns(UserWarning, match=words):
            stated(scan(changes))
    for changes, words in (
        ({"ImageInfo/NoOfImages": 2**31}, "Image5 is missing"),
        ({"ImageData1/Image2": b"packed"}, "compressed"),
        ({"ImageInfo/MosiacRows": 3}, "mosaic"),
    ):
        with pytest.raises(ValueError, match=words):
            stated(scan(changes))


def test_a_directory_that_holds_itself_is_refused(tmp_path):
    path = lab.compound(tmp_path / "a.txrm", {"ImageInfo/NoOfImages": 1})
    raw = bytearray(path.read_bytes())
    child = raw.index("ImageInfo".encode("utf-16-le")) + 76
    raw[child : child + 4] = bytes(4)
    path.write_bytes(raw)
    with pytest.raises(ValueError, match="runs in a circle"):
        stated(path)


@pytest.fixture(scope="module")
def samples(tmp_path_factory, plain):
    folder = tmp_path_factory.mktemp("lab")
    streams = {"ReferenceData/Image": plain[0], "Alignment/X-Shifts": [0.5, 1, 0, 2]}
    paths = (
        lab.nikon(folder, plain[:4], Projections=4),
        lab.skyscan(folder, plain[:4], {"Number of Files": 4}),
        lab.waygate(folder, plain[:4], CT={"NumberImages": 4, "RotationSector": 360}),
        lab.zeiss(folder / "a.txrm", plain[:4], TURN[:4], streams),
    )
    return [(path, path.read_bytes()) for path in paths]


@pytest.mark.parametrize("kind", range(4))
@given(seed=st.integers(0, 2**32))
def test_damaged_files_give_a_scan_or_are_named(samples, kind, seed):
    rng, (path, whole) = np.random.default_rng(seed), samples[kind]
    for _ in range(6):
        raw, how = bytearray(whole), rng.integers(3)
        if how == 0:
            del raw[rng.integers(1, len(raw)) :]
        elif how == 1 or kind == 3:
            for place in rng.choice(np.r_[:76, -min(len(raw), 16384) : 0], 12):
                raw[place] = rng.choice([0, 1, 127, 255, rng.integers(256)])
        else:
            number = rng.choice(list(re.finditer(rb"(?<==)[\d.]+", whole)))
            raw[slice(*number.span())] = rng.choice([b"0", b"-1", b"nan", b"1e300", b"999999999"])
        path.write_bytes(raw)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            try:
                outcome = read_recording(path, {}).data.read().shape[1:] == (lab.ROWS, lab.COLUMNS)
            except ValueError as error:
                outcome = str(path) in str(error)
        assert outcome
