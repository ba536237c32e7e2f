"""The fast engines at sizes that take all their paths, against the general one."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from scipy.spatial.transform import Rotation

import pyrecon as pr
import reference
from pyrecon.phantoms import Ellipsoid, Phantom

random = np.random.default_rng(0)
TURN = random.uniform(0, 2 * np.pi, 19)
LENGTHS = {"source_to_axis": 260, "source_to_detector": 470}
CONE = pr.ConeBeam(TURN, rows=70, columns=83, pixel_size=1.9, axis_column=44.3, **LENGTHS)
GRID = pr.Grid((45, 50, 61), (1.1, 1.0, 0.9), (2, -3, 1))
SLICE = pr.Grid((150, 171), (1.0, 0.9), (-3, 1))
FAN = pr.FanBeam(TURN, columns=190, pixel_size=1.9, axis_column=90.3, **LENGTHS)
RING = pr.PetRing(TURN, columns=90, radius=60, pixel_size=1.3)
EVENTS = pr.Lines(*random.uniform(-45, 45, (2, 9000, 3)))
EVEN = pr.ParallelBeam(TURN, columns=230, pixel_size=0.8, axis_column=120.4)
EXACT = {
    "cone": (CONE, GRID, "sheet"),
    "tall cone": (
        CONE.replace(
            rows=430, columns=20, pixel_size=(1.3, 1.9), axis_column=9.0, center_row=200.0
        ),
        GRID.replace(shape=(410, 20, 37), spacing=0.8),
        "sheet",
    ),
    "fine rows": (CONE.replace(pixel_size=(0.7, 2)), GRID, "sheet"),
    "finest rows": (CONE.replace(pixel_size=(0.3, 2)), GRID, "sheet"),
    "coarse rows": (CONE.replace(pixel_size=(5, 2), rows=20, center_row=9.0), GRID, "sheet"),
    "near source": (CONE.replace(source_to_axis=60), GRID, "sheet"),
    "fan": (FAN, SLICE, "shear"),
    "arc": (FAN.replace(curved=True, source_to_axis=125), SLICE, "shear"),
    "ring": (RING, SLICE, "shear"),
    "few rings": (RING.replace(rows=5), GRID.replace(shape=(4, 50, 61)), "shear"),
    "many rings": (RING.replace(rows=30), GRID, "sheet"),
    "events": (EVENTS, GRID, "events"),
    "views of events": (pr.Lines(*random.uniform(-45, 45, (2, 3, 7000, 3))), GRID, "events"),
}


def turned(geometry, axis, degrees):
    """With each detector turned about one of its own axes: up, across, or its normal."""
    frames = geometry._frames()
    up, across = (np.array(own) for own in (frames.up, frames.across))
    about = (up, across, np.cross(up, across))[axis]
    about = about / np.linalg.norm(about, axis=1, keepdims=True)
    turn = Rotation.from_rotvec(about * np.deg2rad(degrees))
    size = {"rows": geometry.rows, "columns": geometry.columns}
    steps = {"column_steps": turn.apply(across), "row_steps": turn.apply(up)}
    return pr.VectorBeam(centers=frames.anchor, sources=frames.source, **steps, **size)


def c_arm(elevation):
    return pr.VectorBeam.c_arm(TURN, elevation, rows=70, columns=83, pixel_size=1.9, **LENGTHS)


INTERPOLATED = {
    "tilted": CONE.replace(detector_tilt=0.005),
    "tilted far": CONE.replace(detector_tilt=0.3),
    "tilted arc": CONE.replace(detector_tilt=0.05, curved=True),
    "tilted parallel": pr.ParallelBeam(TURN, rows=70, columns=83, detector_tilt=-0.1),
    "slanted": turned(CONE, 1, 12),
    "on its side": turned(CONE, 2, 88),
    "c-arm": c_arm(random.uniform(-0.5, 0.5, 19)),
    "laminography": c_arm(np.deg2rad(45)),
    "steep laminography": c_arm(np.deg2rad(65)),
}
ALL = EXACT | {name: (own, GRID, "upright") for name, own in INTERPOLATED.items()}


@pytest.fixture(autouse=True)
def small_detectors_are_interpolated(monkeypatch):
    monkeypatch.setattr("pyrecon.operators.projector._INTERPOLATED_FROM", 0)


def test_only_a_large_detector_is_interpolated(monkeypatch):
    monkeypatch.undo()
    tilted = CONE.replace(detector_tilt=0.1, rows=64, columns=128, pixel_size=1.0)
    assert pr.Projector(tilted, GRID).engine == "upright"
    assert pr.Projector(tilted.replace(columns=127), GRID).engine == "general"


def general(A):
    other = A.replace()
    other._set(_engine=A.basis._engine(A.geometry._native(), "general"))
    return other


def noise(A):
    return (np.random.default_rng(1).random(own, "f") for own in (A.domain_shape, A.range_shape))


def smooth(grid, width):
    places = np.meshgrid(*grid.coordinates(), indexing="ij")
    return sum(
        height
        * np.exp(-sum((own - at) ** 2 for own, at in zip(places, middle, strict=False)) / width**2)
        for height, middle in ((1, (4, -7, 6)), (2, (-5, 3, -8)))
    ).astype(np.float32)


@pytest.mark.parametrize("name", EXACT)
def test_exact_engines_have_the_general_one_s_weights(simd, name):
    *setup, engine = EXACT[name]
    A = pr.Projector(*setup)
    (x, y), slow = noise(A), general(A)
    assert (A.engine, slow.engine) == (engine, "general")
    for found, expected in (A.forward(x), slow.forward(x)), (A.back(y), slow.back(y)):
        assert found.min() >= 0
        np.testing.assert_allclose(found, expected, atol=2e-5 * expected.max())


@pytest.mark.parametrize("name", INTERPOLATED)
def test_any_flat_detector_is_near_to_its_own_rays(simd, name):
    A = pr.Projector(INTERPOLATED[name], GRID)
    exact, x = A.replace(exact=True), smooth(GRID, 9)
    assert (A.engine, exact.engine) == ("upright", "general")
    assert reference.relative_error(A.forward(x), exact.forward(x)) < 0.005
    y = exact.forward(x)
    # Rays as far apart as the voxels leave a moiré in either back projection.
    assert reference.relative_error(*(gaussian_filter(own.back(y), 2) for own in (A, exact))) < 0.02
    errors = [
        reference.relative_error(pr.sart(own, y, iterations=3).image, x) for own in (A, exact)
    ]
    assert errors[0] < 1.15 * errors[1]
    np.testing.assert_array_equal(A._unpack(A._pack(x)), x)
    swept = (pr.art(own, y, iterations=1).image for own in (A, exact))
    assert reference.relative_error(*swept) < 1e-3


@pytest.mark.parametrize("name", ALL)
def test_transposes_are_exact_and_threads_change_no_bit(simd, name):
    A = pr.Projector(*ALL[name][:2])
    x, y = (own - np.float32(0.5) for own in noise(A))
    results = []
    for threads in (1, 40):
        pr.set_threads(threads)
        results.append((A.forward(x), A.back(y), pr.sart(A, y, iterations=1, blocks=2).image))
    for one, several in zip(*results, strict=True):
        np.testing.assert_array_equal(one, several)
    there, back = (np.float64(own) for own in results[0][:2])
    assert abs(np.vdot(there, y) - np.vdot(x, back)) < 2e-5 * np.linalg.norm(there * y)


@pytest.mark.parametrize(
    "A",
    [(EVEN, pr.Voxels(SLICE, model)) for model in ("joseph", "siddon", "strip")]
    + [(EVEN.replace(pixel_size=size), SLICE) for size in (0.1, 6)]
    + [(CONE, GRID), (CONE, pr.Voxels(GRID, "siddon")), (FAN, SLICE), (CONE, GRID, 2)],
)
def test_two_at_once_equal_each_alone(simd, A):
    A = pr.Projector(*A)
    (x, y), views = noise(A), A._all_views()
    xs, ys = (A._pack(x), A._pack(x * x)), (y, y * y)
    for both, alone, given in (A._project_both, A._project, xs), (A._back_both, A._back, ys):
        np.testing.assert_array_equal(both(given, views), [alone(own, views) for own in given])


@pytest.mark.parametrize("rows", [None, 3])
@pytest.mark.parametrize("pixel_size", [0.3, 0.8, 1.7])
def test_the_fourier_pair_is_joseph_s_on_smooth_images(simd, rows, pixel_size):
    grid = SLICE if rows is None else pr.Grid((4, *SLICE.shape), (0.7, *SLICE.spacing))
    geometry = EVEN.replace(rows=rows, pixel_size=pixel_size)
    A, joseph = (pr.Projector(geometry, pr.Voxels(grid, own)) for own in ("fourier", "joseph"))
    image = smooth(grid, 12)
    assert reference.relative_error(A.forward(image), joseph.forward(image)) < 0.01
    x, y = (own - np.float32(0.5) for own in noise(A))
    results = []
    for threads in (1, 40):
        pr.set_threads(threads)
        results.append((A.forward(x), A.back(y)))
    for one, several in zip(*results, strict=True):
        np.testing.assert_array_equal(one, several)
    there, back = (np.float64(own) for own in results[0])
    assert abs(np.vdot(there, y) - np.vdot(x, back)) < 2e-5 * np.linalg.norm(there * y)


@pytest.mark.parametrize(("solver", "iterations"), [(pr.sirt, 60), (pr.cgls, 15)])
def test_solvers_converge_on_the_fourier_pair(solver, iterations):
    geometry = EVEN.replace(angles=np.arange(120) * np.pi / 120)
    head = pr.phantoms.shepp_logan_2d(high_contrast=True).scaled(70)
    errors = [
        reference.relative_error(
            solver(
                pr.Projector(geometry, pr.Voxels(SLICE, model)),
                head.project(geometry),
                iterations=iterations,
            ).image,
            head.digitize(SLICE),
        )
        for model in ("fourier", "joseph")
    ]
    assert errors[0] < 1.05 * errors[1]


def test_the_fourier_model_says_what_it_cannot_do():
    basis = pr.Voxels(SLICE, "fourier")
    with pytest.raises(ValueError, match="needs parallel rays"):
        pr.Projector(FAN, basis)
    for solver, words in (pr.art, "single rays"), (pr.mlem, "no negative weights"):
        with pytest.raises(ValueError, match=words):
            solver(pr.Projector(EVEN, basis), np.ones(EVEN.shape), iterations=1)


def test_the_report_names_the_general_kernel():
    def report(geometry, method="sart", **given):
        scan = pr.io.Scan(Phantom([Ellipsoid((0, 0, 0), (9, 9, 9), 1)]).project(geometry), geometry)
        return " ".join(pr.reconstruct(scan, method, grid=GRID, iterations=1, **given).notes)

    assert "general" not in report(CONE) + report(INTERPOLATED["c-arm"])
    assert "general kernel" in report(INTERPOLATED["tilted"], exact_tilt=True)
    assert "general kernel" in report(CONE.replace(source_to_axis=20))
    assert "general kernel" in report(CONE, "art")


def test_art_fades_out_towards_the_short_side_of_an_offset_detector():
    fan = pr.FanBeam(
        np.arange(180) * np.pi / 90,
        columns=80,
        pixel_size=2,
        axis_column=15.5,
        source_to_axis=300,
        source_to_detector=600,
    )
    grid, disc = pr.Grid((128, 128)), Phantom([Ellipsoid((0, 0), (55, 50), 1)])
    image = pr.art(pr.Projector(fan, grid), disc.project(fan), iterations=1).image
    assert image[np.hypot(*np.meshgrid(*grid.coordinates())) < 45].std() < 0.027  # centred, 0.021
