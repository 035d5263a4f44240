"""A fit's result for reading at a glance: each value rounded to its sigma, and what was asked for beside it."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from regfit.fitting.analysis import Analysis
from regfit.inference.correlation import correlation
from regfit.report import many_groups
from regfit.report.estimates import Estimate
from regfit.report.numbers import brief, rounded, show
from regfit.spec.model import Unknown
from regfit.support.errors import printable

if TYPE_CHECKING:
    from regfit.inference.components import Described

# Unknowns that correlate this strongly are little more than one.
_STRONG = 0.98
# With more unknowns than this, their matrix of correlations is not worked out.
_MOST_CORRELATED = 500
_LONGEST_NAME = 24


class Row(NamedTuple):
    """The cells of one unknown, or of a derived quantity, which has no `unknown`.

    `intervals` has a cell for each of `interval_kinds`.
    """

    name: str
    value: str
    sigma: str = ""
    percent: str = ""
    mark: str = ""
    unknown: Unknown | None = None
    intervals: tuple[str, ...] = ()
    is_correlated: bool = False


def _percent(value: float, sigma: float) -> str:
    if not value:
        return ""
    percent = 100 * sigma / abs(value)
    if not 0 < percent < math.inf:
        return ""
    if percent >= 999.5:
        return ">999%"
    if percent >= 10:
        return f"{percent:.0f}%"
    if percent >= 1e-3:
        return f"{percent:#.2g}".removesuffix(".") + "%"
    return "<0.001%"


def _correlated(analysis: Analysis) -> set[int]:
    """The free unknowns that correlate strongly with some other."""
    count = len(analysis.problem.names)
    if not 1 < count <= _MOST_CORRELATED:
        return set()
    matrix = np.nan_to_num(correlation(analysis.solution)) * (1 - np.eye(count))
    return set(np.flatnonzero(np.abs(matrix).max(axis=1) >= _STRONG).tolist())


def interval_kinds(analysis: Analysis) -> list[str]:
    """The heading of each column of intervals. `_interval_cells` fills them, in the same order."""
    kinds = []
    if analysis.spec.report.intervals or analysis.solution.gaps:
        kinds.append("INTERVAL")
    if analysis.profiles:
        kinds.append("PROFILE")
    if bootstrap := analysis.resampling:
        used = len(bootstrap.estimates)
        kinds.append(f"BOOTSTRAP ({used:,} of {bootstrap.wanted:,})" if used < bootstrap.wanted else "BOOTSTRAP")
    return [f"{analysis.spec.statistics.confidence:g}% {kind}" for kind in kinds]


def _no_intervals(analysis: Analysis) -> tuple[str, ...]:
    return ("",) * len(interval_kinds(analysis))


def _interval_cells(analysis: Analysis, k: int, sigma: float) -> tuple[str, ...]:
    solution = analysis.solution
    cells = []
    if analysis.spec.report.intervals or solution.gaps:
        cells.append(_interval_text(solution.interval(k), sigma))
    if analysis.profiles:
        profile = analysis.profiles.get(k)
        cells.append(_interval_text(profile.interval, sigma, any(profile.open_ends)) if profile else "")
    if analysis.resampling:
        cells.append(_interval_text(analysis.resampling.interval(k), sigma))
    return tuple(cells)


def _interval_text(interval: Sequence[float], sigma: float, is_open: bool = False) -> str:
    low, high = interval
    if math.isnan(low) and math.isnan(high):
        return ""
    # The ends are rounded to the sigma, or to the one that the width implies (about a quarter of it) if that is finer.
    scale = min(filter(math.isfinite, [(high - low) / 4, sigma]), default=math.nan)
    text = f"{rounded(low, scale)[0]} to {rounded(high, scale)[0]}"
    return f"{text}, open" if is_open else text


def result_rows(analysis: Analysis, in_full: bool = False, every_group: bool = False) -> list[Row]:
    """A row for each unknown and derived quantity. With `in_full`, numbers have all the full report's digits."""
    correlated = _correlated(analysis)
    estimates = many_groups.listed_estimates(analysis, every_group)
    rows = [_unknown_row(analysis, each, correlated, in_full) for each in estimates]
    return rows + _derived_rows(analysis, in_full, every_group)


def _unknown_row(analysis: Analysis, estimate: Estimate, correlated: set[int], in_full: bool) -> Row:
    unknown, k = estimate.unknown, estimate.slot
    if k is None:
        return Row(unknown.name, brief(estimate.value, 12), "", "", "fixed", unknown, _no_intervals(analysis))
    if in_full:
        value, sigma = estimate.shown_value, estimate.shown_sigma
    else:
        value, sigma = rounded(estimate.value, estimate.sigma, estimate.digits, estimate.least_digits)
    marks = []
    if estimate.at_bound:
        marks.append(f"at {estimate.at_bound}")
    if unknown.prior_sigma:
        marks.append("prior")
    is_correlated = k in correlated
    if is_correlated:
        marks.append("corr")
    percent = _percent(estimate.value, estimate.sigma)
    intervals = _interval_cells(analysis, k, estimate.sigma)
    return Row(unknown.name, value, sigma, percent, " ".join(marks), unknown, intervals, is_correlated)


def _derived_rows(analysis: Analysis, in_full: bool, every_group: bool) -> list[Row]:
    spec = analysis.spec
    # An unknown that is tied to be another would only repeat its row.
    copies = {each.text for each in spec.statistics.derive if each.tree.name and each.text in spec.aliases["unknown"]}
    copies -= {each.name for each in spec.unknowns}
    blanks = _no_intervals(analysis)
    rows = []
    for formula, value, sigma, _ in many_groups.listed_quantities(analysis, every_group):
        if formula in copies:
            continue
        name = formula if len(formula) <= _LONGEST_NAME else f"{formula[: _LONGEST_NAME - 3]}..."
        texts = (show(value, sigma), show(sigma)) if in_full else rounded(value, sigma)
        rows.append(Row(name, *texts, _percent(value, sigma), intervals=blanks))
    return rows


def spread_rows(analysis: Analysis) -> list[Row]:
    """A row for each quantity that has many groups."""
    if not analysis.problem.has_many_groups:
        return []
    blanks = _no_intervals(analysis)
    rows = []
    for each in many_groups.spreads(analysis):
        span = f"{each.shown(each.lowest[0])} to {each.shown(each.highest[0])}"
        rows.append(Row(f"{each.name} (median)", each.shown(each.median), mark=span, intervals=blanks))
    return rows


def group_summary(analysis: Analysis, group: str, plus_minus: str) -> str:
    """One group's own unknowns, on a line."""
    from regfit.inference.curve import group_choices

    solution, problem = analysis.solution, analysis.problem
    choice = group_choices(problem).get(group, {}) if solution.point else {}
    parts = []
    for number, slots in problem.model.slots.items():
        if number in choice:
            k = slots[choice[number]]
            value, sigma = rounded(float(solution.values[k]), float(solution.sigmas[k]))
            parts.append(f"{problem.names[k]} = {value} {plus_minus} {sigma}")
    return printable(", ".join(parts))


# A column is the gap before it, its heading, its alignment and its cells.
_Column = tuple[str, str, Callable[[str, int], str], list[str]]


class Columns(NamedTuple):
    """The table as lines of one width, under their heading."""

    heading: str
    lines: list[str]


def aligned(rows: list[Row], kinds: list[str], plus_minus: str, with_starts: bool = False) -> Columns:
    """The rows as a table, less the columns that would be empty. `kinds` are the headings of the intervals."""
    sigmas = [f"{plus_minus} {row.sigma}" if row.sigma else "" for row in rows]
    starts = [brief(row.unknown.start, 10) if row.unknown and with_starts else "" for row in rows]
    columns: list[_Column] = [
        ("", "UNKNOWN", str.ljust, [row.name for row in rows]),
        ("  ", "VALUE", str.rjust, [row.value for row in rows]),
        (" ", f"{plus_minus} SIGMA", str.ljust, sigmas),
        ("  ", "", str.rjust, [row.percent for row in rows]),
        *(("  ", kind, str.ljust, [row.intervals[k] for row in rows]) for k, kind in enumerate(kinds)),
        ("  ", "START", str.rjust, starts),
        *_bound_columns(rows),
        ("  ", "", str.ljust, [row.mark for row in rows]),
    ]
    return _joined(columns, len(rows))


def _bound_columns(rows: list[Row]) -> list[_Column]:
    def text(bound: float) -> str:
        return brief(bound, 6) if math.isfinite(bound) else ""

    return [
        ("  ", "MIN", str.rjust, [text(row.unknown.lower) if row.unknown else "" for row in rows]),
        ("  ", "MAX", str.rjust, [text(row.unknown.upper) if row.unknown else "" for row in rows]),
    ]


def _joined(columns: list[_Column], count: int) -> Columns:
    top, lines = "", [""] * count
    for gap, heading, justify, cells in columns:
        if any(cells):
            width = max(map(len, [heading, *cells]))
            top += gap + justify(heading, width)
            lines = [line + gap + justify(cell, width) for line, cell in zip(lines, cells, strict=True)]
    return Columns(printable(top), list(map(printable, lines)))


def peak_lines(analysis: Analysis, plus_minus: str, width: int) -> list[str]:
    """The figures of each peak: on one line where that fits the width, and otherwise on two."""
    peaks = many_groups.listed_peaks(analysis, every_group=False)
    figures = [_figure_texts(peak, plus_minus) for peak in peaks]
    name_width = max((len(peak.name) for peak in peaks), default=0)
    roomy = ["  ".join([peak.name.ljust(name_width), *own]) for peak, own in zip(peaks, figures, strict=True)]
    tight = [line.replace("  ", " ").replace("centre", "at") for line in roomy]
    for form in (roomy, tight):
        if all(len(line) <= width for line in form):
            return list(map(printable, form))
    lines = []
    for peak, (first, *others) in zip(peaks, figures, strict=True):
        lines += [f"{peak.name}  {first}", "  " + "  ".join(others)]
    return list(map(printable, lines))


def _figure_texts(peak: "Described", plus_minus: str) -> list[str]:
    labels = {"fwhm": "FWHM"}
    return [f"{labels.get(name, name)} {plus_minus.join(rounded(*figure))}" for name, figure in peak.figures.items()]


def key_lines(rows: list[Row]) -> list[str]:
    """What the marks in these rows mean, where that is not plain."""
    if any(row.is_correlated for row in rows):
        return [f"corr: it correlates with another by {_STRONG} or more."]
    return []
