"""The verdict: in plain words, whether to believe a fit, and what to type next if not."""

from typing import NamedTuple

from regfit.fitting.analysis import Analysis
from regfit.inference.solution import Solution
from regfit.report.wording.warning_text import WarningText
from regfit.support.errors import counted

_WORDS = {"converged": "CONVERGED", "not_converged": "NOT CONVERGED", "singular": "SINGULAR", "failed": "FAILED"}


class Verdict(NamedTuple):
    """A fit's status in a `word`, with its findings and remarks in words.

    A remark says what was done to the data or the fit, and does not warn. `convention` says what the sigmas assume.
    """

    word: str
    warnings: list[WarningText]
    remarks: list[str]
    convention: str

    @property
    def headline(self) -> str:
        if not self.warnings:
            return self.word
        return f"{self.word}, with {counted(len(self.warnings), 'warning')}"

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
    word = _WORDS[solution.status]
    if solution.is_prediction and solution.status == "converged":
        word = "PREDICTED"
    return Verdict(word, warnings, remarks, _convention(solution))


def _convention(solution: Solution) -> str:
    if solution.is_prediction:
        return "Sigmas are predicted, with S/(N-P) taken as 1."
    labels = solution.problem.noise.labels
    return labels.absolute_sigmas if solution.is_absolute else labels.scaled_sigmas
