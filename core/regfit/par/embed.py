"""A fit as .PAR text that carries its own data, for data that has no file."""

from dataclasses import replace

import numpy as np

from regfit.data.table import Reading, Table
from regfit.errors import printable
from regfit.model.problem import Problem
from regfit.par.columns import column_named
from regfit.par.kinds import Value
from regfit.par.names import resolve
from regfit.par.settings import Key
from regfit.par.writer import write


def with_data_inside(problem: Problem, table: Table) -> str:
    """Data inside a .PAR file has no header and holds only numbers, so columns and groups are numbered."""
    spec = problem.spec
    columns = [np.arange(1.0, len(table) + 1)]
    names = ["record"]
    changes: dict[Key, Value | None] = {Key(name.upper()): None for name in Reading._fields}
    for setting, column in problem.source.columns.items():
        columns.append(table.numbers(column).values)
        names.append(table.heading(column) or setting)
        changes[resolve(setting, replace(spec, aliases={}))[0]] = len(columns)
    each: dict[int, int | str] = {}
    for k, name in spec.each.items():
        labels = table.labels(column_named(spec, table, name, Key("EACH")))
        numbers = {label: float(n) for n, label in enumerate(dict.fromkeys(filter(None, labels)), 1)}
        columns.append(np.array([numbers.get(label, np.nan) for label in labels]))
        names.append(f"{name} ({', '.join(f'{n:.0f} is {label}' for label, n in numbers.items())})")
        each[k] = len(columns)
    spec = replace(spec.with_settings(changes | {Key("NCOL"): len(columns)}), each=each)
    rows = (" ".join(repr(value).removesuffix(".0") for value in row) for row in np.array(columns).T.tolist())
    return f"{write(spec).rstrip()};\n! {printable(' '.join(', '.join(names).split()))}\n" + "\n".join(rows) + "\n"
