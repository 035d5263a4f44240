"""The head of the report: the files, and the parameters in force."""

import time

from regfit.data.table import ROW
from regfit.model.system import assemble
from regfit.par.keywords import METHOD_NAMES
from regfit.par.settings import INITIAL, RATE, Key, Settings
from regfit.par.targets import spell
from regfit.par.value_kinds import Tagged, spell_value
from regfit.problem import Problem
from regfit.records.dataset import Role
from regfit.report.numbers import paragraph, show
from regfit.spec.fit import Measured
from regfit.spec.noise import SigmaType
from regfit.support.errors import printable
from regfit.version import VERSION


def _line(label: str, value: object) -> str:
    return printable(f"{label:<44}: {value:>10}")


def _decimals(value: float, count: int) -> str:
    """A setting with as many decimals as REGRESS prints, unless that would lose digits."""
    text = f"{value:.{count}f}"
    return text if float(text) == value and value < 1e6 else spell_value(value)


def title(par_name: str, data_name: str) -> list[str]:
    return [
        f"PARAMETERS USED IN REGRESS ANALYSIS: {time.ctime()}",
        printable(f"INPUT PARMS FILE: {par_name}"),
        printable(f"INPUT DATA FILE: {data_name}"),
        f"REGTUI VERSION: {VERSION}",
    ]


def parameters(problem: Problem) -> list[str]:
    spec, data = problem.spec, problem.data
    lines = [
        "",
        _line("STARTREC - First record used", spec.records.first),
        _line("N - Number of recs used to build model", len(problem.records)),
    ]
    if data.evaluation:
        lines.append(_line("NEVL - Number of recs used to evaluate", len(data.evaluation)))
        lines.append(_line("STARTEVAL - First evaluation record", data.evaluation.numbers[0]))
    lines.append(_line("NO_DATA - Code for dependent variable", spec.records.missing_code))
    if data.table is not None:
        lines.append(_line("NCOL - Number of data columns", data.table.width))
    measured = () if spec.is_implicit_curve else spec.responses
    lines.append(_line("NY - Number of dependent variables", len(measured)))
    for response in measured:
        lines += _variable(problem, "Y", response)
    lines.append(_line("M - Number of independent variables", len(spec.variables)))
    for variable in spec.variables:
        lines += _variable(problem, "X", variable)
    for each in spec.model.inputs:
        how = "held" if each.held else "linear"
        column = data.columns[Role.X, each.number]
        lines.append(_line(f"XCOL{each.number} - Column for input {each.name}, {how}", column + 1))
    system = assemble(spec.model.functions)
    if system.integrals:
        lines.append(_line("MAXDEPTH - Max depth in INT scheme", spec.model.integration.depth))
        lines.append(_line("INTEPS - Integration converge criterion", f"{100 * problem.model.precision:g}"))
    if system.recursive:
        recursion = spec.model.recursion
        lines.append(_line("NUMRECIT - Max iterations in recursion", recursion.iterations))
        lines.append(_line("RECEPS - Recursion converge criterion", f"{recursion.tolerance:g}"))
        lines.append(_line("RAF - Recursion acceleration factor", f"{recursion.step_factor:g}"))
    return lines


def _variable(problem: Problem, axis: str, variable: Measured) -> list[str]:
    """The column of an X or a Y, and where its sigmas come from."""
    name, k, rule = variable
    if axis == "X":
        role, sigma_role, described = Role.X, Role.SIGMA_X, name
    else:
        role, sigma_role, described = Role.Y, Role.SIGMA_Y, f"dep var {name}"
    lines = []
    column = problem.data.columns.get((role, k))
    if column is not None:
        lines.append(_line(f"{axis}COL{k} - Column for {described}", "ROW" if column == ROW else column + 1))
    sigma_column = problem.data.columns.get((sigma_role, k))
    if sigma_column is not None:
        lines.append(_line(f"S{axis}COL{k} - Column for sigma {name}", sigma_column + 1))
        return lines
    source = name
    if axis == "Y" and problem.spec.noise.follows_curve:
        rule = rule.for_calculated()
        source = "YCALC"
    formulas = {
        SigmaType.ZERO: "0",
        SigmaType.UNIT: "1",
        SigmaType.CONSTANT: f"{rule.constant:g}",
        SigmaType.PROPORTIONAL: f"{rule.constant:g} * {source}",
        SigmaType.SQUARE_ROOT: f"{rule.constant:g} * SQRT({source})",
    }
    lines.append(_line(f"S{axis}TYPE{k} - Sigma type for {name}", int(rule.type)))
    lines.append(f"      TYPE {int(rule.type)}: SIGMA {name} = {formulas[rule.type]}")
    return lines


def functions(problem: Problem) -> list[str]:
    """The model as it was typed, with its doses, its constraints and the constants that it uses."""
    model = problem.spec.model
    names = Settings(aliases=problem.spec.aliases)
    lines = []
    for k, definition in enumerate(model.definitions, 1):
        text = definition.text
        if definition.variable:
            parts = {RATE: Tagged(definition.variable, text), INITIAL: Tagged(definition.origin, definition.initial)}
            text = ", ".join(f"{spell(Key(part, k), names, value)} = {value.text}" for part, value in parts.items())
        lead = "Curve: 0 = " if problem.spec.is_implicit_curve else f"Function {definition.left or definition.name}: "
        lines += paragraph(" ".join(text.split()), lead)
    for each in model.own:
        lines += paragraph(" ".join(each.text.split()), f"  with {each.name} = ")
    if table := problem.data.table:
        for definition_text in filter(None, map(table.definition, table.positions())):
            lines += paragraph(printable(definition_text), "Column ")
    lines += [f"Dose: {each.text}" for each in model.doses]
    used = set(assemble(model.functions).numbers("Q"))
    for constraint in problem.spec.constraints:
        lines += paragraph(constraint.text, f"Constraint {constraint.number}: ")
        used |= {int(name[1:]) for name in constraint.names if name[0] == "Q"}
    return lines + [f"Constant {name} = {spell_value(value)}" for name, k, value in model.constants if k in used]


def set_heading(problem: Problem, number: int) -> list[str]:
    spec, solver, noise = problem.spec, problem.spec.solver, problem.spec.noise
    kind = "Prediction Analysis" if spec.planned else "Analysis"
    lines = ["", f"{kind} for Set {number}", "", *functions(problem)]
    if not spec.planned:
        lines += ["", _line("METHOD - Method", METHOD_NAMES[solver.method])]
        lines.append(_line("EPS - Convergence criterion", _decimals(solver.tolerance, 5)))
        lines.append(_line("CAF - Convergence acceleration factor", _decimals(solver.step_factor, 3)))
    if not noise.takes_sigmas:
        lines.append(_line("NOISE - Model of the errors", problem.noise.name))
    if noise.loss:
        lines.append(_line(f"LOSS - {noise.loss.name}, with LOSS_SCALE", show(noise.loss_scale)))
    if noise.orthogonal:
        lines.append(_line("XERRORS - Treatment of X errors", "ODR"))
    return lines
