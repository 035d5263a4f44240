"""One page that stands alone, as HTML or Markdown: the verdict, model, result, chart and data."""

import base64
import re
from collections.abc import Iterator, Sequence
from html import escape
from typing import NamedTuple

import numpy as np

from regfit.chart.plot import Chart
from regfit.chart.svg import svg_of
from regfit.fitting.analysis import Analysis
from regfit.problem import Problem
from regfit.records.records import Records
from regfit.report import many_groups
from regfit.report.full import heading, result_text
from regfit.report.full.statistics import sections
from regfit.report.numbers import rounded, show, show_datum
from regfit.report.summary.formula_names import describe_names
from regfit.report.summary.result_table import interval_kinds, key_lines, result_rows
from regfit.report.wording.verdict import verdict_of
from regfit.spec.outputs import FIGURES
from regfit.support.arrays import Floats
from regfit.support.errors import counted, printable
from regfit.version import VERSION

_MOST_RECORDS = 5000
_STYLE = """body{font:15px/1.45 system-ui,sans-serif;max-width:54em;margin:2em auto;padding:0 1em;
color:#222;background:#fff}
table{border-collapse:collapse;font-variant-numeric:tabular-nums}th,td{padding:.15em .8em;text-align:right}
th{border-bottom:1px solid #888}th:first-child,td:first-child{text-align:left}
pre{background:#f4f4f4;padding:.8em;overflow-x:auto}svg{max-width:100%}"""


class _PageBlock(NamedTuple):
    """A piece of the page, whose `kind` is an HTML tag.

    Only a chart's `lines` are markup. A table's heading is its first row.
    """

    kind: str
    lines: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()

    @property
    def is_empty(self) -> bool:
        return not (any(self.lines) or self.rows)


def _blocks(analysis: Analysis, charts: Sequence[Chart], source: str) -> Iterator[_PageBlock]:
    problem = analysis.problem
    verdict = verdict_of(analysis)
    title = f"Fit of {', '.join(problem.response_names)}"
    if problem.data.table:
        title += f" in {problem.data.table.name}"
    yield _PageBlock("h1", [title])
    yield _PageBlock("h2", [f"Verdict: {verdict.headline}"])
    yield _PageBlock("ul", [*verdict.notes, verdict.convention])
    yield _PageBlock("h2", ["Model"])
    yield _PageBlock("p", [" ".join(describe_names(problem))])
    yield _PageBlock("pre", source.splitlines() or heading.functions(problem))
    yield _PageBlock("h2", ["Result"])
    yield from _result(analysis, every_group=True)
    yield _PageBlock("pre", [*result_text.summary(analysis), *sections(analysis, _MOST_RECORDS, with_estimates=False)])
    yield _PageBlock("h2", ["Chart"])
    yield from (_PageBlock("svg", [drawn]) for drawn in map(svg_of, charts) if drawn)
    yield _PageBlock("h2", ["Data"])
    yield from _data(analysis)
    yield _PageBlock("p", [f"Written by regtui {VERSION}."])


def _result(analysis: Analysis, every_group: bool) -> Iterator[_PageBlock]:
    if analysis.problem.has_many_groups:
        spreads = many_groups.spread_table(many_groups.spreads(analysis))
        # Its first line is a blank one.
        yield _PageBlock("pre", spreads[1:])
    rows = result_rows(analysis, every_group=every_group)
    cells = (
        [row.name, " ± ".join(filter(None, [row.value, row.sigma])), row.percent, *row.intervals, row.mark]
        for row in rows
    )
    headings = ["Unknown", "Value ± sigma", "Error", *map(str.lower, interval_kinds(analysis)), "Note"]
    yield _PageBlock("table", rows=[headings, *cells])
    yield _PageBlock("p", key_lines(rows))
    if peaks := [each for each in analysis.components if each.figures]:
        figures = (
            [each.name, *(" ± ".join(rounded(*each.figures[n])) if n in each.figures else "" for n in FIGURES)]
            for each in peaks
        )
        yield _PageBlock("table", rows=[["Peak", "Centre", "Height", "FWHM", "Area"], *figures])


def _data(analysis: Analysis) -> Iterator[_PageBlock]:
    problem = analysis.problem.precise()
    count = 0
    numbered_rows: list[tuple[int, list[str]]] = []
    for use, records in problem.data.by_use().items():
        count += len(records)
        if first_records := records.take(slice(_MOST_RECORDS)):
            numbered_rows += _record_rows(problem, analysis.solution.values, first_records, use)
    if count > _MOST_RECORDS:
        note = f"The first {_MOST_RECORDS:,} of {counted(count, 'record')}. `export points` writes them all."
        yield _PageBlock("p", [note])
    headings = ["Record", *problem.x_names]
    for name in problem.response_names:
        headings += ["Distance"] if problem.spec.is_implicit_curve else [name, "Calculated", "Residual"]
    headings.append("Note")
    rows = [row for _, row in sorted(numbered_rows)[:_MOST_RECORDS]]
    yield _PageBlock("table", rows=[headings, *rows])


def _record_rows(problem: Problem, values: Floats, records: Records, use: str) -> Iterator[tuple[int, list[str]]]:
    """Each record's number, and its cells."""
    with np.errstate(all="ignore"):
        calculated = problem.calculate(values, records)
    groups = problem.data.group_names(records)
    for k, number in enumerate(records.numbers.tolist()):
        cells = [str(number), *(show_datum(x[k]) for x in records.x)]
        for y, ycalc in zip(records.y, calculated, strict=True):
            if not problem.spec.is_implicit_curve:
                cells += [show_datum(y[k]), show(ycalc[k])]
            cells.append(show(y[k] - ycalc[k]))
        cells.append(", ".join(filter(None, [groups[k], use])))
        yield number, cells


def _html(block: _PageBlock) -> str:
    def tagged(tag: str, texts: Sequence[str]) -> str:
        return "".join(f"<{tag}>{escape(printable(each))}</{tag}>" for each in texts)

    if block.kind == "table":
        rows = (f"<tr>{tagged('td' if k else 'th', row)}</tr>\n" for k, row in enumerate(block.rows))
        return f"<table>\n{''.join(rows)}</table>"
    if block.kind == "ul":
        return f"<ul>{tagged('li', block.lines)}</ul>"
    if block.kind == "svg":
        return block.lines[0]
    return tagged(block.kind, ["\n".join(block.lines)])


def _markdown(block: _PageBlock) -> str:
    def literal(each: str) -> str:
        """Text with its markup escaped. That includes a colon or an at sign, which could make a link."""
        return re.sub(r"[\\`*_{}\[\]<>|~&$#!@]|:(?=\S)|(?<=www)\.", r"\\\g<0>", " ".join(printable(each).split()))

    if block.kind == "table":
        head, *rows = (f"| {' | '.join(map(literal, row))} |" for row in block.rows)
        return "\n".join([head, "|:--|" + "--:|" * (len(block.rows[0]) - 1), *rows])
    if block.kind == "svg":
        encoded = base64.b64encode(block.lines[0].encode(errors="replace")).decode()
        return f"![The fit](data:image/svg+xml;base64,{encoded})"
    if block.kind == "pre":
        body = printable("\n".join(block.lines))
        # A fence must be longer than any run of backticks inside it.
        fence = "`" * max(3, *(len(run) + 1 for run in re.findall("`*", body)))
        return f"{fence}\n{body}\n{fence}"
    start = {"h1": "# ", "h2": "## ", "ul": "- "}.get(block.kind, "")
    return "\n".join(start + literal(line) for line in block.lines)


def summary_html(analysis: Analysis) -> str:
    """The verdict and the unknowns alone, for a notebook."""
    verdict = verdict_of(analysis)
    blocks = [_PageBlock("strong", [verdict.headline]), _PageBlock("ul", [*verdict.notes, verdict.convention])]
    if analysis.solution.point:
        blocks += [*_result(analysis, every_group=False), _PageBlock("pre", result_text.summary(analysis))]
    return "<div>\n" + "\n".join(_html(block) for block in blocks if not block.is_empty) + "\n</div>"


def page_text(analysis: Analysis, charts: Sequence[Chart], source: str, is_html: bool) -> str:
    blocks = [block for block in _blocks(analysis, charts, source) if not block.is_empty]
    if not is_html:
        return "\n\n".join(map(_markdown, blocks)) + "\n"
    title = escape(printable(blocks[0].lines[0]))
    body = "\n".join(map(_html, blocks))
    head = f'<meta charset="utf-8">\n<title>{title}</title>\n<style>{_STYLE}</style>'
    return f'<!DOCTYPE html>\n<html lang="en">\n<head>\n{head}\n</head>\n<body>\n{body}\n</body>\n</html>\n'
