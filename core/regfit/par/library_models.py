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
from regfit.library.shapes import SHAPES, Shape
from regfit.library.starts import Starts, find_starts
from regfit.model.overflow import round_middle
from regfit.par.free import adopt, numeric_ends, split_equations, without
from regfit.par.keywords import ROLES
from regfit.par.kinds import spell_value
from regfit.par.pose import pose
from regfit.par.settings import DEFINITIONS, Key, Settings
from regfit.problem import Problem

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


def with_model(settings: Settings, table: Table, text: str, source: str, keep_unused: bool = False) -> Settings:
    """The settings with a new model: a library name, or a free formula."""
    if request := library_request(text):
        return _expanded(settings, table, request)
    if _REQUEST.fullmatch(text):
        hint = did_you_mean(text, SHAPES) or f"The library has {', '.join(SHAPES)}."
        raise InputError(f"{text.strip()} is not a library model or a formula", Place(source, 1, 1, text), hint)
    return adopt(settings, table, split_equations(_with_carets(text, table), source), keep_unused)


def _with_carets(text: str, table: Table) -> str:
    """x² is x^2, unless a column has that name."""

    def plain(match: re.Match[str]) -> str:
        is_column = table.find(match[0]) is not None
        return match[0] if is_column else f"{match[1]}^{match[2].translate(_SUPERSCRIPTS)}"

    return re.sub(r"(\w{0,80}?)(⁻?[⁰¹²³⁴-⁹]+)", plain, text) if not text.isascii() else text


def _expanded(settings: Settings, table: Table, request: Request) -> Settings:
    wanted = {key: value for key, value in settings.values.items() if key.name in ("DERIVE", "DESIGN")}
    # These name the old model's unknowns, so the trial models could not be posed with them.
    settings = without(_with_columns(settings, table).with_values(dict.fromkeys(wanted)), "unknown")
    settings = settings.with_aliases("unknown", [])
    shape, x_name = request.shape, settings.aliases["independent"][0]
    records = pose(_with_terms(settings, SHAPES["line"], [""], x_name)[0], table).records
    x, y = records.x[0], records.y[0]
    if shape.of_logarithm and x.min() < 0:
        shape = shape.of_logarithm
    # A polynomial's condition number grows as the Nth power of its distance from zero.
    origin = _origin(x, 1e10 ** (1 / request.terms) / 4 if _is_polynomial(shape) else shape.reach)
    numbers = [str(k) for k in range(1, request.terms + 1)] if request.terms > 1 or _is_polynomial(shape) else [""]
    plain = settings.with_values({Key("LOSS"): None, Key("NOISE"): None})

    def tried(shape: Shape, origin: float) -> tuple[Starts, Settings]:
        x_text = f"({x_name} {'-' if origin > 0 else '+'} {abs(origin):.15g})" if origin else x_name

        def posed(terms: list[str]) -> tuple[Problem, list[str]]:
            with_terms, names = _with_terms(plain, shape, terms, x_text)
            return pose(with_terms, table), names

        return find_starts(shape, numbers, posed, x - origin, y), _with_terms(settings, shape, numbers, x_text)[0]

    starts, expanded = tried(shape, origin)
    other = None
    # The plain form's unknowns are the familiar ones, so it gives way only where it cannot do as well.
    if shape.centred and x.min() > 0 and (starts.overflows or x.min() > np.ptp(x)):
        centred = shape.centred._replace(term=shape.centred.term.replace("x0", spell_value(round_middle(x))))
        other = tried(centred, 0.0)
    else:
        other = tried(shape, _origin(x, 0.0)) if starts.overflows and shape.reach < math.inf and not origin else None
    if other and other[0].s < starts.s * (1.001 if starts.overflows else 0.99):
        starts, expanded = other
    return expanded.with_values(wanted | {Key("A0", k): value for k, value in enumerate(starts.values, 1)})


def _is_polynomial(shape: Shape) -> bool:
    return "^#" in shape.term


def _origin(x: Floats, reach: float) -> float:
    """Zero, or a round number at the start of data too far from zero for the model to be computed."""
    low, span = float(x.min()), float(np.ptp(x))
    if not 0 < span < math.inf or float(np.abs(x).min()) <= reach * span:
        return 0.0
    return float(f"{round(low, 1 - math.floor(math.log10(span))):.15g}")


def _with_columns(settings: Settings, table: Table) -> Settings:
    """The settings with one X and one Y, named after their columns where those have names."""
    settings = settings.with_values(
        {key: None for key in settings.values if key.name in DEFINITIONS or key.name in ("M", "NY")}
    )
    if table.width < 2:
        hint = "If it has more, say how to read it with DELIMITER or NCOL."
        raise InputError("has one column, but a library model needs an X and a Y", Place(table.name), hint)
    names = [identifier(table.heading(k)) for k in range(table.width)]
    taken = [name.upper() for name in names]
    for role, keyword, fallback, column in zip(
        ROLES, ("XCOL", "YCOL"), "xy", numeric_ends(table, settings), strict=False
    ):
        aliases = settings.aliases[role][:1]
        if not aliases:
            name = names[column]
            is_free = name.lower().removesuffix("s") not in ("pi", "each", *ROLES, "y" if fallback == "x" else "x")
            if re.fullmatch(NAME, name) and taken.count(name.upper()) == 1 and is_free and name.upper() not in CALLABLE:
                aliases = (name,)
            else:
                aliases, settings = (fallback,), settings.with_values({Key(keyword, 1): column + 1})
        settings = settings.with_aliases(role, aliases)
    return settings


def _with_terms(settings: Settings, shape: Shape, numbers: list[str], x_text: str) -> tuple[Settings, list[str]]:
    parts = [shape.term.replace("#", number) for number in numbers]
    text = " + ".join(filter(None, [shape.baseline, *parts] if _is_polynomial(shape) else [*parts, shape.baseline]))
    text = re.sub(r"\^1\b", "", text)
    names = list(dict.fromkeys(mention.text for mention in parse(text).mentions if mention.text != "x"))
    taken = {name.upper() for role in ("independent", "dependent", "constant") for name in settings.aliases[role]}
    spelling = {name: name + "_" * (name.upper() in taken) for name in names} | {"x": x_text}
    text = re.sub(NAME, lambda word: spelling.get(word[0], word[0]), text)
    settings = settings.with_aliases("unknown", [spelling[name] for name in names])
    return settings.with_values({Key("F", 1): text}), names
