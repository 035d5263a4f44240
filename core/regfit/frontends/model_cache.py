"""Calls of `regfit.fit` that differ only in their data, as in a loop, share the work of reading the model."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

from regfit.compile.fit_spec import compile_spec
from regfit.data.table import Table
from regfit.frontends.typed.classify import classify
from regfit.frontends.typed.statements import Meaning, Names, Origin
from regfit.par.settings import Settings
from regfit.spec.fit import FitSpec

_MAX_MODELS = 32
_CACHE: dict[Hashable, tuple[Settings, FitSpec]] = {}


def _frozen(value: Any) -> Hashable:
    """The value as a key of the cache. Raises TypeError for any that could change while it is kept."""
    if value is None or isinstance(value, str | int | float):
        return repr(value)
    if type(value) is dict:
        return tuple((key, _frozen(item)) for key, item in value.items()), dict
    if type(value) in (list, tuple):
        return tuple(map(_frozen, value))
    raise TypeError


def compile_with_cache(
    model: str, arguments: Mapping[str, Any], table: Table, read: Callable[[], Settings]
) -> tuple[Settings, FitSpec]:
    """The settings that `read` gives, and their spec; or those of an earlier call.

    That call must have had the same model, arguments and names of columns.
    """
    try:
        key = model, _frozen(dict(arguments)), tuple(table.headings[0])
    except TypeError:
        key = None
    if cached := _CACHE.get(key):
        return cached
    settings = read()
    spec = compile_spec(settings)
    if key and _depends_on_names_alone(model, table, settings, spec):
        if len(_CACHE) >= _MAX_MODELS:
            _CACHE.clear()
        _CACHE[key] = settings, spec
    return settings, spec


def _depends_on_names_alone(model: str, table: Table, settings: Settings, spec: FitSpec) -> bool:
    """Whether the columns' names settled the settings, so that neither their numbers nor a file had a say."""
    names = [*settings.aliases["dependent"], *(each.name for each in spec.variables)]
    if not settings.aliases["independent"] or not all(name in table.headings[0] for name in names):
        return False
    if settings.has("INCLUDE"):
        return False
    # A library model takes its starts from the data. Only a formula can have an operator other than +.
    statements = (
        classify(model, Names(Settings(), table, origin=Origin.MODEL)) if ";" in model or "*" not in model else []
    )
    return not any(each.meaning is Meaning.LIBRARY for each in statements)
