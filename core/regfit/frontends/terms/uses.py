"""Which unknowns, Y and own names a model's formulas use. It goes by names, so the model may be incomplete."""

from collections.abc import Iterable, Iterator

from regfit.compile.scope import own_of
from regfit.formula.parser import FormulaError, parse
from regfit.par.settings import DEFINITIONS, Key, Settings, Variable, is_new_column, is_own, own_key
from regfit.par.targets import heading_of
from regfit.par.value_kinds import CONSTRAINT, FORMULA, Tagged, doses

# A variable, or the setting of one of the user's own functions or names.
Used = Variable | Key


def formulas_in(settings: Settings, key: Key) -> list[str]:
    """The formulas of the model's names that a setting holds."""
    if key.name == "DOSE":
        return [amount for _, _, amount in doses(settings.formula(key))]
    return [settings.formula(key)] if key.kind in (FORMULA, CONSTRAINT) and not is_new_column(key) else []


def names_in(text: str, hidden: Iterable[str] = ()) -> set[str]:
    """The names that a formula mentions or calls, in capitals."""
    try:
        formula = parse(text)
    except FormulaError:
        return set()  # a sum of library names
    names = {token.text.upper() for token in (*formula.mentions, *formula.calls)}
    # F(2) may be a call of the user's own F.
    names |= {f"{token.text[0].upper()}(" for token in formula.mentions if token.kind == "subscripted"}
    return names.difference(map(str.upper, hidden))


def parameters_of(settings: Settings, key: Key) -> tuple[str, ...]:
    value = settings.values[key]
    return (heading_of(value.tag) or ("", ()))[1] if is_own(key) and isinstance(value, Tagged) else ()


class Uses:
    """Follows names through the user's own functions and names, those of included files too."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        ties = {settings.name_of("unknown", k).upper() for k in settings.numbers("ATIE")}
        self.own = {name: each.template for name, each in own_of(settings).items() if name not in ties}

    def _meanings(self, names: Iterable[str]) -> Iterator[Used]:
        for name in names:
            template = self.own.get(name.removesuffix("("))
            if template and (template.parameters or not name.endswith("(")):
                yield own_key(template.name)
            # A function may have a variable's name, but a name for a formula hides one such as A1.
            if (variable := self.settings.variable(name)) and (template is None or template.parameters):
                yield variable

    def of_text(self, text: str, through_ties: bool = True, hidden: Iterable[str] = ()) -> set[Used]:
        found: set[Used] = set()
        pending = list(self._meanings(names_in(text, hidden)))
        while pending:
            used = pending.pop()
            if used in found:
                continue
            found.add(used)
            if isinstance(used, Key):
                template = self.own[used.name[1:]]
                pending += self._meanings(names_in(template.text, template.parameters))
            elif through_ties and used.role == "unknown" and self.settings.has("ATIE", used.number):
                pending += self._meanings(names_in(self.settings.formula(Key("ATIE", used.number))))
        return found

    def of_setting(self, key: Key, through_ties: bool = True) -> set[Used]:
        hidden = parameters_of(self.settings, key)
        return {used for text in formulas_in(self.settings, key) for used in self.of_text(text, through_ties, hidden)}

    def of_model(self, through_ties: bool = True) -> set[Used]:
        """What the functions, equations and doses use."""
        keys = [key for key in self.settings.values if key.name in (*DEFINITIONS, "DOSE")]
        return {used for key in keys for used in self.of_setting(key, through_ties)}


def unknowns_among(used: Iterable[Used]) -> set[Variable]:
    return {each for each in used if isinstance(each, Variable) and each.role == "unknown"}
