"""Where each unknown may plausibly lie, from the shape of the formula and the ranges of the data.

The terms of a sum are about the same size, the argument of EXP or SIN is about 1, and a function
is about the size of its Y. In logarithms these are linear equations for the sizes of the unknowns,
and their solution follows any change of units. This is dimensional analysis, solved by least squares.
"""

import math

import numpy as np

from regfit.formula.codegen import Values
from regfit.formula.derivative import gradient
from regfit.formula.tree import DUMMY, Node, number, opened, symbol, walk
from regfit.model.interface import Scale
from regfit.model.system import System
from regfit.records.records import Records
from regfit.support.arrays import Floats

_MOST_FREQUENCIES = 1500
# The cap on the evenly spaced phases, of which those frequencies take the first.
_MOST_PHASES = 10**6
# An unknown is a frequency or a period only if the angle's rate goes as this power of it at least, of either sign.
_LEAST_POWER = 0.1
# Caps on the logarithm of a size, and on the power to which a size is raised, which keep sizes finite.
_LARGEST_LOG = 300
_LARGEST_EXPONENT = 20
# The span of X is taken to be so many sigmas of a BROADEN.
_SIGMAS_IN_SPAN = 30

_OF_LIKE_TERMS = ("+", "-", "MIN", "MAX", "HYPOT")
_SIZE_KEEPING = ("neg", "ABS", "RE", "IM", "CONJ", "modulus", "imaginary", "FLOOR")
_OSCILLATING = ("SIN", "COS", "SINC", "J0", "J1", "BESSELJ", "BESSELY")
# These are about 1, and say nothing of the size of their arguments.
_OF_ANY_SIZE = ("STEP", "ARG", "cardinal")

# A log size, as coefficients of the unknown log sizes and then a constant. None fits any size.
Form = Floats | None


def find_scales(
    system: System, targets: tuple[Node, ...], symbols: tuple[str, ...], constants: Values, xs: Values, records: Records
) -> dict[str, Scale]:
    """The scale of each symbol. `xs` has the values of each X, and `constants` those of the other known names."""
    sizes = _Sizes([*symbols, *system.sources], constants, xs, records)
    for target, y in zip(targets, records.y, strict=True):
        largest_y = float(np.fmax.reduce(np.abs(y), initial=0.0))
        sizes.equate(sizes.of(target), sizes.constant(largest_y))
    for name, function in system.recursive.items():
        sizes.equate(sizes.of(function), sizes.variable(name))
    for name, integral in system.integrals.items():
        sizes.equate(sizes.of(integral.initial), sizes.variable(name))
        for dose in integral.doses:
            sizes.equate(sizes.of(dose), sizes.variable(name))
        rate = sizes.of(integral.integrand)
        span = sizes.constant(sizes.span(integral.variable))
        if rate is not None and span is not None:
            sizes.equate(rate + span, sizes.variable(name))
    # The row of zeros gives the matrix its shape where there is no equation.
    equations = np.array([*sizes.equations, np.zeros(len(sizes.names) + 1)])
    logs = np.linalg.lstsq(equations[:, :-1], -equations[:, -1], rcond=None)[0]
    found = dict(zip(sizes.names, _from_logs(logs).tolist(), strict=True))
    return {name: Scale(found[name], sizes.positions.get(name), sizes.frequencies.get(name)) for name in symbols}


def _from_logs(logs: Floats) -> Floats:
    return np.asarray(np.exp(np.clip(logs, -_LARGEST_LOG, _LARGEST_LOG)))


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
        if not 0 < abs(value) < math.inf:
            return None
        return np.append(np.zeros(len(self.names)), math.log(abs(value)))

    def variable(self, name: str) -> Floats:
        form = np.zeros(len(self.names) + 1)
        form[self.names.index(name)] = 1
        return form

    def equate(self, left: Form, right: Form) -> Form:
        """Note that two sizes are equal, and give the one that they share."""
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
        if node.op in _OF_LIKE_TERMS:
            common = self.equate(*forms)
            shifted = self.shift(node)
            return common if shifted is None else shifted
        if node.op == "IF":
            _, if_true, if_false = forms
            return self.equate(if_true, if_false)
        if node.op == "FLOOR":
            self.note_period(node.args[0] * math.tau)
        if node.op in _SIZE_KEEPING:
            return forms[0]
        if node.op in ("*", "/"):
            return self.of_product(node.op, *forms)
        if node.op in ("SQRT", "^"):
            return self.of_power(node)
        return self.of_function(node, forms)

    def of_product(self, op: str, left: Form, right: Form) -> Form:
        if left is None or right is None:
            return None
        return left + right if op == "*" else left - right

    def of_power(self, node: Node) -> Form:
        """An exponent is about 1, and is taken as 1 unless it is a number."""
        base = self.forms[node.args[0]]
        if node.op == "SQRT":
            power = 0.5
        else:
            exponent = node.args[1]
            self.equate(self.forms[exponent], self.constant(1))
            power = exponent.value if exponent.op == "number" else 1.0
        if base is None:
            return None
        return base * min(max(power, -_LARGEST_EXPONENT), _LARGEST_EXPONENT)

    def of_function(self, node: Node, forms: list[Form]) -> Form:
        """A function such as EXP or SIN is about 1, and so are its arguments."""
        unity = self.constant(1)
        if node.op in _OSCILLATING:
            self.note_period(node.args[-1])
        if node.op == "ATAN2":
            self.equate(*forms)
        elif node.op not in _OF_ANY_SIZE:
            for form in forms:
                self.equate(form, unity)
        return unity

    def of_sum(self, node: Node) -> Form:
        """A convolution is like its function, with a narrow Gaussian. An integral is its integrand times its range."""
        if node.op == "SUM":  # it is like its first term, unless the variable is zero there
            return self.of(opened(node, number(node.args[0].value or 1)))
        if node.op != "INTEGRAL":
            x = node.args[0]
            if node.op == "BROADEN" and x.name in self.ranges:
                sigma = node.args[1]
                self.equate(self.forms[sigma], self.constant(self.span(x.name) / _SIGMAS_IN_SPAN))
            return self.of(opened(node, x))
        lower, upper = node.args[:2]
        for end in (upper, lower):
            if self.forms[end] is not None:
                return self.of_product("*", self.of(opened(node, end)), self.forms[end])
        # Limits of 0 or INF give no size, but the integrand may still give equations.
        self.of(opened(node, symbol(DUMMY)))
        return None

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
        variables = sorted(angle.names.intersection(self.ranges))
        for x, rate in gradient(angle, variables).items():
            unknowns = [each for each in rate.names if each in self.names]
            form = self.of(rate) if len(unknowns) == 1 else None
            if form is None:
                continue
            # The rate is about factor * unknown^power.
            power, log_factor = form[self.names.index(unknowns[0])], form[-1]
            if abs(power) >= _LEAST_POWER and self.span(x):
                # From one radian across the data up to half a turn a record, which is Nyquist's limit.
                phases = np.linspace(1.0, math.pi * self.count, min(2 * self.count, _MOST_PHASES))
                rates = phases[:_MOST_FREQUENCIES] / self.span(x)
                self.frequencies[unknowns[0]] = _from_logs((np.log(rates) - log_factor) / power)
