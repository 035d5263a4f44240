"""One file for each group of commands. Importing them fills the table."""

from regtui.session.commands import batch, charts, files, fitting, general, history, model, records, source, statistics
from regtui.session.commands.table import COMMANDS, Command

GROUPS = (fitting, model, history, records, charts, statistics, source, files, batch, general)


def listed() -> list[Command]:
    """Each command once, in the order of the groups."""
    order = [group.__name__ for group in GROUPS]
    return sorted(dict.fromkeys(COMMANDS.values()), key=lambda each: order.index(each.act.__module__))


__all__ = ["COMMANDS", "Command", "listed"]
