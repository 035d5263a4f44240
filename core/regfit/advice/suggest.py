"""The library's plausible models, fitted to one X and one Y and ranked by AICc."""

import math
from collections.abc import Callable, Generator
from typing import NamedTuple

import numpy as np

from regfit.binding.bind import bind
from regfit.data.table import Table
from regfit.fitting.analysis import Analysis
from regfit.fitting.fit import Fit
from regfit.frontends.edit_terms import for_trials
from regfit.frontends.library_models import with_model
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
    return bool(0 <= x.min() <= np.ptp(x))


# Each family from its simplest member, with the X that suit it. A larger member is tried while the last one led.
_FAMILIES: list[tuple[tuple[str, ...], Callable[[Floats], bool]]] = [
    (("line", "polynomial 2", "polynomial 3", "polynomial 4"), _anywhere),
    (("exponential", "exponential 2", "exponential 3"), _anywhere),
    (("power",), lambda x: bool(x.min() >= 0)),
    (("michaelis-menten", "hill"), _from_zero),
    (("logistic",), _anywhere),
    (("dose-response",), lambda x: _from_zero(x) or bool(-15 < x.min() < 0 and x.max() < 5)),
    (("gompertz",), _anywhere),
    (("stretched-exponential",), _from_zero),
    (("weibull",), _from_zero),
    (("arrhenius",), lambda x: bool(x.min() > 150 and x.max() < 3000)),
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


class Suggestion(NamedTuple):
    """`excess` is its AICc less the least."""

    model: str
    analysis: Analysis
    excess: float = 0.0


def _ranked(found: list[Suggestion]) -> list[Suggestion]:
    """Fits that did not converge come last, since their S is no measure of the model."""
    scores = [score(each.analysis.solution, checksums=False) for each in found]
    unit = min((each.unit for each in scores if each.unit and each.unit > 0), default=None)
    criteria = []
    for suggestion, own in zip(found, scores, strict=True):
        point = suggestion.analysis.solution.point
        # Among exact fits, only the number of unknowns counts.
        criteria.append(-1e6 + 2 * own.unknowns if point and point.residuals_are_rounding else own.criteria(unit)[0])
    usable = [pair for pair in zip(found, criteria, strict=True) if math.isfinite(pair[1])]
    usable.sort(key=lambda pair: (pair[0].analysis.solution.status != "converged", pair[1]))
    return [each._replace(excess=aicc - usable[0][1]) for each, aicc in usable]


def suggestions(settings: Settings, data: Table) -> Generator[Progress, None, list[Suggestion]]:
    plain = for_trials(settings)
    x = bind(with_model(plain, data, "line", ""), data).records.x[0]
    families = [models for models, suits in _FAMILIES if suits(x)]
    found: list[Suggestion] = []

    def tried(models: list[str]) -> Generator[Progress, None, None]:
        for model in models:
            yield Progress(Work.MODELS, len(found), 0)
            try:
                problem = bind(with_model(plain, data, model, ""), data)
            except InputError:
                continue
            if problem.observations > len(problem.start) + 2:
                fit = Fit(problem)
                yield from (Progress(Work.MODELS, len(found), 0) for _ in fit.unattended())
                found.append(Suggestion(model, fit.analysis()))

    yield from tried([model for models in families for model in models[:2]])
    for size in (2, 3):
        leaders = [each.model for each in _ranked(found)[:_NEAR_THE_LEAD]]
        yield from tried([models[size] for models in families if len(models) > size and models[size - 1] in leaders])
    leaders = [each.model for each in _ranked(found)[:_NEAR_THE_LEAD]]
    for peaks in [model for model in leaders if model.startswith(("gaussian", "lorentzian"))][:1]:
        yield from tried(
            [each.format(peaks=peaks, count=peaks.lstrip("abcdefghijklmnopqrstuvwxyz")) for each in _VARIANTS]
        )
    if not (ranked := _ranked(found)):
        raise InputError("there are too few records to rank the library's models", hint="Name one, such as line.")
    return ranked


def suggestion_lines(found: list[Suggestion]) -> list[str]:
    """A heading, and then a line for each."""

    def cells(each: Suggestion) -> list[str]:
        solution, verdict = each.analysis.solution, verdict_of(each.analysis)
        doubts = ", ".join(dict.fromkeys(warning.kind.replace("_", " ") for warning in verdict.warnings))
        excess = f"+{each.excess:.1f}" if 0 < each.excess < 1e5 else "best" if not each.excess else ""
        words = verdict.word.lower() + f"; warns of {doubts}" * bool(doubts)
        return [each.model, f"{excess:>7}", f"{len(solution.values):>2}", brief(solution.s_per_dof), words]

    return table(["MODEL", "   AICc", " P", "S/(N-P)", "VERDICT"], map(cells, found), left=5, gap=2)
