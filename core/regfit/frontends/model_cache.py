"""Calls of `regfit.fit` that differ only in their data, as in a loop, share the work of reading the model."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

from regfit.compile.fit_spec import compile_spec
from regfit.data.table import Table
from regfit.frontends.library_models import library_requests
from regfit.par.settings import Settings
from regfit.spec.fit import FitSpec

_MOST = 32
_KNOWN: dict[Hashable, tuple[Settings, FitSpec]] = {}


def _frozen(value: Any) -> Hashable:
    """Raises TypeError for whatever could change behind our back."""
    if value is None or isinstance(value, str | int | float):
        return repr(value)
    if type(value) is dict:
        return tuple((key, _frozen(item)) for key, item in value.items()), dict
    if type(value) in (list, tuple):
        return tuple(map(_frozen, value))
    raise TypeError


def compiled(
    model: str, arguments: Mapping[str, Any], table: Table, read: Callable[[], Settings]
) -> tuple[Settings, FitSpec]:
    """What `read` gives is kept only if the columns' names settled it, and their numbers had no say."""
    try:
        key = model, _frozen(dict(arguments)), tuple(table.headings[0])
    except TypeError:
        key = None
    if known := _KNOWN.get(key):
        return known
    found = (settings := read()), compile_spec(settings)
    names = [*settings.aliases["dependent"], *(each.name for each in found[1].variables)]
    is_named = all(name in table.headings[0] for name in names) and bool(settings.aliases["independent"])
    if key and is_named and not (settings.has("INCLUDE") or library_requests(model, table, Settings())):
        if len(_KNOWN) >= _MOST:
            _KNOWN.clear()
        _KNOWN[key] = found
    return found
