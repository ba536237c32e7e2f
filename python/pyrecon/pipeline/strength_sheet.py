"""One scan over a range of strengths."""

from pathlib import Path
from typing import Any

import numpy as np

from pyrecon import _checks, io, plotting
from pyrecon._settings import Say, per_axis
from pyrecon.io import pictures
from pyrecon.io.files import PathLike, writable
from pyrecon.io.outputs import refuse_overwriting
from pyrecon.io.scanners.settings import located
from pyrecon.pipeline.methods import METHODS
from pyrecon.pipeline.reconstruction import reconstruct

SWEPT = [name for name, method in METHODS.items() if "strength" in method.chosen]
_FACTORS = (1 / 4, 1 / 2, 1, 2, 4, 8)
_MOST = 36


def strength_sheet(
    scan_or_path: io.Scan | PathLike,
    output: PathLike | None = None,
    method: str = "mbir",
    *,
    strengths: Any = None,
    say: Say | None = None,
    **settings: Any,
) -> dict[float, Any]:
    """All that ``pyrecon sweep`` does: `reconstruct` for each of some strengths.

    Args:
        scan_or_path: As for `reconstruct`, and so ``say`` and ``settings``.
        output: A PNG file for their contact sheet.
        method: "mbir" or "map-em".
        strengths: By default six, from a quarter of the one that the data call for to 8 times it.

    Returns:
        Each image, or a volume's middle slice, by its strength.
    """
    tell = say or (lambda line: None)
    method = _checks.choice("method", str(method).replace("_", "-"), SWEPT)
    if settings.pop("strength", None) is not None:
        raise ValueError("a sweep takes strengths (--strengths), not one strength")
    file = None if isinstance(scan_or_path, io.Scan) else located(scan_or_path)[0]
    if output is not None:
        output = writable(output, pictures.SUFFIXES)
        refuse_overwriting([output], [file, *settings.values()])
    slices: dict[float, Any] = {}
    labels = {}

    def add(strength: float | None) -> float:
        report = None if slices else say
        result: Any = reconstruct(scan_or_path, method, say=report, strength=strength, **settings)
        image = result.image
        slices[result.strength] = image if image.ndim == 2 else image[len(image) // 2].copy()
        labels[result.strength] = f"strength {result.strength:g}" + " (default)" * (
            strength is None
        )
        tell(f"{labels[result.strength]}: {result.iterations} iterations")
        return float(result.strength)

    if strengths is None:
        usual = add(None)
        tried = [float(f"{usual * factor:.3g}") for factor in _FACTORS]
    else:
        given = np.ravel(per_axis("strengths", strengths)).tolist()
        tried = [_checks.nonnegative("strengths", one) for one in given]
        if not 1 <= len(tried) <= _MOST:
            raise ValueError(f"a sheet holds from 1 to {_MOST} strengths, got {len(tried)}")
    for strength in tried:
        if strength not in slices:
            add(strength)
    slices = dict(sorted(slices.items()))
    if output is not None:
        shown = {labels[strength]: image for strength, image in slices.items()}
        title = f"{file.name}, {method}" if file else method
        pictures.write_figure(output, plotting.contact_sheet(shown, title=title))
        tell(f"wrote {Path(output)}")
    return slices
