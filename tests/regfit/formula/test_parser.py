import math

import numpy as np
import pytest

from regfit.formula.codegen import array_function, first_undefined
from regfit.formula.expansion import Expander
from regfit.formula.parser import FormulaError

VALUES = {"NOT": 1.0, "AND": 2.0, "OR": 3.0, "INF": 4.0, "X": 3.0, "A1": 2.0, "A12": 5.0}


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
        ("(X < 3) + 2*(X <= 3) + 4*(X > 3) + 8*(X >= 3) + 16*(X == 3) + 32*(X <> 3) + 64*(X != 2)", 90),
        ("(2 < X < 4) + 2*(4 < X < 5) + 4*(1 < X < 2)", 1),
        ("(X > 1 OR X > 5 AND X > 9) + 2*(NOT X > 5 AND X > 1) + 4*(not (X > 1) or 0)", 3),
        ("IF(X < 0 AND LOG(-X) > 1, SQRT(-X), 7)", 7),
        ("RE((1 + 2j)*(X - 1j)) + IM(CONJ(2j)) + ABS(X + 4j) + ARG(1j)*2/PI", 9),
        ("np.exp(0) + math.pi/numpy.pi + pow(X, 2) + np.power(2, X) + arctan(0) + np.log(math.e)", 20),
        ("np.sinc(0.5)*PI + SINC(PI/2)*PI + SINC(0) + np.where(X > 1, 10, 20)", 15),
        ("SIGN(-X) + SIGN(0) + FLOOR(-0.5) + FACTORIAL(X)", 4),
        ("not - and + or*inf", 11),
        ("A 12 * LOG 10 (1 000) + 1.5 E-1 + X * * 2", 24.15),
    ],
)
def test_value(text, value):
    with np.errstate(invalid="ignore"):
        assert array_function((Expander().expand(text),))(VALUES)[0] == pytest.approx(value, rel=1e-15)


@pytest.mark.parametrize(
    ("text", "at", "words"),
    [
        ("A1*EXP(A2*X]", "]", "does not match"),
        ("A1*(X + 1", "(", "never closed"),
        ("INT(A1*X^2), 2, X)", ", 2", "close too soon"),
        ("A1*X)", ")", "closes no bracket"),
        ("A1 X", "X", "operator is missing"),
        ("2 3", "3", "operator is missing"),
        ("A1*/X", "/", "is needed here"),
        ("A1*EXPP(X)", "EXPP", "Did you mean EXP?"),
        ("A1*SQTR(X)", "SQTR", "Did you mean SQRT?"),
        ("A1*SECH(X)", "SECH", "not a function `help functions`"),
        ("IF(X = 1, 2, 3)", "=", "To compare"),
        ("IF(X > 1, 2)", "IF", "takes 3 arguments, not 2"),
        ("INTEGRAL(X, 2, 0, 1)", "2", "name of its variable"),
        ("BROADEN(X1*X2, 1)", "BROADEN", "one independent variable"),
        ("INTEGRAL(INTEGRAL(INTEGRAL(u*v*w, u, 0, 1), v, 0, 1), w, 0, 1)", "INTEGRAL", "nested deeper"),
        ('A1*(X == "a")', "X", "only in WHERE"),
        ("A1*0,5", ",", "with a point"),
        ("A1*1e999", "1e999", "too large"),
        ("A1 $ X", "$", "no meaning"),
        ("log0(X)", "log0", "not a function"),
        ("__import__(os)", "__import__", "not a function"),
    ],
)
def test_a_fault_is_located(text, at, words):
    with pytest.raises(FormulaError) as caught:
        Expander().expand(text)
    assert caught.value.offset == text.index(at)
    assert words in f"{caught.value.cause} {caught.value.hint}"


def test_a_sum_of_thousands_of_terms_needs_no_deep_stack():
    assert array_function((Expander().expand("+".join(["X"] * 5000)),))(VALUES) == (15000,)


@pytest.mark.parametrize(
    ("text", "operation"),
    [
        ("A1*LOG(1 - X) + 1", "LOG(-2)"),
        ("IF(X < 0, LOG(-X), SQRT(-X))", "SQRT(-3)"),
        ("SIN(A1/(X - 3))", "2 / 0"),
        ("(-X)^0.5", "(-3) ^ 0.5"),
        ("A1*X", None),
    ],
)
def test_the_first_undefined_operation_is_named(text, operation):
    assert first_undefined([Expander().expand(text)], {name: np.float64(v) for name, v in VALUES.items()}) == operation
