"""regfit: the least-squares engine of regtui. The names below are its whole public interface."""

from typing import TYPE_CHECKING, Any

from regfit.errors import InputError
from regfit.version import VERSION as __version__

if TYPE_CHECKING:
    from regfit.api.functions import StopFit, compare, fit, least_squares, run
    from regfit.api.result import Result

__all__ = ["InputError", "Result", "StopFit", "__version__", "compare", "fit", "least_squares", "run"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the command line pays only for the parts that it needs.
    if name not in __all__:
        raise AttributeError(f"module 'regfit' has no attribute {name!r}")
    from regfit.api import functions

    return getattr(functions, name)
