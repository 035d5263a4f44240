"""A proof of impossibility agrees with linear programming, and is never found where a point is known."""

import math

import numpy as np
from scipy.optimize import linprog

from regfit.formula.codegen import array_function
from regfit.formula.intervals import cannot_hold
from regfit.formula.tree import ZERO, apply, number, symbol

NAMES = ["A1", "A2", "A3"]
OPEN = dict.fromkeys(NAMES, (-math.inf, math.inf))
BINARY = ["+", "-", "*", "/", "MAX", "HYPOT"]
UNARY = ["EXP", "LOG", "SQRT", "ABS", "SIN", "COSH", "neg"]


def test_linear_systems_are_decided_in_any_units():
    random = np.random.default_rng(0)
    for _ in range(60):
        matrix, limits = random.integers(-3, 4, (7, 3)), random.integers(-3, 4, 7)
        scaled = matrix * 10.0 ** random.integers(-9, 9, 3)
        sums = [sum((symbol(name) * factor for name, factor in zip(NAMES, row, strict=True)), ZERO) for row in scaled]
        excesses = [each - float(limit) for each, limit in zip(sums, limits, strict=True)]
        is_infeasible = linprog(np.zeros(3), matrix, limits, bounds=(None, None)).status == 2
        assert cannot_hold(excesses, OPEN) == is_infeasible


def formula(random, depth):
    if not depth:
        return symbol(str(random.choice(NAMES))) if random.random() < 0.75 else number(random.choice([-2, 0.1, 1e6]))
    op = str(random.choice([*BINARY, *UNARY, "^"]))
    if op == "^":
        return formula(random, depth - 1) ** random.choice([2, 3, -1, -2, 0.5])
    return apply(op, *(formula(random, depth - 1) for _ in range(2 if op in BINARY else 1)))


def test_equalities_that_hold_at_a_point_are_never_refuted(monkeypatch):
    monkeypatch.setattr("regfit.formula.intervals._MOST_BOXES", 60)
    random = np.random.default_rng(1)
    for _ in range(60):
        point = dict(zip(NAMES, random.standard_normal(3) * 10.0 ** random.integers(-3, 4, 3), strict=True))
        trees = tuple(formula(random, 2) for _ in range(2))
        with np.errstate(all="ignore"):
            values = array_function(trees)(point)
        gaps = [tree - value for tree, value in zip(trees, values, strict=True) if np.isfinite(value)]
        sides = {name: [OPEN[name], (x, x), (x, math.inf), (-math.inf, x)] for name, x in point.items()}
        box = {name: choices[random.integers(4)] for name, choices in sides.items()}
        assert not cannot_hold([*gaps, *(-gap for gap in gaps)], box)
