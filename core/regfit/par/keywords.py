"""The keyword table. The reader, the writer, completion, help and the reference page all use it."""

from collections.abc import Mapping
from typing import NamedTuple

from regfit.par import value_kinds
from regfit.par.value_kinds import (
    COLUMN,
    FLAG,
    FORMULA,
    NOT_NEGATIVE,
    POSITIVE,
    REAL,
    REAL_OR_DATE,
    SIGMA_TYPE,
    TEXT,
    Value,
    ValueKind,
    choice,
    whole,
)
from regfit.spec.solver import Method
from regfit.support import caps

METHODS = {method.name.replace("_", "-"): method for method in Method}
METHOD_NAMES = {method: name for name, method in METHODS.items()}


class Keyword(NamedTuple):
    """One keyword. `subscript` says what its subscript counts: a role of names, or 'item'.

    `example` is a line to type, in which k and a are unknowns. `meanings` explains each choice.
    """

    name: str
    subscript: str
    kind: ValueKind
    default: Value | None
    help: str
    synonyms: tuple[str, ...]
    example: str
    meanings: Mapping[str, str]


def _row(
    spellings: str,
    kind: ValueKind,
    default: Value | None,
    help: str,
    example: str = "",
    meanings: Mapping[str, str] | None = None,
) -> Keyword:
    """`spellings` is the name, with a letter for its subscript after a colon if it takes one, and then any synonyms."""
    first, *synonyms = spellings.split()
    name, _, letter = first.partition(":")
    roles = {"k": "unknown", "x": "independent", "y": "dependent", "q": "constant", "n": "item", "": ""}
    return Keyword(name, roles[letter], kind, default, help, tuple(synonyms), example, meanings or {})


_FRACTION = value_kinds.real("a number from 0 and below 1", lambda value: 0 <= value < 1)
_PERCENT = value_kinds.real("a percentage from 1 and below 100", lambda value: 1 <= value < 100)
_DELIMITER = choice(",", ";", "|", "TAB", "SPACE", COMMA=",", SEMICOLON=";")

SECTIONS: dict[str, tuple[Keyword, ...]] = {
    "Model": (
        _row(
            "F:y Y",
            FORMULA,
            None,
            "The function to fit. With several measured quantities, F(i) is that of the i-th",
            "y = a*exp(-k*x) + c",
        ),
        _row("A0:k A", REAL_OR_DATE, 0.0, "The start of an unknown: the value from which the fit sets out", "k=0.5"),
        _row("AMIN:k", REAL_OR_DATE, None, "The lowest value that an unknown may take", "kmin=0"),
        _row("AMAX:k", REAL_OR_DATE, None, "The highest value that an unknown may take", "kmax=5"),
        _row("AFIX:k", FLAG, "N", "'Y' holds an unknown at its start, so that it is not fitted", "k=0.3 kfix='Y'"),
        _row(
            "SIGA0:k",
            POSITIVE,
            None,
            "Makes an unknown's start a prior: it counts as one more measurement, with this sigma",
            "k=0.3 ksig=0.02",
        ),
        _row(
            "ACENTRE:k",
            REAL_OR_DATE,
            None,
            "The centre of an unknown's prior, if that is not its start",
            "ACENTRE(1)=0.3",
        ),
        _row("ATIE:k", FORMULA, None, "Ties an unknown to others: this formula takes its place", "ktie='2*a'"),
        _row(
            "CONSTRAINT:n",
            value_kinds.CONSTRAINT,
            None,
            "A comparison that the unknowns must obey, which may also be written by itself; CONSTRAINT(2) adds another",
            "a + c <= 1",
        ),
        _row(
            "INCLUDE",
            TEXT,
            None,
            "Files that define your own functions, relative to the .PAR file",
            "INCLUDE='lab.par'",
        ),
        _row("Q:q", REAL, None, "The value of a constant that formulas can use, as Q1, Q2 and so on", "Q1=9.81"),
        _row(
            "INPUT",
            value_kinds.NAMES,
            None,
            "Columns in a differential equation that were logged in time, and change smoothly between records",
            "INPUT='amb'",
        ),
        _row(
            "HELD",
            value_kinds.NAMES,
            None,
            "Columns in a differential equation that keep each value until the next record",
            "HELD='rate'",
        ),
        _row(
            "COVARIATE",
            value_kinds.NAMES,
            None,
            "Columns in a differential equation that are constants of each record's own experiment",
            "COVARIATE='acid'",
        ),
        _row(
            "DOSE",
            value_kinds.DOSES,
            None,
            "Adds a column's amounts to a quantity of a differential equation, at the times of their records",
            "DOSE='gut += amt'",
        ),
        _row(
            "M", whole(0, caps.SUBSCRIPT), None, "The number of X variables; by default, as many as the functions use"
        ),
        _row("NY", whole(1, caps.SUBSCRIPT), None, "The number of Y variables; by default, one for each function"),
    ),
    "Data": (
        _row(
            "DATA",
            TEXT,
            None,
            "The data file, relative to the .PAR file; several as 'a.csv, b.csv' or 'run*.csv'",
            "DATA='decay.csv'",
        ),
        _row("NCOL", whole(1, caps.COLUMNS), None, "The number of columns in a record; by default, they are counted"),
        _row(
            "XCOL:x TCOL",
            COLUMN,
            None,
            "The column of the i-th X; by default, column i. 'ROW' makes X the record's number",
            "XCOL='time'",
        ),
        _row(
            "YCOL:y",
            COLUMN,
            None,
            "The column of the i-th Y; by default the last, or for several Y those after the X. 0 means that "
            "it was not measured",
            "YCOL='counts'",
        ),
        _row("STARTXCOL", whole(1), 1, "The column of the first X; the other X follow it"),
        _row("NUMXCOLS", whole(1, caps.SUBSCRIPT), None, "The number of X columns, which the Y columns follow"),
        _row("NREC N", whole(1), None, "How many records to fit; by default, all", "NREC=20"),
        _row("STARTREC", whole(1), 1, "The number of the first record to use", "STARTREC=5"),
        _row("NO_DATA", REAL, -999.0, "The value of Y that stands for a missing measurement"),
        _row("OMIT", value_kinds.RECORDS, None, "Records to leave out of the fit, by their numbers", "OMIT='3, 7-9'"),
        _row(
            "WHERE",
            value_kinds.CONDITION,
            None,
            "Fits only the records for which this condition holds",
            "WHERE='conc > 0.5'",
        ),
        _row(
            "OMITX:x",
            value_kinds.RANGES,
            None,
            "Ranges of X to leave out of the fit; either end may be open",
            "OMITX='2..5, 9..'",
        ),
        _row(
            "FTYPE",
            choice("A", "E", "P"),
            "A",
            "The type of the data file, for old .PAR files; formats are detected without it",
            "",
            {"A": "plain text", "E": "tab-delimited text from Excel", "P": "a PRISM file, which cannot be read"},
        ),
        _row(
            "SHEET",
            COLUMN._replace(wants="a sheet's number or name"),
            None,
            "Which sheet of a workbook to read",
            "SHEET=2",
        ),
        _row(
            "TABLE",
            COLUMN._replace(wants="a table's number or title, or 'ALL'"),
            None,
            "Which table to read, of a file that has several; 'ALL' stacks them",
            "TABLE=2",
        ),
        _row("TRANSPOSE", FLAG, "N", "'Y' reads a file whose variables are in rows, not in columns"),
        _row("SKIP", whole(0), None, "How many lines to pass over at the top of the data file", "SKIP=3"),
        _row(
            "DELIMITER", _DELIMITER, None, "What separates the columns; by default, it is detected", "DELIMITER='TAB'"
        ),
        _row(
            "DECIMAL",
            choice(".", ",", POINT=".", COMMA=","),
            None,
            "The decimal mark; by default, it is detected",
            "DECIMAL=','",
        ),
        _row(
            "ENCODING",
            TEXT,
            None,
            "The character encoding of the data file; by default, it is detected",
            "ENCODING='cp1251'",
        ),
        _row(
            "DATES",
            choice("DMY", "MDY", "YMD", "HHMM", "MMSS"),
            None,
            "How to read a date or time that is ambiguous",
            "DATES='DMY'",
            {
                "DMY": "01/02/2024 is 1 February",
                "MDY": "01/02/2024 is 2 January",
                "YMD": "24/02/01 is 1 February",
                "HHMM": "0:30 is thirty minutes",
                "MMSS": "0:30 is thirty seconds",
            },
        ),
        _row(
            "TIMEUNIT",
            choice("S", "MIN", "H", "D"),
            None,
            "The unit into which dates and times are turned; by default, days or seconds",
            "TIMEUNIT='H'",
            {"S": "seconds", "MIN": "minutes", "H": "hours", "D": "days"},
        ),
    ),
    "Weights": (
        _row(
            "SYTYPE:y SIGY",
            SIGMA_TYPE,
            1,
            "How the sigma of Y, the uncertainty of each measurement, is found",
            "SIGY='F' CY=0.05",
            {
                "U": "1 at every point, so that all count equally",
                "C": "the constant CY",
                "F": "a fraction of the value, CY*|Y|",
                "S": "CY*SQRT(|Y|), as for counts",
                "Z": "read from the column that SYCOL names",
            },
        ),
        _row("SYCOL:y", COLUMN, None, "The column that holds the sigma of each Y", "SYCOL='error'"),
        _row(
            "CY:y",
            NOT_NEGATIVE,
            1.0,
            "The constant in the sigma of Y, where SIGY is 'C', 'F' or 'S'",
            "SIGY='C' CY=0.2",
        ),
        _row(
            "SXTYPE:x SIGX STTYPE",
            SIGMA_TYPE,
            0,
            "How the sigma of X is found, where X is uncertain too",
            "SIGX='C' CX=0.1",
            {
                "Z": "0, so that X is exact, unless SXCOL names a column",
                "U": "1 at every point",
                "C": "the constant CX",
                "F": "a fraction of the value, CX*|X|",
                "S": "CX*SQRT(|X|)",
            },
        ),
        _row("SXCOL:x STCOL", COLUMN, None, "The column that holds the sigma of each X", "SXCOL='x_error'"),
        _row(
            "CX:x CT",
            NOT_NEGATIVE,
            1.0,
            "The constant in the sigma of X, where SIGX is 'C', 'F' or 'S'",
            "SIGX='F' CX=0.01",
        ),
        _row(
            "WEIGHTS",
            choice("GIVEN", "CALCULATED", "REPLICATES"),
            "GIVEN",
            "What the sigmas of Y are based on",
            "SIGY='F' WEIGHTS='CALCULATED'",
            {
                "GIVEN": "the measured Y, or a column, as SIGY says",
                "CALCULATED": "the fitted curve, in place of the measured Y",
                "REPLICATES": "for each Y, the scatter among records at the same X",
            },
        ),
        _row(
            "NOISE",
            choice("GAUSSIAN", "POISSON", NORMAL="GAUSSIAN"),
            "GAUSSIAN",
            "How the measurements scatter about the true curve",
            "NOISE='POISSON'",
            {
                "GAUSSIAN": "normally; the fit is by least squares",
                "POISSON": "as counts do; the fit is by maximum likelihood",
            },
        ),
        _row(
            "XERRORS",
            choice("WEIGHTS", "ODR"),
            "WEIGHTS",
            "How the sigmas of X enter the fit",
            "XERRORS='ODR'",
            {
                "WEIGHTS": "they add to the sigma of Y, by the curve's slope",
                "ODR": "each X is adjusted too (orthogonal distance regression)",
            },
        ),
        _row(
            "LOSS",
            choice("SQUARES", "HUBER", "SOFT_L1", "CAUCHY"),
            "SQUARES",
            "What a residual costs. A robust loss gives outliers less pull",
            "LOSS='HUBER' LOSS_SCALE=2",
            {
                "SQUARES": "its square: ordinary least squares",
                "HUBER": "its square up to LOSS_SCALE, and linearly more beyond",
                "SOFT_L1": "a smooth form of HUBER",
                "CAUCHY": "a logarithm, so that far outliers hardly count",
            },
        ),
        _row(
            "LOSS_SCALE",
            POSITIVE,
            1.0,
            "The size of residual, in sigmas of Y, beyond which a robust LOSS sets in",
            "LOSS='HUBER' LOSS_SCALE=2",
        ),
    ),
    "Solver": (
        _row(
            "METHOD",
            choice(*METHODS),
            "AUTO",
            "The method that seeks the minimum",
            "METHOD='MARQUARDT'",
            {
                "AUTO": "a trust region, then a search if needed",
                "REGRESS": "the iterations of the REGRESS program",
                "GAUSS-NEWTON": "plain Gauss-Newton steps, whether they help or not",
                "STEEPEST": "steepest descent",
                "NEWTON": "Newton's method, with second derivatives",
                "MARQUARDT": "Marquardt's damped steps",
                "TRUST-REGION": "Levenberg-Marquardt, with the IMSL library's controls",
                "CORRECTED": "corrected Gauss-Newton, as in the NAG library",
            },
        ),
        _row(
            "SEARCH",
            choice("A", "Y", "N"),
            "A",
            "When METHOD='AUTO' restarts from other starts, to look for a better fit",
            "SEARCH='Y'",
            {"A": "when the result looks suspect", "Y": "always", "N": "never"},
        ),
        _row(
            "CAF",
            POSITIVE,
            1.0,
            "Multiplies each step of the solver; below 1 it is more cautious (convergence acceleration factor)",
            "CAF=0.5",
        ),
        _row(
            "EPS",
            POSITIVE,
            0.001,
            "A named METHOD stops when no unknown would change by more than this fraction; AUTO goes on to "
            "full precision",
            "EPS=1e-6",
        ),
        _row("NUMITMAX", whole(0), 15, "How many iterations are taken before 'Continue?' is asked", "NUMITMAX=100"),
        _row(
            "NUMRECIT",
            whole(1, 1000),
            10,
            "How many iterations may be spent on each record of a recursive model, whose Y depend on each other",
        ),
        _row(
            "RECEPS RECEP",
            POSITIVE,
            None,
            "The relative accuracy that a recursive model must reach in those iterations; by default, EPS",
        ),
        _row(
            "RAF",
            POSITIVE,
            1.0,
            "Multiplies each step in solving a recursive model (recursion acceleration factor)",
            "RAF=0.5",
        ),
        _row("INTEPS", POSITIVE, None, "The relative accuracy of differential equations and of INT; by default, 1e-8"),
        _row(
            "MAXDEPTH",
            whole(0, 1000),
            10,
            "Limits the work on a differential equation or INT to 4 * 2^MAXDEPTH steps between two X",
            "MAXDEPTH=14",
        ),
        _row("ASCALE:k", POSITIVE, None, "For METHOD='TRUST-REGION': 1 over the typical size of an unknown"),
        _row("GRADEPS", POSITIVE, None, "For METHOD='TRUST-REGION': stop when the scaled gradient is below this"),
        _row("STEPEPS", POSITIVE, None, "For METHOD='TRUST-REGION': stop when the scaled step is below this"),
        _row(
            "SSEEPS",
            POSITIVE,
            None,
            "For METHOD='TRUST-REGION': stop when the sum of squares changes by less than this fraction",
        ),
        _row("SSEABS", POSITIVE, None, "For METHOD='TRUST-REGION': stop when the sum of squares is below this"),
        _row(
            "RADIUS",
            POSITIVE,
            None,
            "For METHOD='TRUST-REGION': the bound on the first step; by default, the length of a steepest-descent step",
        ),
        _row("MAXEVAL", whole(1), 400, "For METHOD='TRUST-REGION': the most evaluations of the sum of squares"),
        _row("MAXJAC", whole(1), 400, "For METHOD='TRUST-REGION': the most evaluations of the derivatives"),
        _row("MAXSTEP", POSITIVE, None, "For METHOD='TRUST-REGION' or 'CORRECTED': the longest step"),
        _row(
            "LINETOL",
            _FRACTION,
            0.9,
            "For METHOD='CORRECTED': a smaller value makes the search along each step more exact",
        ),
    ),
    "Report": (
        _row(
            "DISPLAY",
            whole(0, 3),
            2,
            "How much the full report shows",
            "DISPLAY=3",
            {
                "0": "the results alone",
                "1": "the iterations too",
                "2": "also each point, with the curve's value there",
                "3": "as 2, with the residual in place of the curve's value",
            },
        ),
        _row(
            "REL_ERROR", FLAG, "N", "'Y' adds each residual, divided by its sigma, to the full report's table of points"
        ),
        _row(
            "CONDITION",
            whole(0),
            0,
            "1 prints the condition number of the normal matrix C; a large one means that digits are lost",
        ),
        _row(
            "PRINT_INVERSE",
            whole(0),
            0,
            "1 prints the inverse of the normal matrix C, which is the covariance before scaling",
        ),
        _row("DEBUG", whole(0), 0, "1 prints each iteration's normal equations, C*DEL_A = V, where DEL_A is the step"),
        _row("TRACE", FLAG, "N", "'Y' logs each iteration's step, evaluations, gradient norm and singular values"),
        _row(
            "SET",
            whole(0),
            1,
            "The number that the report gives to this set, or fit, of a .PAR file; later sets count on",
        ),
        _row(
            "NP:x",
            whole(1, caps.GRID_POINTS),
            None,
            "Asks for a table of the fitted curve at this many values of X (the interpolation table)",
            "NP=11 X0=0 DX=0.5",
        ),
        _row("X0:x T0", REAL_OR_DATE, None, "The first X of the table that NP asks for", "NP=11 X0=0 DX=0.5"),
        _row("DX:x DT", REAL, None, "The step in X of the table that NP asks for", "NP=11 X0=0 DX=0.5"),
    ),
    "Evaluation set": (
        _row(
            "NEVL",
            whole(0),
            0,
            "How many records to keep out of the fit, to test its predictions on (the evaluation set)",
            "NEVL=10",
        ),
        _row(
            "STARTEVAL",
            whole(1),
            None,
            "The first of the records that NEVL keeps out; by default, they follow the fitted ones",
        ),
        _row("MODEL_FIRST", FLAG, "Y", "'N' puts the records that NEVL keeps out before the fitted ones"),
        _row(
            "GROUP",
            whole(1),
            None,
            "Deals the records in turn to the fit and to NEVL's test, this many at a time",
            "NEVL=10 GROUP=2",
        ),
    ),
    "Prediction analysis": (
        _row(
            "MODE",
            choice("F", "P"),
            "F",
            "Whether to fit data or to plan an experiment",
            "MODE='P' NP=5 X0=1 DX=0.5",
            {"F": "fit the data", "P": "predict the sigmas, with the starts as the true values"},
        ),
        _row(
            "GRNUM:x",
            whole(0, 1),
            0,
            "For MODE='P': 1 draws the planned X at random from a normal distribution",
            "GRNUM=1 PARM1=5 PARM2=2",
        ),
        _row(
            "RNUM:x",
            whole(0, 1),
            0,
            "For MODE='P': 1 draws the planned X at random from a uniform distribution",
            "RNUM=1 PARM1=0 PARM2=10",
        ),
        _row("PARM1:x", REAL, None, "The mean of the X that GRNUM draws, or the lowest that RNUM draws"),
        _row(
            "PARM2:x",
            NOT_NEGATIVE,
            None,
            "The standard deviation of the X that GRNUM draws, or the range of those that RNUM draws",
        ),
        _row("SEED", whole(0), 13, "The seed of the random numbers for GRNUM, RNUM and BOOTSTRAP"),
    ),
    "Statistics": (
        _row(
            "SIGMAS",
            choice("SCALED", "ABSOLUTE"),
            "SCALED",
            "What sets the size of the unknowns' sigmas, or standard errors",
            "SIGMAS='ABSOLUTE'",
            {
                "SCALED": "the scatter of the points about the fit",
                "ABSOLUTE": "the sigmas of Y, taken at face value",
            },
        ),
        _row(
            "CONFIDENCE",
            _PERCENT,
            95.0,
            "The level of intervals and bands, in percent. Setting it prints an interval for each unknown",
            "CONFIDENCE=95",
        ),
        _row(
            "BANDS",
            FLAG,
            "N",
            "'Y' prints, at each record, the range that holds the true curve and the range that holds a new "
            "measurement",
        ),
        _row("CORRELATION", FLAG, "N", "'Y' prints the correlation of each pair of unknowns"),
        _row(
            "AXES",
            FLAG,
            "N",
            "'Y' checks for a better fit at the ends of each axis of the unknowns' confidence ellipsoid",
        ),
        _row(
            "PROFILE",
            FLAG,
            "N",
            "'Y' finds each unknown's interval by refitting the others, so that it can be lopsided",
        ),
        _row(
            "BOOTSTRAP",
            whole(0, 100_000),
            0,
            "Finds intervals from this many refits to resampled data",
            "BOOTSTRAP=1000",
        ),
        _row(
            "DERIVE:n",
            FORMULA,
            None,
            "A formula of the unknowns to report, with its sigma; DERIVE(2) adds another",
            "DERIVE='LOG(2)/k'",
        ),
        _row(
            "PREDICT",
            value_kinds.POINTS_OR_DATES,
            None,
            "Values of X at which to report the curve and its uncertainty; with two X, write a point as 1.5:20",
            "PREDICT='1.5, 2'",
        ),
        _row(
            "INVERSE",
            value_kinds.POINTS,
            None,
            "Values of Y for which to find X, as from a calibration curve",
            "INVERSE='50, 90'",
        ),
        _row(
            "INFLUENCE",
            FLAG,
            "N",
            "'Y' prints how hard each record pulls the fit: leverage, studentized residual and Cook's distance",
        ),
        _row(
            "REPLICATES", FLAG, "N", "'Y' uses records at the same X to test for lack of fit, and for equal variances"
        ),
        _row("COMPARE", FLAG, "N", "'Y' compares this fit with the one before, by AICc, BIC and an F test"),
        _row(
            "DESIGN",
            FORMULA,
            None,
            "Finds the X at which one more measurement would best fix this unknown or formula",
            "DESIGN='k'",
        ),
    ),
}

KEYWORDS = {keyword.name: keyword for section in SECTIONS.values() for keyword in section}
SPELLINGS = {each: keyword for keyword in KEYWORDS.values() for each in (keyword.name, *keyword.synonyms)}

# What may follow an unknown's alias, as in `kmin=0`.
SUFFIXES = {"": "A0", "0": "A0", "MIN": "AMIN", "MAX": "AMAX", "SIG": "SIGA0", "FIX": "AFIX", "TIE": "ATIE"}
ROLES = ("independent", "dependent", "unknown", "constant")
# Settings that a fit in progress can take up from its current point.
CONTROLS = frozenset({"CAF", "EPS", "NUMITMAX", "METHOD"})
