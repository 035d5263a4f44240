"""Words for the findings about unknowns that the data cannot fix, or fixes only poorly."""

import math
from functools import partial
from typing import assert_never

from regfit.diagnostics.bounds import AtBound, AtConstraint, UnmetConstraint
from regfit.diagnostics.change_point_gaps import SeveralGaps
from regfit.diagnostics.identifiability import Collinear, Inert, NoFreedom, OnlyInJumps
from regfit.diagnostics.implicit import FreeScale, Vanishes
from regfit.diagnostics.moved import Moved
from regfit.diagnostics.precision import IllConditioned, Vague
from regfit.inference.solution import Solution
from regfit.report.many_groups import GROUPS_SHOWN, split_name
from regfit.report.wording.phrases import named_unknowns
from regfit.report.wording.remedies import holding, pinning, searching, setting
from regfit.report.wording.warning_text import WarningText
from regfit.support.errors import counted, listing

UnknownFinding = (
    Inert
    | OnlyInJumps
    | Vanishes
    | FreeScale
    | Collinear
    | NoFreedom
    | AtBound
    | AtConstraint
    | UnmetConstraint
    | Vague
    | IllConditioned
    | SeveralGaps
    | Moved
)


def unknown_warning(finding: UnknownFinding, solution: Solution) -> WarningText:
    named = partial(named_unknowns, solution.problem)
    match finding:
        case Inert(unknowns):
            text = f"The data cannot fix {named(unknowns)}: there is no effect on the fitted values."
            return WarningText("no_effect", text, _searching_or_pinning(solution, unknowns[0]))
        case OnlyInJumps(unknowns):
            text = (
                f"The fitted values change with {named(unknowns)} only in jumps, so there is no derivative."
                " The value is the best that was tried, and has no sigma; the other sigmas take it as exact."
            )
            return WarningText("no_derivative", text, _searching_or_pinning(solution, unknowns[0]))
        case Vanishes(k):
            text = (
                "The function is zero everywhere, which fits a column of zeros whatever the data."
                " Fix one coefficient, to set the scale of the others."
            )
            return WarningText("zero_model", text, _fixing_at_one(solution, k))
        case FreeScale(unknowns, k):
            text = (
                f"The curve is the same for any multiple of {named(unknowns)}, and at zero the function is zero"
                " whatever the data. Fix one coefficient, to set the scale."
            )
            return WarningText("free_scale", text, _fixing_at_one(solution, k))
        case Collinear(unknowns, alike):
            rank = f"rank {solution.conditioning.rank} of {solution.unknown_count}"
            text = f"The matrix is singular ({rank}): the data cannot tell apart {named(unknowns)}."
            if groups := [split_name(solution.problem.names[k])[1] for k in alike]:
                text += f" The same holds in {counted(len(groups), 'more group')}: {listing(groups, GROUPS_SHOWN)}."
            return WarningText("collinear", text, pinning(solution, unknowns[-1]))
        case NoFreedom():
            return _no_freedom_warning(solution)
        case AtBound(unknowns, upper):
            side, keyword = ("upper", "AMAX") if upper else ("lower", "AMIN")
            text = f"{named(unknowns)} is pinned at its {side} limit, so its sigma is only a guide."
            return WarningText("limit", text, setting(solution, keyword, unknowns[0], None))
        case AtConstraint(rows):
            quoted, dropping = _constraint_words(solution, rows)
            text = f"The fit is pinned by the constraint {quoted}, so the sigmas are only a guide."
            return WarningText("limit", text, dropping)
        case UnmetConstraint(rows):
            quoted, dropping = _constraint_words(solution, rows)
            return WarningText("constraint", f"The fit ended at values that do not obey {quoted}.", dropping)
        case Vague(unknowns):
            text = f"The data hardly fixes {named(unknowns)}: the sigma is over ten times the value."
            return WarningText("vague", text, pinning(solution, unknowns[-1]))
        case IllConditioned(unknowns, lost):
            text = f"{named(unknowns)} are hard to tell apart, and about {lost} of 16 digits are lost."
            return WarningText("ill_conditioned", f"The matrix is ill-conditioned: {text}", "CORRELATION='Y'")
        case SeveralGaps(k, allowed):
            places = listing([f"{low:.6g} to {high:.6g}" for low, high in allowed], 5, "or")
            return WarningText("gaps", f"The data allows {named([k])} in several places: {places}.", "PROFILE='Y'")
        case Moved():
            return _moved_warning(finding, solution)
    assert_never(finding)


def _fixing_at_one(solution: Solution, k: int) -> str:
    value = 1.0 if solution.problem.upper[k] > 0 else -1.0
    return f"{setting(solution, 'A0', k, value)} {setting(solution, 'AFIX', k, 'Y')}"


def _constraint_words(solution: Solution, rows: list[int]) -> tuple[str, str]:
    """One constraint as it was typed, with the groups of these rows, and a line that drops it."""
    problem, constraints = solution.problem, solution.problem.constraints
    assert constraints
    constraint = constraints.of_rows[rows[0]]
    groups = []
    for row in rows:
        labels = dict.fromkeys(split_name(problem.names[k])[1] for k in constraints.slots_of_rows[row])
        label = "/".join(filter(None, labels))
        if label and label not in groups:
            groups.append(label)
    where = f" (in {listing(groups, GROUPS_SHOWN)})" if groups else ""
    return constraint.text + where, f"CONSTRAINT({constraint.number})=NONE"


def _moved_warning(finding: Moved, solution: Solution) -> WarningText:
    problem, k = solution.problem, finding.unknown
    now = float(solution.values[k])
    # Two digits beyond the first in which the places can differ.
    digits = 3 + max(math.floor(math.log10(max(abs(finding.was), abs(now)) / finding.leeway)), 0)

    def short(value: float) -> float:
        return float(f"{value:.{digits}g}")

    text = f"{finding.name} has moved since the last fit: {problem.names[k]} was {short(finding.was):.15g}"
    text += f", and is {short(now):.15g}."
    if finding.more_groups:
        text += f" It has moved in {counted(finding.more_groups, 'more group')} too."
    values = {
        "A0": short(finding.was),
        "AMIN": max(short(finding.lowest - finding.leeway), float(problem.lower[k])),
        "AMAX": min(short(finding.highest + finding.leeway), float(problem.upper[k])),
    }
    if not values["AMIN"] < values["A0"] < values["AMAX"]:  # the limits in force are what moved it
        values |= {"AMIN": short(finding.lowest - finding.leeway), "AMAX": short(finding.highest + finding.leeway)}
    if problem.model.free[k].prior_sigma:  # a new start would move the prior too
        del values["A0"]
    return WarningText("moved", text, " ".join(setting(solution, name, k, value) for name, value in values.items()))


def _searching_or_pinning(solution: Solution, k: int) -> str:
    pin = pinning(solution, k)
    # No search can better an exact fit.
    if solution.point and solution.point.residuals_are_rounding:
        return pin
    return searching(solution, pin)


def _no_freedom_warning(solution: Solution) -> WarningText:
    if solution.is_absolute:
        consequence = "the fit cannot be tested"
        remedy = holding(solution, len(solution.values) - 1)
    else:
        consequence = "the sigmas cannot be estimated"
        remedy = "SIGMAS='ABSOLUTE'"
    return WarningText("no_freedom", f"There are no degrees of freedom, so {consequence}.", remedy)
