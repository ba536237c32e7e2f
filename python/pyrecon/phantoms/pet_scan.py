"""A 3D PET scan of a random head (Furuie sections 3.2, 4.4 and 5.3)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyrecon import _checks, _core, _memory
from pyrecon._checks import Floats
from pyrecon._runtime import chunks, in_threads
from pyrecon.geometry import Geometry, Grid, PetPanels
from pyrecon.operators.composed import FWHM
from pyrecon.phantoms.ellipsoids import Phantom
from pyrecon.phantoms.ensemble import PetEnsemble, PetPhantom

ATTENUATING = ("region", "head")
_CHUNK = 1 << 16  # bins that share a random generator


@dataclass(frozen=True, eq=False, repr=False)
class Measurement:
    """A simulated scan, in the phantom's own units.

    Attributes:
        data: Line integrals: corrected for attenuation, and 0 where a bin is not measured.
        geometry: The scanner.
        grid: Where to reconstruct.
        attenuation: For PET, each bin's chance to survive.
        scale: For PET, the counts that one unit of ``data`` stands for, before attenuation.
    """

    data: Floats
    geometry: Geometry
    grid: Grid
    attenuation: Floats | None = None
    scale: float = 1.0

    @property
    def counts(self) -> Floats:
        """What was detected, clipped at 0. ML-EM makes ``scale`` times the activity of them."""
        survival = 1 if self.attenuation is None else self.attenuation
        counts: Floats = self.data.clip(min=0) * survival * np.float32(self.scale)
        return counts

    def __repr__(self) -> str:
        return f"<Measurement: {type(self.geometry).__name__}, data {self.data.shape}>"


def head_survival(
    ensemble: PetEnsemble, panels: PetPanels, attenuating: str
) -> tuple[Floats, float]:
    """Each bin's chance to survive; and the counts of a head with no features, at a scale of 1."""
    whole = _checks.choice("attenuating", attenuating, ATTENUATING) == "head"
    active = Phantom([ensemble._head()]).project(panels, samples=1)
    survival = (
        Phantom([ensemble._head(whole)]).project(panels, samples=1) if whole else active.copy()
    )
    totals = np.zeros(panels.tilts)

    def finish(tilt: int) -> None:
        survival[tilt] *= -ensemble.attenuation
        np.exp(survival[tilt], out=survival[tilt])
        active[tilt] *= survival[tilt]
        totals[tilt] = active[tilt].sum(axis=0, dtype=np.float64)[panels.measured[tilt, 0]].sum()

    in_threads(finish, range(panels.tilts))
    return survival, float(totals.sum())


def _blurred_sums(
    phantom: Phantom, panels: PetPanels, samples: int, fwhm: float, width: float
) -> Floats:
    from scipy.ndimage import correlate1d

    step = panels.pixel_size / samples
    half = min(int(width / 2 / step + 1e-9), samples * max(panels.rows, panels.columns))
    offsets = np.arange(-half, half + 1) * step if fwhm else np.zeros(1)
    taps = np.exp(-0.5 * (offsets * FWHM / (fwhm or 1)) ** 2).astype(np.float32)
    valid = panels.measured[:, 0].repeat(samples, 1).repeat(samples, 2).astype(np.float32)
    weights = correlate1d(correlate1d(valid, taps, 1, mode="constant"), taps, 2, mode="constant")
    sums = np.empty(panels.shape, np.float32)
    table, rays = phantom._table(3, "geometry"), panels._native(samples)
    _core.scan_panels(
        table, rays, samples, taps, valid, valid / np.maximum(weights, 1), panels.views, sums
    )
    return sums


def scan_pet(
    phantom: PetPhantom,
    geometry: PetPanels | None = None,
    *,
    total: float = 80e6,
    samples: int = 2,
    fwhm: float = 4.0,
    blur_width: float = 13.0,
    attenuating: str = "region",
    excess: float = 0.05,
    noise: bool = True,
    seed: int | None = None,
) -> Measurement:
    """Exact ray sums, blurred, attenuated, made noisy (eqs. 1 and 2) and corrected again.

    Args:
        phantom: From `pet_ensemble`.
        geometry: By default the report's scanner.
        total: The expected detected counts, for a head with no features and before the blur.
        samples: Rays along each axis of a bin.
        fwhm: Of the Gaussian blur, which averages over the rays of measured bins only.
        blur_width: The side of the square that it is cut to.
        attenuating: "region" for the head's part within the reconstruction region, which gives the
            report's printed counts; "head" for the whole ellipsoid, as its text says.
        excess: A count with the mean m has the deviation √m · (1 + excess · √m): Poisson noise,
            and normal noise for the rest. So a count may be negative.
        noise: False gives the means.
        seed: Of the noise.
    """
    ensemble = _checks.instance("phantom", phantom, PetPhantom, "from pet_ensemble").ensemble
    panels = PetPanels() if geometry is None else geometry
    _checks.instance("geometry", panels, PetPanels, "a PetPanels")
    total, excess = _checks.positive("total", total), _checks.nonnegative("excess", excess)
    blur = _checks.nonnegative("fwhm", fwhm), _checks.nonnegative("blur_width", blur_width)
    _memory.require_array(panels.shape, 12, "simulating a scan")
    survival, unscaled = head_survival(ensemble, panels, attenuating)
    if unscaled == 0:
        raise ValueError("no measured ray leaves the head; check the scanner and the attenuation")
    scale = total / unscaled
    data = _blurred_sums(phantom, panels, _checks.count("samples", samples), *blur)
    entropy: Any = np.random.SeedSequence(seed).entropy

    def add_noise(part: slice) -> None:
        random = np.random.default_rng([entropy, part.start])
        sums = data.reshape(-1)[part]
        active = np.flatnonzero(sums > 0)
        gains = survival.reshape(-1)[part][active] * np.float32(scale)
        means = sums[active] * gains
        more = excess * np.sqrt(means)
        detected = random.standard_normal(means.size, np.float32) * np.sqrt(
            means * more * (2 + more)
        )
        detected += random.poisson(means)
        sums[active] = detected / np.maximum(gains, 1e-30)

    if _checks.flag("noise", noise):
        in_threads(add_noise, chunks(data.size, 1, _CHUNK))
    return Measurement(data, panels, phantom.grid, survival, scale)
