"""Tells an error that pyrecon raised on purpose from one that leaked out of a library or a slip."""

import csv
import dis
import json
import re
import tomllib
import traceback
from functools import cache
from pathlib import Path

import pyrecon as pr

PACKAGE = Path(pr.__file__).parent
# These say what is wrong with a text, so their words may be passed on.
SYNTAX_ERRORS = (json.JSONDecodeError, tomllib.TOMLDecodeError, csv.Error)


@cache
def kernels_messages():
    sources = (Path(__file__).parents[1] / "cpp").rglob("*.?pp")
    return {m for file in sources for m in re.findall(r'"(.{12,}?)"', file.read_text("utf-8"))}


def raised_by_pyrecon(error):
    last = error.__traceback__
    while last.tb_next:
        last = last.tb_next
    code = last.tb_frame.f_code
    if not Path(code.co_filename).is_relative_to(PACKAGE):
        return False
    # NumPy's compiled functions have no frame, and nor have the kernels.
    statement = code.co_code[last.tb_lasti] == dis.opmap["RAISE_VARARGS"]
    return statement or str(error) in kernels_messages()


def assert_deliberate(error, names):
    """Its message matches ``names``, and pyrecon wrote it and each message that it quotes."""
    story = "".join(traceback.format_exception(error))
    assert re.search(names, str(error)), f"the error does not name {names}:\n{story}"
    assert raised_by_pyrecon(error), f"the error leaked:\n{story}"
    inner = error
    while (inner := inner.__context__) and not isinstance(inner, SYNTAX_ERRORS):
        quoted = str(inner) in str(error) and not isinstance(inner, KeyError)
        if quoted or repr(inner) in str(error):
            assert raised_by_pyrecon(inner), f"the error passes on {inner!r}:\n{story}"
