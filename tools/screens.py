"""Takes the README's screenshot, and follows the tutorial in a real terminal to fill in its screens."""

import asyncio
import os
import re
import shutil
import tempfile
from pathlib import Path

from regtui.storage import opening, places
from regtui.workbench.app import Workbench
from tests.helpers.terminal import Terminal

DOCS = Path(__file__).resolve().parents[1] / "docs"
# A `shell` block starts regtui, a `prompt` block is typed, and a `screen` block is what is then shown.
_BLOCK = re.compile(r"```(shell|prompt|screen)\n(.*?)```", re.DOTALL)


async def screenshot():
    app = Workbench(lambda session: opening.open_file(session, places.example("powder"), own=False))

    async def settle():
        while not app.worker.is_at_rest or app.chart.drawing:
            await asyncio.sleep(0.1)
        await pilot.pause(0.5)

    async with app.run_test(size=(150, 46)) as pilot:
        for line in ("theme dark", "remove line", "undo"):
            await settle()
            await pilot.press(*line, "enter")
        await settle()
        await pilot.press(*"derive centre3 - centre2")
        await settle()
        svg = app.export_screenshot(title="regtui")
    # Viewers block a web font inside an image, so the page does not ask for one.
    (DOCS / "workbench.svg").write_text(re.sub(r"@font-face \{.*?\}\s*", "", svg, flags=re.DOTALL), encoding="utf-8")


def follow_tutorial(folder):
    terminals = []

    def step(block):
        kind, lines = block[1], block[2].splitlines()
        if kind == "screen":
            shown = "\n".join(line.rstrip() for line in terminals[-1].screen.display).strip("\n")
            return f"```screen\n{shown}\n```"
        for line in lines:
            if kind == "shell":
                terminals.append(Terminal(line.split()[1:], folder))
                terminals[-1].read(30)
            else:
                terminals[-1].type(line)
            terminals[-1].settle(1.5)
            assert "Error:" not in terminals[-1].text, terminals[-1].text
        return block[0]

    page = DOCS / "tutorial.md"
    try:
        page.write_text(_BLOCK.sub(step, page.read_text(encoding="utf-8")), encoding="utf-8")
    finally:
        for terminal in terminals:
            terminal.__exit__()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.environ |= {"XDG_STATE_HOME": scratch, "REGTUI_ASCII": "0"}
        asyncio.run(screenshot())
        follow_tutorial(shutil.copytree(places.example("decay").parent, Path(scratch, "sessions")))
