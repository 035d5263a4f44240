"""What typed text must do for new columns: define their functions in time, and not take one from under the model."""

import re
from collections.abc import Sequence
from dataclasses import replace

from regfit.data.table import Table
from regfit.formula.parser import NAME, parse
from regfit.frontends.typed.equations import OWN
from regfit.frontends.typed.statements import TypedStatement
from regfit.model.system import reachable
from regfit.par.settings import Settings, column_key, own_key
from regfit.par.value_kinds import Tagged
from regfit.support.errors import InputError


def with_functions_of_columns(settings: Settings, statements: Sequence[TypedStatement]) -> Settings:
    """The settings with those of the statements' own functions and names that the new columns use."""
    equations = [each.equation for each in statements if each.equation and each.equation.kind == OWN]
    typed = {each.name.upper(): each for each in equations if column_key(each.name) not in settings.values}

    def names_in(text: str) -> set[str]:
        return typed.keys() & re.findall(NAME, text.upper())

    used = names_in(" ".join(each.text for each in settings.new_columns().values()))
    for name in reachable(used, lambda name: names_in(typed[name].text)):
        key, equation = own_key(name), typed[name]
        settings = settings.with_values({key: Tagged(equation.tag, equation.text)})
        settings = replace(settings, places={**settings.places, key: equation.place})
    return settings


def check_removed_columns(before: Settings, after: Settings, table: Table | None) -> None:
    """A variable that lost its column would be given another by position, with nothing said."""
    for key, (name, formula) in before.new_columns().items():
        variable = after.declared(name)
        if key in after.values or table is None or not variable:
            continue
        replaced_one = table.find(name) is not None or any(
            each.text.upper() == name.upper() for each in parse(formula).mentions
        )
        if not replaced_one:
            raise InputError(f"the model uses the column {name}", hint="Type a model without it first.")
