"""From projections to images."""

from pyrecon.solvers._keeping import Interrupted
from pyrecon.solvers.analytic import fbp
from pyrecon.solvers.block_action import block_art, sart, sirt
from pyrecon.solvers.expectation import mlem, sieve_em
from pyrecon.solvers.fitting import fit_blobs
from pyrecon.solvers.interval import IntervalResult, nibem
from pyrecon.solvers.least_squares import cgls
from pyrecon.solvers.order import ray_order
from pyrecon.solvers.panels import panel_art, panel_em, panel_order
from pyrecon.solvers.penalized import gem, smoothing_em
from pyrecon.solvers.result import History, Result
from pyrecon.solvers.row_action import art

__all__ = [
    "History",
    "Interrupted",
    "IntervalResult",
    "Result",
    "art",
    "block_art",
    "cgls",
    "fbp",
    "fit_blobs",
    "gem",
    "mlem",
    "nibem",
    "panel_art",
    "panel_em",
    "panel_order",
    "ray_order",
    "sart",
    "sieve_em",
    "sirt",
    "smoothing_em",
]
