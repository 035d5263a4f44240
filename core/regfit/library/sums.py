"""A sum of library models, such as 'gaussian 2 + line', as terms with names of their own and one constant."""

import re
from collections import Counter
from collections.abc import Container, Mapping, Sequence
from typing import NamedTuple

from regfit.formula.parser import NAME
from regfit.library.shape import Shape
from regfit.library.shapes import SHAPES, shape_named
from regfit.support.errors import InputError

_COUNTED = re.compile(r"\s*([\w -]{1,40}?)(?:[-_ :]*([0-9]{1,6}))?\s*")
_SIZES = {"polynomial": (1, 2), "spline": (3, 5)}  # the least, and the one that is meant by none


class ShapeRequest(NamedTuple):
    name: str
    shape: Shape
    terms: int


class Term(NamedTuple):
    """`names` has the unknown for each argument of the shape. Terms of one `request` may change places."""

    name: str
    shape: Shape
    names: Mapping[str, str]
    request: int
    is_call: bool
    # What it counts x from.
    origin: float = 0.0


def requests_in(text: str) -> list[ShapeRequest] | None:
    """None unless each piece of the text names a library model."""
    named = [_name_and_count(piece) for piece in text.split("+")]
    if not all(name for name, _ in named):
        return None
    requests = []
    for name, count in named:
        assert name
        shape, (least, usual) = SHAPES[name], _SIZES.get(name, (1, 1))
        if not least <= (count := usual if count is None else count) <= shape.most:
            raise InputError(
                f"{name} takes " + (f"a number from {least} to {shape.most}" if shape.most > 1 else "no number")
            )
        requests.append(ShapeRequest(name, shape.of_size(count), 1 if shape.sized else count))
    return requests


def _name_and_count(piece: str) -> tuple[str | None, int | None]:
    if not (match := _COUNTED.fullmatch(piece)):
        return None, None
    # A name may end in a digit, as pearson7 does.
    if whole := shape_named(piece):
        return whole, None
    for word, count in (match.groups(), piece.strip().rpartition(" ")[::2]):
        if (name := shape_named(word) or shape_named(word.lower().removesuffix("s"))) and (count or "0").isdecimal():
            return name, int(count) if count else None
    return None, None


def terms_of(requests: Sequence[ShapeRequest], taken: Container[str], first: int = 1) -> list[Term]:
    """The terms as they are written, and last any baseline. `taken` has the names, in capitals, that are not free.

    Terms are numbered from `first`, unless there is only one of its family.
    """

    def family(request: ShapeRequest) -> str:
        return "peak" if request.shape.peak else request.name

    sizes, seen = Counter(family(each) for each in requests for _ in range(each.terms)), Counter[str]()
    # A spline cannot do without its constant.
    owners = sorted(
        (k for k, each in enumerate(requests) if each.shape.constant), key=lambda k: requests[k].name != "spline"
    )
    used: set[str] = set()

    def free(name: str) -> str:
        while name.upper() in used or name.upper() in taken:
            name += "_"
        used.add(name.upper())
        return name

    terms = []
    for k, request in enumerate(requests):
        name, shape, count = request
        if k in owners[1:] and name in ("constant", "spline"):
            raise InputError(f"the sum has its constant in {requests[owners[0]].name}, so it cannot take {name} too")
        for _ in range(count):
            seen[family(request)] += 1
            number = str(seen[family(request)] + first - 1) * (sizes[family(request)] + first > 2)
            names = {
                each: free(each + number)
                for each in shape.arguments
                if not (k in owners[1:] and each == shape.constant)
            }
            is_call = bool(shape.peak or len(requests) > 1) and name not in ("constant", "spline")
            terms.append(Term(name, shape, names, k, is_call and shape.help != ""))
    if not owners and (baselines := [each.shape.baseline for each in requests if each.shape.baseline]):
        level = free(baselines[0] if len(requests) == 1 else "baseline")
        terms.append(Term("constant", SHAPES["constant"], {"level": level}, len(requests), False))
    return terms


def formula_of(terms: Sequence[Term], variables: Mapping[str, str]) -> str:
    """`variables` has the text for x, for y if it is needed, and for the `first` and `last` x of a spline."""

    def text(term: Term) -> str:
        meanings = dict.fromkeys(term.shape.arguments, "0") | dict(term.names) | dict(variables)
        if term.origin:
            shifted = f"{variables['x']} {'-' if term.origin > 0 else '+'} {abs(term.origin):.15g}"
            meanings["x"] = shifted if term.is_call else f"({shifted})"
        if term.is_call:
            arguments = (meanings[each] for each in (*term.shape.variables, *term.shape.arguments))
            return f"{term.name.replace('-', '_')}({', '.join(arguments)})"
        formula = term.shape.formula.removesuffix(" + 0*x")
        return re.sub(NAME, lambda word: meanings.get(word[0], word[0]), formula)

    return " + ".join(map(text, terms))
