"""How each name of a free formula was read, so that a misspelt column cannot pass for an unknown."""

import re

from regfit.data.table import identifier
from regfit.library.shapes import SHAPES, as_function
from regfit.problem import Problem
from regfit.records.dataset import Role
from regfit.support.errors import did_you_mean, listing


def describe_names(problem: Problem) -> list[str]:
    spec, table, columns = problem.spec, problem.data.table, problem.data.columns
    if table is None:
        return []
    roles = [(each.name, (Role.Y, each.number)) for each in spec.responses]
    is_plain_x = not spec.aliases["independent"] and len(spec.variables) == 1
    roles += [("X" if is_plain_x else each.name, (Role.X, each.number)) for each in spec.variables]
    lines = [f"{name} is {table.describe(columns[part])}" for name, part in roles if part in columns]
    for each in spec.model.inputs:
        how = "held from record to record" if each.held else "linear between its records"
        lines.append(f"{each.name} is {table.describe(columns[Role.X, each.number])}, {how}")
    side = problem.data.assignment.side if problem.data.assignment else {}
    for column in spec.model.side_columns:
        what = "a measured response" if column in spec.model.measured_responses else "read for the doses"
        lines += [f"{column.name} is {table.describe(side[column.symbol])}, {what}"] * (column.number != column.along)
    lines += [f"{each.name} is the constant {each.value:g}" for each in spec.model.constants]
    unknowns = [unknown.name for unknown in spec.unknowns]
    lines.append(f"{listing(unknowns, 40)} {'are unknowns' if len(unknowns) > 1 else 'is an unknown'}")
    spare = [identifier(table.heading(k)) for k in range(table.width) if k not in (*columns.values(), *side.values())]
    doubts = [
        f"{n} is fitted as an unknown. {hint}" for n in unknowns if len(n) > 2 and (hint := did_you_mean(n, spare))
    ]
    for name in (each for each in unknowns if each.lower() in SHAPES and each.lower() not in ("power", "hill")):
        doubts.append(
            f"{name} is fitted as an unknown. For the library's shape, write {as_function(name.lower()).heading}."
        )
    formulas = " ".join(f"{each.text} {each.initial}" for each in (*spec.model.definitions, *spec.model.own))
    if "e" in unknowns and re.search(r"\be\s*(\^|\*\*)", formulas):
        doubts.append("e is fitted as an unknown. For a power of 2.718..., write EXP(...).")
    return ["; ".join(lines) + ".", *doubts]
