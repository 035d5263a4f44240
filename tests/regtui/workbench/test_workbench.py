"""The workbench under Textual's Pilot. The figures of damped-sine.par are the manual's."""

import asyncio
import contextlib
import threading

import numpy as np
import pytest
from textual import events

from regtui.commands.table import listed
from regtui.session.events import FaceRequest
from regtui.storage import opening
from regtui.workbench.app import Workbench

WIDE = (120, 40)


class Bench:
    def __init__(self, app, pilot):
        self.app, self.pilot = app, pilot

    async def until(self, condition):
        async with asyncio.timeout(60):
            while not condition():
                await asyncio.sleep(0.005)

    async def settle(self):
        app = self.app
        while True:
            await self.pilot.pause(0.02)
            if app.worker.is_at_rest and not app.chart.drawing:
                return await self.pilot.pause(0.02)

    def burst(self, *keys):
        """All the keys arrive before any is acted on, as they may over a slow link."""
        for key in keys:
            self.app.post_message(events.Key(key, key[-1] if len(key.removeprefix("alt+")) == 1 else None))

    async def press(self, *keys):
        self.burst(*keys)
        await self.settle()

    async def type(self, *lines):
        for line in lines:
            await self.press(*line, "enter")

    @property
    def state(self):
        return self.app.state

    @property
    def shown(self):
        return {name for name, pane in self.app.body.panes.items() if pane.display and pane.size.area}

    @property
    def text(self):
        return "\n".join(strip.text for strip in self.app.screen._compositor.render_strips())


@pytest.fixture
def bench_on(folder):
    @contextlib.asynccontextmanager
    async def running(name, size=(80, 24)):
        def opener(session):
            opening.open_file(session, folder / name, lenient=True) if name else session.tell(FaceRequest("pick"))

        app = Workbench(opener)
        async with app.run_test(size=size) as pilot:
            bench = Bench(app, pilot)
            await bench.settle()
            yield bench

    return running


async def test_a_small_screen_has_the_result_and_the_rest_is_one_key_away(bench_on):
    async with bench_on("damped-sine.par") as bench:
        assert bench.state.analysis.solution.s_per_dof == pytest.approx(8.50665, abs=1e-4)
        assert (bench.shown, bench.app.focused.id) == ({"table", "chart"}, "prompt")
        assert "S/(N-P) 8.50665" in bench.text
        for key, pane in {"f2": "source", "f3": "log", "f6": "chart", "f7": "history", "f8": "records"}.items():
            await bench.press(key)
            assert (bench.shown, bench.app.focused.id) == ({"table", pane}, pane)
        await bench.press("escape", "escape")
        assert (bench.shown, bench.app.focused.id) == ({"table", "chart"}, "prompt")


async def test_resizing_and_maximising(bench_on):
    async with bench_on("decay.par") as bench:
        await bench.pilot.resize_terminal(*WIDE)
        await bench.settle()
        assert bench.shown == {"table", "chart", "source", "log", "history"}
        await bench.press("f3", "f9")
        assert bench.shown == {"log"}
        await bench.press("escape", *"maximise chart", "enter")
        assert bench.shown == {"chart"}
        assert len(bench.app.chart.drawn.text) == bench.app.chart.size.height > 25


async def test_every_pane_follows_the_prompt(bench_on):
    async with bench_on("damped-sine.par", WIDE) as bench:
        await bench.type("NUMITMAX=2", "CAF=0.5")
        assert bench.state.question.text == "Fails to converge in 2 iterations."
        assert "WAITING" in bench.text
        assert "Continue? (y/n) >" in bench.text
        chart = bench.app.chart.drawn.text
        await bench.type("NUMITMAX=99 F='A1+A2*EXP(A3*X1)*SIN(PI*X2+A4)'")
        assert bench.state.analysis.solution.s_per_dof == pytest.approx(9.32360, abs=1e-4)
        assert "CAF=0.5" in bench.app.source.text
        assert "X2+A4)" in bench.app.source.text
        assert "X2+A4)" in bench.app.iterations.lines[0]
        assert bench.app.chart.drawn.text != chart
        assert "S/(N-P) 9.32360" in bench.text
        assert "*2   9.3236" in bench.text


async def test_a_burst_of_keys_is_taken_in_order(bench_on):
    async with bench_on("decay.par") as bench:
        await bench.press("f2", *"xy", "backspace", "backspace", *"! mine", "enter", "escape", *"k=0.2", "enter")
        assert bench.state.loaded.revision.text.startswith("! mine\n! Radioactive")
        await bench.press("f4", "down", "enter", "backspace", "7", "enter", "f", "alt+o", *"mit 3", "enter")
        settings = bench.state.loaded.settings
        assert (settings.get("A0", 2), settings.get("AFIX", 2), settings.get("OMIT")) == (0.7, "Y", "3")
        await bench.press("f4", "ctrl+left", *"ack 1", "enter")  # Esc-b, as Textual reads it
        assert bench.state.current == 1


async def test_a_faulty_edit_is_shown_at_its_place_and_the_fit_stays(bench_on):
    async with bench_on("decay.par") as bench:
        analysis = bench.state.analysis
        await bench.press("f2", "down", *"CAFF=1 ", "f5")
        assert bench.state.analysis is analysis
        assert bench.app.source.cursor_location == (1, 0)
        assert "Source: error" in bench.text
        assert "Did you mean CAF?" in bench.text
        await bench.press("delete", "delete", "delete", *"CA", "f5")
        assert (bench.state.draft, bench.state.loaded.settings.get("CAF")) == (None, 1)


async def test_nudging_moves_the_curve_of_the_starts(bench_on):
    async with bench_on("decay.par") as bench:
        await bench.type("refit off")
        await bench.press("f4", "right")
        before = bench.app.chart.drawn.text
        await bench.press("shift+left")
        assert (bench.state.loaded.problem.start[0], len(bench.state.history)) == (520, 1)
        assert (bench.shown, bench.app.focused.id) == ({"table", "chart"}, "table")
        assert bench.app.chart.drawn.text != before


async def test_the_worst_record_is_left_out_and_the_history_goes_back(bench_on, line_data):
    async with bench_on("line.csv") as bench:
        await bench.type("y = a + b*x")
        await bench.press("f8", "w")
        await bench.press("space")
        assert bench.state.loaded.settings.get("OMIT") == "5"
        assert "left out" in bench.text
        await bench.press("f7", "up", "enter")
        assert bench.state.current == 1
        assert bench.state.analysis.solution.values == pytest.approx(np.polyfit(*line_data, 1)[::-1])
        await bench.press("down", "c")
        assert "Fit 2: omit 5" in bench.text


async def test_the_keys_of_a_chart(bench_on):
    async with bench_on("two-responses.par") as bench:
        await bench.press("f6", "plus", "full_stop", "y", "r", "c", "c", "c", "c")
        view = bench.state.view
        assert (view.window, view.log_y, view.response, view.chart) == ((0.375, 0.875), True, 1, "normal")
        await bench.press("a")
        assert (bench.state.view.against, bench.app.focused.id) == ("ycalc", "chart")


async def test_the_palette_has_every_command(bench_on):
    async with bench_on("decay.par") as bench:
        await bench.press("ctrl+p")
        assert [choice.name for choice in bench.app.chooser.fitting] == [command.name for command in listed()]
        await bench.press(*"omit", "enter", "7", "enter")
        assert bench.state.loaded.settings.get("OMIT") == "7"
        await bench.press("ctrl+p", *"take back", "enter")
        assert not bench.state.loaded.settings.has("OMIT")


async def test_the_picker_opens_a_file(bench_on):
    async with bench_on(None) as bench:
        await bench.press(*"enzyme.p", "enter")
        assert (bench.state.name, bench.shown) == ("enzyme.par", {"table", "chart"})


async def test_a_page_stays_while_the_next_line_is_typed(bench_on):
    async with bench_on("spectrum.csv") as bench:
        await bench.type("model")
        await bench.press(*"linear")
        assert (bench.shown, bench.app.prompt.line) == ({"page"}, "linear")
        await bench.press("enter")
        assert (bench.state.history[0].change, bench.shown) == ("linear", {"table", "chart"})


async def test_completion_history_and_search_at_the_prompt(bench_on):
    async with bench_on("decay.par") as bench:
        await bench.press(*"numitm", "tab")
        assert bench.app.prompt.line == "NUMITMAX="
        await bench.type("40", "k=0.2")
        await bench.press("up")
        assert bench.app.prompt.line == "k=0.2"
        await bench.press("ctrl+c", "ctrl+r", *"MAX", "enter")
        assert bench.app.prompt.line == "NUMITMAX=40"


async def test_names_that_look_like_markup_or_escapes_are_only_text(bench_on, folder):
    name = "[red]\x1b[2J.csv"
    (folder / name).write_text("[/b]x,g,[b]y\x1b[31m\n" + "".join(f"{k},[/]\x07,{k * k}\n" for k in range(9)))
    async with bench_on(name, (160, 45)) as bench:
        assert "[b]y?[31m against [/b]x" in bench.text
        await bench.type("records")
        assert "[/]?" in bench.text
        await bench.type("linear", "[/oops]")
        assert bench.state.analysis.solution.values[1] == pytest.approx(8)
        assert "\x1b" not in bench.text


async def test_a_narrow_table_keeps_its_sigmas(bench_on, folder):
    (folder / "wide.par").write_text(
        "unknown a_rather_long_name; a_rather_long_name=1.234567e-20 AMIN1=-1.23456e+20 AMAX1=1.23456e+20\n"
        "NCOL=2 F='a_rather_long_name*X'; 1 1 1 3"
    )
    async with bench_on("wide.par", WIDE) as bench:
        assert bench.state.analysis.solution.sigmas == pytest.approx([1])
        assert "2.0 ± 1.0" in bench.text


async def test_a_fault_of_ours_does_not_end_the_session(bench_on):
    async with bench_on("decay.par") as bench:
        bench.app.worker.ask(lambda session: 1 / 0)
        await bench.settle()
        assert "regtui has a fault" in bench.text
        await bench.type("k=0.2")
        assert len(bench.state.history) == 2


async def test_a_step_that_never_ends_leaves_the_keyboard_alive(bench_on):
    async with bench_on("decay.par") as bench:
        release = threading.Event()
        bench.app.worker.ask(lambda session: release.wait(60))
        bench.burst(*"abc", "ctrl+q")
        await bench.until(lambda: "> abc" in bench.text and "working" in bench.text and bench.app.worker.is_stuck)
        bench.burst("ctrl+q")
        await bench.until(lambda: bench.app.return_code == 0)
        release.set()


async def test_a_small_screen_shows_seven_unknowns_with_the_fit_and_its_residuals(bench_on):
    async with bench_on("spectrum.csv") as bench:
        await bench.type("gaussian 2")
        for words in ("CONVERGED", "535.10 ± 0.27", "baseline", "FWHM 16.82±0.50", "▲", "Ctrl+T for OMIT='76'"):
            assert words in bench.text
        assert min(frame.rows for frame in bench.app.chart.drawn.drawing.frames) >= 4
        await bench.press("ctrl+t", "enter", "f4", "d")
        assert (bench.state.loaded.settings.get("OMIT"), "535.08" in bench.text) == ("76", True)
        assert f"{bench.state.analysis.solution.values[1]:.5f}" in bench.text


async def test_what_was_asked_for_is_in_the_result(bench_on):
    async with bench_on("enzyme.par") as bench:
        await bench.type("bootstrap 40")
        assert all(words in bench.text for words in ("95% PROFILE", "95% BOOTSTRAP", "Lack of fit"))
        assert bench.shown == {"table", "chart"}


async def test_the_cursor_omits_zooms_and_adds_a_peak(bench_on):
    async with bench_on("spectrum.csv") as bench:
        await bench.type("gaussian 2")
        await bench.press("f6", "w")
        assert "record 76  wavelength 592.5" in bench.text
        await bench.press("p")
        assert bench.state.analysis.solution.values[-2] == pytest.approx(592.5, abs=1.5)
        await bench.press("space")
        await bench.press("home", "m", "right", "right", "space")
        settings = bench.state.loaded.settings
        assert (settings.get("OMIT"), settings.get("OMITX", 1)) == ("76", "480..483")
        await bench.press("m", "shift+right", "z")
        assert bench.state.view.window == (483, 498)


async def test_enter_adopts_a_suggestion(bench_on, line_data):
    async with bench_on("line.csv") as bench:
        await bench.type("OMIT='5'", "suggest")
        assert (bench.shown, bench.app.chooser.fitting[0].line) == ({"chooser"}, "model line")
        await bench.press("enter")
        assert bench.state.analysis.problem.names == ["intercept", "slope"]


async def test_the_log_keeps_its_heading(bench_on):
    async with bench_on("decay.par") as bench:
        await bench.type("NUMITMAX=99 METHOD='REGRESS' CAF=0.1")
        await bench.press("f3")
        assert len(bench.state.analysis.solution.iterations) > bench.app.iterations.size.height
        assert "IT    S/(N-P)" in bench.text


async def test_many_groups_scroll_below_the_shared_unknown_and_one_can_be_charted(bench_on, many_groups):
    async with bench_on(many_groups) as bench:
        assert "a (median)" in bench.text and "297 more, no curves" in bench.text
        await bench.press("f4")
        await bench.press("end")
        assert "c[w300]" in bench.text and "\n k " in bench.text
        await bench.press("escape", "f6")
        await bench.press("end", "e")
        assert bench.state.view.group == "w300" and "record 1806  w300" in bench.text
        await bench.press("e")
        assert bench.state.view.group == ""
