"""The text of the result pane, for any width."""

from typing import NamedTuple

from rich.text import Text

from regfit.analysis import Analysis
from regfit.errors import printable
from regfit.report import result_table
from regfit.report.numbers import brief, paragraph
from regfit.report.result_table import Row
from regfit.report.statistics import sections
from regfit.report.text import s_label
from regfit.report.unknowns import shown_scatter
from regfit.report.verdict import Verdict, verdict_of
from regtui import terminal
from regtui.session.events import State

_MOST_ASKED_ROWS = 30


class Sheet(NamedTuple):
    """`rows` are the lines that have one unknown each."""

    lines: list[Text]
    rows: range


class Result:
    """The source's unknowns, each with what the last fit found for it. That is kept while the fit is the same."""

    def __init__(self, state: State, before: "Result | None") -> None:
        self.state, analysis = state, state.analysis
        self.analysis = analysis if analysis and analysis.solution.point else None
        self._key = id(analysis), state.busy, state.preferences.digits, len(analysis.profiles) if analysis else 0
        if before and before._key == self._key:
            self.verdict: Verdict | None = before.verdict
            self._found: list[Row] = before._found
            self._asked: list[str] = before._asked
        else:
            self.verdict = verdict_of(analysis) if analysis else None
            self._found = result_table.result_rows(self.analysis, state.preferences.digits) if self.analysis else []
            self._asked = sections(self.analysis, _MOST_ASKED_ROWS, with_estimates=False) if self.analysis else []
        self.kinds = result_table.interval_kinds(self.analysis) if self.analysis else []
        self.kinds = self.kinds[: min((len(row.intervals) for row in self._found), default=0)]
        found, blanks = {row.name: row for row in self._found if row.unknown}, ("",) * len(self.kinds)
        unknowns = state.loaded.problem.model.unknowns if state.loaded.problem else []
        self.rows = [
            found.get(each.name, Row(each.name, "", intervals=blanks))._replace(unknown=each) for each in unknowns
        ]
        self.rows += [row for row in self._found if not row.unknown and unknowns]

    @property
    def was_asked(self) -> bool:
        return bool(self.kinds or len(self._asked) > 2)

    @property
    def has_peaks(self) -> bool:
        return bool(self.analysis and self.analysis.components)

    def title(self, width: int) -> Text:
        state, verdict = self.state, self.verdict
        if not (state.analysis and verdict):
            return Text("Working..." if state.busy else "No fit yet")
        if state.question and not state.question.then:
            return Text.assemble((" WAITING ", "not bold reverse yellow"), " not converged yet: y goes on, F10 steps")
        colour = "red" if state.analysis.solution.status != "converged" else "yellow" if verdict.warnings else "green"
        word, colour = ("SEARCHING", "cyan") if state.searching else (verdict.headline, colour)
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
        verdict, lines = self.verdict, list[Text]()
        for warning in (
            verdict.warnings if verdict and not (self.state.question and not self.state.question.then) else ()
        ):
            own = [Text(line) for line in paragraph(str(warning), "! ", width)]
            own[0].stylize("bold yellow", 0, 1)
            lines += own
        lines += [Text()] * (bool(lines) and not is_small)
        table, has_heading = self._table(width, has_focus, is_small)
        start = len(lines) + has_heading
        lines += table
        if self.analysis and verdict:
            peaks = result_table.peak_lines(self.analysis, terminal.plus_minus(), width)
            asked = [
                part for line in self._asked for part in (paragraph(line, "", width) if _is_prose(line) else [line])
            ]
            for block in (peaks, asked):
                kept = [line for k, line in enumerate(block) if line or (k and not is_small)]
                lines += [Text()] * (bool(kept) and not is_small) + [Text(printable(line)) for line in kept]
        remarks = list(verdict.remarks) if verdict else []
        if verdict and self.analysis and (has_focus or not is_small):
            remarks += [*result_table.key_lines(self.rows), verdict.convention]
        lines += [Text(line, "dim") for remark in remarks for line in paragraph(remark, "- ", width)]
        return Sheet(lines, range(start, start + len(self.rows)))

    def _table(self, width: int, has_focus: bool, is_small: bool) -> tuple[list[Text], bool]:
        """On a small screen the unknowns stand side by side, until the pane has the keyboard."""
        rows, sign = self.rows, terminal.plus_minus()
        if not rows:
            return [], False
        with_starts = (
            has_focus or not self.analysis or self.state.view.shows_starts or not (self.state.fresh or self.state.busy)
        )
        heading, lines = result_table.aligned(rows, self.kinds, sign, with_starts)
        if len(heading.rstrip()) > width:  # the limits and starts give way to the result
            heading, lines = result_table.aligned([row._replace(unknown=None) for row in rows], self.kinds, sign)
        is_plain = not (self.kinds or "MIN" in heading or "MAX" in heading or "START" in heading)
        if is_small and not has_focus and len(rows) > 3:
            half = -(-len(rows) // 2)
            (left_head, left), (right_head, right) = (
                result_table.aligned(part, self.kinds, sign, with_starts) for part in (rows[:half], rows[half:])
            )
            gap = min(width - len(left_head) - max(len(line.rstrip()) for line in right), 6)
            if gap >= 2:
                heading = left_head + " " * gap + right_head
                lines = [first + " " * gap + second for first, second in zip(left, [*right, ""], strict=False)]
        has_heading = not (is_small and is_plain and not has_focus)
        return [Text(heading.rstrip(), "bold")] * has_heading + [Text(line.rstrip()) for line in lines], has_heading


def _is_prose(line: str) -> bool:
    return "   " not in line.strip().replace("  : ", ":").rpartition(":")[2]


def _figures(analysis: Analysis, in_full: bool) -> list[str]:
    solution, responses = analysis.solution, analysis.responses
    if not solution.point:
        return []
    parts = [f"{s_label(analysis).replace(' ', '')} {shown_scatter(solution)}"]
    parts += [f"N {sum(each.count for each in responses):,}", f"P {len(solution.values)}"]
    if not solution.is_prediction:
        parts.append("RMS " + ", ".join(brief(each.rms, 6 if in_full else 3) for each in responses[:3]))
    return parts
