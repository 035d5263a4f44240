"""The verdict: in plain words, whether to believe a fit, and what to type next if not."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from regfit.errors import counted, listing
from regfit.model.problem import Problem
from regfit.par.kinds import Value
from regfit.par.names import assignment
from regfit.par.spec import Key
from regfit.solve.run import Stop
from regfit.solve.solution import Solution
from regfit.stats import distributions
from regfit.stats.responses import Response

_HEADLINES = {"converged": "CONVERGED", "not_converged": "NOT CONVERGED", "singular": "SINGULAR", "failed": "FAILED"}
_ILL_CONDITIONED = 1e8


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
    findings = list(_ending(solution))
    if solution.point:
        findings += [*_entanglement(solution), *_limits(solution)]
        if solution.at_minimum and not solution.is_prediction:
            findings += [*_precision(solution), *_adequacy(solution, responses)]
    word = "PREDICTED" if solution.is_prediction and solution.status == "converged" else _HEADLINES[solution.status]
    return Verdict(word, findings, remarks, _convention(solution))


def setting(solution: Solution, name: str, k: int, value: Value | None) -> str:
    """A line that sets a keyword of the k-th free unknown."""
    problem = solution.problem
    number = problem.model.free[k].number if isinstance(problem, Problem) else k + 1
    return assignment(Key(name, number), value, solution.spec)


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


def _ending(solution: Solution) -> Iterator[Finding]:
    point, problem, spec = solution.point, solution.problem, solution.spec
    if point is None:
        why = problem.why_undefined(problem.start)
        yield Finding(f"The function is undefined at the start: {why}.", _undefined_remedy(solution, why))
    elif solution.stop in (Stop.LIMIT, Stop.STOPPED):
        remedy = f"NUMITMAX={max(100, 10 * spec.get('NUMITMAX'))}"
        yield Finding(f"Not at a minimum: {solution.stop.value}, so the values and sigmas are not final.", remedy)
    elif not solution.at_minimum:
        with np.errstate(all="ignore"):
            k = int(np.argmax(np.nan_to_num(np.abs(point.newton / point.a))))
        limit = {Stop.EVALUATIONS: "MAXEVAL", Stop.JACOBIANS: "MAXJAC"}.get(solution.stop)
        hold = f"{setting(solution, 'A0', k, float(f'{point.a[k]:.3g}'))} {setting(solution, 'AFIX', k, 'Y')}"
        yield Finding(
            f"Not at a minimum: {solution.stop.value}, and {problem.names[k]} is the least settled.",
            f"{limit}={10 * spec.get(limit)}" if limit else _search(solution, hold),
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
            earlier = [problem.spec.get("OMIT")] if problem.spec.has("OMIT") else []
            return f"OMIT='{', '.join(map(str, [*earlier, *bad]))}'"
    if not len(problem.start):
        return "DISPLAY=2"
    k = int(np.argmin(problem.started | problem.linear))
    return setting(solution, "A0", k, float(f"{problem.prospects()[k].size:.2g}"))


def _entanglement(solution: Solution) -> Iterator[Finding]:
    names, conditioning = solution.problem.names, solution.conditioning
    if idle := np.flatnonzero(conditioning.idle).tolist():
        text = f"The data cannot fix {listing([names[k] for k in idle])}: there is no effect on the fitted values."
        yield Finding(text, _search(solution, setting(solution, "AFIX", idle[0], "Y")))
    for group in conditioning.entangled:
        text = f"The matrix is singular (rank {conditioning.rank} of {len(names)}): the data cannot tell apart"
        yield Finding(f"{text} {listing([names[k] for k in group])}.", setting(solution, "AFIX", group[-1], "Y"))
    if solution.dof < 1 and not solution.is_prediction:
        consequence = "the fit cannot be tested" if solution.is_absolute else "the sigmas cannot be estimated"
        remedy = setting(solution, "AFIX", len(names) - 1, "Y") if solution.is_absolute else "SIGMAS='ABSOLUTE'"
        yield Finding(f"There are no degrees of freedom, so {consequence}.", remedy)


def _limits(solution: Solution) -> Iterator[Finding]:
    for k, name in enumerate(solution.problem.names):
        if side := solution.at_bound(k):
            text = (
                f"{name} is pinned at its {'lower' if side == 'min' else 'upper'} limit, so its sigma is only a guide."
            )
            yield Finding(text, setting(solution, f"A{side.upper()}", k, None))


def _precision(solution: Solution) -> Iterator[Finding]:
    point, conditioning, names = solution.point, solution.conditioning, solution.problem.names
    if point is None or solution.status != "converged" or not names:
        return
    with np.errstate(all="ignore"):
        sizes = np.maximum(np.abs(point.a), np.nan_to_num(solution.sigmas))
        error = np.where(np.abs(point.newton) * point.norms > 30 * point.floor, np.abs(point.newton) / sizes, 0).max()
    if error > 1e-6:
        digits = counted(max(int(-math.log10(error)), 1), "digit")
        text = f"The fit stopped a little short of the minimum: trust about {digits}."
        yield Finding(text, _search(solution, "PROFILE='Y'"))
    vague = np.flatnonzero(solution.sigmas > 10 * np.abs(point.a)).tolist()
    # A value near zero is well fixed, if it would matter at its typical size.
    vague = [k for k in vague if solution.sigmas[k] > solution.problem.prospects()[k].size]
    if vague:
        text = f"The data hardly fixes {listing([names[k] for k in vague])}: the sigma is over ten times the value."
        yield Finding(text, setting(solution, "AFIX", vague[-1], "Y"))
    elif conditioning.scaled_condition > _ILL_CONDITIONED:
        weakest = np.hypot.reduce(conditioning.root, axis=1) * point.norms
        close = listing([names[k] for k in np.flatnonzero(weakest > 0.1 * weakest.max())])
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
    if solution.is_absolute and solution.dof > 0:
        p = distributions.chi_square_tail(solution.s, solution.dof)
        if not 0.001 < p < 0.999:
            size = "larger" if p < 0.5 else "smaller"
            yield Finding(f"The scatter is much {size} than the data's sigmas allow (p = {p:.3g}).", "SIGMAS='SCALED'")


def _is_no_better(response: Response, solution: Solution, problem: Problem) -> bool:
    """The F test against the weighted mean, at 5%."""
    if not (problem.records.x and response.constant_s > 0) or problem.loss:
        return False
    if len(problem.counts) > 1:
        return response.s >= response.constant_s
    extra, dof = max(solution.conditioning.rank - 1, 1), solution.dof
    if dof < 1 or not response.s > 0:
        return response.s >= response.constant_s
    f = (response.constant_s - response.s) / extra / (response.s / dof)
    # Past this F the answer is plain, and scipy need not be loaded.
    return (f < 20 or dof < 2) and distributions.f_tail(f, extra, dof) > 0.05
