"""regtui: the terminal faces of the regfit engine. `explore` is its only public name."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from regfit import Result

__all__ = ["explore"]


def explore(result: "Result") -> None:
    """Open the workbench on the model, settings and data of a fit, and return when it is closed."""
    from regtui.cli.exploring import open_result

    open_result(result)
