"""regfit: the least-squares engine of regtui. The names below are its whole public interface."""

from typing import TYPE_CHECKING, Any

from regfit.support.errors import InputError
from regfit.version import VERSION as __version__

if TYPE_CHECKING:
    from regfit.api.functions import StopFit, compare, fit, least_squares, run
    from regfit.api.result import Result
    from regfit.api.scipy_style import curve_fit

__all__ = ["InputError", "Result", "StopFit", "__version__", "compare", "curve_fit", "fit", "least_squares", "run"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the command line pays only for the parts that it needs.
    if name not in __all__:
        raise AttributeError(f"module 'regfit' has no attribute {name!r}")
    from importlib import import_module

    return getattr(import_module("regfit.api.scipy_style" if name == "curve_fit" else "regfit.api.functions"), name)
