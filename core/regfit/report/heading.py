"""The head of the report: the files, and the parameters in force."""

import time

from regfit.errors import printable
from regfit.model.problem import Problem
from regfit.model.system import function_key
from regfit.par.kinds import spell_value
from regfit.par.names import spell
from regfit.par.reader import Document
from regfit.par.settings import INITIAL, RATE, Key
from regfit.report.numbers import paragraph, show
from regfit.version import VERSION


def _line(label: str, value: object) -> str:
    return printable(f"{label:<44}: {value:>10}")


def _decimals(value: float, count: int) -> str:
    """As REGRESS prints a setting, unless that would lose digits."""
    text = f"{value:.{count}f}"
    return text if float(text) == value and value < 1e6 else spell_value(value)


def set_numbers(document: Document) -> list[int]:
    """What each set is called in the report: SET where it is given, and counting on from there."""
    numbers: list[int] = []
    for par_set in document.sets:
        given = not numbers or any(statement.key == Key("SET") for statement in par_set.statements)
        numbers.append(par_set.spec.get("SET") if given else numbers[-1] + 1)
    return numbers


def title(par_name: str, data_name: str) -> list[str]:
    return [
        f"PARAMETERS USED IN REGRESS ANALYSIS: {time.ctime()}",
        printable(f"INPUT PARMS FILE: {par_name}"),
        printable(f"INPUT DATA FILE: {data_name}"),
        f"REGTUI VERSION: {VERSION}",
    ]


def parameters(problem: Problem) -> list[str]:
    spec, source = problem.spec, problem.source
    lines = [
        "",
        _line("STARTREC - First record used", spec.get("STARTREC")),
        _line("N - Number of recs used to build model", len(problem.records)),
    ]
    if source.evaluation:
        lines.append(_line("NEVL - Number of recs used to evaluate", len(source.evaluation)))
        lines.append(_line("STARTEVAL - First evaluation record", source.evaluation.numbers[0]))
    lines.append(_line("NO_DATA - Code for dependent variable", spec.get("NO_DATA")))
    if source.table is not None:
        lines.append(_line("NCOL - Number of data columns", source.table.width))
    lines.append(_line("NY - Number of dependent variables", len(source.responses)))
    for k, name in zip(source.responses, problem.response_names, strict=True):
        lines += _variable(problem, "Y", k, name)
    lines.append(_line("M - Number of independent variables", len(problem.x_names)))
    for k, name in enumerate(problem.x_names, 1):
        lines += _variable(problem, "X", k, name)
    if problem.model.system.integrals:
        lines.append(_line("MAXDEPTH - Max depth in INT scheme", spec.get("MAXDEPTH")))
        lines.append(_line("INTEPS - Integration converge criterion", f"{100 * problem.model.noise:g}"))
    if problem.model.system.recursive:
        lines.append(_line("NUMRECIT - Max iterations in recursion", spec.get("NUMRECIT")))
        lines.append(_line("RECEPS - Recursion converge criterion", f"{problem.model.context.recursion_tolerance:g}"))
        lines.append(_line("RAF - Recursion acceleration factor", f"{spec.get('RAF'):g}"))
    return lines


def _variable(problem: Problem, axis: str, k: int, name: str) -> list[str]:
    spec, columns = problem.spec, problem.source.columns
    lines = []
    if (column := columns.get(f"{axis}COL({k})")) is not None:
        lines.append(_line(f"{axis}COL{k} - Column for {'dep var ' * (axis == 'Y')}{name}", column + 1))
    if (column := columns.get(f"S{axis}COL({k})")) is not None:
        return [*lines, _line(f"S{axis}COL{k} - Column for sigma {name}", column + 1)]
    kind, constant, of = spec.get(f"S{axis}TYPE", k), f"{spec.get(f'C{axis}', k):g}", name
    if axis == "Y" and problem.by_calculated:
        kind, of = (3 if kind == 3 else 4), "YCALC"
    meaning = ("0", "1", constant, f"{constant} * {of}", f"{constant} * SQRT({of})")[kind]
    return [
        *lines,
        _line(f"S{axis}TYPE{k} - Sigma type for {name}", kind),
        f"      TYPE {kind}: SIGMA {name} = {meaning}",
    ]


def functions(problem: Problem) -> list[str]:
    spec, lines = problem.spec, []
    for k in problem.model.system.functions:
        name = problem.response_names[0] if len(problem.model.system.functions) == 1 else spec.name_of("dependent", k)
        key = function_key(spec, k)
        text = spec.formula(key)
        if key.name == RATE:
            parts = (key, Key(INITIAL, k))
            text = ", ".join(f"{spell(part, spec, spec.settings[part])} = {spec.formula(part)}" for part in parts)
        lines += paragraph(" ".join(text.split()), f"Function {name}: ")
    lines += [
        f"Constant {spec.name_of('constant', k)} = {spell_value(spec.get('Q', k))}"
        for k in problem.model.system.numbers("Q")
    ]
    return lines


def set_heading(problem: Problem, number: int) -> list[str]:
    spec = problem.spec
    lines = ["", f"{'Prediction ' * (spec.get('MODE') == 'P')}Analysis for Set {number}", "", *functions(problem)]
    if spec.get("MODE") != "P":
        lines += ["", _line("METHOD - Method", spec.get("METHOD"))]
        lines.append(_line("EPS - Convergence criterion", _decimals(spec.get("EPS"), 5)))
        lines.append(_line("CAF - Convergence acceleration factor", _decimals(spec.get("CAF"), 3)))
    if problem.loss:
        lines.append(_line(f"LOSS - {problem.loss}, with LOSS_SCALE", show(spec.get("LOSS_SCALE"))))
    if problem.is_odr:
        lines.append(_line("XERRORS - Treatment of X errors", "ODR"))
    return lines
