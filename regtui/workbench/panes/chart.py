"""The chart, with its cursor. Any drawing that could be slow is made off the screen's thread."""

from typing import ClassVar

from rich.text import Text
from textual.binding import Binding, BindingType
from textual.geometry import Size
from textual.message import Message

from regfit.chart.plot import Chart
from regfit.chart.scenes import chart_of
from regfit.par.value_kinds import spell_value
from regfit.support.errors import printable
from regtui import terminal
from regtui.charts.draw import Drawing, draw
from regtui.commands.groups.records import spell_spans
from regtui.session.events import State
from regtui.workbench.panes.base.lines import FAR
from regtui.workbench.panes.base.picture import PicturePane
from regtui.workbench.panes.chart_cursor import Cursor

# Charts of a cheap model, with no more records and unknowns than these, are drawn at once.
_QUICK_RECORDS, _QUICK_UNKNOWNS = 1000, 20


class _Drawn(Message):
    def __init__(self, chart: Chart, drawing: Drawing, title: Text, text: list[Text]) -> None:
        super().__init__()
        self.chart, self.drawing, self.title, self.text = chart, drawing, title, text


def _is_quick(state: State) -> bool:
    """A small chart is drawn in place, so that it reaches the screen in one frame with the table."""
    problem = state.loaded.problem
    if problem is None or problem.cost != 1:
        return False
    return len(problem.records) <= _QUICK_RECORDS and len(problem.names) <= _QUICK_UNKNOWNS


def _drawn(state: State, size: Size) -> _Drawn:
    """The legend follows the title where there is room, and otherwise takes a line of the chart's."""
    ascii_only = terminal.is_ascii_only()
    try:
        chart = chart_of(state.subject, state.view)
        wanted = len(chart.title) + sum(len(entry.label) + 5 for entry in chart.legend)
        has_line = wanted > size.width and size.height > 14
        drawing = draw(chart, size.width, size.height - 1 if has_line else size.height, ascii_only)
    except Exception as error:  # a chart must not cost the user the session
        chart, has_line = Chart("Chart", excuse=f"This cannot be drawn: {printable(str(error))}"), False
        drawing = draw(chart, *size)
    legend = Text.from_ansi("  ".join(drawing.legend), style="not bold not reverse")
    title, text = Text(printable(drawing.title)), [Text.from_ansi(line) for line in drawing.lines]
    if has_line:
        return _Drawn(chart, drawing, title, [*text, Text(" " * max((size.width - len(legend)) // 2, 0)) + legend])
    if len(title) + len(legend) + 4 > size.width and len(chart.plots) > 1:
        title = Text(
            printable(chart.plots[0].label + " against " + chart.x_label + drawing.title.removeprefix(chart.title))
        )
    return _Drawn(chart, drawing, Text("  ").join([title, legend]) if legend else title, text)


class ChartPane(PicturePane):
    HINT = "Left/Right walk  Space omit  m mark  z zoom  p peak  w worst  c chart  F1 more"
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("left", "walk(-1)"),
        Binding("right", "walk(1)"),
        Binding("shift+left,pageup", "stride(-1)"),
        Binding("shift+right,pagedown", "stride(1)"),
        Binding("home", f"walk(-{FAR})"),
        Binding("end", f"walk({FAR})"),
        Binding("w", "worst"),
        Binding("m", "mark"),
        Binding("z,enter", "zoom"),
        Binding("space,o", "omit"),
        Binding("p", "peak"),
        Binding("plus,equals_sign", "send('zoom in')"),
        Binding("minus", "send('zoom out')"),
        Binding("0", "send('zoom all')"),
        Binding("less_than_sign,comma", "send('pan left')"),
        Binding("greater_than_sign,full_stop", "send('pan right')"),
        Binding("x", "send('scale logx')"),
        Binding("y", "send('scale logy')"),
        Binding("r", "send('response next')"),
        Binding("e", "own_group"),
        Binding("n", "send('group next')"),
        Binding("N", "send('group previous')"),
        Binding("b", "send('band')"),
        Binding("s", "send('starts')"),
        Binding("g", "send('ghost')"),
        Binding("c", "send('chart next')"),
        Binding("a", "next_against"),
    ]

    def __init__(self, id: str) -> None:
        super().__init__(id=id)
        self.state: State | None = None
        self.drawing = False
        self.drawn: _Drawn | None = None
        self.cursor = Cursor()
        self._subject: tuple[object, ...] = ()
        # The state that was drawn is held, so that the identities in `_subject` stay its own.
        self._held: State | None = None

    def show(self, state: State) -> None:
        self.state = state
        self._draw_if_stale()
        self.want_pictures(state.preferences.graphics)

    def on_resize(self) -> None:
        self._draw_if_stale()

    def _draw_if_stale(self) -> None:
        """One drawing at a time; whatever changes meanwhile is drawn next."""
        state, size = self.state, self.size
        if not state or self.drawing or not self.display or not size.area:
            return
        # While a change is being fitted, the last fit stays, unless the starts are being watched.
        is_same_fit = self._held is not None and self._held.analysis is state.analysis
        waits = state.busy and not state.fresh and not state.view.shows_starts and is_same_fit
        content = (*map(id, (state.loaded.table, state.loaded.problem, state.analysis)), state.fresh)
        subject = (self._subject[0] if waits else content, state.view, len(state.batch), size)
        if subject != self._subject:
            self._subject, self._held, self.drawing = subject, state, True
            if self.drawn and _is_quick(state):
                self.on__drawn(_drawn(state, size))
            else:
                self.run_worker(lambda: self.post_message(_drawn(state, size)), thread=True)

    def on__drawn(self, drawn: _Drawn) -> None:
        self.drawn, self.drawing = drawn, False
        self.cursor.follow(drawn.chart)
        self.picture_of(drawn.chart)
        self.redraw()
        self._draw_if_stale()

    def compose_lines(self) -> list[Text]:
        if not (drawn := self.drawn):
            return []
        k, points = self.cursor.at if self.has_focus else None, self.cursor.points
        if k is None or not points:
            self.entitle(Text(printable(drawn.chart.title)) if self.has_picture else drawn.title)
            return [] if self.has_picture else drawn.text
        self.entitle(Text(printable(self.cursor.readout(drawn.chart.x_label))))
        lines = [line.copy() for line in drawn.text]
        for frame, heights in zip(drawn.drawing.frames, points.heights, strict=False):
            if not (cell := frame.cell(points.x[k], heights[k])):
                continue
            for y in range(frame.top, frame.top + frame.rows):
                lines[y] = _with_rule(lines[y], cell[0], y == cell[1])
            if self.cursor.mark is not None and (marked := frame.cell(self.cursor.mark, heights[k])):
                for y in range(frame.top, frame.top + frame.rows):
                    lines[y] = _with_rule(lines[y], marked[0], False)
                lines[len(drawn.drawing.lines) - 1].stylize(
                    "reverse", min(marked[0], cell[0]), max(marked[0], cell[0]) + 1
                )
        return lines

    def action_walk(self, steps: int) -> None:
        self.cursor.move(steps)
        self.redraw()

    def action_stride(self, way: int) -> None:
        self.action_walk(way * self.cursor.stride())

    def action_worst(self) -> None:
        self.cursor.to_next_worst()
        self.redraw()

    def action_own_group(self) -> None:
        """The cursor's group alone, or all of them again."""
        k, points = self.cursor.at, self.cursor.points
        if k is not None and points:
            label = points.groups[points.series[k] % len(points.groups)]
            self.action_send(f"group {label}" if len(points.groups) > 1 else "group")

    def action_mark(self) -> None:
        k, points = self.cursor.at, self.cursor.points
        self.cursor.mark = float(points.x[k]) if self.cursor.mark is None and points and k is not None else None
        self.redraw()

    def action_zoom(self) -> None:
        """Zoom to the marked range, or else to the third of the chart round the cursor."""
        k, points, ends = self.cursor.at, self.cursor.points, self.cursor.range
        if k is None or not (points and points.variable and self.drawn and self.drawn.drawing.frames):
            return self.action_send("zoom in")
        frame = self.drawn.drawing.frames[0]
        reach, x = (frame.across[1] - frame.across[0]) / 6, float(points.x[k])
        if not ends:
            ends = (x / 10**reach, x * 10**reach) if frame.log_x else (x - reach, x + reach)
        self.cursor.mark = None
        return self.action_send("zoom {:.12g}..{:.12g}".format(*ends))

    def action_omit(self) -> None:
        k, points, ends = self.cursor.at, self.cursor.points, self.cursor.range
        if k is None or not points:
            return
        verb = "keep" if points.omitted[k] else "omit"
        self.cursor.mark = None
        if not ends:
            self.action_send(f"{verb} {points.numbers[k]}")
        elif points.variable:
            self.action_send(f"{verb} {points.variable} {spell_value(ends[0])}..{spell_value(ends[1])}")
        else:
            is_in_range = (points.x >= ends[0]) & (points.x <= ends[1])
            numbers = points.numbers[is_in_range & (points.omitted == points.omitted[k])]
            self.action_send(f"{verb} {spell_spans((n, n) for n in numbers.tolist())}")

    def action_peak(self) -> None:
        """Add a peak at the cursor, of the shape that the last peak has."""
        k, points = self.cursor.at, self.cursor.points
        problem = self.state.loaded.problem if self.state else None
        shapes = [each.model for each in problem.spec.statistics.components if each.figures] if problem else []
        place = f" at {points.x[k]:.10g}" if k is not None and points and points.variable else ""
        self.action_send(f"add {shapes[-1] if shapes else 'gaussian'}{place}")

    def action_next_against(self) -> None:
        if self.state and (problem := self.state.loaded.problem):
            view, names = self.state.view, problem.x_names
            choices = [*names, "ycalc", "order"]
            on_x = view.against == "x" and (view.x is not None or len(names) == 1)
            now = (view.x or 0) if on_x else choices.index("order" if view.against == "order" else "ycalc")
            self.action_send(f"against {choices[(now + 1) % len(choices)]}")


def _with_rule(line: Text, column: int, is_point: bool) -> Text:
    if is_point:
        line.stylize("reverse default", column, column + 1)
    elif line.plain[column : column + 1] == " ":
        return Text.assemble(line[:column], ("│", "dim"), line[column + 1 :])
    return line
