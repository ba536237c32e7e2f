"""Our own parsers on damaged files: each gives a sound result, or an error of its own making."""

import re
import warnings

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import pyrecon as pr
from pyrecon.evaluation.features import FIGURES
from pyrecon.experiments.pet import SMALL_ENSEMBLE
from refusals import assert_deliberate

VOLUME = pr.io.Volume(np.zeros((4, 5, 6)), np.diag([2.0, 1, 1, 1]))
PANELS = pr.PetPanels(tilts=1, views=2, rows=3, columns=4)
WORDS = [
    b"-1",
    b"0",
    b"nan",
    b"inf",
    b"1e99",
    b"9" * 30,
    b"{}",
    b"[]",
    b"null",
    b'"',
    b"\n",
    b":=",
    b";",
    b",",
]
WORDS += [b"\xff\xff\xff\xff", b"\x7f\xff\xff\xff", b"\x7f\x80\x00\x00", b"\0\0\0\0", b"\x80\0"]


def scan(geometry):
    data = np.arange(np.prod(geometry.shape)).reshape(geometry.shape)
    return (
        lambda file: pr.io.write_scan(file, geometry, data),
        pr.io.read_scan,
        lambda found: np.allclose(found.data, data, atol=1e-3),
    )


def image():
    array = np.arange(24, dtype=np.float32).reshape(2, 3, 4)
    return (
        lambda file: pr.io.write_volume(file, array),
        pr.io.read_volume,
        lambda found: np.allclose(found.array, array, atol=1e-3),
    )


def text(content):
    return lambda file: file.write_text(content)


def seeds(content, expected):
    return (
        text(content),
        lambda file: pr.io.read_seeds(file, VOLUME),
        lambda found: {name: sorted(own.tolist()) for name, own in found.items()} == expected,
    )


MARKUPS = """{"markups": [{"type": "Fiducial", "coordinateSystem": "LPS",
"controlPoints": [{"label": "a-1", "position": [-1, -2, 2]}]}]}"""
FIDUCIALS = "# CoordinateSystem = RAS\n# columns = id,x,y,z,label\n1,1,2,2,a\n"
SPECT = pr.ParallelBeam(np.arange(4) * np.pi / 2, rows=2, columns=3)
RING = pr.PetRing(np.arange(4) * np.pi / 4, rows=3, columns=3, radius=9)
FEATURES = SMALL_ENSEMBLE.draw(0).features[:2]
# How to write each, how to read it, and what it must hold while it is whole.
FORMATS = {
    "image.hv": image(),
    "image.img": image(),
    "spect.hs": scan(SPECT),
    "ring.hs": scan(RING),
    "panels.scn": scan(PANELS),
    "phantom.pde": (
        lambda file: pr.io.write_description(file, pr.phantoms.PetPhantom(FEATURES)),
        pr.io.read_description,
        lambda found: len(found.phantom.features) == 2,
    ),
    "seeds.json": seeds(
        '{"version": 1, "a": [[1, 2, 3], [0, 0, 0]], "b": [[3, 4, 5]]}',
        {"a": [[0, 0, 0], [1, 2, 3]], "b": [[3, 4, 5]]},
    ),
    "seeds.csv": seeds("name,z,y,x\na,1,2,3\nb,3,4,5\n", {"a": [[1, 2, 3]], "b": [[3, 4, 5]]}),
    "seeds.mrk.json": seeds(MARKUPS, {"a": [[1, 2, 1]]}),
    "seeds.fcsv": seeds("# Markups fiducial file version = 4.11\n" + FIDUCIALS, {"a": [[1, 2, 1]]}),
    "merits.tbl": (
        lambda file: pr.io.append_merits(file, [("a", dict.fromkeys(FIGURES, 0.5))] * 2),
        pr.io.read_merits,
        lambda table: all(list(table.figures[name]) == [0.5, 0.5] for name in FIGURES),
    ),
    "vectors.txt": (
        text("0 -4.5 0 2 0.5 0\n4.5 0 -2 0 0 0.5\n"),
        lambda file: pr.io.read_astra_vectors(file, columns=3),
        lambda geometry: geometry.shape == (2, 3),
    ),
    "study.toml": (
        text(
            "phantoms = 3\n[scanner]\nviews = 4\n[ensemble]\nhead_radii = [150, 96, "
            "128]\n[methods.a]\nsolver = 'art'\niterations = 2\n"
        ),
        pr.studies.read_study,
        lambda study: (study.phantoms, list(study.methods)) == (3, ["a"]),
    ),
}


@st.composite
def damaged(draw, raw):
    data = bytearray(raw)
    # Where something is stored, and the ends of words; most of a binary header is unused.
    places = [i for i in range(len(raw)) if any(raw[i : i + 3])]
    numbers = [i for i in places if raw[i : i + 1].isdigit()] or places
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.sampled_from(places) | st.sampled_from(numbers))
        new = draw(st.sampled_from(WORDS) | st.binary(max_size=3))
        old = draw(st.sampled_from([len(new), len(new), 1, 0, 12, len(raw)]))
        data[at : at + old] = new
    return bytes(data)


QUANTITIES = "spacing|pixel_size|radius|angles|in view|vectors"


def check_sound(found):
    if isinstance(found, pr.io.Volume):
        assert found.array.size and np.isfinite(found.affine).all()
        assert np.linalg.det(found.affine)
    elif isinstance(found, pr.io.Scan):
        assert found.data.shape == found.geometry.shape
        assert np.isfinite(found.geometry.rays()).all()
    elif isinstance(found, pr.VectorBeam):
        assert np.isfinite(found.rays()).all()
    elif isinstance(found, dict):
        assert found and all(((own >= 0) & (own < (4, 5, 6))).all() for own in found.values())


@pytest.mark.parametrize("name", FORMATS)
def test_a_damaged_file_is_read_or_refused_with_the_cause(tmp_path, name):
    write, read, holds = FORMATS[name]
    write(file := tmp_path / name)
    assert holds(read(file))
    whole, refused = file.read_bytes(), []

    @settings(max_examples=7 * settings().max_examples)
    @given(damaged(whole))
    @example(whole)
    @example(b"\xff{ = \n")
    def check(raw):
        file.write_bytes(raw)
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            try:
                found = read(file)
            except (ValueError, FileNotFoundError) as error:
                assert raw != whole
                assert_deliberate(error, f"{re.escape(str(tmp_path))}|{QUANTITIES}")
                refused.append(raw)
            else:
                check_sound(found)

    check()
    assert refused
