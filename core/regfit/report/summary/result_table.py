"""A fit's result for reading at a glance: each value rounded to its sigma, and what was asked for beside it."""

import math
from typing import NamedTuple

import numpy as np

from regfit.fitting.analysis import Analysis
from regfit.inference.correlation import correlation
from regfit.report import many_groups
from regfit.report.estimates import Estimate
from regfit.report.numbers import brief, rounded, show
from regfit.spec.model import Unknown
from regfit.support.errors import printable

# Unknowns that correlate this strongly are little more than one.
_STRONG = 0.98
_MOST_CORRELATED = 500


class Row(NamedTuple):
    """A derived quantity has no `unknown`. `intervals` has the text of each kind that was asked for."""

    name: str
    value: str
    sigma: str = ""
    percent: str = ""
    mark: str = ""
    unknown: Unknown | None = None
    intervals: tuple[str, ...] = ()


def _percent(value: float, sigma: float) -> str:
    if not (value and 0 < (percent := 100 * sigma / abs(value)) < math.inf):
        return ""
    return (
        ">999%"
        if percent >= 999.5
        else "<0.001%"
        if percent < 1e-3
        else f"{percent:.0f}%"
        if percent >= 10
        else f"{percent:#.2g}%".replace(".%", "%")
    )


def _correlated(analysis: Analysis) -> set[int]:
    count = len(analysis.problem.names)
    if not 1 < count <= _MOST_CORRELATED:
        return set()
    matrix = np.nan_to_num(correlation(analysis.solution)) * (1 - np.eye(count))
    return set(np.flatnonzero(np.abs(matrix).max(axis=1) >= _STRONG).tolist())


def interval_kinds(analysis: Analysis) -> list[str]:
    level = f"{analysis.spec.statistics.confidence:g}%"
    tally = analysis.resampling
    used = f" ({len(tally.estimates):,} of {tally.wanted:,})" if tally and len(tally.estimates) < tally.wanted else ""
    kinds = {
        "INTERVAL": analysis.spec.report.intervals or analysis.solution.gaps,
        "PROFILE": analysis.profiles,
        f"BOOTSTRAP{used}": tally,
    }
    return [f"{level} {name}" for name, is_there in kinds.items() if is_there]


def _intervals(analysis: Analysis, row: Estimate) -> tuple[str, ...]:
    solution, k, found = analysis.solution, row.slot, []
    if k is None:
        return ("",) * len(interval_kinds(analysis))
    if analysis.spec.report.intervals or solution.gaps:
        found.append((solution.interval(k), False))
    if analysis.profiles:
        profile = analysis.profiles.get(k)
        found.append((profile.interval, any(profile.open_ends)) if profile else ((math.nan, math.nan), False))
    if analysis.resampling:
        found.append((analysis.resampling.interval(k), False))
    texts = []
    for (low, high), is_open in found:
        scale = min(filter(math.isfinite, [(high - low) / 4, row.sigma]), default=math.nan)
        ends = " to ".join(rounded(end, scale)[0] for end in (low, high))
        texts.append("" if math.isnan(low) and math.isnan(high) else ends + ", open" * is_open)
    return tuple(texts)


def result_rows(analysis: Analysis, in_full: bool = False, every_group: bool = False) -> list[Row]:
    """With `in_full`, numbers have all the digits that the REGRESS report gives them."""
    rows, correlated = [], _correlated(analysis)
    for each in many_groups.listed_estimates(analysis, every_group):
        unknown, k = each.unknown, each.slot
        value, sigma = (
            (each.shown_value, each.shown_sigma)
            if in_full
            else rounded(each.value, each.sigma, each.digits, each.least_digits)
        )
        marks = [
            f"at {each.at_bound}" if each.at_bound else "",
            "prior" * bool(unknown.prior_sigma),
            "corr" * (k in correlated),
        ]
        if k is None:
            rows.append(Row(unknown.name, brief(each.value, 12), "", "", "fixed", unknown, _intervals(analysis, each)))
        else:
            mark = " ".join(filter(None, marks))
            rows.append(
                Row(
                    unknown.name,
                    value,
                    sigma,
                    _percent(each.value, each.sigma),
                    mark,
                    unknown,
                    _intervals(analysis, each),
                )
            )
    blanks = ("",) * len(interval_kinds(analysis))
    # An unknown that is tied to be another would only repeat its row.
    copies = {
        each.text
        for each in analysis.spec.statistics.derive
        if each.tree.name and each.text in analysis.spec.aliases["unknown"]
    }
    copies -= {each.name for each in analysis.spec.unknowns}
    quantities = many_groups.listed_quantities(analysis, every_group)
    for name, number, error, _ in (each for each in quantities if each.formula not in copies):
        texts = (show(number, error), show(error)) if in_full else rounded(number, error)
        rows.append(
            Row(name if len(name) <= 24 else f"{name[:21]}...", *texts, _percent(number, error), intervals=blanks)
        )
    return rows


def spread_rows(analysis: Analysis) -> list[Row]:
    """A row for each quantity that has many groups."""
    blanks = ("",) * len(interval_kinds(analysis))
    return [
        Row(
            f"{each.name} (median)",
            each.shown(each.median),
            mark=f"{each.shown(each.lowest[0])} to {each.shown(each.highest[0])}",
            intervals=blanks,
        )
        for each in (many_groups.spreads(analysis) if analysis.problem.has_many_groups else ())
    ]


def group_summary(analysis: Analysis, group: str, plus_minus: str) -> str:
    """One group's own unknowns, on a line."""
    from regfit.inference.curve import group_choices

    solution, problem = analysis.solution, analysis.problem
    choice = group_choices(problem).get(group, {}) if solution.point else {}
    slots = (own[choice[k]] for k, own in problem.model.slots.items() if k in choice)
    texts = ((problem.names[k], *rounded(float(solution.values[k]), float(solution.sigmas[k]))) for k in slots)
    return printable(", ".join(f"{name} = {value} {plus_minus} {sigma}" for name, value, sigma in texts))


class Columns(NamedTuple):
    """The table as lines of one width, under their heading."""

    heading: str
    lines: list[str]


def aligned(rows: list[Row], kinds: list[str], plus_minus: str, with_starts: bool = False) -> Columns:
    """Columns that would be empty are left out."""

    def limit(value: float) -> str:
        return brief(value, 6) if math.isfinite(value) else ""

    unknowns = [row.unknown for row in rows]
    columns = [
        ("UNKNOWN", str.ljust, [row.name for row in rows]),
        ("VALUE", str.rjust, [row.value for row in rows]),
        (f"{plus_minus} SIGMA", str.ljust, [row.sigma and f"{plus_minus} {row.sigma}" for row in rows]),
        ("", str.rjust, [row.percent for row in rows]),
        *((kind, str.ljust, [row.intervals[k] for row in rows]) for k, kind in enumerate(kinds)),
        ("START", str.rjust, [brief(each.start, 10) if each and with_starts else "" for each in unknowns]),
        ("MIN", str.rjust, [limit(each.lower) if each else "" for each in unknowns]),
        ("MAX", str.rjust, [limit(each.upper) if each else "" for each in unknowns]),
        ("", str.ljust, [row.mark for row in rows]),
    ]
    lines = [""] * (len(rows) + 1)
    for k, (heading, justify, cells) in enumerate(columns):
        if any(cells):
            gap, width = " " * (0, 2, 1)[k] if k < 3 else "  ", max(map(len, [heading, *cells]))
            lines = [line + gap + justify(cell, width) for line, cell in zip(lines, [heading, *cells], strict=True)]
    return Columns(printable(lines[0]), list(map(printable, lines[1:])))


def peak_lines(analysis: Analysis, plus_minus: str, width: int) -> list[str]:
    """One line a peak where that fits, and otherwise two."""
    peaks = many_groups.listed_peaks(analysis, every_group=False)
    room = max((len(each.name) for each in peaks), default=0)
    names = {"fwhm": "FWHM"}
    figures = [
        [f"{names.get(name, name)} {plus_minus.join(rounded(*figure))}" for name, figure in each.figures.items()]
        for each in peaks
    ]
    lines = ["  ".join([each.name.ljust(room), *own]) for each, own in zip(peaks, figures, strict=True)]
    for form in (lines, [line.replace("  ", " ").replace("centre", "at") for line in lines]):
        if all(len(line) <= width for line in form):
            return list(map(printable, form))
    halves = (
        (f"{each.name}  {'  '.join(own[:1])}", "  " + "  ".join(own[1:]))
        for each, own in zip(peaks, figures, strict=True)
    )
    return [printable(line) for pair in halves for line in pair]


def key_lines(rows: list[Row]) -> list[str]:
    return [f"corr: it correlates with another by {_STRONG} or more."] * any("corr" in row.mark for row in rows)
