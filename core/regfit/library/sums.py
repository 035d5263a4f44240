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
# The least number that may follow a name, and the one that is meant by none. For other shapes both are 1.
_SIZES = {"polynomial": (1, 2), "spline": (3, 5)}


class ShapeRequest(NamedTuple):
    """One piece of a sum as it is typed: 'gaussian 2' asks for two terms, and 'polynomial 3' for one."""

    name: str
    shape: Shape
    terms: int


class Term(NamedTuple):
    """One shape in a sum.

    `names` has the unknown for each argument of the shape. `request` is the position of the piece that asked for it,
    and terms of one request may change places. It `is_call` if the formula has it by name, and not written out.
    """

    name: str
    shape: Shape
    names: Mapping[str, str]
    request: int
    is_call: bool
    # What it counts x from.
    origin: float = 0.0


def requests_in(text: str) -> list[ShapeRequest] | None:
    """What a sum of library names asks for. None unless each piece of the text names a library model."""
    named = [_name_and_count(piece) for piece in text.split("+")]
    if not all(name for name, _ in named):
        return None
    requests = []
    for name, count in named:
        assert name
        shape = SHAPES[name]
        least, default = _SIZES.get(name, (1, 1))
        if count is None:
            count = default
        if not least <= count <= shape.most:
            allowed = f"a number from {least} to {shape.most}" if shape.most > 1 else "no number"
            raise InputError(f"{name} takes {allowed}")
        requests.append(ShapeRequest(name, shape.of_size(count), 1 if shape.sized else count))
    return requests


def _name_and_count(piece: str) -> tuple[str | None, int | None]:
    match = _COUNTED.fullmatch(piece)
    if not match:
        return None, None
    # A name may end in a digit, as pearson7 does.
    if whole := shape_named(piece):
        return whole, None
    before_last_word, _, last_word = piece.strip().rpartition(" ")
    for word, count in (match.groups(), (before_last_word, last_word)):
        name = shape_named(word) or shape_named(word.lower().removesuffix("s"))
        if name and not count:
            return name, None
        if name and count.isdecimal():
            return name, int(count)
    return None, None


def terms_of(requests: Sequence[ShapeRequest], taken: Container[str], first: int = 1) -> list[Term]:
    """The terms as they are written, and last any baseline. `taken` has the names, in capitals, that are not free.

    Terms are numbered from `first`, unless there is only one of its family.
    """
    family_sizes = Counter(_family(each) for each in requests for _ in range(each.terms))
    seen = Counter[str]()
    keeper = _keeper_of_constant(requests)
    used: set[str] = set()

    def free_name(name: str) -> str:
        while name.upper() in used or name.upper() in taken:
            name += "_"
        used.add(name.upper())
        return name

    terms = []
    for k, request in enumerate(requests):
        name, shape, count = request
        family = _family(request)
        is_numbered = family_sizes[family] > 1 or first > 1
        for _ in range(count):
            number = str(first + seen[family]) if is_numbered else ""
            seen[family] += 1
            names = {
                each: free_name(each + number) for each in shape.arguments if k == keeper or each != shape.constant
            }
            terms.append(Term(name, shape, names, k, _is_written_as_call(request, len(requests))))
    if keeper is None and (baseline := _baseline_name(requests)):
        terms.append(Term("constant", SHAPES["constant"], {"level": free_name(baseline)}, len(requests), False))
    return terms


def _family(request: ShapeRequest) -> str:
    """The terms that are numbered in one series. Peaks of all shapes are one family."""
    return "peak" if request.shape.peak else request.name


def _keeper_of_constant(requests: Sequence[ShapeRequest]) -> int | None:
    """The position of the one request that keeps its constant, since the data could not tell two apart."""
    with_constant = [k for k, each in enumerate(requests) if each.shape.constant]
    if not with_constant:
        return None
    # A spline cannot do without its constant.
    splines = [k for k in with_constant if requests[k].name == "spline"]
    keeper = (splines or with_constant)[0]
    for k in with_constant:
        name = requests[k].name
        if k != keeper and name in ("constant", "spline"):
            raise InputError(f"the sum has its constant in {requests[keeper].name}, so it cannot take {name} too")
    return keeper


def _baseline_name(requests: Sequence[ShapeRequest]) -> str:
    """The name of the constant that the shapes stand on; empty if none needs one."""
    if len(requests) == 1:
        return requests[0].shape.baseline
    return "baseline" if any(each.shape.baseline for each in requests) else ""


def _is_written_as_call(request: ShapeRequest, request_count: int) -> bool:
    """Peaks and the pieces of a sum are called by name, where that name stands for the same formula."""
    is_other_form = not request.shape.help  # a shape's `centred` or `of_logarithm`
    if is_other_form or request.name in ("constant", "spline"):
        return False
    return bool(request.shape.peak) or request_count > 1


def formula_of(terms: Sequence[Term], variables: Mapping[str, str]) -> str:
    """The sum as a formula.

    `variables` has the text for x, for y if it is needed, and for the `first` and `last` x of a spline.
    """

    def text(term: Term) -> str:
        meanings = dict.fromkeys(term.shape.arguments, "0") | dict(term.names) | dict(variables)
        if term.origin:
            sign = "-" if term.origin > 0 else "+"
            shifted = f"{variables['x']} {sign} {abs(term.origin):.15g}"
            meanings["x"] = shifted if term.is_call else f"({shifted})"
        if term.is_call:
            arguments = (meanings[each] for each in (*term.shape.variables, *term.shape.arguments))
            return f"{term.name.replace('-', '_')}({', '.join(arguments)})"
        formula = term.shape.formula.removesuffix(" + 0*x")
        return re.sub(NAME, lambda word: meanings.get(word[0], word[0]), formula)

    return " + ".join(map(text, terms))
