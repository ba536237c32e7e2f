import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pyrecon as pr
from pyrecon import evaluation

PHANTOM = pr.phantoms.pet_ensemble(seed=1)
TRUTH = PHANTOM.digitize()
scores = st.lists(st.integers(-3, 3), min_size=1, max_size=9)


@pytest.mark.parametrize("index", ["difference", "separability"])
def test_a_perfect_image_scores_1_and_a_random_one_a_half(index):
    assert set(evaluation.feature_merits(TRUTH, PHANTOM, index=index).figures.values()) == {1}
    images = (np.random.default_rng(seed).random(TRUTH.shape, np.float32) for seed in range(12))
    found = [
        evaluation.feature_merits(i, PHANTOM, index=index, truth=TRUTH).figures for i in images
    ]
    for name in ("HSD_gl", "CSD_gl", "HSD_avg", "CSD_avg"):
        assert np.mean([own[name] for own in found]) == pytest.approx(0.5, abs=0.07)
    assert evaluation.feature_merits(0 * TRUTH, PHANTOM, index=index).figures["HSD_gl"] == 0.5


def test_the_figures_follow_their_equations():
    image = TRUTH + np.random.default_rng(0).normal(0.02, 1.5, TRUTH.shape).astype(np.float32)
    rows = []
    for f in PHANTOM.features:
        own, around = f.voxels(PHANTOM.grid)
        a, b, true = (
            v.astype(float) for v in (image.flat[own], image.flat[around], TRUTH.flat[own])
        )
        h = (
            np.sqrt(a.size * b.size)
            * (a.mean() - b.mean())
            / np.sqrt(a.size * a.var() + b.size * b.var())
        )
        error = (f.sphere_radius / 9) ** 1.5 * abs(a.mean() - true.mean())
        rows.append((f.sphere_radius, f.value, h, error, np.abs(a - true).mean()))
    radii, values, h, errors, absolute = np.transpose(rows)
    merits = evaluation.feature_merits(image, PHANTOM, index="separability")
    expected = {"training": 1 - absolute.mean()}
    for size, among in {"gl": radii, "S": (4, 6.4), "M": (8, 10), "L": (16, 20)}.items():
        own = np.isin(radii, among)
        normal = h[own & (values == 0)]
        expected[f"SA_{size}"] = 1 - errors[own].mean()
        expected[f"HSD_{size}"] = np.mean(h[own & (values > 0), None] >= normal)
        expected[f"CSD_{size}"] = np.mean(h[own & (values < 0), None] <= normal)
    for name in ("HSD", "CSD"):
        expected[f"{name}_avg"] = np.mean([expected[f"{name}_{size}"] for size in "SML"])
    assert merits.figures == pytest.approx(expected)
    false, true = merits.roc("cold", "M")
    assert np.trapezoid(true, false) == pytest.approx(expected["CSD_M"])


@given(scores, scores)
def test_the_roc_area_is_mann_and_whitneys(present, absent):
    area = (
        stats.mannwhitneyu(present, absent, method="exact").statistic / len(present) / len(absent)
    )
    false, true = evaluation.roc_curve(present, absent)
    assert evaluation.roc_area(present, absent) == pytest.approx(area)
    assert np.trapezoid(true, false) == pytest.approx(area)
    assert (false[0], true[0], false[-1], true[-1]) == (0, 0, 1, 1)


@pytest.mark.parametrize("count", [2, 12, 200])
def test_the_paired_tests_agree_with_scipy(count):
    a, b = np.random.default_rng(count).normal([[0.3], [0]], 1, (2, count))
    test, expected = evaluation.paired_test(a, b), stats.ttest_rel(a, b)
    assert (test.t, test.p) == pytest.approx((expected.statistic, expected.pvalue))
    tail = stats.norm(0, np.sqrt(np.sum((a - b) ** 2))).sf(abs(np.sum(a - b)))
    assert test.p_normal == pytest.approx(2 * tail)


@pytest.mark.parametrize(
    ("t", "marks"),
    [
        (1.732, ""),
        (1.892, "+"),
        (3.052, "+"),
        (3.245, "++"),
        (4.348, "++"),
        (4.587, "+++"),
        (-4.041, "--"),
    ],
)
def test_the_marks_are_those_of_the_reports_tables(t, marks):
    differences = stats.zscore(np.arange(12), ddof=1) + t / np.sqrt(12)
    assert evaluation.paired_test(differences, np.zeros(12)).marks == marks


@given(st.lists(st.sampled_from([0, 0.001, 0.01, 0.02, 0.3, 1]), min_size=1, max_size=6))
def test_holm_is_the_closed_test_of_bonferronis(p):
    sets = [s for n in range(len(p)) for s in itertools.combinations(range(len(p)), n + 1)]
    worst = [max(len(s) * min(p[j] for j in s) for s in sets if i in s) for i in range(len(p))]
    np.testing.assert_allclose(evaluation.holm(p), np.minimum(worst, 1))


def test_rank_similarity_has_the_moments_of_appendix_g():
    random, order = np.random.default_rng(0), np.arange(10)
    found = [evaluation.rank_similarity(order, random.permutation(10)) for _ in range(2500)]
    assert (np.mean(found), np.std(found)) == pytest.approx((0.34, 0.1426), abs=0.008)
    assert evaluation.rank_similarity(order, order**3) == 1
    assert evaluation.rank_similarity(order, -order) == 0


def test_methods_are_compared_on_the_phantoms_that_both_have():
    figures = {"a": [1, 2, 4, np.nan], "b": [0, 0, 1, 9], "c": [0, 0, 1, 9], "d": [np.nan] * 4}
    ab, _, ad, bc, *_ = evaluation.compare_methods(figures)
    assert ab.test.t == pytest.approx(stats.ttest_rel([1, 2, 4], [0, 0, 1]).statistic)
    assert ab.p_holm == pytest.approx(2 * ab.test.p)
    assert (bc.reason, ad.reason) == ("identical", "fewer than two phantoms")


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ([1, 2], [1, 2, 3], "differ in length"),
        ([1], [2], "two phantoms"),
        ([1, 2], [1, 2], "identical"),
    ],
)
def test_what_cannot_be_tested(first, second, message):
    with pytest.raises(ValueError, match=message):
        evaluation.paired_test(first, second)
