import pytest

from regfit.par.keywords import KEYWORDS
from regfit.par.reader import read
from regfit.par.settings import Key
from regfit.support.errors import InputError


def sets_of(text):
    return read(text, "t.par").sets


def settings_of(text, index=0):
    return {str(key): value for key, value in sets_of(text)[index].settings.values.items()}


SPELLINGS = {
    "A0(1)": "A0 A01 a0(1) A0[1] A1 A(1) A",
    "A0(2)": "A02 A2 a[2]",
    "A0(10)": "A010 A10 A0(10)",
    "A0(20)": "A020 A20",
    "AMIN(12)": "AMIN12 amin[12]",
    "SIGA0(1)": "SIGA01 siga0(1)",
    "SIGA0(10)": "SIGA010",
    "X0(1)": "X0 X01 T0 T01 t0[1]",
    "DX(2)": "DX2 DT2 dt(2)",
    "CX(1)": "CX CT CT1",
    "PARM1(1)": "PARM1 PARM11 PARM1[1]",
    "PARM2(1)": "PARM21",
    "PARM1(2)": "PARM12",
    "XCOL(1)": "XCOL TCOL XCOL1",
    "SXCOL(2)": "SXCOL2 STCOL2",
    "SXTYPE(1)": "SXTYPE STTYPE SIGX SIGX1",
    "SYTYPE(3)": "SYTYPE3 SIGY(3)",
    "Q(9)": "Q9 q(9)",
    "NREC": "N nrec",
    "RECEPS": "RECEP RECEPS",
}


@pytest.mark.parametrize(("key", "spellings"), SPELLINGS.items())
def test_subscripts_and_synonyms(key, spellings):
    assert all(settings_of(f"{each} = 2") == {key: 2} for each in spellings.split())


@pytest.mark.parametrize("target", ["F", "Y", "f1", "Y1", "F(1)", "y[1]", "F ( 1 )"])
def test_spellings_of_a_function(target):
    assert settings_of(f"{target}=' A1*X '") == {"F(1)": "A1*X"}


def test_no_run_together_subscript_reads_as_another_keyword():
    for keyword in (each for each in KEYWORDS.values() if each.subscript):
        for name in (keyword.name, *keyword.synonyms):
            for number in range(1, 21):
                assert settings_of(f"{name}{number}=NONE") == {}
                assert sets_of(f"{name}{number}=NONE")[0].statements[0].key == Key(keyword.name, number)


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("unknown k, c2; k=1 c20=3", {"A0(1)": 1, "A0(2)": 3}),
        ("unknown k; KMIN=0 kmax=9 kSig=2", {"AMIN(1)": 0, "AMAX(1)": 9, "SIGA0(1)": 2}),
        ("unknown k, k0; k0=1 k00=2", {"A0(2)": 2}),
        ("unknown v, vmax; vmax=1 vmaxmax=2", {"A0(2)": 1, "AMAX(2)": 2}),
        ("unknown n, m; n=1 m=2 NREC=5 NUMXCOLS=1", {"A0(1)": 1, "A0(2)": 2, "NREC": 5, "NUMXCOLS": 1}),
        ("unknown b, a; a0=1 a0[1]=2 amin=0", {"A0(2)": 1, "A0(1)": 2, "AMIN(2)": 0}),
        ("unknown eps; eps=1 EPS(1)=0.5", {"A0(1)": 1, "EPS": 0.5}),
        ("unknown slope, constant; constant=4", {"A0(2)": 4}),
        ("constant g, h; h=4 Q1=2", {"Q(2)": 4, "Q(1)": 2}),
        ("dependent u, v; v = 'u' F1='A1'", {"F(2)": "u", "F(1)": "A1"}),
        ("unknown a,\n b ! more\n;unknown c\nc=1", {"A0(3)": 1}),
        ("unknown a constant b; b=1", {"Q(1)": 1}),
    ],
)
def test_aliases(text, wanted):
    assert settings_of(text) == wanted


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("SIGY=s SIGX='c' SIGY2=\"Z\"", {"SYTYPE(1)": 4, "SXTYPE(1)": 2, "SYTYPE(2)": 0}),
        ("SIGY=F F='A1' MODEL_FIRST=N N=3", {"SYTYPE(1)": 3, "F(1)": "A1", "MODEL_FIRST": "N", "NREC": 3}),
        ("A01=-1.5D+02,A02=+.5, NCOL\n=\n3.0", {"A0(1)": -150, "A0(2)": 0.5, "NCOL": 3}),
        ("EPS=1e-4! it's; tight\nCAF=2// F='", {"EPS": 1e-4, "CAF": 2}),
        ("F=‘A1 − X’", {"F(1)": "A1 - X"}),
        ("F = A1*X NCOL=2", {"F(1)": "A1*X", "NCOL": 2}),
        ("F = A1 +\n A2\n - X\nNCOL=2", {"F(1)": "A1 +\n A2\n - X", "NCOL": 2}),
        ("CAF=2 CAF=3 EPS=1 EPS=NONE", {"CAF": 3}),
    ],
)
def test_values_and_layout(text, wanted):
    assert settings_of(text) == wanted


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("F='A1';", [("A1", None)]),
        ("F='A1';\n1 2", [("A1", "1 2")]),
        ("F='A1' ; // data\n-1 2;;\n", [("A1", "-1 2")]),
        ("F='A1';\n.1 2 ! a;b\n3 4; F='A2'; EPS=1", [("A1", ".1 2 ! a;b\n3 4")] + [("A2", ".1 2 ! a;b\n3 4")] * 2),
        ("F='A1';\n1 2; F='A2';\n3 4", [("A1", "1 2"), ("A2", "3 4")]),
        ("F='A1';\n1 2;\n3 4", [("A1", "1 2"), ("A1", "3 4")]),
        ("unknown k; y = k; NCOL=2;\n1 2", [("k", "1 2")]),
        ("NCOL=2 y = A1;\n1 2;\ny = A2; y = A3;", [("A1", "1 2"), ("A2", "1 2"), ("A3", "1 2")]),
        ("y = A1;; EPS=1", [("A1", None), ("A1", None)]),
    ],
)
def test_semicolons(text, wanted):
    assert [(each.settings.get("F", 1), each.data and each.data.text) for each in sets_of(text)] == wanted


def test_a_later_set_inherits_all_but_what_it_overrules():
    text = "A01=3 SYCOL=3 Y1='A1' Y2='A2'; Y1='A5' SIGY=U"
    assert settings_of(text, 1) == {"A0(1)": 3, "F(1)": "A5", "F(2)": "A2", "SYTYPE(1)": 1}


def test_starts_follow_their_names_when_an_unknown_becomes_a_constant():
    text = "unknown alpha, beta; alpha=1 beta=2 y='alpha + beta*x'; unknown beta; constant alpha; alpha=7"
    assert settings_of(text, 1) == {"A0(1)": 2, "Q(1)": 7, "F(1)": "alpha + beta*x"}


@pytest.mark.parametrize(
    ("declaration", "names"), [("unknown c;", "abc"), ("unknown b, c;", "bc"), ("unknown NONE; unknown c;", "c")]
)
def test_a_later_declaration_adds_new_unknowns_or_replaces_the_list(declaration, names):
    assert sets_of(f"unknown a, b; y='a'; {declaration}")[1].settings.aliases["unknown"] == tuple(names)


@pytest.mark.parametrize(
    ("text", "place", "words"),
    [
        ("NCOL=2\n  NUMITMAXX=40", "2:3", "Did you mean NUMITMAX?"),
        ("AMIM3=1", "1:1", "Did you mean AMIN3?"),
        ("unknown rate; ratemim=0", "1:15", "Did you mean ratemin?"),
        ("unkown a;", "1:1", "Did you mean unknown?"),
        ("METHOD='REGRES'", "1:9", "Did you mean REGRESS?"),
        ("F='A1*EXP(X]'", "1:12", "Did you mean ')'?"),
        ("F='A1 +\n  (X'", "2:3", "never closed"),
        ("F='A1*X\nNCOL=2 SIGY='U'", "1:3", "quote is never closed"),
        ("CAF=0,5", "1:5", "0.5"),
        ("CAF=0", "1:5", "above 0"),
        ("NCOL=2.5", "1:6", "whole number"),
        ("DISPLAY=4", "1:9", "0 to 3"),
        ("SYTYPE=5", "1:8", "0 to 4"),
        ("EPS= CAF=1", "1:4", "has no value"),
        ("NCOL 2", "1:1", "needs '='"),
        ("NCOL=2\n1 2", "2:1", "must follow a semicolon"),
        ("A0(0)=1", "1:1", "subscript"),
        ("EPS(2)=1", "1:1", "no subscript"),
        ("unknown a, A;", "1:12", "declared twice"),
        ("unknown a; constant a;", "1:21", "declared twice"),
        ("unknown pi;", "1:9", "reserved"),
        ("independent t; t=1", "1:16", "from the data"),
        ("dC/dt = -C", "1:1", "dependent C;"),
    ],
)
def test_a_fault_is_located(text, place, words):
    with pytest.raises(InputError) as caught:
        read(text, "t.par")
    assert str(caught.value).startswith(f"t.par:{place}: ")
    assert words in str(caught.value)


def test_a_message_shows_the_line_with_a_caret_and_no_control_codes():
    with pytest.raises(InputError) as caught:
        read("\tCAF=1 EPZ=1 ! \x1b[2J", "t.par")
    assert str(caught.value).splitlines()[1:] == ["   CAF=1 EPZ=1 ! ?[2J", "         ^", "Did you mean EPS?"]
