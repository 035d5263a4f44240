"""Free formulas, such as `counts = a*exp(-k*time) + c`, turned into declarations and functions.

A name that matches a column is a variable, and any other name is an unknown.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from regfit.data.table import Table, identifier
from regfit.errors import InputError, Place, did_you_mean, listing
from regfit.files import plain_typography
from regfit.formula.parser import FormulaError, Token, parse
from regfit.model.problem import Problem
from regfit.par.keywords import KEYWORDS, ROLES
from regfit.par.kinds import Tagged, Value
from regfit.par.names import TARGET
from regfit.par.spec import DEFINITIONS, INITIAL, RATE, Key, Spec, located

_POSITIONAL = ("X", "X[1-9]", "T", "T[1-9]")


class Equation(NamedTuple):
    """`kind` is F, RATE or INITIAL; `tag` is the t of dC/dt or the 0 of C(0)."""

    name: str
    kind: str
    tag: str
    text: str
    place: Place

    def mentions(self) -> list[Token]:
        try:
            own = list(parse(self.text).mentions)
        except FormulaError as fault:
            raise located(fault, self.text, self.place) from None
        return [Token("name", self.tag, 0), *own] if self.kind == RATE else own

    def error(self, cause: str, offset: int, mend: str = "") -> InputError:
        return located(FormulaError(cause, offset, mend), self.text, self.place)


def split_equations(line: str, source: str) -> list[Equation]:
    """Equations separated by semicolons. One with no left side is for y."""
    equations = []
    for piece in re.finditer(r"[^;\n\s][^;\n]*", plain_typography(line)):
        text, start = piece[0], piece.start()
        name, kind, tag = "y", "F", ""
        if target := TARGET.match(text):
            at = target["round"] or target["square"]
            name, kind, tag = target["of"] or target["name"], RATE if target["of"] else INITIAL if at else "F", ""
            tag = target["by"] or at or ""
            start += text.index("=") + 1
        elif "=" in text:
            mend = "The left side is a column's name. To fit LOG(y), write y = EXP(...)."
            raise InputError("this cannot be the left side of a function", Place(source, 1, start + 1, line), mend)
        rest = plain_typography(line)[start : piece.end()]
        start += len(rest) - len(rest.lstrip(" '\""))
        equations.append(Equation(name, kind, tag, rest.strip(" '\""), Place(source, 1, start + 1, line)))
    if not equations:
        raise InputError("there is no function to fit", Place(source), "Give one, as in 'y = a + b*x'.")
    return equations


def without(spec: Spec, role: str, beyond: int = 0) -> Spec:
    """The spec without the settings of a role's variables, past the first `beyond`."""
    gone = [k for k in spec.settings if k.name in KEYWORDS and KEYWORDS[k.name].subscript == role and k.number > beyond]
    gone += [key for key in spec.settings if key.name in DEFINITIONS and role == "dependent"]
    each = {k: column for k, column in spec.each.items() if role != "unknown" or k <= beyond}
    return replace(spec.with_settings(dict.fromkeys(gone)), each=each)


def numeric_ends(table: Table) -> tuple[int, int]:
    """The first and last columns of numbers, which are x and y where nothing says otherwise."""
    first = next((k for k in range(table.width) if table.is_numeric(k)), 0)
    return first, next((k for k in reversed(range(table.width)) if table.is_numeric(k)), table.width - 1)


def adopt(spec: Spec, table: Table, equations: Sequence[Equation], keep_unused: bool = False) -> Spec:
    """The spec with these functions, and with every name in them declared."""
    # Only the row that names the Y may name the X: a word in a title must not capture an unknown.
    rows = [slice(k, k + 1) for k in range(len(table.headings))]
    row = next((each for each in rows if table.find(equations[0].name, each) is not None), slice(0, 1))
    spec = _with_functions(spec, table, equations, row)
    typed = {Key(each.kind, _dependent_number(spec, each.name)): each for each in equations}
    names: dict[str, str] = {}
    for key in (key for key in spec.settings if key.name in DEFINITIONS):
        value = spec.settings[key]
        tag = value.tag if isinstance(value, Tagged) else ""
        equation = typed.get(key) or Equation("", key.name, tag, spec.formula(key), Place(spec.origin))
        for mention in equation.mentions():
            first = names.setdefault(mention.text.upper(), mention.text)
            if first != mention.text and not spec.variable(first) and table.find(first, row) is None:
                cause = f"{first} and {mention.text} are one name, since letter case does not count"
                raise equation.error(cause, mention.offset, "Rename one of them.")
    free = [name for name in names.values() if not _is_settled(spec, name)]
    columns = [name for name in free if _is_variable(spec, table, name, row)]
    if columns:
        spec = _with_independents(spec, columns)
    else:
        columns = next(
            (found for form in _POSITIONAL if (found := [n for n in free if re.fullmatch(form, n.upper())])), []
        )
        if not columns and table.width > 1:
            raise _no_variable(table, equations[0])
        if len(columns) == 1 and not (spec.has("XCOL", 1) or spec.aliases["independent"]) and numeric_ends(table)[0]:
            spec = spec.with_settings({Key("XCOL", 1): numeric_ends(table)[0] + 1})
    unknowns = [name for name in free if name not in columns]
    for equation in equations:
        for mention in equation.mentions():
            if mention.text in unknowns and mention.text.lower() in ("x", *ROLES):
                raise equation.error(f"{mention.text} is not a column", mention.offset, table.suggest(mention.text))
    return _with_unknowns(spec, unknowns, keep_unused)


def _dependent_number(spec: Spec, name: str) -> int:
    variable = spec.variable(name)
    return variable.number if variable and variable.role == "dependent" else 0


def _with_functions(spec: Spec, table: Table, equations: Sequence[Equation], row: slice) -> Spec:
    names = list({each.name.upper(): each.name for each in equations}.values())
    found = {name: table.find(name, row) for name in names}
    known = all(_dependent_number(spec, n) and (spec.declared(n) or found[n] is None) for n in names)
    if not known:
        if all(column is None for column in found.values()) and table.headings:
            place = equations[0].place
            place = place._replace(column=place.text.find(names[0]) + 1)
            raise InputError(f"the data has no column {names[0]}", place, table.suggest(names[0]))
        kept = spec if not spec.numbers(*DEFINITIONS) else without(spec, "dependent")
        spec = kept.with_aliases("dependent", names)
        for role in ("independent", "unknown"):
            spec = spec.with_aliases(role, [n for n in spec.aliases[role] if n.upper() not in map(str.upper, names)])
        if table.headings:
            spec = spec.with_settings({Key("YCOL", k): 0 for k, n in enumerate(names, 1) if found[n] is None})
    last = numeric_ends(table)[1] + 1 if found[names[0]] is None and len(names) == 1 else table.width
    if last != table.width and not spec.has("YCOL", 1) and not spec.numbers(*DEFINITIONS):
        spec = spec.with_settings({Key("YCOL", 1): last})
    for equation in equations:
        number = _dependent_number(spec, equation.name)
        value: Value = Tagged(equation.tag, equation.text) if equation.tag else equation.text
        rivals = (RATE, INITIAL) if equation.kind == "F" else ("F",)
        spec = spec.with_settings({**{Key(name, number): None for name in rivals}, Key(equation.kind, number): value})
        spec = replace(spec, places={**spec.places, Key(equation.kind, number): equation.place})
    return spec


def _is_settled(spec: Spec, name: str) -> bool:
    """Whether a name already means a dependent variable or a constant."""
    variable = spec.variable(name)
    if not variable or variable.role not in ("dependent", "constant"):
        return False
    if spec.declared(name):
        return True
    if variable.role == "constant":
        return spec.has("Q", variable.number)
    return name[0] in "yY" and not spec.aliases["dependent"] and variable.number in spec.numbers("F", RATE)


def _is_variable(spec: Spec, table: Table, name: str, row: slice) -> bool:
    declared = spec.declared(name)
    return declared.role == "independent" if declared else table.find(name, row) is not None


def _with_independents(spec: Spec, names: list[str]) -> Spec:
    old = [name.upper() for name in spec.aliases["independent"]]
    if sorted(old) == sorted(map(str.upper, names)):
        return spec
    if not spec.numbers("XCOL") and not old:
        return spec.with_aliases("independent", names)
    moved = {
        Key(key.name, number): value
        for number, name in enumerate(names, 1)
        for key, value in spec.settings.items()
        if key.name in KEYWORDS and KEYWORDS[key.name].subscript == "independent"
        if old[key.number - 1 : key.number] == [name.upper()]
    }
    return without(spec, "independent").with_aliases("independent", names).with_settings(moved)


def _with_unknowns(spec: Spec, names: list[str], keep_unused: bool) -> Spec:
    old = list(spec.aliases["unknown"])
    if not old and all(re.fullmatch("A[1-9][0-9]{0,2}", name.upper()) for name in names):
        return spec
    if not keep_unused:
        return without(spec, "unknown", len(old)).with_aliases("unknown", names)
    # Other sets of the file count on the numbers that their unknowns have.
    highest = max(spec.numbers("A0", "AMIN", "AMAX", "SIGA0", "AFIX"), default=0)
    old += [f"A{k}" for k in range(len(old) + 1, highest + 1)]
    return spec.with_aliases("unknown", [*old, *(n for n in names if n.upper() not in map(str.upper, old))])


def _no_variable(table: Table, equation: Equation) -> InputError:
    if not table.headings:
        return equation.error("the data has no header, so the variable must be called x", 0, "For several: x1, x2.")
    for mention in equation.mentions():
        if (mend := table.suggest(mention.text)).startswith("Did"):
            return equation.error(f"the data has no column {mention.text}", mention.offset, mend)
    return equation.error("no name in the formula is a column", 0, table.suggest(""))


def describe_names(problem: Problem) -> list[str]:
    """How each name was read, so that a misspelt column cannot pass for an unknown."""
    table, columns = problem.source.table, problem.source.columns
    if table is None:
        return []
    roles = [
        *((name, f"YCOL({k})") for name, k in zip(problem.response_names, problem.source.responses, strict=True)),
        *((name, f"XCOL({k})") for k, name in enumerate(problem.x_names, 1)),
    ]
    lines = [f"{name} is {table.describe(columns[key])}" for name, key in roles if key in columns]
    unknowns = list(dict.fromkeys(problem.spec.name_of("unknown", each.number) for each in problem.model.unknowns))
    lines.append(f"{listing(unknowns, 40)} {'are unknowns' if len(unknowns) > 1 else 'is an unknown'}")
    spare = [identifier(table.heading(k)) for k in range(table.width) if k not in columns.values()]
    doubts = [
        f"{n} is fitted as an unknown. {hint}" for n in unknowns if len(n) > 2 and (hint := did_you_mean(n, spare))
    ]
    return ["; ".join(lines) + ".", *doubts]
