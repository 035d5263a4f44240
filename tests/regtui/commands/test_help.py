import pytest

from regfit.formula.functions import CALLABLE
from regfit.library.shapes import SHAPES
from regfit.par.keywords import KEYWORDS, SPELLINGS
from regfit.par.reader import read
from regfit.report.wording.glossary import TERMS, glossary_entry
from regfit.support.errors import InputError
from regtui.commands.help import help_lines
from regtui.commands.table import COMMANDS

DECLARED = "independent x; dependent y; unknown k, a, c;\n"


def said(topic, settings=None):
    return " ".join(" ".join(help_lines(topic, settings)).split())


def test_every_topic_fits_a_narrow_terminal():
    for topic in ["keywords", "functions", "terms", *COMMANDS, *SPELLINGS, *CALLABLE, *SHAPES]:
        assert 0 < max(map(len, help_lines(topic))) < 80, topic


def test_each_example_sets_its_keyword():
    for keyword in (each for each in KEYWORDS.values() if each.example):
        statements = read(DECLARED + keyword.example, "t.par").sets[0].statements
        assert keyword.name in [each.key.name for each in statements if each.key], keyword.example


def test_choices_are_all_explained_and_have_a_line_each():
    for keyword in (each for each in KEYWORDS.values() if each.meanings):
        assert set(keyword.kind.choices) <= keyword.meanings.keys()
        assert len({keyword.kind.read(choice) for choice in keyword.meanings}) == len(keyword.meanings)
        indented = [line for line in help_lines(keyword.name) if line.startswith("  ")]
        assert len(indented) == len(keyword.meanings), keyword.name
        assert sum("(the default)" in line for line in indented) == (keyword.default is not None)


def test_no_two_terms_share_a_word():
    assert all(glossary_entry(word) is term for term in TERMS for word in (term.name, *term.others))


@pytest.mark.parametrize(
    ("topic", "words"),
    [
        ("s", "sum of the squares"),
        ("S/(N - P)", "reduced chi-square"),
        ("VR", "percentage of the variance"),
        ("SIGA(K)", "standard error"),
        ("residuals", "measured Y less"),
        ("N", "number of measured values"),
        ("N", "Answer no"),
        ("kmin", "lowest value"),
        ("arctan", "inverse tangent"),
        ("polynomial", "c0 + c1*x + c2*x^2 + ... + cN*x^N"),
    ],
)
def test_what_a_result_shows_is_explained(topic, words):
    assert words in said(topic)


def test_the_users_own_names_are_understood():
    assert "highest value" in said("cmax", read(DECLARED, "t.par").sets[0].settings)
    with pytest.raises(InputError, match="no help on cmax"):
        help_lines("cmax")
