"""Seeing how the data was read, and picking its table and columns."""

from regfit.binding.column_checks import column_value
from regfit.binding.columns import column_named
from regfit.data.table import Table
from regfit.par.settings import Key
from regfit.par.value_kinds import COLUMN, Value
from regfit.report.summary.data_overview import overview
from regfit.support.errors import InputError
from regtui.commands.changes import set_keywords
from regtui.commands.table import command, required_table
from regtui.session.events import Offer
from regtui.session.session import Session

_KEYS = {"x": Key("XCOL", 1), "y": Key("YCOL", 1), "sigma": Key("SYCOL", 1), "table": Key("TABLE")}


@command("show", "[x|y|sigma|table N]", effect="source")
def show(session: Session, argument: str) -> None:
    """See how the data was read, and pick its table and columns"""
    if argument:
        role, _, text = argument.partition(" ")
        _pick(session, required_table(session, "show"), role, text.strip())
    view = overview(session.settings, required_table(session, "show"))
    # Each list of the overview opens with its heading, so its items count from 1.
    table_numbers, column_numbers = range(1, len(view.tables)), range(1, len(view.columns))
    above_columns = [*view.tables, ""] if table_numbers else list(view.tables)
    rows = [*above_columns, *view.columns, "", *view.records]
    if view.notes:
        rows += ["", *view.notes]

    def lines_for(role: str) -> list[str]:
        """For each row, the line that gives its column this role."""
        return [""] * (len(above_columns) + 1) + [f"show {role} {k}" for k in column_numbers]

    lines = lines_for("y")
    for k in table_numbers:
        lines[k] = f"show table {k}"
    keys = {"x": lines_for("x"), "y": lines_for("y"), "s": lines_for("sigma")}
    enter_hint = "  Enter: table" if table_numbers else ""
    hint = f"Up/Down move  x, y or s makes a column X, Y or sigma{enter_hint}  Esc closes"
    session.tell(Offer(view.title.removesuffix("."), ["", *rows], lines, keys, hint))


def _pick(session: Session, table: Table, role: str, text: str) -> None:
    settings = session.settings
    key = _KEYS.get(role.lower())
    if key is None or not text:
        raise InputError("show takes x, y, sigma or table, and then a number or a name", hint="As in: show y 3")
    # A heading such as 2.5 or -1 cannot be a column's number.
    can_only_be_name = text.startswith(("-", "+")) or "." in text
    value = text if can_only_be_name else COLUMN.read(text)
    assert isinstance(value, int | str)
    changes: dict[Key, Value | None] = {key: value}
    if key.name != "TABLE" and isinstance(value, int):
        column = column_named(settings, table, value, key)
        changes[key] = column_value(table, column)
        # Choosing the same column again takes the sigmas off.
        sigma_column = settings.get(*key) if key.name == "SYCOL" else None
        if sigma_column and column_named(settings, table, sigma_column, key) == column:
            changes[key] = None
    set_keywords(session, changes)
