"""The lines that a warning offers, to be typed at the prompt or put in the .PAR file.

Each function is named for what its line does: `holding` gives the line that holds an unknown. `k` counts among the
free unknowns.
"""

from collections.abc import Iterable, Mapping, Sequence

from regfit.inference.solution import Solution
from regfit.par.settings import LETTERS, Key, Settings
from regfit.par.targets import assignment
from regfit.par.value_kinds import Tagged, Value
from regfit.report.estimates import digits_to_keep_fit
from regfit.report.many_groups import starting_slots
from regfit.solve.events import Move
from regfit.spec.solver import Method, RestartPolicy

_LEAST_START_DIGITS = 6
_ROLE_OF_LETTER = {letter: role for role, letter in LETTERS.items()}


def setting(solution: Solution, name: str, k: int, value: Value | None) -> str:
    """A line that sets a keyword of the k-th free unknown."""
    return assignment(Key(name, solution.problem.model.free[k].number), value, names_of(solution))


def start_at(solution: Solution, k: int, value: float) -> str:
    """A line that starts an unknown at a value, with the digits that keep the curve where it is."""
    digits = max(digits_to_keep_fit(solution, k, value), _LEAST_START_DIGITS)
    return setting(solution, "A0", k, float(f"{value:.{digits}g}"))


def omitting(solution: Solution, records: Iterable[int]) -> str:
    """A line that leaves out these records too."""
    earlier = [str(first) if first == last else f"{first}-{last}" for first, last in solution.spec.records.omitted]
    return f"OMIT='{', '.join(map(str, [*earlier, *records]))}'"


def holding(solution: Solution, k: int) -> str:
    """A line that fixes an unknown where it is. AFIX alone would put it back at its start, which may be 0."""
    fix = setting(solution, "AFIX", k, "Y")
    if not solution.spec.responses:
        return fix
    return f"{start_at(solution, k, float(solution.values[k]))} {fix}"


def pinning(solution: Solution, k: int) -> str:
    """A line for an unknown that the data cannot fix. One of many groups cannot be held alone, but can be shared."""
    problem = solution.problem
    number = problem.model.free[k].number
    if problem.has_many_groups and len(problem.model.slots[number]) > 1:
        return f"each {names_of(solution).name_of('unknown', number)} by NONE;"
    return holding(solution, k)


def starting_at(solution: Solution, values: Sequence[float]) -> str:
    """A line that starts every unknown."""
    problem = solution.problem
    which = starting_slots(problem, values) if problem.has_many_groups else range(len(values))
    return " ".join(start_at(solution, k, values[k]) for k in which)


def searching(solution: Solution, otherwise: str = "DISPLAY=3") -> str:
    """A line that looks harder for the minimum, unless the search has been made already."""
    solver = solution.spec.solver
    if solver.method is not Method.AUTO:
        return "METHOD='AUTO'"
    moves = {row.note.move for row in solution.iterations if row.note}
    was_searched = solver.restarts is RestartPolicy.ALWAYS or moves & {Move.RESTARTED, Move.RESTARTED_IN_VAIN}
    return otherwise if was_searched or solution.problem.model.linear.all() else "SEARCH='Y'"


def names_of(solution: Solution) -> Settings:
    """Settings that hold only the user's names, with which to spell a line."""
    return Settings(aliases=solution.spec.aliases)


def symbol_name(solution: Solution, symbol: str) -> str:
    """The user's name for a symbol of the model."""
    role = _ROLE_OF_LETTER.get(symbol[0])
    name = names_of(solution).name_of(role, int(symbol[1:])) if role else "INT(...)"
    return "X" if name == "X1" and len(solution.spec.variables) == 1 else name


def redefining(solution: Solution, number: int, text: str) -> str:
    """A line that gives a function a new right side."""
    left = solution.spec.model.definitions[number - 1].left
    return assignment(Key("F", number), Tagged(left, text) if left else text, names_of(solution))


def adding(solution: Solution, response: int, term: str, starts: Mapping[str, float]) -> str | None:
    """A line that adds a term to a response's function. In the term, each new unknown's name is in braces."""
    spec, model = solution.spec, solution.problem.model
    number = spec.responses[response].number
    definition = spec.model.definitions[number - 1]
    if definition.variable or model.is_iterative or not model.has_formula or spec.is_implicit_curve:
        return None
    declared = spec.aliases["unknown"]
    last_number = spec.unknowns[-1].number
    # A declared name takes the next number, which is free only if every unknown has a name.
    if len(declared) not in (0, last_number):
        return None
    if declared:
        spelt = {name: _unused_name(solution, name) for name in starts}
        declaration = f"unknown {', '.join(spelt.values())}; "
    else:
        spelt = {name: f"A{k}" for k, name in enumerate(starts, last_number + 1)}
        declaration = ""
    function = redefining(solution, number, f"{' '.join(definition.text.split())} + {term.format(**spelt)}")
    given = "".join(f" {spelt[name]}={value:.6g}" for name, value in starts.items() if value)
    return declaration + function + given


def _unused_name(solution: Solution, wanted: str) -> str:
    """The name wanted, with a number after it if a variable or a column has that name."""
    names, table = names_of(solution), solution.problem.data.table
    name, suffix = wanted, 1
    while names.variable(name) or (table and table.has_name_like(name)):
        suffix += 1
        name = f"{wanted}{suffix}"
    return name
