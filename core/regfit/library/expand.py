"""A library model -> ordinary declarations, a function and starts, taken from the data."""

import math
import re
from typing import NamedTuple

import numpy as np

from regfit.data.table import Table, identifier
from regfit.errors import InputError, Place, did_you_mean
from regfit.formula.parser import NAME, parse
from regfit.library.free import adopt, numeric_ends, split_equations, without
from regfit.library.shapes import SHAPES, Guess, Shape
from regfit.model.build import build_problem
from regfit.model.columns import column_named
from regfit.model.objective import Point
from regfit.model.problem import Problem
from regfit.par.keywords import ROLES
from regfit.par.spec import DEFINITIONS, Key, Spec
from regfit.solve.trust import descend, project

_SYNONYMS = {"linear": "line", "poly": "polynomial", "gauss": "gaussian", "exp": "exponential", "4pl": "dose-response"}
_REQUEST = re.compile(r"\s*(4pl|[a-z]+(?:[-_ ][a-z]+)?)[-_ :]*([0-9]{1,6})?\s*", re.IGNORECASE)
_SAMPLE = 3000


class Request(NamedTuple):
    shape: Shape
    terms: int


def library_request(text: str) -> Request | None:
    """The library model that a text names, as in 'gaussian' or 'polynomial 3'."""
    match = _REQUEST.fullmatch(text)
    name = re.sub("[_ ]", "-", match[1].lower()) if match else ""
    name = _SYNONYMS.get(name, name if name in SHAPES else name.removesuffix("s"))
    if not match or name not in SHAPES:
        return None
    shape, terms = SHAPES[name], int(match[2] or (2 if name == "polynomial" else 1))
    if not 1 <= terms <= shape.most_terms:
        raise InputError(
            f"{name} takes a number from 1 to {shape.most_terms}" if shape.most_terms > 1 else f"{name} takes no number"
        )
    return Request(shape, terms)


def with_model(spec: Spec, table: Table, text: str, source: str, keep_unused: bool = False) -> Spec:
    """The spec with a new model: a library name, or a free formula."""
    if request := library_request(text):
        return _expanded(spec, table, request)
    if _REQUEST.fullmatch(text):
        mend = did_you_mean(text, SHAPES) or f"The library has {', '.join(SHAPES)}."
        raise InputError(f"{text.strip()} is not a library model or a formula", Place(source, 1, 1, text), mend)
    return adopt(spec, table, split_equations(text, source), keep_unused)


def _expanded(spec: Spec, table: Table, request: Request) -> Spec:
    spec, x_name = _with_columns(spec, table)
    spec = without(spec, "unknown").with_aliases("unknown", [])
    shape, found = request.shape, Guess()
    point = None
    # Terms are added one at a time, each to what the others leave unexplained.
    for terms in range(1, request.terms + 1):
        suffix = str(terms) if request.terms > 1 or "^#" in shape.term else ""
        spec, names = _with_terms(spec, shape, terms, bool(suffix), x_name)
        whole = build_problem(spec.with_settings({Key("LOSS"): None}), table)
        problem = whole.sample(_SAMPLE)
        source = problem if point else whole
        x, y = source.records.x[0], source.records.y[0]
        if point and isinstance(point.problem, Problem):
            y = y - point.problem.calculate(point.a)[0]
        order = np.argsort(x, kind="stable")
        with np.errstate(all="ignore"):
            guesses = [
                {name.replace("#", suffix): v for name, v in each.items()}
                for each in shape.candidates(x[order], y[order])
            ]
            point = _best(problem, [[(found | guess).get(name, 1.0) for name in names] for guess in guesses])
        if point:
            found = dict(zip(names, point.a.tolist(), strict=True))
    starts = _presentable(found, shape)
    return spec.with_settings(
        {Key("A0", k): _rounded(starts[n], point, k - 1) for k, n in enumerate(names, 1) if n in starts}
    )


def _with_columns(spec: Spec, table: Table) -> tuple[Spec, str]:
    """The spec with one X and one Y, named after their columns where those have names."""
    spec = spec.with_settings(
        {key: None for key in spec.settings if key.name in DEFINITIONS or key.name in ("M", "NY")}
    )
    for role, keyword, fallback, end in zip(ROLES, ("XCOL", "YCOL"), "xy", numeric_ends(table), strict=False):
        key, aliases = Key(keyword, 1), spec.aliases[role][:1]
        if not aliases:
            column = column_named(spec, table, spec.get(*key), key) if spec.get(*key) else end
            name = identifier(table.heading(column))
            is_unique = [identifier(table.heading(k)).upper() for k in range(table.width)].count(name.upper()) == 1
            if re.fullmatch(NAME, name) and is_unique and name.lower().removesuffix("s") not in ("pi", *ROLES):
                aliases = (name,)
            else:
                aliases, spec = (fallback,), spec.with_settings({key: column + 1})
        spec = spec.with_aliases(role, aliases)
    return spec, spec.aliases["independent"][0]


def _with_terms(spec: Spec, shape: Shape, terms: int, numbered: bool, x_name: str) -> tuple[Spec, list[str]]:
    parts = [shape.term.replace("#", str(k) if numbered else "") for k in range(1, terms + 1)]
    text = " + ".join(filter(None, [shape.baseline, *parts] if "^#" in shape.term else [*parts, shape.baseline]))
    text = re.sub(r"\^1\b", "", text)
    names = list(dict.fromkeys(mention.text for mention in parse(text).mentions if mention.text != "x"))
    taken = {name.upper() for role in ("independent", "dependent", "constant") for name in spec.aliases[role]}
    spelling = {name: name + "_" * (name.upper() in taken) for name in names} | {"x": x_name}
    text = re.sub(NAME, lambda word: spelling.get(word[0], word[0]), text)
    spec = spec.with_aliases("unknown", [spelling[name] for name in names])
    return spec.with_settings({Key("F", 1): text}), names


def _best(problem: Problem, starts: list[list[float]]) -> Point | None:
    points = (project(problem, np.array(start)) for start in dict.fromkeys(map(tuple, starts)))
    leading = sorted(filter(None, points), key=lambda point: point.s)[:4]
    return min((descend(point, True, 30, 1e-2)[0] for point in leading), key=lambda point: point.s, default=None)


def _presentable(starts: Guess, shape: Shape) -> Guess:
    """The same curve, with widths and amplitude positive and the phase within half a turn."""
    widths = {name.rstrip("#") for name in shape.widths}
    starts = {name: abs(value) if name.rstrip("0123456789") in widths else value for name, value in starts.items()}
    if "phase" in starts:
        starts["phase"] = math.remainder(starts["phase"] + math.pi * (starts["amplitude"] < 0), 2 * math.pi)
        starts["amplitude"] = abs(starts["amplitude"])
    return starts


def _rounded(value: float, point: Point | None, k: int) -> float:
    """As few digits as leave the curve where it is."""
    leeway = point.spread / point.norms[k] if point and k < len(point.a) and point.norms[k] else 0.0
    return next(
        (short for digits in range(3, 12) if abs((short := float(f"{value:.{digits}g}")) - value) <= leeway), value
    )
