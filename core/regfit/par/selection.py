"""Which records are fitted, which test the fit, and which are left out."""

import numpy as np

from regfit.arrays import Floats, Ints, Mask
from regfit.errors import counted
from regfit.par.kinds import record_ranges, value_ranges
from regfit.par.settings import Key, Spec


def split(spec: Spec, total: int) -> tuple[slice | Ints, Ints]:
    """The rows of the modelling set and of the evaluation set (manual section 15)."""
    first, held = spec.get("STARTREC") - 1, spec.get("NEVL")
    count = spec.get("NREC") or total - first - held
    if count < 1 or first + count + held > total:
        keys = [key for key in map(Key, ("NREC", "NEVL", "STARTREC")) if spec.has(key.name)]
        asked = ", ".join(f"{key}={spec.get(key.name)}" for key in keys)
        cause = f"{asked} would need {counted(first + max(count, 1) + held, 'record')}, but the data has {total:,}"
        raise spec.error(cause, *keys)
    if not held:
        return slice(first, first + count), np.arange(0)
    rows = np.arange(first, first + count + held)
    if spec.has("GROUP"):
        is_held = _dealt(count, held, spec.get("GROUP"), spec.on("MODEL_FIRST"))
        if spec.has("STARTEVAL") and spec.get("STARTEVAL") != (due := rows[is_held][0] + 1):
            raise spec.error(f"with this GROUP, the evaluation set starts at record {due}", Key("STARTEVAL"))
        return rows[~is_held], rows[is_held]
    start = first + count if spec.on("MODEL_FIRST") else first
    start = spec.get("STARTEVAL") - 1 if spec.has("STARTEVAL") else start
    if start + held > total:
        cause = f"NEVL={held} from STARTEVAL={start + 1} runs past the {counted(total, 'record')} of the data"
        raise spec.error(cause, Key("STARTEVAL"))
    others = np.arange(first, total)
    return others[(others < start) | (others >= start + held)][:count], np.arange(start, start + held)


def _dealt(count: int, held: int, group: int, model_first: bool) -> Mask:
    """Groups go to each set in turn, until one is full and the other takes the rest."""
    turns = np.concatenate(
        [np.arange(count) // group * 2 + (not model_first), np.arange(held) // group * 2 + model_first]
    )
    return np.argsort(turns, kind="stable") >= count


def omitted_by_number(spec: Spec, numbers: Ints, total: int | None) -> Mask:
    omitted = np.zeros(len(numbers), dtype=bool)
    for first, last in record_ranges(spec.get("OMIT")) if spec.has("OMIT") else ():
        if total is not None and last > total:
            raise spec.error(f"there is no record {last}: the data has {total:,}", Key("OMIT"))
        omitted |= (numbers >= first) & (numbers <= last)
    return omitted


def omitted_by_x(spec: Spec, xs: list[Floats], count: int) -> Mask:
    omitted = np.zeros(count, dtype=bool)
    for k in spec.numbers("OMITX"):
        if k > len(xs):
            raise spec.error(f"the model has no X{k}", Key("OMITX", k))
        for low, high in value_ranges(spec.get("OMITX", k)):
            omitted |= (xs[k - 1] >= low) & (xs[k - 1] <= high)
    return omitted
