"""The view of how a file was read, on the command line and in the workbench."""

import re

import pytest

from regtui.cli.main import main
from tests.helpers.terminal import Terminal

TWO = "Before\nt,u,v\n1,2,9\n2,4,8\n3,7,6\n4,8,5\n\nAfter\nt,u,v\n1,3,1\n2,6,3\n3,9,2\n4,13,5\n5,15,4\n"


def test_show_lists_the_tables_and_the_columns(tmp_path, capsys):
    (tmp_path / "d.csv").write_text(TWO)
    assert main(["show", str(tmp_path / "d.csv"), "TABLE=2", "YCOL=u"]) == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert {"1 Before 4 t, u, v", "2 read After 5 t, u, v", "1 X t 1 to 5", "2 Y u 3 to 15"} <= set(lines)


@pytest.mark.parametrize(
    ("text", "line", "names"),
    [
        ("n,t,v\na,1,9\nb,2,7\nc,3,6\n\nf,z\n1,2.1\n2,3.9\n3,5.9\n4,8.1\n", "TABLE=2", "z and residuals against f"),
        ("t,1,2,3,4,5,6\nv,2.1,3.9,6,8,9.9,12.1\n", "TRANSPOSE=Y", "y and residuals against x"),
    ],
)
def test_a_model_follows_its_data_into_another_reading(tmp_path, text, line, names):
    (tmp_path / "d.csv").write_text(text)
    with Terminal(["d.csv"], tmp_path) as terminal:
        terminal.expect("Type a function")
        terminal.type("line")
        terminal.expect("slope")
        terminal.type(line)
        terminal.expect(names)
        terminal.until(lambda: re.search(r"slope +2\.00", terminal.text), "a slope of 2")


def test_keys_pick_the_table_and_the_y(tmp_path):
    (tmp_path / "d.csv").write_text(TWO)
    with Terminal(["d.csv"], tmp_path) as terminal:
        terminal.expect("2 tables")
        terminal.type("line")
        terminal.expect("v and residuals")
        terminal.type("show")
        terminal.expect("4 records of 3 columns")
        terminal.send("\x1b[B\r")
        terminal.expect("5 records of 3 columns")
        terminal.send("\x1b[B" * 5 + "y")
        terminal.expect("2       Y   u")
        terminal.send("\x1b")
        # The slope of u on t is 31/10.
        terminal.expect("u and residuals", "3.10")
