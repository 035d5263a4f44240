"""The ordered rules by which a statement gets its meaning. The first that holds wins.

Each rule has an example, which is typed where the data has the columns t, counts and state, and
the function is counts = a*exp(-k*t) + c. A test holds every example to its own rule.
"""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from regfit.formula.functions import is_function
from regfit.formula.parser import NAME, Formula, FormulaError, parse
from regfit.frontends.typed.library_names import is_library_sum
from regfit.frontends.typed.statements import Meaning, Names, Origin, TypedStatement
from regfit.library.shapes import shape_named
from regfit.par.keywords import ROLES, SPELLINGS, SUFFIXES
from regfit.par.relations import is_relation
from regfit.par.settings import INITIAL, RATE, Key, is_own, own_key
from regfit.par.targets import NEW_COLUMN, TARGET, UnknownTarget, heading_of, is_tie, resolve
from regfit.par.value_kinds import COLUMN, CONDITION, DATE, FLAG, FORMULA, SIGMA_TYPE, TEXT
from regfit.support.lazy import lazy

# A word, and then nothing or something other than an operator: `method regress`, `where conc > 1`.
KEYWORD_PHRASE = re.compile(rf"({NAME})(?:$|[ \t]+(?=[\w'\".]|-[0-9]|\([^=]*$))")
_DECLARATION = re.compile(rf"(?:{'|'.join(ROLES)})s?\s+{NAME}", re.IGNORECASE)
_EACH = re.compile(r"each(?:$|\s+[^\W\d])", re.IGNORECASE)
# REGRESS's keywords of one letter, which in lower case are far more likely unknowns.
_LETTER_KEYWORDS = ("a", "m", "n", "q")


def formula_in(text: str) -> Formula | None:
    try:
        return parse(text)
    except FormulaError:
        return None


def names_in(text: str) -> list[str]:
    formula = formula_in(text)
    return [each.text for each in formula.mentions] if formula else []


def is_value(text: str) -> bool:
    """Whether text is a number, arithmetic on numbers, or a date."""
    formula = formula_in(text)
    return bool(DATE.fullmatch(text) or (formula and not formula.mentions))


def is_keyword_phrase(phrase: re.Match[str], names: Names) -> bool:
    """Whether a statement that opens with this word sets a keyword, though it has no = after it."""
    word = phrase[1]
    keyword = SPELLINGS.get(word.upper())
    if not keyword or len(word) < 3 or names.origin is Origin.MODEL:
        return False
    if phrase.end() == phrase.endpos:
        return keyword.kind is FLAG and not (names.settings.declared(word) or names.is_column(word))
    return True


class RuleContext:
    """What the rules may know besides a statement: the names, and the other statements of its stretch of text."""

    def __init__(self, names: Names, plain: str, statements: Sequence[TypedStatement]) -> None:
        self.names = names
        self.settings = names.settings
        self.plain = plain
        self.statements = statements

    @lazy
    def has_library_model(self) -> bool:
        return any(_is_library_model(each, self) for each in self.statements)

    @lazy
    def declared_here(self) -> set[str]:
        lists = [each.right for each in self.statements if _is_declaration(each, self)]
        return {name.upper() for text in lists for name in re.findall(NAME, text)[1:]}

    @lazy
    def states(self) -> set[str]:
        """The names, in capitals, that have a differential equation or an initial value, here or in the settings."""
        rates = (TARGET.match(each.left + "=") for each in self.statements)
        typed = {rate["of"].upper() for rate in rates if rate and rate["of"]}
        return typed | {self.settings.name_of("dependent", k).upper() for k in self.settings.numbers(RATE, INITIAL)}

    @lazy
    def users(self) -> dict[str, list[TypedStatement]]:
        """By a name in capitals, the statements whose formulas use it. A keyword's value is no formula."""
        users: dict[str, list[TypedStatement]] = {}
        for each in self.statements:
            could_be_formula = not (_suits_keyword(each, self) or is_relation(each.right) or _is_new_column(each, self))
            if could_be_formula and not _is_library_model(each, self):
                for name in names_in(each.value):
                    users.setdefault(name.upper(), []).append(each)
        return users

    @lazy
    def has_unknown_without_value(self) -> bool:
        """Whether the formulas use a name that is no column, and that no statement here gives a meaning."""
        given = {re.sub(r"\W.*", "", each.left).upper() for each in self.statements} | self.states
        return any(not self.names.is_column(name) and name not in ("X", "T") for name in self.users.keys() - given)

    def key_of(self, statement: TypedStatement) -> Key | None:
        try:
            return resolve(statement.left, self.settings, statement.right)[0]
        except UnknownTarget:
            return None


def _plain_name(statement: TypedStatement) -> str:
    return statement.left if re.fullmatch(NAME, statement.left) else ""


def _is_declaration(statement: TypedStatement, context: RuleContext) -> bool:
    return not statement.left and bool(_DECLARATION.match(statement.right))


def _is_each(statement: TypedStatement, context: RuleContext) -> bool:
    return not statement.left and bool(_EACH.match(statement.right))


def _is_new_column(statement: TypedStatement, context: RuleContext) -> bool:
    return bool(NEW_COLUMN.match(statement.left + "="))


def _clears(statement: TypedStatement, context: RuleContext) -> bool:
    return bool(statement.left) and statement.right.upper() == "NONE"


def _is_library_model(statement: TypedStatement, context: RuleContext) -> bool:
    is_declaration = _is_declaration(statement, context)  # constant is a library name too
    return not is_declaration and is_library_sum(statement.left, statement.value, context.names)


def _sets_function_to_library_names(statement: TypedStatement, context: RuleContext) -> bool:
    """As in a .PAR file, which keeps the names and any starts that it has."""
    is_for_f = statement.left.upper() == "F" and context.names.origin is not Origin.MODEL
    return is_for_f and not context.names.is_column("F") and is_library_sum("y", statement.value, context.names)


def _compares(statement: TypedStatement, context: RuleContext) -> bool:
    return not statement.left and is_relation(statement.right)


def _equates_unknowns(statement: TypedStatement, context: RuleContext) -> bool:
    """A left side that is a formula of unknowns can only be one side of a constraint."""
    if TARGET.match(statement.left + "=") and not statement.left.startswith("("):
        return False
    left = names_in(statement.left)

    def is_unknown(name: str) -> bool:
        is_new = name.upper() in context.users and name.upper() not in ("X", "Y") and not context.names.is_column(name)
        return context.names.role_of(name) in ("unknown", "constant") or (is_new and not context.names.role_of(name))

    return bool(left) and all(map(is_unknown, [*left, *names_in(statement.value)]))


def _adds_terms(statement: TypedStatement, context: RuleContext) -> bool:
    """A minus with no blank after it more likely begins a whole function."""
    is_for_model = context.names.origin is Origin.PROMPT and context.names.has_model
    return is_for_model and not statement.left and statement.right.startswith(("+", "- "))


def _known_formula(text: str, context: RuleContext) -> list[str]:
    """The names in text that is a formula, and calls nothing but functions that exist."""
    formula = formula_in(text)
    if not formula or formula.tree.name:
        return []
    own = context.settings.values
    calls = (call.text for call in formula.calls)
    return names_in(text) if all(is_function(n) or shape_named(n) or own_key(n) in own for n in calls) else []


def _is_formula_of_unknowns(statement: TypedStatement, context: RuleContext) -> bool:
    if statement.left or not context.names.has_model:
        return False
    used = _known_formula(statement.right, context)
    roles = ("unknown", "constant")
    return bool(used) and all(context.names.role_of(n) in roles or own_key(n) in context.settings.values for n in used)


def _is_bare_function(statement: TypedStatement, context: RuleContext) -> bool:
    """A formula with no left side is the function, if it has both a variable and something to fit."""
    if statement.left or context.plain[statement.start] in "=~":
        return False
    if context.names.origin is Origin.MODEL:
        return True
    used = _known_formula(statement.right, context)
    variables = [n for n in used if context.names.is_column(n) or context.names.role_of(n) == "independent"]
    return bool(variables) and len(variables) < len(used)


def _has_no_left_side(statement: TypedStatement, context: RuleContext) -> bool:
    return not statement.left


def _has_keyword_subscript(statement: TypedStatement, context: RuleContext) -> bool:
    """SIGY(2) and SIGY(counts) have the form of an initial value and of a function, but are neither."""
    target = TARGET.match(statement.left + "=")
    subscript = target and (target["round"] or target["square"])
    if target and subscript:
        keyword = SPELLINGS.get(target["name"].upper())
        is_state = target["name"].upper() in context.states or float(subscript.replace("d", "e").replace("D", "e")) == 0
        return bool(keyword and keyword.name != "F" and not is_state)
    name, parameters = heading_of(statement.left) or ("", ())
    keyword = SPELLINGS.get(name.upper())
    if not keyword or not keyword.subscript or keyword.name == "F" or len(parameters) != 1:
        return False
    if context.names.is_column(name):
        return False
    return keyword.kind in (COLUMN, SIGMA_TYPE) or parameters[0].upper() not in map(
        str.upper, names_in(statement.value)
    )


def _has_compound_left_side(statement: TypedStatement, context: RuleContext) -> bool:
    return not _plain_name(statement)


def _suits_keyword(statement: TypedStatement, context: RuleContext) -> bool:
    """Whether the left side is a keyword, and the right side is a value of its kind and no formula of a column's."""
    key = context.key_of(statement) if statement.left else None
    if key is None or is_own(key) or key.name in ("F", RATE, INITIAL):
        return False
    takes_any_text = key.kind in (TEXT, COLUMN, CONDITION, FORMULA) or key.kind.read is COLUMN.read
    if takes_any_text:
        is_function_of_column = context.names.is_column(statement.left) and not statement.left.isupper()
        return not (is_function_of_column and statement.value == statement.right and names_in(statement.value))
    try:
        key.kind.read(statement.value)
    except (ValueError, FormulaError):
        return False
    return True


def _sets_declared_name(statement: TypedStatement, context: RuleContext) -> bool:
    """An unknown or constant takes a value or a tie. Any longer formula takes its place."""
    name, text = statement.left, statement.value
    if name.upper() in context.declared_here:
        return is_value(text)
    declared = context.settings.declared(name)
    if not declared or declared.role not in ("unknown", "constant"):
        return False
    formula = formula_in(text)
    return not formula or bool(formula.tree.name) or is_value(text) or is_tie(text, context.settings)


def _numbers_name_in_use(statement: TypedStatement, context: RuleContext) -> bool:
    """Whether it gives a number to a name that a formula beside it uses, and that means nothing else."""
    name = statement.left
    is_taken = context.names.is_column(name) or context.settings.declared(name) or name.upper() in context.states
    return name.upper() in context.users and not is_taken and is_value(statement.value)


def _is_regress_constant(statement: TypedStatement, context: RuleContext) -> bool:
    return bool(re.fullmatch("Q[0-9]+", statement.left)) and is_value(statement.value)


def _names_constant(statement: TypedStatement, context: RuleContext) -> bool:
    if not _numbers_name_in_use(statement, context):
        return False
    comes_first = statement.start < context.users[statement.left.upper()][0].start
    return comes_first and context.has_unknown_without_value


def _holds_name_in_model(statement: TypedStatement, context: RuleContext) -> bool:
    """In a model that is an argument, a number after the formula names a constant. Starts are other arguments."""
    before = context.plain[: statement.start].rstrip(" \t")
    after = context.plain[statement.end :].lstrip(" \t")
    is_apart = before.endswith((";", "\n")) and after[:1] in ("", ";", "\n")
    is_in_model = context.names.origin is Origin.MODEL and context.has_unknown_without_value
    return is_in_model and is_apart and _numbers_name_in_use(statement, context)


def _is_for_new_unknown(statement: TypedStatement, context: RuleContext) -> bool:
    """A start, a limit or the like for an unknown that a model beside it brings."""
    if context.has_library_model:
        return True
    name = statement.left.upper()
    has_suffix = any(name.endswith(suffix) and name[: -len(suffix)] in context.users for suffix in SUFFIXES if suffix)
    if has_suffix and name not in context.users and not context.names.is_column(name):
        return is_value(statement.value) or name.endswith(("FIX", "TIE"))
    return _numbers_name_in_use(statement, context)


def _is_early_start(statement: TypedStatement, context: RuleContext) -> bool:
    name, names = statement.left, context.names
    if names.origin is not Origin.PROMPT or names.has_model or names.table is None or not is_value(statement.value):
        return False
    if names.is_column(name) or name.upper() in ("PI", "X", "Y") or context.settings.declared(name):
        return False
    # A name in capitals is more likely a slip for a keyword.
    is_like_keyword = name.isupper() and len(name) > 2
    return name in _LETTER_KEYWORDS or not (context.key_of(statement) or is_like_keyword)


def _is_formula_for_name(statement: TypedStatement, context: RuleContext) -> bool:
    """Whether a name that is also a keyword's is being given a formula, as a column or the user's own name may be."""
    name, used = statement.left, names_in(statement.value)
    if not used:
        return False
    if context.names.is_column(name) or name.upper() in context.users or context.settings.declared(name):
        return True
    is_of_model = all(
        context.names.role_of(each) == "unknown" or len(context.users.get(each.upper(), ())) > 1 for each in used
    )
    return is_of_model and name.upper() in SPELLINGS and not name.isupper()


def _is_keyword_or_slip(statement: TypedStatement, context: RuleContext) -> bool:
    """What is left with a keyword's name, or with a value and no formula, is a setting for the reader to judge."""
    key = context.key_of(statement)
    if key:
        return not (is_own(key) or key.name == "F")
    is_name_for_number = context.names.origin is Origin.MODEL and is_value(statement.value)
    if is_name_for_number or context.names.is_column(statement.left):
        return not is_name_for_number and is_value(statement.value)
    is_word_in_quotes = statement.value != statement.right and not names_in(statement.value)[1:]
    return is_value(statement.value) or (is_word_in_quotes and context.names.origin is not Origin.MODEL)


class Rule(NamedTuple):
    example: str
    meaning: Meaning
    holds: Callable[[TypedStatement, RuleContext], bool]


RULES = (
    Rule("unknown b", Meaning.DECLARATION, _is_declaration),
    Rule("each a by state", Meaning.EACH, _is_each),
    Rule("column u = 1/t", Meaning.COLUMN, _is_new_column),
    Rule("kmin=NONE", Meaning.SETTING, _clears),
    Rule("gaussian 2 + line", Meaning.LIBRARY, _is_library_model),
    Rule("F='gaussian 2'", Meaning.SETTING, _sets_function_to_library_names),
    Rule("0 <= c < 5", Meaning.RELATION, _compares),
    Rule("a + c = 1", Meaning.RELATION, _equates_unknowns),
    Rule("+ b*t", Meaning.ADDED_TERMS, _adds_terms),
    Rule("LOG(2)/k", Meaning.DERIVED, _is_formula_of_unknowns),
    Rule("a*exp(-t/tau)", Meaning.EQUATION, _is_bare_function),
    Rule("by state", Meaning.UNCLEAR, _has_no_left_side),
    Rule("SIGY(counts)='S'", Meaning.SETTING, _has_keyword_subscript),
    Rule("dn/dt = -k*n", Meaning.EQUATION, _has_compound_left_side),
    Rule("k = 10^-2", Meaning.SETTING, _sets_declared_name),
    Rule("Q1=2; counts = a*t^Q1", Meaning.SETTING, _is_regress_constant),
    Rule("g = 9.81; counts = a*g*t", Meaning.CONSTANT, _names_constant),
    Rule("model: counts = a*g*t; g = 9.81", Meaning.EQUATION, _holds_name_in_model),
    Rule("counts = a*t^p  p=2", Meaning.SETTING, _is_for_new_unknown),
    Rule("no model: tau = 3", Meaning.EARLY_START, _is_early_start),
    Rule("method regress", Meaning.SETTING, _suits_keyword),
    Rule("radius = SQRT(a)", Meaning.EQUATION, _is_formula_for_name),
    Rule("CAF=fast", Meaning.SETTING, _is_keyword_or_slip),
    Rule("half = LOG(2)/k", Meaning.EQUATION, lambda statement, context: True),
)
