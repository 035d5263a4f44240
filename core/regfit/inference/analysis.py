"""Analysis: a Solution with its verdict, and the statistics that its keywords ask for."""

from collections.abc import Generator
from dataclasses import dataclass, field

import numpy as np

from regfit.arrays import Floats
from regfit.errors import InputError, listing
from regfit.executors import Executor
from regfit.inference import bootstrap, compare, correlation, curve, derived, influence, profile
from regfit.inference.responses import Response, summarise
from regfit.inference.verdict import Finding, Verdict, judge, omitting, start_at
from regfit.model.build import named_records
from regfit.model.problem import Problem
from regfit.model.system import resolved
from regfit.par.design import interpolation_grid
from regfit.par.kinds import points
from regfit.par.settings import Key, Spec
from regfit.solve.events import Progress
from regfit.solve.solution import Solution
from regfit.solve.trust import descend

Work = Generator[Progress, None, None]


@dataclass(eq=False)
class Analysis:
    solution: Solution
    responses: list[Response]
    verdict: Verdict
    interpolation: list[curve.Curve] = field(default_factory=list)
    predictions: list[curve.Curve] = field(default_factory=list)
    bands: curve.Curve | None = None
    crossings: list[curve.Crossing] = field(default_factory=list)
    quantities: list[derived.Derived] = field(default_factory=list)
    design: list[curve.NextPoint] = field(default_factory=list)
    axes: correlation.Axes | None = None
    outliers: influence.Influence | None = None
    profiles: dict[int, profile.Profile] = field(default_factory=dict)
    resampling: bootstrap.Bootstrap | None = None
    comparison: compare.Comparison | None = None

    @property
    def spec(self) -> Spec:
        return self.solution.spec

    @property
    def problem(self) -> Problem:
        assert isinstance(self.solution.problem, Problem)
        return self.solution.problem

    def warn(self, text: str, remedy: str) -> None:
        self.verdict.findings.append(Finding(text, remedy))


def analyse(solution: Solution) -> Analysis:
    """The part that every fit gets."""
    responses = summarise(solution)
    return Analysis(solution, responses, judge(solution, responses))


def check_requests(problem: Problem) -> None:
    """Refuse, before the fit, a request that could not be answered after it."""
    spec, m = problem.spec, len(problem.records.x)
    for key in (key for key in spec.settings if key.name in ("DERIVE", "DESIGN")):
        if fault := derived.check_quantity(resolved(spec, key, "AQ"), problem.model.system.mentioned):
            raise spec.error(fault, key)
    if spec.has("PREDICT") and any(len(point) != m for point in points(spec.get("PREDICT"))):
        raise spec.error(f"each point needs {m} X", Key("PREDICT"), hint="Join a point's X with colons: '1:2, 3:4'.")
    if spec.has("INVERSE") and (m != 1 or any(len(point) != 1 for point in points(spec.get("INVERSE")))):
        raise spec.error("INVERSE takes single values of Y, and needs a model with one X", Key("INVERSE"))


def extend(analysis: Analysis, executor: Executor, previous: compare.Score | None) -> Work:
    """Add what the keywords ask for. The quick things come first, so that stopping loses least."""
    solution, spec = analysis.solution, analysis.spec
    if solution.point is None:
        return
    if isinstance(solution.problem, Problem):
        _along_curve(analysis)
        if solution.at_minimum and not solution.is_prediction:
            _diagnose(analysis)
    if spec.on("COMPARE"):
        try:
            if previous is None:
                raise InputError("there is no earlier fit to compare with")
            analysis.comparison = compare.compare_scores(previous, compare.score(solution))
        except InputError as error:
            analysis.verdict.remarks.append(f"No comparison: {error.cause}.")
    asked = [name for name in ("AXES", "PROFILE", "BOOTSTRAP", "INFLUENCE") if spec.get(name) not in ("N", 0)]
    if asked and (solution.status != "converged" or solution.is_prediction or solution.dof < 1):
        analysis.verdict.remarks.append(
            f"Skipped {listing(asked)}, for want of a converged fit with degrees of freedom."
        )
        return
    if spec.on("INFLUENCE") and isinstance(solution.problem, Problem):
        analysis.outliers = found = influence.influence(solution)
        if len(flagged := analysis.problem.records.numbers[found.outlier.any(axis=0)]):
            remedy = omitting(solution, flagged[:12])
            analysis.warn(f"Possible outliers, still in the fit: {named_records(flagged)}.", remedy)
    if spec.on("AXES"):
        analysis.axes = correlation.search_axes(solution)
        if analysis.axes and (lower := analysis.axes.lower):
            starts = " ".join(start_at(solution, k, v) for k, v in enumerate(lower.values))
            analysis.warn(
                f"A lower S, {lower.s:.6g}, lies along axis {lower.axis} of the confidence ellipsoid.", starts
            )
    if spec.on("PROFILE"):
        yield from _profiles(analysis)
    if spec.get("BOOTSTRAP") and isinstance(solution.problem, Problem):
        analysis.resampling = tally = bootstrap.Bootstrap(solution, spec.get("BOOTSTRAP"))
        yield from bootstrap.run_bootstrap(solution, tally, executor)
        if tally.failed > 0.05 * tally.wanted:
            text = (
                f"{tally.failed} of the {tally.wanted} bootstrap refits found no minimum: its intervals are too narrow."
            )
            analysis.warn(text, "PROFILE='Y'")


def _along_curve(analysis: Analysis) -> None:
    solution, spec, problem = analysis.solution, analysis.spec, analysis.problem
    grid = interpolation_grid(spec, len(problem.records.x))
    if grid is not None:
        analysis.interpolation = curve.curves_at(solution, grid)
    if spec.has("PREDICT"):
        x: list[Floats] = list(np.array(points(spec.get("PREDICT"))).T)
        analysis.predictions = curve.curves_at(solution, x)
    if spec.on("BANDS"):
        analysis.bands = curve.curve_through(solution, curve.problem_of(solution), problem.records)
    for (y,) in points(spec.get("INVERSE")) if spec.has("INVERSE") else ():
        analysis.crossings += curve.crossings(solution, y)
    for key in (Key("DERIVE", number) for number in spec.numbers("DERIVE")):
        analysis.quantities += derived.derive(solution, spec.formula(key), resolved(spec, key, "AQ"))
    if spec.has("DESIGN"):
        for label, _, derivatives in derived.linearised(
            solution, spec.get("DESIGN"), resolved(spec, Key("DESIGN"), "AQ")
        ):
            analysis.design.append(curve.next_point(solution, label, derivatives, grid))


def _diagnose(analysis: Analysis) -> None:
    """With errors in X, see whether the exact treatment would give another answer."""
    solution, problem = analysis.solution, analysis.problem
    if not problem.has_x_errors or problem.is_odr or solution.status != "converged" or not problem.names:
        return
    sample = problem.sample(2000)
    exact = Problem(problem.spec.with_settings({Key("XERRORS"): "ODR"}), sample.records, problem.source)
    here, there = sample.linearise(solution.values), exact.linearise(solution.values)
    if here and there:
        with np.errstate(all="ignore"):
            there = descend(there, False, 20, 1e-2)[0]
            shifts = np.nan_to_num(np.abs(there.a - descend(here, False, 20, 1e-2)[0].a) / solution.sigmas)
        if shifts.max() > 0.2 and here.offset <= 3 * here.residual_sigma and not here.is_exact:
            k = int(shifts.argmax())
            text = f"Treating the X errors exactly moves {problem.names[k]} by {shifts[k]:.2g} sigma."
            analysis.warn(text, "XERRORS='ODR'")


def _profiles(analysis: Analysis) -> Work:
    solution = analysis.solution
    for k, name in enumerate(solution.problem.names):
        analysis.profiles[k] = found = yield from profile.profile(solution, k)
        value, s = min(found.trace, key=lambda each: each[1], default=(0.0, solution.s))
        if solution.is_bettered_by(s) and not solution.problem.reweighted:
            remedy = start_at(solution, k, value)
            analysis.warn(f"The profile of {name} passes a lower S, {s:.6g}.", remedy)
