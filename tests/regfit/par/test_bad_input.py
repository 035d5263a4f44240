"""Whatever the text, reading and preparing it either works or raises InputError."""

import random
import re

import pytest

from regfit.binding.bind import bind
from regfit.binding.sources import Tables
from regfit.par.keywords import SPELLINGS
from regfit.par.reader import read
from regfit.support import caps
from regfit.support.errors import InputError
from tests.helpers.fits import problem_of

DATA = ";\n" + "\n".join(f"{k} {k * k % 7} {k % 3} 0.5" for k in range(12))
SEEDS = [
    "NCOL=4 YCOL=2 SYCOL=4 A01=1 AMIN2=0 Q1=2 NEVL=2 GROUP=2 F='A1*EXP(-A2*X) + Q1'" + DATA + "; F='A1*X + A3'",
    "dependent u, v; independent t; unknown k, c; each c by 3; du/dt = -k*u; u(0) = c; v = u + 1; k=1" + DATA,
    "SIGX=C CX=0.1 SIGY2=F Y1='A1*SQRT(Y2)' Y2='INT(Y1, A2, X) + Y1' DERIVE='A1/A2'" + DATA,
    "MODE='P' NREC=9 NP=3 X0=1 DX=1 RNUM2=1 PARM12=0 PARM22=1 A01=1 SIGY=S F='A1*X1 + LOG(X2)'",
    "MODE='P' NCOL=4 SYCOL=4 F='A1*X'" + DATA,
]
VALUES = ["0", "1", "2", "3", "-1", "999", "1e9", "1e308", "1e-320", "0.5", "'Y'", "'N'", "'P'", "F", "NONE", "''", "x"]
PIECES = [*"()[]{};,'\"=+-*/^!#.\n²τ\0", "INT(", "A0", "A1", "X2", "Y1", "Y3", "Q2", "unknown ", "each ", "<data x>"]


def mutated(text, chance):
    tokens = re.findall(r"\w+|\W", text)
    for _ in range(chance.choice([1, 1, 2, 4])):
        at = chance.randrange(min(len(tokens), 110))
        name = chance.choice(list(SPELLINGS)) + chance.choice(["", "", "", "2"])
        if chance.random() < 0.5:
            tokens.insert(0, f"{name}={chance.choice(VALUES)} ")
        else:
            tokens[at : at + chance.randrange(3)] = [chance.choice([*PIECES, *VALUES, chance.choice(tokens), ""])]
    return "".join(tokens)


@pytest.mark.parametrize("seed", range(len(SEEDS)))
def test_mutated_files(seed, tmp_path):
    chance, prepared, refused = random.Random(seed), 0, 0
    for _ in range(600):
        text = mutated(SEEDS[seed], chance)
        try:
            for par_set in read(text, "t.par").sets:
                bind(par_set.settings, Tables(tmp_path).table_for(par_set))
            prepared += 1
        except InputError as error:
            assert str(error).startswith("t.par"), text
            refused += 1
        except Exception as error:
            error.add_note(text)
            raise
    assert min(prepared, refused) > 30


def test_random_formulas():
    chance, prepared = random.Random(1), 0
    parts = ["A1", "A2", "X", "Y", "0", "2", "1e308", "-X", "(A1)", "SQRT(-1)", "INT(Y, 0, X)", "INT(X, A1, X)"]
    joints = [*"+-*/^+-*/^(),", "*EXP(", "+INT(", ",0,X)+", " "]
    for _ in range(1500):
        text = "".join(chance.choice(parts) + chance.choice(joints) for _ in range(chance.randrange(4))) + "A1"
        try:
            prepared += bool(problem_of(f"F='{text}'{DATA}").names)
        except InputError as error:
            assert error.place.line == 1, text
    assert prepared > 300


def terms(pattern, count, joint="+"):
    return joint.join(pattern.format(k) for k in range(1, count + 1))


TOO_MUCH = {
    "length": "F='" + "A1+" * caps.FORMULA_LENGTH + "X'",
    "unquoted length": "F=" + "A1+" * caps.FORMULA_LENGTH + "X",
    "brackets": "F='" + "(" * 5000 + "A1" + ")" * 5000 + "'",
    "signs": "F='" + "-" * 5000 + "A1'",
    "powers": "F='" + "X^" * 5000 + "A1'",
    "unknowns": f"F='{terms('A{}', caps.UNKNOWNS + 1)}'",
    "names": f"unknown {terms('n{}', caps.UNKNOWNS + 1, ',')};",
    "integrals": f"F='{terms('INT(A1*X^{}, 0, X)', caps.STATES + 1)}'",
    "grid": "NP1=1e6 NP2=1e6 X01=0 X02=0 DX1=1 DX2=1 F='A1*X1*X2'",
    "sets": "CAF=1;" * (caps.SETS + 1) + "CAF=1",
}


@pytest.mark.parametrize("kind", TOO_MUCH)
def test_a_stated_limit_refuses(kind):
    with pytest.raises(InputError, match="limit"):
        problem_of(TOO_MUCH[kind] + DATA)


def test_the_limits_of_regress_are_not_ours():
    problem = problem_of(f"F='{terms('A{0}*X{0}', 30)}';\n{terms('{}', 31, ' ')}")
    assert len(problem.names) == len(problem.x_names) == 30
