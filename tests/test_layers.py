"""What `make lint`'s contracts cannot see, and its check of the C++ includes."""

import ast
import pkgutil
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def test_no_module_goes_round_the_layers_by_the_packages_face():
    package = ROOT / "python" / "pyrecon"
    modules = {"_core", *(module.name for module in pkgutil.iter_modules([package]))}
    for file in package.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                assert "pyrecon" not in [alias.name for alias in node.names], file
            elif isinstance(node, ast.ImportFrom) and node.module == "pyrecon":
                assert {alias.name for alias in node.names} <= modules, file


@pytest.mark.parametrize(
    ("file", "header", "words"),
    [
        ("core/b.cpp", '"solvers/a.hpp"', "solvers is not below core"),
        ("core/b.cpp", "<solvers/a.hpp>", "solvers is not below core"),
        ("core/b.cpp", '"../solvers/a.hpp"', "not a path from"),
        ("endoscopy/b.cpp", '"solvers/a.hpp"', "solvers is not below endoscopy"),
        ("solvers/b.cpp", "<pybind11/numpy.h>", "only the bindings"),
        ("projection/b.hpp", '"projection/ray/a.hpp"', "include each other"),
        ("new/b.cpp", "<vector>", "give new a place"),
    ],
)
def test_includes_out_of_order_are_found(tmp_path, file, header, words):
    faults = runpy.run_path(str(ROOT / ".ci" / "check_includes.py"))["faults"]

    def write(name, header):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"#include {header}\n")

    write("projection/a.hpp", "<vector>")
    write("projection/ray/a.hpp", '"projection/a.hpp"')
    write("solvers/a.hpp", '"projection/ray/a.hpp"')
    write("bindings/a.cpp", "<pybind11/numpy.h>")
    assert not list(faults(tmp_path))
    write(file, header)
    (fault,) = faults(tmp_path)
    assert words in fault
