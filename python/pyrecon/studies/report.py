"""A study's tables, and its report as one HTML file."""

import base64
import html
import io
import itertools
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pyrecon.evaluation.features import FIGURES
from pyrecon.evaluation.significance import Verdict
from pyrecon.io.pictures import save_figure
from pyrecon.io.tables import printable, write_csv, write_text
from pyrecon.plotting.merits import roc_curves, side_by_side
from pyrecon.studies.results import Results
from pyrecon.studies.trials import SEPARABILITY

if TYPE_CHECKING:
    from matplotlib.figure import Figure

VERDICT_COLUMNS = (
    "first",
    "second",
    "phantoms",
    "difference",
    "t",
    "marks",
    "p",
    "p (Holm)",
    "z",
    "p (normal)",
)
_MAIN = ("SA_gl", "HSD_avg", "CSD_avg")
_STYLE = (
    "body{font:15px sans-serif;margin:2em auto;max-width:72em;padding:0 1em}"
    "table{border-collapse:collapse;margin:.5em 0}img{max-width:100%}"
    "td,th{border-bottom:1px solid #ccc;padding:.2em .7em;text-align:left}"
)
_KEY = (
    "Higher is better. SA is structural accuracy; HSD and CSD are the ROC areas of hot and of cold "
    "spots. _gl is over all features, _S, _M and _L over one size, and _avg the mean of those "
    "three. "
    "Detectability goes by the difference of means, or with _eq4 by separability."
)
_MARKS = (
    "+, ++ and +++ say that the first method is better at the one-sided levels of 5%, 0.5% and "
    "0.05% in a paired t-test, and - that it is worse. The p-values are two-sided, and Holm's "
    "allows for all the pairs in one table."
)


def verdict_cells(verdict: Verdict, digits: int = 3) -> list[object]:
    test = verdict.test
    if test is None:
        return [verdict.first, verdict.second, "", "", "", verdict.reason, "", "", "", ""]
    numbers = (test.difference, test.t, test.p, verdict.p_holm, test.z, test.p_normal)
    difference, t, *others = (f"{number:.{digits}g}" for number in numbers)
    return [verdict.first, verdict.second, test.count, difference, t, f"[{test.marks}]", *others]


def write_report(folder: Path, results: Results) -> None:
    columns = [*results.figures, "seconds"]
    rows = [
        [name, number, *(repr(float(v)) if np.isfinite(v) else "" for v in values), error]
        for name in results.methods
        for number, values in enumerate(
            zip(*(results.values(name, c) for c in columns), strict=True)
        )
        for error in [results.failures.get((name, number), results.failures.get((name, None), ""))]
    ]
    write_csv(folder / "results.csv", ["method", "phantom", *columns, "error"], rows)
    tested = results.figures if len(results.methods) > 1 else []
    verdicts = {figure: results.compare(figure) for figure in tested}
    lines = [[figure, *verdict_cells(v, 9)] for figure, own in verdicts.items() for v in own]
    write_csv(folder / "comparisons.csv", ["figure", *VERDICT_COLUMNS], lines)
    head = f'<!DOCTYPE html>\n<html lang="en"><meta charset="utf-8"><style>{_STYLE}</style>'
    write_text(
        folder / "report.html", "\n".join([head, *_sections(results, verdicts), "</html>\n"])
    )


def _tag(name: str, text: object) -> str:
    return f"<{name}>{html.escape(printable(text))}</{name}>"


def _table(columns: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    lines = ["".join(_tag("th", cell) for cell in columns)]
    lines += ["".join(_tag("td", cell) for cell in row) for row in rows]
    return "<table>" + "\n".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def _picture(figure: "Figure", description: str) -> str:
    buffer = io.BytesIO()
    save_figure(buffer, figure)
    encoded = base64.b64encode(buffer.getvalue()).decode()
    return f'<img alt="{description}" src="data:image/png;base64,{encoded}">'


def summary(results: Results, method: str, figure: str) -> str:
    values = results.values(method, figure)
    values = values[np.isfinite(values)]
    if len(values) < 2:
        return "".join(f"{value:.4g}" for value in values) or "none"
    return f"{values.mean():.4g} ± {values.std(ddof=1):.2g}"


def main_figures(results: Results) -> list[str]:
    usual = {*FIGURES, *(name + SEPARABILITY for name in FIGURES)}
    return [name for name in results.figures if name in _MAIN or name not in usual]


def _sections(results: Results, verdicts: dict[str, list[Verdict]]) -> Iterator[str]:
    methods, featured = results.methods, _MAIN[0] in results.figures
    yield _tag("title", "Study") + _tag("h1", "Study")
    facts = results._settings | {
        f"{name}, trained": str(own) for name, own in results.trained.items()
    }
    yield _table(("setting", "value"), [("phantoms", len(results._of(methods[0]))), *facts.items()])
    if results.failures:
        yield _tag("h2", "Failures")
        rows = [
            (name, "training" if n is None else n, e) for (name, n), e in results.failures.items()
        ]
        yield _table(("method", "phantom", "error"), rows)

    yield _tag("h2", "Figures of merit")
    yield _tag("p", "The mean over the phantoms ± the standard deviation. " + _KEY * featured)
    columns = [*results.figures, "seconds"]
    yield _table(["", *methods], [[c, *(summary(results, m, c) for m in methods)] for c in columns])
    if verdicts:
        yield _tag("h2", "Comparisons") + _tag("p", _MARKS)
        main = main_figures(results)
        for figure in sorted(verdicts, key=lambda name: name not in main):
            table = _table(VERDICT_COLUMNS, map(verdict_cells, verdicts[figure]))
            yield f"<details{' open' * (figure in main)}>{_tag('summary', figure)}{table}</details>"
    if featured:
        yield from _similarities(results, verdicts)
        done = [name for name in methods if any(results._of(name))]
        curves = {
            f"{kind} spots": {m: results.roc(m, kind) for m in done} for kind in ("hot", "cold")
        }
        yield _tag("h2", "ROC curves") + _tag("p", "Over the features of all phantoms together.")
        yield _picture(roc_curves(curves), "ROC curves")
    stacks = {f" {name}": first.slices for name in methods if (first := results._of(name)[0])}
    yield _tag("h2", "Slices of the first phantom")
    yield _picture(side_by_side({"truth": results._truth} | stacks), "slices")


def _similarities(results: Results, verdicts: dict[str, list[Verdict]]) -> Iterator[str]:
    if len(results.methods) < 3:
        return
    yield _tag("h2", "Similarity of the figures")
    yield _tag("p", "1 − Σ |rank − rank′| / ⌊N² / 2⌋, over the t statistics of N pairs of methods.")
    for spots in ("HSD", "CSD"):
        names = [name for name in verdicts if name.startswith(spots)]
        cells = {}
        for pair in itertools.product(names, repeat=2):
            try:
                cells[pair] = f"{results.similarity(*pair):.2f}"
            except ValueError:
                cells[pair] = ""
        yield _table(["", *names], [[a, *(cells[a, b] for b in names)] for a in names])
