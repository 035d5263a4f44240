"""No keyword is accepted and then ignored: each has a case here in which it changes the result."""

import re
from functools import cache

import numpy as np
import pytest

from regfit.binding.bind import bind
from regfit.binding.sources import Tables
from regfit.fitting.fit import Fit
from regfit.inference.compare import score
from regfit.par.keywords import KEYWORDS
from regfit.par.reader import read
from regfit.report.full import result_text
from regfit.support.errors import InputError
from tests.helpers.fits import analysis_of, rows

X = np.repeat(np.arange(1.0, 8.0), 2)
Y = 10 * np.exp(-0.3 * X) + 0.3 * np.sin(7 * np.arange(14))
DATA = ";\n" + rows(X, 0.1 + X / 50, X + np.cos(X), Y)
DECAY = "A01=5 A02=1 F='A1*EXP(-A2*X)'"
PLAIN = DECAY + DATA
PAIR = "A01=5 Y1='A1*X' Y2='A2*X'" + DATA
SHORT = "NUMITMAX=2 METHOD='REGRESS' " + PLAIN
TRUST = "METHOD='TRUST-REGION' " + PLAIN
CORRECTED = "METHOD='CORRECTED' " + PLAIN
RECURSIVE = "METHOD='REGRESS' A01=1 F='A1*X - Y^3/9'" + DATA
ODE = "METHOD='REGRESS' A01=0.2 F='10 - INT(A1*Y, 0, X)'" + DATA
DRIVEN = "METHOD='REGRESS' A01=0.2 F='10 + INT(A1*(X2 - Y), 0, X1)'" + DATA
GRID = "NP=3 X0=1 DX=1 "
RANDOM = "MODE='P' NREC=9 PARM1=1 PARM2=2 " + DECAY
FILES = {
    "own.par": "fade(u) = EXP(-u/3);",
    "plain.txt": rows(X, Y),
    "two.txt": rows(X + 1, Y),
    "blocks.txt": "1 2\n2 4\n3 7\n\n\n1 9\n2 5\n3 2\n",
    "rows.txt": "1 2 3 4\n2 4 7 8\n3 5 6 9\n",
    "mixed.txt": "x;u,t;y\n" + "".join(f"{k};{k + 1},{2 * k};{k * k}\n" for k in range(1, 6)),
    "commas.txt": "".join(f"{k}\t{k},{k}00\n" for k in range(1, 6)),
    "dates.txt": "".join(f"0{k}/0{k % 3 + 1}/2024\t{k}\n" for k in range(1, 6)),
}
LINE = "F='A1 + A2*X' "

# Keyword: a setting, the file that it is added to, and words that appear only with it.
EFFECTS = {
    "F": ("F2='A3'", PLAIN, "VR: Y2"),
    "A0": ("A02=0.25", PLAIN, "0.250000"),
    "AMIN": ("AMIN2=0.5", PLAIN, ""),
    "AMAX": ("AMAX1=6", PLAIN, ""),
    "CONSTRAINT": ("CONSTRAINT='A1*A2 <= 2'", PLAIN, "pinned by the constraint"),
    "AFIX": ("AFIX2='Y'", PLAIN, "fixed"),
    "SIGA0": ("SIGA01=0.1", PLAIN, "NBAYES"),
    "ACENTRE": ("ACENTRE1=20", "SIGA01=0.1 " + PLAIN, ""),
    "Q": ("Q1=2", "Q1=1 F='A1*X^Q1'" + DATA, ""),
    "INPUT": ("INPUT='X2'", DRIVEN, ""),
    "HELD": ("HELD='X2'", DRIVEN, ""),
    "COVARIATE": ("COVARIATE='X2'", DRIVEN, ""),
    "ATIE": ("ATIE2='A1/30'", PLAIN, "DERIVED"),
    "INCLUDE": ("INCLUDE='{folder}/own.par'", "F='A1*fade(X)'" + DATA, "CONVERGED"),
    "DOSE": ("DOSE='Y += X2'", "A01=0.2 dY/dX='-A1*Y' Y(0)='10';\n1 3 9\n2 0 8\n3 0 7", ""),
    "WHERE": ("WHERE='X > 2'", PLAIN, "leaves out 4"),
    "NOISE": ("NOISE='POISSON'", PLAIN, "deviance"),
    "M": ("M=2", PLAIN, "X2"),
    "NY": ("NY=1", "Y1='A1*Y2' Y2='X'" + DATA, ""),
    "DATA": ("DATA='two.txt'", "DATA='plain.txt' " + DECAY, ""),
    "NCOL": ("NCOL=2", PLAIN, ""),
    "XCOL": ("XCOL=3", PLAIN, ""),
    "YCOL": ("YCOL=3", PLAIN, ""),
    "STARTXCOL": ("STARTXCOL=3", PLAIN, ""),
    "NUMXCOLS": ("NUMXCOLS=2", PAIR, ""),
    "NREC": ("NREC=9", PLAIN, ""),
    "STARTREC": ("STARTREC=3", PLAIN, ""),
    "NO_DATA": (f"NO_DATA={float(Y[3])!r}", PLAIN, "record 4"),
    "OMIT": ("OMIT='2-3'", PLAIN, "2 and 3"),
    "OMITX": ("OMITX='7..'", PLAIN, "13 and 14"),
    "FTYPE": ("FTYPE='P'", PLAIN, "PRISM"),
    "SHEET": ("SHEET=2", LINE + "DATA='book.xlsx'", ""),
    "TABLE": ("TABLE=2", LINE + "DATA='blocks.txt'", ""),
    "TRANSPOSE": ("TRANSPOSE='Y'", LINE + "DATA='rows.txt'", ""),
    "SKIP": ("SKIP=2", "DATA='plain.txt' " + DECAY, ""),
    "DELIMITER": ("DELIMITER=','", LINE + "DELIMITER=';' DATA='mixed.txt'", ""),
    "DECIMAL": ("DECIMAL=','", LINE + "DECIMAL='.' DATA='commas.txt'", ""),
    "ENCODING": ("ENCODING='cp1251'", LINE + "YCOL='ток' DATA='coded.txt'", "CONVERGED"),
    "DATES": ("DATES='MDY'", LINE + "DATES='DMY' DATA='dates.txt'", ""),
    "TIMEUNIT": ("TIMEUNIT='H'", LINE + "DATES='DMY' DATA='dates.txt'", ""),
    "SYTYPE": ("SYTYPE=3", PLAIN, ""),
    "SYCOL": ("SYCOL=2", PLAIN, ""),
    "CY": ("CY=2", "SIGY=C " + PLAIN, ""),
    "SXTYPE": ("SXTYPE=1", PLAIN, ""),
    "SXCOL": ("SXCOL=2", PLAIN, ""),
    "CX": ("CX=0.2", "SIGX=C " + PLAIN, ""),
    "WEIGHTS": ("WEIGHTS='CALCULATED'", PLAIN, ""),
    "XERRORS": ("XERRORS='ODR'", "SXCOL=2 " + PLAIN, ""),
    "LOSS": ("LOSS='CAUCHY'", PLAIN, ""),
    "LOSS_SCALE": ("LOSS_SCALE=0.1", "LOSS='CAUCHY' " + PLAIN, ""),
    "METHOD": ("METHOD='STEEPEST'", SHORT, ""),
    "SEARCH": ("SEARCH='Y'", "SEARCH='N' " + PLAIN, "restarts"),
    "CAF": ("CAF=0.3", SHORT, ""),
    "EPS": ("EPS=0.3", "METHOD='REGRESS' " + PLAIN, ""),
    "NUMITMAX": ("NUMITMAX=1", SHORT, ""),
    "NUMRECIT": ("NUMRECIT=1", RECURSIVE, "recursion finds no solution"),
    "RECEPS": ("RECEPS=1e-12", "NUMRECIT=3 RECEPS=0.5 " + RECURSIVE, "recursion finds no solution"),
    "RAF": ("RAF=0.01", RECURSIVE, "recursion finds no solution"),
    "INTEPS": ("INTEPS=0.01", ODE, ""),
    "MAXDEPTH": ("MAXDEPTH=0", ODE, "MAXDEPTH is too low"),
    "ASCALE": ("ASCALE1=100", TRUST, ""),
    "GRADEPS": ("GRADEPS=10", TRUST, ""),
    "STEPEPS": ("STEPEPS=0.5", TRUST, ""),
    "SSEEPS": ("SSEEPS=100", TRUST, ""),
    "SSEABS": ("SSEABS=50", TRUST, ""),
    "RADIUS": ("RADIUS=0.01", TRUST, ""),
    "MAXEVAL": ("MAXEVAL=2", TRUST, ""),
    "MAXJAC": ("MAXJAC=2", TRUST, ""),
    "MAXSTEP": ("MAXSTEP=0.5", CORRECTED, ""),
    "LINETOL": ("LINETOL=0.01", CORRECTED, ""),
    "DISPLAY": ("DISPLAY=3", PLAIN, "Y - YCALC"),
    "REL_ERROR": ("REL_ERROR='Y'", PLAIN, "REL_ERROR"),
    "CONDITION": ("CONDITION=1", PLAIN, "CONDITION NUMBER"),
    "PRINT_INVERSE": ("PRINT_INVERSE=1", PLAIN, "CINV"),
    "DEBUG": ("DEBUG=1", PLAIN, "DEL_A"),
    "TRACE": ("TRACE='Y'", PLAIN, "gradient norm"),
    "SET": ("SET=7", PLAIN, "Set 7"),
    "NP": ("NP=4", GRID + PLAIN, ""),
    "X0": ("X0=2", GRID + PLAIN, ""),
    "DX": ("DX=2", GRID + PLAIN, ""),
    "NEVL": ("NEVL=4", PLAIN, "FSS"),
    "STARTEVAL": ("STARTEVAL=3", "NEVL=4 " + PLAIN, ""),
    "MODEL_FIRST": ("MODEL_FIRST='N'", "NEVL=4 " + PLAIN, ""),
    "GROUP": ("GROUP=2", "NEVL=4 " + PLAIN, ""),
    "MODE": ("MODE='P'", PLAIN, "PRED_SA(K)"),
    "GRNUM": ("GRNUM=1", GRID + RANDOM, ""),
    "RNUM": ("RNUM=1", GRID + RANDOM, ""),
    "PARM1": ("PARM1=0", "RNUM=1 " + RANDOM, ""),
    "PARM2": ("PARM2=1", "RNUM=1 " + RANDOM, ""),
    "SEED": ("SEED=1", "RNUM=1 " + RANDOM, ""),
    "SIGMAS": ("SIGMAS='ABSOLUTE'", PLAIN, "Chi-square"),
    "CONFIDENCE": ("CONFIDENCE=90", PLAIN, "90%"),
    "BANDS": ("BANDS='Y'", PLAIN, "CONF_LOW"),
    "CORRELATION": ("CORRELATION='Y'", PLAIN, "CORRELATION"),
    "AXES": ("AXES='Y'", PLAIN, "ELLIPSOID"),
    "PROFILE": ("PROFILE='Y'", PLAIN, "profile"),
    "BOOTSTRAP": ("BOOTSTRAP=20", PLAIN, "bootstrap"),
    "DERIVE": ("DERIVE='1/A2'", PLAIN, "1/A2"),
    "PREDICT": ("PREDICT='2.5'", PLAIN, "PRED_LOW"),
    "INVERSE": ("INVERSE='5'", PLAIN, "REACHES"),
    "INFLUENCE": ("INFLUENCE='Y'", PLAIN, "LEVERAGE"),
    "REPLICATES": ("REPLICATES='Y'", PLAIN, "Lack of fit"),
    "COMPARE": ("COMPARE='Y'", PLAIN, "AICc"),
    "DESIGN": ("DESIGN='A2'", PLAIN, "Measure next"),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    from openpyxl import Workbook

    folder = tmp_path_factory.mktemp("keywords")
    for name, content in FILES.items():
        (folder / name).write_text(content)
    (folder / "coded.txt").write_bytes("x,ток\n1,2\n2,5\n3,6\n".encode("cp1251"))
    book = Workbook()
    for power, sheet in enumerate([book.active, book.create_sheet()], 2):
        for k in range(1, 6):
            sheet.append([k, k**power])
    book.save(folder / "book.xlsx")
    return folder


@cache
def outcome(par, folder):
    """The report without its head, which echoes settings whether they are used or not."""
    document = read(par, "t.par")
    try:
        problem = bind(document.sets[0].settings, Tables(folder).table_for(document.sets[0]))
    except InputError as error:
        return error.cause
    analysis = Fit(problem, previous=score(analysis_of(LINE + DATA).solution)).complete()
    lines = [f"Set {document.numbers[0]}", *result_text.iteration_table(analysis), *result_text.result(analysis)]
    return " ".join(" ".join(lines).split())


def test_every_keyword_has_a_case():
    assert EFFECTS.keys() == KEYWORDS.keys()


@pytest.mark.parametrize("name", EFFECTS)
def test_effect(name, folder):
    setting, par, words = EFFECTS[name]
    assert read(setting, "t.par").sets[0].statements[0].key.name == name
    changed = re.sub(r"(?=;\n)|$", lambda _: f" {setting}".replace("{folder}", str(folder)), par, count=1)
    before, after = outcome(par, folder), outcome(changed, folder)
    assert "VERDICT" in before + after
    assert "no effect" not in after
    assert after != before
    assert not words or (words in after and words not in before)
