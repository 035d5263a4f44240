"""Words for the findings in the residuals. Each says where, and offers the change that the residuals ask for."""

import math
from typing import assert_never

import numpy as np

from regfit.diagnostics.residual_tests.lack_of_fit import MissesReplicates
from regfit.diagnostics.residual_tests.missed_feature import MissedFeature
from regfit.diagnostics.residual_tests.pattern import AddedPower, Pattern, best_addition
from regfit.diagnostics.residual_tests.residuals import Along, Part
from regfit.diagnostics.residual_tests.unequal_scatter import ScatterChanges, ScatterDiffers
from regfit.par.settings import Key
from regfit.par.targets import assignment
from regfit.par.value_kinds import spell_value
from regfit.report.wording.remedies import adding, names_of, searching, symbol_name
from regfit.report.wording.warning_text import WarningText
from regfit.spec.noise import SigmaType

ResidualFinding = Pattern | MissedFeature | MissesReplicates | ScatterChanges | ScatterDiffers
_POWERS = {SigmaType.PROPORTIONAL: 1.0, SigmaType.SQUARE_ROOT: 0.5}
_LOOK = "DISPLAY=3 REL_ERROR='Y'"


def _whose(part: Part) -> str:
    problem = part.solution.problem
    response = f" of {problem.response_names[part.response]}" if len(problem.response_names) > 1 else ""
    return response + (f" in group {problem.data.labels[part.group[0]][part.group[1]]}" if part.group else "")


def _axis(part: Part, along: int | Along) -> str:
    if isinstance(along, Along):
        return "the calculated Y" if along is Along.CALCULATED else "the order of the records"
    return symbol_name(part.solution, f"X{part.solution.spec.variables[along].number}")


def _chance(log_p: float) -> str:
    return f"p = {math.exp(log_p):.1g}" if log_p > math.log(1e-15) else "p < 1e-15"


def residual_warning(finding: ResidualFinding) -> WarningText:
    part, whose = finding.part, _whose(finding.part)
    match finding:
        case Pattern(_, Along.ORDER, log_p):
            text = f"The residuals{whose} drift in the order of the records ({_chance(log_p)})."
            return WarningText(
                "pattern", f"{text} Something that is not in the function changed during the run.", _LOOK
            )
        case Pattern(_, along, log_p):
            text = f"The residuals{whose} are not random along {_axis(part, along)} ({_chance(log_p)})"
            return WarningText("pattern", f"{text}: the function misses the shape.", _reshaping(finding))
        case MissedFeature(_, along, low, high, height):
            place = (
                f"records {low:.0f} to {high:.0f}"
                if along is Along.ORDER
                else f"{_axis(part, along)} = {low:.6g} to {high:.6g}"
            )
            text = f"The curve{whose} misses a narrow {'peak' if height > 0 else 'dip'} at {place}."
            return WarningText("feature", text, _with_peak(finding))
        case MissesReplicates(_, p):
            text = f"The curve{whose} misses by more than replicates scatter (p = {p:.2g}){_worst_setting(part)}."
            return WarningText("lack_of_fit", text, _LOOK if part.solution.spec.report.replicates else "REPLICATES='Y'")
        case ScatterChanges(_, along, ratio):
            change = f"{'grows' if ratio > 1 else 'shrinks'} about {max(ratio, 1 / ratio):.1f} times"
            text = f"The scatter{whose} {change} along {_axis(part, along)}, beyond what the weights allow."
            return WarningText("scatter", f"{text} The sigmas of the unknowns are unsure.", _reweighting(finding))
        case ScatterDiffers(_, _, ratio):
            others = "groups" if part.group else "responses"
            text = f"The scatter{whose} is {ratio:.2g} times that of the other {others}, beyond what the weights allow."
            advice = " A column of sigmas (SYCOL) can say so." if part.group else ""
            return WarningText("scatter", f"{text} The sigmas of the unknowns are unsure.{advice}", _rescaling(finding))
    assert_never(finding)


def _worst_setting(part: Part) -> str:
    axis = part.axes[0]
    worst = axis.values[np.argmax(axis.sums**2 / axis.counts)]
    return f", most at {_axis(part, axis.along)} = {worst:.6g}" if isinstance(axis.along, int) else ""


def _reshaping(pattern: Pattern) -> str:
    part, solution = pattern.part, pattern.part.solution
    with np.errstate(all="ignore"):
        addition = best_addition(pattern)
    line = None
    if isinstance(addition, AddedPower):
        x = _axis(part, addition.x)
        base = (
            f"({x} {'-' if addition.origin > 0 else '+'} {spell_value(abs(addition.origin))})" if addition.origin else x
        )
        term = "{extra}" + f"*{base}" * (addition.degree > 0) + f"^{addition.degree}" * (addition.degree > 1)
        line = adding(solution, part.response, term, {"extra": 0.0})
    elif addition is not None and part.group:
        column = solution.problem.data.group_columns[part.group[0]]
        column = column if column.isidentifier() or column.isdecimal() else spell_value(column)
        line = f"each {solution.problem.names[addition]} by {column};"
    return searching(solution, line or _LOOK)


def _with_peak(feature: MissedFeature) -> str:
    part, solution, line = feature.part, feature.part.solution, None
    if isinstance(feature.along, int):
        x = part.values(feature.along)
        inside = (x >= feature.low) & (x <= feature.high)
        gaps = (solution.problem.records.y[part.response] - solution.calculated[part.response])[part.rows]
        width = float(f"{(feature.high - feature.low) / 2 or np.ptp(x) / len(x):.2g}")
        starts = {
            "height": float(f"{gaps[inside].mean():.2g}"),
            "centre": (feature.low + feature.high) / 2,
            "width": width,
        }
        term = f"{{height}}*EXP(-0.5*(({_axis(part, feature.along)} - {{centre}})/{{width}})^2)"
        line = adding(solution, part.response, term, starts) if inside.any() else None
    return line or _LOOK


def _reweighting(change: ScatterChanges) -> str:
    """The rule for the sigmas whose power of Y is nearest to what the residuals show."""
    solution = change.part.solution
    spec, (_, k, rule) = solution.spec, solution.spec.responses[change.part.response]
    if (
        not spec.noise.takes_sigmas
        or rule.from_column
        or solution.problem.records.has_x_errors
        or math.isnan(change.power)
    ):
        return _LOOK
    now = _POWERS.get(rule.for_calculated().type if spec.noise.follows_curve else rule.type, 0.0)
    wanted = min((0.0, 0.5, 1.0), key=lambda power: abs(power - now - change.power))
    crosses_zero = np.ptp(np.sign(change.part.values(Along.CALCULATED))) > 0
    if wanted == now or (wanted and crosses_zero):
        return _LOOK
    line = assignment(Key("SYTYPE", k), {0.0: "U", 0.5: "S", 1.0: "F"}[wanted], names_of(solution))
    # WEIGHTS applies to every response.
    if len(spec.responses) == 1 and bool(wanted) != spec.noise.follows_curve:
        line += " WEIGHTS='CALCULATED'" if wanted else " WEIGHTS='GIVEN'"
    return line


def _rescaling(difference: ScatterDiffers) -> str:
    """Constants that give each response the sigma that it shows."""
    solution, lines = difference.part.solution, []
    rules = [solution.spec.responses[part.response].sigma_rule for part in difference.fellows]
    if difference.part.group or not solution.spec.noise.takes_sigmas or any(rule.from_column for rule in rules):
        return _LOOK
    for part, rule in zip(difference.fellows, rules, strict=True):
        k, has_constant = solution.spec.responses[part.response].number, rule.type >= SigmaType.CONSTANT
        has_constant |= solution.spec.noise.follows_curve
        constant = float(f"{math.sqrt(part.s / part.dof) * (rule.constant if has_constant else 1.0):.2g}")
        lines += [f"SIGY({k})='C'"] * (not has_constant) + [f"CY({k})={constant:g}"]
    return " ".join(lines)
