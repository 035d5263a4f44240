"""One file for each group of commands."""

from regtui.commands.groups import (  # noqa: F401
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
    unknowns,
)
