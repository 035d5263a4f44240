"""Adding a library shape to a fitted function. The function's own terms stay as they were written."""

import itertools

import numpy as np

from regfit.binding.bind import bind
from regfit.compile.scope import own_of
from regfit.data.table import Table
from regfit.formula.parser import is_comparison
from regfit.frontends.terms.function import editable_function, with_starts_at
from regfit.inference.solution import Solution
from regfit.library.naming import with_names_kept
from regfit.library.placed_terms import placed_terms
from regfit.library.shapes import SHAPES
from regfit.library.starts import starts_of_added
from regfit.library.sums import ShapeRequest, Term, formula_of, requests_in, terms_of
from regfit.par.settings import Key, Settings
from regfit.par.value_kinds import spell_value
from regfit.solve.point import point_at
from regfit.spec.model import Whereabouts
from regfit.support.errors import InputError, did_you_mean, listing

# The records on which a function is tested for the powers of X that it holds, and the misfit that is only rounding.
_SAMPLE_RECORDS = 500
_ROUNDING = 1e-9


def with_added(
    settings: Settings, solution: Solution, model: str, response: int, along: int, at: float | None
) -> tuple[Settings, list[str]]:
    """The settings with one more shape in a response's function, and notes on it.

    The shape starts where the residuals most want it, or else `at` an X.
    """
    problem, request = solution.problem, _one_shape(model, at)
    if (table := problem.data.table) is None or solution.is_prediction or not problem.records.x:
        raise InputError("a shape can be added only to a fit of measured data along an X")
    settings, number = editable_function(settings, problem, response)
    count = max(len(settings.aliases["unknown"]), problem.spec.unknowns[-1].number, *settings.numbers("ATIE"))
    declared = [settings.name_of("unknown", k) for k in range(1, count + 1)]
    settings = settings.with_aliases("unknown", declared)
    whole = _new_term(settings, solution, request, table)
    spare = _arguments_held_already(whole, solution, response, along)
    term = whole._replace(names={name: own for name, own in whole.names.items() if name not in spare})
    if not term.names:
        raise InputError(f"the function has all that {model} would add", hint="The data could not tell the two apart.")

    x = problem.records.x[along]
    ends = {"first": spell_value(float(x.min())), "last": spell_value(float(x.max()))}
    added = formula_of([term], {"x": problem.x_names[along], **ends})
    text = settings.formula(Key("F", number)).strip()
    if is_comparison(text):
        text = f"({text})"
    settings = settings.with_aliases("unknown", [*declared, *term.names.values()])
    settings = settings.with_function(number, f"{text} + {added}")

    larger, known = bind(settings, table), dict(zip(problem.names, solution.values.tolist(), strict=True))
    residuals = problem.records.y[response] - solution.calculated[response]
    measured = ~np.isnan(residuals)
    starts = starts_of_added(term, larger, known, x[measured], residuals[measured], at)
    notes = [f"Added {added}: its {listing(spare)} would repeat what the function has."] if spare else []
    return _with_names_in_place(with_starts_at(settings, larger, starts), table, known), notes


def _with_names_in_place(settings: Settings, table: Table, earlier: dict[str, float]) -> Settings:
    """The settings with like terms' starts exchanged, if finding them took an older name away from where it was."""
    problem = bind(settings, table)
    start = point_at(problem, problem.start)
    if start is None:
        return settings
    kept = with_names_kept(start, Whereabouts(earlier)).a
    exchanged = {name: float(new) for name, old, new in zip(problem.names, start.a, kept, strict=True) if new != old}
    return with_starts_at(settings, problem, exchanged)


def _one_shape(model: str, at: float | None) -> ShapeRequest:
    requests = requests_in(model)
    if not (requests and len(requests) == 1 and requests[0].terms == 1 and len(requests[0].shape.variables) == 1):
        hint = "Add one at a time, or type the whole model." if requests else did_you_mean(model, SHAPES)
        raise InputError(f"{model} is not one shape along one X", hint=hint or "`model` lists the shapes.")
    if at is not None and not requests[0].shape.peak:
        raise InputError(f"only a peak can be added at an X, and {model} is none")
    return requests[0]


def _new_term(settings: Settings, solution: Solution, request: ShapeRequest, table: Table) -> Term:
    """Its unknowns take the first number, after those of its like, that leaves them all free."""
    taken = {name.upper() for names in settings.aliases.values() for name in names}
    taken |= {name.upper() for name in table.identifiers()} | own_of(settings).keys()
    models = [each.model for each in solution.spec.statistics.components]
    models += [each.model for each in placed_terms(solution.spec) if not each.name]
    alike = sum(bool(SHAPES[name].peak) for name in models) if request.shape.peak else models.count(request.name)

    terms = (terms_of([request], (), first)[0] for first in itertools.count(alike + 1))
    term = next(each for each in terms if taken.isdisjoint(map(str.upper, each.names.values())))
    return term._replace(is_call=request.name not in ("constant", "spline"))


def _arguments_held_already(term: Term, solution: Solution, response: int, along: int) -> list[str]:
    """A shape's constant, and a polynomial's lower coefficients, where the function's unknowns can do their work."""
    if not term.shape.constant:
        return []
    coefficients = term.shape.arguments if term.name in ("line", "polynomial") else (term.shape.constant,)
    problem = solution.problem.sample(_SAMPLE_RECORDS)
    model = problem.model
    with np.errstate(all="ignore"):
        derivatives = model.fresh().evaluate(solution.values, problem.records, jacobian=True)[response, :-1]
    is_linear = model.linear[[slots[0] for slots in model.slots.values()]]
    rows = np.nan_to_num(derivatives[is_linear | (np.ptp(derivatives, axis=1) == 0)])
    x = problem.records.x[along]
    if not len(rows):
        return []
    rows /= np.abs(rows).max(axis=1, keepdims=True, initial=1e-300)
    scaled_x = (x - x.min()) / (np.ptp(x) or 1.0)

    def is_held(power: int) -> bool:
        wanted = scaled_x**power
        return bool(np.abs(np.linalg.lstsq(rows.T, wanted)[0] @ rows - wanted).max() < _ROUNDING)

    return [coefficients[power] for power in itertools.takewhile(is_held, range(len(coefficients)))]
