"""Runs the named workloads, or all of them. Nothing else should be running."""

import importlib
import sys

import pyrecon as pr

WORKLOADS = (
    "synchrotron",
    "lab",
    "command",
    "events",
    "mbir",
    "mbir_lab",
    "threads",
    "rings",
    "cone",
    "slice",
    "helix",
    "segment",
    "endoscopy",
    "emission",
    "pet",
    "vessels",
    "memory",
    "scaling",
    "peers_agree",
)

if __name__ == "__main__":
    names = sys.argv[1:] or WORKLOADS
    if not set(names) <= set(WORKLOADS):
        sys.exit(f"the workloads are {', '.join(WORKLOADS)}")
    print(pr.build_info())
    for name in names:
        importlib.import_module(name).run()
