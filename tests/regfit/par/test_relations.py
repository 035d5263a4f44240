"""Comparisons, arithmetic and names as subscripts, in .PAR text."""

import pytest

from regfit.par.reader import read
from regfit.par.settings import Key
from regfit.par.writer import edit
from regfit.support.errors import InputError

NAMES = "independent t; dependent u, v; unknown a, k; "


def settings_of(text):
    (par_set,) = read(NAMES + text, "test.par").sets
    return par_set.settings


@pytest.mark.parametrize(
    ("text", "keywords"),
    [
        ("k > 0", "kmin=0"),
        ("0 <= k < 2*10^3;", "kmin=0 kmax=2000"),
        ("5 > k, a >= -1/4", "kmax=5 amin=-0.25"),
        ("kmax=3 k > 0 AND k < inf", "kmin=0"),
        ("k == 2", "k=2 kfix='Y'"),
        ("a + k <= 1; a > k", "CONSTRAINT='a + k <= 1' CONSTRAINT(2)='a > k'"),
        ("a + k <= 1; 2 > a+k", "CONSTRAINT='2 > a+k'"),
        ("0 < a*k < 1", "CONSTRAINT='0 < a*k' CONSTRAINT(2)='a*k < 1'"),
        ("k = 2 * 10^-3 a=SQRT(4)", "k=0.002 a=2"),
        ("SIGY(v)='F' CY(v)=0.1 SYCOL(u)=u_err SIGX(t)=C AMIN(k)=0", "SIGY2=F CY2=0.1 SYCOL=u_err SIGX=C kmin=0"),
        ("each a k by plate day k=1", "each a, k by 'plate, day'; k=1"),
    ],
)
def test_a_spelling_means_its_keywords(text, keywords):
    assert settings_of(text) == settings_of(keywords)


def test_a_function_that_has_a_keywords_name_stays_a_function():
    assert not settings_of("cx(t) = a*t").has("CX", 1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("t > 3", "WHERE='t > 3'"),
        ("kk > 3", "kk is not an unknown"),
        ("k <> 3", "cannot be held"),
        ("k >", "something on each side"),
        ("k = 1/0", "takes a number"),
        ("CAF=2023-05-21", "takes a number"),
    ],
)
def test_refusals(text, words):
    with pytest.raises(InputError, match=words):
        settings_of(text)


def test_a_comparison_stays_in_the_source_while_it_is_true():
    document = read(NAMES + "k > 0; a < 5; u = a*t; v = k*t", "test.par")
    changed = document.sets[0].settings.with_values({Key("AMAX", 1): 6.0})
    edited = edit(document, 0, changed)
    assert edited.sets[0].settings == changed
    assert "k > 0" in edited.text and "a < 5" not in edited.text
