"""The faults of constraints that show once they are joined to a model: above all, that they cannot all hold."""

import math
from typing import NamedTuple

import numpy as np

from regfit.formula.intervals import Range, cannot_hold
from regfit.par.settings import Key, Settings
from regfit.par.value_kinds import spell_value
from regfit.problem import Problem
from regfit.spec.fit import FitSpec
from regfit.spec.model import Constraint
from regfit.support import caps
from regfit.support.errors import listing

# The starts of a prediction analysis are typed to a few digits, so they need obey a constraint only this nearly.
_TYPED_PRECISION = 1e-4
_OPEN = (-math.inf, math.inf)


class _Limit(NamedTuple):
    """One limit of an unknown, or its fixed value."""

    text: str
    symbol: str
    allowed: Range


def check_constraints(settings: Settings, problem: Problem) -> None:
    constraints = problem.constraints
    assert constraints
    for constraint, slots in zip(constraints.of_rows, constraints.slots_of_rows, strict=True):
        for k in slots:
            if problem.model.is_change_point[k]:
                cause = f"{problem.names[k]} is the position of a step, which has no derivative for a constraint to use"
                raise settings.error(cause, _key(constraint), hint="Give it limits instead.")
            if not problem.has_full_matrices and len(problem.model.slots[problem.model.free[k].number]) > 1:
                cause = f"a constraint in each group is limited to {caps.UNKNOWNS} unknowns, and EACH makes more"
                raise settings.error(cause, _key(constraint), hint="Fit the groups one by one: regtui batch --by.")
    _check_possible(settings, problem.spec)
    if problem.spec.planned:
        excess = constraints.excess(problem.start)
        gaps = np.where(constraints.is_equality, np.abs(excess.values), excess.values)
        allowed = _TYPED_PRECISION * (excess.sizes + np.abs(excess.gradients) @ np.abs(problem.start))
        for constraint, holds in zip(constraints.of_rows, gaps <= allowed, strict=True):
            if not holds:
                cause = f"a prediction analysis is made at the starts, and they do not obey {constraint.text}"
                raise settings.error(cause, _key(constraint), hint="Give starts that do.")


def _key(constraint: Constraint) -> Key:
    return Key("CONSTRAINT", constraint.number)


def _check_possible(settings: Settings, spec: FitSpec) -> None:
    """Refuse what is proved impossible, and name a set from which nothing can be spared."""
    conflict: list[Constraint | _Limit] = [*spec.constraints, *_limits(spec)]
    if not _conflicts(conflict, spec):
        return
    for each in reversed(conflict.copy()):
        others = [other for other in conflict if other is not each]
        if _conflicts(others, spec):
            conflict = others
    texts = [each.text for each in conflict]
    how = {1: "can never hold", 2: "cannot both hold"}.get(len(texts), "cannot all hold")
    last = [each for each in conflict if isinstance(each, Constraint)][-1]
    hint = f"Change {'it' if len(texts) == 1 else 'one'}, or drop {last.text} with CONSTRAINT({last.number})=NONE."
    raise settings.error(f"{listing(texts, len(texts))} {how}", _key(last), hint=hint)


def _limits(spec: FitSpec) -> list[_Limit]:
    found = []
    for each in spec.unknowns:
        name, symbol = each.name, f"A{each.number}"
        if not any(symbol in constraint.names for constraint in spec.constraints):
            continue
        if each.fixed:
            found.append(_Limit(f"{name} == {spell_value(each.start)} (fixed)", symbol, (each.start, each.start)))
            continue
        if each.lower > -math.inf:
            found.append(_Limit(f"{name} >= {spell_value(each.lower)}", symbol, (each.lower, math.inf)))
        if each.upper < math.inf:
            found.append(_Limit(f"{name} <= {spell_value(each.upper)}", symbol, (-math.inf, each.upper)))
    return found


def _conflicts(conditions: list[Constraint | _Limit], spec: FitSpec) -> bool:
    box = {f"A{each.number}": _OPEN for each in spec.unknowns}
    box |= {f"Q{each.number}": (each.value, each.value) for each in spec.model.constants}
    excesses = []
    for each in conditions:
        if isinstance(each, _Limit):
            low, high = box[each.symbol]
            box[each.symbol] = max(low, each.allowed[0]), min(high, each.allowed[1])
            continue
        excesses.append(each.lesser - each.greater)
        if each.is_equality:
            excesses.append(each.greater - each.lesser)
    return cannot_hold(excesses, box)
