"""The text of the result pane, for any width."""

import math
from collections.abc import Sequence
from typing import NamedTuple, overload

from rich.text import Text

from regfit.fitting.analysis import Analysis
from regfit.par.systems import lacking_from_system
from regfit.report import many_groups
from regfit.report.estimates import shown_scatter
from regfit.report.full.result_text import s_label
from regfit.report.full.statistics import sections
from regfit.report.numbers import brief, paragraph
from regfit.report.summary import result_table
from regfit.report.summary.result_table import Row
from regfit.report.wording.verdict import Verdict, verdict_of
from regfit.support.errors import printable
from regfit.support.lazy import lazy
from regtui import terminal
from regtui.session.events import State

_MOST_ASKED_ROWS = 30
# On a small screen a longer table is cut in two halves, with a gap between them.
_MOST_ROWS_IN_ONE_COLUMN = 3
_LEAST_GAP, _WIDEST_GAP = 2, 6


class Sheet(NamedTuple):
    """`rows` are the lines that have one unknown each. The first `pinned` of them stay in view."""

    lines: Sequence[Text]
    rows: range
    pinned: int = 0


class _Lines(Sequence[Text]):
    """The table's lines, which may be 100,000, become Text only as they come into view."""

    def __init__(self, lines: list[Text | str]) -> None:
        self._lines = lines

    def __len__(self) -> int:
        return len(self._lines)

    @overload
    def __getitem__(self, key: int) -> Text: ...
    @overload
    def __getitem__(self, key: slice) -> list[Text]: ...
    def __getitem__(self, key: int | slice) -> Text | list[Text]:
        if isinstance(key, slice):
            return [self[k] for k in range(len(self))[key]]
        return Text(line.rstrip()) if isinstance(line := self._lines[key], str) else line


class _Found:
    """What one fit found. All the rows of many groups are worked out only when they are to be scrolled through."""

    def __init__(self, analysis: Analysis | None, in_full: bool) -> None:
        self._analysis, self._in_full = analysis, in_full
        self.rows = result_table.result_rows(analysis, in_full) if analysis else []
        self.spreads = result_table.spread_rows(analysis) if analysis else []
        self.asked = sections(analysis, _MOST_ASKED_ROWS, with_estimates=False) if analysis else []

    @lazy
    def every_row(self) -> list[Row]:
        if not (self._analysis and self._analysis.problem.has_many_groups):
            return self.rows
        return result_table.result_rows(self._analysis, self._in_full, every_group=True)


class ResultLines:
    """The source's unknowns, each with what the last fit found for it. That is kept while the fit is the same."""

    def __init__(self, state: State, before: "ResultLines | None") -> None:
        self.state, analysis = state, state.analysis
        self.analysis = analysis if analysis and analysis.solution.point else None
        self._key = id(analysis), state.busy, state.preferences.digits, len(analysis.profiles) if analysis else 0
        if before and before._key == self._key:
            self.verdict: Verdict | None = before.verdict
            self._found: _Found = before._found
        else:
            self.verdict = verdict_of(analysis) if analysis else None
            self._found = _Found(self.analysis, state.preferences.digits)
        self.kinds = result_table.interval_kinds(self.analysis) if self.analysis else []
        self.kinds = self.kinds[: min((len(row.intervals) for row in self._found.rows), default=0)]
        self._has_many = bool(state.loaded.problem and state.loaded.problem.has_many_groups)

    @lazy
    def rows(self) -> list[Row]:
        """Every one, as the cursor counts them."""
        return self._rows(every_group=True)

    @lazy
    def _first_rows(self) -> list[Row]:
        return self._rows(every_group=False) if self._has_many else self.rows

    def _rows(self, every_group: bool) -> list[Row]:
        problem, blanks = self.state.loaded.problem, ("",) * len(self.kinds)
        if not problem:
            return []
        known, unknowns = self._found.every_row if every_group else self._found.rows, problem.model.unknowns
        if self._has_many:
            unknowns = many_groups.shared_first(unknowns, lambda each: many_groups.split_name(each.name), every_group)
        found = {row.name: row for row in known if row.unknown}
        rows = [
            (found.get(each.name) or Row(each.name, "", intervals=blanks))._replace(unknown=each) for each in unknowns
        ]
        if self._has_many:
            rows[self._shared : self._shared] = [row._replace(intervals=blanks) for row in self._found.spreads]
        return rows + [row for row in known if not row.unknown and unknowns]

    @property
    def _shared(self) -> int:
        problem = self.state.loaded.problem
        return len(problem.spec.unknowns) - len(problem.data.labels) if problem else 0

    @property
    def was_asked(self) -> bool:
        return bool(self.kinds or len(self._found.asked) > 2)

    @property
    def has_peaks(self) -> bool:
        return bool(self.analysis and self.analysis.components)

    def title(self, width: int) -> Text:
        state, verdict = self.state, self.verdict
        if lacking_from_system(state.loaded.settings):
            return Text.assemble((" WAITING ", "not bold reverse yellow"), " for the rest of the equations")
        if not (state.analysis and verdict):
            return Text("Working..." if state.busy else "No fit yet")
        if state.fit_is_waiting:
            return Text.assemble((" WAITING ", "not bold reverse yellow"), " not converged yet: y goes on, F10 steps")
        word = "SEARCHING" if state.searching else verdict.headline
        if state.searching:
            colour = "cyan"
        elif state.analysis.solution.status != "converged":
            colour = "red"
        else:
            colour = "yellow" if verdict.warnings else "green"
        notes = _figures(state.analysis, state.preferences.digits)
        if state.searching:
            notes = ["the lowest minimum so far", *notes]
        elif not state.fresh:
            notes = ["the fit is still at work" if state.busy else "before the change; F5 fits"]
        while notes and len("  ".join([word, *notes])) + 6 > width:
            notes.pop()
        return Text.assemble(
            (f" {word} ", f"not bold reverse {colour}"),
            (printable("  ".join(["", *notes]))[1:], "not bold not reverse"),
        )

    def sheet(self, width: int, has_focus: bool, is_small: bool) -> Sheet:
        """The warnings, the table of unknowns, what else was asked for, and the remarks."""
        lines: list[Text | str] = [*self._warning_lines(width)]
        if lines and not is_small:
            lines.append(Text())
        rows = self.rows if has_focus else self._first_rows
        table, has_heading = self._table(rows, width, has_focus, is_small)
        start = len(lines) + 1 if has_heading else len(lines)
        lines += table
        if self._has_many and not has_focus:
            lines.append(Text("F4 lists every group, and `group NAME` charts one.", "dim"))
        lines += self._statistics_lines(width, is_small)
        lines += self._remark_lines(rows, width, with_key=has_focus or not is_small)
        pinned = self._shared if self._has_many else 0
        return Sheet(_Lines(lines), range(start, start + len(rows)), pinned)

    def _warning_lines(self, width: int) -> list[Text]:
        if not self.verdict or self.state.fit_is_waiting:
            return []
        lines = []
        for warning in self.verdict.warnings:
            own = [Text(line) for line in paragraph(str(warning), "! ", width)]
            own[0].stylize("bold yellow", 0, 1)
            lines += own
        return lines

    def _statistics_lines(self, width: int, is_small: bool) -> list[Text]:
        """The peaks, and the statistics that were asked for. A small screen has no blank lines."""
        if not self.analysis:
            return []
        peaks = result_table.peak_lines(self.analysis, terminal.plus_minus(), width)
        asked = []
        for line in self._found.asked:
            asked += paragraph(line, "", width) if _is_prose(line) else [line]
        lines = []
        for block in (peaks, asked):
            kept = [line for k, line in enumerate(block) if line or (k > 0 and not is_small)]
            if kept and not is_small:
                lines.append(Text())
            lines += [Text(printable(line)) for line in kept]
        return lines

    def _remark_lines(self, rows: list[Row], width: int, with_key: bool) -> list[Text]:
        if not self.verdict:
            return []
        remarks = list(self.verdict.remarks)
        if self.analysis and with_key:
            remarks += [*result_table.key_lines(rows), self.verdict.convention]
        return [Text(line, "dim") for remark in remarks for line in paragraph(remark, "- ", width)]

    def _table(self, rows: list[Row], width: int, has_focus: bool, is_small: bool) -> tuple[list[Text | str], bool]:
        """The table's lines, and whether the first is a heading.

        On a small screen the unknowns stand side by side, until the pane has the keyboard.
        """
        if not rows:
            return [], False
        sign = terminal.plus_minus()
        is_current = self.state.fresh or self.state.busy
        with_starts = has_focus or not self.analysis or self.state.view.shows_starts or not is_current
        heading, lines = result_table.aligned(rows, self.kinds, sign, with_starts)
        is_too_wide = len(heading.rstrip()) > width
        if is_too_wide:  # the bounds and starts give way to the result
            heading, lines = result_table.aligned([row._replace(unknown=None) for row in rows], self.kinds, sign)
        if is_small and not has_focus:
            heading, lines = self._side_by_side(rows, width, with_starts) or (heading, lines)
            # Values and sigmas alone need no heading.
            if not self.kinds and (is_too_wide or not _has_starts_or_bounds(rows, with_starts)):
                return [*lines], False
        return [Text(heading.rstrip(), "bold"), *lines], True

    def _side_by_side(self, rows: list[Row], width: int, with_starts: bool) -> tuple[str, list[str]] | None:
        """The heading and lines of the table in two halves, if it is long and they fit."""
        if len(rows) <= _MOST_ROWS_IN_ONE_COLUMN:
            return None
        sign = terminal.plus_minus()
        half = math.ceil(len(rows) / 2)
        left_heading, left = result_table.aligned(rows[:half], self.kinds, sign, with_starts)
        right_heading, right = result_table.aligned(rows[half:], self.kinds, sign, with_starts)
        room = width - len(left_heading) - max(len(line.rstrip()) for line in right)
        if room < _LEAST_GAP:
            return None
        gap = " " * min(room, _WIDEST_GAP)
        lines = [first + gap + second for first, second in zip(left, [*right, ""], strict=False)]
        return left_heading + gap + right_heading, lines


def _has_starts_or_bounds(rows: list[Row], with_starts: bool) -> bool:
    """Whether the table of these rows has a column of starts or of bounds."""
    unknowns = [row.unknown for row in rows if row.unknown]
    return any(with_starts or math.isfinite(each.lower) or math.isfinite(each.upper) for each in unknowns)


def _is_prose(line: str) -> bool:
    """Whether a line may be wrapped. A row of a table, which has wide gaps, may not."""
    return "   " not in line.strip().replace("  : ", ":").rpartition(":")[2]


def _figures(analysis: Analysis, in_full: bool) -> list[str]:
    solution, responses = analysis.solution, analysis.responses
    if not solution.point:
        return []
    parts = [f"{s_label(analysis).replace(' ', '')} {shown_scatter(solution)}"]
    parts += [f"N {sum(each.count for each in responses):,}", f"P {solution.unknown_count:,}"]
    if not solution.is_prediction:
        parts.append("RMS " + ", ".join(brief(each.rms, 6 if in_full else 3) for each in responses[:3]))
    return parts
