"""DOSE='gut += amt': what is added to an integrated quantity, from the columns of each record."""

from regfit.compile.scope import Scope
from regfit.formula.parser import Token
from regfit.formula.tree import Node, symbol
from regfit.par import value_kinds
from regfit.par.settings import INITIAL, RATE, Key, Settings
from regfit.spec.model import Dose
from regfit.support.errors import did_you_mean


class _Amount(Scope):
    """Any name that is no unknown or constant is a column."""

    def meaning(self, mention: Token) -> Node:
        variable = self.settings.variable(mention.text)
        is_column = variable is None or variable.role == "independent"
        return symbol(self.column(mention)) if is_column else super().meaning(mention)


def doses_of(settings: Settings) -> list[tuple[int, Node, Dose, dict[str, str]]]:
    """Each dose's Y, its amount and its columns. With no differential equation there is none, as in a later set."""
    key, states, found = Key("DOSE"), settings.numbers(RATE), []
    for name, offset, text in value_kinds.doses(settings.get("DOSE")) if settings.has("DOSE") and states else ():
        state = settings.variable(name)
        if not (state and state.role == "dependent" and state.number in states):
            hint = did_you_mean(name, [settings.name_of("dependent", k) for k in states])
            raise settings.error(f"{name} has no differential equation, so it cannot take a dose", key, hint=hint)
        time, initial = settings.variable(settings.get(RATE, state.number).tag), settings.get(INITIAL, state.number)
        scope = _Amount(settings, "AQ")
        amount = scope.resolved(key, text, offset)
        if time and initial:  # or else the equation's own fault is reported
            columns = sorted((each for each in scope.columns if each in amount.names), key=f"@{time.symbol}".__eq__)
            if not columns or columns[0] == f"@{time.symbol}":
                raise settings.error(f"the dose of {name} needs a column that holds its amounts", key)
            dose = Dose(f"{name} += {text.strip()}", tuple(columns), time.number, float(initial.tag))
            found.append((state.number, amount, dose, scope.columns))
    return found
