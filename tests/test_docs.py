import re
import shlex
import shutil
from pathlib import Path

import pytest

from regtui.cli.main import main
from tools.reference import DOCS, regenerated

PAGES = [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_generated_tables_are_current(page):
    text = page.read_text(encoding="utf-8")
    assert text == regenerated(text), "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_headings(page):
    links = re.findall(r"\]\(([\w./-]*)#([\w-]+)\)", page.read_text(encoding="utf-8"))
    assert [link for link in links if link[1] not in anchors(page.parent / (link[0] or page.name))] == []


def test_the_python_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sessions").symlink_to(DOCS.parent / "sessions")
    names = {}
    for block in re.findall(r"```python\n(.*?)```", (DOCS / "python.md").read_text(encoding="utf-8"), re.DOTALL):
        exec(block, names)
    assert names["result"].status == "converged"


def found_in(names, pattern):
    texts = [page.read_text(encoding="utf-8") for page in PAGES if page.stem in names.split()]
    return [each for text in texts for each in re.findall(pattern, text, re.MULTILINE)]


@pytest.fixture
def among_examples(tmp_path, monkeypatch):
    """The docs name the examples both from the checkout and from their own folder."""
    monkeypatch.chdir(shutil.copytree(DOCS.parent / "sessions", tmp_path / "copy"))
    Path("sessions").symlink_to(".")


@pytest.mark.usefixtures("among_examples")
@pytest.mark.parametrize("line", found_in("cookbook data other-tools", r"^regtui (fit .*)"))
def test_the_recipes_converge(line, capsys):
    assert main([*shlex.split(line), "--jobs", "1"]) == 0
    assert "VERDICT: CONVERGED" in capsys.readouterr().out


@pytest.mark.usefixtures("among_examples")
@pytest.mark.parametrize(
    ("line", "shown"),
    found_in("README command-line solver statistics", r"^regtui (.*)\n```\n\n```output\n([^`]*)```"),
    ids=lambda text: text[:30],
)
def test_the_output_shown_is_printed(line, shown, capsys, monkeypatch):
    monkeypatch.setenv("REGTUI_ASCII", "0")
    main([*shlex.split(line), "--jobs", "1"])
    printed = capsys.readouterr().out.splitlines()
    assert [each for each in shown.splitlines() if each not in printed] == []
