"""Two fits of the history, side by side."""

import math

from regfit.inference.compare import Incomparable, compare_scores
from regfit.report.full.statistics import comparison_lines
from regfit.report.many_groups import are_of_many_groups, shared_first, split_name
from regfit.report.numbers import paragraph, show, table
from regfit.report.wording.remarks import INCOMPARABLE
from regtui.session.history import FitRecord


def _estimates(record: FitRecord, names: list[str]) -> list[str]:
    """Each value with its sigma, or nothing where the fit has no unknown of that name."""
    places = {name: k for k, name in enumerate(record.names)}
    cells = []
    for name in names:
        k = places.get(name)
        if k is None:
            cells.append("")
            continue
        sigma = record.sigmas[k]
        cell = record.shown[k] or show(record.values[k], sigma)
        if not math.isnan(sigma):
            cell += f" +- {sigma:#.3g}".rstrip(".")
        cells.append(cell)
    return cells


def side_by_side(first: FitRecord, second: FitRecord) -> list[str]:
    pair = first, second
    names = list(dict.fromkeys(first.names + second.names))
    has_many_groups = are_of_many_groups(first.names) or are_of_many_groups(second.names)
    shown = shared_first(names, split_name) if has_many_groups else names
    rows = [list(row) for row in zip(shown, _estimates(first, shown), _estimates(second, shown), strict=True)]
    if len(shown) < len(names):
        rows.append([f"{len(names) - len(shown):,} more", "", ""])
    rows += [
        ["S/(N-P)", *(each.shown[-1] for each in pair)],
        ["N, P", *(f"{each.score.observations}, {each.score.unknowns}" for each in pair)],
        ["verdict", *(each.verdict for each in pair)],
    ]
    lines = [*(line for each in pair for line in paragraph(each.change, f"Fit {each.number}: ")), ""]
    outcome = compare_scores(first.score, second.score)
    if isinstance(outcome, Incomparable):
        lines.append(f"No AICc or F test, since {INCOMPARABLE[outcome]}.")
    else:
        lines += comparison_lines(outcome)
    return [*lines, "", *table(["", f"FIT {first.number} (FIRST)", f"FIT {second.number} (SECOND)"], rows, left=1)]
