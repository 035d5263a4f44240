"""A record of each fit: what was asked, what came of it, and enough to make it again."""

import contextlib
import math
from typing import Any, NamedTuple

from regfit.compile.fit_spec import compile_spec
from regfit.fitting.analysis import Analysis
from regfit.inference.compare import Score, score, why_incomparable
from regfit.par.reader import FOLDED, read
from regfit.par.settings import DEFINITIONS, Settings
from regfit.par.targets import assignment
from regfit.report.estimates import estimates, shown_scatter
from regfit.report.many_groups import listed_estimates
from regfit.report.numbers import brief, show
from regfit.report.wording.verdict import verdict_of
from regfit.support.errors import InputError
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
    # The values and then S/(N-P), each with only its sure digits. Of many groups, only the first few have theirs.
    shown: tuple[str, ...]

    def to_fields(self) -> dict[str, Any]:
        """Flat fields, as the journal and a saved session store them."""
        fields = self._asdict() | self.score._asdict() | revision_fields(self.revision)
        return {
            name: value for name, value in fields.items() if name not in ("revision", "score") and value is not None
        }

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
            Score(
                str(f["status"]),
                float(f["s"]),
                *counts,
                str(f["records"]),
                str(f["weights"]),
                *_deviance_from(f),
                bool(f.get("own_weights")),
            ),
            tuple(map(str, f["names"])),
            tuple(map(float, f["values"])),
            tuple(map(float, f["sigmas"])),
            tuple(map(str, f.get("shown", ()))),
        )
        if not len(record.names) == len(record.values) == len(record.sigmas):
            raise ValueError("names, values and sigmas differ in length")
        if len(record.shown) != len(record.values) + 1:
            shown = *map(show, record.values, record.sigmas), show(record.s_per_dof)
            return record._replace(shown=shown)
        return record


def _deviance_from(fields: dict[str, Any]) -> tuple[float | None, float | None]:
    """Release 0.1 stored no deviance. Under a robust loss it was S, in a unit that is lost."""
    if "deviance" in fields:
        return float(fields["deviance"]), float(fields["unit"])
    if "shown" not in fields:
        with contextlib.suppress(InputError, IndexError):
            sets = read(FOLDED.sub("0", str(fields["source"])), "").sets
            if compile_spec(sets[int(fields["set"]) - 1].settings).noise.loss:
                return float(fields["s"]), math.nan
    return None, None


def revision_fields(revision: Revision) -> dict[str, Any]:
    return {"set": revision.set_index + 1, "data": revision.data or "", "source": revision.text}


def revision_from(fields: dict[str, Any]) -> Revision:
    return Revision(str(fields["source"]), max(int(fields["set"]) - 1, 0), str(fields["data"]) or None)


def record_of(number: int, change: str, loaded: Loaded, actions: list[Action], analysis: Analysis) -> FitRecord:
    solution, rows = analysis.solution, estimates(analysis.solution)
    names = tuple(row.unknown.name for row in rows)
    shown = {row.unknown.name: row.shown_value for row in listed_estimates(analysis, every_group=False)}
    return FitRecord(
        number,
        change,
        loaded.revision,
        tuple(actions),
        loaded.checksum,
        verdict_of(analysis).headline,
        solution.s_per_dof,
        score(solution),
        names,
        tuple(row.value for row in rows),
        tuple(row.sigma for row in rows),
        (*(shown.get(name, "") for name in names), shown_scatter(solution)),
    )


def difference(before: Settings, after: Settings) -> str:
    """What changed, as the assignments that would change it; functions first."""
    keys = sorted(after.differing_keys(before), key=lambda key: key.name not in DEFINITIONS)
    words = " ".join(assignment(key, after.values.get(key), after) for key in keys).split()
    return " ".join(words) or "new declarations" * (before != after)


HEADINGS = ("FIT", "S/(N-P)", "AICc", "VERDICT", "CHANGE")


def cells(record: FitRecord, current: FitRecord | None) -> list[str]:
    """AICc is listed only where it can be set beside that of the current fit."""
    is_current = current is not None and record.number == current.number
    reference = (current or record).score
    aicc = "" if why_incomparable(record.score, reference) else brief(record.score.criteria(reference.unit)[0], 5)
    word, _, warnings = record.verdict.partition(", with ")
    verdict = word.lower() + (f" !{warnings.split()[0]}" if warnings else "")
    return [
        f"{'*' * is_current}{record.number}",
        brief(float(record.shown[-1]), 6) if math.isfinite(record.s_per_dof) else brief(record.s_per_dof),
        aicc,
        verdict,
        record.change,
    ]
