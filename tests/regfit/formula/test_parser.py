import math

import numpy as np
import pytest

from regfit.formula.codegen import first_undefined, kernel
from regfit.formula.parser import FormulaError, parse

VALUES = {"X": 3.0, "A1": 2.0, "A12": 5.0}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-X^2", -9),
        ("2^3^2", 512),
        ("2**3**2", 512),
        ("2^-1", 0.5),
        ("2^-1*4", 2),
        ("-2^-X^2", -(2.0**-9)),
        ("+X - -X", 6),
        ("12/X/2", 2),
        ("10 - X - 2", 5),
        ("A1*-X", -6),
        ("{[(X + 1)*2] - 1}*2", 14),
        ("exp[0] + Cos{0}", 2),
        ("SQR(X) + SQRT(16)", 13),
        ("LOG(EXP(2)) + LOG10(1000)", 5),
        ("pi", math.pi),
        ("1.5D+02 + .5 + 2. + 1e-1", 152.6),
        ("a(1) + A[12] + a12", 12),
        ("0^0 + X^0", 2),
        ("A 12 * LOG 10 (1 000) + 1.5 E-1 + X * * 2", 24.15),
    ],
)
def test_value(text, value):
    assert kernel((parse(text).tree,))(VALUES)[0] == pytest.approx(value, rel=1e-15)


@pytest.mark.parametrize(
    ("text", "at", "words"),
    [
        ("A1*EXP(A2*X]", "]", "does not match"),
        ("A1*(X + 1", "(", "never closed"),
        ("INT(A1*X^2), 2, X)", "INT", "takes 3 arguments"),
        ("A1*X)", ")", "closes no bracket"),
        ("A1 X", "X", "operator is missing"),
        ("2 3", "3", "operator is missing"),
        ("A1*/X", "/", "is needed here"),
        ("A1*EXPP(X)", "EXPP", "Did you mean EXP?"),
        ("A1*0,5", ",", "with a point"),
        ("A1*1e999", "1e999", "too large"),
        ("A1 $ X", "$", "no meaning"),
        ("log0(X)", "log0", "not a function"),
        ('__import__("os")', "__import__", "not a function"),
    ],
)
def test_a_fault_is_located(text, at, words):
    with pytest.raises(FormulaError) as caught:
        parse(text)
    assert caught.value.offset == text.index(at)
    assert words in f"{caught.value.cause} {caught.value.hint}"


def test_a_sum_of_thousands_of_terms_needs_no_deep_stack():
    assert kernel((parse("+".join(["X"] * 5000)).tree,))(VALUES) == (15000,)


@pytest.mark.parametrize(
    ("text", "operation"),
    [("A1*LOG(1 - X) + 1", "LOG(-2)"), ("SIN(A1/(X - 3))", "2 / 0"), ("(-X)^0.5", "(-3) ^ 0.5"), ("A1*X", None)],
)
def test_the_first_undefined_operation_is_named(text, operation):
    assert first_undefined([parse(text).tree], {name: np.float64(v) for name, v in VALUES.items()}) == operation
