import csv
import subprocess
import sys
from functools import partial
from html.parser import HTMLParser

import numpy as np
import pytest
from scipy import ndimage, stats

import pyrecon as pr
from pyrecon._digests import digest
from pyrecon.experiments.pet import SMALL_ENSEMBLE, SMALL_SCANNER
from pyrecon.studies import Study, Trained, method

SLICE = pr.ParallelBeam(np.arange(30) * np.pi / 30, columns=32)
GOLDEN = ["855ab08577b99a67a541789e", "3254e4f2aceba7aa38e832a4", "912c73d557491c0e4c23f8fe"]


def discs(seed):
    spot = pr.phantoms.Ellipsoid(np.random.default_rng(seed).uniform(-5, 5, 2), 4)
    return pr.phantoms.Phantom([pr.phantoms.Ellipsoid((0, 0), 13), spot])


def smoothed(scan, width=0.0):
    return ndimage.gaussian_filter(pr.fbp(scan.geometry, scan.data, scan.grid).image, width)


def study(methods, **changes):
    usual = {"phantoms": 4, "ensemble": discs, "geometry": SLICE, "noise": {"photons": 3000}}
    return Study(methods, **(usual | changes))


def worked_out(made, folder):
    lines = []
    results = made.run(folder, say=lines.append)
    return results, sum(line.startswith("[") for line in lines), "\n".join(lines)


def test_every_method_gets_the_same_scans_and_its_own_figures():
    scans = []

    def vandal(scan):
        scans.append(scan.data.copy())
        scan.data[...] = 0
        return np.ones(scan.grid.shape)

    merits = {"mean": lambda image, truth: image.mean() / truth.mean()}
    results = study({"vandal": vandal, "fbp": method("fbp")}, merits=merits).run()
    grid = pr.default_grid(SLICE)
    assert len({scan.tobytes() for scan in scans}) == 4
    ratios = [pr.fbp(SLICE, s, grid).image.mean() / discs(0).digitize(grid).mean() for s in scans]
    np.testing.assert_allclose(results.values("fbp", "mean"), ratios, rtol=3e-3)
    (verdict,) = results.compare("accuracy")
    expected = stats.ttest_rel(*(results.values(name, "accuracy") for name in results.methods))
    assert (verdict.test.t, verdict.test.marks) == (pytest.approx(expected.statistic), "---")


def test_training_takes_other_phantoms_and_the_best_keywords():
    seen = {}

    def spy(scan, width):
        seen.setdefault(scan.data.tobytes(), set()).add(width)
        return smoothed(scan, width)

    results = study({"m": Trained(spy, width=[0, 0.7, 5])}, noise={"photons": 300}).run()
    assert results.trained == {"m": {"width": 0.7}}
    assert list(seen.values()) == [{0, 0.7, 5}] * 2 + [{0.7}] * 4


def test_only_what_has_changed_is_worked_out_again(tmp_path):
    methods = {"a": smoothed, "b": partial(smoothed, width=1)}
    first, count, _ = worked_out(study(methods), tmp_path)
    assert count == 8
    again, count, _ = worked_out(study(methods, phantoms=5), tmp_path)
    assert count == 2
    np.testing.assert_array_equal(again.values("b", "accuracy")[:4], first.values("b", "accuracy"))
    for changed in (partial(smoothed, width=2), lambda s: smoothed(s, 1), lambda s: smoothed(s, 3)):
        _, count, said = worked_out(study(methods | {"b": changed}), tmp_path)
        assert (count, "changed" in said, "method b" in said, "method a" in said) == (4, 1, 1, 0)
    _, count, said = worked_out(study(methods, noise={"photons": 99}), tmp_path)
    assert (count, "the phantoms or their scans" in said) == (8, True)
    for file in (tmp_path / "results").iterdir():
        file.write_bytes(file.read_bytes()[:200])
    assert worked_out(study(methods), tmp_path)[1] == 8


def test_digests_are_those_of_format_version_1():
    """Stored results and checkpoints are found by them, so they must never change."""
    made = Study()
    source = pr.studies.trials.Source(made.ensemble.draw, made.geometry, made.grid, {}, 0)
    projector = pr.Projector(pr.ParallelBeam([0.0, 1.0], columns=4), pr.Grid((3, 3)))
    assert [digest(source), digest(made.methods["ART, blobs"]), digest(projector)] == GOLDEN


def test_a_function_counts_by_what_it_refers_to():
    def made(source, **names):
        exec(source, names)
        return digest(names["f"])

    source = "def g(x): return x * K\ndef f(x): return [g(i) for i in x]"
    assert made(source, K=np.ones(3)) == made("\n\n" + source, K=np.ones(3), unused=1)
    assert made(source, K=np.ones(3)) != made(source, K=np.zeros(3))
    assert made(source, K=1) != made(source.replace("*", "+"), K=1)


KILLED = """
import os, signal, sys, pyrecon as pr
def blank(scan):
    if len(os.listdir(sys.argv[1] + "/results")) == int(sys.argv[2]):
        os.kill(os.getpid(), signal.SIGKILL)
    return 0 * pr.fbp(scan.geometry, scan.data, scan.grid).image
head = lambda seed: pr.phantoms.shepp_logan_2d().scaled(4)
scanner = pr.ParallelBeam([0, 1, 2], columns=9)
study = pr.studies.Study({"m": blank}, phantoms=5, ensemble=head, geometry=scanner)
study.run(sys.argv[1], say=print)
"""


@pytest.mark.parametrize(
    "source",
    [
        "class C: x = 1\ndef f(): return C.x",
        "class C:\n @staticmethod\n def x(): return 1\ndef f(): return C.x()",
        "class C:\n @property\n def x(self): return 1\nf = C()",
        "class B:\n def __call__(self): return 1\nclass C(B): pass\nf = C()",
        "class C: __slots__ = ('x',)\nf = C()\nf.x = 1",
    ],
)
def test_a_class_counts_by_all_that_it_holds(source):
    def digest_of(text):
        names = {"__name__": "mine"}
        exec(text, names)
        return digest(names["f"])

    assert digest_of(source) == digest_of(source) != digest_of(source.replace("1", "2"))


def test_an_exit_is_one_methods_failure():
    with pytest.warns(UserWarning, match="called exit"):
        results = study({"fine": smoothed, "gone": lambda scan: sys.exit(3)}).run()
    assert {name for name, _ in results.failures} == {"gone"}


def test_a_solver_without_its_iterations_is_refused_before_the_run():
    with pytest.raises(ValueError, match="method a needs a value for iterations"):
        study({"a": method("sart")})
    assert study({"a": Trained(method("sart"), iterations=[1, 2])}).methods


def test_a_studys_file_imports_from_its_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "beside_a_study.py").write_text("VALUE = 7")
    (tmp_path / "mine.py").write_text(
        "import beside_a_study as b\ndef f(s): return b.VALUE, __file__"
    )
    (tmp_path / "a.toml").write_text('[methods.mine]\nfunction = "mine.py:f"')
    found = pr.studies.read_study(tmp_path / "a.toml").methods["mine"](None)
    assert found == (7, str(tmp_path / "mine.py"))


def test_it_goes_on_after_a_kill(tmp_path):
    def run(fatal):
        command = [sys.executable, "-W", "ignore", "-c", KILLED, tmp_path, fatal]
        return subprocess.run(command, capture_output=True, text=True)

    assert run("3").returncode == -9
    assert "3 of 5 results are there already" in run("-1").stdout
    assert len((tmp_path / "results.csv").read_text().splitlines()) == 6


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.sources, self.texts = set(), [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_failures_are_told_and_names_stay_text(tmp_path):
    calls = []

    def flaky(scan):
        calls.append(0)
        if len(calls) == 2:
            raise RuntimeError("<b>no luck</b>")
        return smoothed(scan)

    name = '=HYPERLINK("x") <script>$a_b^$'
    methods = {
        name: method("fbp", filter="hann"),
        "_flaky": flaky,
        "nan": lambda s: smoothed(s) * np.nan,
    }
    made = Study(
        methods,
        phantoms=3,
        ensemble=SMALL_ENSEMBLE,
        geometry=SMALL_SCANNER,
        merits={"<i>": lambda a, b: a.std()},
    )
    with pytest.warns(UserWarning, match="_flaky failed on 1 of 3|nan failed on 3 of 3.*finite"):
        results = made.run(tmp_path)
    assert results.failures["_flaky", 1] == "RuntimeError: <b>no luck</b>"
    assert [v.test and v.test.count for v in results.compare("SA_gl")] == [2, None, None]
    page = Page((tmp_path / "report.html").read_text("utf-8"))
    assert {name, "<i>", "RuntimeError: <b>no luck</b>"} <= set(page.texts)
    assert not page.tags & {"script", "b", "i", "link"}
    assert [source[:14] for source in page.sources] == ["data:image/png"] * 2
    rows = list(csv.DictReader((tmp_path / "results.csv").read_text("utf-8").splitlines()))
    assert (len(rows), rows[0]["method"], rows[4]["SA_gl"]) == (9, "'" + name, "")
    assert float(rows[2]["HSD_avg_eq4"]) == results.values(name, "HSD_avg_eq4")[2]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Study(phantoms=1), "two phantoms or more"),
        (lambda: Study(noise={"totl": 1}), "did you mean 'total'"),
        (lambda: Study(geometry=SLICE), "name the methods"),
        (lambda: method("art", relaxaton=1), "did you mean 'relaxation'"),
        (lambda: Trained(smoothed, width=2), "a list of values"),
        (lambda: study({"a": smoothed}, noise={"photons": -1}).run(), "photons must be positive"),
    ],
)
def test_bad_settings(make, message):
    with pytest.raises(ValueError, match=message):
        make()
