"""Whether typed text is a sum of library names, such as 'gaussian 2 + line', and what it then asks for."""

import re

from regfit.formula.parser import NAME
from regfit.frontends.typed.statements import Names, Origin
from regfit.library.shapes import SHAPES
from regfit.library.sums import ShapeRequest, requests_in
from regfit.support.errors import InputError, Place, did_you_mean

# What could be meant as one library name, with its count.
_WORDS = re.compile(r"\s*(4pl|[a-z]+(?:[-_ ][a-z]+)?)[-_ :]*([0-9]{1,6})?\s*", re.IGNORECASE)


def _names_shape(piece: str) -> bool:
    try:
        return bool(requests_in(piece))
    except InputError:
        return True  # with a count that it does not take


def is_library_sum(left: str, text: str, names: Names) -> bool:
    """A formula of columns and declared names is none. A sum with a misspelt name is, so that it is refused as one."""
    if "*" in text or "(" in text or (left and not _is_response(left, names)):
        return False
    pieces = text.split("+")
    if not all(map(_names_shape, pieces)):
        return not left and _is_misspelt_sum(text, names)
    if left and re.fullmatch(NAME, text):
        return False  # y = power fits a constant
    could_be_formula = (left or len(pieces) > 1) and re.fullmatch(r"\w+(\s*[-+]\s*\w+)*", text)
    words = re.findall(NAME, text) if could_be_formula else []
    return not any(names.settings.declared(word) or names.is_column(word) for word in words)


def _is_misspelt_sum(text: str, names: Names) -> bool:
    """Whether text is only words joined by +, with a library name among them or nothing else that it could be."""
    pieces = text.split("+")
    if not all(_names_shape(piece) or _WORDS.fullmatch(piece) for piece in pieces):
        return False
    if len(pieces) == 1:
        return names.origin is Origin.MODEL
    has_variable = any(names.is_column(word) or word in "xX" for word in re.findall(NAME, text))
    return any(map(_names_shape, pieces)) and not has_variable


def _is_response(left: str, names: Names) -> bool:
    if not re.fullmatch(NAME, left):
        return False
    return names.is_column(left) or left.upper() == "Y" or left in names.settings.aliases["dependent"]


def library_requests(text: str, place: Place) -> list[ShapeRequest]:
    """What a library sum at some place asks for. A name that the library lacks is an error."""
    if requests := requests_in(text):
        return requests
    misspelt = next(piece.strip() for piece in text.split("+") if not requests_in(piece))
    hint = did_you_mean(misspelt, SHAPES) or f"The library has {', '.join(SHAPES)}."
    place = place._replace(column=place.column + text.index(misspelt))
    raise InputError(f"{misspelt} is not a library model or a formula", place, hint)
