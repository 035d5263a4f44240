"""The noise model that a FitSpec asks for. Those that most fits do without are loaded late."""

import numpy as np

from regfit.noise.gaussian import Gaussian
from regfit.noise.interface import Noise
from regfit.records.records import Records
from regfit.spec.fit import FitSpec
from regfit.spec.noise import NoiseKind, Weights


def noise_class(kind: NoiseKind) -> type[Noise]:
    """The class of a kind of noise, which can say what it conflicts with before there are any records."""
    match kind:
        case NoiseKind.GAUSSIAN:
            return Gaussian
        case NoiseKind.POISSON:
            from regfit.noise.poisson import Poisson

            return Poisson


def noise_for(spec: FitSpec, records: Records) -> Noise:
    match spec.noise.kind:
        case NoiseKind.GAUSSIAN:
            return _normal_errors(spec, records)
        case NoiseKind.POISSON:
            from regfit.noise.poisson import Poisson

            return Poisson(len(spec.responses))


def _normal_errors(spec: FitSpec, records: Records) -> Noise:
    """Normal errors, wrapped in whatever else is asked for: calculated sigmas, errors in X and a robust loss."""
    wanted = spec.noise
    rules = [response.sigma_rule for response in spec.responses]
    absolute = wanted.absolute or spec.planned
    noise = Gaussian(rules, absolute, complete=not any(np.isnan(y).any() for y in records.y))
    if wanted.weights is Weights.CALCULATED:
        from regfit.noise.calculated import CalculatedSigmas

        noise = CalculatedSigmas(rules, absolute)
    if spec.is_implicit_curve:
        from regfit.noise.distances import Distances

        noise = Distances(rules, absolute)
    elif records.has_x_errors:
        from regfit.noise.x_errors import XErrors

        noise = XErrors(noise, wanted.orthogonal)
    if wanted.loss:
        from regfit.noise.robust import Robust

        return Robust(noise, wanted.loss, wanted.loss_scale)
    return noise
