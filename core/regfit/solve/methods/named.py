"""The methods that run alone, by name."""

from collections.abc import Callable

from regfit.solve.events import Iterations, Run
from regfit.solve.methods import corrected, gauss_newton, marquardt, newton, regress, steepest, trust_region
from regfit.solve.point import Point
from regfit.spec.solver import Method

NAMED: dict[Method, Callable[[Run, Point], Iterations]] = {
    Method.REGRESS: regress.solve,
    Method.GAUSS_NEWTON: gauss_newton.solve,
    Method.STEEPEST: steepest.solve,
    Method.NEWTON: newton.solve,
    Method.MARQUARDT: marquardt.solve,
    Method.TRUST_REGION: trust_region.solve,
    Method.CORRECTED: corrected.solve,
}
