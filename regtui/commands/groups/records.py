"""Looking at records, leaving them out and putting them back."""

from collections.abc import Iterable

from regfit.par.settings import Key
from regfit.par.value_kinds import DATE, Range, record_ranges, spell_ranges, written_ranges
from regfit.support.errors import InputError
from regtui.commands.changes import set_keywords
from regtui.commands.table import best_minimum, command, current_problem, number_in, one_of
from regtui.session.events import Show
from regtui.session.record_list import RecordList
from regtui.session.session import Session

# The numbers of the first and last of a run of records.
Span = tuple[int, int]


@command("records", "[RECORD]", key="f8")
def records(session: Session, argument: str) -> None:
    """Show the records, or rows of the data, with their residuals"""
    table = session.loaded.table
    count = len(table) if table is not None else len(current_problem(session).records)
    session.tell(Show("records", number_in(argument, 1, count, "record") if argument else 0))


@command("worst", "[RANK]")
def worst(session: Session, argument: str) -> None:
    """Go to the record with the largest weighted residual, or the next largest"""
    rank = number_in(argument or "1", 1, len(best_minimum(session).problem.records), "rank")
    session.tell(Show("records", RecordList(session.state()).worst(rank)))


def spell_spans(spans: Iterable[Span]) -> str | None:
    """Spans of records as OMIT's value, in order and merged."""
    merged: list[Span] = []
    for first, last in sorted(spans):
        if merged and first <= merged[-1][1] + 1:
            merged[-1] = merged[-1][0], max(last, merged[-1][1])
        else:
            merged.append((first, last))
    return ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in merged) or None


def _omitted(session: Session) -> list[Span]:
    return record_ranges(session.settings.get("OMIT")) if session.settings.has("OMIT") else []


def _omitted_ranges(session: Session, key: Key) -> list[Range]:
    return written_ranges(session.settings.get(*key)) if session.settings.has(*key) else []


def _parse(session: Session, argument: str) -> tuple[list[Span], Key, list[Range]]:
    """Records, or the name of an X and ranges of it."""
    name, _, rest = argument.partition(" ")
    try:
        if DATE.match(argument.lstrip(".'\"")):
            name, rest = "X", argument
        if name[0].isdigit():
            return record_ranges(argument), Key("OMITX", 1), []
        names = current_problem(session).x_names
        k = 0 if name.upper() == "X" and names else one_of(name, names, "an X")
        return [], Key("OMITX", k + 1), written_ranges(rest)
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{argument} is not records or a range of X", hint="Write 3, 7-9 or x 2..5") from None


def _overlap(session: Session, key: Key, first: Range, second: Range) -> bool:
    from regfit.binding.dates import times_in_x

    low, high, other_low, other_high = times_in_x(current_problem(session), key.number - 1, [*first, *second])
    return other_low <= high and low <= other_high


def _without(spans: list[Span], removed: Span) -> list[Span]:
    """The parts of the spans that lie before or after `removed`."""
    low, high = removed
    parts = []
    for first, last in spans:
        parts += [(first, min(last, low - 1)), (max(first, high + 1), last)]
    return [(first, last) for first, last in parts if first <= last]


@command("omit", "RECORDS|X LOW..HIGH", edits=True, effect="settings")
def omit(session: Session, argument: str) -> None:
    """Leave out records (omit 3, 7-9) or a range of X (omit x 2..5)"""
    spans, key, ranges = _parse(session, argument)
    if spans:
        set_keywords(session, {Key("OMIT"): spell_spans([*_omitted(session), *spans])})
    else:
        set_keywords(session, {key: spell_ranges([*_omitted_ranges(session, key), *ranges])})


@command("keep", "RECORDS|X LOW..HIGH|all", edits=True, effect="settings")
def keep(session: Session, argument: str) -> None:
    """Put back records, or ranges of X, that were left out"""
    if argument.lower() == "all":
        set_keywords(session, {key: None for key in session.settings.values if key.name in ("OMIT", "OMITX")})
        return
    spans, key, ranges = _parse(session, argument)
    if spans:
        left = _omitted(session)
        for span in spans:
            left = _without(left, span)
        key = Key("OMIT")
        value = spell_spans(left)
        unchanged = value == spell_spans(_omitted(session))
    else:
        earlier = _omitted_ranges(session, key)
        kept = [each for each in earlier if not any(_overlap(session, key, each, other) for other in ranges)]
        value = spell_ranges(kept) or None
        unchanged = kept == earlier
    if unchanged:
        hint = "A range of X is put back whole, as in `keep x 2..5`; `keep all` puts back everything."
        raise InputError(f"{argument} was not left out in that way", hint=hint)
    set_keywords(session, {key: value})
