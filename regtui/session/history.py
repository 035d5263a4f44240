"""A record of each fit: what was asked, what came of it, and enough to make it again."""

from typing import Any, NamedTuple

from regfit.analysis import Analysis
from regfit.inference.compare import Score, score
from regfit.par.names import assignment
from regfit.par.settings import DEFINITIONS, Settings
from regfit.report.numbers import brief
from regfit.report.unknowns import estimates
from regfit.report.verdict import verdict_of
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
        verdict_of(analysis).headline,
        solution.s_per_dof,
        score(solution),
        tuple(row.unknown.name for row in rows),
        tuple(row.value for row in rows),
        tuple(row.sigma for row in rows),
    )


def difference(before: Settings, after: Settings) -> str:
    """What changed, as the assignments that would change it; functions first."""
    keys = sorted(after.differing_keys(before), key=lambda key: key.name not in DEFINITIONS)
    words = " ".join(assignment(key, after.values.get(key), after) for key in keys).split()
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
