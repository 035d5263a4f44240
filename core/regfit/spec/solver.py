"""How the minimum is sought."""

from enum import Enum, auto
from typing import NamedTuple


class Method(Enum):
    AUTO = auto()
    REGRESS = auto()
    GAUSS_NEWTON = auto()
    STEEPEST = auto()
    NEWTON = auto()
    MARQUARDT = auto()
    TRUST_REGION = auto()
    CORRECTED = auto()


class RestartPolicy(Enum):
    """When AUTO looks beyond the first minimum that it finds."""

    WHEN_NEEDED = auto()
    ALWAYS = auto()
    NEVER = auto()


class TrustRegionSpec(NamedTuple):
    """IMSL's stopping tests and limits. None leaves the choice to the method."""

    gradient_tolerance: float | None = None
    step_tolerance: float | None = None
    change_tolerance: float | None = None
    small_s: float | None = None
    radius: float | None = None
    most_evaluations: int = 400
    most_jacobians: int = 400


class SolverSpec(NamedTuple):
    """The method and its settings.

    A fit waits after `iterations`. With nobody to ask it goes on, unless the user chose that number.
    """

    method: Method = Method.AUTO
    restarts: RestartPolicy = RestartPolicy.WHEN_NEEDED
    step_factor: float = 1.0
    tolerance: float = 1e-3
    iterations: int = 15
    iterations_chosen: bool = False
    longest_step: float | None = None
    line_tolerance: float = 0.9
    trust_region: TrustRegionSpec = TrustRegionSpec()
