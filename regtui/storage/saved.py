"""A saved session: TOML that holds the source and result of every fit, and the data's checksum."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from regfit.disk import files
from regfit.disk.names import escaped, legible, unescaped
from regfit.support.errors import InputError, Place, counted, printable
from regtui.session.history import FitRecord, revision_fields, revision_from
from regtui.session.workspace import Revision, read_source
from regtui.storage.fit_records import record_from

FORMAT = 1
# TOML lets these stand in a string, but `read_source` would take them for the ends of lines.
_LINE_SEPARATOR_ESCAPES = {code: f"\\u{code:04x}" for code in (0x85, 0x2028, 0x2029)}
# tomllib gives the place of a syntax error only in its message.
_TOML_ERROR_PLACE = re.compile(r" \(at line (\d+), column (\d+)\)")


class Saved(NamedTuple):
    """What a session's file holds.

    `folder` is what DATA is relative to, and `current` is the number of the fit in hand, or 0.
    """

    name: str
    folder: Path
    revision: Revision
    draft: str | None
    current: int
    records: list[FitRecord]
    folded: dict[str, str]


def _with_legible_text(value: Any) -> Any:
    """A value whose strings can be written as UTF-8, even those that hold a file's name that is not."""
    if isinstance(value, str):
        return legible(value)
    if isinstance(value, list | tuple):
        return [_with_legible_text(item) for item in value]
    return value


def _toml(fields: Mapping[str, Any]) -> str:
    """The keys and values of one TOML table. A source keeps its lines, for a person to read."""
    import tomli_w

    assignments = []
    for name, value in fields.items():
        # In a string of several lines, tomli-w drops a carriage return that ends a line.
        keeps_lines = isinstance(value, str) and "\r" not in value
        assignments.append(tomli_w.dumps({name: _with_legible_text(value)}, multiline_strings=keeps_lines))
    return "".join(assignments).translate(_LINE_SEPARATOR_ESCAPES)


def session_text(saved: Saved, path: Path) -> str:
    """The text of a session's file. Paths are relative to the file, so that it can move with its data."""

    def relative(target: str | Path) -> str:
        return escaped(os.path.relpath(os.path.realpath(target), os.path.realpath(files.folder_of(path))))

    def with_relative_data(fields: dict[str, Any]) -> dict[str, Any]:
        return fields | {"data": relative(fields["data"])} if fields["data"] else fields

    name = escaped(Path(saved.name).name)
    head = {"format": FORMAT, "name": name, "folder": relative(saved.folder), "current": saved.current}
    head |= revision_fields(saved.revision)
    if saved.draft is not None:
        head["draft"] = saved.draft
    title = printable(f"A saved session: {counted(len(saved.records), 'fit')} of {name}")
    parts = [
        f"# {' '.join(title.splitlines())}\n",
        "# `regtui FILE` reopens it, and `regtui run FILE` replays its fits.\n",
        _toml(with_relative_data(head)),
    ]
    for record in saved.records:
        parts += ["\n[[fit]]\n", _toml(with_relative_data(record.to_fields()))]
    if saved.folded:
        parts += ["\n[folded]\n", _toml(saved.folded)]
    return "".join(parts)


def read_session(path: Path) -> Saved:
    import tomllib

    def located(name: str) -> str:
        """Earlier releases escaped nothing, so a name that exists as it is written is taken so."""
        if not os.path.exists(path.parent / name):
            name = unescaped(name)
        return os.path.normpath(path.parent / name)

    text = read_source(path)
    try:
        stored = tomllib.loads(text)
        if stored["format"] != FORMAT:
            cause = f"has session format {stored['format']}, and this regtui reads format {FORMAT}"
            raise InputError(cause, Place(str(path)), "Upgrade regtui.")
        for fields in (stored, *stored.get("fit", ())):
            fields["data"] = fields["data"] and located(fields["data"])
        return Saved(
            unescaped(str(stored["name"])),
            Path(located(stored["folder"])),
            revision_from(stored),
            str(stored["draft"]) if "draft" in stored else None,
            int(stored["current"]),
            [record_from(fields)._replace(number=n) for n, fields in enumerate(stored.get("fit", ()), 1)],
            {name: str(block) for name, block in stored.get("folded", {}).items()},
        )
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError, RecursionError) as error:
        raise _damaged(path, error) from None


def _damaged(path: Path, error: Exception) -> InputError:
    cause, place = str(error), Place(str(path))
    if isinstance(error, KeyError):
        cause = f"it lacks {error}"
    elif found := _TOML_ERROR_PLACE.search(cause):
        place = Place(str(path), int(found[1]), int(found[2]))
        cause = cause.replace(found[0], "")
    return InputError(f"is not a whole session: {cause}", place)
