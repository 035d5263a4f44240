"""Settings + Table -> Problem."""

from regfit.data.table import Table
from regfit.par.compile import compile_spec
from regfit.par.library_terms import terms_named
from regfit.par.problems import problem_of
from regfit.par.settings import Key, Settings
from regfit.par.table_choice import pooled, table_named
from regfit.problem import Problem
from regfit.spec.fit import FitSpec


def pose(settings: Settings, table: Table | None, spec: FitSpec | None = None) -> Problem:
    """Every input error is raised here, before any fitting. `spec` spares compiling the settings again."""
    spec = spec or compile_spec(settings)
    table = table and pooled(settings, table_named(settings, table))
    if settings.has("F", 1) and terms_named(settings.formula(Key("F", 1)), settings):
        from regfit.par.library_models import with_starts

        spec = compile_spec(settings := with_starts(settings, table))
    return problem_of(settings, table, spec)
