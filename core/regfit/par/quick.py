"""A model and loose settings -> Spec, for `regtui fit` and `regfit.fit`."""

import contextlib
from collections.abc import Callable, Sequence

from regfit.data.load import reading_of
from regfit.data.table import Reading, Table
from regfit.errors import InputError, Place
from regfit.par.library_models import with_model
from regfit.par.names import TARGET
from regfit.par.reader import read
from regfit.par.settings import Spec

_BEFORE_THE_MODEL = {name.upper() for name in Reading._fields} | {"XCOL", "YCOL", "OMIT", "OMITX", "SYCOL", "NO_DATA"}
_BEFORE_THE_MODEL |= {"SXCOL", "STARTREC", "Q"}


def with_lines(spec: Spec, lines: Sequence[str], source: str) -> Spec:
    for line in lines:
        spec = read(line, source, base=spec).sets[-1].spec
    return spec


def quoted(argument: str) -> str:
    """An assignment as the shell passes it, with the quotes that the shell took put back."""
    target, _, value = argument.partition("=")
    is_bare = value and "=" not in value and not {"'", '"'} & set(value) and value.upper() != "NONE"
    needs_quotes = is_bare and (set(value) & set(" ,;!#") or "//" in value)
    return f"{target}='{value}'" if needs_quotes and TARGET.match(argument) else argument


def quick_spec(model: str, lines: Sequence[str], load: Callable[[Reading], Table], source: str) -> tuple[Spec, Table]:
    """Some settings say how to read the data, which the model needs; others name the model's unknowns."""
    spec = Spec(origin=source)
    # Q and Q1 are REGRESS's constants, but q=3 starts an unknown, as any other name does.
    for line in (each for each in lines if not each.startswith("q=")):
        with contextlib.suppress(InputError):
            changed = with_lines(spec, [line], source)
            if {key.name for key in changed.settings} <= _BEFORE_THE_MODEL and not changed.aliases["unknown"]:
                spec = changed
    try:
        table = load(reading_of(spec))
    except InputError:
        with_lines(spec, [line for line in lines if line.upper().startswith(tuple(_BEFORE_THE_MODEL))], source)
        raise
    whole = with_lines(with_model(spec, table, model, "model"), lines, source)
    if reading_of(whole) != reading_of(spec):
        raise InputError("a keyword that says how to read the data must stand alone", Place(source))
    return whole, table
