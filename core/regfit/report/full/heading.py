"""The head of the report: the files, and the parameters in force."""

import time

from regfit.model.system import assemble
from regfit.par.keywords import METHOD_NAMES
from regfit.par.settings import INITIAL, RATE, Key, Settings
from regfit.par.targets import spell
from regfit.par.value_kinds import Tagged, spell_value
from regfit.problem import Problem
from regfit.records.dataset import Role
from regfit.report.numbers import paragraph, show
from regfit.spec.fit import Measured
from regfit.support.errors import printable
from regfit.version import VERSION


def _line(label: str, value: object) -> str:
    return printable(f"{label:<44}: {value:>10}")


def _decimals(value: float, count: int) -> str:
    """As REGRESS prints a setting, unless that would lose digits."""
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
    spec, data, system = problem.spec, problem.data, assemble(problem.spec.model.functions)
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
    lines.append(_line("NY - Number of dependent variables", len(spec.responses)))
    lines += [line for response in spec.responses for line in _variable(problem, "Y", response)]
    lines.append(_line("M - Number of independent variables", len(spec.variables)))
    lines += [line for variable in spec.variables for line in _variable(problem, "X", variable)]
    for each in spec.model.inputs:
        how = "held" if each.held else "linear"
        lines.append(
            _line(f"XCOL{each.number} - Column for input {each.name}, {how}", data.columns[Role.X, each.number] + 1)
        )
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
    (name, k, rule), columns, lines = variable, problem.data.columns, []
    role, sigma_role = (Role.X, Role.SIGMA_X) if axis == "X" else (Role.Y, Role.SIGMA_Y)
    if (column := columns.get((role, k))) is not None:
        lines.append(_line(f"{axis}COL{k} - Column for {'dep var ' * (axis == 'Y')}{name}", column + 1 or "ROW"))
    if (column := columns.get((sigma_role, k))) is not None:
        return [*lines, _line(f"S{axis}COL{k} - Column for sigma {name}", column + 1)]
    follows_curve = axis == "Y" and problem.spec.noise.follows_curve
    rule, of = (rule.for_calculated(), "YCALC") if follows_curve else (rule, name)
    kind, constant = int(rule.type), f"{rule.constant:g}"
    meaning = ("0", "1", constant, f"{constant} * {of}", f"{constant} * SQRT({of})")[kind]
    return [
        *lines,
        _line(f"S{axis}TYPE{k} - Sigma type for {name}", kind),
        f"      TYPE {kind}: SIGMA {name} = {meaning}",
    ]


def functions(problem: Problem) -> list[str]:
    model, names, lines = problem.spec.model, Settings(aliases=problem.spec.aliases), []
    for k, definition in enumerate(model.definitions, 1):
        text = definition.text
        if definition.variable:
            parts = {RATE: Tagged(definition.variable, text), INITIAL: Tagged(definition.origin, definition.initial)}
            text = ", ".join(f"{spell(Key(part, k), names, value)} = {value.text}" for part, value in parts.items())
        lines += paragraph(" ".join(text.split()), f"Function {definition.left or definition.name}: ")
    for each in model.own:
        lines += paragraph(" ".join(each.text.split()), f"  with {each.name} = ")
    lines += [f"Dose: {each.text}" for each in model.doses]
    used = assemble(model.functions).numbers("Q")
    return lines + [f"Constant {name} = {spell_value(value)}" for name, k, value in model.constants if k in used]


def set_heading(problem: Problem, number: int) -> list[str]:
    spec, solver, noise = problem.spec, problem.spec.solver, problem.spec.noise
    lines = ["", f"{'Prediction ' * spec.planned}Analysis for Set {number}", "", *functions(problem)]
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
