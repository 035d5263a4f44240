"""The library's plausible models, fitted to one X and one Y and ranked by AICc."""

import math
from collections.abc import Callable, Generator
from typing import NamedTuple

import numpy as np

from regfit.binding.bind import bind
from regfit.data.table import Table
from regfit.fitting.analysis import Analysis
from regfit.fitting.fit import Fit
from regfit.frontends.trials import for_trials
from regfit.frontends.typed.apply import apply_typed
from regfit.frontends.typed.statements import Names
from regfit.inference.compare import score
from regfit.par.settings import Settings
from regfit.report.numbers import brief, table
from regfit.report.wording.verdict import verdict_of
from regfit.solve.events import Progress, Work
from regfit.support.arrays import Floats
from regfit.support.errors import InputError


def _anywhere(x: Floats) -> bool:
    return True


def _from_zero(x: Floats) -> bool:
    """Whether the X are not negative, and begin no further from zero than their own span."""
    return bool(0 <= x.min() <= np.ptp(x))


def _not_negative(x: Floats) -> bool:
    return bool(x.min() >= 0)


def _like_doses(x: Floats) -> bool:
    """Whether the X could be doses, or the LOG10 of concentrations between 1e-15 and 1e5."""
    return _from_zero(x) or bool(-15 < x.min() < 0 and x.max() < 5)


def _like_kelvins(x: Floats) -> bool:
    return bool(x.min() > 150 and x.max() < 3000)


# Each family from its simplest member, with the X that suit it. A larger member is tried while the last one led.
_FAMILIES: list[tuple[tuple[str, ...], Callable[[Floats], bool]]] = [
    (("line", "polynomial 2", "polynomial 3", "polynomial 4"), _anywhere),
    (("exponential", "exponential 2", "exponential 3"), _anywhere),
    (("power",), _not_negative),
    (("michaelis-menten", "hill"), _from_zero),
    (("logistic",), _anywhere),
    (("dose-response",), _like_doses),
    (("gompertz",), _anywhere),
    (("stretched-exponential",), _from_zero),
    (("weibull",), _from_zero),
    (("arrhenius",), _like_kelvins),
    (("erf-edge",), _anywhere),
    (("broken-line",), _anywhere),
    (("gaussian", "gaussian 2", "gaussian 3", "gaussian 4"), _anywhere),
    (("lorentzian", "lorentzian 2", "lorentzian 3", "lorentzian 4"), _anywhere),
    (("sine", "damped-sine", "sine 2"), _anywhere),
]
# What to try as well, if one of these peaks leads.
_VARIANTS = ("{peaks} + line", "{peaks} + exponential", "pseudo-voigt{count}", "emg{count}")
# A family grows while it is within this many of the leader's rank, and always to its second member.
_NEAR_THE_LEAD = 3
# A model is tried only if it leaves more degrees of freedom than this, since AICc divides by N - P - 2.
_FEW_DEGREES_OF_FREEDOM = 2
# Stands for the logarithm of S in an exact fit's AICc, where S is only rounding. It puts such fits first.
_EXACT_FIT_SCORE = -1e6
# An excess above this is that over an exact fit, and is not shown.
_LARGEST_EXCESS_SHOWN = 1e5


class Suggestion(NamedTuple):
    """A library model and its fit. `excess` is its AICc less that of the best."""

    model: str
    analysis: Analysis
    excess: float = 0.0


def _ranked(found: list[Suggestion]) -> list[Suggestion]:
    """The fits by AICc. Those that did not converge come last, since their S is no measure of the model."""
    scores = [score(each.analysis.solution, checksums=False) for each in found]
    unit = min((each.unit for each in scores if each.unit and each.unit > 0), default=None)
    usable = []
    for suggestion, own in zip(found, scores, strict=True):
        point = suggestion.analysis.solution.point
        is_exact = point and point.residuals_are_rounding
        # Among exact fits, only the number of unknowns counts.
        aicc = _EXACT_FIT_SCORE + 2 * own.unknowns if is_exact else own.criteria(unit)[0]
        if math.isfinite(aicc):
            usable.append((suggestion, aicc))
    if not usable:
        return []
    usable.sort(key=lambda pair: (pair[0].analysis.solution.status != "converged", pair[1]))
    _, best_aicc = usable[0]
    return [each._replace(excess=aicc - best_aicc) for each, aicc in usable]


def _leaders(found: list[Suggestion]) -> list[str]:
    return [each.model for each in _ranked(found)[:_NEAR_THE_LEAD]]


def _peak_variants(leaders: list[str]) -> list[str]:
    """The first sum of peaks among the leaders, on other backgrounds and in other shapes."""
    for model in leaders:
        if model.startswith(("gaussian", "lorentzian")):
            _, blank, count = model.partition(" ")
            return [each.format(peaks=model, count=blank + count) for each in _VARIANTS]
    return []


def suggestions(settings: Settings, data: Table) -> Generator[Progress, None, list[Suggestion]]:
    """Fit the models that suit the X, yielding progress, and return them with the best first."""
    plain = for_trials(settings)
    x = bind(apply_typed("line", Names(plain, data)).settings, data).records.x[0]
    families = [models for models, suits in _FAMILIES if suits(x)]
    found: list[Suggestion] = []

    def try_models(models: list[str]) -> Generator[Progress, None, None]:
        for model in models:
            yield Progress(Work.MODELS, len(found), 0)
            try:
                problem = bind(apply_typed(model, Names(plain, data)).settings, data)
            except InputError:
                continue
            if problem.observations > len(problem.start) + _FEW_DEGREES_OF_FREEDOM:
                fit = Fit(problem)
                yield from (Progress(Work.MODELS, len(found), 0) for _ in fit.unattended())
                found.append(Suggestion(model, fit.analysis()))

    yield from try_models([model for models in families for model in models[:2]])
    for k in (2, 3):  # the third and the fourth members
        leaders = _leaders(found)
        yield from try_models([models[k] for models in families if len(models) > k and models[k - 1] in leaders])
    yield from try_models(_peak_variants(_leaders(found)))
    ranked = _ranked(found)
    if not ranked:
        raise InputError("there are too few records to rank the library's models", hint="Name one, such as line.")
    return ranked


def suggestion_lines(found: list[Suggestion]) -> list[str]:
    """A heading, and then a line for each."""

    def cells(each: Suggestion) -> list[str]:
        solution = each.analysis.solution
        verdict = verdict_of(each.analysis)
        if each.excess == 0:
            excess = "best"
        elif 0 < each.excess < _LARGEST_EXCESS_SHOWN:
            excess = f"+{each.excess:.1f}"
        else:
            excess = ""
        words = verdict.word.lower()
        kinds = ", ".join(dict.fromkeys(warning.kind.replace("_", " ") for warning in verdict.warnings))
        if kinds:
            words += f"; warns of {kinds}"
        return [each.model, f"{excess:>7}", f"{solution.unknown_count:>2}", brief(solution.s_per_dof), words]

    return table(["MODEL", "   AICc", " P", "S/(N-P)", "VERDICT"], map(cells, found), left=5, gap=2)
