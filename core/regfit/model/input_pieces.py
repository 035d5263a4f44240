"""Logged inputs inside formulas, as pieces of straight line.

The input Xk becomes Uk + Vk * (t - Kk). Its value U, slope V and knot K are constant between records.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from regfit.formula.codegen import Values
from regfit.formula.tree import Node, substitute, symbol
from regfit.records.logged_inputs import Log, Logs
from regfit.spec.model import Input
from regfit.support.arrays import Floats, Ints

# The name under which each record's experiment is among the values.
EXPERIMENT = "L1"
_LETTERS = "UVK"


def is_piece(name: str) -> bool:
    return name[0] in _LETTERS


def with_pieces(functions: tuple[Node, ...], inputs: Sequence[Input]) -> tuple[Node, ...]:
    """The functions with each input written as its line."""
    meanings = {}
    for each in inputs:
        value, slope, knot = (symbol(f"{letter}{each.number}") for letter in _LETTERS)
        meanings[f"X{each.number}"] = value + slope * (symbol(f"X{each.time}") - knot)
    return tuple(substitute(function, meanings) for function in functions)


def pieces_at(logs: Mapping[int, Log], times: Floats) -> Values:
    """The symbols of one experiment's inputs at these times."""
    return {
        f"{letter}{k}": part
        for k, log in logs.items()
        for letter, part in zip(_LETTERS, log.pieces(times), strict=True)
    }


def pieces_of_records(logs: Logs, inputs: Sequence[Input], experiments: Ints, values: Values) -> Values:
    """The symbols at each record's own time; NaN for a record of no known experiment."""
    found = {f"{letter}{each.number}": np.full(len(experiments), np.nan) for each in inputs for letter in _LETTERS}
    for k in np.unique(experiments[experiments >= 0]).tolist():
        rows = experiments == k
        for each in inputs:
            own = {each.number: logs.experiments[k][each.number]}
            for name, part in pieces_at(own, values[f"X{each.time}"][rows]).items():
                found[name][rows] = part
    return found | {EXPERIMENT: experiments}
