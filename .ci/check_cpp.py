"""Runs clang-tidy on every C++ source, given the build's compile_commands.json."""

import json
import os
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

GCC_ONLY = ("-Werror", "-fno-tree-ter")


def check(entry: dict[str, str]) -> bool:
    compiler, *words = shlex.split(entry["command"])
    # Up to the precompiled header, which only the compiler that made it can read.
    last = words.index("-Winvalid-pch" if "-Winvalid-pch" in words else "-o")
    flags = [word for word in words[:last] if word not in GCC_ONLY]
    # The clang-tidy wheel has no omp.h: take the compiler's, after all of Clang's own headers.
    headers = subprocess.check_output([compiler, "-print-file-name=include"], text=True).strip()
    done = subprocess.run(
        ["clang-tidy", "--quiet", entry["file"], "--", *flags, "-idirafter", headers],
        capture_output=True,
        text=True,
    )
    print(done.stdout + done.stderr if done.returncode else "", end="")
    return done.returncode == 0


def joined(entries: list[dict[str, str]], file: Path) -> dict[str, str]:
    """As one source, since the system's headers take most of each one's time.

    Their file-level names must therefore differ.
    """
    file.write_text("".join(f'#include "{entry["file"]}"  // NOLINT\n' for entry in entries))
    return entries[0] | {"file": str(file.resolve())}


if __name__ == "__main__":
    commands = Path(sys.argv[1])
    entries = [e for e in json.loads(commands.read_text()) if "cmake_pch" not in e["file"]]
    # A kernel is compiled for each SIMD level; one level is enough here.
    kernels = [entry for entry in entries if "PYRECON_LEVEL=" in entry["command"]]
    chosen = [entry for entry in kernels if "PYRECON_LEVEL=avx2" in entry["command"]] or kernels
    units = [joined(chosen, commands.with_name("all_kernels.cpp"))]
    units += [entry for entry in entries if entry not in kernels]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        passed = list(pool.map(check, units))
    print(f"clang-tidy: {sum(passed)} of {len(passed)} units are clean")
    sys.exit(not all(passed))
