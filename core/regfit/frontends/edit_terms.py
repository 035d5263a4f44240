"""Adding a library shape to a fitted function, and taking a term out of one."""

import contextlib
import itertools
import re
from collections.abc import Mapping

import numpy as np

from regfit.binding.bind import bind
from regfit.compile.fit_spec import compile_spec
from regfit.compile.scope import Scope
from regfit.data.table import Table
from regfit.formula.parser import NAME
from regfit.inference.solution import Solution
from regfit.library.shapes import SHAPES
from regfit.library.starts import starts_of_added
from regfit.library.sums import ShapeRequest, Term, formula_of, requests_in, terms_of
from regfit.par.keywords import CONTROLS, SECTIONS
from regfit.par.settings import Key, Settings
from regfit.par.value_kinds import Value, spell_value
from regfit.problem import Problem
from regfit.support.errors import InputError, did_you_mean, listing


def for_trials(settings: Settings) -> Settings:
    """The settings for a quick look at many models: with no extra statistics, and no search for other minima."""
    dropped = CONTROLS | {each.name for each in SECTIONS["Statistics"]} - {"SIGMAS"} | {"NP"}
    return settings.with_values({key: None for key in settings.values if key.name in dropped} | {Key("SEARCH"): "N"})


def _function(problem: Problem, response: int) -> tuple[int, str]:
    number = problem.spec.responses[response].number
    definition = problem.spec.model.definitions[number - 1]
    if problem.spec.is_implicit_curve:
        raise InputError("an implicit curve has no Y for a shape to be a part of", hint="Type the whole new formula.")
    if definition.variable:
        raise InputError(f"{definition.name} has a differential equation, and no terms to add to or take from")
    return number, " ".join(definition.text.split())


def _terms(text: str) -> list[str]:
    """The terms of a sum, each with its sign."""
    cuts, depth = [0], 0
    for token in re.finditer(rf"{NAME}|[0-9.]+(?:[eEdD][+-]?[0-9]+)?|[-+*/^]\s*[-+]|\S", text):
        depth += (token[0] in "([{") - (token[0] in ")]}")
        cuts += [token.start()] * (depth == 0 and token[0][0] in "+-" and token.start() > 0)
    return [text[start:end].strip() for start, end in itertools.pairwise([*cuts, len(text)])]


def _joined(terms: list[str]) -> str:
    return " ".join(terms).removeprefix("+").strip()


def _unknowns_in(settings: Settings, key: Key, text: str) -> set[int]:
    return {int(name[1:]) for name in Scope(settings).resolved(key, text).names if name[0] == "A"}


def with_starts_at(settings: Settings, problem: Problem, values: Mapping[str, float]) -> Settings:
    """A Bayesian estimator keeps its centre when its start moves. Groups share one start, so the first one's serves."""
    changes: dict[Key, Value | None] = {}
    for unknown in (each for each in reversed(problem.model.free) if each.name in values):
        changes[Key("A0", unknown.number)] = values[unknown.name]
        changes |= {Key("ACENTRE", unknown.number): unknown.prior_centre} if unknown.prior_sigma else {}
    return settings.with_values(changes)


def _new_term(settings: Settings, solution: Solution, request: ShapeRequest, table: Table) -> Term:
    """Its unknowns take the first number that leaves them all free."""
    taken = {name.upper() for names in settings.aliases.values() for name in names}
    taken |= {name.upper() for name in table.identifiers()}
    alike = sum(
        bool(each.figures) if request.shape.peak else each.model == request.name
        for each in solution.spec.statistics.components
    )
    terms = (terms_of([request], (), first)[0] for first in itertools.count(alike + 1))
    term = next(each for each in terms if taken.isdisjoint(map(str.upper, each.names.values())))
    return term._replace(is_call=request.name not in ("constant", "spline"))


def with_added(
    settings: Settings, solution: Solution, model: str, response: int, along: int, at: float | None
) -> Settings:
    """The settings with one more shape in a response's function, where the residuals most want it or else `at` an X."""
    problem, requests = solution.problem, requests_in(model)
    if not (requests and len(requests) == 1 and requests[0].terms == 1 and len(requests[0].shape.variables) == 1):
        raise InputError(
            f"{model} is not one shape along one X", hint=did_you_mean(model, SHAPES) or "`model` lists the shapes."
        )
    if at is not None and not requests[0].shape.peak:
        raise InputError(f"only a peak can be added at an X, and {model} is none")
    if (table := problem.data.table) is None or solution.is_prediction or not problem.records.x:
        raise InputError("a shape can be added only to a fit of measured data along an X")
    (number, text), term = _function(problem, response), _new_term(settings, solution, requests[0], table)
    terms, x = _terms(text), problem.records.x[along]
    if term.shape.constant:
        # The sum keeps one constant: the new shape's, in place of a bare one, or else the one that it has.
        # One that has groups stays, since the new one would be shared.
        bare = [
            each
            for each in terms
            if re.fullmatch(rf"\+?\s*{NAME}", each)
            and _unknowns_in(settings, Key("F", number), each) - set(problem.data.labels)
        ]
        if bare and len(terms) > 1:
            terms.remove(bare[-1])
        elif term.name not in ("constant", "spline") and _has_constant(solution, response):
            term = term._replace(names={name: own for name, own in term.names.items() if name != term.shape.constant})
    declared, count = list(settings.aliases["unknown"]), problem.spec.unknowns[-1].number
    declared += [f"A{k}" for k in range(len(declared) + 1, count + 1)]
    ends = {"first": spell_value(float(x.min())), "last": spell_value(float(x.max()))}
    added = formula_of([term], {"x": problem.x_names[along], **ends})
    settings = settings.with_aliases("unknown", [*declared, *term.names.values()])
    settings = _without_unused(settings.with_function(number, f"{_joined(terms)} + {added}"), problem)
    larger, known = bind(settings, table), dict(zip(problem.names, solution.values.tolist(), strict=True))
    measured = ~np.isnan(left := problem.records.y[response] - solution.calculated[response])
    return with_starts_at(settings, larger, starts_of_added(term, larger, known, x[measured], left[measured], at))


def _has_constant(solution: Solution, response: int) -> bool:
    """Whether the unknowns can already shift the whole curve."""
    problem = solution.problem.sample(500)
    table = problem.model.fresh().evaluate(solution.values, problem.records, jacobian=True)
    rows = table[response, :-1][[problem.model.linear[slots[0]] for slots in problem.model.slots.values()]]
    rows = np.nan_to_num(rows / np.abs(rows).max(axis=1, keepdims=True, initial=1e-300))
    ones = np.ones(rows.shape[1])
    return bool(len(rows) and np.abs(np.linalg.lstsq(rows.T, ones)[0] @ rows - ones).max() < 1e-9)


def without_term(settings: Settings, problem: Problem, name: str, response: int) -> Settings:
    """`name` is a component's, or its number, or an unknown of the term. With none, the last component goes."""
    number, text = _function(problem, response)
    components = {each.name: each for each in problem.spec.statistics.components if each.response == number}
    words = name.lower().replace("_", "-").split()
    fitting = [each for own, each in components.items() if words in ([], own.split(), own.split()[:1], own.split()[1:])]
    if fitting:
        wanted = {int(each[1:]) for each in fitting[-1].curve.names if each[0] == "A"}
    elif (variable := settings.variable(name)) and variable.role == "unknown":
        wanted = {variable.number}
    else:
        hint = f"It has {listing(list(components))}." if components else "Name an unknown of the term to take out."
        raise InputError(f"the function has no component {name}".strip(), hint=hint)
    terms = _terms(text)
    uses = [_unknowns_in(settings, Key("F", number), each) for each in terms]
    holding = [k for k, own in enumerate(uses) if wanted <= own]
    if len(holding) != 1 or len(terms) == 1:
        where = (
            "is the whole function"
            if len(terms) == 1
            else "is in several terms"
            if holding
            else "is not a term of its own"
        )
        raise InputError(f"{name or fitting[-1].name} {where}", hint="Type the function that you want.")
    del terms[holding[0]]
    return _without_unused(settings.with_function(number, _joined(terms)), problem)


def _without_unused(settings: Settings, old: Problem) -> Settings:
    """The settings without the unknowns that the functions have lost, and the requests and ties that needed them."""
    asked = [key for key in settings.values if key.name in ("DERIVE", "DESIGN")]
    used = {each.number for each in compile_spec(settings.with_values(dict.fromkeys(asked))).unknowns}
    lost = {each.number for each in old.spec.unknowns} - used
    for key in [*asked, *(Key("ATIE", k) for k in settings.numbers("ATIE"))]:
        if _unknowns_in(settings, key, settings.formula(key)) & lost:
            settings = settings.with_values({key: None})
    kept = [name for k, name in enumerate(settings.aliases["unknown"], 1) if k not in lost]
    # Numbered unknowns would change their meaning with their places, and a name for a formula may still want one.
    with contextlib.suppress(InputError):
        names = re.findall(NAME, " ".join(map(str, settings.values.values())))
        if not settings.has_numbered_unknown(names):
            compile_spec(shorter := settings.with_aliases("unknown", kept))
            return shorter
    return settings
