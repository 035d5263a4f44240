"""Lines run in the order given, and one that fails changes nothing."""

import csv
from pathlib import Path

import pytest

DECAY = "counts = a*exp(-k*time) + c"


@pytest.fixture
def decaying(new_driver):
    return new_driver().open("decay.csv").type(DECAY)


def exported_names(name):
    return [row["name"] for row in csv.DictReader(Path(name).read_text().splitlines())]


def test_a_line_typed_while_others_wait_takes_its_turn(decaying):
    session = decaying.session
    session.submit("counts = p + q*time\nexport unknowns first.csv")
    session.submit("counts = level*exp(-time/tau)")
    session.submit("export unknowns second.csv")
    assert "waits its turn" in decaying.said
    decaying.work()
    assert (exported_names("first.csv"), exported_names("second.csv")) == (["p", "q"], ["level", "tau"])


def test_a_typo_costs_no_line_that_was_there_before_it(decaying):
    session = decaying.session
    session.submit("counts = p + q*time\nexport unknowns first.csv")
    for line in ("help nonesuch", "fitt", "export unknowns second.csv"):
        session.submit(line)
    decaying.work()
    assert exported_names("first.csv") == ["p", "q"] and not Path("second.csv").exists()
    assert "Did not run 1 waiting line: `export unknowns second.csv`." in decaying.said


def test_stop_goes_first_and_names_what_it_drops(decaying):
    decaying.session.submit("k=0.1\nexport unknowns first.csv")
    assert "`export unknowns first.csv`" in decaying.type("stop").said
    assert not Path("first.csv").exists()


@pytest.mark.parametrize(
    "paste",
    [
        "counts = p + q*time\nq=1\nzz=4",
        "SIGY='S'\nomit 3\nCAF=fast",
        "counts = p + q*time\nexport unknowns first.csv\nfix k",
        "k=0.2\nundo\nfitt",
        "k=0.2\nfit\nexport",
    ],
)
def test_a_paste_with_one_bad_line_changes_nothing(decaying, paste):
    source = decaying.session.source
    decaying.refusal(paste)
    assert (decaying.session.source, len(decaying.changes)) == (source, 1)
    assert not Path("first.csv").exists()


def test_pasted_statements_are_one_change(decaying):
    source = decaying.session.source
    decaying.type("counts = top*exp(-rate*time)\nrate=0.3\ntop > 0")
    assert decaying.session.loaded.problem.start.tolist() == [0, 0.3]
    assert decaying.type("undo").session.source == source


@pytest.mark.parametrize("contents", ["", "time (min),counts\n"])
@pytest.mark.parametrize("line", ["reload", "data decay.csv"])
def test_a_file_that_is_empty_for_a_moment_costs_nothing(decaying, contents, line):
    fitted = decaying.values
    decaying.type("omit 3")
    Path("decay.csv").write_text(contents)
    decaying.refusal(line)
    assert decaying.type("undo").values == fitted
