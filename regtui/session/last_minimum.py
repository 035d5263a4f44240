"""LastMinimum: what a session remembers of its last fit, so that the components keep their names in the next."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from regfit.inference.solution import Solution
from regfit.par.library_terms import terms_named
from regfit.par.settings import DEFINITIONS, Settings
from regfit.problem import Problem
from regfit.spec.model import Whereabouts
from regfit.spec.solver import Method
from regtui.session.workspace import Loaded

# With another of these, X is another quantity or the records are of another experiment.
_CHOICE_OF_DATA = ("XCOL", "YCOL", "TABLE", "TRANSPOSE")


class LastMinimum(NamedTuple):
    """The values of the unknowns, by name, and the settings and data files that led to them."""

    settings: Settings
    data_paths: tuple[Path, ...]
    values: Mapping[str, float]

    def whereabouts_for(self, loaded: Loaded) -> Whereabouts | None:
        """Where the components of a revision were; None if it has none, or is a model's first fit to its data."""
        settings, problem = loaded.settings, loaded.problem
        if problem is None or problem.has_many_groups or loaded.data_paths != self.data_paths:
            return None
        old_starts = _starts(self.settings)
        restarted = [name for name, start in _starts(settings).items() if old_starts.get(name, start) != start]
        if self._is_first_fit(settings, has_new_starts=bool(restarted)):
            return None
        was = self._values_of_terms(problem)
        if not was:
            return None
        return Whereabouts(was, tuple(name for name in was if name.partition("[")[0] in restarted))

    def _is_first_fit(self, settings: Settings, has_new_starts: bool) -> bool:
        """Whether the settings choose other data or another model."""
        changed = settings.differing_keys(self.settings)
        if any(key.name in _CHOICE_OF_DATA for key in changed):
            return True
        functions = [key for key in changed if key.name in DEFINITIONS and key in settings.values]
        if not functions:
            return False
        # Another function is the same model edited, unless it comes with starts of its own.
        return has_new_starts or any(terms_named(settings.formula(key), settings) for key in functions)

    def _values_of_terms(self, problem: Problem) -> dict[str, float]:
        """The last value of each unknown of the problem's terms that had one, in its group or shared by all."""
        from regfit.library.naming import unknowns_of_terms

        was = {}
        for slot in unknowns_of_terms(problem):
            name = problem.names[slot]
            shared_name = name.partition("[")[0]
            if (value := self.values.get(name, self.values.get(shared_name))) is not None:
                was[name] = value
        return was


def _starts(settings: Settings) -> dict[str, float]:
    numbers = {*settings.numbers("A0"), *range(1, len(settings.aliases["unknown"]) + 1)}
    return {settings.name_of("unknown", k): settings.get("A0", k) for k in numbers}


def values_of(solution: Solution) -> dict[str, float]:
    """The value of each unknown, fixed ones too."""
    fixed = {each.name: each.start for each in solution.problem.model.unknowns if each.fixed}
    return fixed | dict(zip(solution.problem.names, solution.values.tolist(), strict=True))


def last_minimum(loaded: Loaded, solution: Solution) -> LastMinimum | None:
    """None for a fit that failed or was stopped on its way, whose values say nothing of where the components are."""
    if solution.is_prediction or not (solution.point and solution.point.is_within_sigmas(1.0)):
        return None
    return LastMinimum(loaded.settings, loaded.data_paths, values_of(solution))


def needs_new_starts(solution: Solution) -> bool:
    """Whether a first fit of the same source would give this minimum's components other names."""
    from regfit.library.naming import with_names_kept

    point = solution.point
    if point is None or solution.is_prediction or solution.spec.solver.method is not Method.AUTO:
        return False
    return with_names_kept(point, None) is not point
