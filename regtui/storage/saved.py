"""A saved session: TOML that holds the source and result of every fit, and the data's checksum."""

import json
import os
import re
from pathlib import Path
from typing import Any, NamedTuple

from regfit.disk import files
from regfit.disk.names import escaped, legible, unescaped
from regfit.support.errors import InputError, Place, counted, printable
from regtui.session.history import FitRecord, revision_fields, revision_from
from regtui.session.workspace import Revision, read_source

FORMAT = 1


class Saved(NamedTuple):
    """`folder` is what DATA is relative to, and `current` is the number of the fit in hand, or 0."""

    name: str
    folder: Path
    revision: Revision
    draft: str | None
    current: int
    records: list[FitRecord]
    folded: dict[str, str]


def _toml(value: Any) -> str:
    if isinstance(value, str):
        value = legible(value)
        if "\n" in value and "'''" not in value and not re.search("[\0-\x08\x0b-\x1f\x7f]", value):
            return f"'''\n{value}'''"
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return repr(value if isinstance(value, int) else float(value))
    return f"[{', '.join(map(_toml, value))}]"


def session_text(saved: Saved, path: Path) -> str:
    """Paths are relative to the session's file, so that it can move with its data."""

    def relative(target: str | Path) -> str:
        return escaped(os.path.relpath(os.path.realpath(target), os.path.realpath(files.folder_of(path))))

    def lines(fields: dict[str, Any]) -> list[str]:
        fields |= {"data": relative(fields["data"])} if fields.get("data") else {}
        return [f"{name} = {_toml(value)}" for name, value in fields.items()]

    head = {
        "format": FORMAT,
        "name": escaped(Path(saved.name).name),
        "folder": relative(saved.folder),
        "current": saved.current,
    }
    head |= revision_fields(saved.revision) | ({} if saved.draft is None else {"draft": saved.draft})
    title = printable(f"A saved session: {counted(len(saved.records), 'fit')} of {head['name']}").replace("\n", " ")
    out = [f"# {title}", "# `regtui FILE` reopens it, and `regtui run FILE` replays its fits.", *lines(head)]
    for record in saved.records:
        out += ["", "[[fit]]", *lines(record.to_fields())]
    if saved.folded:
        out += ["", "[folded]", *(f"{_toml(name)} = {_toml(text)}" for name, text in saved.folded.items())]
    return "\n".join(out) + "\n"


def read_session(path: Path) -> Saved:
    import tomllib

    def located(name: str) -> str:
        """Earlier releases escaped nothing, so a name that exists as it is written is taken so."""
        return os.path.normpath(path.parent / (name if os.path.exists(path.parent / name) else unescaped(name)))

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
            [FitRecord.from_fields(fields)._replace(number=n) for n, fields in enumerate(stored.get("fit", ()), 1)],
            {name: str(block) for name, block in stored.get("folded", {}).items()},
        )
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError, RecursionError) as error:
        found = re.search(r" \(at line (\d+), column (\d+)\)", str(error))
        place = Place(str(path), *(map(int, found.groups()) if found else ()))
        cause = (
            f"it lacks {error}" if isinstance(error, KeyError) else str(error).replace(found[0] if found else "", "")
        )
        raise InputError(f"is not a whole session: {cause}", place) from None
