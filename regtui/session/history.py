"""A record of each fit: what was asked, what came of it, and enough to make it again."""

import math
from typing import Any, NamedTuple

from regfit.fitting.analysis import Analysis
from regfit.inference.compare import Score, score, why_incomparable
from regfit.par.keywords import ROLES
from regfit.par.settings import DEFINITIONS, Settings
from regfit.par.targets import assignment
from regfit.par.writer import declaration, each_statement
from regfit.report.estimates import estimates, shown_scatter
from regfit.report.many_groups import listed_estimates
from regfit.report.numbers import brief
from regfit.report.wording.verdict import verdict_of
from regfit.spec.model import Whereabouts
from regtui.session.workspace import Loaded, Revision

STOP = "stop"
# The `event` of the action that holds the controls which a fit began with.
BEFORE_START = -1


class Action(NamedTuple):
    """Something done to a fit in progress: after how many events, and whether it was waiting then.

    `line` is STOP or assignments.
    """

    event: int
    waiting: bool
    line: str


class FitRecord(NamedTuple):
    """One finished fit. `verdict` is the headline, to show; `verdict_word` and `warning_count` are its parts."""

    number: int
    change: str
    revision: Revision
    actions: tuple[Action, ...]
    checksum: str
    verdict: str
    verdict_word: str
    warning_count: int
    s_per_dof: float
    score: Score
    names: tuple[str, ...]
    values: tuple[float, ...]
    sigmas: tuple[float, ...]
    # The values and then S/(N-P), each with only its sure digits. Of many groups, only the first few have theirs.
    shown: tuple[str, ...]
    # Where the fit before had left the components, which decided their names in this one.
    whereabouts: Whereabouts | None = None

    def to_fields(self) -> dict[str, Any]:
        """Flat fields, as the journal and a saved session store them."""
        fields = self._asdict() | self.score._asdict() | revision_fields(self.revision)
        if self.whereabouts:
            was, restarted = self.whereabouts
            fields |= {"earlier_names": tuple(was), "earlier_values": tuple(was.values()), "restarted": restarted}
        nested = ("revision", "score", "whereabouts")
        return {name: value for name, value in fields.items() if name not in nested and value is not None}


def revision_fields(revision: Revision) -> dict[str, Any]:
    return {"set": revision.set_index + 1, "data": revision.data or "", "source": revision.text}


def revision_from(fields: dict[str, Any]) -> Revision:
    return Revision(str(fields["source"]), max(int(fields["set"]) - 1, 0), str(fields["data"]) or None)


def record_of(number: int, change: str, loaded: Loaded, actions: list[Action], analysis: Analysis) -> FitRecord:
    solution = analysis.solution
    rows = estimates(solution)
    names = tuple(row.unknown.name for row in rows)
    shown = {row.unknown.name: row.shown_value for row in listed_estimates(analysis, every_group=False)}
    verdict = verdict_of(analysis)
    return FitRecord(
        number=number,
        change=change,
        revision=loaded.revision,
        actions=tuple(actions),
        checksum=loaded.checksum,
        verdict=verdict.headline,
        verdict_word=verdict.word,
        warning_count=len(verdict.warnings),
        s_per_dof=solution.s_per_dof,
        score=score(solution),
        names=names,
        values=tuple(row.value for row in rows),
        sigmas=tuple(row.sigma for row in rows),
        shown=(*(shown.get(name, "") for name in names), shown_scatter(solution)),
    )


def difference(before: Settings, after: Settings) -> str:
    """What changed, as the statements that would change it; functions first, and declarations only if nothing else."""
    keys = sorted(after.differing_keys(before), key=lambda key: key.name not in DEFINITIONS)
    statements = [assignment(key, after.values.get(key), after) for key in keys]
    statements += [
        each_statement(k, after) for k in {**before.each, **after.each} if before.each.get(k) != after.each.get(k)
    ]
    if not statements:
        statements = [declaration(role, after) for role in ROLES if before.aliases[role] != after.aliases[role]]
    return " ".join(" ".join(statements).split())


HEADINGS = ("FIT", "S/(N-P)", "AICc", "VERDICT", "CHANGE")


def cells(record: FitRecord, current: FitRecord | None) -> list[str]:
    """A fit's row under HEADINGS. AICc is listed only where it can be set beside that of the current fit."""
    is_current = current is not None and record.number == current.number
    number = f"*{record.number}" if is_current else str(record.number)
    scatter = brief(float(record.shown[-1]), 6) if math.isfinite(record.s_per_dof) else brief(record.s_per_dof)
    reference = (current or record).score
    aicc = "" if why_incomparable(record.score, reference) else brief(record.score.criteria(reference.unit)[0], 5)
    verdict = record.verdict_word.lower()
    if record.warning_count:
        verdict += f" !{record.warning_count:,}"
    return [number, scatter, aicc, verdict, record.change]
