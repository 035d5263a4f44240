"""The verdict, the A(k) table and the summary figures."""

import math
from typing import ClassVar

from rich.text import Text
from textual.binding import Binding, BindingType
from textual.geometry import Size

from regfit.analysis import Analysis
from regfit.par.kinds import spell_value
from regfit.par.names import spell
from regfit.par.settings import Key
from regfit.report.numbers import brief, paragraph, show, table
from regfit.report.text import s_label
from regfit.report.unknowns import Estimate, estimates, shown_scatter
from regfit.report.verdict import verdict_of
from regfit.spec.model import Unknown
from regtui.session.events import State
from regtui.workbench.desk import desk
from regtui.workbench.list_pane import ListPane

_HEADINGS = ["UNKNOWN", "START", "MIN", "MAX", "A(K)", "SIGA(K)", ""]


class TablePane(ListPane):
    BORDER_TITLE = "Result"
    HINT = "Left/Right nudge  Enter start  [ ] limits  f fix/free  a adopt  Esc prompt"
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("left", "nudge('down')"),
        Binding("right", "nudge('up')"),
        Binding("shift+left", "nudge('-50')"),
        Binding("shift+right", "nudge('50')"),
        Binding("enter", "edit('A0')"),
        Binding("left_square_bracket", "edit('AMIN')"),
        Binding("right_square_bracket", "edit('AMAX')"),
        Binding("f", "fix"),
        Binding("a", "adopt"),
    ]
    state: State | None = None
    unknowns: tuple[Unknown, ...] = ()
    rows: tuple[list[str], ...] = ()

    def show(self, state: State) -> None:
        before = self.get_content_height(self.size, self.app.size, self.size.width)
        self.state, problem, analysis = state, state.loaded.problem, state.analysis
        self.unknowns = tuple(problem.model.unknowns) if problem else ()
        found = estimates(analysis.solution) if analysis and analysis.solution.point else []
        by_name = {row.unknown.name: row for row in found}
        rows = [_cells(unknown, by_name.get(unknown.name)) for unknown in self.unknowns]
        for each in analysis.quantities if analysis else ():
            rows.append([each.formula[:24], "", "", "", show(each.value, each.sigma), show(each.sigma), ""])
        self.rows = tuple(rows)
        self.redraw()
        if before != self.get_content_height(self.size, self.app.size, self.size.width):
            self.refresh(layout=True)

    @property
    def count(self) -> int:
        return len(self.rows)

    def lines(self, first: int, count: int) -> list[str]:
        # In a narrow pane, the limits and then the starts give way to the result.
        for left_out in ((), ("MIN", "MAX"), ("START", "MIN", "MAX")):
            kept = [k for k, name in enumerate(_HEADINGS) if name not in left_out]
            cells = [[row[k] for k in kept] for row in (_HEADINGS, *self.rows)]
            heading, *rows = table(cells[0], cells[1:], left=1, gap=3 if self.size.width >= 70 else 2)
            if max(map(len, [heading, *rows])) <= self.size.width:
                break
        more = f"  ({len(rows) - count} more: F4, Down)" if count < len(rows) else ""
        return [heading + more, *rows[first : first + count]]

    def _verdict(self, width: int) -> list[Text]:
        state = self.state
        if not (state and state.analysis):
            return [Text("Fitting..." if not state or state.busy else "No fit yet.")]
        if state.question and not state.question.then:
            return [Text.assemble((" WAITING ", "bold reverse yellow"), " not converged yet: y goes on, F10 steps")]
        verdict = verdict_of(state.analysis)
        colour = "yellow" if verdict.warnings else "green"
        headline = Text(
            f" {verdict.headline} ",
            f"bold reverse {colour if state.analysis.solution.status == 'converged' else 'red'}",
        )
        stale = "the last fit; another is running" if state.busy else "before the change; F5 fits"
        note = verdict.convention if state.fresh else stale
        lines = [Text.assemble(headline, f" {note}")]
        if lines[0].cell_len > width:
            lines = [Text.assemble(headline), Text(note)]
        return lines + [
            Text(line) for finding in verdict.warnings for line in paragraph(str(finding), "! ", max(width, 20))
        ]

    def _below(self, width: int) -> list[Text]:
        analysis = self.state.analysis if self.state else None
        if not analysis:
            return []
        remarks = [line for remark in verdict_of(analysis).remarks for line in paragraph(remark, "- ", max(width, 20))]
        figures = _figures(analysis)
        while len("   ".join(figures)) > width and len(figures) > 1:
            figures.pop()
        return [Text(line) for line in [*["   ".join(figures)] * bool(figures), *remarks]]

    def get_content_height(self, container: Size, viewport: Size, width: int) -> int:
        wanted = len(self._verdict(width)) + (self.count + 1 if self.count else 0) + len(self._below(width))
        # With room to spare, the height holds still as unknowns come and go, and the charts stay put.
        wanted = max(wanted, viewport.height // 5 if viewport.height >= 36 else 0)
        return min(wanted, max(viewport.height * 2 // 5, 5))

    def compose_lines(self) -> list[Text]:
        width, height = self.size
        above, below = self._verdict(width), self._below(width)
        # The table keeps a few rows and the figures their line; warnings take what is left, then remarks.
        room = max(height - min(self.count, 4) - 1 - len(below[:1]), 1)
        if len(above) > room:
            above = [*above[: max(room - 1, 1)], Text("! There is more: F3 shows the log.")][:room]
        rows = self.window(height - len(above) - len(below[:1])) if self.count else []
        if len(below) > 1 and len(above) + len(rows) + len(below) > height:
            below[0].append("   notes: F3")
        return [*above, *rows, *below][:height]

    def _chosen(self) -> tuple[Unknown, str] | None:
        if self.state and self.cursor < len(self.unknowns):
            unknown = self.unknowns[self.cursor]
            return unknown, self.state.loaded.settings.name_of("unknown", unknown.number)
        return None

    def action_nudge(self, amount: str) -> None:
        if chosen := self._chosen():
            desk(self).submit(f"nudge {chosen[1]} {amount}")

    def action_edit(self, keyword: str) -> None:
        if (chosen := self._chosen()) and self.state:
            key, settings = Key(keyword, chosen[0].number), self.state.loaded.settings
            desk(self).prefill(
                f"{spell(key, settings)}={spell_value(settings.values[key]) if settings.has(*key) else ''}"
            )

    def action_fix(self) -> None:
        if chosen := self._chosen():
            desk(self).submit(f"{'free' if chosen[0].fixed else 'fix'} {chosen[1]}")

    def action_adopt(self) -> None:
        desk(self).submit("adopt")


def _cells(unknown: Unknown, row: Estimate | None) -> list[str]:
    limits = [brief(end, 6) if math.isfinite(end) else "" for end in (unknown.lower, unknown.upper)]
    sigma = "fixed" if unknown.fixed else row.shown_sigma if row else ""
    mark = f"at {row.at_bound}" if row and row.at_bound else "prior" if unknown.prior_sigma else ""
    return [unknown.name, brief(unknown.start, 10), *limits, row.shown_value if row else "", sigma, mark]


def _figures(analysis: Analysis) -> list[str]:
    solution, responses = analysis.solution, analysis.responses
    if not solution.point:
        return []
    parts = [f"{s_label(analysis).replace(' ', '')} {shown_scatter(solution)}"]
    if not solution.is_prediction:
        parts.append("VR " + ", ".join(f"{each.variance_reduction:.2f}" for each in responses[:3]))
        parts.append("RMS " + ", ".join(brief(each.rms, 6 if len(responses) == 1 else 3) for each in responses[:3]))
    return [*parts, f"N {sum(each.count for each in responses):,}", f"P {len(solution.values)}"]
