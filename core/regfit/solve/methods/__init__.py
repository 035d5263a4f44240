"""One file a method. Each takes a Run and the first point, and is a generator of events."""

from collections.abc import Callable

from regfit.model.objective import Point
from regfit.solve.events import Iterations, Run
from regfit.solve.methods import corrected, gauss_newton, marquardt, newton, regress, steepest, trust_region

NAMED: dict[str, Callable[[Run, Point], Iterations]] = {
    "REGRESS": regress.solve,
    "GAUSS-NEWTON": gauss_newton.solve,
    "STEEPEST": steepest.solve,
    "NEWTON": newton.solve,
    "MARQUARDT": marquardt.solve,
    "TRUST-REGION": trust_region.solve,
    "CORRECTED": corrected.solve,
}
