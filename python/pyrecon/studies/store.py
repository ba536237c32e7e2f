"""A study's finished results on disk, each under the digest of all that it depends on."""

import json
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from pyrecon.io.files import replacing
from pyrecon.io.tables import write_text
from pyrecon.studies.trials import Outcome

FORMAT = "pyrecon-study"
VERSION = 1


class Store:
    """Without a folder it keeps nothing."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        if folder is not None:
            (folder / "results").mkdir(parents=True, exist_ok=True)

    def changes(self, digests: Mapping[str, str]) -> list[str]:
        """Records the settings' digests, and returns those that differ from the last run's."""
        if self._folder is None:
            return []
        file, before = self._folder / "study.json", {}
        if file.exists():
            try:
                stored = json.loads(file.read_bytes())
                known, version, before = (
                    stored["format"],
                    stored["version"],
                    dict(stored["digests"]),
                )
            except (ValueError, KeyError, TypeError):
                known = version = None
            if known != FORMAT or not isinstance(version, int):
                raise ValueError(
                    f"{file} is not a study's record; move it, or choose another folder"
                )
            if version > VERSION:
                raise ValueError(f"{file} has format version {version}; install a newer pyrecon")
        record = {"format": FORMAT, "version": VERSION, "digests": before | dict(digests)}
        write_text(file, json.dumps(record, indent=1) + "\n")
        return [name for name, digest in digests.items() if before.get(name, digest) != digest]

    def load(self, key: str) -> Outcome | None:
        """None also for a damaged result, which is then worked out again."""
        if self._folder is None:
            return None
        try:
            with (
                (self._folder / "results" / f"{key}.npz").open("rb") as file,
                np.load(file) as saved,
            ):
                record = json.loads(str(saved["record"]))
                return Outcome(
                    record["figures"], record["spots"], saved["slices"], record["seconds"]
                )
        except Exception:  # a damaged archive raises errors of every type
            return None

    def save(self, key: str, outcome: Outcome) -> None:
        if self._folder is None:
            return
        record = {name: value for name, value in vars(outcome).items() if name != "slices"}
        with replacing(self._folder / "results" / f"{key}.npz") as partial:
            np.savez_compressed(
                partial, record=json.dumps(record | {"version": VERSION}), slices=outcome.slices
            )
