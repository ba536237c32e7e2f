"""The compiled kernels. Private: arrays must already have the right type, order and size."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float32]
_Doubles = NDArray[np.float64]
_Views = NDArray[np.int64]

compiler: str
eigen: str

def threads() -> int: ...
def set_threads(count: int, /) -> None: ...
def set_own_threads(count: int, /) -> int: ...
def time_loops(on: bool, /) -> list[tuple[int, float, float]]: ...
def level() -> str: ...
def levels() -> list[str]: ...
def select_level(name: str, /) -> None: ...
def count_nonfinite(array: _Floats, /) -> int: ...
def dot(a: _Floats, b: _Floats, /) -> float: ...

class Grid:
    def __init__(
        self, shape: Sequence[int], spacing: Sequence[float], origin: Sequence[float], flat: bool, /
    ) -> None: ...

class Beam:
    @staticmethod
    def framed(parallel: bool, rows: int, frames: _Doubles, layout: _Doubles, /) -> Beam: ...
    @staticmethod
    def segments(views: int, ends: _Doubles, /) -> Beam: ...
    def meets(self, grid: Grid, /) -> bool: ...

class Penalty:
    def __init__(
        self,
        size: int,
        shape: Sequence[int],
        first: int,
        strides: Sequence[int],
        potential: str,
        delta: float,
        form: float,
        links: Sequence[tuple[Sequence[int], float, _Floats | None]],
        /,
    ) -> None: ...
    def terms(self, x: _Floats, gradient: _Floats, curvatures: _Floats, /) -> float: ...
    def step(
        self,
        ahead: _Floats,
        diagonal: _Floats,
        slopes: _Floats | None,
        curvatures: _Floats | None,
        poisson: bool,
        gain: float,
        momentum: float,
        lower: float,
        upper: float,
        x: _Floats,
        descent: _Floats,
        /,
    ) -> list[float]: ...

class Engine:
    @property
    def name(self) -> str: ...
    @property
    def size(self) -> int: ...
    @property
    def places(self) -> list[int]: ...
    def pack(self, array: _Floats, packed: _Floats, /) -> None: ...
    def unpack(self, packed: _Floats, array: _Floats, /) -> None: ...
    def forward(self, views: _Views, x: _Floats, y: _Floats, /) -> None: ...
    def back(
        self,
        views: _Views,
        y: _Floats,
        weights: _Floats | None,
        least_divisor: float,
        relaxation: float,
        gain: _Floats | None,
        nonnegative: bool,
        x: _Floats,
        /,
    ) -> None: ...
    def forward_both(
        self, views: _Views, x: _Floats, other_x: _Floats, y: _Floats, other_y: _Floats, /
    ) -> None: ...
    def back_both(
        self, views: _Views, y: _Floats, other_y: _Floats, x: _Floats, other_x: _Floats, /
    ) -> None: ...
    def kaczmarz(
        self,
        views: _Views,
        separation: int,
        data: _Floats,
        mask: NDArray[np.bool_] | None,
        least_norm: float,
        relaxation: float,
        gain: _Floats | None,
        nonnegative: bool,
        shares: _Floats | None,
        x: _Floats,
        /,
    ) -> float: ...

def voxel_engine(beam: Beam, grid: Grid, model: str, choice: str, /) -> Engine: ...
def project_ellipsoids(
    table: _Doubles, united: bool, beam: Beam, gain: float, y: _Floats, /
) -> None: ...
def scan_panels(
    table: _Doubles,
    rays: Beam,
    samples: int,
    blur: _Floats,
    before: _Floats | None,
    after: _Floats | None,
    views_alike: int,
    y: _Floats,
    /,
) -> None: ...
def digitize_ellipsoids(
    table: _Doubles, united: bool, grid: Grid, samples: int, image: _Floats, /
) -> None: ...
def filter_rows(
    data: _Floats,
    view_weights: _Floats,
    bin_weights: _Floats,
    response: _Floats,
    first: int,
    fade: _Floats,
    first_kept: int,
    filtered: _Floats,
    /,
) -> None: ...
def filtered_back(
    detector: str,
    poses: _Doubles,
    data: _Floats,
    center: tuple[float, float],
    scale: tuple[float, float],
    grid: Grid,
    fourier: bool,
    image: _Floats,
    /,
) -> None: ...
def rectify(
    data: _Floats, matrices: _Doubles, arc: float, center: tuple[float, float], upright: _Floats, /
) -> None: ...
def sparse_kaczmarz(
    starts: _Views,
    columns: _Views,
    weights: _Floats,
    data: _Floats,
    relaxation: float,
    gain: _Floats | None,
    nonnegative: bool,
    x: _Floats,
    /,
) -> float: ...
def helical_back(
    directions: Sequence[tuple[float, float, _Floats]],
    columns: _Doubles,
    weights: _Floats,
    pitch: float,
    axis_column: float,
    column_scale: float,
    grid: Grid,
    image: _Floats,
    /,
) -> None: ...

class Series:
    def __init__(self, form: str, terms: Sequence[float], /) -> None: ...

class BlobBasis:
    def __init__(
        self,
        layers: Sequence[Grid],
        cell: Sequence[float],
        footprint: Series,
        value: Series,
        slope: Series,
        /,
    ) -> None: ...

def blob_engine(beam: Beam, blobs: BlobBasis, general: bool, /) -> Engine: ...
def sampling_engine(blobs: BlobBasis, grid: Grid, samples: int, /) -> Engine: ...
def sample_blobs(
    blobs: BlobBasis, x: _Floats, points: _Doubles, gradient: bool, out: _Floats, /
) -> None: ...

tie_page: int

class LatticeSpace:
    def __init__(
        self, shape: Sequence[int], steps: NDArray[np.int32], lengths: _Floats, /
    ) -> None: ...

def segment_lattice(
    space: LatticeSpace,
    form: str,
    image: _Floats | None,
    values: _Floats,
    seeds: Sequence[NDArray[np.uint32]],
    strength: _Floats,
    records: NDArray[np.uint8],
    pages: NDArray[np.int32],
    /,
) -> NDArray[np.uint8]: ...
def tabulate_links(
    space: LatticeSpace, form: str, image: _Floats, values: _Floats, table: _Floats, /
) -> None: ...
def segment_graph(
    links: Sequence[tuple[_Views, NDArray[np.uint32], _Floats]],
    seeds: Sequence[NDArray[np.uint32]],
    strength: _Floats,
    records: NDArray[np.uint8],
    pages: NDArray[np.int32],
    /,
) -> NDArray[np.uint32]: ...
def distance_map(grid: Grid, mask: NDArray[np.bool_], distances: _Floats, /) -> None: ...
def cheapest_routes(
    grid: Grid,
    costs: _Floats,
    source: int,
    diagonal: bool,
    totals: _Doubles,
    steps: NDArray[np.uint8],
    /,
) -> None: ...
def cast_rays(
    grid: Grid,
    field: _Floats,
    leaps: _Floats,
    frame: Sequence[Sequence[float]],
    light: float,
    radius: float,
    colours: NDArray[np.uint8],
    depths: _Floats,
    /,
) -> None: ...

batch_lanes: int

class BatchRows:
    def __init__(
        self, columns: int, starts: _Views, indices: NDArray[np.int32], weights: _Floats, /
    ) -> None: ...
    def multiply(
        self, groups: int, bins: int, transposed: bool, x: _Floats, y: _Floats, /
    ) -> None: ...

def view_weights(engine: Engine, view: int, /) -> tuple[_Views, _Views, _Floats]: ...
def poisson_ratios(
    counts: _Floats,
    survival: _Floats | None,
    background: _Floats | None,
    fit: bool,
    projections: _Floats,
    /,
) -> tuple[float, float]: ...
def multiply(gain: _Floats, back: _Floats, x: _Floats, /) -> None: ...
def multiply_intervals(
    gain: _Floats, back_lower: _Floats, back_upper: _Floats, lower: _Floats, upper: _Floats, /
) -> float: ...
def extremes(
    values: _Floats, along: Sequence[bool], width: int, largest: bool, result: _Floats, /
) -> None: ...
def gem_sweep(
    weights: _Floats,
    strength: float,
    order: int,
    sensitivity: _Floats,
    back: _Floats,
    x: _Floats,
    /,
) -> float: ...
def choquet(values: _Doubles, capacity: Callable[[_Views], float], dual: bool, /) -> float: ...
def interval_product(a: _Doubles, b: _Doubles, result: _Doubles, /) -> None: ...
def interval_quotient(a: _Doubles, b: _Doubles, result: _Doubles, /) -> None: ...
def interval_dual_product(a: _Doubles, b: _Doubles, result: _Doubles, /) -> None: ...
def interval_dual_quotient(a: _Doubles, b: _Doubles, result: _Doubles, /) -> None: ...
def extreme_values(
    matrices: _Doubles,
    data: _Floats,
    curve: _Doubles,
    grid: Grid,
    form: int,
    iterations: int,
    nonnegative: bool,
    image: _Floats,
    /,
) -> None: ...
def all_above(
    matrices: _Doubles,
    data: _Floats,
    curve: _Doubles,
    grid: Grid,
    threshold: float,
    found: NDArray[np.bool_],
    /,
) -> None: ...

scattered_multiple: int

class Scattered:
    def __init__(
        self,
        table: _Doubles,
        parallel: bool,
        rows: int,
        columns: int,
        spacing: Sequence[float],
        indices: _Floats,
        /,
    ) -> None: ...
    def forward(self, views: _Views, x: _Floats, y: _Floats, /) -> None: ...
    def back(
        self, views: _Views, y: _Floats, weights: _Floats | None, sums: _Floats, /
    ) -> None: ...
