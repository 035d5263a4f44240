"""Formulas that have no scale of their own, constant responses, and unknowns that act only in jumps."""

import numpy as np
import pytest

import regfit

GENERATOR = np.random.default_rng(4)
ANGLE = np.linspace(0, 6, 25)
RING = {
    "u": 1 + 2.5 * np.cos(ANGLE) + GENERATOR.normal(0, 0.03, 25),
    "v": 4 + 2.5 * np.sin(ANGLE) + GENERATOR.normal(0, 0.03, 25),
}
LINE = {"u": ANGLE + GENERATOR.normal(0, 0.03, 25), "v": 2 * ANGLE + GENERATOR.normal(0, 0.03, 25)}
CONIC = "a*u^2 + b*u*v + c*v^2 + d*u + e*v + g"


@pytest.mark.parametrize(
    ("model", "data", "words"),
    [
        (f"zero = {CONIC}", RING, "zero everywhere"),
        (f"zero = {CONIC}; A0(1)=3; A0(3)=2", RING, "zero everywhere"),
        ("zero = a*u + b*v + c", LINE, "zero everywhere"),
        ("0 = a*u + b*v + c", LINE, "any multiple"),
        (f"0 = {CONIC}", RING, "any multiple"),
    ],
)
def test_a_formula_with_no_scale_is_singular_and_its_mend_works(model, data, words):
    data = data | {"zero": np.zeros(25)}
    result = regfit.fit(model, data)
    assert result.status == "singular"
    assert words in result.notes[0]
    mend = result.notes[0].partition("Try: ")[2]
    name = mend.partition("=")[0]
    assert mend == f"{name}=1 {name}fix='Y'"
    mended = regfit.fit(model.partition(";")[0], data, start={name: 1}, **{f"{name}fix": "Y"})
    assert mended.status == "converged"
    assert mended.s > 0


@pytest.mark.parametrize("level", [0.0, 0.1])
def test_a_constant_y_is_offered_an_implicit_curve(level):
    result = regfit.fit("level = sqrt((u - a)^2 + (v - b)^2) - r", RING | {"level": np.full(25, level)})
    assert result.status == "converged"
    (note,) = result.notes
    assert "0 = sqrt(" in note


def test_an_unknown_inside_floor_has_an_effect():
    load = np.linspace(0, 30, 60)
    data = {"load": load, "count": 2 + 3 * np.floor(load / 4.2) + np.random.default_rng(5).normal(0, 0.05, 60)}
    result = regfit.fit("count = a + b*floor(load/pitch)", data)
    assert "only in jumps" in result.notes[0]
    assert "no effect" in regfit.fit("count = a + b*load + 0*floor(load/pitch)", data).notes[0]
