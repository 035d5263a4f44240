"""Fits of a response that is zero in every record, where the formula and not the data may decide the result.

A formula that can vanish everywhere fits such a response exactly. And the curve 0 = f stays where it is when
f is multiplied by any number. Both are told from the formula's values at points that lie off the data.
"""

from dataclasses import replace

import numpy as np

from regfit.problem import Problem
from regfit.records.records import Records
from regfit.support.arrays import Floats, Mask

_PROBES = 50
# A formula has vanished if it is below this part of what its unknowns could make it.
_VANISHED = 1e-10
# Two sets of values are in proportion if their ratios agree to this.
_SAME_RATIO = 1e-6


def _probes(problem: Problem) -> Records:
    """Some records, each moved at random by up to the span of the data."""
    records = problem.records.take(problem.records.sample_rows(_PROBES))
    generator = np.random.default_rng(0)
    spans = [np.ptp(x) or abs(x[0]) or 1.0 for x in records.x]
    moved = [x + span * generator.random(len(x)) for x, span in zip(records.x, spans, strict=True)]
    return replace(records, x=moved)


@np.errstate(all="ignore")
def vanishes(problem: Problem, a: Floats) -> bool:
    """Whether the formula is zero wherever the data might have been."""
    probes = _probes(problem)
    model = problem.model.fresh()
    (table,) = model.widened(model.evaluate(a, probes, jacobian=True), probes)
    table = np.abs(table[:, np.isfinite(table).all(axis=0)])
    if not table.size:
        return False
    return bool(table[-1].max() <= _VANISHED * (problem.typical @ table[:-1]).max())


@np.errstate(all="ignore")
def only_scale(problem: Problem, a: Floats, unknowns: Mask) -> bool:
    """Whether doubling these unknowns does no more than multiply the formula by a number."""
    probes, model = _probes(problem), problem.model.fresh()
    before, after = (model.evaluate(values, probes)[0, -1] for values in (a, np.where(unknowns, 2 * a, a)))
    ratios = after / before
    ratios = ratios[np.isfinite(ratios)]
    return bool(len(ratios) and np.ptp(ratios) <= _SAME_RATIO and abs(ratios[0] - 1) > _SAME_RATIO)


@np.errstate(all="ignore")
def leading_coefficient(problem: Problem, a: Floats, candidates: Mask) -> int:
    """The candidate that is safest to fix at 1: that with the largest part in the combination nearest to zero."""
    sample = problem.records.take(problem.records.sample_rows(_PROBES))
    model = problem.model.fresh()
    (table,) = model.widened(model.evaluate(a, sample, jacobian=True), sample)
    terms = np.nan_to_num(table[:-1][candidates], posinf=0.0, neginf=0.0)
    sizes = np.linalg.norm(terms, axis=1, keepdims=True)
    terms = terms / np.where(sizes > 0, sizes, 1.0)
    _, combinations = np.linalg.eigh(terms @ terms.T)
    # A constant term is a poor choice, since it is zero for any curve through the origin.
    parts = np.abs(combinations[:, 0]) * np.std(terms, axis=1)
    return int(np.flatnonzero(candidates)[parts.argmax()])
