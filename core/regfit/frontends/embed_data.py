"""A fit as .PAR text that carries its own data, for data that has no file."""

from dataclasses import replace

import numpy as np

from regfit.binding.columns import KEYWORD_OF, column_named
from regfit.data.table import Reading, Table
from regfit.par.settings import Key, Settings
from regfit.par.value_kinds import Value
from regfit.par.writer import write
from regfit.problem import Problem
from regfit.support.errors import printable


def with_data_inside(settings: Settings, problem: Problem, table: Table) -> str:
    """Data inside a .PAR file has no header and holds only numbers, so columns and groups are numbered."""
    table = problem.data.table or table
    columns = [np.arange(1.0, len(table) + 1)]
    names = ["record"]
    changes: dict[Key, Value | None] = {Key(name.upper()): None for name in Reading._fields if name != "nrec"}
    changes[Key("DATA")] = None
    if table.copies > 1:
        changes |= {Key(name): settings.get(name) * table.copies for name in ("NREC", "NEVL") if settings.has(name)}
        changes |= {Key("STARTREC"): (settings.get("STARTREC") - 1) * table.copies + 1}
    for (role, number), column in problem.data.columns.items():
        columns.append(table.numbers(column).values)
        names.append(table.heading(column) or str(Key(KEYWORD_OF[role], number)))
        changes[Key(KEYWORD_OF[role], number)] = len(columns)
    layout, declared = problem.data.assignment, list(settings.aliases["independent"])
    assert layout
    for side in (each for each in problem.spec.model.side_columns if not each.number):
        declared += [*(f"X{k}" for k in range(len(declared) + 1, problem.spec.x_count + 1)), side.name]
        columns.append(table.numbers(layout.side[side.symbol]).values)
        names.append(side.name)
        changes[Key("XCOL", len(declared))] = len(columns)
    if layout.chosen is not None and layout.belonging is not None:
        # The condition may be on text, so its outcome is kept in its place.
        columns[1:] = [np.where(layout.belonging, each, np.nan) for each in columns[1:]]
        others = [*filter(None, [settings.get("OMIT")]), *map(str, np.flatnonzero(~layout.chosen) + 1)]
        changes |= {Key("WHERE"): None, Key("OMIT"): ", ".join(others) or None}
    settings = settings.with_aliases("independent", declared)
    each: dict[int, int | str] = {}
    for k, name in settings.each.items():
        labels = table.labels(column_named(settings, table, name, Key("EACH")))
        numbers = {label: float(n) for n, label in enumerate(dict.fromkeys(filter(None, labels)), 1)}
        columns.append(np.array([numbers.get(label, np.nan) for label in labels]))
        names.append(f"{name} ({', '.join(f'{n:.0f} is {label}' for label, n in numbers.items())})")
        each[k] = len(columns)
    settings = replace(settings.with_values(changes | {Key("NCOL"): len(columns)}), each=each)
    rows = (" ".join(repr(value).removesuffix(".0") for value in row) for row in np.array(columns).T.tolist())
    return f"{write(settings).rstrip()};\n! {printable(' '.join(', '.join(names).split()))}\n" + "\n".join(rows) + "\n"
