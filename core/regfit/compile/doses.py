"""DOSE='gut += amt': what is added to an integrated quantity, from the columns of each record."""

from typing import NamedTuple

from regfit.compile.scope import Scope
from regfit.formula.parser import Token
from regfit.formula.tree import Node, symbol
from regfit.par import value_kinds
from regfit.par.settings import INITIAL, RATE, Key, Settings
from regfit.spec.model import Dose
from regfit.support.errors import did_you_mean


class CompiledDose(NamedTuple):
    """A dose, with the number of the Y that takes it, its amount, and the name of each column by its symbol."""

    state: int
    amount: Node
    dose: Dose
    column_names: dict[str, str]


class _AmountScope(Scope):
    """The scope of a dose's amount. Any name that is no unknown or constant is a column."""

    def meaning(self, mention: Token) -> Node:
        variable = self.settings.variable(mention.text)
        is_column = variable is None or variable.role == "independent"
        return symbol(self.column(mention)) if is_column else super().meaning(mention)


def doses_of(settings: Settings) -> list[CompiledDose]:
    """The doses of a set. One with no differential equation has none, though it may have inherited DOSE."""
    key, states = Key("DOSE"), settings.numbers(RATE)
    if not (settings.has("DOSE") and states):
        return []
    found = []
    for name, offset, text in value_kinds.doses(settings.get("DOSE")):
        state = settings.variable(name)
        if not (state and state.role == "dependent" and state.number in states):
            hint = did_you_mean(name, [settings.name_of("dependent", k) for k in states])
            raise settings.error(f"{name} has no differential equation, so it cannot take a dose", key, hint=hint)
        scope = _AmountScope(settings, "AQ")
        amount = scope.resolved(key, text, offset)
        time = settings.variable(settings.get(RATE, state.number).tag)
        initial = settings.get(INITIAL, state.number)
        if not (time and initial):
            continue  # the equation's own fault is reported
        used = [each for each in scope.columns if each in amount.names]
        time_column = f"@{time.symbol}"
        columns = [each for each in used if each != time_column]
        if not columns:
            raise settings.error(f"the dose of {name} needs a column that holds its amounts", key)
        if time_column in used:
            columns.append(time_column)
        dose = Dose(f"{name} += {text.strip()}", tuple(columns), time.number, float(initial.tag))
        found.append(CompiledDose(state.number, amount, dose, scope.columns))
    return found
