"""Settings + Table -> Problem."""

from regfit.binding.measured import build_problem
from regfit.binding.table_choice import table_named, with_replicates_pooled
from regfit.compile.fit_spec import compile_spec
from regfit.data.table import Table
from regfit.par.library_terms import terms_named
from regfit.par.settings import Key, Settings
from regfit.problem import Problem
from regfit.spec.fit import FitSpec
from regfit.spec.noise import Weights


def _names_library_model(settings: Settings) -> bool:
    return settings.has("F", 1) and bool(terms_named(settings.formula(Key("F", 1)), settings))


def treats_records_alike(settings: Settings, spec: FitSpec) -> bool:
    """Whether some of a table's records are fitted just as they would be among the rest."""
    if _names_library_model(settings) or settings.each or spec.planned:
        return False
    if spec.noise.weights is Weights.REPLICATES:
        return False
    counts_records = any(map(settings.has, ("NREC", "STARTREC", "NEVL"))) or "ROW" in str(settings.get("WHERE")).upper()
    return not counts_records


def bind(settings: Settings, table: Table | None, spec: FitSpec | None = None) -> Problem:
    """The problem that the settings make of a table. Every input error is raised here, before any fitting.

    `spec` spares compiling the settings again.
    """
    spec = spec or compile_spec(settings)
    if table:
        table = with_replicates_pooled(settings, table_named(settings, table))
    if _names_library_model(settings):
        from regfit.binding.library_starts import with_starts

        settings = with_starts(settings, table)
        spec = compile_spec(settings)
    return build_problem(settings, table, spec)
