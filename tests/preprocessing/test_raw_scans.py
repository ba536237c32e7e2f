"""Bad frames, flats, the kind of values, gaps and zingers, from the file to line integrals."""

import pickle
import warnings

import h5py
import numpy as np
import pytest
import tifffile

import pyrecon as pr
import reference
from pyrecon import _stack
from pyrecon._stack import Held
from pyrecon.corrections import RawScan, correct, raw
from pyrecon.io.scanners.settings import checked_settings
from pyrecon.phantoms import Ellipsoid, Phantom
from pyrecon.preprocessing.flats import average_frames, interpolate_flats
from pyrecon.preprocessing.frames import find_bad_frames
from pyrecon.preprocessing.zingers import remove_zingers

random = np.random.default_rng(0)
BODY = Phantom(
    [Ellipsoid((0, 2, -3), (200, 30, 36), 0.015, 0.4)]
    + [Ellipsoid(c * (0.2, 1, 1), (9, 3, 5), 0.03, c[0]) for c in random.uniform(-18, 18, (7, 3))]
)
BEAM = pr.ParallelBeam(np.arange(90) * np.pi / 45, rows=12, columns=100)
TRUTH = BODY.project(BEAM)
GAIN = 2e4 * random.normal(1, 0.02, (12, 100)) * (1 - 0.3 * np.linspace(-1, 1, 100) ** 2)


def exposed(mean, seed=1):
    random = np.random.default_rng(seed)
    return np.round(random.poisson(mean) + random.normal(100, 3, np.shape(mean))).astype(np.uint16)


COUNTS = exposed(GAIN * np.exp(-TRUTH))
FLATS, DARKS = exposed([GAIN] * 6, 2), exposed(np.zeros((5, 12, 100)), 3)


@pytest.fixture(params=["small", "large"])
def size(request, monkeypatch):
    if request.param == "large":
        for module in (_stack, raw):
            monkeypatch.setattr(module, "SMALL", 20_000)
        monkeypatch.setattr(_stack, "_PIECE", 9000)
        monkeypatch.setattr(_stack, "_BLOCK", 2000)
    return request.param


def corrected(data, flats=None, darks=None, places=None, **given):
    rows = data.shape[1] if data.ndim == 3 else None
    angles = np.arange(len(data)) * 2 * np.pi / len(data)
    geometry = pr.ParallelBeam(angles, rows=rows, columns=data.shape[-1])
    settings = checked_settings({"axis_column": (data.shape[-1] - 1) / 2} | given)
    scan = RawScan("the scan", Held(data), geometry, settings, [], False, flats, darks)
    scan.flat_places = places
    correct(scan)
    return scan


def changed(array, where, value):
    copy = array.astype(np.float32 if np.isnan(value).any() else array.dtype)
    copy[where] = value
    return copy


def by_row(stack):
    stack = pickle.loads(pickle.dumps(stack))
    return np.concatenate([stack.read(rows=slice(r, r + 1)) for r in range(stack.rows)], axis=1)


def test_a_clean_scan_gets_the_plain_formula_and_no_advice(size):
    scan = corrected(COUNTS, FLATS, DARKS)
    flat, dark = (own.mean(axis=0).astype(np.float32) for own in (FLATS, DARKS))
    np.testing.assert_array_equal(scan.data, -np.log((COUNTS - dark) / (flat - dark)))
    assert not any("--dead" in note or "zinger" in note for note in scan.notes)


@pytest.mark.parametrize(
    ("where", "value", "words"),
    [
        (40, DARKS[0], r"40 \(blank"),
        (0, 0, r": 0 \(blank"),
        (89, 65535, r"89 \(blank"),
        (slice(20, 60), exposed(np.zeros((40, 12, 100))), r"20:60 \(blank"),
        (7, np.nan, r"7 \(full of NaN"),
        (31, COUNTS[30], r"31 \(frozen"),
        (slice(85, 90), COUNTS[84], r"85:90 \(frozen"),
        (slice(2), FLATS[:2], r"0,1 \(open beam"),
        (50, COUNTS[50] // 2, r"50 \(dim"),
    ],
)
def test_bad_views_are_left_out_and_named(size, where, value, words):
    data, kept = changed(COUNTS, where, value), np.delete(np.arange(90), where)
    with pytest.warns(UserWarning, match=words):
        scan = corrected(data, FLATS, DARKS)
    np.testing.assert_allclose(scan.geometry.angles, BEAM.angles[kept])
    np.testing.assert_allclose(scan.data, TRUTH[kept], atol=0.08)
    np.testing.assert_array_equal(corrected(data, FLATS, DARKS, **scan.found).data, scan.data)


def test_views_are_named_as_the_file_counts_them():
    data = changed(COUNTS, 40, 0)
    with pytest.warns(UserWarning, match=r"40 \(blank"):
        scan = corrected(data, FLATS, view_range="10::2", skip_views=[12, "14:17"])
    assert scan.found["skip_views"] == "12,14:17,40" and list(scan.numbers[:2]) == [10, 18]
    assert len(corrected(data, FLATS, keep_frames=True).data) == 90


def test_bad_views_among_line_integrals_without_noise():
    data = changed(changed(TRUTH, 9, 0), 61, TRUTH[60])
    assert find_bad_frames(data) == find_bad_frames(data[:, 5]) == {9: "blank", 61: "frozen"}


@pytest.mark.parametrize(
    "parts",
    [
        [Ellipsoid((0, 0, 0), (30, 30, 30), 0.02)],
        [Ellipsoid((0, 0, 0), (30, 20, 35), 0.02)],
        [Ellipsoid((0, 0, 0), (30, 30, 30), 0.02), Ellipsoid((0, 0, 20), (2, 2, 2), 0.1)],
        [Ellipsoid((0, 0, 90), (3, 3, 3), 0.3)],
        [Ellipsoid((0, 0, 0), (90, 1, 45), 0.2)],
        [Ellipsoid((0, 0, 0), (900, 6, 900), 0.05)],
    ],
    ids=["ball", "mirrored", "bead", "out of view", "blade", "slab"],
)
@pytest.mark.parametrize("degrees", [np.arange(361), np.arange(2, 360, 4), np.arange(0, 180, 15)])
def test_sound_views_are_kept(parts, degrees):
    data = Phantom(parts).project(BEAM.replace(angles=np.deg2rad(degrees), rows=3))
    counts = GAIN[:3] * np.exp(-data)
    assert not find_bad_frames(data) and not find_bad_frames(counts.astype(np.uint16), GAIN[:3])
    assert not find_bad_frames(exposed(counts), GAIN[:3] + 100, 100)


@pytest.mark.parametrize(
    ("kind", "where", "value", "words"),
    [
        ("flats", 0, 0, "blank"),
        ("flats", slice(4), DARKS[:4], "blank"),
        ("flats", 2, 65535, "blank"),
        ("flats", 2, np.nan, "NaN"),
        ("flats", 3, FLATS[2], "frozen"),
        ("flats", slice(3, 6), COUNTS[-3:], "shaded"),
        ("flats", 1, FLATS[1] // 2, "unlike"),
        ("darks", 0, FLATS[0], "unlike"),
        ("darks", 4, 0, "blank"),
        ("darks", 1, DARKS[0], "frozen"),
    ],
)
def test_bad_flats_and_darks_are_left_out(size, kind, where, value, words):
    fields = {"flats": FLATS, "darks": DARKS}
    with pytest.warns(UserWarning, match=f"{kind}, counted.*{words}"):
        scan = corrected(COUNTS, **fields | {kind: changed(fields[kind], where, value)})
    sound = corrected(COUNTS, **fields | {kind: np.delete(fields[kind], where, axis=0)})
    np.testing.assert_array_equal(scan.data, sound.data)


def test_flats_are_averaged_without_their_zingers(size):
    struck = changed(changed(FLATS, (1, 4, slice(20, 22)), 60000), (2, 7, 7), np.nan)
    expected = np.nanmean(np.where(struck == 60000, np.nan, struck), axis=0)
    np.testing.assert_allclose(average_frames(struck), expected, rtol=1e-6)


def test_flats_follow_a_beam_that_fades_and_wanders(size):
    def beam(time):
        return GAIN * (1 - time / 300 + time / 600 * np.sin(np.arange(100) / 5))

    places, beams = np.array([0, 0, 45, 90, 90]), np.stack([beam(v + 0.5) for v in range(90)])
    flats, counts = np.stack([beam(place) for place in places]), beams * np.exp(-TRUTH)
    np.testing.assert_allclose(interpolate_flats(flats, places, 90), beams, rtol=1e-5)
    scan = corrected(counts, flats, places=places, view_range="30:")
    np.testing.assert_allclose(by_row(scan.data), TRUTH[30:], atol=1e-5)
    assert np.abs(np.asarray(corrected(counts, flats).data) - TRUTH).max() > 0.1


SCENES = {
    "whole": TRUTH,
    "offset": TRUTH[..., 42:],
    "other side": TRUTH[..., :58],
    "weak": TRUTH / 60,
    "weak offset": TRUTH[..., 42:] / 20,
    "dense": TRUTH * 5,
    "dense offset": TRUTH[..., 42:] * 5,
    "wide": TRUTH[..., 25:75],
    "weak wide": TRUTH[..., 25:75] / 10,
    "wide offset": TRUTH[..., 42:75],
}


def noisy(scene):
    return np.random.default_rng(4).poisson(1e5 * np.exp(-SCENES[scene])) / 1e5


@pytest.mark.parametrize("scene", SCENES)
def test_line_integrals_are_taken_without_a_warning(scene):
    for data in (SCENES[scene], -np.log(noisy(scene)), SCENES[scene] * 70):
        np.testing.assert_array_equal(corrected(data).data, data)


@pytest.mark.parametrize("scene", SCENES)
@pytest.mark.parametrize("level", [1, 100, 31000.5])
def test_transmissions_and_counts_are_never_taken_amiss_in_silence(scene, level):
    data = noisy(scene) * level
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            scan = corrected(data)
        except ValueError as error:
            warnings.warn(str(error), stacklevel=1)
    if said:
        assert "wide" in scene or scene == "dense offset"
        assert "--transmissions" in str(said[0].message)
        scan = corrected(data, **{"transmissions": True} if level <= 100 else {"open_beam": level})
    np.testing.assert_allclose(scan.data, -np.log(noisy(scene)), atol=0.003)


def test_integers():
    for scene in ("whole", "offset"):
        stored = (SCENES[scene] * 9000).astype(np.uint16)
        np.testing.assert_array_equal(corrected(stored).data, stored)
        counts = np.round(noisy(scene) * 5e4).astype(np.uint16)
        np.testing.assert_allclose(corrected(counts).data, SCENES[scene], atol=0.04)
    with pytest.raises(ValueError, match="counts or line integrals"):
        corrected(np.pad(counts, [(0, 0), (0, 0), (9, 9)]))  # behind a collimator
    with pytest.warns(UserWarning, match="cover both sides"):
        corrected((noisy("wide") * 5e4).astype(np.uint16))


@pytest.mark.parametrize("given", [{"line_integrals": True}, {"transmissions": True}])
def test_a_few_missing_values_are_filled_in_anywhere(size, given):
    data = TRUTH.copy() if "line_integrals" in given else np.exp(-TRUTH)
    data[13, 2, 50], data[14, 3, :2], data[15, 9, 40:43], data[16, 8] = (
        np.inf,
        -np.inf,
        np.nan,
        np.nan,
    )
    with pytest.warns(UserWarning, match="NaN or infinite"):
        scan = corrected(data, **given)
        found = np.asarray(scan.data)
    expected = TRUTH.copy()
    expected[13, 2, 50], expected[14, 3, :2] = TRUTH[13, 2, [49, 51]].mean(), TRUTH[14, 3, 2]
    expected[15, 9, 39:44] = np.linspace(*TRUTH[15, 9, [39, 43]], 5)
    expected[16, 8] = TRUTH[16, [7, 9]].mean(axis=0)
    np.testing.assert_allclose(found, expected, atol=1e-5)
    np.testing.assert_array_equal(by_row(scan.data), found)
    data[20:40, 8:10] = np.nan
    with pytest.raises(ValueError, match="too many"):
        np.asarray(corrected(data, keep_frames=True, **given).data)


def test_a_pixel_that_is_dark_in_a_few_views_is_not_dead(size):
    data = changed(COUNTS, (slice(None), 2, 30), 0)
    data[[0, 29, 44, 59, 89], 9, 60] = 0
    scan = corrected(data, FLATS, DARKS)
    assert "filled in 1 dead pixels" in scan.notes
    np.testing.assert_allclose(by_row(scan.data)[:, :9], TRUTH[:, :9], atol=0.15)


def test_hot_pixels_are_pointed_out_and_filled_in(size):
    data = changed(COUNTS, (slice(None), 5, 45), 60000)
    assert any("--dead-pixels" in note for note in corrected(data, FLATS, DARKS).notes)
    scan = corrected(data, FLATS, DARKS, dead_pixels=True)
    np.testing.assert_allclose(by_row(scan.data), TRUTH, atol=0.1)


def with_zingers(counts, share=1e-3):
    """Single pixels, and clusters of up to 3 × 3."""
    random, struck = np.random.default_rng(5), counts.astype(np.float32)
    for _ in range(int(share * counts.size)):
        view, row, column = random.integers(counts.shape)
        high, wide = random.choice([1, 1, 1, 2, 3], 2)
        spot = struck[view, row : row + high, column : column + wide]
        spot += random.uniform(0.3, 2, spot.shape) * counts.max()
    return struck


def test_zingers_are_pointed_out_and_removed_alike_in_any_chunks(size):
    data = with_zingers(COUNTS)
    plain, scan = (corrected(data, FLATS, DARKS, remove_zingers=own) for own in (None, True))
    assert any("--remove-zingers" in note for note in plain.notes)
    clean = np.asarray(corrected(COUNTS, FLATS, DARKS).data)
    before, after = (np.linalg.norm(np.asarray(own.data) - clean) for own in (plain, scan))
    assert after < 0.12 * before
    np.testing.assert_array_equal(by_row(scan.data), scan.data)


def test_edges_beads_pores_and_cracks_are_no_zingers():
    small = [((0, 9, 20), (1, 1, 1), 0.5), ((3, -22, 5), (1.5, 1, 1), -0.1)]
    crack = Ellipsoid((0, 0, 0), (99, 0.5, 25), -0.015)
    body = Phantom(
        [Ellipsoid((0, 2, -3), (200, 30, 36), 0.015), crack, *(Ellipsoid(*own) for own in small)]
    )
    data = pr.phantoms.add_photon_noise(body.project(BEAM), 1e5, seed=1)
    order = np.random.default_rng(0).permutation(90)
    cleaned = remove_zingers(data)
    assert np.abs(cleaned - data).max() < 0.04
    np.testing.assert_array_equal(
        remove_zingers(data[order], angles=BEAM.angles[order]), cleaned[order]
    )


def test_zingers_planted_in_the_tooth(public_data):
    with h5py.File(public_data / "ct-tooth/tooth.h5") as file:
        data, *fields = (file[f"exchange/data{own}"][:] for own in ("", "_white", "_dark"))
    geometry = pr.ParallelBeam(np.arange(181) * np.pi / 181, rows=2, columns=640, axis_column=295.9)
    hit = with_zingers(data)
    clean, struck, mended, untouched = (
        pr.fbp(
            geometry,
            np.asarray(corrected(own, *fields, remove_zingers=on).data),
            pr.Grid((2, 400, 400)),
        ).image
        for own, on in [(data, None), (hit, None), (hit, True), (data, True)]
    )
    errors = [reference.relative_error(image, clean) for image in (struck, mended, untouched)]
    assert errors[0] > 0.2 and errors[1] < 0.02 and errors[2] < 0.015


def test_measured_transmissions_of_an_offset_scan(public_data):
    lines = tifffile.imread(public_data / "ct-neutron-rods/sinogram.tiff")[:, 400:]
    np.testing.assert_allclose(corrected(np.exp(-lines)).data, lines, atol=1e-6)
    np.testing.assert_array_equal(corrected(lines).data, lines)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"skip_views": "3-5"}, "such as 7,40:45"),
        ({"skip_views": "9:3"}, "such as 7,40:45"),
        ({"skip_views": 90}, "has the views 0:90"),
        ({"skip_views": "0:90"}, "leaves none"),
        ({"transmissions": True}, "--open-beam"),
    ],
)
def test_bad_settings_name_the_cause(given, words):
    with pytest.raises(ValueError, match=words):
        corrected(COUNTS, **given)
