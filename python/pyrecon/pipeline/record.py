"""Which of a run's settings go into its record, and how they come back."""

from pathlib import Path

from pyrecon._settings import Settings
from pyrecon.io.scanners.settings import read_reconstruction
from pyrecon.pipeline.settings import GRID, checked, groups, methods_taking

# They say how this one run goes, and not what its image is.
_PASSING = {"preview", "no_preview", "no_record", "restart", "keep_checkpoint", "checkpoint_every"}


def recorded(method: str, settings: Settings) -> Settings:
    kept = {name: value for name, value in settings.items() if name not in _PASSING}
    if isinstance(ends := kept.get("bounds"), tuple | list):  # TOML has no word for None
        kept["bounds"] = ",".join(str(end).lower() for end in ends)
    if grid := kept.pop("grid", None):
        kept |= {name: getattr(grid, name) for name in GRID}
    return {"method": method} | kept


def with_recorded(file: Path, method: str | None, given: Settings) -> tuple[str | None, Settings]:
    """``given`` on top of the file's. Another method drops the settings that it has no use for."""
    stored = read_reconstruction(file)
    first = stored.pop("method", None)
    names = {
        name for group in groups().values() for name, own in group.items() if own.value == "FILE"
    }
    for name in stored.keys() & names:
        beside = file.parent / str(stored[name])  # unless it names another array of the scan
        stored[name] = beside if beside.exists() or beside.suffix else stored[name]
    try:
        stored = checked(stored)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{file}: {error}") from None
    stale = set(GRID) if given.keys() & {"grid", "shape", "spacing"} else set()
    if method not in (None, first):
        stale |= {name for name in stored if method not in (methods_taking(name) or [method])}
    stale -= {"center"} if "grid" not in given else set()
    return method or first, {k: v for k, v in stored.items() if k not in stale} | given
