"""Words for what a requested statistic finds as it is worked out, such as a lower S along a profile."""

from typing import assert_never

from regfit.diagnostics.statistic_findings import FailedRefits, LowerAlongAxis, LowerAlongProfile
from regfit.inference.solution import Solution
from regfit.report.wording.phrases import named_unknowns
from regfit.report.wording.remedies import start_at, starting_at
from regfit.report.wording.warning_text import WarningText

StatisticFinding = LowerAlongAxis | LowerAlongProfile | FailedRefits


def statistic_warning(finding: StatisticFinding, solution: Solution) -> WarningText:
    match finding:
        case LowerAlongAxis(axis, values, s):
            text = f"A lower S, {s:.6g}, lies along axis {axis} of the confidence ellipsoid."
            return WarningText("lower_s", text, starting_at(solution, values))
        case LowerAlongProfile(k, value, s):
            text = f"The profile of {named_unknowns(solution.problem, [k])} passes a lower S, {s:.6g}."
            return WarningText("lower_s", text, start_at(solution, k, value))
        case FailedRefits(failed, wanted):
            text = f"{failed} of the {wanted} bootstrap refits found no minimum: its intervals are too narrow."
            return WarningText("bootstrap", text, "PROFILE='Y'")
    assert_never(finding)
