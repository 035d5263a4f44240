"""Seeing how the data was read, and picking its table and columns."""

from regfit.binding.column_checks import column_value
from regfit.binding.columns import column_named
from regfit.data.table import Table
from regfit.par.settings import Key
from regfit.par.value_kinds import COLUMN, Value
from regfit.report.summary.data_overview import overview
from regfit.support.errors import InputError
from regtui.commands.changes import set_keywords
from regtui.commands.table import command, data_to
from regtui.session.events import Offer
from regtui.session.session import Session

_KEYS = {"x": Key("XCOL", 1), "y": Key("YCOL", 1), "sigma": Key("SYCOL", 1), "table": Key("TABLE")}


@command("show", "[x|y|sigma|table N]")
def show(session: Session, argument: str) -> None:
    """See how the data was read, and pick its table and columns"""
    if argument:
        _pick(session, data_to(session, "show"), *argument.partition(" ")[::2])
    view = overview(session.settings, data_to(session, "show"))
    tables, columns = range(1, len(view.tables)), range(1, len(view.columns))
    above = [*view.tables, *[""] * bool(tables)]
    rows = [*above, *view.columns, "", *view.records, *[""] * bool(view.notes), *view.notes]

    def of_columns(role: str) -> list[str]:
        return [*[""] * (len(above) + 1), *(f"show {role} {k}" for k in columns)]

    lines = of_columns("y")
    lines[1 : len(view.tables)] = [f"show table {k}" for k in tables]
    keys = {role[0]: of_columns(role) for role in ("x", "y", "sigma")}
    hint = "Up/Down move  x, y or s makes a column X, Y or sigma" + "  Enter: table" * bool(tables) + "  Esc closes"
    session.tell(Offer(view.title.removesuffix("."), ["", *rows], lines, keys, hint))


def _pick(session: Session, table: Table, role: str, text: str) -> None:
    settings, key = session.settings, _KEYS.get(role.lower())
    if key is None or not text.strip():
        raise InputError("show takes x, y, sigma or table, and then a number or a name", hint="As in: show y 3")
    value = COLUMN.read(text.strip()) if text.strip()[0] not in "-+." and "." not in text else text.strip()
    assert isinstance(value, int | str)
    changes: dict[Key, Value | None] = {key: value}
    if key.name != "TABLE" and isinstance(value, int):
        column = column_named(settings, table, value, key)
        changes[key] = column_value(table, column)
        # The same key again takes the sigmas off.
        if (
            key.name == "SYCOL"
            and settings.get(*key)
            and column_named(settings, table, settings.get(*key), key) == column
        ):
            changes[key] = None
    set_keywords(session, changes)
