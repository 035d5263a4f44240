"""Writing Settings, afresh or into a user's document, gives text that reads back as that Settings."""

import re
from dataclasses import replace
from pathlib import Path

from hypothesis import given
from hypothesis import strategies as st

from regfit.formula.parser import FormulaError
from regfit.par import value_kinds
from regfit.par.keywords import KEYWORDS, ROLES
from regfit.par.reader import read
from regfit.par.settings import INITIAL, RATE, Key, Settings, column_key, own_key
from regfit.par.value_kinds import Tagged
from regfit.par.writer import edit, fold, moved, unfold, write

# Most of these hide a keyword, a numbered variable, or another alias with a suffix.
NAMES = ["k", "k0", "kmin", "a", "a0", "a1", "n", "m", "y", "y2", "f", "t", "x", "q", "eps", "dx", "constant", "τ"]
FORMULAS = ["A1*X", "A1 + A2*EXP(-A3*T)", "-k*y", "1 - INT(k*Y1, 0, T)", "MAX(A1, X)", "2"]
TEXTS = [
    *["0", "1", "2", "3", "17", "0.5", "-2.5", "1e-300", "1e22", "0.1234567890123456", "95"],
    *["it's", "a b.csv", "x;y", "a!b", "http://x", "NONE", "3, 7-9", "2..5, 9..", "1:2, 3:4", "k += q", "k + q <= 1"],
]


def readings(kind):
    found = []
    for text in FORMULAS if kind is value_kinds.FORMULA else [*kind.choices, *TEXTS]:
        try:
            found.append(kind.read(text))
        except (ValueError, FormulaError):
            continue
    return found


def setting(keyword):
    numbers = st.sampled_from([1, 2, 3, 10] if keyword.subscript else [0])
    return st.tuples(numbers.map(lambda k: Key(keyword.name, k)), st.sampled_from(readings(keyword.kind)))


def tagged(name, tags):
    values = st.builds(Tagged, st.sampled_from(tags), st.sampled_from(FORMULAS))
    return st.tuples(st.integers(1, 3).map(lambda k: Key(name, k)), values)


def own(heading, text):
    return own_key(heading.partition("(")[0]), Tagged(heading, text)


OFTEN = ["F", "A0", "AMIN", "Q", "SYCOL", "SYTYPE", "NREC", "M", "EPS"]
SETTINGS = st.one_of(
    st.sampled_from(list(KEYWORDS.values())).flatmap(setting),
    st.sampled_from([KEYWORDS[name] for name in OFTEN]).flatmap(setting),
    tagged(RATE, ["t", "X"]) | tagged(INITIAL, ["0", "2", "-1.5"]),
    st.builds(own, st.sampled_from(["gap", "radius", "a3"]), st.sampled_from(FORMULAS))
    | st.builds(own, st.sampled_from(["bump(u)", "bump(u, s)", "g(u)"]), st.sampled_from(["u", "IF(u <= 1, k, 2)"]))
    | st.sampled_from(["u", "k"]).map(lambda name: (column_key(name), Tagged(name, "1/t")))
    | st.sampled_from([1, 2]).map(lambda k: (Key("F", k + 2), Tagged(f"LOG(Y{k + 2})", "A1*X"))),
)


@st.composite
def specs(draw):
    roles = draw(st.dictionaries(st.sampled_from(NAMES), st.sampled_from(ROLES), max_size=7))
    aliases = {role: tuple(name for name in roles if roles[name] == role) for role in ROLES}
    each = draw(st.dictionaries(st.integers(2, 3), st.sampled_from([2, "state", "my group"]), max_size=1))
    return Settings(dict(draw(st.lists(SETTINGS, max_size=8))), aliases, each)


@given(specs())
def test_a_written_spec_reads_back_the_same(settings):
    assert [each.settings for each in read(write(settings), "t").sets] == [settings]


DOCUMENTS = [
    "",
    "! one\nNCOL=2 A01=1 ! two\nF='A1*X'; // three\n1 2\n3 4",
    "NCOL=2 SYCOL=2 F='A1*X' ; ! one\n1 2 ! two; not the end\n3 4;\n! three\nA01=2 SIGY=U F='A1*X^2' ! four",
    "unknown k, a; ! one\ndependent y; independent t;\nk0=1 kmin=0 ! two\ny = a*EXP(-k*t); ! three\n1 2\n",
    "unknown k; constant q;\nq=1 y = k*x; ! one\ny = k*x^q; ! two\ny = k;",
    "dependent y; independent t; unknown k, n; each k by state;\ndy/dt = -k*y ! one\ny(0) = n ! two\n;\nk=2; n=3",
    "F='A1*X' ! one\n;\n1 2\n;\n3 4 ! two",
    "unknown k, ! one\n n ! two\n; constant q; y = k*x\ny = n*x ! three\n;;constant n; n=2",
    "F='A1' unknown k; ! one\n1 2",
    "unknown k, n; 0 <= k < 5; k + n <= 1 ! one\ncolumn u = 1/t; n > 0, y = k*x; ! two\n1 2",
    "F = A1*X + ! one\n A2 ! two\nEPS = ! three\n 0.1",
]


def comments(document):
    return re.findall(r"(?:!|//) \w+", document.text)


def assert_edited(document, index, wanted):
    edited = edit(document, index, wanted)
    assert edited.sets[index].settings == wanted
    assert [each.settings for each in edited.sets[:index]] == [each.settings for each in document.sets[:index]]
    assert edited.sets[index].data is None or edited.sets[index].data.text == document.sets[index].data.text
    assert (edited.sets[index].data is None) == (document.sets[index].data is None)
    assert len(edited.sets) == len(document.sets)
    assert sorted(comments(edited)) == sorted(comments(document))
    return edited


@given(st.sampled_from(DOCUMENTS), st.data())
def test_an_edit_reaches_any_spec_and_keeps_the_comments(text, data):
    document = read(text, "t")
    index = data.draw(st.integers(0, len(document.sets) - 1))
    settings = data.draw(specs())
    if index < len(document.sets) - 1:
        settings = replace(settings, aliases=document.sets[index].settings.aliases)  # later sets use the names
    assert_edited(document, index, settings)


@given(st.sampled_from(DOCUMENTS), st.data())
def test_small_edits_in_a_row_each_reach_their_spec(text, data):
    document = read(text, "t")
    for _ in range(4):
        index = data.draw(st.integers(0, len(document.sets) - 1))
        settings = document.sets[index].settings
        changes = st.dictionaries(st.sampled_from([Key("CAF"), *settings.values]), st.none(), max_size=2)
        settings = settings.with_values(data.draw(changes) | dict(data.draw(st.lists(SETTINGS, max_size=2))))
        document = assert_edited(document, index, settings)


def test_an_edit_changes_only_the_value():
    document = read("ncol = 2   a0[1] = 1.0  ! start\nF='A1*X'", "t")
    settings = document.sets[0].settings.with_values({Key("A0", 1): 2.5})
    assert edit(document, 0, settings).text == "ncol = 2   a0[1] = 2.5  ! start\nF='A1*X'"


def test_a_later_set_can_replace_all_the_unknowns():
    document = read("unknown a, b; y='a + b*x' b=3; EPS=0.1", "t")
    settings = replace(document.sets[1].settings.with_aliases("unknown", ["p"]), each={})
    assert_edited(document, 1, settings.with_values({Key("F", 1): "p*x"}))


def test_long_data_folds_to_one_line_and_comes_back():
    text = "F='A1*X';\n" + "1 2\n" * 300 + "; A01=2"
    folded = fold(read(text, "t"))
    assert folded.text.count("\n") == 2
    assert folded.sets[1].data.text.split() == ["1", "2"] * 300
    assert unfold(folded.text, folded.folded) == text


def test_a_moved_document_names_the_same_data(tmp_path):
    document = moved(read("DATA='d.csv' ! here", "t"), tmp_path, tmp_path / "below")
    assert document.text == f"DATA='{Path('..', 'd.csv')}' ! here"
