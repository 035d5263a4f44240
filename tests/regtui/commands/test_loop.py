"""add, remove, suggest, the first minimum, and the report as a page."""

import base64
import json
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

from regtui.cli.main import main
from regtui.session import session as session_module
from regtui.session.events import Offer, State
from regtui.storage import journal, resuming
from regtui.storage.journal import Journal


@pytest.fixture
def desk(new_desk):
    return new_desk().open("spectrum.csv")


def test_added_components_reach_the_fit_of_the_whole_sum(desk):
    wanted = desk.type("gaussian 2 + line").solution.s
    assert desk.type("gaussian", "add gaussian", "add line").solution.s == pytest.approx(wanted)
    assert len(desk.values) == 8
    desk.type("derive centre2 - centre", "remove gaussian 2")
    assert list(desk.values) == ["height", "centre", "width", "intercept", "slope"]
    assert "2" not in "".join(desk.session.settings.aliases["unknown"])
    assert list(desk.type("remove slope").values) == ["height", "centre", "width"]
    assert "whole function" in desk.refusal("remove")


def test_a_shape_is_added_to_numbered_unknowns(new_desk, folder):
    (folder / "old.par").write_text("DATA='spectrum.csv' F='A1 + 1e-3*X*A2'")
    desk = new_desk().open("old.par").type("add gaussian at 535", "add lorentzian")
    assert sorted(desk.values[name] for name in ("centre", "centre2")) == pytest.approx([535, 556], abs=2)
    assert "Did you mean gaussian?" in desk.refusal("add gausian")
    assert "only a peak" in desk.refusal("add line at 3")


def test_suggest_ranks_the_true_model_first(new_desk):
    desk = new_desk().open("enzyme.csv").type("""WHERE='inhibitor == "none"'""", "suggest")
    (offer,) = (event for event in desk.events if isinstance(event, Offer))
    assert offer.lines[0] == "model michaelis-menten"
    assert "pattern" in next(row for row in offer.rows if row.startswith("line "))


def test_fit_with_no_model_suggests(folder, capsys):
    assert main(["fit", "decay.csv", "SIGY=S", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["suggestions"][0]["model"] == "exponential"
    assert found["sets"][0]["unknowns"][1]["value"] == pytest.approx(0.31, abs=0.02)


def test_the_first_minimum_shows_and_a_lower_one_is_announced(new_desk, folder, monkeypatch):
    monkeypatch.setattr(session_module, "_PREVIEW_SECONDS", -1)
    x = np.linspace(0, 10, 60)
    np.savetxt(folder / "wave.txt", np.column_stack([x, np.sin(2.5 * x) + 0.01 * np.cos(40 * x)]))
    (folder / "wave.par").write_text("DATA='wave.txt' A01=1 A02=1 F='A1*SIN(A2*X)'")
    quiet, desk = new_desk().open("wave.par"), new_desk()
    desk.session.show_previews()
    desk.open("wave.par")
    first = next(event for event in desk.events if isinstance(event, State) and event.searching)
    assert abs(first.analysis.solution.values[1]) < 2
    assert "found a lower minimum" in desk.said
    assert desk.values == quiet.values


def test_resuming_brings_back_the_charts_settings(new_desk):
    written = Journal()
    before = new_desk(written).open("decay").type("scale logy", "zoom 1..5", "chart profile k", "digits").session
    written.close()
    after = new_desk().session
    resuming.resume(after, *journal.claim(None))
    assert (after.view, after.preferences) == (before.view, before.preferences)
    assert after.view.log_y


class Tags(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


def test_a_report_stands_alone_and_keeps_text_as_text(new_desk, folder):
    nasty = "<script>a</script>|![b](c)"
    rows = "".join(f"{x},{g},{k * x + x % 2 / 10}\n" for k, g in enumerate(["plain", nasty], 1) for x in range(6))
    (folder / "odd.csv").write_text("x,g,y\n" + rows)
    desk = new_desk().open("odd.csv").type("y = b*x; each b by g")
    desk.session.set_draft(desk.session.source + "! ``` </pre><img src=x>\n")
    desk.type("fit", "export report fit.html", "export fit.md")
    html, markdown = ((folder / name).read_text() for name in ("fit.html", "fit.md"))
    page = Tags(html)
    assert {"svg", "table"} <= page.tags
    assert page.tags.isdisjoint({"script", "img", "link"})
    assert all(words in page.text for words in (nasty, "</pre><img", "CONVERGED", "y='b*x'", "10.1"))
    assert "<script" not in markdown.replace("\\<", "")
    assert "````\n" in markdown
    drawn = ElementTree.fromstring(base64.b64decode(re.search(r"base64,([^)]*)", markdown)[1]))
    assert nasty in "".join(drawn.itertext())
