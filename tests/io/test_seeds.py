import json

import numpy as np
import pytest

import pyrecon as pr

# World x = 10 − 2 · index x, y = 5 + index y, z = −7 + 3 · index z.
AFFINE = np.array([[3.0, 0, 0, -7], [0, 1, 0, 5], [0, 0, -2, 10], [0, 0, 0, 1]])
VOLUME = pr.io.Volume(np.zeros((5, 6, 7)), AFFINE)
EXPECTED = {"soft tissue": [[1, 2, 3], [4, 0, 6]], "Bône": [[0, 5, 1]]}
POINTS = [("soft tissue-1", [-4, -7, -4]), ("soft tissue-2", [2.3, -5, 5]), ("Bône", [-8, -10, -7])]
MARKUP = {
    "coordinateSystem": "LPS",
    "controlPoints": [{"label": label, "position": lps} for label, lps in POINTS]
    + [{"label": "x", "position": "", "positionStatus": "undefined"}],
}
FCSV = "# Markups fiducial file version = 4.10\n# CoordinateSystem = 0\n"
FCSV += "# columns = id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID\n"
FCSV += "".join(f"n,{-x},{-y},{z},0,0,0,1,1,1,0,{name},,\n" for name, (x, y, z) in POINTS)


def read(path):
    return {name: own.tolist() for name, own in pr.io.read_seeds(path, VOLUME).items()}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.json", json.dumps(EXPECTED, ensure_ascii=False)),
        ("a.json", '{"version": 1, "soft tissue": [[1, 2, 3], [4.0, 0, 6]], "Bône": [0, 5, 1]}'),
        ("a.mrk.json", json.dumps({"markups": [MARKUP]})),
        ("a.fcsv", FCSV),
        ("a.csv", "soft tissue,1,2,3\nBône,0,5,1\nsoft tissue,4,0,6\n"),
        (
            "a.CSV",
            "Seeds\r\n\r\nX;Y;Z;Name\r\n"
            "3,0;2;1;soft tissue\r\n;;;\r\n6;0;4;soft tissue\r\n1;5;0;Bône",
        ),
        (
            "a.csv",
            "label,l,p,s,defined\n" + "".join(f"{n},{x},{y},{z},1\n" for n, (x, y, z) in POINTS),
        ),
        ("a.txt", 'object k j i\n"soft tissue" 1 2 3\n"soft tissue" 4 0 6\nBône 0 5 1'),
    ],
)
def test_every_form_gives_the_same_seeds(tmp_path, name, text, encoding):
    (tmp_path / name).write_bytes(text.encode(encoding))
    assert list(read(tmp_path / name).items()) == list(EXPECTED.items())


def test_written_seeds_and_a_mirrored_label_image(tmp_path):
    pr.io.write_seeds(tmp_path / "a.json", EXPECTED)
    assert read(tmp_path / "a.json") == EXPECTED
    labels = np.zeros((5, 6, 7), np.uint8)
    labels[1, 2, 0], labels[0, 5, 5] = 3, 9
    mirrored = AFFINE @ [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, -1, 6], [0, 0, 0, 1]]
    pr.io.write_volume(tmp_path / "a.nii", labels, affine=mirrored)
    assert read(tmp_path / "a.nii") == {"3": [[1, 2, 6]], "9": [[0, 5, 1]]}


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.json", '{"a": [[1, 2, 3],]}', "not valid JSON"),
        ("a.json", "[[1, 2, 3]]", "must look like"),
        ("a.json", '{"version": 2, "a": [[1, 2, 3]]}', "newer pyrecon"),
        ("a.json", '{"a": [[1, 2, 30]]}', "outside the image"),
        ("a.json", '{"a": []}', "no seeds"),
        ("a.json", '{"markups": [{"controlPoints": [{"position": [90, 0, 0]}]}]}', "another"),
        ("a.csv", "a,1,2,3\nb,1,2\n", "line 2"),
        ("a.csv", "a,1,2,3,4\n", "line 1"),
        ("a.csv", "a 1 2 3\nb,1,2,3\n", "line 1"),
        ("a.csv", 'a,"[1, 2, 3]"\nb,1,2,3\n', "line 1"),
        ("a.csv", '"air\nway",1,2,3\n', "not closed"),
        ("a.json", '{"a": [["1", "2", "3"]]}', "not text"),
        ("a.csv", "what,col,row,slice\na,1,2,3\n", "must name the columns"),
        ("a.csv", "name,z,y,x\na,1.4,2,3\n", "whole index"),
    ],
)
def test_faults_are_named(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(ValueError, match=message):
        read(tmp_path / name)
