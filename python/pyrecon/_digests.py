"""A digest of settings, arrays and functions, which is the same in every process."""

import dataclasses
import dis
import hashlib
import inspect
import re
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from pyrecon._value import Value

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, slice, type(Ellipsis))
_DEEPEST = 32


def digest(*values: Any) -> str:
    """A user's function counts by its code and what that refers to; a library's, by its name."""
    hasher = hashlib.sha256()
    for part in _parts(values, ()):
        hasher.update(
            part if isinstance(part, memoryview) else f"{len(part)}:{part}".encode(errors="replace")
        )
    return hasher.hexdigest()[:24]


def _installed(value: Any) -> bool:
    module = str(getattr(value, "__module__", ""))
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    places = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
    return module.split(".")[0] in ("pyrecon", "builtins") or file.startswith(places)


def _global_names(code: types.CodeType) -> list[str]:
    own = [step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"]
    inner = [constant for constant in code.co_consts if isinstance(constant, types.CodeType)]
    return [*own, *(name for constant in inner for name in _global_names(constant))]


def _contents(value: Any) -> Any:
    """What defines an object that is not plain."""
    if isinstance(value, Mapping):
        return sorted(value.items(), key=lambda item: repr(item[0]))
    if isinstance(value, set | frozenset):
        return sorted(map(digest, value))
    if isinstance(value, Value):
        # Not its defaults, so that a keyword that a later release adds leaves the digest alone.
        usual = inspect.signature(type(value)).parameters
        return {
            k: v for k, v in value._arguments().items() if digest(v) != digest(usual[k].default)
        }
    if isinstance(value, partial):
        return value.func, value.args, value.keywords
    if isinstance(value, types.MethodType):
        return value.__func__, value.__self__
    if isinstance(value, types.CodeType):
        return value.co_code, value.co_consts, value.co_names
    if isinstance(value, types.ModuleType):
        return value.__name__
    if isinstance(value, types.FunctionType | type) and _installed(value):
        return value.__name__
    if isinstance(value, types.FunctionType):
        used = {name: value.__globals__.get(name) for name in _global_names(value.__code__)}
        cells = [
            cell.cell_contents for cell in value.__closure__ or () if "empty" not in repr(cell)
        ]
        return value.__code__, value.__defaults__, value.__kwdefaults__, used, cells
    if isinstance(value, type):
        own = vars(value).items()
        return value.__bases__, {k: v for k, v in own if k[:2] != "__" or inspect.isfunction(v)}
    if isinstance(value, property):
        return value.fget
    if dataclasses.is_dataclass(value):
        return type(value), [getattr(value, field.name) for field in dataclasses.fields(value)]
    if hasattr(value, "__wrapped__"):
        return value.__wrapped__
    if getattr(value, "__dict__", None) and not isinstance(value, np.ufunc):
        return type(value), vars(value)
    if not _installed(type(value)):
        slots = inspect.getmembers(type(value), inspect.ismemberdescriptor)
        return type(value), {name: getattr(value, name, None) for name, _ in slots}, _shown(value)
    return _shown(value)


def _shown(value: Any) -> str:
    return re.sub(r"0x[0-9a-f]+", "", repr(value))


def _parts(value: Any, above: tuple[int, ...]) -> Iterator[str | memoryview]:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and value.is_integer():
        value = int(value)  # 2 and 2.0 are the same setting
    if isinstance(value, _PLAIN):
        yield repr(value)
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
        yield f"{value.dtype.str}{value.shape}"
        yield np.ascontiguousarray(value).reshape(-1).view(np.uint8).data
    elif id(value) in above or len(above) > _DEEPEST:
        yield "..."
    elif isinstance(value, list | tuple | np.ndarray):
        items = np.ravel(value).tolist() if isinstance(value, np.ndarray) else value
        yield f"[{len(items)}"
        for item in items:
            yield from _parts(item, (*above, id(value)))
    else:
        yield "{" if isinstance(value, Mapping) else type(value).__name__
        yield from _parts(_contents(value), (*above, id(value)))
