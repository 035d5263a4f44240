"""The verdict: in plain words, whether to believe a fit, and what to type next if not."""

from typing import NamedTuple

from regfit.fitting.analysis import Analysis
from regfit.inference.solution import Solution
from regfit.report.wording.warning_text import WarningText
from regfit.support.errors import counted

_WORDS = {"converged": "CONVERGED", "not_converged": "NOT CONVERGED", "singular": "SINGULAR", "failed": "FAILED"}


class Verdict(NamedTuple):
    """`remarks` say what was done to the data or the fit; they cast no doubt on it."""

    word: str
    warnings: list[WarningText]
    remarks: list[str]
    convention: str

    @property
    def headline(self) -> str:
        return self.word + (f", with {counted(len(self.warnings), 'warning')}" if self.warnings else "")

    @property
    def notes(self) -> list[str]:
        return [*map(str, self.warnings), *self.remarks]


def verdict_of(analysis: Analysis) -> Verdict:
    solution = analysis.solution
    warnings, remarks = [], []
    # A clean fit starts sooner without the wording of every finding.
    if analysis.findings or analysis.remarks:
        from regfit.report.wording.findings import warning_text
        from regfit.report.wording.remarks import remark_text

        warnings = [warning_text(finding, solution) for finding in analysis.findings]
        remarks = [remark_text(remark, solution.spec) for remark in analysis.remarks]
    return Verdict(
        "PREDICTED" if solution.is_prediction and solution.status == "converged" else _WORDS[solution.status],
        warnings,
        remarks,
        _convention(solution),
    )


def _convention(solution: Solution) -> str:
    if solution.is_prediction:
        return "Sigmas are predicted, with S/(N-P) taken as 1."
    labels = solution.problem.noise.labels
    return labels.absolute_sigmas if solution.is_absolute else labels.scaled_sigmas
