import re
import shlex

import pytest

from regtui.cli.arguments import COMMANDS, parser_of


@pytest.fixture(params=COMMANDS, ids=lambda command: command or "workbench")
def page(request, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    return parser_of(request.param).format_help()


def test_a_page_fits_80_columns(page):
    assert max(map(len, page.splitlines())) < 80


def test_a_page_leads_with_examples_that_its_parser_takes(page):
    examples = page.split("\n\n")[2]
    assert examples.startswith("examples:")
    lines = re.findall(r"regtui (.*?)(?:  |\)\"  |$)", examples, re.MULTILINE)
    assert lines
    for words in map(shlex.split, lines):
        parser_of(words.pop(0) if words[0] in COMMANDS else "").parse_intermixed_args(words)


def test_the_overview_lists_every_command():
    listed = parser_of("").format_help().partition("\ncommands")[2].partition("\n\n")[0]
    assert {line.split()[0] for line in listed.splitlines()[1:]} == set(COMMANDS) - {""}
