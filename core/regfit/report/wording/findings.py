"""Words for each finding: its stable kind, what it means, and a line to try.

Each subject has a file with a union of its findings and a `match` over that union. To word a new finding, add it to
the union of the subject that it suits, and give it a case there. mypy fails until both are done.
"""

from typing import assert_never

from regfit.data.remarks import ReadingFinding
from regfit.diagnostics.verdict import Finding
from regfit.inference.solution import Solution
from regfit.report.wording.input_findings import InputFinding, input_warning
from regfit.report.wording.noise_findings import NoiseFinding, noise_warning
from regfit.report.wording.reading_findings import reading_warning
from regfit.report.wording.residual_findings import ResidualFinding, residual_warning
from regfit.report.wording.solver_findings import SolverFinding, solver_warning
from regfit.report.wording.statistic_findings import StatisticFinding, statistic_warning
from regfit.report.wording.unknown_findings import UnknownFinding, unknown_warning
from regfit.report.wording.warning_text import WarningText


def warning_text(finding: Finding, solution: Solution) -> WarningText:
    if isinstance(finding, ReadingFinding):
        return reading_warning(finding)
    if isinstance(finding, InputFinding):
        return input_warning(finding)
    if isinstance(finding, SolverFinding):
        return solver_warning(finding, solution)
    if isinstance(finding, UnknownFinding):
        return unknown_warning(finding, solution)
    if isinstance(finding, NoiseFinding):
        return noise_warning(finding, solution)
    if isinstance(finding, ResidualFinding):
        return residual_warning(finding, solution)
    if isinstance(finding, StatisticFinding):
        return statistic_warning(finding, solution)
    assert_never(finding)
