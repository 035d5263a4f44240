"""Words for the findings in the residuals. Each says where, and offers the change that the residuals ask for."""

import math
from typing import assert_never

import numpy as np

from regfit.diagnostics.constant import NoBetterThanConstant
from regfit.diagnostics.residual_tests.lack_of_fit import MissesReplicates
from regfit.diagnostics.residual_tests.missed_feature import MissedFeature
from regfit.diagnostics.residual_tests.outliers import Outliers
from regfit.diagnostics.residual_tests.pattern import AddedPower, Pattern, best_addition
from regfit.diagnostics.residual_tests.residuals import Along, Part
from regfit.diagnostics.residual_tests.unequal_scatter import ScatterChanges, ScatterDiffers
from regfit.inference.solution import Solution
from regfit.par.settings import Key
from regfit.par.targets import assignment
from regfit.par.value_kinds import spell_value
from regfit.report.wording.phrases import named_records, of_response
from regfit.report.wording.remedies import adding, names_of, omitting, searching, symbol_name
from regfit.report.wording.warning_text import WarningText
from regfit.spec.noise import SigmaType

ResidualFinding = (
    NoBetterThanConstant | Outliers | Pattern | MissedFeature | MissesReplicates | ScatterChanges | ScatterDiffers
)

# The power of Y that a sigma is proportional to, and the letter of SYTYPE that gives each power.
_POWER_OF_TYPE = {SigmaType.PROPORTIONAL: 1.0, SigmaType.SQUARE_ROOT: 0.5}
_LETTER_OF_POWER = {0.0: "U", 0.5: "S", 1.0: "F"}
# What is offered where the residuals ask for no change in particular.
_LIST_RESIDUALS = "DISPLAY=3 REL_ERROR='Y'"
_MOST_OMITTED = 20


def residual_warning(finding: ResidualFinding, solution: Solution) -> WarningText:
    match finding:
        case NoBetterThanConstant(response):
            text = f"The fit{of_response(solution.problem, response)} is no better than a constant."
            return WarningText("constant", text, searching(solution))
        case Outliers(records):
            noun = "outliers" if len(records) > 1 else "outlier"
            text = f"Possible {noun}, still in the fit: {named_records(records)}."
            return WarningText("outlier", text, omitting(solution, records[:_MOST_OMITTED]))
        case Pattern():
            return _pattern_warning(finding)
        case MissedFeature():
            return _feature_warning(finding)
        case MissesReplicates(part, p):
            text = f"The curve{_whose(part)} misses by more than replicates scatter (p = {p:.2g}){_worst_x(part)}."
            remedy = _LIST_RESIDUALS if part.solution.spec.report.replicates else "REPLICATES='Y'"
            return WarningText("lack_of_fit", text, remedy)
        case ScatterChanges(part, along, ratio):
            verb = "grows" if ratio > 1 else "shrinks"
            change = f"{verb} about {max(ratio, 1 / ratio):.1f} times along {_axis(part, along)}"
            return WarningText("scatter", _unequal_scatter_text(part, change), _reweighting(finding))
        case ScatterDiffers(part, _, ratio):
            others = "groups" if part.group else "responses"
            text = _unequal_scatter_text(part, f"is {ratio:.2g} times that of the other {others}")
            if part.group:
                text += " A column of sigmas (SYCOL) can say so."
            return WarningText("scatter", text, _rescaling(finding))
    assert_never(finding)


def _whose(part: Part) -> str:
    """The response and the group of some residuals, where there are others to tell them from."""
    problem = part.solution.problem
    whose = of_response(problem, part.response)
    if part.group:
        column, label = part.group
        whose += f" in group {problem.data.labels[column][label]}"
    return whose


def _axis(part: Part, along: int | Along) -> str:
    if along is Along.ANGLE:
        return "the angle round the middle of the points"
    if isinstance(along, Along):
        return "the calculated Y" if along is Along.CALCULATED else "the order of the records"
    return symbol_name(part.solution, f"X{part.solution.spec.variables[along].number}")


def _chance(log_p: float) -> str:
    return f"p = {math.exp(log_p):.1g}" if log_p > math.log(1e-15) else "p < 1e-15"


def _worst_x(part: Part) -> str:
    """Where the mean of the replicates' residuals is the most significant."""
    axis = part.axes[0]
    worst = axis.values[np.argmax(axis.sums**2 / axis.counts)]
    return f", most at {_axis(part, axis.along)} = {worst:.6g}" if isinstance(axis.along, int) else ""


def _unequal_scatter_text(part: Part, how: str) -> str:
    return f"The scatter{_whose(part)} {how}, beyond what the weights allow. The sigmas of the unknowns are unsure."


def _pattern_warning(pattern: Pattern) -> WarningText:
    part = pattern.part
    chance = _chance(pattern.log_p)
    if pattern.along is Along.ORDER:
        text = (
            f"The residuals{_whose(part)} drift in the order of the records ({chance})."
            " Something that is not in the function changed during the run."
        )
        return WarningText("pattern", text, _LIST_RESIDUALS)
    text = (
        f"The residuals{_whose(part)} are not random along {_axis(part, pattern.along)} ({chance}):"
        " the function misses the shape."
    )
    return WarningText("pattern", text, searching(part.solution, _reshaping(pattern) or _LIST_RESIDUALS))


def _reshaping(pattern: Pattern) -> str | None:
    """A line that adds a power of X to the function, or that gives each group its own value of an unknown."""
    part, solution = pattern.part, pattern.part.solution
    with np.errstate(all="ignore"):
        addition = best_addition(pattern)
    if isinstance(addition, AddedPower):
        return adding(solution, part.response, _power_term(addition, _axis(part, addition.x)), {"extra": 0.0})
    if addition is not None and part.group:
        column = solution.problem.data.group_columns[part.group[0]]
        if not (column.isidentifier() or column.isdecimal()):
            column = spell_value(column)
        return f"each {solution.problem.names[addition]} by {column};"
    return None


def _power_term(power: AddedPower, x: str) -> str:
    if power.origin:
        sign = "-" if power.origin > 0 else "+"
        x = f"({x} {sign} {spell_value(abs(power.origin))})"
    term = "{extra}"
    if power.degree > 0:
        term += f"*{x}"
    if power.degree > 1:
        term += f"^{power.degree}"
    return term


def _feature_warning(feature: MissedFeature) -> WarningText:
    part = feature.part
    if feature.along is Along.ORDER:
        place = f"records {feature.low:.0f} to {feature.high:.0f}"
    else:
        place = f"{_axis(part, feature.along)} = {feature.low:.6g} to {feature.high:.6g}"
    shape = "peak" if feature.height > 0 else "dip"
    text = f"The curve{_whose(part)} misses a narrow {shape} at {place}."
    return WarningText("feature", text, _adding_peak(feature) or _LIST_RESIDUALS)


def _adding_peak(feature: MissedFeature) -> str | None:
    """A line that adds a Gaussian, started where the feature is."""
    if not isinstance(feature.along, int):
        return None
    part, solution = feature.part, feature.part.solution
    x = part.values(feature.along)
    inside = (x >= feature.low) & (x <= feature.high)
    residuals = (solution.problem.records.y[part.response] - solution.calculated[part.response])[part.rows]
    # A feature at a single X is given the mean spacing of the records.
    width = (feature.high - feature.low) / 2 or np.ptp(x) / len(x)
    starts = {
        "height": float(f"{residuals[inside].mean():.2g}"),
        "centre": (feature.low + feature.high) / 2,
        "width": float(f"{width:.2g}"),
    }
    term = f"{{height}}*EXP(-0.5*(({_axis(part, feature.along)} - {{centre}})/{{width}})^2)"
    return adding(solution, part.response, term, starts) if inside.any() else None


def _reweighting(change: ScatterChanges) -> str:
    """The rule for the sigmas whose power of Y is nearest to what the residuals show."""
    solution, spec = change.part.solution, change.part.solution.spec
    _, number, rule = spec.responses[change.part.response]
    has_rule = spec.noise.takes_sigmas and not rule.from_column
    if not has_rule or solution.problem.records.has_x_errors or math.isnan(change.power):
        return _LIST_RESIDUALS
    if spec.noise.follows_curve:
        rule = rule.for_calculated()
    present = _POWER_OF_TYPE.get(rule.type, 0.0)
    wanted = min(_LETTER_OF_POWER, key=lambda power: abs(power - present - change.power))
    depends_on_y = wanted > 0
    crosses_zero = np.ptp(np.sign(change.part.values(Along.CALCULATED))) > 0
    if wanted == present or (depends_on_y and crosses_zero):
        return _LIST_RESIDUALS
    line = assignment(Key("SYTYPE", number), _LETTER_OF_POWER[wanted], names_of(solution))
    # WEIGHTS applies to every response.
    if len(spec.responses) == 1 and depends_on_y != spec.noise.follows_curve:
        line += " WEIGHTS='CALCULATED'" if depends_on_y else " WEIGHTS='GIVEN'"
    return line


def _rescaling(difference: ScatterDiffers) -> str:
    """Constants that give each response the sigma that it shows."""
    spec = difference.part.solution.spec
    rules = [spec.responses[part.response].sigma_rule for part in difference.fellows]
    if difference.part.group or not spec.noise.takes_sigmas or any(rule.from_column for rule in rules):
        return _LIST_RESIDUALS
    settings = []
    for part, rule in zip(difference.fellows, rules, strict=True):
        number = spec.responses[part.response].number
        constant = math.sqrt(part.s / part.dof)
        if rule.type >= SigmaType.CONSTANT or spec.noise.follows_curve:
            constant *= rule.constant
        else:
            settings.append(f"SIGY({number})='C'")
        two_digits = float(f"{constant:.2g}")
        settings.append(f"CY({number})={two_digits:g}")
    return " ".join(settings)
