"""Holds the layers of cpp/: includes run one way, and only the bindings know Python."""

import re
import sys
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

# From the lowest up. A file may include from its own folder and from those of lower lines.
LAYERS = [
    ["core"],
    ["projection", "priors", "intervals", "segmentation"],
    ["solvers", "endoscopy"],
    ["kernels.hpp"],
    ["kernels.cpp", "bindings"],
]
RANKS = {name: rank for rank, names in enumerate(LAYERS) for name in names}


def faults(root: Path) -> Iterator[str]:
    folders: dict[str, set[str]] = {}
    for file in sorted(path.relative_to(root) for path in root.rglob("*.?pp")):
        own = file.parts[0]
        if own not in RANKS:
            yield f"{file}: give {own} a place in LAYERS"
            continue
        text = (root / file).read_text("utf-8")
        for mark, name in re.findall(r'^\s*#\s*include\s*(["<])(.+?)[">]', text, re.M):
            header = Path(name)
            if re.match(r"pybind11/|Python\.h|numpy/", name) and own != "bindings":
                yield f"{file} includes {name}, but only the bindings may know Python"
            elif (root / header).is_file() and ".." not in header.parts:
                other = header.parts[0]
                if other != own and RANKS.get(other, len(LAYERS)) >= RANKS[own]:
                    yield f"{file} includes {name}, but {other} is not below {own}"
                elif other == own and header.parent != file.parent:
                    folders.setdefault(str(file.parent), set()).add(str(header.parent))
            elif mark == '"':
                yield f"{file} includes {name}, which is not a path from {root}"
    try:
        TopologicalSorter(folders).prepare()
    except CycleError as error:
        yield f"these folders include each other: {', '.join(error.args[1][1:])}"


if __name__ == "__main__":
    found = list(faults(Path(sys.argv[1])))
    print(*found, f"C++ includes: {len(found)} out of order", sep="\n")
    sys.exit(bool(found))
