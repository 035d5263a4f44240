"""A model as it is typed -> declarations and functions, by way of the library or of a free formula."""

import re
from collections.abc import Collection

from regfit.binding.columns import with_own_sigmas
from regfit.binding.table_choice import table_named, with_replicates_pooled
from regfit.data.table import Table
from regfit.formula.parser import NAME
from regfit.frontends.typed.equations import classify_equations, split_equations, split_statements
from regfit.frontends.typed.free_formula import adopt
from regfit.frontends.typed.library_sum import with_library_model
from regfit.library.shapes import SHAPES
from regfit.library.sums import ShapeRequest, requests_in
from regfit.par.reader import with_lines
from regfit.par.settings import Key, Settings
from regfit.support.errors import InputError, Place, did_you_mean

_WORDS = re.compile(r"\s*(4pl|[a-z]+(?:[-_ ][a-z]+)?)[-_ :]*([0-9]{1,6})?\s*", re.IGNORECASE)
_LEFT_SIDE = re.compile(rf"\s*({NAME})\s*[=~]")
_SUPERSCRIPTS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")


def library_requests(text: str, table: Table | None, settings: Settings) -> list[ShapeRequest] | None:
    """The library models that a line begins with. A formula of columns and declared names is not among them."""
    first = text.partition(";")[0]
    left = _LEFT_SIDE.match(first)
    body = (first[left.end() :] if left else first).strip(" '\"")
    requests = requests_in(body)
    if not requests:
        return None

    def is_column(name: str) -> bool:
        return bool(table and table.find(name) is not None)

    could_be_formula = (left or len(requests) > 1) and re.fullmatch(r"\w+(\s*[-+]\s*\w+)*", body)
    if could_be_formula and any(settings.declared(word) or is_column(word) for word in re.findall(NAME, body)):
        return None
    if not left:
        return requests
    if re.fullmatch(NAME, body):
        return None  # y = power fits a constant
    is_response = is_column(left[1]) or left[1].upper() == "Y" or left[1] in settings.aliases["dependent"]
    return requests if is_response else None


def with_model(
    settings: Settings, table: Table, text: str, source: str, keep_unused: bool = False, addressed: Collection[int] = ()
) -> Settings:
    """The settings with a new model: a sum of library names, or a free formula. Either may be followed by EACH."""
    first, semicolon, rest = text.partition(";")
    table = with_replicates_pooled(settings, table_named(settings, table, first))
    settings = with_own_sigmas(settings, table)
    if requests := library_requests(text, table, settings):
        if (left := _LEFT_SIDE.match(first)) and (column := table.find(left[1])) is not None:
            settings = settings.with_aliases("dependent", [left[1]])
            settings = settings.with_values({Key("YCOL", 1): column + 1} if settings.has("YCOL", 1) else {})
        settings = with_library_model(settings, table, requests)
        statements = [" " * len(first + semicolon) + rest]  # the blanks keep an error's column right
    else:
        _check_library_names(first, source, table)
        equations = classify_equations(settings, table, split_equations(_with_carets(text, table), source), addressed)
        settings = adopt(settings, table, equations, keep_unused)
        _, statements = split_statements(text)
    return with_lines(settings, statements, source)


def _check_library_names(text: str, source: str, table: Table) -> None:
    """Words with no operator but + are meant as library models, unless one is a column."""
    pieces = text.split("+")
    has_variable = any(table.find(word) is not None or word in "xX" for word in re.findall(NAME, text))
    if len(pieces) > 1 and (has_variable or not any(map(requests_in, pieces))):
        return
    misspelt = [piece.strip() for piece in pieces if not requests_in(piece)]
    if misspelt and all(map(_WORDS.fullmatch, misspelt)):
        hint = did_you_mean(misspelt[0], SHAPES) or f"The library has {', '.join(SHAPES)}."
        place = Place(source, 1, text.index(misspelt[0]) + 1, text)
        raise InputError(f"{misspelt[0]} is not a library model or a formula", place, hint)


def _with_carets(text: str, table: Table) -> str:
    """x² is x^2, unless a column has that name."""

    def plain(match: re.Match[str]) -> str:
        is_column = table.find(match[0]) is not None
        return match[0] if is_column else f"{match[1]}^{match[2].translate(_SUPERSCRIPTS)}"

    return re.sub(r"(\w{0,80}?)(⁻?[⁰¹²³⁴-⁹]+)", plain, text) if not text.isascii() else text
