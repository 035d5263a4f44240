"""How the names of a free formula are read."""

import numpy as np
import pytest

import regfit
from regfit.binding.bind import bind
from regfit.data.load import read_table
from regfit.fitting.fit import Fit
from regfit.frontends.one_line import one_line_settings, quoted, typed_change
from regfit.report.summary.formula_names import describe_names
from regfit.support.errors import InputError

X = np.arange(1.0, 9.0)
COLUMNS = {"x": X, "y": 3 + 2 * X, "i": np.arange(8), "s": np.full(8, 0.1), "t": ["word"] * 8}


def posed(header, kinds, model, *settings):
    """`kinds` has a letter of COLUMNS for each column, and y is 3 + 2x."""
    rows = zip(*(COLUMNS[kind] for kind in kinds), strict=True)
    text = "\n".join([header, *(",".join(map(str, row)) for row in rows)])
    changes = [typed_change(line) for line in settings]
    settings, table, _ = one_line_settings(
        model, changes, lambda reading: read_table(text.encode(), "d", reading), "argument"
    )
    return bind(settings, table)


@pytest.mark.parametrize(
    ("header", "kinds", "model", "settings"),
    [
        ("Dose rate (Gy/h),Counts", "xy", "counts = a + b*dose_rate", []),
        ("", "xy", "a + b*x", []),
        ("", "txiyt", "y = a + b*t", []),
        ("", "xy", "y = y0 + y1*x", []),
        ("", "xy", "y = f + t*x", []),
        ("", "xy", "y = a0 + a1*x", ["a0=1", "a1=1"]),
        ("", "xy", "y = n + q*x", ["n=1", "q=1"]),
        ("", "xy", "y = a + b×x²/x", []),
        ("v,t", "yx", "v = a + b*x", []),
        ("x,v", "xy", "u = b*x; v = a + u", []),
        ("x,v", "xy", "dv/dx = b; v(0) = a", []),
        *(
            (header, kinds, model, settings)
            for model in ("line", "y = a + b*x")
            for header, kinds, settings in [
                ("y,x", "yx", []),
                (",time,counts,err", "ixys", []),
                ("time,counts,u", "xys", ["SYCOL=u"]),
                ("p,q,r", "yix", ["XCOL=r", "YCOL=1"]),
                ("each,exp", "xy", []),
                ("n,data", "xy", []),
            ]
        ),
    ],
)
def test_variables_and_unknowns_are_told_apart(header, kinds, model, settings):
    problem = posed(header, kinds, model, *settings)
    assert sorted(Fit(problem).complete().solution.point.a) == pytest.approx([2, 3], rel=1e-6)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("count = a*time", "model:1:1: .*no column count.*Did you mean counts"),
        ("counts = a*tme", "model:1:12: .*no column tme.*Did you mean time"),
        ("counts = a*sin(time/Time)", "model:1:21: time and Time are one name"),
        ("counts = COUNTS*time", "model:1:10: counts and COUNTS are one name"),
        ("counts/k = a*time", "left side"),
        ("gausian", "Did you mean gaussian"),
        (" ; ", "no function"),
    ],
)
def test_a_faulty_formula_is_a_located_error(model, message):
    with pytest.raises(InputError, match=f"(?s){message}"):
        posed("time,counts", "xy", model)


def test_the_description_exposes_a_misspelt_column():
    assert describe_names(posed("time,dose,counts", "xiy", "counts = e^time + b*doze")) == [
        "counts is column 3 (counts); time is column 1 (time); e, b and doze are unknowns.",
        "doze is fitted as an unknown. Did you mean dose?",
        "e is fitted as an unknown. For a power of 2.718..., write EXP(...).",
    ]


def test_a_library_model_needs_two_columns():
    with pytest.raises(InputError, match="one column"):
        posed("y", "y", "line")


def test_a_reading_keyword_cannot_be_lost_among_others():
    with pytest.raises(InputError, match="stand alone"):
        posed("x,y", "xy", "y = a*x", "a=1 SKIP=2")


def test_quotes_that_the_shell_took_are_put_back():
    arguments = ["OMIT=3, 5", "DELIMITER=;", "k=1", "a=1 b=2", "each a by g"]
    assert list(map(quoted, arguments)) == ["OMIT='3, 5'", "DELIMITER=';'", *arguments[2:]]


def test_a_lone_name_is_a_constant_to_fit_unless_it_is_nearly_a_column():
    data = {"time": [1, 2, 3], "y": [1, 2, 6]}
    assert regfit.fit("y = level", data).values["level"] == pytest.approx(3)
    with pytest.raises(regfit.InputError, match="Did you mean time"):
        regfit.fit("y = tme", data)


@pytest.mark.parametrize(
    ("model", "is_warned"),
    [
        ("y = a + b*x; b = 2", True),
        ("b = 2; y = a + b*x", False),
        ("constant b; b=2; y = a + b*x", False),
        ("y = a + x*SUM(i/1.5, i, 1, last); last = 2", False),
    ],
)
def test_a_number_after_the_formula_is_held_with_a_warning(model, is_warned):
    x = np.arange(1.0, 7)
    y = 3 + 2 * x + np.array([0.1, -0.2, 0.1, 0.2, -0.1, -0.1])
    result = regfit.fit(model, {"x": x, "y": y})
    assert dict(result.values) == pytest.approx({"a": np.mean(y - 2 * x)})
    assert ("held" in [each["kind"] for each in result.to_json()["warnings"]]) == is_warned


def test_a_constraint_from_python_tells_k_from_capital_k():
    t = np.arange(1.0, 11)
    v = 3 + 2 * t + 0.1 * (-1) ** t
    result = regfit.fit("v = a + K*t + k*t^2", {"t": t, "v": v}, constraint="k < 1")
    assert [result.values[name] for name in ("k_", "K", "a")] == pytest.approx(np.polyfit(t, v, 2), abs=1e-9)
    with pytest.raises(InputError, match="takes a comparison"):
        regfit.fit("v = a + b*t", {"t": t, "v": v}, constraint="b < 1 or b > 3")
