"""A study, and the running of it."""

import warnings
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np

from pyrecon import _checks
from pyrecon._cluster import Client, connected, outcomes_of
from pyrecon._digests import digest
from pyrecon._settings import Say
from pyrecon._value import Value
from pyrecon.evaluation.features import FIGURES
from pyrecon.geometry import Geometry, Grid, PetPanels, default_grid
from pyrecon.geometry.base import checked_geometry
from pyrecon.io.files import PathLike, made_folder
from pyrecon.io.tables import printable
from pyrecon.phantoms import PetEnsemble, Phantom
from pyrecon.studies.methods import Method, Trained, check_complete, report_methods
from pyrecon.studies.report import write_report
from pyrecon.studies.results import Results
from pyrecon.studies.store import Store
from pyrecon.studies.trials import (
    Merit,
    Outcome,
    Source,
    Trial,
    forget_scan,
    noise_keywords,
    shown_slices,
)


def _named(what: str, given: Any, kinds: tuple[type, ...] = ()) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise TypeError(
            f"{what} must be a dict from names to functions, got {type(given).__name__}"
        )
    for name, function in given.items():
        if not isinstance(name, str) or not (callable(function) or isinstance(function, kinds)):
            raise TypeError(f"{what} must map names to functions, got {name!r}: {function!r}")
    return dict(given)


class Study(Value):
    """Every method reconstructs every phantom, and each image gets its figures of merit.

    Args:
        methods: By name: functions from a `pyrecon.phantoms.Measurement` to an image on its grid,
            or `Trained` ones. By default `report_methods`.
        phantoms: How many.
        ensemble: A `PetEnsemble`, by default the report's; or a function from a seed to a
            `Phantom`. Those with features get the figures of `feature_merits`, with "_eq4" after
            the names of those that use separability. Others get "accuracy": 1 − ‖error‖ / ‖truth‖.
        geometry: By default `PetPanels`. Any other makes a CT scan.
        grid: By default the ensemble's, or else the scanner's field of view.
        noise: For PET, keywords of `scan_pet`. For CT, those of `add_photon_noise`, and ``water``,
            the attenuation of a phantom's value 1; without any, there is no noise.
        merits: More figures, by name: functions of (image, truth) for which higher is better.
        training_phantoms: How many others there are for training, by "training" or "accuracy".
        seed: Of the phantoms and their noise.
    """

    methods: dict[str, Method | Trained]
    phantoms: int
    ensemble: PetEnsemble | Callable[[int], Phantom]
    geometry: Geometry
    grid: Grid
    noise: dict[str, Any]
    merits: dict[str, Merit]
    training_phantoms: int
    seed: int

    def __init__(
        self,
        methods: Mapping[str, Method | Trained] | None = None,
        *,
        phantoms: int = 12,
        ensemble: PetEnsemble | Callable[[int], Phantom] | None = None,
        geometry: Geometry | None = None,
        grid: Grid | None = None,
        noise: Mapping[str, Any] | None = None,
        merits: Mapping[str, Merit] | None = None,
        training_phantoms: int = 2,
        seed: int = 0,
    ) -> None:
        ensemble = PetEnsemble() if ensemble is None else ensemble
        if not isinstance(ensemble, PetEnsemble) and not callable(ensemble):
            raise TypeError(
                "ensemble must be a PetEnsemble, or a function from a seed to a Phantom"
            )
        geometry = PetPanels() if geometry is None else checked_geometry(geometry)
        if grid is None:
            own = isinstance(ensemble, PetEnsemble) and geometry.ndim == 3
            grid = cast(PetEnsemble, ensemble).grid if own else default_grid(geometry)
        if methods is None and geometry._family != "panels":
            raise ValueError("the report's methods are for PET panels; name the methods to compare")
        if _checks.count("phantoms", phantoms, least=0) < 2:
            raise ValueError(f"a comparison needs two phantoms or more, got {phantoms}")
        known = noise_keywords(geometry)
        self._set(
            methods=_named("methods", report_methods() if methods is None else methods, (Trained,)),
            phantoms=int(phantoms),
            ensemble=ensemble,
            geometry=geometry,
            grid=grid,
            noise={_checks.choice("noise setting", k, known): v for k, v in (noise or {}).items()},
            merits=_named("merits", merits or {}),
            training_phantoms=_checks.count("training_phantoms", training_phantoms),
            seed=_checks.count("seed", seed, least=0),
        )
        geometry._check_grid(self.grid)
        if not self.methods:
            raise ValueError("methods is empty")
        for name, method in self.methods.items():
            check_complete(name, method)
        if taken := self.merits.keys() & {*FIGURES, "accuracy", "method", "phantom", "seconds"}:
            raise ValueError(f"the name {min(taken)!r} is taken; give that figure another")

    def run(
        self, folder: PathLike | None = None, *, client: Client = None, say: Say | None = None
    ) -> Results:
        """A method that fails is warned of, left out there, and tried again in a later run.

        Args:
            folder: Each result is saved there as it finishes, and is used again for as long as its
                settings stay the same. The tables and report.html are written there too.
            client: A Dask client, or a scheduler's address, to run on that cluster.
            say: Gets a line about each step; `print`, for example.
        """
        place = None if folder is None else made_folder(Path(folder))
        try:
            with connected(client) as cluster:
                results = _Run(self, Store(place), cluster, say or (lambda _: None)).results()
        finally:
            forget_scan()
        if place is not None:
            write_report(place, results)
        return results


class _Run:
    def __init__(self, study: Study, store: Store, client: Client, say: Say) -> None:
        self.study, self.store, self.client, self.say = study, store, client, say
        draw = study.ensemble.draw if isinstance(study.ensemble, PetEnsemble) else study.ensemble
        self.source = Source(draw, study.geometry, study.grid, study.noise, study.seed)
        # All digests are taken before anything runs, since a function may change what it refers to.
        self.source_key, self.merits_key = digest(self.source), digest(study.merits)
        self.keys = {
            name: digest(m.method if isinstance(m, Trained) else m)
            for name, m in study.methods.items()
        }
        self.failures: dict[tuple[str, int | None], str] = {}

    def results(self) -> Results:
        study = self.study
        first = self.source.phantom(False, 0)
        self.source.scan(first, False, 0)  # a mistake here is not any method's
        parts = {
            "the phantoms or their scans": self.source_key,
            "the figures of merit": self.merits_key,
        }
        for part in self.store.changes(
            parts | {f"method {n}": key for n, key in self.keys.items()}
        ):
            self.say(f"changed since the last run, so worked out again: {printable(part)}")
        trained = self._train()
        jobs = [
            (name, trained.get(name, {}), number)
            for number in range(study.phantoms)
            for name, method in study.methods.items()
            if name in trained or not isinstance(method, Trained)
        ]
        outcomes: dict[str, list[Outcome | None]] = {
            name: [None] * study.phantoms for name in study.methods
        }
        for (name, _, number), outcome in zip(jobs, self._outcomes(jobs, False), strict=True):
            if isinstance(outcome, str):
                self.failures[name, number] = outcome
            else:
                outcomes[name][number] = outcome
        for name in study.methods:
            if errors := [error for (own, _), error in self.failures.items() if own == name]:
                where = (
                    "in training"
                    if (name, None) in self.failures
                    else f"on {len(errors)} of {study.phantoms} phantoms"
                )
                warnings.warn(printable(f"{name} failed {where}: {errors[0]}"), stacklevel=3)
        truth = shown_slices(first, study.grid, first.digitize(study.grid))
        facts = {"ensemble": getattr(study.ensemble, "__name__", study.ensemble)}
        facts |= {name: getattr(study, name) for name in ("geometry", "grid", "noise", "seed")}
        return Results(
            outcomes, self.failures, trained, truth, {k: str(v) for k, v in facts.items()}
        )

    def _train(self) -> dict[str, dict[str, Any]]:
        candidates = {
            name: method._candidates()
            for name, method in self.study.methods.items()
            if isinstance(method, Trained)
        }
        jobs = [
            (name, keywords, number)
            for number in range(self.study.training_phantoms)
            for name, own in candidates.items()
            for keywords in own
        ]
        outcomes = self._outcomes(jobs, True)
        chosen = {}
        for name, own in candidates.items():
            found = [outcome for job, outcome in zip(jobs, outcomes, strict=True) if job[0] == name]
            scores = [
                -np.inf if isinstance(o, str) else next(iter(o.figures.values())) for o in found
            ]
            means = np.reshape(scores, (-1, len(own))).mean(axis=0)
            if means.max() == -np.inf:
                self.failures[name, None] = next(o for o in found if isinstance(o, str))
            else:
                chosen[name] = own[int(means.argmax())]
                self.say(printable(f"{name} is trained: {chosen[name]}"))
        return chosen

    def _outcomes(
        self, jobs: list[tuple[str, dict[str, Any], int]], training: bool
    ) -> list[Outcome | str]:
        """For each (method, keywords, phantom), its outcome or the words of its error."""
        merits, merits_key = ({}, "") if training else (self.study.merits, self.merits_key)
        keys = [
            digest(self.source_key, merits_key, self.keys[name], keywords, training, number)
            for name, keywords, number in jobs
        ]
        found: list[Any] = [self.store.load(key) for key in keys]
        missing = [i for i, outcome in enumerate(found) if outcome is None]
        if len(missing) < len(jobs):
            self.say(
                f"{len(jobs) - len(missing)} of {len(jobs)} {'training ' * training}results are "
                "there already"
            )
        trials = []
        for name, keywords, number in (jobs[i] for i in missing):
            method = self.study.methods[name]
            function = partial(method.method, **keywords) if isinstance(method, Trained) else method
            trials.append(Trial(self.source, self.source_key, training, number, function, merits))
        for done, (job, outcome) in enumerate(outcomes_of(Trial.run, trials, self.client), 1):
            i = missing[job]
            if isinstance(outcome, Exception):
                found[i] = f"{type(outcome).__name__}: {outcome}"
                news = f"failed with {found[i]}"
            else:
                self.store.save(keys[i], outcome)
                found[i], news = outcome, f"{outcome.seconds:.1f} s"
            name, keywords, number = jobs[i]
            which = f"{name} {keywords}, training phantom" if training else f"{name}, phantom"
            self.say(printable(f"[{done}/{len(missing)}] {which} {number}: {news}"))
        return found
