"""Where each unknown may plausibly lie, from the shape of the formula and the ranges of the data.

The terms of a sum are about the same size, the argument of EXP or SIN is about 1, and a function
is about the size of its Y. In logarithms these are linear equations for the sizes of the unknowns,
and their solution follows any change of units. This is dimensional analysis, solved by least squares.
"""

import math

import numpy as np

from regfit.formula.codegen import Values
from regfit.formula.derivative import gradient
from regfit.formula.tree import DUMMY, Node, opened, symbol, walk
from regfit.model.interface import Scale
from regfit.model.system import System
from regfit.records.records import Records
from regfit.support.arrays import Floats

_MOST_FREQUENCIES = 1500
# A log size, as coefficients of the unknown log sizes and then a constant. None fits any size.
Form = Floats | None


def find_scales(
    system: System, targets: tuple[Node, ...], symbols: tuple[str, ...], constants: Values, xs: Values, records: Records
) -> dict[str, Scale]:
    sizes = _Sizes([*symbols, *system.sources], constants, xs, records)
    for target, y in zip(targets, records.y, strict=True):
        sizes.equate(sizes.of(target), sizes.constant(float(np.fmax.reduce(np.abs(y), initial=0.0))))
    for name, function in system.recursive.items():
        sizes.equate(sizes.of(function), sizes.variable(name))
    for name, integral in system.integrals.items():
        sizes.equate(sizes.of(integral.initial), sizes.variable(name))
        for dose in integral.doses:
            sizes.equate(sizes.of(dose), sizes.variable(name))
        rate, span = sizes.of(integral.integrand), sizes.constant(sizes.span(integral.variable))
        if rate is not None and span is not None:
            sizes.equate(rate + span, sizes.variable(name))
    equations = np.array([*sizes.equations, np.zeros(len(sizes.names) + 1)])
    logs = np.clip(np.linalg.lstsq(equations[:, :-1], -equations[:, -1], rcond=None)[0], -300, 300)
    found = dict(zip(sizes.names, np.exp(logs).tolist(), strict=True))
    return {name: Scale(found[name], sizes.positions.get(name), sizes.frequencies.get(name)) for name in symbols}


class _Sizes:
    """Gathers the equations. Each method that gives a Form gives the log size of a node."""

    def __init__(self, names: list[str], constants: Values, xs: Values, records: Records) -> None:
        self.names = names
        self.constants = constants
        self.count = len(records)
        self.ranges = {name: (float(x.min()), float(x.max())) for name, x in xs.items()}
        self.equations: list[Floats] = []
        self.forms: dict[Node, Form] = {}
        self.positions: dict[str, tuple[float, float]] = {}
        self.frequencies: dict[str, Floats] = {}

    def span(self, name: str) -> float:
        low, high = self.ranges[name]
        return high - low or abs(high)

    def constant(self, value: float) -> Form:
        return np.append(np.zeros(len(self.names)), math.log(abs(value))) if 0 < abs(value) < math.inf else None

    def variable(self, name: str) -> Floats:
        form = np.zeros(len(self.names) + 1)
        form[self.names.index(name)] = 1
        return form

    def equate(self, left: Form, right: Form) -> Form:
        if left is not None and right is not None:
            self.equations.append(left - right)
        return right if left is None else left

    def of(self, root: Node) -> Form:
        for node in walk([root]):
            if node not in self.forms:
                self.forms[node] = self.operation(node) if node.args else self.leaf(node)
        return self.forms[root]

    def leaf(self, node: Node) -> Form:
        if node.name in self.names:
            return self.variable(node.name)
        if node.name in self.ranges:
            return self.constant(max(map(abs, self.ranges[node.name])))
        return self.constant(float(self.constants.get(node.name, node.value)))

    def operation(self, node: Node) -> Form:
        if node.body:
            return self.of_sum(node)
        forms = [self.forms[arg] for arg in node.args]
        left, right, unity = forms[0], forms[-1], self.constant(1)
        if node.op in ("+", "-", "MIN", "MAX", "HYPOT"):
            common = self.equate(left, right)
            return shifted if (shifted := self.shift(node)) is not None else common
        if node.op == "IF":
            return self.equate(forms[1], right)
        if node.op in ("neg", "ABS", "RE", "IM", "CONJ", "modulus", "imaginary", "FLOOR"):
            return left
        if node.op in ("*", "/"):
            return None if left is None or right is None else left + right * (1 if node.op == "*" else -1)
        if node.op == "SQRT":
            return None if left is None else left / 2
        if node.op == "^":
            self.equate(right, unity)
            exponent = node.args[1].value if node.args[1].op == "number" else 1.0
            return None if left is None else left * min(max(exponent, -20), 20)
        if node.op in ("SIN", "COS", "SINC", "J0", "J1", "BESSELJ", "BESSELY"):
            self.note_period(node.args[-1])
        if node.op == "ATAN2":
            self.equate(left, right)
        elif node.op not in ("STEP", "ARG", "cardinal"):
            for form in forms:
                self.equate(form, unity)
        return unity

    def of_sum(self, node: Node) -> Form:
        """A convolution is like its function, with a narrow Gaussian. An integral is its integrand times its range."""
        if node.op != "INTEGRAL":
            if node.op == "BROADEN" and node.args[0].name in self.ranges:
                self.equate(self.forms[node.args[1]], self.constant(self.span(node.args[0].name) / 30))
            return self.of(opened(node, node.args[0]))
        ends = [end for end in node.args[1::-1] if self.forms[end] is not None]
        integrand = self.of(opened(node, ends[0] if ends else symbol(DUMMY)))
        length = self.forms[ends[0]] if ends else None
        return None if integrand is None or length is None else integrand + length

    def shift(self, node: Node) -> Form:
        """In X - A, the unknown is a position among the data, and the difference is as wide as they are."""
        for x, other in (node.args, node.args[::-1]):
            if x.name in self.ranges and other.names.isdisjoint(self.ranges):
                low, high = self.ranges[x.name]
                if other.name and node.op != "+":
                    self.positions[other.name] = low, high
                return self.constant(self.span(x.name)) if node.op == "-" else None
        return None

    def note_period(self, angle: Node) -> None:
        """List values of a frequency or period that are spaced evenly in the phase across the data."""
        for name, rate in gradient(angle, sorted(angle.names.intersection(self.ranges))).items():
            unknowns = [each for each in rate.names if each in self.names]
            form = self.of(rate) if len(unknowns) == 1 else None
            if form is not None and abs(power := form[self.names.index(unknowns[0])]) >= 0.1 and self.span(name):
                phases = np.linspace(1.0, math.pi * self.count, min(2 * self.count, 10**6))[:_MOST_FREQUENCIES]
                logs = (np.log(phases / self.span(name)) - form[-1]) / power
                self.frequencies[unknowns[0]] = np.exp(np.clip(logs, -300, 300))
