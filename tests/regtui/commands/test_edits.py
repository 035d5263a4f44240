"""A typed line builds on what is there, and changes the fit, or is refused, or says that it had no effect."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import curve_fit

from regtui.commands.changes import names_of
from regtui.commands.completion import completions
from regtui.commands.highlight import typed_spans

DECAY = "counts = a*exp(-k*time) + c"
ENZYME = "rate = Vm*substrate/(K + substrate)"


def scipy_fit(name, function, start, skip=1, **options):
    x, y = np.loadtxt(name, delimiter=",", skiprows=skip, usecols=(0, 1)).T
    return pytest.approx(curve_fit(function, x, y, start, xtol=1e-13, ftol=1e-13, **options)[0], rel=1e-5)


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


@pytest.fixture
def decaying(new_driver):
    return new_driver().open("decay.csv").type(DECAY)


@pytest.fixture
def enzyme(new_driver):
    return new_driver().open("enzyme.csv").type(ENZYME)


@pytest.mark.parametrize(
    "line", [f"{DECAY}; c >= 90", "c > 90", "90 <= c < 1e3", "limits c 90 1000", "limits A3 90 1000"]
)
def test_a_limit_holds_however_it_is_typed(decaying, line):
    wanted = scipy_fit("decay.csv", decay, [1000, 0.3, 95], bounds=([-np.inf, -np.inf, 90], np.inf))
    assert list(decaying.type(line).values.values()) == wanted
    assert decaying.type("limits c off").values["c"] < 85


@pytest.mark.parametrize("line", [f"{ENZYME} + k*substrate", "+ k*substrate"])
def test_names_that_differ_in_case_are_two_unknowns(enzyme, line):
    rows = [row.split(",") for row in Path("enzyme.csv").read_text().splitlines() if row[0].isdigit()]
    x, y = np.array([row[:2] for row in rows], dtype=float).T
    wanted, _ = curve_fit(lambda s, top, big, small: top * s / (big + s) + small * s, x, y, [100, 0.2, 0])
    assert enzyme.type(line).values == pytest.approx(dict(zip(["Vm", "K", "k_"], wanted, strict=True)), rel=1e-4)
    assert "k is written k_" in enzyme.said
    assert "k_=3" in enzyme.type("k=3").session.source
    assert enzyme.type("k >= 0").values["k_"] == 0
    assert list(enzyme.type("fix k=1").values) == ["Vm", "K"]
    assert "both fixed at -1 and at least 0" in enzyme.refusal("fix k=-1")
    assert "k_" not in enzyme.type("remove k").session.source


@pytest.mark.parametrize("name", ["q", "f", "a2", "y1"])
def test_a_new_unknown_may_have_a_name_like_one_of_regresss(decaying, name):
    found = decaying.type(f"counts = a*exp(-k*time) + {name}").values
    assert [found[each] for each in ("a", "k", name)] == scipy_fit("decay.csv", decay, [1000, 0.3, 80])


def test_equations_come_a_line_at_a_time(new_driver, folder):
    def chain(t, k1, k2):
        return 10 * np.r_[np.exp(-k1 * t), k1 / (k2 - k1) * (np.exp(-k1 * t) - np.exp(-k2 * t))]

    t = np.linspace(0.5, 12, 20)
    both = chain(t, 0.7, 0.25) + np.random.default_rng(1).normal(0, 0.1, 40)
    np.savetxt("chain.csv", np.c_[t, both[:20], both[20:]], delimiter=",", header="t,feed,mid", comments="")
    driver = new_driver().open("chain.csv").type("dfeed/dt = -k1*feed", "dmid/dt = k1*feed - k2*mid")
    assert "feed(0) = ... and mid(0) = ..." in driver.said
    assert "still need" in driver.refusal("fit")
    assert not driver.type("feed(0) = 10").changes
    assert list(driver.type("mid(0) = 0").values.values()) == pytest.approx(
        curve_fit(chain, t, both, [1, 0.1])[0], 1e-5
    )
    assert driver.type("feed(0) = first").values["first"] == pytest.approx(10, abs=0.3)
    assert driver.type("undo", "undo").session.loaded.problem is None


def test_a_state_with_no_column_waits_for_what_is_measured(new_driver):
    driver = new_driver().open("decay.csv").type("dn/dtime = -k*n", "n(0) = a")
    assert "a measured column" in driver.said
    found = driver.type("counts = n + c").values
    assert [found[name] for name in "akc"] == scipy_fit("decay.csv", decay, [1000, 0.3, 80])
    assert "SIGY(2)='S'" in driver.type("SIGY(counts)=S").session.source


def test_each_only_adds_and_share_takes_away(enzyme):
    assert len(enzyme.type("each Vm K by inhibitor").values) == 6
    assert "share K" in enzyme.type("each Vm by inhibitor").said
    assert list(enzyme.type("share K").values) == ["Vm[none]", "Vm[low]", "Vm[high]", "K"]


def test_a_renamed_unknown_keeps_all_that_it_had(enzyme):
    enzyme.type("each K by inhibitor", "K=0.3 K < 0.5", "Vm/K", "twice = 2*K")
    before, quantities = enzyme.values, [each.value for each in enzyme.session.analysis.quantities]
    enzyme.type("rename K half")
    assert enzyme.values == {name.replace("K", "half"): value for name, value in before.items()}
    assert [each.value for each in enzyme.session.analysis.quantities] == quantities
    assert "half=0.3" in enzyme.session.source and "halfmax=0.5" in enzyme.session.source
    assert "already" in enzyme.refusal("rename half vm") and "already" in enzyme.refusal("rename half inhibitor")


@pytest.mark.parametrize(
    ("line", "source"),
    [
        ("method regress", "METHOD='REGRESS'"),
        ("where time > 1 and time != 3", "WHERE='time > 1 and time <> 3'"),
        ("correlation", "CORRELATION='Y'"),
        ("OMIT=3, 7-9", "OMIT='3, 7-9'"),
        ("fix k=0.25", "k=0.25"),
        ("k=10^-1", "k=0.1"),
        ("k <- 0.5", "k=0.5"),
        ("log(2)/k", "DERIVE='log(2)/k'"),
        ("y ~ a.*exp(-time./tau)", "unknown a, tau;"),
        ("a*exp(-time/tau)", "counts='a*exp(-time/tau)'"),
        ("k = 1/tau", "unknown a, c, tau;"),
        ("counts = a*exp(-k*time) + d; d=5", "d=5"),
        ("g = 2; counts = g*a*exp(-k*time)", "constant g;"),
        ("counts += b*time", "+ c + b*time"),
        ("tau = 1/k % time constant", "tau='1/k'"),
        ("- b*time", "+ c - b*time"),
        ("counts -= b*time + d*time^2", "+ c - (b*time + d*time^2)"),
        ("sigy S", "SIGY='S'"),
    ],
)
def test_a_line_is_done_and_the_history_has_its_words(decaying, line, source):
    assert source in decaying.type(line).session.source
    assert decaying.changes[-1] == line


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("by state", "each a by"),
        ("k 0.5", "k=0.5"),
        ("k<-0.5", "k < -0.5"),
        ("time > 3", "WHERE='time > 3'"),
        ("+ line", "add line"),
        ("fitt", "Did you mean fit?"),
        ("v = b*time", "counts = b*time"),
        ("sigma = err", "SYCOL="),
        ("summary(fit)", "`report`"),
        ("groupby state", "help each"),
        ("counts = time < 2 ? a : c", "IF(condition, a, b)"),
        ("log(counts) ~ time", "a + b*time"),
        ("c.vary = False", "fix c="),
        ("c = 80 # FIXED", "fix c="),
        ("save fit 'one.par'", "save one.par"),
        ("df = df[df['time'] > 2]", "WHERE="),
        ("counts(5) = 0", "omit 5"),
        ("dydt = -k*(y - c)", "dcounts/dtime = ..."),
        ("k ~ time", "each k by time"),
        ("k < 0.2 or k > 0.5", "cannot be used in a limit"),
        ("k == 0.45; k < 0.42", "both fixed at 0.45 and at most 0.42"),
        ("k = 0.2 +- 0.01", "ksig=0.01"),
        ("omit 3; omit 4", "a line of its own"),
        ("rename k sigy", "would hide"),
        ("predict soon", "takes numbers"),
        (f"{DECAY} + b*time; each b by nowhere", "no column nowhere"),
    ],
)
def test_a_refusal_quotes_the_line_and_changes_nothing(decaying, line, words):
    source = decaying.session.source
    refusal = decaying.refusal(line)
    assert words in refusal and f"\n  {line}" in refusal and ":1:" not in refusal
    assert decaying.session.source == source


def test_a_start_for_a_is_not_given_to_another_unknown(enzyme):
    assert "a is not an unknown" in enzyme.refusal("a=5")


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (["k=0.3", "k=0.3"], "changes nothing"),
        (["fix k=0.3", "fix k"], "changes nothing"),
        (["k=0.2 k=0.3"], "k=0.2 has no effect"),
        (["counts = a*exp(-k*time)", "c=3"], "no function has c"),
        (["n=20"], "short for NREC"),
        (["f(x) = a*exp(-x/tau)"], "counts = f(time)"),
        (["counts = a*e^(-k*time)"], "EXP("),
        (["fix c"], "held at 0"),
        (["SIGY='S'", "time = p + q*counts"], "Dropped SIGY='S'"),
    ],
)
def test_what_had_no_effect_or_another_is_said(decaying, lines, words):
    assert words in decaying.type(*lines).said


def test_an_added_peak_does_not_take_the_place_of_an_older_name(new_driver):
    driver = new_driver().open("spectrum.csv").type("gaussian")
    before = driver.values["centre"]
    after = driver.type("add gaussian").values
    assert abs(after["centre"] - before) < abs(after["centre2"] - before)
    assert new_driver().open(driver.type("write two.par").session.workspace.name).values == pytest.approx(after)


def test_starts_may_come_before_the_function(new_driver):
    driver = new_driver().open("decay.csv").type("k = 0.3", "a = 900", "n = 1", "counts = a*exp(-k*time^n)")
    assert driver.session.loaded.problem.start.tolist() == [900, 0.3, 1]


def test_a_held_q_is_a_warning_whose_advice_fits_it(new_driver):
    driver = new_driver().open("decay.csv").type("Q=900", "counts = Q*exp(-k*time) + c", "try")
    assert "held" in str(driver.session.analysis.findings[0]).lower()
    found = driver.type(driver.events[0].argument).values
    assert [found[name] for name in "Qkc"] == scipy_fit("decay.csv", decay, [1000, 0.3, 80])


def test_a_line_is_coloured_as_it_would_be_read(decaying):
    def colours(line):
        return [(line[start:end], kind) for start, end, kind in typed_spans(line, names_of(decaying.session.loaded))]

    assert colours("y ~ b*exp(tme) ! why") == [
        *[("y", "column"), ("b", "unknown"), ("exp", "function"), ("tme", "unknown"), ("! why", "comment")]
    ]
    assert colours("where time > 1") == [("where", "keyword"), ("time", "column"), ("1", "number")]
    assert colours("y") == [("y", "command")]
    assert colours("fitt now") == [("fitt", "fault")]


@pytest.mark.parametrize(
    ("line", "offered"),
    [
        ("each Vm by in", ["inhibitor"]),
        ("K > V", ["Vm"]),
        ("method mar", ["MARQUARDT"]),
        ("share V", ["Vm"]),
        ("y ~ sub", ["substrate"]),
    ],
)
def test_completion_follows_the_reading(enzyme, line, offered):
    assert [each.text for each in completions(line, enzyme.session.loaded)] == offered
