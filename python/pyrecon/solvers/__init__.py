"""From projections to images."""

from pyrecon.solvers.art import art
from pyrecon.solvers.block_art import block_art
from pyrecon.solvers.cgls import cgls
from pyrecon.solvers.fbp import fbp
from pyrecon.solvers.fit_blobs import fit_blobs
from pyrecon.solvers.gem import gem
from pyrecon.solvers.interval import IntervalResult
from pyrecon.solvers.map_em import map_em
from pyrecon.solvers.mbir import mbir
from pyrecon.solvers.mlem import mlem
from pyrecon.solvers.nibem import nibem
from pyrecon.solvers.order import ray_order
from pyrecon.solvers.panels import panel_art, panel_em, panel_order
from pyrecon.solvers.result import History, Result
from pyrecon.solvers.sart import sart
from pyrecon.solvers.sieve_em import sieve_em
from pyrecon.solvers.sirt import sirt
from pyrecon.solvers.smoothing_em import smoothing_em
from pyrecon.solvers.snapshots import Interrupted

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
    "map_em",
    "mbir",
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
