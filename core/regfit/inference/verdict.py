"""The verdict: in plain words, whether to believe a fit, and what to type next if not."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from regfit.errors import counted, listing
from regfit.inference import distributions
from regfit.inference.responses import Response
from regfit.model.callables import free_numbers
from regfit.model.problem import Problem
from regfit.model.weights import loss_terms
from regfit.par.kinds import Value
from regfit.par.names import assignment
from regfit.par.settings import Key
from regfit.solve.corners import slopes_left
from regfit.solve.events import Stop
from regfit.solve.solution import Solution

_HEADLINES = {"converged": "CONVERGED", "not_converged": "NOT CONVERGED", "singular": "SINGULAR", "failed": "FAILED"}
_ILL_CONDITIONED = 1e8
# An unknown that is unsettled at this multiple of its start and its typical size is running away.
_FAR = 1e5


class Finding(NamedTuple):
    """A warning. `remedy` is a line that can be typed at the prompt, or put in the .PAR file."""

    text: str
    remedy: str

    def __str__(self) -> str:
        return f"{self.text} Try: {self.remedy}"


class Verdict(NamedTuple):
    """`remarks` say what was done to the data or the fit; they cast no doubt on it."""

    word: str
    findings: list[Finding]
    remarks: list[str]
    convention: str

    @property
    def headline(self) -> str:
        return self.word + (f", with {counted(len(self.findings), 'warning')}" if self.findings else "")

    @property
    def notes(self) -> list[str]:
        return [*map(str, self.findings), *self.remarks]


def judge(solution: Solution, responses: list[Response]) -> Verdict:
    problem = solution.problem
    remarks = [*(problem.source.notes if isinstance(problem, Problem) else ()), *solution.notes]
    findings = [*_runaway(solution), *_ending(solution)]
    if solution.point:
        findings += [*_entanglement(solution), *_limits(solution)]
        if solution.at_minimum and not solution.is_prediction:
            findings += [*_precision(solution, remarks), *_adequacy(solution, responses), *_scatter(solution)]
    word = "PREDICTED" if solution.is_prediction and solution.status == "converged" else _HEADLINES[solution.status]
    return Verdict(word, findings, remarks, _convention(solution))


def setting(solution: Solution, name: str, k: int, value: Value | None) -> str:
    """A line that sets a keyword of the k-th free unknown."""
    return assignment(Key(name, free_numbers(solution.problem)[k]), value, solution.spec)


def start_at(solution: Solution, k: int, value: float) -> str:
    """A line that starts an unknown at a value, rounded well inside its sigma."""
    sigma, digits = float(solution.sigmas[k]), 6
    if value and 0 < sigma < abs(value):
        digits = min(max(digits, math.ceil(math.log10(abs(value) / sigma)) + 1), 17)
    return setting(solution, "A0", k, float(f"{value:.{digits}g}"))


def omitting(solution: Solution, records: Iterable[int]) -> str:
    """A line that leaves out these records too."""
    earlier = [solution.spec.get("OMIT")] if solution.spec.has("OMIT") else []
    return f"OMIT='{', '.join(map(str, [*earlier, *records]))}'"


def _holding(solution: Solution, k: int) -> str:
    """A line that fixes an unknown where it is. AFIX alone would put it back at its start, which may be 0."""
    fix = setting(solution, "AFIX", k, "Y")
    return f"{start_at(solution, k, float(solution.values[k]))} {fix}" if isinstance(solution.problem, Problem) else fix


def _named(solution: Solution, which: Iterable[int]) -> str:
    return listing([solution.problem.names[k] for k in which])


def _convention(solution: Solution) -> str:
    if solution.is_prediction:
        return "Sigmas are predicted, with S/(N-P) taken as 1."
    if solution.is_absolute:
        return "Sigmas are absolute: they trust the sigmas of the data."
    if isinstance(solution.problem, Problem) and solution.problem.loss:
        return "Sigmas are scaled by the scatter of the residuals under the robust loss."
    return "Sigmas are scaled by the scatter, S/(N-P)."


def _search(solution: Solution, otherwise: str = "DISPLAY=3") -> str:
    if solution.spec.get("METHOD") != "AUTO":
        return "METHOD='AUTO'"
    return otherwise if solution.spec.get("SEARCH") == "Y" or solution.problem.linear.all() else "SEARCH='Y'"


def _runaway(solution: Solution) -> Iterator[Finding]:
    problem, a = solution.problem, solution.values
    if not solution.point or solution.status == "converged" or problem.linear.all() or solution.is_prediction:
        return
    usual = np.maximum(problem.typical, np.abs(problem.start))
    unsettled = solution.conditioning.undetermined | ~(solution.sigmas < np.abs(a))
    if far := np.flatnonzero((np.abs(a) > _FAR * usual) & unsettled).tolist():
        k = min(far, key=lambda each: bool(problem.linear[each]))
        reach = float(f"{100 * usual[k]:.1g}")
        limits = [setting(solution, "AMIN", k, -reach)] if problem.lower[k] < -reach else []
        limits += [setting(solution, "AMAX", k, reach)] if problem.upper[k] > reach else []
        text = f"The fit is running off to infinity in {_named(solution, far)}: a simpler model may do as well."
        yield Finding(text, " ".join(limits) if limits and solution.spec.get("METHOD") == "AUTO" else "METHOD='AUTO'")


def _ending(solution: Solution) -> Iterator[Finding]:
    point, problem, spec = solution.point, solution.problem, solution.spec
    if solution.stop in (Stop.LIMIT, Stop.STOPPED):
        done = len(solution.iterations)
        more = f"NUMITMAX={max(100, 10 * spec.get('NUMITMAX'), 2 * done)}"
        text = f"Not at a minimum: {solution.stop.value}, so the values and sigmas are not final."
        yield Finding(text, more if done < 1000 else _search(solution, more))
    elif point is None:
        why = problem.why_undefined(problem.start)
        yield Finding(f"The function is undefined at the start: {why}.", _undefined_remedy(solution, why))
    elif solution.stop is Stop.CORNER:
        name = _named(solution, slopes_left(point)[:1])
        yield Finding(f"The minimum is at a corner or edge in {name}, so the sigmas are only a guide.", "PROFILE='Y'")
    elif not solution.at_minimum:
        k = int(np.argmax(np.abs(point.newton) / np.maximum(np.abs(point.a), problem.typical)))
        limit = {Stop.EVALUATIONS: "MAXEVAL", Stop.JACOBIANS: "MAXJAC"}.get(solution.stop)
        yield Finding(
            f"Not at a minimum: {solution.stop.value}, and {problem.names[k]} is the least settled.",
            f"{limit}={10 * spec.get(limit)}" if limit else _search(solution, _holding(solution, k)),
        )


def _undefined_remedy(solution: Solution, why: str) -> str:
    problem = solution.problem
    if "recursion" in why:
        return "NUMRECIT=50 RAF=0.5"
    if "MAXDEPTH" in why:
        return "MAXDEPTH=14"
    if isinstance(problem, Problem):
        bad = problem.records.numbers[problem.undefined_records(problem.start)].tolist()
        if 0 < len(bad) <= min(10, len(problem.records) / 2):
            return omitting(solution, bad)
    if not len(problem.start):
        return "DISPLAY=2"
    if not isinstance(problem, Problem):
        return _search(solution)
    k = int(np.argmin(problem.started + 2 * problem.linear))
    guess = float(f"{problem.typical[k]:.2g}")
    return setting(solution, "A0", k, guess) if guess != problem.start[k] else _search(solution)


def _entanglement(solution: Solution) -> Iterator[Finding]:
    size, conditioning = len(solution.values), solution.conditioning
    # No search can better an exact fit.
    exact = solution.point is not None and solution.point.is_exact
    if idle := np.flatnonzero(conditioning.idle).tolist():
        text = f"The data cannot fix {_named(solution, idle)}: there is no effect on the fitted values."
        hold = _holding(solution, idle[0])
        yield Finding(text, hold if exact else _search(solution, hold))
    for group in conditioning.collinear:
        text = f"The matrix is singular (rank {conditioning.rank} of {size}): the data cannot tell apart"
        yield Finding(f"{text} {_named(solution, group)}.", _holding(solution, group[-1]))
    if solution.dof < 1 and not solution.is_prediction:
        consequence = "the fit cannot be tested" if solution.is_absolute else "the sigmas cannot be estimated"
        remedy = _holding(solution, size - 1) if solution.is_absolute else "SIGMAS='ABSOLUTE'"
        yield Finding(f"There are no degrees of freedom, so {consequence}.", remedy)


def _limits(solution: Solution) -> Iterator[Finding]:
    for k, name in enumerate(solution.problem.names):
        if side := solution.at_bound(k):
            text = (
                f"{name} is pinned at its {'lower' if side == 'min' else 'upper'} limit, so its sigma is only a guide."
            )
            yield Finding(text, setting(solution, f"A{side.upper()}", k, None))


def _precision(solution: Solution, remarks: list[str]) -> Iterator[Finding]:
    point, conditioning = solution.point, solution.conditioning
    if point is None or solution.status != "converged" or not len(point.a) or solution.stop is Stop.CORNER:
        return
    with np.errstate(all="ignore"):
        sizes = np.fmax(np.abs(point.a), solution.sigmas)
        error = np.where(
            np.abs(point.newton) * point.norms > 30 * point.rounding_error, np.abs(point.newton) / sizes, 0
        ).max()
    if error > 1e-6:
        digits = counted(max(int(-math.log10(error)), 1), "digit")
        text = f"The fit stopped a little short of the minimum: trust about {digits}."
        # What is a small part of a sigma casts no doubt on the result.
        if point.offset <= 0.1 * point.residual_sigma:
            remarks.append(text)
        else:
            yield Finding(text, "EPS=1e-9" if solution.stop is Stop.CONVERGED else _search(solution))
    vague = np.flatnonzero(solution.sigmas > 10 * np.abs(point.a)).tolist()
    # A value near zero is well fixed, if it would matter at its typical size.
    vague = [k for k in vague if solution.sigmas[k] > solution.problem.typical[k]]
    if vague:
        text = f"The data hardly fixes {_named(solution, vague)}: the sigma is over ten times the value."
        yield Finding(text, _holding(solution, vague[-1]))
    elif conditioning.scaled_condition > _ILL_CONDITIONED:
        weakest = np.hypot.reduce(conditioning.root, axis=1) * point.norms
        close = _named(solution, np.flatnonzero(weakest > 0.1 * weakest.max()))
        lost = round(math.log10(conditioning.scaled_condition))
        text = f"The matrix is ill-conditioned: {close} are hard to tell apart, and about {lost} of 16 digits are lost."
        yield Finding(text, "CORRELATION='Y'")


def _adequacy(solution: Solution, responses: list[Response]) -> Iterator[Finding]:
    problem = solution.problem
    for response in responses:
        whose = f" of {response.name}" if len(responses) > 1 else ""
        if isinstance(problem, Problem) and _is_no_better(response, solution, problem):
            yield Finding(f"The fit{whose} is no better than a constant.", _search(solution))
        elif response.runs_in_order and not response.runs_in_order.is_random:
            runs, limit = response.runs_in_order
            found = f"{counted(runs, 'run')} of one sign, where chance gives over {limit:,}"
            text = f"The residuals{whose} are not random: {found}."
            yield Finding(text, _search(solution))
        elif (lack := response.lack_of_fit) and lack.f > 2 and lack.p < 0.01:
            yield Finding(
                f"The curve{whose} misses by more than replicates scatter (p = {lack.p:.2g}).", "REPLICATES='Y'"
            )


def _scatter(solution: Solution) -> Iterator[Finding]:
    """Whether the residuals are of the size that the settings assume."""
    problem = solution.problem
    if isinstance(problem, Problem) and problem.loss:
        residuals = problem.weighted_residuals(solution.values)[~np.isnan(problem.records.y)]
        if (usual := float(np.median(np.abs(residuals)))) > 3 * solution.spec.get("LOSS_SCALE"):
            text = "LOSS_SCALE is far below the scatter, so most records count as outliers and the sigmas are unsure."
            yield Finding(text, f"LOSS_SCALE={2 * usual:.2g}")
    elif solution.is_absolute and solution.dof > 0:
        p = distributions.chi_square_tail(solution.s, solution.dof)
        if not 0.001 < p < 0.999:
            size = "larger" if p < 0.5 else "smaller"
            yield Finding(f"The scatter is much {size} than the data's sigmas allow (p = {p:.3g}).", "SIGMAS='SCALED'")


def _is_no_better(response: Response, solution: Solution, problem: Problem) -> bool:
    """The F test against the weighted mean, at 5%. A fit that explains nine tenths is not put to it."""
    s, constant = response.s, response.constant_s
    if not (problem.records.x and constant > 0):
        return False
    if len(problem.counts) > 1:
        return s >= constant and not (problem.loss or problem.has_x_errors)
    if problem.loss or problem.has_x_errors:
        s = solution.s
    if problem.loss:
        constant = _loss_of_constant(problem, problem.loss, solution)
    extra, dof = max(solution.conditioning.rank - 1, 1), solution.dof
    if dof < 1 or not s > 0.1 * constant:
        return s >= constant
    f = (constant - s) / extra / (s / dof)
    # Past this F the answer is plain, and scipy need not be loaded.
    return f < 20 and distributions.f_tail(f, extra, dof) > 0.05


def _loss_of_constant(problem: Problem, loss: str, solution: Solution) -> float:
    """The least S that a constant has under a robust loss, by reweighting from the median."""
    present, scale = ~np.isnan(problem.records.y[0]), solution.spec.get("LOSS_SCALE")
    sigma = np.broadcast_to(problem.sigma_y(problem.records, solution.calculated)[0], len(present))[present]
    y = problem.records.y[0][present]
    level, s = float(np.median(y)), math.inf
    for _ in range(30):
        losses, weights, _ = loss_terms(loss, ((y - level) / sigma / scale) ** 2)
        s, before = scale**2 * float(losses.sum()), s
        if not s < 0.999 * before:
            break
        level = float(np.average(y, weights=weights / sigma**2))
    return s
