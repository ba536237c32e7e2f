"""What the readers of laboratory scanners share: a header beside one TIFF file for each view."""

import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from pyrecon._checks import Doubles
from pyrecon._settings import AUTO, Settings, flag_of, spelled
from pyrecon._stack import Selection
from pyrecon.io.containers.ini import Header, number_in
from pyrecon.io.files import suffix_of, warn
from pyrecon.io.scanners.settings import POSE_FILES
from pyrecon.io.scans.raw import Recording
from pyrecon.io.scans.tiff_pages import stack_of
from pyrecon.io.text import read_text
from pyrecon.preprocessing.direction import sense_of_rotation

_ANGLES = {"angles_deg", "arc_deg", "step_deg", *POSE_FILES}
_SAMPLED_VIEWS = 240


def files_with(path: Path, *suffixes: str) -> list[Path]:
    """The file itself, or those of a folder; the shorter names first."""
    files = [file for file in path.iterdir() if file.name[0] != "."] if path.is_dir() else [path]
    chosen = [file for file in files if suffix_of(file) in suffixes and file.is_file()]
    return sorted(chosen, key=lambda file: (len(file.name), file.name))


def beside(path: Path, *names: str) -> Path | None:
    """The first of those names that is in the same folder, in any letter case."""
    there = {file.name.lower(): file for file in path.parent.iterdir()}
    return next((there[name.lower()] for name in names if name.lower() in there), None)


def only_scan(files: Sequence[Path], name_of: Callable[[Path], str] = str) -> Path:
    """Of several headers that name the same pictures, the first."""
    scans = {name_of(file).lower(): file for file in reversed(files)}
    if len(scans) > 1:
        names = ", ".join(sorted(file.name for file in scans.values())[:6])
        raise ValueError(f"{files[0].parent} holds several scans; name one of {names}")
    return files[0]


def _numbered(files: Sequence[Path], prefix: str) -> dict[int, Path]:
    """``files`` has the shorter names first, so scan1 does not take the pictures of scan10."""
    form = re.compile(re.escape(prefix) + r"[_ -]?(\d{1,12})", re.IGNORECASE)
    found = [(match[1], file) for file in files if (match := form.fullmatch(file.stem))]
    return {int(n): file for n, file in found if n[0] != "0" or len(n) == len(found[0][0])}


def _series(header: Header, folder: Path, prefix: str, least: int) -> dict[int, Path]:
    files = files_with(folder, ".tif", ".tiff")
    if found := _numbered(files, prefix) or _numbered(files, header.path.stem):
        return found
    # They were renamed, or the header spells them in another code page.
    stems = {file.stem.rstrip("0123456789").lower() for file in files}
    others = [_numbered(files, stem) for stem in stems if not re.search(r"_rec(on)?(\b|_)", stem)]
    if len(fitting := [own for own in others if len(own) >= max(least, 2)]) != 1:
        raise header.error(
            f"its pictures are missing; {folder} holds no TIFF files named {prefix} and a number. "
            f"If they have other names, set {spelled('pattern')}"
        )
    return fitting[0]


def _chosen(header: Header, folder: Path, pattern: str) -> dict[int, Path]:
    files = [file for file in files_with(folder, ".tif", ".tiff") if file.match(pattern)]
    if not files:
        raise header.error(f"no TIFF file in {folder} matches {pattern!r}")
    return dict(enumerate(files))


def pictures(
    header: Header, folder: Path, prefix: str, key: str, given: Settings, spare: int = 0
) -> Recording:
    """As many as ``key`` states, of which ``spare`` may be no views."""
    stated = len(given["angles_deg"]) if "angles_deg" in given else header.count(key)
    stated, key = given.get("views", stated), "the settings" if "views" in given else key
    found = (
        _chosen(header, folder, given["pattern"])
        if "pattern" in given
        else _series(header, folder, prefix, stated - spare)
    )
    first = min(*found, 1)
    end = next(number for number in range(first, first + len(found) + 1) if number not in found)
    wanted, there = stated or len(found), end - first
    if there < max(wanted - spare, 1) or (there < wanted and len(found) > there):
        sample = found[min(found)].name
        raise header.error(
            f"{wanted:,} pictures are needed by {key}, but number {end} is missing; {folder} "
            f"holds {len(found):,} such as {sample}"
        )
    files = [found[first + view] for view in range(min(wanted, there))]
    recording = Recording(stack_of(files))
    if recording.data.ndim != 3 or len(recording.data) != len(files):
        raise header.error(f"each view must be one picture, unlike {files[0].name}")
    recording.notes.append(f"read {header.path.name}, and {files[0].name} to {files[-1].name}")
    if there == wanted + 1:
        recording.notes.append(f"left out {found[end - 1].name}, which closes the scan")
    elif there > wanted and "views" not in given:
        warn(header.path, f"only the first {wanted:,} of {there:,} pictures are read, by {key}")
    return recording


def binning(header: Header, recording: Recording, rows_key: str, columns_key: str) -> int:
    """Of pictures that were made smaller after their header was written; else 1."""
    found = recording.data.shape[1:]
    stated = (header.count(rows_key) or found[0], header.count(columns_key) or found[1])
    factor = max(stated[1] // found[1], 1)
    sizes = f"pictures of {stated[0]} × {stated[1]}, but they are {found[0]} × {found[1]}"
    if stated != (found[0] * factor, found[1] * factor):
        raise header.error(f"it states {sizes}; correct {rows_key} and {columns_key}")
    if factor > 1:
        warn(header.path, f"it states {sizes}; they are taken as binned {factor} × {factor}")
    return factor


def length(header: Header, key: str, setting: str, given: Settings) -> float:
    """The header's, or the user's where the header has none."""
    if setting in given and header.number(key) <= 0 and given[setting] != AUTO:
        return float(np.ravel(given[setting])[-1])
    if not header.text(key):
        raise header.error(f"it states no {key}; set {spelled(setting)}")
    return header.positive(key)


def angles_are_given(given: Settings) -> bool:
    return bool(given.keys() & _ANGLES)


def listed_angles(table: Path, recording: Recording, heading: str) -> Doubles | None:
    """From lines that begin with a view's number, in the column of ``heading`` or the second."""
    column = 1
    listed: dict[int, float] = {}
    for line in read_text(table).split("\n"):
        cells = re.split(r"[\s:;]+", line.strip())
        cells = cells if len(cells) > 1 else cells[0].split(",")
        if named := [n for n, cell in enumerate(cells) if cell.lower().startswith(heading)]:
            column, listed = named[0] or 1, {}  # lines above the heading are no views
        elif len(cells) > column and re.fullmatch(r"\d{1,9},?", cells[0]):
            listed[int(cells[0].rstrip(","))] = number_in(cells[column].rstrip(","))
    first, views = min([*listed, 1]), len(recording.data)
    degrees = np.array([listed.get(first + view, math.nan) for view in range(views)])
    if lacking := np.count_nonzero(np.isnan(degrees)):
        warn(table, f"it has no angle for {lacking:,} of {views:,} views; the header's are taken")
        return None
    recording.notes.append(f"the angles are those of {table.name}")
    steady = views > 1 and np.median(np.abs(np.diff(degrees))) < 90
    return np.unwrap(degrees, period=360) if steady else degrees


def set_angles(path: Path, recording: Recording, degrees: Doubles) -> None:
    """In pyrecon's sense of rotation."""
    if len(degrees) > 1 and np.ptp(degrees) == 0:
        raise ValueError(f"{path} states no rotation; set {spelled('step_deg')}")
    recording.settings["angles_deg"] = degrees + 0.0


def _is_whole_turn(degrees: Doubles) -> bool:
    places = np.sort(degrees % 360)
    return len(places) > 32 and bool(np.diff(places, append=places[0] + 360).max() < 15)


def _sense_in_the_data(recording: Recording, settings: Settings) -> int:
    degrees, data = settings["angles_deg"], recording.data
    circle = not settings.keys() & {"pitch", "elevations_deg"}
    cone = "pixel_size" in settings and settings.get("source_to_detector", 0) > 0
    row = round(settings.get("center_row", data.rows // 2))
    if not (circle and cone and _is_whole_turn(degrees) and 0 <= row < data.rows):
        return 0
    views = np.sort(np.argsort(degrees % 360)[:: -(-len(degrees) // _SAMPLED_VIEWS)])
    values = np.nan_to_num(data.read(views, slice(row, row + 1))[:, 0].astype(np.float64), posinf=0)
    if recording.flats is not None:
        flat = recording.flats[:, row].mean(axis=0)
        values /= np.where(flat > 0, flat, np.inf)
    if not settings.get("line_integrals"):
        values = -np.log(values.clip(1e-3 * np.percentile(values, 90).clip(1e-30)))
    width = np.ravel(settings["pixel_size"])[-1] / settings["source_to_detector"]
    return sense_of_rotation(values, np.deg2rad(degrees[views]), width)


def check_direction(recording: Recording, given: Settings) -> None:
    """No maker documents which way its angles count, so the data have the last word."""
    if len(degrees := recording.settings.get("angles_deg", ())) < 2:
        return
    if (sense := _sense_in_the_data(recording, recording.settings | given)) < 0:
        degrees = recording.settings["angles_deg"] = 0.0 - degrees
    step = float(np.median(np.diff(degrees)))
    why = {
        1: "as the data confirm",
        0: "as is usual for its maker",
        -1: "as the data show, which is against its maker's usual sense, so check the handedness",
    }
    recording.notes.append(
        f"the scanner turns by {step:.6g}° a view, {why[sense]}; {flag_of('step_deg')}={-step:.8g} "
        "is the other way"
    )


def set_cone(
    path: Path,
    recording: Recording,
    given: Settings,
    distances: tuple[float, float],
    pixel: tuple[float, float],
) -> None:
    """From the source to the axis and to the detector; a pixel's height and width there."""
    axis, detector = distances
    if detector < axis and not given.keys() & {"source_to_axis", "source_to_detector"}:
        raise ValueError(
            f"{path} puts the detector at {detector:g} from the source, before the axis at "
            f"{axis:g}; set {spelled('source_to_axis')} and {spelled('source_to_detector')}"
        )
    if given.get("beam") == "parallel":
        recording.settings["pixel_size"] = [size * axis / detector for size in pixel]
    else:
        recording.settings["pixel_size"] = list(pixel)
        recording.settings |= {"source_to_axis": axis, "source_to_detector": detector}


def set_open_beam(recording: Recording, level: float) -> None:
    """Where none is stated, it is found from the data."""
    recording.settings["open_beam"] = level if level > 0 else AUTO


def set_unsigned_tilt(recording: Recording, given: Settings, key: str, degrees: float) -> None:
    """For a key whose sign is not documented. A whole turn shows the tilt itself."""
    if abs(degrees) < 1e-4 or "detector_tilt_deg" in given:
        return
    whole = _is_whole_turn(recording.settings.get("angles_deg", np.zeros(1)))
    recording.settings["detector_tilt_deg"] = AUTO if whole else degrees
    recording.notes.append(
        f"{key} is {degrees:g}, with no documented sign, so the detector's tilt is "
        + ("found from the data" if whole else "taken as that many degrees")
        + f"; {flag_of('detector_tilt_deg')} sets it"
    )


def refuse_path(path: Path, given: Settings, what: str) -> None:
    """For a scan that is no circle, unless the user states its poses."""
    if not given.keys() & {"pitch", "elevations_deg", *POSE_FILES}:
        raise ValueError(
            f"{path} is {what}, whose geometry pyrecon does not take from the file; state it with "
            f"{spelled('pitch')}, {spelled('elevations_deg')} or {spelled('astra_vectors')}"
        )


def turn_upright(path: Path, recording: Recording, given: Settings) -> bool:
    """Reverses the rows of pictures that begin at the top, unless the user's settings describe
    them as they are stored."""
    described = path.is_dir() and angles_are_given(given) and "source_to_axis" in given
    if described or given.keys() & POSE_FILES:
        recording.notes.append(
            "the rows stay as they are stored, to match the settings; so z points down, and the "
            "image is the object's mirror image"
        )
        return False
    recording.data = Selection(recording.data, rows=slice(None, None, -1))
    recording.reversed_rows = True
    recording.notes.append("rows are counted from the bottom of the pictures, so z points up")
    return True


def set_center(recording: Recording, given: Settings, name: str, place: float) -> None:
    """A C-arm's detector is centred."""
    if "elevations_deg" not in given:
        recording.settings[name] = place
