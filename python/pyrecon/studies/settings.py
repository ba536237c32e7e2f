"""A study from a TOML file. docs/studies.md lists the keys."""

import inspect
import math
import sys
import types
from collections.abc import Iterable
from dataclasses import InitVar, dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

from pyrecon import _checks
from pyrecon._digests import digest
from pyrecon.geometry import Geometry, Grid, PetPanels
from pyrecon.io.files import PathLike, existing
from pyrecon.io.scanners.building import scanner_of, stated_shape
from pyrecon.io.scanners.settings import FILES, GEOMETRY, checked_settings
from pyrecon.io.toml import key_of, read_toml
from pyrecon.phantoms import PetEnsemble
from pyrecon.studies.methods import Method, Trained, method
from pyrecon.studies.study import Study

VERSION = 1

_NUMBERS = ("phantoms", "training_phantoms", "seed")
_TABLES = ("ensemble", "scanner", "grid", "noise", "methods", "merits")


@cache
def _module(source: str, path: Path) -> types.ModuleType:
    module = types.ModuleType(f"study_{digest(source)}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses look for it there
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    exec(compile(source, path.name, "exec"), vars(module))
    return module


@dataclass
class _FileFunction:
    """It carries its file's text, so that a worker needs no copy and an edit is noticed."""

    source: str
    file: str
    name: str
    folder: InitVar[Path]  # no field, so that the study may be moved

    def __post_init__(self, folder: Path) -> None:
        self.path = folder.resolve() / self.file

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return getattr(_module(self.source, self.path), self.name)(*arguments, **keywords)

    def __repr__(self) -> str:
        return f"{self.file}:{self.name}"


def _function(folder: Path, reference: object) -> _FileFunction:
    file, _, name = str(reference).rpartition(":")
    if not file.lower().endswith(".py"):
        raise ValueError(f'a function is named as "file.py:name", got {reference!r}')
    path = existing(folder / Path(file).expanduser())
    found = _FileFunction(path.read_text("utf-8-sig"), path.name, name, path.parent)
    try:
        known = vars(_module(found.source, found.path))
    except Exception as error:
        raise ValueError(f"{path.name} does not run: {type(error).__name__}: {error}") from None
    if not callable(known.get(name)):
        functions = [key for key, value in known.items() if inspect.isfunction(value)]
        raise ValueError(
            f"{path.name} has no function {name}: {_checks.nearest_name(name, functions)}"
        )
    return found


def _table(what: str, table: Any, known: Iterable[str] | None = None) -> dict[str, Any]:
    """With its keys in plain form, and each among ``known`` if that is given."""
    if not isinstance(table, dict):
        raise ValueError(f"{what} must be a table, under a line [{what}]")
    if known is None:
        return dict(table)
    names = list(known)
    plain = {_checks.choice(f"key of {what}", key_of(k), names): v for k, v in table.items()}
    if len(plain) < len(table):
        raise ValueError(f"{what} sets a key twice")
    return plain


def _keywords(kind: type) -> list[str]:
    return list(inspect.signature(kind).parameters)


def _scanner(folder: Path, table: dict[str, Any]) -> Geometry:
    given = {key_of(key): value for key, value in table.items()}
    beam = str(given.get("beam", "panels")).lower()
    if beam == "panels":
        known = [name + "_deg" * (name == "tilt_step") for name in _keywords(PetPanels)]
        given = _table("scanner", table, [*known, "beam"])
        if "tilt_step_deg" in given:
            given["tilt_step"] = math.radians(
                _checks.number("tilt_step_deg", given.pop("tilt_step_deg"))
            )
        return PetPanels(**{key: value for key, value in given.items() if key != "beam"})
    given = _table("scanner", table, GEOMETRY)
    files = {k: folder / v for k, v in given.items() if k in FILES and isinstance(v, str)}
    settings = checked_settings(given | files)
    return scanner_of(settings, stated_shape(settings))


def _method(folder: Path, name: str, table: Any) -> Method | Trained:
    given = _table(f"methods.{name}", table)
    special = {
        key_of(k): given.pop(k) for k in list(given) if key_of(k) in ("solver", "function", "train")
    }
    choices = _table(f"methods.{name}.train", special.pop("train", {}))
    if len(special) != 1:
        raise ValueError(f"method {name} needs either a solver or a function")
    if "function" in special:  # its keywords keep their letter case
        made: Method = partial(_function(folder, special["function"]), **given)
    else:
        given, choices = ({key_of(k): v for k, v in own.items()} for own in (given, choices))
        made = method(special["solver"], **given)
        method(special["solver"], **(given | choices))  # checks their names
    return Trained(made, **choices) if choices else made


def _study(folder: Path, document: dict[str, Any]) -> Study:
    given = _table("the study", document, ("version", *_NUMBERS, *_TABLES))
    if (version := _checks.count("version", given.pop("version", VERSION))) > VERSION:
        raise ValueError(f"it has version {version}, which needs a newer pyrecon")
    tables = {name: _table(name, given.pop(name)) for name in _TABLES if name in given}
    ensemble = _table("ensemble", tables.get("ensemble", {}), [*_keywords(PetEnsemble), "function"])
    if "function" in ensemble and len(ensemble) > 1:
        raise ValueError("an ensemble with a function takes no other keys")
    if "grid" in tables:
        if "shape" not in (grid := _table("grid", tables["grid"], _keywords(Grid))):
            raise ValueError("the grid needs a shape")
        given["grid"] = Grid(**grid)
    if "methods" in tables:
        given["methods"] = {n: _method(folder, n, own) for n, own in tables["methods"].items()}
    return Study(
        ensemble=_function(folder, ensemble["function"])
        if "function" in ensemble
        else PetEnsemble(**ensemble),
        geometry=_scanner(folder, tables.get("scanner", {})),
        noise={key_of(key): value for key, value in tables.get("noise", {}).items()},
        merits={name: _function(folder, own) for name, own in tables.get("merits", {}).items()},
        **given,
    )


def read_study(path: PathLike) -> Study:
    """Python files that it names are run, so read only studies that you trust."""
    file = existing(path)
    document = read_toml(file)
    try:
        return _study(file.parent, document)
    except (TypeError, ValueError, FileNotFoundError) as error:
        raise ValueError(f"{file}: {error}") from None
