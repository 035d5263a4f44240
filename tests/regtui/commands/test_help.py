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
    for topic in ["subjects", "keywords", "functions", "terms", *COMMANDS, *SPELLINGS, *CALLABLE, *SHAPES]:
        assert 0 < max(map(len, help_lines(topic))) < 80, topic


def test_each_example_sets_its_keyword():
    for keyword in (each for each in KEYWORDS.values() if each.example):
        settings = read(DECLARED + keyword.example, "t.par").sets[0].settings
        assert keyword.name in [key.name for key in settings.values], keyword.example


def test_choices_are_all_explained_and_have_a_line_each():
    for keyword in (each for each in KEYWORDS.values() if each.meanings):
        assert set(keyword.kind.choices) <= keyword.meanings.keys()
        assert len({keyword.kind.read(choice) for choice in keyword.meanings}) == len(keyword.meanings)
        last_paragraph = "\n".join(help_lines(keyword.name)).rpartition("\n\n")[2]
        indented = [line for line in last_paragraph.splitlines() if line.startswith("  ")]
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


@pytest.mark.parametrize(
    ("topic", "subject", "other"),
    [("weights", "SYCOL=err", "WEIGHTS: "), ("limits", "k > 0", "The command `limits"), ("bounds", "k > 0", "limit: ")],
)
def test_a_word_with_several_meanings_gives_them_all(topic, subject, other):
    assert subject in said(topic)
    assert other in said(topic)


@pytest.mark.parametrize(("topic", "same"), [("gaussians", "gaussian"), ("subject", "subjects"), ("exp()", "EXP")])
def test_a_name_is_found_in_either_number(topic, same):
    assert said(topic) == said(same)


@pytest.mark.parametrize(
    ("topic", "found"),
    [
        ("workbook", "help SHEET"),
        ("bessel", "help BESSELJ"),
        ("how do I hold a parameter?", "help fix"),
        ("add error bars to my data", "help weights"),
        ("sixel", "help graphics"),
    ],
)
def test_other_words_are_sought_in_all_the_help(topic, found):
    assert found in said(topic)
    assert max(map(len, help_lines(topic))) < 80


@pytest.mark.parametrize(
    ("topic", "meant"),
    [("wieghts", "weights"), ("plto", "plot"), ("numitmx", "NUMITMAX"), ("banana", ""), ("pizza", ""), ("zz", "")],
)
def test_only_a_near_word_is_offered(topic, meant):
    with pytest.raises(InputError, match="no help on") as refusal:
        help_lines(topic)
    assert refusal.value.hint.startswith(f"Did you mean {meant}" if meant else "`help subjects`")
