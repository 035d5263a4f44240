"""Normal errors whose sigmas follow the calculated Y, and not the measured one.

The weights are recomputed at each iteration and held within it. The fit therefore solves the
quasi-likelihood equations J'W(Y - YCALC) = 0 (Wedderburn, 1974), and is not the least of S.
"""

from collections.abc import Sequence

import numpy as np

from regfit.model.interface import Model
from regfit.noise.gaussian import Gaussian, per_record
from regfit.noise.interface import Fitted, Signature
from regfit.noise.whitening import covariances, whiten
from regfit.records.records import Records
from regfit.spec.noise import Sigma, SigmaType
from regfit.support.arrays import Floats, Mask


class CalculatedSigmas(Gaussian):
    reweighted = True
    is_ordinary = False
    can_stack = False

    def rows(self, model: Model, a: Floats, records: Records, jacobian: bool, weights_at: Floats | None) -> Floats:
        table = model.evaluate(a, records, jacobian)
        curve = table[:, -1] if weights_at is None else model.evaluate(weights_at, records)[:, -1]
        missing = np.isnan(records.y)
        matrices = covariances(self.sigma_y(records, curve), sigma_x=[], by_x=table[:, :0], missing=missing)
        table[:, -1] = records.y - table[:, -1]
        return whiten(np.where(missing[:, None], 0.0, table), matrices)

    def sigma_y(self, records: Records, calculated: Floats) -> Sequence[Sigma]:
        return [rule.for_calculated().sigma(values) for rule, values in zip(self.rules, calculated, strict=True)]

    def new_sigmas(self, records: Records, calculated: Floats, by_x: Floats) -> Floats:
        return per_record(self.sigma_y(records, calculated), len(records))

    def signature(self, fit: Fitted) -> Signature:
        rules = [rule.for_calculated() for rule in self.rules]
        return Signature(basis=np.array([(rule.type, rule.constant) for rule in rules], dtype=float))

    def deviance(self, fit: Fitted) -> float | None:
        """The quasi-deviance, 2 * integral of (Y - t) / sigma(t)^2 from YCALC to Y. It is least at the fit."""
        total = fit.s - float(np.square(fit.residuals()).sum())  # the priors' part
        for rule, y, mean in zip(self.rules, fit.records.y, fit.calculated(), strict=True):
            present = ~np.isnan(y)
            # A negative curve counts as its mirror image.
            y = y[present] * np.sign(mean[present])
            mean = np.abs(mean[present])
            log_ratio = np.log(np.where(y == 0, 1.0, np.abs(y)) / mean)
            is_proportional = rule.type is SigmaType.PROPORTIONAL
            terms = y / mean - 1 - log_ratio if is_proportional else y * log_ratio - (y - mean)
            total += 2 * float(terms.sum()) / rule.constant**2
        return total

    def unweighted(self, model: Model, a: Floats, records: Records) -> Mask | None:
        return np.asarray(self.residual_sigmas(model, a, records).sum(axis=0) == 0)
