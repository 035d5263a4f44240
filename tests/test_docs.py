import re
import shlex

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


def test_the_python_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sessions").symlink_to(DOCS.parent / "sessions")
    names = {}
    for block in re.findall(r"```python\n(.*?)```", (DOCS / "python.md").read_text(encoding="utf-8"), re.DOTALL):
        exec(block, names)
    assert names["result"].status == "converged"


@pytest.mark.parametrize(
    "line", re.findall(r"^regtui (fit .*)", (DOCS / "cookbook.md").read_text("utf-8"), re.MULTILINE)
)
def test_the_recipes_converge(line, monkeypatch, capsys):
    monkeypatch.chdir(DOCS.parent / "sessions")
    assert main([*shlex.split(line), "--jobs", "1"]) == 0
    assert "VERDICT: CONVERGED" in capsys.readouterr().out
