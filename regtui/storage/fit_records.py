"""Reading a FitRecord from a journal or a saved session, with the fields that earlier releases did not store."""

import contextlib
import math
import re
from typing import Any

from regfit.compile.fit_spec import compile_spec
from regfit.inference.compare import Score
from regfit.par.reader import FOLDED, read
from regfit.report.numbers import show
from regfit.spec.model import Whereabouts
from regfit.support.errors import InputError
from regtui.session.history import Action, FitRecord, revision_from

_OLD_HEADLINE = re.compile(r"(.*), with ([0-9][0-9,]*) warnings?")


def record_from(fields: dict[str, Any]) -> FitRecord:
    """The inverse of `FitRecord.to_fields`. Raises KeyError, TypeError or ValueError if the fields are damaged."""
    verdict_word, warning_count = _verdict_from(fields)
    record = FitRecord(
        number=int(fields["number"]),
        change=str(fields["change"]),
        revision=revision_from(fields),
        actions=tuple(Action(int(event), bool(waiting), str(line)) for event, waiting, line in fields["actions"]),
        checksum=str(fields["checksum"]),
        verdict=str(fields["verdict"]),
        verdict_word=verdict_word,
        warning_count=warning_count,
        s_per_dof=float(fields["s_per_dof"]),
        score=_score_from(fields),
        names=tuple(map(str, fields["names"])),
        values=tuple(map(float, fields["values"])),
        sigmas=tuple(map(float, fields["sigmas"])),
        shown=tuple(map(str, fields.get("shown", ()))),
        whereabouts=_whereabouts_from(fields),
    )
    if not len(record.names) == len(record.values) == len(record.sigmas):
        raise ValueError("names, values and sigmas differ in length")
    if len(record.shown) != len(record.values) + 1:
        shown = *map(show, record.values, record.sigmas), show(record.s_per_dof)
        return record._replace(shown=shown)
    return record


def _whereabouts_from(fields: dict[str, Any]) -> Whereabouts | None:
    names, values = map(str, fields.get("earlier_names", ())), map(float, fields.get("earlier_values", ()))
    was = dict(zip(names, values, strict=True))
    return Whereabouts(was, tuple(map(str, fields.get("restarted", ())))) if was else None


def _verdict_from(fields: dict[str, Any]) -> tuple[str, int]:
    """The verdict's word and its count of warnings. Earlier releases stored only the headline that holds both."""
    if "verdict_word" in fields:
        return str(fields["verdict_word"]), int(fields["warning_count"])
    headline = str(fields["verdict"])
    if found := _OLD_HEADLINE.fullmatch(headline):
        return found[1], int(found[2].replace(",", ""))
    return headline, 0


def _score_from(fields: dict[str, Any]) -> Score:
    deviance, unit = _deviance_from(fields)
    return Score(
        str(fields["status"]),
        float(fields["s"]),
        int(fields["observations"]),
        int(fields["unknowns"]),
        bool(fields["absolute"]),
        str(fields["records"]),
        str(fields["weights"]),
        deviance,
        unit,
        bool(fields.get("own_weights")),
    )


def _deviance_from(fields: dict[str, Any]) -> tuple[float | None, float | None]:
    """The deviance and its unit. Release 0.1 stored neither: under a robust loss it was S, in a unit that is lost."""
    if "deviance" in fields:
        return float(fields["deviance"]), float(fields["unit"])
    is_from_first_release = "shown" not in fields
    if is_from_first_release:
        with contextlib.suppress(InputError, IndexError):
            sets = read(FOLDED.sub("0", str(fields["source"])), "").sets
            if compile_spec(sets[int(fields["set"]) - 1].settings).noise.loss:
                return float(fields["s"]), math.nan
    return None, None
