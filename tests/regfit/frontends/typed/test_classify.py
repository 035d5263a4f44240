"""Each statement's meaning and span, from the text and the names alone."""

import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from regfit.data.table import from_columns
from regfit.frontends.typed.apply import apply_typed
from regfit.frontends.typed.classify import classify
from regfit.frontends.typed.rules import RULES
from regfit.frontends.typed.statements import Meaning, Names, Origin
from regfit.par.reader import read
from regfit.par.settings import Settings
from regfit.support.errors import InputError

T = np.linspace(1, 9, 12)
TABLE = from_columns({"t": T, "counts": 5 * np.exp(-T / 3) + 1, "state": ["on", "off"] * 6})
DECAY = read("independent t; dependent counts; unknown a, k, c; counts = a*exp(-k*t) + c", "").sets[0].settings
NAMES = Names(DECAY, TABLE, ("y", "n", "fit", "log", "omit", "derive"))


def cut(text, names=NAMES):
    return [(each.meaning.name, text[each.start : each.end]) for each in classify(text, names)]


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule.example)
def test_each_rule_is_the_one_that_reads_its_example(rule, monkeypatch):
    where, _, example = rule.example.rpartition(": ")
    names = {"": NAMES, "no model": Names(Settings(), TABLE), "model": Names(Settings(), TABLE, origin=Origin.MODEL)}
    assert Meaning.COMMAND not in [each.meaning for each in classify(example, names[where])]
    marked = [each._replace(meaning=Meaning.COMMAND) if each is rule else each for each in RULES]
    monkeypatch.setattr("regfit.frontends.typed.classify.RULES", marked)
    assert Meaning.COMMAND in [each.meaning for each in classify(example, names[where])]


@pytest.mark.parametrize(
    ("text", "statements"),
    [
        ("a=1 k = 2, c=3", [("SETTING", "a=1"), ("SETTING", "k = 2"), ("SETTING", "c=3")]),
        ("k > 0, c > 0 a < 9", [("RELATION", "k > 0"), ("RELATION", "c > 0"), ("RELATION", "a < 9")]),
        ("k > 0 and k < 5", [("RELATION", "k > 0 and k < 5")]),
        ("counts = a*t +\n  c ! why\nc=2", [("EQUATION", "counts = a*t +\n  c"), ("SETTING", "c=2")]),
        ("WHERE=t > 2 and t < 8 CAF=0.5", [("SETTING", "WHERE=t > 2 and t < 8"), ("SETTING", "CAF=0.5")]),
        ("DECIMAL=, SKIP=1", [("SETTING", "DECIMAL=,"), ("SETTING", "SKIP=1")]),
        ("OMIT='3; 4' ! it's", [("SETTING", "OMIT='3; 4'")]),
        ("each a k by state; k=1", [("EACH", "each a k by state"), ("SETTING", "k=1")]),
        ("omit 3\nk=1\nfit", [("COMMAND", "omit 3"), ("SETTING", "k=1"), ("COMMAND", "fit")]),
        ("y", [("COMMAND", "y")]),
        ("y ~ a*t", [("EQUATION", "y ~ a*t")]),
        ("n = 5", [("SETTING", "n = 5")]),
        ("log (counts) = a - k*t", [("EQUATION", "log (counts) = a - k*t")]),
        ("derive -k", [("COMMAND", "derive -k")]),
        ("k <- 0.5", [("SETTING", "k <- 0.5")]),
        ("NCOL=2 F='A1*X';\n1 2\n3 4", [("SOURCE", "NCOL=2 F='A1*X';\n1 2\n3 4")]),
        ("k=1; 0 <= c < 5", [("SETTING", "k=1"), ("RELATION", "0 <= c < 5")]),
        ("  ! only a comment", []),
    ],
)
def test_statements_and_their_spans(text, statements):
    assert cut(text) == statements


@pytest.mark.parametrize("text", ["counts = a*t^n/n!", "counts = a*t//2"])
def test_a_mark_inside_a_formula_is_refused_and_begins_no_comment(text):
    with pytest.raises(InputError):
        apply_typed(text, NAMES)


def test_a_ratio_of_columns_that_begin_with_d_is_no_derivative():
    table = from_columns({"t": T, "dose": T**2, "depth": T + 1})
    (statement,) = classify("dose/depth = a*t", Names(Settings(), table))
    assert statement.equation[:3] == ("dose", "F", "(dose/depth)")


WORDS = [
    *("a", "k", "K", "c", "t", "counts", "state", "y", "x", "n", "Q", "F", "line", "gaussian", "each", "by", "column"),
    *("unknown", "SIGY", "where", "NONE", "dn/dt", "n(0)", "log(counts)", "f(u)", "u", "0", "2", "1e400", "2023-05-21"),
    *("=", "=", "=", "~", "<-", "<", ">=", "==", "+", "-", "*", "/", "(", ")", ",", ";", "'", '"', "!", "\n", "²"),
]


@given(
    st.lists(st.sampled_from(WORDS), max_size=9),
    st.sampled_from(["", " "]),
    st.sampled_from(list(Origin)),
    st.booleans(),
)
def test_any_jumble_is_classified_and_then_applied_or_refused(words, gap, origin, has_model):
    text, names = gap.join(words), Names(DECAY if has_model else Settings(), TABLE, origin=origin)
    spans = [position for each in classify(text, names) for position in (each.start, each.end)]
    assert spans == sorted(spans)
    with contextlib.suppress(InputError):
        applied = apply_typed(text, names)
        assert applied.settings != names.settings or applied.notes or origin is not Origin.PROMPT or not spans
