"""The left side of an assignment: from any spelling to its Key, and back."""

import re
from collections.abc import Container, Iterator

from regfit.formula.functions import is_function
from regfit.formula.parser import NAME, UNSIGNED, FormulaError, parse, to_float
from regfit.par.keywords import KEYWORDS, SPELLINGS, SUFFIXES
from regfit.par.settings import INITIAL, RATE, Key, Settings, is_own, own_key
from regfit.par.value_kinds import Tagged, Value, spell_value
from regfit.support import caps
from regfit.support.errors import did_you_mean, nearest_word

_SUBSCRIPT = rf"[ \t]*(?:\(\s*(?P<round>[+-]?{UNSIGNED})\s*\)|\[\s*(?P<square>[+-]?{UNSIGNED})\s*\])"
_BRACKETED = r"\((?:[^()=;'\"\n]|\([^()=;'\"\n]*+\))*+\)"
TARGET = re.compile(
    rf"(?:[dD](?P<of>{NAME})[ \t]*/[ \t]*[dD](?P<by>{NAME})|(?P<name>{NAME})(?:{_SUBSCRIPT})?"
    rf"|(?P<call>(?:(?:np\.|math\.)?{NAME}[ \t]*)?{_BRACKETED}))(?=\s*=(?!=))"
)
_HEADING = re.compile(rf"({NAME})\s*\(\s*({NAME}(?:\s*,\s*{NAME})*+)?\s*\)")


class UnknownTarget(Exception):
    def __init__(self, cause: str, hint: str = "") -> None:
        super().__init__(cause)
        self.cause = cause
        self.hint = hint


def resolve(target: str, settings: Settings) -> tuple[Key, str]:
    """The Key that a left side names, and the tag it carries if it is dC/dt, C(0), LOG(C) or bump(u, s)."""
    match = TARGET.match(target + "=")
    if not match:
        raise UnknownTarget(f"{target} is not a keyword")
    if match["of"]:
        variable = settings.variable(match["of"])
        if not variable or variable.role != "dependent":
            raise UnknownTarget(f"{match['of']} is not a dependent variable", f"Add: dependent {match['of']};")
        return Key(RATE, variable.number), match["by"]
    if match["call"]:
        return _with_brackets(target, settings)
    if subscript := match["round"] or match["square"]:
        return _with_subscript(match["name"], subscript, settings)
    name = match["name"]
    own = settings.values.get(own_key(name))
    if isinstance(own, Tagged) and "(" not in own.tag and not settings.declared(name):
        return own_key(name), own.tag
    return _by_alias(name, settings) or _run_together(name, settings), ""


def _with_subscript(name: str, subscript: str, settings: Settings) -> tuple[Key, str]:
    keyword = SPELLINGS.get(name.upper())
    variable = settings.variable(name)
    # Y(2) is the second function, but Y(0), Y1(2) and C(2) are initial values.
    is_subscript = subscript.isdigit() and len(subscript) < 9 and int(subscript) > 0
    if variable and variable.role == "dependent" and not (keyword and is_subscript):
        return Key(INITIAL, variable.number), spell_value(to_float(subscript))
    if not keyword:
        raise _not_a_keyword(name, settings)
    if not keyword.subscript:
        if subscript == "1":  # reaches a keyword that an alias hides
            return Key(keyword.name), ""
        raise UnknownTarget(f"{name} takes no subscript")
    if not is_subscript or int(subscript) > caps.SUBSCRIPT:
        raise UnknownTarget(f"a subscript is a whole number from 1 to {caps.SUBSCRIPT}")
    return Key(keyword.name, int(subscript)), ""


def heading_of(text: str) -> tuple[str, tuple[str, ...]] | None:
    """The name and the parameters of bump(u, s)."""
    match = _HEADING.fullmatch(text.strip())
    return (match[1], tuple(re.findall(NAME, match[2] or ""))) if match else None


def _with_brackets(target: str, settings: Settings) -> tuple[Key, str]:
    """A left side such as counts(t), LOG(counts), bump(u, s) or name()."""
    heading = heading_of(target)
    name, parameters = heading or ("", ())
    variable = settings.variable(name)
    if variable and variable.role == "dependent" and parameters and (settings.declared(name) or name.upper() == "Y"):
        return Key("F", variable.number), ""
    try:
        has_empty_brackets = heading and not parameters
        mentions = () if has_empty_brackets else parse(target).mentions
    except FormulaError as fault:
        raise UnknownTarget(fault.cause, fault.hint) from None
    meant = {settings.variable(each.text) for each in mentions}
    column = meant.pop() if len(meant) == 1 else None
    if column and column.role == "dependent" and (not heading or is_function(name)):
        return Key("F", column.number), target
    if not heading:
        raise UnknownTarget("a left side can be a function of one dependent variable and nothing else")
    if len({each.upper() for each in parameters} - {"PI"}) < len(parameters):
        raise UnknownTarget(f"the arguments of {name} need names that differ, and are not PI")
    return own_key(name), f"{name}({', '.join(parameters)})" if parameters else name


def names_a_formula(name: str, text: str, settings: Settings, defined_later: Container[str] = ()) -> bool:
    """Whether `name = text`, with a name that means nothing yet, is no mere slip in a keyword.

    `defined_later` has, in capitals, the names on the left sides that follow it.
    """
    try:
        formula = parse(text)
    except FormulaError:
        return False
    mentions = [each.text for each in formula.mentions]
    if formula.tree.name:
        return text in settings.aliases["unknown"]
    if not (mentions or formula.calls or "PI" in text.upper()):
        return False
    unexplained = [each for each in mentions if not (settings.variable(each) or own_key(each) in settings.values)]
    if all(each.upper() in defined_later for each in unexplained):
        return True
    return nearest_word(name, _targets_like(name, settings)) is None


def is_tie(text: str, settings: Settings) -> bool:
    """Whether the value given to an unknown is a formula of others."""
    try:
        mentions = parse(text).mentions
    except FormulaError:
        return False
    variables = [settings.variable(each.text) for each in mentions if own_key(each.text) not in settings.values]
    return bool(mentions) and all(each and each.role in ("unknown", "constant") for each in variables)


def _by_alias(name: str, settings: Settings) -> Key | None:
    """A declared name, or an unknown's with a suffix, as in kmin."""
    if variable := settings.declared(name):
        if variable.role == "independent" and name.upper() in ("DOSE", "INPUT"):
            return None
        if variable.role == "independent":
            raise UnknownTarget(f"{name} is an independent variable: its values come from the data")
        return Key({"unknown": "A0", "constant": "Q", "dependent": "F"}[variable.role], variable.number)
    for suffix in sorted(filter(None, SUFFIXES), key=len):
        variable = settings.declared(name[: -len(suffix)]) if name.upper().endswith(suffix) else None
        if variable and variable.role == "unknown":
            return Key(SUFFIXES[suffix], variable.number)
    return None


def _run_together(name: str, settings: Settings) -> Key:
    """A keyword, with any subscript straight after it, as in A01 for A0(1). The longest keyword wins."""
    word = name.upper()
    if keyword := SPELLINGS.get(word):
        return Key(keyword.name, 1 if keyword.subscript else 0)
    for digits in range(1, len(str(caps.SUBSCRIPT)) + 1):
        keyword, subscript = SPELLINGS.get(word[:-digits]), word[-digits:]
        if keyword and keyword.subscript and re.fullmatch("[1-9][0-9]*", subscript):
            return Key(keyword.name, int(subscript))
    raise _not_a_keyword(name, settings)


def _targets_like(name: str, settings: Settings) -> list[str]:
    """Every left side that a name could be a slip for, with the name's own digits as its subscript."""
    digits = name[len(name.rstrip("0123456789")) :]
    candidates = [each + (digits if keyword.subscript else "") for each, keyword in SPELLINGS.items()]
    candidates += [alias + suffix.lower() for alias in settings.aliases["unknown"] for suffix in SUFFIXES]
    candidates += [*settings.aliases["constant"], *settings.aliases["dependent"]]
    return candidates


def _not_a_keyword(name: str, settings: Settings) -> UnknownTarget:
    hint = did_you_mean(name, _targets_like(name, settings))
    return UnknownTarget(f"{name} is not a keyword or a declared name", hint)


def spell(key: Key, settings: Settings, value: Value | None = None) -> str:
    """The most readable left side that reads back as this key."""
    if is_own(key):
        return _own_spelling(key, settings, value)
    if key.name == "F" and isinstance(value, Tagged):
        return value.tag
    for target in _spellings(key, settings, value.tag if isinstance(value, Tagged) else ""):
        try:
            if resolve(target, settings)[0] == key:
                return target
        except UnknownTarget:
            continue
    return str(key)


def _own_spelling(key: Key, settings: Settings, value: Value | None) -> str:
    """A name that could be taken for a keyword or a slip is written with empty brackets."""
    if not isinstance(value, Tagged):
        return f"{key.name[1:].lower()}()"
    bare = settings.with_values({each: None for each in settings.values if is_own(each)})
    try:
        resolve(value.tag, bare)
    except UnknownTarget:
        if names_a_formula(value.tag, value.text, bare):
            return value.tag
    return value.tag if "(" in value.tag else f"{value.tag}()"


def assignment(key: Key, value: Value | None, settings: Settings) -> str:
    """A statement that sets a key, or clears it."""
    return f"{spell(key, settings, value)}={'NONE' if value is None else spell_value(value)}"


def _spellings(key: Key, settings: Settings, tag: str) -> Iterator[str]:
    name, number = key
    if name in (RATE, INITIAL):
        for dependent in (settings.name_of("dependent", number), f"Y{number}", f"F{number}"):
            yield f"d{dependent}/d{tag or 'X'}" if name == RATE else f"{dependent}({tag or 0})"
        return
    keyword = KEYWORDS[name]
    aliases = settings.aliases.get(keyword.subscript, ())
    if 0 < number <= len(aliases):
        if name in ("F", "Q"):
            yield aliases[number - 1]
        yield from (aliases[number - 1] + suffix.lower() for suffix, meant in SUFFIXES.items() if meant == name)
    if number == 0 or (number == 1 and keyword.subscript not in ("unknown", "constant")):
        yield name
    for each in (name, *keyword.synonyms):
        yield f"{each}({number or 1})"
