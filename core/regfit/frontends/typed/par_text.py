"""One typed statement -> the .PAR text that says the same, and the settings after it.

The .PAR reader judges every setting, so a value means at the prompt what it means in a file. Its errors are moved
back to where the statement was typed.
"""

import re
from dataclasses import replace

from regfit.formula.parser import NAME
from regfit.frontends.typed.equations import OWN, Equation
from regfit.frontends.typed.statements import Meaning, Names, Origin, TypedStatement
from regfit.par.reader import with_lines
from regfit.par.settings import Key, Settings, own_key
from regfit.par.targets import UnknownTarget, resolve, spell
from regfit.par.value_kinds import CONDITION, DATE, FLAG, FORMULA, plain_comparisons, spell_value
from regfit.support.errors import InputError, Place, did_you_mean, listing, locate

_SWITCHES = {"": "Y", "ON": "Y", "OFF": "N"}
_LONE_EQUALS = re.compile(r"(?<![<>=!])=(?!=)")
# R assigns with this, and here it would be a limit.
_TIGHT_ARROW = re.compile(rf"({NAME})\s*<-(\S.*)")


def with_statement(text: str, statement: TypedStatement, names: Names) -> Settings:
    """The settings after any statement but an equation or a library model."""
    settings = names.settings
    place = locate(names.origin.value, text, statement.start)
    match statement.meaning:
        case Meaning.SETTING:
            return _with_setting(text, statement, names)
        case Meaning.EARLY_START:
            settings = settings.with_aliases("unknown", [*settings.aliases["unknown"], statement.left])
            return _with_setting(text, statement, names._replace(settings=settings))
        case Meaning.CONSTANT:
            return _with_constant(text, statement, names)
        case Meaning.DERIVED:
            return _read(settings, f"{derive_key(settings, statement.right)}={spell_value(statement.right)}", place)
        case Meaning.RELATION if statement.left:
            return _read(settings, f"{statement.left} == {statement.right}", place)
        case Meaning.RELATION if arrow := _TIGHT_ARROW.fullmatch(statement.right):
            hint = f"For a start, write {arrow[1]}={arrow[2]}; for a limit, {arrow[1]} < -{arrow[2]}."
            raise InputError("<- could be an assignment or a limit", place, hint)
        case Meaning.RELATION:
            return _read(settings, plain_comparisons(statement.right), place, is_verbatim=True)
        case Meaning.COLUMN:
            return _read(settings, plain_comparisons(text[statement.start : statement.end]), place, is_verbatim=True)
    return _read(settings, statement.right, place, is_verbatim=True)


def derive_key(settings: Settings, formula: str) -> Key:
    """The DERIVE that has this formula already, or else the next."""
    used = settings.numbers("DERIVE")
    same = [number for number in used if settings.get("DERIVE", number) == formula]
    return Key("DERIVE", same[0] if same else max(used, default=0) + 1)


def _with_constant(text: str, statement: TypedStatement, names: Names) -> Settings:
    settings, name = names.settings, statement.left
    place = locate(names.origin.value, text, statement.right_start)
    constants = settings.aliases["constant"]
    if DATE.fullmatch(statement.value):
        # A constant is a number, so a date gets a name as a formula does.
        return _read(settings, f"{name}()='\"{statement.value}\"'", place)
    is_real = "j" not in statement.value.lower()
    if not is_real or max(settings.numbers("Q"), default=0) > len(constants) or settings.variable(name):
        # A declared constant would take the number of one of REGRESS's Q, or hide one of its names.
        return _read(settings, f"{name}()={spell_value(statement.value)}", place)
    settings = settings.with_values({own_key(name): None}).with_aliases("constant", [*constants, name])
    return _read(settings, f"{name}={spell_value(statement.value)}", place)


def _with_setting(text: str, statement: TypedStatement, names: Names) -> Settings:
    settings, left = names.settings, statement.left
    place = locate(names.origin.value, text, statement.start)
    try:
        key, _ = resolve(left, settings, statement.right)
    except UnknownTarget:
        key = None
    if key and names.origin is Origin.PROMPT:
        _check_not_a_letter(left, key, settings, place)
    # Text and columns keep their own characters, which the classifier's plain copy may not have.
    typed = text[statement.right_start : statement.end]
    is_quoted = statement.value != statement.right
    has_equals = re.fullmatch(r"\s*=\s*", text[statement.start + len(left) : statement.right_start])
    is_one_word = bool(re.fullmatch(r"[^\s,;!=]+", typed)) and not (key and key.kind is FLAG)
    if key is None or (has_equals and (is_quoted or is_one_word or not typed or key.kind is FORMULA)):
        spelt = text[statement.start : statement.end] if has_equals else f"{left}={typed}"
        return _read(settings, spelt, place, is_verbatim=bool(has_equals))
    if key.kind is FLAG:
        typed = _SWITCHES.get(typed.upper(), typed)
    if key.kind is CONDITION and not is_quoted:
        typed = _LONE_EQUALS.sub("==", typed).replace("'", '"')
    value = typed if is_quoted or typed.upper() == "NONE" else spell_value(typed)
    return _read(settings, f"{left}={value}", locate(names.origin.value, text, statement.right_start))


def _check_not_a_letter(left: str, key: Key, settings: Settings, place: Place) -> None:
    """Where the unknowns have names, a=5 is no start for whichever of them is REGRESS's A1."""
    unknowns = settings.aliases["unknown"]
    if left == "a" and unknowns and not settings.declared(left) and key.name == "A0":
        hint = did_you_mean(left, unknowns) or f"The unknowns are {listing(unknowns)}."
        raise InputError("a is not an unknown of this model", place, hint)


def with_equation(text: str, statement: TypedStatement, equation: Equation, names: Names) -> Settings:
    """The settings with an equation all of whose names are known."""
    settings = names.settings
    left = statement.left
    if equation.kind == OWN:
        if left == equation.name and _is_keyword(left, settings):
            left += "()"
    elif equation.kind == "F" and equation.tag:
        left = equation.tag
    elif equation.kind == "F" and (variable := settings.variable(equation.name)):
        left = spell(Key("F", variable.number), settings)
    changed = _read(settings, f"{left}={spell_value(equation.text)}", locate(names.origin.value, text, statement.start))
    places = dict.fromkeys(changed.differing_keys(settings), equation.place)
    return replace(changed, places={**changed.places, **places})


def _is_keyword(name: str, settings: Settings) -> bool:
    try:
        return resolve(name, settings)[0] != own_key(name)
    except UnknownTarget:
        return False


def _read(settings: Settings, spelt: str, place: Place, is_verbatim: bool = False) -> Settings:
    """The settings after some .PAR text, which stands for what was typed at a place, perhaps word for word."""

    def moved(inner: Place | None) -> Place:
        if inner and inner.column and is_verbatim and inner.line == 1:
            return place._replace(column=place.column + inner.column - 1)
        return place

    try:
        changed = with_lines(replace(settings, places={}), [spelt], place.file)
    except InputError as error:
        raise InputError(error.cause, moved(error.place), error.hint) from None
    places = {key: moved(inner) for key, inner in changed.places.items()}
    return replace(changed, places={**settings.places, **places})
