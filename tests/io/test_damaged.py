"""Our own parsers on damaged files: each gives a result or a ValueError, and nothing else."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyrecon as pr
from pyrecon.evaluation.features import FIGURES
from pyrecon.experiments.pet import SMALL_ENSEMBLE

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
    return lambda file: pr.io.write_scan(file, geometry, np.ones(geometry.shape))


def image(file):
    pr.io.write_volume(file, np.ones((2, 3, 4), np.float32))


def text(content):
    return lambda file: file.write_text(content)


def seeds(file):
    return pr.io.read_seeds(file, VOLUME)


MARKUPS = """{"markups": [{"type": "Fiducial", "coordinateSystem": "LPS",
"controlPoints": [{"label": "a-1", "position": [-1, -2, 2]}]}]}"""
FORMATS = {
    "image.hv": (image, pr.io.read_volume),
    "spect.hs": (
        scan(pr.ParallelBeam(np.arange(4) * np.pi / 2, rows=2, columns=3)),
        pr.io.read_scan,
    ),
    "ring.hs": (
        scan(pr.PetRing(np.arange(4) * np.pi / 4, rows=3, columns=3, radius=9)),
        pr.io.read_scan,
    ),
    "image.img": (image, pr.io.read_volume),
    "panels.scn": (scan(PANELS), pr.io.read_scan),
    "phantom.pde": (
        lambda file: pr.io.write_description(
            file, pr.phantoms.PetPhantom(SMALL_ENSEMBLE.draw(0).features[:2])
        ),
        pr.io.read_description,
    ),
    "seeds.json": (text('{"version": 1, "a": [[1, 2, 3], [0, 0, 0]], "b": [[3, 4, 5]]}'), seeds),
    "seeds.csv": (text("name,z,y,x\na,1,2,3\nb,3,4,5\n"), seeds),
    "seeds.mrk.json": (text(MARKUPS), seeds),
    "seeds.fcsv": (
        text("# CoordinateSystem = RAS\n# columns = id,x,y,z,label\n1,1,2,2,a\n"),
        seeds,
    ),
    "merits.tbl": (
        lambda file: pr.io.append_merits(file, [("a", dict.fromkeys(FIGURES, 0.5))] * 2),
        pr.io.read_merits,
    ),
    "vectors.txt": (
        text("0 -4.5 0 2 0.5 0\n4.5 0 -2 0 0 0.5\n"),
        lambda file: pr.io.read_astra_vectors(file, columns=3),
    ),
    "study.toml": (
        text(
            "phantoms = 3\n[scanner]\nviews = 4\n[ensemble]\nhead_radii = [150, 96, "
            "128]\n[methods.a]\nsolver = 'art'\niterations = 2\n"
        ),
        pr.studies.read_study,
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


@pytest.mark.parametrize("name", FORMATS)
def test_a_damaged_file_is_read_or_refused(tmp_path, name):
    write, read = FORMATS[name]
    write(file := tmp_path / name)
    read(file)
    whole = file.read_bytes()

    @settings(max_examples=7 * settings().max_examples)
    @given(damaged(whole))
    def check(raw):
        file.write_bytes(raw)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            try:
                found = read(file)
            except (ValueError, FileNotFoundError) as error:
                assert str(error)
                return
        if isinstance(found, pr.io.Volume):
            assert np.isfinite(found.affine).all()
        elif isinstance(found, dict):
            assert all(((own >= 0) & (own < (4, 5, 6))).all() for own in found.values())

    check()
