"""How each name of a free formula was read, so that a misspelt column cannot pass for an unknown."""

import re
from collections.abc import Mapping

from regfit.data.table import Table, identifier
from regfit.library.shapes import SHAPES, as_function
from regfit.problem import Problem
from regfit.records.dataset import Role
from regfit.support.errors import did_you_mean, listing

_MOST_UNKNOWNS_NAMED = 40
# A shorter name is not taken for a misspelt column.
_SHORTEST_MISSPELT = 3
# Library shapes whose names are also usual ones for an unknown.
_ALSO_UNKNOWNS = ("power", "hill")
_POWER_OF_E = r"\be\s*(\^|\*\*)"


def describe_names(problem: Problem) -> list[str]:
    """A sentence that says what each name is, and then one for each unknown that may not be meant as one."""
    spec, table = problem.spec, problem.data.table
    if table is None:
        return []
    unknowns = [unknown.name for unknown in spec.unknowns]
    clauses = [*_variable_clauses(problem, table), *_input_clauses(problem, table)]
    clauses += [f"{each.name} is the constant {each.value:g}" for each in spec.model.constants]
    predicate = "are unknowns" if len(unknowns) > 1 else "is an unknown"
    clauses.append(f"{listing(unknowns, _MOST_UNKNOWNS_NAMED)} {predicate}")
    return [
        "; ".join(clauses) + ".",
        *_misspelt_columns(problem, table, unknowns),
        *_mistaken_for_functions(problem, unknowns),
    ]


def _side_columns(problem: Problem) -> Mapping[str, int]:
    return problem.data.assignment.side if problem.data.assignment else {}


def _variable_clauses(problem: Problem, table: Table) -> list[str]:
    spec, columns = problem.spec, problem.data.columns
    is_plain_x = not spec.aliases["independent"] and len(spec.variables) == 1
    # A response such as LOG(y) is not itself its column.
    y_names = dict(enumerate(spec.aliases["dependent"], 1))
    roles = [(y_names.get(each.number, each.name), (Role.Y, each.number)) for each in spec.responses]
    roles += [("X" if is_plain_x else each.name, (Role.X, each.number)) for each in spec.variables]
    return [f"{name} is {table.describe(columns[role])}" for name, role in roles if role in columns]


def _input_clauses(problem: Problem, table: Table) -> list[str]:
    """What is said of logged inputs, doses and measured responses."""
    model = problem.spec.model
    clauses = []
    for each in model.inputs:
        how = "held from record to record" if each.held else "linear between its records"
        clauses.append(f"{each.name} is {table.describe(problem.data.columns[Role.X, each.number])}, {how}")
    for column in model.side_columns:
        if column.number != column.along:
            what = "a measured response" if column in model.measured_responses else "read for the doses"
            clauses.append(f"{column.name} is {table.describe(_side_columns(problem)[column.symbol])}, {what}")
    return clauses


def _misspelt_columns(problem: Problem, table: Table, unknowns: list[str]) -> list[str]:
    used = {*problem.data.columns.values(), *_side_columns(problem).values()}
    unused = [identifier(table.heading(k)) for k in table.positions() if k not in used]
    notes = []
    for name in unknowns:
        if len(name) >= _SHORTEST_MISSPELT and (hint := did_you_mean(name, unused)):
            notes.append(f"{name} is fitted as an unknown. {hint}")
    return notes


def _mistaken_for_functions(problem: Problem, unknowns: list[str]) -> list[str]:
    """Notes on unknowns that may have been meant as a library shape, or as the base of EXP."""
    notes = []
    for name in unknowns:
        shape = name.lower()
        if shape in SHAPES and shape not in _ALSO_UNKNOWNS:
            notes.append(
                f"{name} is fitted as an unknown. For the library's shape, write {as_function(shape).heading}."
            )
    model = problem.spec.model
    formulas = " ".join(f"{each.text} {each.initial}" for each in (*model.definitions, *model.own))
    if "e" in unknowns and re.search(_POWER_OF_E, formulas):
        notes.append("e is fitted as an unknown. For a power of 2.718..., write EXP(...).")
    return notes
