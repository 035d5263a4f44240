"""A record of each fit: what was asked, what came of it, and enough to make it again."""

import math
from typing import Any, NamedTuple

from regfit.errors import InputError
from regfit.inference.analysis import Analysis
from regfit.inference.compare import Score, compare_scores, score
from regfit.par.names import assignment
from regfit.par.settings import DEFINITIONS, Spec
from regfit.report.numbers import brief, paragraph, show, table
from regfit.report.statistics import comparison_lines
from regfit.report.unknowns import estimates
from regtui.session.workspace import Loaded, Revision

STOP = "stop"


class Action(NamedTuple):
    """Something done to a fit in progress: after how many events, and whether it was waiting then.

    `line` is STOP or assignments. Those at event -1 are the controls that the fit began with.
    """

    event: int
    waiting: bool
    line: str


class FitRecord(NamedTuple):
    number: int
    change: str
    revision: Revision
    actions: tuple[Action, ...]
    checksum: str
    verdict: str
    s_per_dof: float
    score: Score
    names: tuple[str, ...]
    values: tuple[float, ...]
    sigmas: tuple[float, ...]

    def to_fields(self) -> dict[str, Any]:
        """Flat fields, as the journal and a saved session store them."""
        fields = self._asdict() | self.score._asdict() | revision_fields(self.revision)
        return {name: value for name, value in fields.items() if name not in ("revision", "score")}

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> "FitRecord":
        """Raises KeyError, TypeError or ValueError if they are not as `to_fields` gives them."""
        f = fields
        counts = int(f["observations"]), int(f["unknowns"]), bool(f["absolute"])
        record = cls(
            int(f["number"]),
            str(f["change"]),
            revision_from(f),
            tuple(Action(int(event), bool(waiting), str(line)) for event, waiting, line in f["actions"]),
            str(f["checksum"]),
            str(f["verdict"]),
            float(f["s_per_dof"]),
            Score(str(f["status"]), float(f["s"]), *counts, str(f["records"]), str(f["weights"])),
            tuple(map(str, f["names"])),
            tuple(map(float, f["values"])),
            tuple(map(float, f["sigmas"])),
        )
        if not len(record.names) == len(record.values) == len(record.sigmas):
            raise ValueError("names, values and sigmas differ in length")
        return record


def revision_fields(revision: Revision) -> dict[str, Any]:
    return {"set": revision.set_index + 1, "data": revision.data or "", "source": revision.text}


def revision_from(fields: dict[str, Any]) -> Revision:
    return Revision(str(fields["source"]), max(int(fields["set"]) - 1, 0), str(fields["data"]) or None)


def record_of(number: int, change: str, loaded: Loaded, actions: list[Action], analysis: Analysis) -> FitRecord:
    solution, rows = analysis.solution, estimates(analysis.solution)
    return FitRecord(
        number,
        change,
        loaded.revision,
        tuple(actions),
        loaded.file.checksum if loaded.file else "",
        analysis.verdict.headline,
        solution.s_per_dof,
        score(solution),
        tuple(row.unknown.name for row in rows),
        tuple(row.value for row in rows),
        tuple(row.sigma for row in rows),
    )


def difference(before: Spec, after: Spec) -> str:
    """What changed, as the assignments that would change it; functions first."""
    keys = sorted(after.differing_keys(before), key=lambda key: key.name not in DEFINITIONS)
    words = " ".join(assignment(key, after.settings.get(key), after) for key in keys).split()
    return " ".join(words) or "new declarations" * (before != after)


HEADINGS = ("FIT", "S/(N-P)", "AICc", "VERDICT", "CHANGE")


def cells(record: FitRecord, is_current: bool) -> list[str]:
    word, _, warnings = record.verdict.partition(", with ")
    verdict = word.lower() + (f" !{warnings.split()[0]}" if warnings else "")
    return [
        f"{'*' * is_current}{record.number}",
        brief(record.s_per_dof, 6),
        brief(record.score.aicc, 5),
        verdict,
        record.change,
    ]


def side_by_side(first: FitRecord, second: FitRecord) -> list[str]:
    pair = first, second

    def estimate(record: FitRecord, name: str) -> str:
        if name not in record.names:
            return ""
        k = record.names.index(name)
        sigma = record.sigmas[k]
        return show(record.values[k], sigma) + ("" if math.isnan(sigma) else f" +- {sigma:#.3g}".rstrip("."))

    rows = [[name, *(estimate(each, name) for each in pair)] for name in dict.fromkeys(first.names + second.names)]
    rows += [
        ["S/(N-P)", *(show(each.s_per_dof) for each in pair)],
        ["N, P", *(f"{each.score.observations}, {each.score.unknowns}" for each in pair)],
        ["verdict", *(each.verdict for each in pair)],
    ]
    lines = [*(line for each in pair for line in paragraph(each.change, f"Fit {each.number}: ")), ""]
    try:
        lines += comparison_lines(compare_scores(first.score, second.score))
    except InputError as refusal:
        lines.append(f"No AICc or F test, since {refusal.cause}.")
    return [*lines, "", *table(["", f"FIT {first.number} (FIRST)", f"FIT {second.number} (SECOND)"], rows, left=1)]
