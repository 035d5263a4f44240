"""A terminal at the end of a slow link, whose replies come long after they were asked for."""

import pytest

from tests.helpers.terminal import REGTUI, Terminal

# After regtui, the shell reads a line, as it would read the next command.
IN_A_SHELL = ["sh", "-c", '"$@"; echo "shell:"; read line; echo "read <$line>"', "sh", *REGTUI]


def let_replies_arrive(terminal):
    terminal.settle(0.2)
    terminal.until(lambda: not terminal.replies, "the end of the replies")
    terminal.settle(0.2)


@pytest.mark.parametrize("delay", [1.5, 3])
@pytest.mark.parametrize("face", [[], ["repl"]], ids=["workbench", "repl"])
def test_a_late_reply_shows_nowhere(folder, face, delay):
    with Terminal([*face, "decay"], folder, program=IN_A_SHELL) as terminal:
        terminal.reply_delay = delay
        terminal.expect("CONVERGED", "> ")
        terminal.send("help ar")
        let_replies_arrive(terminal)
        terminal.type("ctan")
        terminal.expect("inverse tangent")
        terminal.type("quit")
        terminal.expect("shell:")
        let_replies_arrive(terminal)
        terminal.type("next")
        terminal.expect("read <")
        assert "read <next>" in terminal.text
        assert b"^[" not in terminal.received
        assert b"cursor position" not in terminal.received


@pytest.mark.parametrize("face", [[], ["repl"]], ids=["workbench", "repl"])
def test_the_menu_opens_on_the_last_row(folder, face):
    with Terminal([*face, "decay"], folder) as terminal:
        terminal.reply_delay = 1.5
        terminal.expect("CONVERGED", "> ")
        if face:
            terminal.type("help keywords")
            terminal.expect("DESIGN")
            terminal.until(lambda: terminal.screen.display[-1].startswith("> "), "a prompt on the last row")
        terminal.send("chart \t")
        terminal.expect("histogram", "iterations", "> chart")
        terminal.send("\t\t")
        terminal.expect("> chart fit")
