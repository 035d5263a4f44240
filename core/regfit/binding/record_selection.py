"""Which records are fitted, which test the fit, and which are left out."""

import numpy as np

from regfit.data.table import Table
from regfit.par.settings import Key, Settings
from regfit.spec.fit import FitSpec
from regfit.support.arrays import Ints, Mask
from regfit.support.errors import counted


def rows_of(settings: Settings, table: Table) -> tuple[slice | Ints, Ints]:
    """The rows to fit and those to evaluate. NREC and its fellows count lines, each with all its replicates."""
    lines = len(table) // table.copies
    fitted, held = _split(settings, lines)
    if table.copies == 1:
        return fitted, held
    records = np.arange(len(table)).reshape(lines, table.copies)
    return records[fitted].ravel(), records[held].ravel()


def _split(settings: Settings, total: int) -> tuple[slice | Ints, Ints]:
    """The rows of the modelling set and of the evaluation set (manual section 15)."""
    first, held = settings.get("STARTREC") - 1, settings.get("NEVL")
    count = settings.get("NREC") or total - first - held
    if count < 1 or first + count + held > total:
        keys = [key for key in map(Key, ("NREC", "NEVL", "STARTREC")) if settings.has(key.name)]
        asked = ", ".join(f"{key}={settings.get(key.name)}" for key in keys)
        cause = f"{asked} would need {counted(first + max(count, 1) + held, 'record')}, but the data has {total:,}"
        raise settings.error(cause, *keys)
    if not held:
        return slice(first, first + count), np.arange(0)
    rows = np.arange(first, first + count + held)
    if settings.has("GROUP"):
        is_held = _dealt(count, held, settings.get("GROUP"), settings.on("MODEL_FIRST"))
        due = rows[is_held][0] + 1
        if settings.has("STARTEVAL") and settings.get("STARTEVAL") != due:
            raise settings.error(f"with this GROUP, the evaluation set starts at record {due}", Key("STARTEVAL"))
        return rows[~is_held], rows[is_held]
    if settings.has("STARTEVAL"):
        start = settings.get("STARTEVAL") - 1
    elif settings.on("MODEL_FIRST"):
        start = first + count
    else:
        start = first
    if start + held > total:
        cause = f"NEVL={held} from STARTEVAL={start + 1} runs past the {counted(total, 'record')} of the data"
        raise settings.error(cause, Key("STARTEVAL"))
    others = np.arange(first, total)
    return others[(others < start) | (others >= start + held)][:count], np.arange(start, start + held)


def _dealt(count: int, held: int, group: int, model_first: bool) -> Mask:
    """Which records are held out, when groups go to each set in turn until one is full and the other takes the rest."""
    first_model_turn, first_held_turn = (0, 1) if model_first else (1, 0)
    model_turns = first_model_turn + 2 * (np.arange(count) // group)
    held_turns = first_held_turn + 2 * (np.arange(held) // group)
    return np.argsort(np.concatenate([model_turns, held_turns]), kind="stable") >= count


def check_omissions(settings: Settings, spec: FitSpec, table: Table) -> None:
    """Refuse to omit a record that the data does not have."""
    if table.rows is not None:
        return  # a part of a file has the whole file's record numbers, so it cannot judge them
    for _, last in spec.records.omitted:
        if last > len(table):
            raise settings.error(f"there is no record {last}: the data has {len(table):,}", Key("OMIT"))
