"""Equations that are driven by a log, that switch, or that decay far: each against its closed form."""

import numpy as np
import pytest

import regfit
from tests.helpers.fits import problem_of, rows

T = np.linspace(0.7, 40, 14)


def values_and_jacobian(equations, starts, t=T):
    declarations = f"independent t; dependent c; unknown {', '.join(starts)};"
    problem = problem_of(f"{declarations} {equations};;\n{rows(t, t)}".replace(";;", ";"))
    *jacobian, values = problem.model.evaluate(np.array(list(starts.values()), float), problem.records, jacobian=True)[
        0
    ]
    return values, np.array(jacobian)


def infused(t, start, end, k):
    return (np.exp(-k * np.maximum(t - end, 0)) - np.exp(-k * np.maximum(t - start, 0))) / k


def emptied(t, c0, v):
    return np.maximum(c0 - v * t, 0)


def thresholded(t, k, level):
    """Rises at 1 until it reaches the level, and then decays towards 0.2/k, which lies above it."""
    after = np.maximum(t - level, 0)
    return np.where(t < level, t, 0.2 / k + (level - 0.2 / k) * np.exp(-k * after))


SWITCHING = {
    "a short infusion": (
        "dc/dt='STEP(t-20) - STEP(t-20.001) - k*c' c(0)=0",
        {"k": 0.1},
        lambda t, k: infused(t, 20, 20.001, k),
    ),
    "a fitted start and length": (
        "dc/dt='STEP(t-lag) - STEP(t-lag-w) - k*c' c(0)=0",
        {"k": 0.1, "lag": 5.5, "w": 0.3},
        lambda t, k, lag, w: infused(t, lag, lag + w, k),
    ),
    "nested switches": (
        "dc/dt='STEP(w - ABS(t-mid)) - k*c' c(0)=0",
        {"k": 0.1, "mid": 11, "w": 0.002},
        lambda t, k, mid, w: infused(t, mid - w, mid + w, k),
    ),
    "a switch that is not linear in time": (
        "dc/dt='STEP(w^2 - (t-mid)^2) - k*c' c(0)=0",
        {"k": 0.1, "mid": 11.003, "w": 0.001},
        lambda t, k, mid, w: infused(t, mid - w, mid + w, k),
    ),
    "two that coincide": (
        "dc/dt='STEP(t-p) + 2*STEP(t-q) - 0.1*c' c(0)=0",
        {"p": 5, "q": 5},
        lambda t, p, q: infused(t, p, 99, 0.1) + 2 * infused(t, q, 99, 0.1),
    ),
    "a narrow triangle": ("dc/dt='h*MAX(0, 1 - 100*ABS(t-12))' c(0)=0", {"h": 3}, lambda t, h: h * (t > 12) / 100),
    "a state that runs out": ("dc/dt='-v*STEP(c)' c(0)='c0'", {"c0": 9, "v": 0.4}, emptied),
    "a state that crosses a level": (
        "dc/dt='STEP(level-c) + STEP(c-level)*(0.2 - k*c)' c(0)=0",
        {"k": 0.02, "level": 6},
        thresholded,
    ),
    "backwards in time": (
        "dc/dt='r*STEP(t-p)' c(50)=0",
        {"r": 2, "p": 21},
        lambda t, r, p: r * (np.maximum(t, p) - 50),
    ),
    "a tank that drains": (
        "dc/dt='-k*SQRT(c)' c(0)='h'",
        {"h": 9, "k": 0.25},
        lambda t, h, k: np.maximum(h**0.5 - k * t / 2, 0) ** 2,
    ),
}


@pytest.mark.parametrize("case", SWITCHING)
def test_values_and_sensitivities_through_switches(case):
    equations, starts, exact = SWITCHING[case]
    values, jacobian = values_and_jacobian(equations, starts)
    a = np.array(list(starts.values()), float)
    differences = [(exact(T, *(a + step)) - exact(T, *(a - step))) / step.sum() / 2 for step in np.diag(1e-5 * a)]
    assert values == pytest.approx(exact(T, *a), rel=1e-7, abs=1e-8 * np.abs(values).max())
    for found, wanted in zip(jacobian, differences, strict=True):
        assert found == pytest.approx(wanted, rel=1e-5, abs=1e-5 * np.abs(wanted).max())


def test_a_switch_without_end_is_named():
    result = regfit.fit("du/dt = p*step(5 - u) - 0.1*u; u(0)=0", {"t": T, "u": T}, {"p": 1}, method="REGRESS")
    assert result.status == "failed"
    assert "switches back and forth" in result.notes[0]


def test_a_base_that_is_truly_negative_stays_undefined():
    values, _ = values_and_jacobian("dc/dt='-1 - k*c^0.5' c(0)=10", {"k": 0.01})
    assert np.isfinite(values).tolist() == (T < 10).tolist()


@pytest.mark.parametrize("model", ["dy/dt = -k*y; y(0)=c", "y = c - k*INT(y, 0, t)", "y = c*(1 - INT(k*y/c, 0, t))"])
def test_a_long_decay_keeps_its_digits(model):
    y = 100 * np.exp(-1.5 * T) * (1 + 0.02 * np.sin(9 * T))
    closed = regfit.fit("y = c*exp(-k*t)", {"t": T, "y": y}, {"c": 100, "k": 1.5}, sigy="F")
    result = regfit.fit(model, {"t": T, "y": y}, {"c": 90, "k": 1.45}, sigy="F", predict=45)
    assert dict(result.values) == pytest.approx(dict(closed.values), rel=1e-7)
    assert result.predictions == pytest.approx(closed.predictions, rel=1e-6, abs=0)
    predicted = result.to_json()["predictions"][0]["ycalc"][0]
    assert predicted == pytest.approx(closed.values["c"] * np.exp(-45 * closed.values["k"]), rel=1e-6, abs=0)


def test_an_unweighted_tail_is_printed_with_its_digits_too():
    result = regfit.fit(
        "dy/dt = -k*y; y(0)=c", {"t": T, "y": 100 * np.exp(-T) + 0.01 * np.sin(9 * T)}, {"c": 90, "k": 1}
    )
    assert result.predictions == pytest.approx(result.values["c"] * np.exp(-result.values["k"] * T), rel=1e-6, abs=0)


COOLING = "du/dt = k*(amb - u); u(0)=u0"


def cooled(times, amb, held, k=0.3, u=40.0):
    """Exact from record to record, for an ambient that is linear or held between them."""
    found = [u]
    for gap, now, then in zip(np.diff(times), amb, amb[1:], strict=False):
        slope = 0 if held else (then - now) / gap
        found.append(now + slope * gap - slope / k + (found[-1] - now + slope / k) * np.exp(-k * gap))
    return np.array(found)


TIMES = np.arange(12.0)
AMBIENT = 20 + 5 * np.sin(TIMES)


@pytest.mark.parametrize("keyword", ["input", "held"])
def test_each_group_has_its_own_log_and_records_with_no_y_still_give_it(keyword):
    logs = AMBIENT, 30 - AMBIENT
    u = np.concatenate([cooled(TIMES, amb, keyword == "held", u=u0) for amb, u0 in zip(logs, (40, 5), strict=True)])
    data = {"t": np.tile(TIMES, 2), "amb": np.concatenate(logs), "u": np.where(np.arange(24) % 3 == 1, np.nan, u)}
    data["run"] = np.repeat(["a", "b"], 12)
    result = regfit.fit(COOLING, data, each={"u0": "run"}, omit=[3], predict=4, **{keyword: "amb"})
    assert list(result.values.values()) == pytest.approx([0.3, 40, 5], rel=1e-7)
    assert [each["ycalc"][0] for each in result.to_json()["predictions"]] == pytest.approx(u[[4, 16]], rel=1e-7)


def test_a_held_input_need_only_be_given_where_it_changes():
    amb = np.repeat([10.0, 30.0, 15.0], 4)
    data = {"t": TIMES, "amb": np.where(TIMES % 4, np.nan, amb), "u": cooled(TIMES, amb, True, u=10)}
    result = regfit.fit("du/dt = k*(amb - u); u(0)=amb", data, held="amb")
    assert (result.values["k"], result.dof) == (pytest.approx(0.3), 11)


@pytest.mark.parametrize(("keywords", "warned"), [({}, True), ({"covariate": "amb"}, False), ({"input": "amb"}, False)])
def test_a_log_that_is_not_declared_is_warned_of(keywords, warned):
    data = {"t": TIMES, "amb": AMBIENT, "u": cooled(TIMES, AMBIENT, False)}
    warnings = regfit.fit(COOLING, data, {"k": 0.3}, search="N", **keywords).to_json()["warnings"]
    assert ("INPUT='amb'" in [each["try"] for each in warnings]) == warned


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"input": "ambb"}, "Did you mean amb"),
        ({"input": "t"}, "besides its own variable"),
        ({"input": "amb", "held": "amb"}, "both INPUT and HELD"),
        ({"input": "amb"}, "two values at t = 0"),
    ],
)
def test_a_log_that_cannot_be_used_is_refused(keywords, cause):
    data = {"t": np.tile(TIMES, 2), "amb": np.append(AMBIENT, AMBIENT + 1), "u": np.ones(24)}
    with pytest.raises(regfit.InputError, match=cause):
        regfit.fit(COOLING, data, **keywords)
