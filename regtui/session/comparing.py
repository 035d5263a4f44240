"""Two fits of the history, side by side."""

import math

from regfit.inference.compare import Incomparable, compare_scores
from regfit.report.full.statistics import comparison_lines
from regfit.report.many_groups import are_of_many_groups, shared_first, split_name
from regfit.report.numbers import paragraph, show, table
from regfit.report.wording.remarks import INCOMPARABLE
from regtui.session.history import FitRecord


def side_by_side(first: FitRecord, second: FitRecord) -> list[str]:
    pair = first, second

    places = {each.number: {name: k for k, name in enumerate(each.names)} for each in pair}
    names = list(dict.fromkeys(first.names + second.names))
    shown = (
        shared_first(names, split_name)
        if are_of_many_groups(first.names) or are_of_many_groups(second.names)
        else names
    )

    def estimate(record: FitRecord, name: str) -> str:
        if (k := places[record.number].get(name)) is None:
            return ""
        sigma = record.sigmas[k]
        value = record.shown[k] or show(record.values[k], sigma)
        return value + ("" if math.isnan(sigma) else f" +- {sigma:#.3g}".rstrip("."))

    rows = [[name, *(estimate(each, name) for each in pair)] for name in shown]
    rows += [[f"{len(names) - len(shown):,} more", "", ""]] * (len(shown) < len(names))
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
