"""Words for the findings that the noise model, or the size given to the errors, does not suit the data."""

from typing import assert_never

from regfit.binding.noise_checks import key_of
from regfit.diagnostics.approximation import ExactDiffers
from regfit.diagnostics.counts import LowCounts, NotCounts, TouchesZero
from regfit.diagnostics.scatter import LossScaleTooSmall, ScatterUnlikeSigmas
from regfit.inference.solution import Solution
from regfit.noise.choice import noise_class
from regfit.report.wording.phrases import named_unknowns, of_response
from regfit.report.wording.remedies import setting
from regfit.report.wording.warning_text import WarningText
from regfit.spec.noise import NoiseKind

NoiseFinding = LowCounts | NotCounts | TouchesZero | LossScaleTooSmall | ScatterUnlikeSigmas | ExactDiffers

# A shift of this many sigmas or more is not given as a number.
_HUGE_SHIFT = 100


def noise_warning(finding: NoiseFinding, solution: Solution) -> WarningText:
    problem = solution.problem
    match finding:
        case LowCounts(response, share):
            if solution.spec.noise.follows_curve:
                harm = "the scatter of the residuals is no guide to the sigmas"
            else:
                harm = "weights from the counts themselves pull the curve low"
            text = f"{share:.0%} of the counts{of_response(problem, response)} are below 10, where {harm}."
            return WarningText("counts", text, _choosing_noise(solution, NoiseKind.POISSON))
        case NotCounts(response, record):
            whose = of_response(problem, response)
            text = f"Record {record}{whose} is not a whole count, and Poisson's sigmas are wrong for scaled counts."
            return WarningText("counts", text, problem.noise.labels.scaling_settings)
        case TouchesZero(response, record, negative):
            whose = of_response(problem, response)
            text = f"The curve{whose} is held at zero at record {record}, so the sigmas and intervals are only a guide."
            return WarningText("corner", text, setting(solution, "AMIN", negative[0], 0) if negative else "PROFILE='Y'")
        case LossScaleTooSmall(usual):
            text = "LOSS_SCALE is far below the scatter, so most records count as outliers and the sigmas are unsure."
            return WarningText("loss_scale", text, f"LOSS_SCALE={2 * usual:.2g}")
        case ScatterUnlikeSigmas(p):
            size = "larger" if p < 0.5 else "smaller"
            text = f"The scatter is much {size} than the data's sigmas allow (p = {p:.3g})."
            return WarningText("chi_square", text, problem.noise.labels.scaling_settings)
        case ExactDiffers(k, sigmas):
            shift = f"by {sigmas:.2g} sigma" if sigmas and sigmas < _HUGE_SHIFT else "by more than its sigma allows for"
            text = f"Treating the X errors exactly moves {named_unknowns(problem, [k])} {shift}."
            return WarningText("x_errors", text, "XERRORS='ODR'")
    assert_never(finding)


def _choosing_noise(solution: Solution, kind: NoiseKind) -> str:
    """A line that chooses a noise model, and clears the settings that it cannot be used with."""
    conflicts = noise_class(kind).conflicts(solution.spec)
    return " ".join([f"NOISE='{kind.name}'", *(f"{key_of(conflict)}=NONE" for conflict in conflicts)])
