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
def driver(new_driver):
    return new_driver().open("spectrum.csv")


def test_added_components_reach_the_fit_of_the_whole_sum(driver):
    wanted = driver.type("gaussian 2 + line").solution.s
    assert driver.type("gaussian", "add gaussian", "add line").solution.s == pytest.approx(wanted)
    assert len(driver.values) == 8
    driver.type("derive centre2 - centre", "remove gaussian 2")
    assert list(driver.values) == ["height", "centre", "width", "baseline", "slope"]
    assert "2" not in "".join(driver.session.settings.aliases["unknown"])
    assert list(driver.type("remove slope", "remove baseline").values) == ["height", "centre", "width"]
    assert "whole function" in driver.refusal("remove")


def test_a_shape_is_added_to_numbered_unknowns(new_driver, folder):
    (folder / "old.par").write_text("DATA='spectrum.csv' F='A1 + 1e-3*X*A2'")
    driver = new_driver().open("old.par").type("add gaussian at 535", "add lorentzian")
    assert sorted(driver.values[name] for name in ("centre", "centre2")) == pytest.approx([535, 556], abs=2)
    assert "Did you mean gaussian?" in driver.refusal("add gausian")
    assert "only a peak" in driver.refusal("add line at 3")


def test_suggest_ranks_the_true_model_first(new_driver):
    driver = new_driver().open("enzyme.csv").type("""WHERE='inhibitor == "none"'""", "suggest")
    (offer,) = (event for event in driver.events if isinstance(event, Offer))
    assert offer.lines[0] == "model michaelis-menten"
    assert "pattern" in next(row for row in offer.rows if row.startswith("line "))


def test_fit_with_no_model_suggests(folder, capsys):
    assert main(["fit", "decay.csv", "SIGY=S", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["suggestions"][0]["model"] == "exponential"
    assert found["sets"][0]["unknowns"][1]["value"] == pytest.approx(0.31, abs=0.02)


def test_the_first_minimum_shows_and_a_lower_one_is_announced(new_driver, folder, monkeypatch):
    monkeypatch.setattr(session_module, "_PREVIEW_SECONDS", -1)
    x = np.linspace(0, 10, 60)
    np.savetxt(folder / "wave.txt", np.column_stack([x, np.sin(2.5 * x) + 0.01 * np.cos(40 * x)]))
    (folder / "wave.par").write_text("DATA='wave.txt' A01=1 A02=1 F='A1*SIN(A2*X)'")
    quiet, driver = new_driver().open("wave.par"), new_driver()
    driver.session.show_previews()
    driver.open("wave.par")
    first = next(event for event in driver.events if isinstance(event, State) and event.searching)
    assert abs(first.analysis.solution.values[1]) < 2
    assert "found a lower minimum" in driver.said
    assert driver.values == quiet.values


def test_resuming_brings_back_the_charts_settings(new_driver):
    written = Journal()
    before = new_driver(written).open("decay").type("scale logy", "zoom 1..5", "chart profile k", "digits").session
    written.close()
    after = new_driver().session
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


def test_a_report_stands_alone_and_keeps_text_as_text(new_driver, folder):
    nasty = "<script>a</script>|![b](c)"
    rows = "".join(f"{x},{g},{k * x + x % 2 / 10}\n" for k, g in enumerate(["plain", nasty], 1) for x in range(6))
    (folder / "odd.csv").write_text("x,g,y\n" + rows)
    driver = new_driver().open("odd.csv").type("y = b*x; each b by g")
    driver.session.set_draft(driver.session.source + "! ``` </pre><img src=x>\n")
    driver.type("fit", "export report fit.html", "export fit.md")
    html, markdown = ((folder / name).read_text() for name in ("fit.html", "fit.md"))
    page = Tags(html)
    assert {"svg", "table"} <= page.tags
    assert page.tags.isdisjoint({"script", "img", "link"})
    assert all(words in page.text for words in (nasty, "</pre><img", "CONVERGED", "y='b*x'", "10.1"))
    assert "<script" not in markdown.replace("\\<", "")
    assert "````\n" in markdown
    drawn = ElementTree.fromstring(base64.b64decode(re.search(r"base64,([^)]*)", markdown)[1]))
    assert nasty in "".join(drawn.itertext())
