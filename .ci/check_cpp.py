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


if __name__ == "__main__":
    entries = json.loads(Path(sys.argv[1]).read_text())
    entries = [entry for entry in entries if "cmake_pch" not in entry["file"]]
    # A kernel is compiled for each SIMD level; one level is enough here.
    ranked = sorted(entries, key=lambda entry: "PYRECON_LEVEL=avx2" in entry["command"])
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        passed = list(pool.map(check, {entry["file"]: entry for entry in ranked}.values()))
    print(f"clang-tidy: {sum(passed)} of {len(passed)} files are clean")
    sys.exit(not all(passed))
