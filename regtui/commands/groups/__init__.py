"""One file for each group of commands."""

from regtui.commands.groups import batch, charts, files, fitting, general, history, model, records, source, statistics

__all__ = ["batch", "charts", "files", "fitting", "general", "history", "model", "records", "source", "statistics"]
