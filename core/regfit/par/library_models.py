"""A library model -> ordinary declarations, a function and starts, taken from the data."""

import math
import re
from typing import NamedTuple

import numpy as np

from regfit.arrays import Floats
from regfit.data.table import Table, identifier
from regfit.errors import InputError, Place, did_you_mean
from regfit.formula.functions import CALLABLE
from regfit.formula.parser import NAME, parse
from regfit.library.guesses import Guess, halves, numbered
from regfit.library.shapes import SHAPES, Shape
from regfit.model.build import build_problem
from regfit.model.objective import Point
from regfit.model.problem import Problem
from regfit.par.free import adopt, numeric_ends, split_equations, without
from regfit.par.keywords import ROLES
from regfit.par.settings import DEFINITIONS, Key, Spec
from regfit.solve.trust import descend, project

_SYNONYMS = {
    "linear": "line",
    "poly": "polynomial",
    "gauss": "gaussian",
    "exp": "exponential",
    "4pl": "dose-response",
    "lorentz": "lorentzian",
    "sin": "sine",
}
_REQUEST = re.compile(r"\s*(4pl|[a-z]+(?:[-_ ][a-z]+)?)[-_ :]*([0-9]{1,6})?\s*", re.IGNORECASE)
_SUPERSCRIPTS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
_SAMPLE = 2000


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
        hint = did_you_mean(text, SHAPES) or f"The library has {', '.join(SHAPES)}."
        raise InputError(f"{text.strip()} is not a library model or a formula", Place(source, 1, 1, text), hint)
    return adopt(spec, table, split_equations(_with_carets(text, table), source), keep_unused)


def _with_carets(text: str, table: Table) -> str:
    """x² is x^2, unless a column has that name."""

    def plain(match: re.Match[str]) -> str:
        is_column = table.find(match[0]) is not None
        return match[0] if is_column else f"{match[1]}^{match[2].translate(_SUPERSCRIPTS)}"

    return re.sub(r"(\w{0,80}?)(⁻?[⁰¹²³⁴-⁹]+)", plain, text) if not text.isascii() else text


def _expanded(spec: Spec, table: Table, request: Request) -> Spec:
    spec = without(_with_columns(spec, table), "unknown").with_aliases("unknown", [])
    shape, x_name = request.shape, spec.aliases["independent"][0]
    records = build_problem(_with_terms(spec, SHAPES["line"], [""], x_name)[0], table).records
    x, y = records.x[0], records.y[0]
    if shape.of_logarithm and x.min() < 0:
        shape = shape.of_logarithm
    # A polynomial's condition number grows as the Nth power of its distance from zero.
    origin = _origin(x, 1e10 ** (1 / request.terms) / 4 if _is_polynomial(shape) else shape.reach)
    x_text = f"({x_name} {'-' if origin > 0 else '+'} {abs(origin):.15g})" if origin else x_name
    numbers = [str(k) for k in range(1, request.terms + 1)] if request.terms > 1 or _is_polynomial(shape) else [""]
    search = _Search(spec.with_settings({Key("LOSS"): None}), table, shape, x_text, x - origin, y)
    with np.errstate(all="ignore"):
        starts = _presentable(search.starts(numbers), shape, numbers)
        problem, names = search.posed(numbers)
        rounded = _rounded([starts.get(name, 1.0) for name in names], problem.sample(_SAMPLE))
    spec = _with_terms(spec, shape, numbers, x_text)[0]
    return spec.with_settings({Key("A0", k): value for k, value in enumerate(rounded, 1)})


class _Search(NamedTuple):
    """Tries a shape's guesses on a sample of the records. The linear unknowns need none: they are solved for."""

    spec: Spec
    table: Table
    shape: Shape
    x_text: str
    x: Floats
    y: Floats

    def posed(self, numbers: list[str]) -> tuple[Problem, list[str]]:
        spec, names = _with_terms(self.spec, self.shape, numbers, self.x_text)
        return build_problem(spec, self.table), names

    def starts(self, numbers: list[str]) -> Guess:
        order = np.argsort(self.x, kind="stable")
        x, y = self.x[order], self.y[order]
        at_once, point = Guess(), None
        if self.shape.together and len(numbers) > 1:
            sets = self.shape.together(x, y, len(numbers))
            at_once, point = _best(*self.posed(numbers), [numbered(terms, numbers) for terms in sets], 2)
            if point and not point.problem.misfits(point.a):
                return at_once
        # Terms are added one at a time, each to what the others leave unexplained.
        found, rival = Guess(), None
        for count, number in enumerate(numbers, 1):
            problem, names = self.posed(numbers[:count])
            added = [found | numbered([term], [number]) for term in self.shape.candidates(x, y)]
            trials = [_best(problem, names, added, 4 if count < 3 else 2)]
            if self.shape.together and rival:
                trials.append(_best(problem, names, [halves(found, old, number) for old in numbers[: count - 1]], 2))
            found, rival = min(trials, key=_misfit)
            if rival and count < len(numbers):
                y = (self.y - problem.calculate(rival.a)[0])[order]
        return min((found, rival), (at_once, point), key=_misfit)[0]


def _misfit(trial: tuple[Guess, Point | None]) -> float:
    return trial[1].s if trial[1] else math.inf


def _best(problem: Problem, names: list[str], guesses: list[Guess], tries: int) -> tuple[Guess, Point | None]:
    """The best place to which the likeliest few guesses lead."""
    sample = problem.sample(_SAMPLE)
    starts = dict.fromkeys(tuple(guess.get(name, 1.0) for name in names) for guess in guesses)
    leading = sorted(filter(None, (project(sample, np.array(start)) for start in starts)), key=lambda point: point.s)
    if not leading:  # the fit will fail, and name the record at which the model is undefined
        return (guesses[0] if guesses else {}), None
    best = min((descend(point, True, 30, 1e-2)[0] for point in leading[:tries]), key=lambda point: point.s)
    return dict(zip(names, best.a.tolist(), strict=True)), best


def _is_polynomial(shape: Shape) -> bool:
    return "^#" in shape.term


def _origin(x: Floats, reach: float) -> float:
    """Zero, or a round number at the start of data too far from zero for the model to be computed."""
    low, span = float(x.min()), float(np.ptp(x))
    if not 0 < span < math.inf or float(np.abs(x).min()) <= reach * span:
        return 0.0
    return float(f"{round(low, 1 - math.floor(math.log10(span))):.15g}")


def _with_columns(spec: Spec, table: Table) -> Spec:
    """The spec with one X and one Y, named after their columns where those have names."""
    spec = spec.with_settings(
        {key: None for key in spec.settings if key.name in DEFINITIONS or key.name in ("M", "NY")}
    )
    if table.width < 2:
        hint = "If it has more, say how to read it with DELIMITER or NCOL."
        raise InputError("has one column, but a library model needs an X and a Y", Place(table.name), hint)
    names = [identifier(table.heading(k)) for k in range(table.width)]
    taken = [name.upper() for name in names]
    for role, keyword, fallback, column in zip(ROLES, ("XCOL", "YCOL"), "xy", numeric_ends(table, spec), strict=False):
        aliases = spec.aliases[role][:1]
        if not aliases:
            name = names[column]
            is_free = name.lower().removesuffix("s") not in ("pi", "each", *ROLES, "y" if fallback == "x" else "x")
            if re.fullmatch(NAME, name) and taken.count(name.upper()) == 1 and is_free and name.upper() not in CALLABLE:
                aliases = (name,)
            else:
                aliases, spec = (fallback,), spec.with_settings({Key(keyword, 1): column + 1})
        spec = spec.with_aliases(role, aliases)
    return spec


def _with_terms(spec: Spec, shape: Shape, numbers: list[str], x_text: str) -> tuple[Spec, list[str]]:
    parts = [shape.term.replace("#", number) for number in numbers]
    text = " + ".join(filter(None, [shape.baseline, *parts] if _is_polynomial(shape) else [*parts, shape.baseline]))
    text = re.sub(r"\^1\b", "", text)
    names = list(dict.fromkeys(mention.text for mention in parse(text).mentions if mention.text != "x"))
    taken = {name.upper() for role in ("independent", "dependent", "constant") for name in spec.aliases[role]}
    spelling = {name: name + "_" * (name.upper() in taken) for name in names} | {"x": x_text}
    text = re.sub(NAME, lambda word: spelling.get(word[0], word[0]), text)
    spec = spec.with_aliases("unknown", [spelling[name] for name in names])
    return spec.with_settings({Key("F", 1): text}), names


def _presentable(starts: Guess, shape: Shape, numbers: list[str]) -> Guess:
    """The same curve, with its terms in order, widths and amplitude positive, and the phase within half a turn."""
    ranked = sorted(numbers, key=lambda number: starts.get(shape.order + number, 0.0))
    renumbered = dict(zip(ranked, numbers, strict=True))
    tidy = Guess()
    for name, value in starts.items():
        stem = name.rstrip("0123456789")
        number = name.removeprefix(stem)
        tidy[stem + renumbered.get(number, number)] = abs(value) if stem in shape.widths else value
    if "amplitude" in tidy:
        if tidy["frequency"] < 0:
            tidy |= {name: -tidy[name] for name in ("frequency", "phase", "amplitude")}
        tidy["phase"] = math.remainder(tidy["phase"] + math.pi * (tidy["amplitude"] < 0), 2 * math.pi)
        tidy["amplitude"] = abs(tidy["amplitude"])
    return tidy


def _rounded(starts: list[float], problem: Problem) -> list[float]:
    """Each start with as few digits as leave the curve where it is."""
    point = problem.linearise(np.array(starts)) if len(starts) == len(problem.start) else None
    rounded = []
    for k, value in enumerate(starts):
        leeway = point.residual_sigma / float(point.norms[k]) if point and point.norms[k] else 0.0
        shorter = (float(f"{value:.{digits}g}") for digits in range(3, 16))
        rounded.append(next((short for short in shorter if abs(short - value) <= leeway), float(value)))
    return [value if math.isfinite(value) else 1.0 for value in rounded]
