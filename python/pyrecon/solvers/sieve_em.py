"""ML-EM with a sieve."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from pyrecon.operators.base import Operator
from pyrecon.operators.composed import ImageBlur
from pyrecon.solvers.iteration import Callback
from pyrecon.solvers.mlem import mlem
from pyrecon.solvers.result import Result


def sieve_em(
    A: Operator,
    counts: ArrayLike,
    *,
    iterations: int,
    fwhm: float | Sequence[float],
    subsets: int = 1,
    attenuation: ArrayLike | None = None,
    background: ArrayLike | None = None,
    start: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    region: ArrayLike | None = None,
    callback: Callback | None = None,
    progress: bool = False,
) -> Result:
    """ML-EM among the images that are Gaussian blurs of positive ones (Snyder et al. 1987).

    ``fwhm`` is the Gaussian's width in the grid's unit. The result's coefficients are the image
    before the blur. The other arguments are as for `mlem`.
    """
    options = {name: value for name, value in locals().items() if name not in ("A", "fwhm")}
    return mlem(ImageBlur(A, fwhm), **options)
