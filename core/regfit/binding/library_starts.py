"""Starts for the unknowns of library models, from the records that the settings choose."""

from collections.abc import Sequence

from regfit.binding.measured import build_problem
from regfit.compile.fit_spec import compile_spec
from regfit.data.table import Table
from regfit.library.starts import Starts, find_starts
from regfit.library.sums import ShapeRequest, Term, formula_of
from regfit.par.library_terms import terms_named
from regfit.par.settings import Key, Settings, is_own, without
from regfit.par.value_kinds import spell_value
from regfit.problem import Problem

_NOT_FOR_TRIALS = ("CONSTRAINT", "DERIVE", "DESIGN", "INCLUDE", "LOSS", "NOISE")


class LibraryTrials:
    """Tries sums of terms on the records that the settings choose, with nothing of the old model in the way."""

    def __init__(self, settings: Settings, table: Table, count: int) -> None:
        dropped = [key for key in settings.values if is_own(key) or key.name in _NOT_FOR_TRIALS]
        self.settings = without(settings.with_values(dict.fromkeys(dropped)), "unknown").with_aliases("unknown", [])
        self.table = table
        self.names = [settings.name_of("independent", k) for k in range(1, count + 1)]
        self.records = self._problem(["trial_"], f"trial_*{'*'.join(self.names)}").records

    def _problem(self, unknowns: list[str], text: str) -> Problem:
        settings = self.settings.with_aliases("unknown", unknowns).with_function(1, text)
        return build_problem(settings, self.table, compile_spec(settings))

    def formula(self, terms: Sequence[Term]) -> str:
        x = self.records.x[0]
        ends = {"first": spell_value(float(x.min())), "last": spell_value(float(x.max()))}
        return formula_of(terms, {"x": self.names[0], "y": self.names[-1], **ends})

    def starts(self, terms: Sequence[Term]) -> Starts:
        def problem_of(some: Sequence[Term]) -> Problem:
            return self._problem(unknowns_of(some), self.formula(some))

        return find_starts(terms, problem_of, self.records.x, self.records.y[0])


def unknowns_of(terms: Sequence[Term]) -> list[str]:
    return [name for term in terms for name in term.names.values()]


def count_of_x(shapes: Sequence[ShapeRequest] | Sequence[Term]) -> int:
    return max(len(each.shape.variables) for each in shapes)


def with_starts(settings: Settings, table: Table | None) -> Settings:
    """For F='gaussian 2 + line' in a .PAR file: the same in calls, with a start for each unknown that has none."""
    key = Key("F", 1)
    terms = terms_named(settings.formula(key), settings) or []
    if table is None or settings.get("MODE") == "P":
        raise settings.error("a library model needs measured data", key, hint="Call its shapes in a formula.")
    trials = LibraryTrials(settings, table, count_of_x(terms))
    numbers = {name: variable.number for name in unknowns_of(terms) if (variable := settings.declared(name))}
    lacking = [name for name, k in numbers.items() if not settings.has("A0", k)]
    starts = trials.starts(terms).values if lacking else {}
    settings = settings.with_function(1, trials.formula(terms))
    return settings.with_values({Key("A0", numbers[name]): starts[name] for name in lacking})
