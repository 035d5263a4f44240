"""One file for each group of commands."""

from regtui.commands.groups import (
    batch,
    charts,
    columns,
    files,
    fitting,
    general,
    history,
    model,
    records,
    source,
    statistics,
)

__all__ = [
    "batch",
    "charts",
    "columns",
    "files",
    "fitting",
    "general",
    "history",
    "model",
    "records",
    "source",
    "statistics",
]
