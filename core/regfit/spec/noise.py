"""What is assumed of the errors of the data."""

from enum import Enum, IntEnum, auto
from typing import NamedTuple

import numpy as np

from regfit.support.arrays import Floats

# One sigma for every record, or one for each.
Sigma = Floats | float


class SigmaType(IntEnum):
    """How a sigma depends on its value. The numbers are REGRESS's."""

    ZERO = 0
    UNIT = 1
    CONSTANT = 2
    PROPORTIONAL = 3
    SQUARE_ROOT = 4


class SigmaRule(NamedTuple):
    """How a variable's sigmas follow from its values, unless they are read `from_column`."""

    type: SigmaType = SigmaType.UNIT
    constant: float = 1.0
    from_column: bool = False

    @property
    def follows_values(self) -> bool:
        return self.type in (SigmaType.PROPORTIONAL, SigmaType.SQUARE_ROOT) and not self.from_column

    def sigma(self, values: Floats) -> Sigma:
        match self.type:
            case SigmaType.ZERO:
                return 0.0
            case SigmaType.UNIT:
                return 1.0
            case SigmaType.CONSTANT:
                return self.constant
            case SigmaType.PROPORTIONAL:
                return self.constant * np.abs(values)
            case SigmaType.SQUARE_ROOT:
                return self.constant * np.sqrt(np.abs(values))

    def for_calculated(self) -> "SigmaRule":
        """The rule for a calculated Y: that of counts, unless the sigmas are proportional."""
        return self if self.type is SigmaType.PROPORTIONAL else self._replace(type=SigmaType.SQUARE_ROOT)


class NoiseKind(Enum):
    """The distribution of the errors of Y. `noise/choice.py` has the class of each."""

    GAUSSIAN = auto()
    POISSON = auto()


class Weights(Enum):
    """Where the sigmas of Y come from: the data, the calculated Y, or the scatter of replicates."""

    GIVEN = auto()
    CALCULATED = auto()
    REPLICATES = auto()


class Loss(Enum):
    HUBER = auto()
    SOFT_L1 = auto()
    CAUCHY = auto()


class NoiseSpec(NamedTuple):
    """The noise model that is asked for.

    `absolute` trusts the data's sigmas; otherwise they are scaled to the scatter of the residuals.
    `orthogonal` treats errors in X by orthogonal distance regression.
    """

    weights: Weights = Weights.GIVEN
    orthogonal: bool = False
    loss: Loss | None = None
    loss_scale: float = 1.0
    absolute: bool = False
    kind: NoiseKind = NoiseKind.GAUSSIAN

    @property
    def takes_sigmas(self) -> bool:
        """Whether the user says how large the errors are. Other distributions fix the variance by the mean."""
        return self.kind is NoiseKind.GAUSSIAN

    @property
    def follows_curve(self) -> bool:
        """Whether the sigmas of Y come from the calculated values."""
        return self.weights is Weights.CALCULATED or not self.takes_sigmas
