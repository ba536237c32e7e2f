import numpy as np
import pytest
from scipy.ndimage import convolve

import pyrecon as pr
import reference
from pyrecon.experiments.pet import SMALL_ENSEMBLE, SMALL_SCANNER

TINY = pr.PetPanels(tilts=3, views=8, rows=7, columns=9, tilt_step=0.3, diameter=30, height=16)


def test_the_reports_counts():
    scan = pr.phantoms.scan_pet(pr.phantoms.pet_ensemble(seed=0), seed=0)
    assert scan.data.shape == (15, 96, 90, 128)
    assert scan.geometry.measured.sum() == 12_638_976
    assert not scan.data[~scan.geometry.measured].any()
    assert scan.scale == pytest.approx(0.292, abs=5e-4)
    assert scan.scale * scan.data.sum(dtype=float) == pytest.approx(335e6, rel=0.005)
    plain = pr.phantoms.PetPhantom([]).project(scan.geometry, samples=1) * scan.geometry.measured
    assert scan.scale * (plain * scan.attenuation).sum(dtype=float) == pytest.approx(80e6)


def test_the_whole_head_attenuates_more():
    phantom = pr.phantoms.PetPhantom([])
    scan = pr.phantoms.scan_pet(phantom, attenuating="head", noise=False, samples=1, fwhm=0)
    assert scan.scale == pytest.approx(0.3184, abs=2e-4)


def test_a_bin_is_measured_if_its_ray_ends_on_the_cylinder():
    points, directions = SMALL_SCANNER.rays()
    np.testing.assert_allclose((points * directions).sum(-1), 0, atol=1e-9)
    p, d = points[..., 1:], directions[..., 1:]
    a, b, c = (d * d).sum(-1), (p * d).sum(-1), (p * p).sum(-1) - SMALL_SCANNER.diameter**2 / 4
    ends = [(-b + s * np.sqrt(b * b - a * c)) / a for s in (-1, 1)]
    heights = np.abs([points[..., 0] + t * directions[..., 0] for t in ends]).max(0)
    assert 0.3 < SMALL_SCANNER.measured.mean() < 0.9
    np.testing.assert_array_equal(SMALL_SCANNER.measured, heights <= SMALL_SCANNER.height / 2)


def as_lines(panels):
    points, directions = panels.rays()
    return pr.Lines(points - 500 * directions, points + 500 * directions)


def test_ray_sums_are_blurred_over_their_valid_neighbours(simd):
    phantom, panels = SMALL_ENSEMBLE.draw(1), SMALL_SCANNER.replace(views=2)
    fine = panels.replace(rows=2 * panels.rows, columns=2 * panels.columns, pixel_size=1.0)
    sums = phantom.project(as_lines(fine)).astype(float)
    np.testing.assert_allclose(phantom.project(fine, samples=1), sums, atol=1e-4)
    u = np.arange(-6, 7)
    kernel = np.exp(-4 * np.log(2) * (u**2 + u[:, None] ** 2) / 4**2)[None, None]
    valid = panels.measured.repeat(2, 2).repeat(2, 3).astype(float)
    above, below = (convolve(a, kernel, mode="constant") for a in (sums * valid, valid))
    blurred = valid * above / np.maximum(below, 1e-9)
    expected = blurred.reshape(*panels.shape[:3], 2, -1, 2).mean((3, 5))
    scan = pr.phantoms.scan_pet(phantom, panels, noise=False)
    np.testing.assert_allclose(scan.data, expected, atol=2e-4)
    lengths = pr.phantoms.PetPhantom([], SMALL_ENSEMBLE).project(as_lines(panels))
    np.testing.assert_allclose(scan.attenuation, np.exp(-0.0095 * lengths), rtol=1e-5)


def test_a_cut_ellipsoid_has_its_volume_in_every_panel_and_on_a_grid():
    cap = pr.phantoms.Phantom([pr.phantoms.Ellipsoid((0, 0, 0), (20, 9, 12), z_range=(-5, 10))])
    volume = np.pi * 9 * 12 * (15 - (10**3 + 5**3) / 3 / 20**2)
    panels = pr.PetPanels(tilts=3, views=3, rows=40, columns=30, pixel_size=1, tilt_step=0.4)
    np.testing.assert_allclose(cap.project(panels, 4).sum((2, 3)), volume, rtol=2e-3)
    assert cap.digitize(pr.Grid((24, 20, 26)), 4).sum() == pytest.approx(volume, rel=2e-3)


def test_the_noise_has_the_variance_of_equation_2():
    phantom, settings = SMALL_ENSEMBLE.draw(0), {"geometry": SMALL_SCANNER, "total": 4e6}
    clean = pr.phantoms.scan_pet(phantom, noise=False, **settings)
    noisy = pr.phantoms.scan_pet(phantom, seed=3, **settings)
    means = clean.counts[clean.counts > 1]
    errors = (noisy.data * noisy.attenuation * noisy.scale)[clean.counts > 1] - means
    scores = errors / (np.sqrt(means) * (1 + 0.05 * np.sqrt(means)))
    assert (scores.mean(), scores.std()) == pytest.approx((0, 1), abs=0.01)
    assert noisy.data.min() < 0 == noisy.counts.min()
    pr.set_threads(1)
    np.testing.assert_array_equal(
        pr.phantoms.scan_pet(phantom, seed=3, **settings).data, noisy.data
    )


def test_reprojection_recovers_the_activity():
    phantom = SMALL_ENSEMBLE.draw(2)
    grid, truth = phantom.grid, phantom.digitize()
    data = np.where(SMALL_SCANNER.measured, phantom.project(SMALL_SCANNER), np.nan)
    image = pr.fbp(SMALL_SCANNER, data, grid).image
    inner = np.s_[2:-2, 16:-16, 10:-10]
    assert image[inner].mean() == pytest.approx(truth[inner].mean(), rel=0.004)
    assert pr.evaluation.feature_merits(image, phantom).figures["SA_gl"] > 0.97
    part = pr.Grid((3, 20, 8), 2.0, (3, -4, 10))
    cut = pr.fbp(SMALL_SCANNER, data, part).image
    np.testing.assert_allclose(cut, image[6:9, 16:36, 29:37], atol=1e-4)


def test_the_tilted_panels_lower_the_noise():
    phantom = pr.phantoms.PetPhantom([], SMALL_ENSEMBLE)
    data = pr.phantoms.scan_pet(phantom, SMALL_SCANNER, total=2e6, seed=0).data
    all_tilts = pr.fbp(SMALL_SCANNER, data, phantom.grid).image
    level = pr.fbp(SMALL_SCANNER.replace(tilts=1), data[2:3], phantom.grid).image
    inner = np.s_[4:-4, 16:-16, 16:-16]
    assert all_tilts[inner].std() < 0.6 * level[inner].std()


def test_the_order_is_herman_and_meyers_with_the_level_panels_twice():
    order = pr.solvers.panel_order(pr.PetPanels())
    assert len(order) / 1440 == pytest.approx(1.07, abs=0.005)
    assert list(order[:5] - 7 * 96) == [0, 48, 24, 72, 12]
    np.testing.assert_array_equal(order[:96], order[-96:])
    assert sorted(order[:-96]) == list(range(1440))


@pytest.fixture(params=["voxels", "blobs"])
def problem(request):
    grid = pr.Grid((3, 6, 6), 2.0)
    A = pr.Projector(
        TINY, pr.Voxels(grid, "siddon") if request.param == "voxels" else pr.Blobs(grid, "sc")
    )
    random = np.random.default_rng(0)
    data = A.forward(random.uniform(0.5, 1, grid.shape)) + random.normal(0, 0.3, TINY.shape)
    inside = (np.linalg.norm(reference.centres(grid)[:, 1:], axis=1) <= 6).astype(float)
    return A, data, reference.dense(A), inside


def test_panel_art_is_kaczmarz_on_the_measured_bins(problem):
    A, data, matrix, inside = problem
    x = 0.7 * inside
    found = pr.solvers.panel_art(A, data, relaxation=0.1, start=x.reshape(A.domain_shape))
    for ray in pr.solvers.ray_order(A, pr.solvers.panel_order(TINY)):
        row = matrix[ray] * inside
        if TINY.measured.flat[ray] and np.linalg.norm(row) > 0.25 * A.basis._unit_weight:
            x = x + 0.1 * (data.flat[ray] - matrix[ray] @ x) / (row @ row) * row
    np.testing.assert_allclose(found.coefficients.ravel(), x, atol=2e-4)


def test_panel_em_is_em_on_the_clipped_counts(problem):
    A, data, matrix, inside = problem
    survival = np.random.default_rng(1).uniform(0.2, 1, TINY.shape)
    model = matrix * (survival * TINY.measured).reshape(-1, 1)
    counts, x = (data.clip(0) * survival).ravel(), inside
    for _ in range(2):
        means = model @ x
        x = x * (model.T @ np.divide(counts, means, where=means > 0, out=0 * means)) / model.sum(0)
    found = pr.solvers.panel_em(A, data, iterations=2, attenuation=survival)
    np.testing.assert_allclose(found.coefficients.ravel(), x, rtol=1e-3)


@pytest.mark.parametrize("solve", [pr.solvers.panel_art, pr.solvers.panel_em])
def test_both_go_on_from_an_earlier_result(problem, solve):
    A, data, *_ = problem
    resumed = solve(A, data, iterations=1, start=solve(A, data, iterations=1))
    np.testing.assert_array_equal(resumed.image, solve(A, data, iterations=2).image)


@pytest.mark.parametrize("solve", [pr.solvers.panel_art, pr.solvers.panel_em])
def test_both_keep_to_a_mask_and_a_region(problem, solve):
    A, data, _, inside = problem
    random = np.random.default_rng(2)
    mask, region = random.random(data.shape) < 0.8, random.random(A.domain_shape) < 0.7
    found = solve(A, np.where(mask, data, np.nan), mask=mask, region=region).coefficients
    np.testing.assert_array_equal(found, solve(A, data, mask=mask, region=region).coefficients)
    np.testing.assert_array_equal(found.ravel() != 0, region.ravel() * inside)


def test_art_starts_from_the_mean_activity():
    phantom = SMALL_ENSEMBLE.draw(0)
    data = phantom.project(SMALL_SCANNER)
    start = pr.solvers.panel_art(
        pr.Projector(SMALL_SCANNER, phantom.grid), data, iterations=0
    ).image
    assert len(np.unique(start)) == 2
    assert start.sum() == pytest.approx(phantom.digitize().sum(), rel=2e-3)


@pytest.mark.parametrize(
    "solve",
    [
        lambda A, y, **k: pr.sart(A, y, blocks=5, **k),
        pr.cgls,
        pr.block_art,
        lambda A, y, **k: pr.mlem(pr.operators.Scaled(A, np.ones((3, 1, 1, 9))), y, subsets=4, **k),
        lambda A, y, **k: pr.mlem(pr.operators.DetectorBlur(A, 3.0), np.stack([y] * 6), **k),
    ],
)
def test_every_solver_leaves_out_what_is_not_measured(solve):
    A = pr.Projector(TINY, pr.Grid((3, 6, 6), 2.0))
    data = A.forward(np.ones(A.domain_shape))
    holed = solve(A, np.where(TINY.measured, data, np.nan), iterations=2).image
    np.testing.assert_array_equal(holed, solve(A, data, iterations=2, mask=TINY.measured).image)
    assert holed.mean() == pytest.approx(1, abs=0.35)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"tilts": 4}, "odd"), ({"tilt_step": 3.75}, "radians"), ({"columns": 300}, "diameter")],
)
def test_a_bad_scanner(change, message):
    with pytest.raises(ValueError, match=message):
        pr.PetPanels(**change)
