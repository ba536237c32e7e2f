"""DICOM's keys for values and places, against what PS3.3 says of them."""

import numpy as np
import pytest
from pydicom.dataset import Dataset, FileMetaDataset
from pydicom.uid import DeflatedExplicitVRLittleEndian, ExplicitVRLittleEndian, RLELossless

import pyrecon as pr

STORED = np.arange(4 * 6 * 8, dtype="<u2").reshape(4, 6, 8)
PLACE = {
    "ImagePositionPatient": [1, 2, 30],
    "ImageOrientationPatient": [1, 0, 0, 0, 1, 0],
    "PixelSpacing": [2, 3],
}


def item(**values):
    made = Dataset()
    made.update(values)
    return made


def saved(path, stored=STORED, syntax=ExplicitVRLittleEndian, **tags):
    file = item(SOPClassUID="1.2.840.10008.5.1.4.1.1.2", SOPInstanceUID="1.2.3", Rows=6, Columns=8)
    file.update({"BitsAllocated": 16, "BitsStored": 12, "HighBit": 11, "SamplesPerPixel": 1})
    file.update({"PixelRepresentation": 0, "PhotometricInterpretation": "MONOCHROME2"} | tags)
    file.NumberOfFrames, file.PixelData = len(stored), stored.tobytes()
    file.file_meta = FileMetaDataset()
    file.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian if syntax.is_compressed else syntax
    if syntax.is_compressed:
        file.compress(syntax)
    file.save_as(path, enforce_file_format=True)
    return path


def heights(volume):
    return [volume.to_world([k, 0, 0])[0] for k in range(len(volume.array))]


def enhanced(path, places, times=(1, 1, 1, 1), **tags):
    frames = [
        item(
            PlanePositionSequence=[item(ImagePositionPatient=[1, 2, z])],
            FrameContentSequence=[item(TemporalPositionIndex=time)],
            PixelValueTransformationSequence=[item(RescaleSlope=n + 0.5, RescaleIntercept=-n)],
        )
        for n, (z, time) in enumerate(zip(places, times, strict=True))
    ]
    shared = item(
        PixelMeasuresSequence=[item(PixelSpacing=[2, 3])],
        PlaneOrientationSequence=[item(ImageOrientationPatient=[1, 0, 0, 0, 1, 0])],
    )
    groups = {
        "SharedFunctionalGroupsSequence": [shared],
        "PerFrameFunctionalGroupsSequence": frames,
    }
    return saved(path, **groups, **tags)


SCALED = np.array([picture * (n + 0.5) - n for n, picture in enumerate(STORED)])


@pytest.mark.parametrize("syntax", [DeflatedExplicitVRLittleEndian, RLELossless])
@pytest.mark.parametrize(
    ("places", "order"), [([12, 8, 4, 0], [0, 1, 2, 3]), ([4, 0, 12, 8], [1, 0, 3, 2])]
)
def test_each_frame_has_its_own_place_and_slope(tmp_path, places, order, syntax):
    volume = pr.io.read_volume(enhanced(tmp_path / "a.dcm", places, syntax=syntax))
    np.testing.assert_array_equal(volume.array, SCALED[order])
    assert heights(volume) == [places[n] for n in order]
    np.testing.assert_array_equal(volume.to_world([0, 1, 1])[1:], (-4, -4))


def test_times_are_frames_of_a_4d_image(tmp_path):
    file = enhanced(tmp_path / "a.dcm", [0, 0, 5, 5], times=[2, 1, 1, 2])
    with pytest.raises(ValueError, match="4D, with 2"):
        pr.io.read_volume(file)
    np.testing.assert_array_equal(pr.io.read_volume(file, frame=1).array, SCALED[[0, 3]])
    file.unlink()
    for n, (z, time) in enumerate([(0, 900), (0, 100), (5, 100), (5, 900)]):
        place = PLACE | {"ImagePositionPatient": [0, 0, z], "SpacingBetweenSlices": 0}
        saved(tmp_path / f"{n}.dcm", STORED[n : n + 1], FrameReferenceTime=time, **place)
    volume = pr.io.read_volume(tmp_path, frame=0)
    np.testing.assert_array_equal(volume.array, STORED[1:3])
    assert volume.spacing == (5, 2, 3)


@pytest.mark.parametrize("offsets", [[0, -2, -4, -6], [30, 28, 26, 24]])
def test_a_dose(tmp_path, offsets):
    file = saved(tmp_path / "a.dcm", GridFrameOffsetVector=offsets, DoseGridScaling=0.25, **PLACE)
    volume = pr.io.read_volume(file)
    np.testing.assert_array_equal(volume.array, STORED / 4)
    assert heights(volume) == [30, 28, 26, 24]


def test_nuclear_medicine(tmp_path):
    tags = {"Modality": "NM", "DetectorInformationSequence": [item(**PLACE)]}
    file = saved(tmp_path / "a.dcm", SliceVector=[1, 2, 3, 4], SpacingBetweenSlices=-4, **tags)
    assert heights(pr.io.read_volume(file)) == [30, 26, 22, 18]
    with pytest.warns(UserWarning, match="no positions"):
        pr.io.read_volume(saved(file, AngularViewVector=[1, 2, 3, 4], SliceThickness=4, **tags))


def table():
    made = item()
    made.add_new("LUTDescriptor", "US", [3, 10, 16])
    made.add_new("LUTData", "US", [7, 500, 9])
    return made


def mapping(**values):
    made = item(**values)
    made.add_new("RealWorldValueFirstValueMapped", "US", 10)
    return {"RealWorldValueMappingSequence": [made]}


LINE = mapping(RealWorldValueSlope=0.5, RealWorldValueIntercept=3.0)
FIRST = STORED[:1].astype(int)
LOOKED_UP = np.select([FIRST <= 10, FIRST == 11], [7, 500], 9)


@pytest.mark.parametrize("syntax", [ExplicitVRLittleEndian, RLELossless])
@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({"PhotometricInterpretation": "MONOCHROME1", "RescaleIntercept": -1024}, FIRST - 1024),
        ({"RescaleSlope": -1000, "RescaleIntercept": 5}, 5 - 1000 * FIRST),
        ({"ModalityLUTSequence": [table()]}, LOOKED_UP),
        (LINE, FIRST / 2 + 3),
        (LINE | {"RescaleSlope": 0.5, "RescaleIntercept": 3}, FIRST / 2 + 3),
        (mapping(RealWorldValueLUTData=[7.0, 500.0, 9.0]), LOOKED_UP),
        ({"PixelPaddingValue": 0}, FIRST),
    ],
)
def test_values(tmp_path, tags, expected, syntax):
    volume = pr.io.read_volume(saved(tmp_path / "a.dcm", STORED[:1], syntax, **PLACE, **tags))
    np.testing.assert_array_equal(volume.array, expected)


@pytest.mark.parametrize(("high", "raw"), [(11, (FIRST - 9) & 0xFFF), (15, (FIRST - 9) << 4)])
def test_only_the_stored_bits_count(tmp_path, high, raw):
    file = saved(tmp_path / "a.dcm", raw.astype("<i2"), PixelRepresentation=1, HighBit=high)
    np.testing.assert_array_equal(pr.io.read_volume(file).array, FIRST - 9)


@pytest.mark.parametrize(
    ("tags", "doubt"),
    [
        ({"PixelSpacing": [0, 0]}, "Pixel Spacing"),
        ({"PixelSpacing": None}, "Pixel Spacing"),
        ({"ImageOrientationPatient": None}, "Orientation"),
        ({"RescaleSlope": 0}, "Slope of 0"),
        ({"PixelPaddingValue": 47}, "Padding"),
        (LINE | {"RescaleSlope": 2}, "Real World"),
    ],
)
def test_doubts(tmp_path, tags, doubt):
    with pytest.warns(UserWarning, match=doubt):
        pr.io.read_volume(saved(tmp_path / "a.dcm", STORED[:1], **(PLACE | tags)))


def test_a_palette_is_refused(tmp_path):
    with pytest.raises(ValueError, match="grey values"):
        pr.io.read_volume(saved(tmp_path / "a.dcm", PhotometricInterpretation="PALETTE COLOR"))
