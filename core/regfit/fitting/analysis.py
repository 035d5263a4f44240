"""Analysis: a Solution with its findings, and the statistics that its spec asks for."""

from enum import Enum, auto
from typing import TYPE_CHECKING, NamedTuple

from regfit.data.remarks import DataRemark
from regfit.diagnostics import implicit
from regfit.diagnostics.precision import StoppedShort
from regfit.diagnostics.verdict import Finding, judge
from regfit.inference import compare
from regfit.inference.responses import ResponseSummary, summarise
from regfit.inference.solution import Solution
from regfit.solve.events import SolverRemark
from regfit.support.lazy import lazy

if TYPE_CHECKING:
    from regfit.inference import bootstrap, components, correlation, curve, derived, influence, profile, region


class Statistic(Enum):
    """The statistics that need a converged fit with some scatter. Each is named as its keyword is."""

    AXES = auto()
    PROFILE = auto()
    BOOTSTRAP = auto()
    INFLUENCE = auto()


class Skipped(NamedTuple):
    """Statistics that were asked for, and that this fit cannot have."""

    statistics: list[Statistic]


class CutShort(Enum):
    STATISTICS = auto()
    CROSSINGS = auto()


# What was done to the data or the fit. Unlike a finding, it does not warn.
Remark = (
    DataRemark
    | SolverRemark
    | implicit.ConstantResponse
    | implicit.UnitSigmas
    | StoppedShort
    | compare.Incomparable
    | Skipped
    | CutShort
)


class Analysis:
    """All that is known of a fit. It starts with what every fit gets, and `requested_statistics.py` adds the rest.

    A fit that `diagnostics/batch_precheck.py` has `cleared` is not checked again.
    """

    def __init__(self, solution: Solution, cleared: bool = False) -> None:
        self.solution = solution
        self.problem = solution.problem
        self.spec = solution.spec
        self.findings: list[Finding] = []
        self.remarks: list[Remark] = [*solution.problem.data.remarks, *solution.remarks, *implicit.remarks(solution)]
        findings = solution.problem.data.findings if cleared else judge(solution, self.responses)
        for finding in findings:
            if isinstance(finding, StoppedShort) and finding.harmless:
                self.remarks.append(finding)
            else:
                self.findings.append(finding)
        self.interpolation: list[curve.Curve] = []
        self.predictions: list[curve.Curve] = []
        self.bands: curve.Curve | None = None
        self.crossings: list[curve.Crossing] = []
        self.quantities: list[derived.Derived] = []
        self.components: list[components.Described] = []
        self.design: list[curve.NextPoint] = []
        self.axes: correlation.Axes | None = None
        self.influence: influence.Influence | None = None
        self.profiles: dict[int, profile.Profile] = {}
        self.regions: dict[tuple[int, ...], region.Region] = {}
        self.resampling: bootstrap.Bootstrap | None = None
        self.comparison: compare.Comparison | None = None

    @lazy
    def responses(self) -> list[ResponseSummary]:
        return summarise(self.solution)
