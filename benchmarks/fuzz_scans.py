"""Fuzzes `pyrecon.io.read_scan` with atheris (pip install atheris), which CI does not run.

    python benchmarks/fuzz_scans.py SEED... [-max_total_time=120] [other flags of libFuzzer]

A seed is a small scan that is read without flags. It is a file, which is taken with those beside it
that share its stem, or a folder. Each run damages one file of a copy. A scan must come back, or a
deliberate error; whatever else happens is printed once, and its input is kept in fuzz-findings/.
"""

import gc
import inspect
import os
import re
import shutil
import struct
import sys
import tempfile
import traceback
import warnings
from pathlib import Path

import atheris

import pyrecon as pr

EDIT = struct.Struct("<BIB8s")  # the kind, the place, a length and bytes
NUMBER = re.compile(rb"-?\d[\d.]*")
NUMBERS = (b"0", b"-1", b"nan", b"inf", b"1e308", b"1e-308", b"99999999999", b"", b"1,5")
WORDS = (bytes(4), b"\xff" * 4, b"\xff\xff\xff\x7f", b"\0\0\0\x80", b"\0\0\xc0\x7f", b"\1\0\0\0")


def copied(seed: Path, folder: Path) -> tuple[Path, list[Path]]:
    """The copy, and its files to damage: of each kind, the first and the last."""
    if seed.is_dir():
        shutil.copytree(seed, folder / seed.name, copy_function=shutil.copyfile)
    else:
        folder.mkdir()
        for file in seed.parent.iterdir():
            if file.is_file() and file.name.startswith(seed.stem):
                shutil.copyfile(file, folder / file.name)
    kinds: dict[str, list[Path]] = {}
    for file in sorted(file for file in folder.rglob("*") if file.is_file()):
        kinds.setdefault(file.suffix, []).append(file)
    return folder / seed.name, sorted({own[n] for own in kinds.values() for n in (0, -1)})


def damaged(whole: bytes, edits: bytes) -> bytes:
    """The fuzzer's input is a list of edits, so that it stays short however long the file is."""
    data = bytearray(whole)
    for kind, place, length, patch in EDIT.iter_unpack(
        edits[: len(edits) - len(edits) % EDIT.size]
    ):
        place %= min(len(data), 1024 if kind & 128 else len(data)) or 1
        if kind % 8 == 0:
            del data[place:]
        elif kind % 8 == 1:
            del data[place : place + length]
        elif kind % 8 < 4:
            data[place : place + 1 + length % 8] = patch[: 1 + length % 8]
        elif kind % 8 < 6:
            data[place & ~3 : (place & ~3) + 4] = WORDS[length % len(WORDS)]
        elif number := NUMBER.search(bytes(data), place):
            data[number.start() : number.end()] = NUMBERS[length % len(NUMBERS)]
    return bytes(data)


def is_deliberate(error: Exception) -> bool:
    """Raised by a statement of pyrecon's, and not by what that called."""
    last = traceback.extract_tb(error.__traceback__)[-1]
    ours = Path(last.filename).is_relative_to(Path(pr.__file__).parent)
    kinds = ValueError | OSError | MemoryError
    return ours and isinstance(error, kinds) and (last.line or "").startswith("raise")


def main() -> None:
    seeds = [Path(word) for word in sys.argv[1:] if not word.startswith("-")]
    if not seeds:
        sys.exit(__doc__)
    work, seen = Path(tempfile.mkdtemp(prefix="fuzz-scans-")), set()
    scans = [copied(seed.resolve(), work / str(n)) for n, seed in enumerate(seeds)]
    os.environ.setdefault("PYRECON_MEMORY", "1G")
    # One by one, since an editable install hides its imports from atheris.
    for function in filter(inspect.isfunction, gc.get_objects()):
        if str(function.__module__).startswith("pyrecon.io"):
            atheris.instrument_func(function)
    warnings.simplefilter("ignore")
    pr.set_threads(1)
    for scan, _ in scans:
        pr.io.read_scan(scan)
    print(f"after a crash, the damaged scan is in {work}", flush=True)

    def run(data: bytes) -> None:
        if len(data) < 2 + EDIT.size:
            return
        scan, files = scans[data[0] % len(scans)]
        file = files[data[1] % len(files)]
        whole = file.read_bytes()
        file.write_bytes(damaged(whole, data[2:]))
        try:
            pr.io.read_scan(scan)
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            last = [frame for frame in frames if "pyrecon" in Path(frame.filename).parts][-1]
            if not is_deliberate(error) and (where := f"{last.filename}:{last.lineno}") not in seen:
                seen.add(where)
                kept = Path("fuzz-findings", f"{work.name}-{len(seen)}")
                shutil.copytree(scan.parent, kept)
                print(f"FOUND {kept / scan.name} ({file.name}): {error!r} at {where}", flush=True)
        finally:
            file.write_bytes(whole)

    flags = [word for word in sys.argv[1:] if word.startswith("-")]
    atheris.Setup([sys.argv[0], f"-max_len={2 + 4 * EDIT.size}", "-len_control=0", *flags], run)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
