"""add and remove: the terms that stay keep their spelling, and what needed the others goes with a note."""

import numpy as np
import pytest
from scipy.optimize import curve_fit

from regfit.library.shapes import SHAPES
from regfit.par.settings import Key


def write_table(folder, name, **columns):
    rows = (",".join(map(str, row)) for row in zip(*columns.values(), strict=True))
    (folder / name).write_text("\n".join([",".join(columns), *rows]) + "\n")


def bell(x, height, centre, width):
    return height * np.exp(-0.5 * ((x - centre) / width) ** 2)


@pytest.fixture
def peaks(new_driver, folder):
    x = np.linspace(1, 20, 60)
    y = bell(x, 5, 6, 1) + bell(x, 3, 13, 1.5) + 2 + np.random.default_rng(1).normal(0, 0.05, 60)
    write_table(folder, "peaks.csv", g=np.tile(["p", "q"], 30), x=x, y=y)
    return new_driver().open("peaks.csv")


def function(driver, number=1):
    return driver.session.settings.formula(Key("F", number))


@pytest.mark.parametrize("shape", [name for name, shape in SHAPES.items() if len(shape.variables) == 1])
def test_removing_what_was_added_gives_back_the_fit(peaks, shape):
    constant = "" if shape == "constant" else " + c"
    model = f"y = gaussian(x, h, p, w) + gaussian(x, h_b, p_b, w_b){constant}; h=5 p=6 w=1 h_b=3 p_b=13 w_b=1"
    peaks.type(model, "w_btie='1.5*w'", "each h by g", "0 < w < 9", "derive p_b - p", "psig=1")
    settings, values = peaks.session.settings, peaks.values
    assert len(peaks.type("refit off", f"add {shape}").session.loaded.problem.names) > len(values)
    peaks.type(f"remove {shape}", "refit on")
    assert peaks.session.settings == settings
    assert peaks.values == values


def test_an_added_line_keeps_the_function_s_constant(peaks, folder):
    x, y = np.loadtxt(folder / "peaks.csv", delimiter=",", skiprows=1, usecols=(1, 2)).T
    wanted, _ = curve_fit(
        lambda x, *a: bell(x, *a[:3]) + bell(x, *a[3:6]) + a[6] + a[7] * x, x, y, [5, 6, 1, 3, 13, 1, 2, 0]
    )
    assert list(peaks.type("gaussian 2", "add line").values.values()) == pytest.approx(wanted, rel=1e-4)
    assert "intercept would repeat" in peaks.said
    assert function(peaks.type("add polynomial 3")).endswith("polynomial(x, 0, 0, c2, c3)")
    assert "has all that constant would add" in peaks.refusal("add constant")


G1, G2 = "gaussian(x, h1, p1, w1)", "lorentzian(x, h2, p2, w2)"


@pytest.mark.parametrize(
    ("before", "name", "after"),
    [
        ("a  +  b*x**2 - c*1e-3*x", "b", "a - c*1e-3*x"),
        ("a - b*x + c*x^-2", "a", "-b*x + c*x^-2"),
        ("-a*x + b*-x^2 + c", "a", "b*-x^2 + c"),
        ("(a + b*x + c*x^2)", "c", "(a + b*x)"),
        ("a - (b*x - c*x^2)", "b", "a - (-c*x^2)"),
        ("(a + b*x)*exp(-k*x) + c", "b", "(a)*exp(-k*x) + c"),
        ("a*x/(k + x) + c", "k", "c"),
        ("a*exp(-(x - m)^2) + c*x", "m", "c*x"),
        (f"2*({G1} + {G2}) + c", "gaussian", f"2*({G2}) + c"),
        (f"2*({G1} + {G2}) + c", "w2", f"2*({G1}) + c"),
        (f"c*exp({G1} - {G2})", "h2", f"c*exp({G1})"),
        ("a1*exp(-k1*x) + a2*exp(-k2*x) + c", "exponential 1", "a2*exp(-k2*x) + c"),
        ("a*x + c", "constant", "a*x"),
    ],
)
def test_the_other_terms_keep_their_spelling(peaks, before, name, after):
    assert function(peaks.type("refit off", f"y = {before}", f"remove {name}")) == after


@pytest.mark.parametrize(
    ("model", "name", "cause"),
    [
        ("y = a*x + a*b*x^2", "a", "in several terms"),
        ("y = s*(x + b)", "s", "a factor of it"),
        ("gaussian 2", "gausian", "Did you mean gaussian"),
        ("gaussian 2", "gaussian 3", "no component gaussian 3"),
        ("gaussian 2", "y", "the only function"),
        (f"both = {G1} + {G2}; y = both + c", "lorentzian", "one of several components in both"),
    ],
)
def test_what_is_no_term_is_refused(peaks, model, name, cause):
    assert cause in peaks.type("refit off", model).refusal(f"remove {name}")


@pytest.mark.parametrize(
    "source",
    [
        "F='gaussian 2'",
        "F='A1 + A3*EXP(-((X - A2)/2)^2)' A2=6",
        "unknown a, b; independent x; dependent y;\ny = a  ! level\n  + b*x;",
        "unknown a, b; independent x; dependent y; log(y) = a + b*x;",
        "unknown a, b; F='(a + b*X)'",
    ],
)
def test_any_spelling_of_a_function_comes_back(new_driver, peaks, folder, source):
    (folder / "model.par").write_text(f"DATA='peaks.csv' XCOL=2 YCOL=3\n{source}\n")
    driver = new_driver().open("model.par")
    values, names = driver.values, driver.session.settings.aliases
    assert driver.type("add lorentzian at 13", "remove lorentzian").values == values
    assert driver.session.settings.aliases == names


def test_a_formula_of_several_lines_keeps_them_and_its_comments(new_driver, peaks, folder):
    names = "unknown a3, b, c; independent x; dependent y; a3=1"
    (folder / "model.par").write_text(f"DATA='peaks.csv' {names}\ny = a3*x^3 ! cubic\n  + b*x\n  - c*x^2;\n")
    driver = new_driver().open("model.par").type("remove a3")
    assert driver.session.source.endswith("y = b*x\n  - c*x^2 ! cubic\n;\n")
    assert "a3" not in driver.session.source


def test_an_added_peak_leaves_the_others_their_numbers(peaks):
    peaks.type("y = gaussian(x, a, p, w) + gaussian(x, b, q, v) + c; p=6 q=13", "refit off", "add gaussian at 18")
    peaks.type("remove gaussian 3")
    assert function(peaks) == "gaussian(x, a, p, w) + gaussian(x, b, q, v) + c"


def test_a_numbered_unknown_keeps_its_number(new_driver, peaks, folder):
    (folder / "model.par").write_text("DATA='peaks.csv' XCOL=2 YCOL=3 F='A1 + A2*X + A3*X^2' A2=7 A3=0.1\n")
    driver = new_driver().open("model.par").type("remove A2")
    assert list(driver.values) == ["A1", "A3"]
    assert (driver.session.settings.has("A0", 2), driver.session.settings.get("A0", 3)) == (False, 0.1)


def test_what_needed_a_term_goes_with_a_note(peaks):
    needing = "width2tie='1.5*width1'", "gap = centre2 - centre1", "derive height1/height2", "each height1 by g"
    peaks.type("gaussian 2", *needing, "derive 2*height2", "refit off", "height1 + height2 <= 99")
    width = peaks.values["width1"]
    settings = peaks.type("remove gaussian 1").session.settings
    for dropped in ("1.5*width1", "centre2 - centre1", "height1/height2", "each height1", "<= 99"):
        assert dropped in peaks.said
    assert settings.aliases["unknown"] == ("height2", "centre2", "width2", "baseline")
    assert settings.get("A0", 3) == pytest.approx(1.5 * width, rel=1e-5)
    assert [each.formula for each in peaks.type("fit").session.analysis.quantities] == ["2*height2"]


@pytest.fixture
def three(new_driver, folder):
    t = np.linspace(0.5, 8, 16)
    noise = np.random.default_rng(2).normal(0, 0.01, (3, 16))
    write_table(folder, "three.csv", t=t, u=np.exp(-0.5 * t) + noise[0], v=2 * t + noise[1], w=3 * t + noise[2])
    return new_driver().open("three.csv")


def test_one_of_several_functions_is_removed(three):
    three.type("u = exp(-k*t); v = a*t; w = b*t", "CY(3)=0.5 SYTYPE(3)=2", "remove v")
    assert three.values == pytest.approx({"k": 0.5, "b": 3}, abs=0.01)
    assert three.session.settings.get("CY", 2) == 0.5


def test_functions_by_number_keep_their_columns(new_driver, three, folder):
    (folder / "model.par").write_text("DATA='three.csv' F1='EXP(-A1*X)' F2='A2*X' F3='A3*Y2'\n")
    driver = new_driver().open("model.par")
    assert "Y2 is used by" in driver.refusal("remove Y2")
    assert driver.type("remove Y1").values == pytest.approx({"A2": 2, "A3": 1.5}, abs=0.01)


def test_a_mistyped_state_is_removed_from_an_incomplete_system(three):
    three.type("du/dt = -k*u; u(0) = 1", "dmdi/dt = r*u")
    assert three.session.loaded.problem is None
    assert "takes out u or mdi" in three.refusal("remove mid")
    assert three.type("remove mdi").values == pytest.approx({"k": 0.5}, abs=0.01)
    assert three.session.settings.aliases["unknown"] == ("k",)


def test_a_state_goes_with_its_doses(three):
    three.type("refit off", "du/dt = -k*u; u(0) = 1; dv/dt = r*u; v(0) = 0", "DOSE='u += w, v += 2*w'")
    assert "u is used by dv/dt" in three.refusal("remove u")
    assert three.type("remove v").session.settings.get("DOSE") == "u += w"


def test_only_a_name_that_nothing_uses_is_removed(three):
    three.type("refit off", "v = a*t + c")
    before = three.session.settings
    three.type("twice(z) = 2*z", "big = twice(a)")
    assert "twice is used by big" in three.refusal("remove twice")
    three.type("column half = t/2", "column quarter = half/2")
    assert "half is used by" in three.refusal("remove half")
    assert three.type("remove big", "remove twice", "remove quarter", "remove half").session.settings == before
