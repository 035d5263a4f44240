"""The left side of an assignment: from any spelling to its Key, and back."""

import re
from collections.abc import Container, Iterator

from regfit.formula.functions import is_function
from regfit.formula.parser import NAME, UNSIGNED, FormulaError, parse, to_float
from regfit.par.keywords import KEYWORDS, SPELLINGS, SUFFIXES
from regfit.par.settings import IMPLICIT, INITIAL, RATE, Key, Settings, column_key, is_new_column, is_own, own_key
from regfit.par.value_kinds import COLUMN, SIGMA_LETTERS, SIGMA_TYPE, Tagged, Value, spell_value
from regfit.support import caps
from regfit.support.errors import did_you_mean, nearest_word

_SUBSCRIPT = rf"[ \t]*(?:\(\s*(?P<round>[+-]?{UNSIGNED})\s*\)|\[\s*(?P<square>[+-]?{UNSIGNED})\s*\])"
_BRACKETED = r"\((?:[^()=;'\"\n]|\([^()=;'\"\n]*+\))*+\)"
TARGET = re.compile(
    rf"(?:[dD](?P<of>{NAME})[ \t]*/[ \t]*[dD](?P<by>{NAME})|(?P<name>{NAME})(?:{_SUBSCRIPT})?"
    rf"|(?P<call>(?:(?:np\.|math\.)?{NAME}[ \t]*)?{_BRACKETED}))(?=\s*=(?!=))"
)
NEW_COLUMN = re.compile(rf"(?i:column)[ \t]+(?P<name>{NAME})(?=\s*=(?!=))")
# The spellings that say what a keyword is for, where its REGRESS name does not.
_PREFERRED = {"SYTYPE": "SIGY", "SXTYPE": "SIGX"}
_HEADING = re.compile(rf"({NAME})\s*\(\s*({NAME}(?:\s*,\s*{NAME})*+)?\s*\)")


class UnknownTarget(Exception):
    def __init__(self, cause: str, hint: str = "") -> None:
        super().__init__(cause)
        self.cause = cause
        self.hint = hint


def resolve(target: str, settings: Settings, right: str = "") -> tuple[Key, str]:
    """The Key that a left side names, and the tag it carries if it is dC/dt, C(0), LOG(C) or bump(u, s).

    The text on its `right` tells a keyword with a name for its subscript from a function of the user's own.
    """
    if target == IMPLICIT:
        return Key("F", 1), IMPLICIT
    if column := NEW_COLUMN.match(target + "="):
        return column_key(column["name"]), column["name"]
    match = TARGET.match(target + "=")
    if not match:
        raise UnknownTarget(f"{target} is not a keyword")
    if match["of"]:
        variable = settings.variable(match["of"])
        if not variable or variable.role != "dependent":
            raise UnknownTarget(f"{match['of']} is not a dependent variable", f"Add: dependent {match['of']};")
        return Key(RATE, variable.number), match["by"]
    if match["call"]:
        named_subscript = keyword_by_name(target, settings, right)
        return (named_subscript, "") if named_subscript else _with_brackets(target, settings)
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


def keyword_by_name(target: str, settings: Settings, right: str) -> Key | None:
    """The setting that SIGY(conc) or AMIN(k) is. But cx(t) = a*t uses its argument, and so defines a function."""
    name, parameters = heading_of(target) or ("", ())
    keyword = SPELLINGS.get(name.upper())
    if not keyword or len(parameters) != 1 or keyword.name == "F":
        return None
    variable = settings.variable(parameters[0])
    if not variable or variable.role != keyword.subscript:
        return None
    uses_argument = parameters[0].upper() in re.findall(NAME, right.upper())
    if uses_argument and keyword.kind not in (COLUMN, SIGMA_TYPE):
        return None
    return Key(keyword.name, variable.number)


def _with_brackets(target: str, settings: Settings) -> tuple[Key, str]:
    """A left side such as counts(t), LOG(counts), bump(u, s) or name()."""
    heading = heading_of(target)
    name, parameters = heading or ("", ())
    variable = settings.variable(name)
    if variable and variable.role == "dependent" and parameters and (settings.declared(name) or name.upper() == "Y"):
        return Key("F", variable.number), ""
    could_be_of_column = not heading or (is_function(name) and len(parameters) == 1)
    if could_be_of_column and (response := _response_in(target, settings)):
        return Key("F", response), target
    if not heading:
        raise UnknownTarget(
            "a left side can be a function of one dependent variable and of other columns, but no unknown"
        )
    if len({each.upper() for each in parameters} - {"PI"}) < len(parameters):
        raise UnknownTarget(f"the arguments of {name} need names that differ, and are not PI")
    return own_key(name), f"{name}({', '.join(parameters)})" if parameters else name


def _response_in(left: str, settings: Settings) -> int:
    """The number of the one Y in a left side, or 0 if it has none, or several, or an unknown."""
    try:
        mentions = parse(left).mentions
    except FormulaError as fault:
        raise UnknownTarget(fault.cause, fault.hint) from None
    variables = {variable for each in mentions if (variable := settings.variable(each.text))}
    responses = [each.number for each in variables if each.role == "dependent"]
    has_unknown = any(each.role == "unknown" for each in variables)
    return responses[0] if len(responses) == 1 and not has_unknown else 0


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
    if is_new_column(key):
        return f"column {value.tag if isinstance(value, Tagged) else key.name[1:].lower()}"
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
    return f"{spell(key, settings, value)}={'NONE' if value is None else spell_setting(key, value)}"


def spell_setting(key: Key, value: Value) -> str:
    """A setting's value as text. A type of sigma is given by its letter."""
    if key.kind is SIGMA_TYPE and isinstance(value, int):
        value = SIGMA_LETTERS[value]
    return spell_value(value)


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
    preferred = _PREFERRED.get(name, name)
    if number == 0 or (number == 1 and keyword.subscript not in ("unknown", "constant")):
        yield preferred
    for each in (preferred, name, *keyword.synonyms):
        yield f"{each}({number or 1})"
