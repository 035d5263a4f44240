"""The keyword table. The reader, the writer, completion, help and the reference page all use it."""

from typing import NamedTuple

from regfit import limits
from regfit.par import kinds
from regfit.par.kinds import (
    COLUMN,
    FLAG,
    FORMULA,
    NOT_NEGATIVE,
    POSITIVE,
    REAL,
    SIGMA_TYPE,
    TEXT,
    Kind,
    Value,
    choice,
    whole,
)
from regfit.spec.solver import Method

METHODS = {method.name.replace("_", "-"): method for method in Method}
METHOD_NAMES = {method: name for name, method in METHODS.items()}


class Keyword(NamedTuple):
    """`subscript` says what the subscript counts: a role of names, or 'item'."""

    name: str
    subscript: str
    kind: Kind
    default: Value | None
    help: str
    synonyms: tuple[str, ...]


def _row(spellings: str, kind: Kind, default: Value | None, help: str) -> Keyword:
    first, *synonyms = spellings.split()
    name, _, letter = first.partition(":")
    roles = {"k": "unknown", "x": "independent", "y": "dependent", "q": "constant", "n": "item", "": ""}
    return Keyword(name, roles[letter], kind, default, help, tuple(synonyms))


_FRACTION = kinds.real("a number from 0 and below 1", lambda value: 0 <= value < 1)
_PERCENT = kinds.real("a percentage from 1 and below 100", lambda value: 1 <= value < 100)
_DELIMITER = choice(",", ";", "|", "TAB", "SPACE", COMMA=",", SEMICOLON=";")

SECTIONS: dict[str, tuple[Keyword, ...]] = {
    "Model": (
        _row("F:y Y", FORMULA, None, "The fitting function"),
        _row("A0:k A", REAL, 0.0, "Start of an unknown"),
        _row("AMIN:k", REAL, None, "Lower limit of an unknown"),
        _row("AMAX:k", REAL, None, "Upper limit of an unknown"),
        _row("AFIX:k", FLAG, "N", "'Y' holds an unknown at its start"),
        _row("SIGA0:k", POSITIVE, None, "Sigma that makes the start a Bayesian estimator"),
        _row("ACENTRE:k", REAL, None, "Centre of a Bayesian estimator, if it is not the start"),
        _row("ATIE:k", FORMULA, None, "A formula of other unknowns that takes an unknown's place"),
        _row("INCLUDE", TEXT, None, "Files of your own functions, relative to the .PAR file"),
        _row("Q:q", REAL, None, "Value of a symbolic constant"),
        _row(
            "INPUT",
            kinds.NAMES,
            None,
            "Columns in a differential equation that were logged in time, and change smoothly",
        ),
        _row(
            "HELD", kinds.NAMES, None, "Columns in a differential equation that keep each value until the next record"
        ),
        _row(
            "COVARIATE", kinds.NAMES, None, "Columns in a differential equation that are constants of each experiment"
        ),
        _row("DOSE", kinds.DOSES, None, "Columns that are added to integrated quantities, as in 'gut += amt'"),
        _row("M", whole(0, limits.SUBSCRIPT), None, "Number of X variables; by default, from the functions"),
        _row("NY", whole(1, limits.SUBSCRIPT), None, "Number of Y variables; by default, from the functions"),
    ),
    "Data": (
        _row("DATA", TEXT, None, "Data file, relative to the .PAR file; several as 'a.csv, b.csv' or 'run*.csv'"),
        _row("NCOL", whole(1, limits.COLUMNS), None, "Columns in a record; by default, counted"),
        _row("XCOL:x TCOL", COLUMN, None, "Column of X(i): by default i; 'ROW' counts the records"),
        _row("YCOL:y", COLUMN, None, "Column of Y(i): the last, or M+i for several; 0 if unmeasured"),
        _row("STARTXCOL", whole(1), 1, "Column of X1; the other X follow it"),
        _row("NUMXCOLS", whole(1, limits.SUBSCRIPT), None, "Number of X columns, which the Y columns follow"),
        _row("NREC N", whole(1), None, "Records to fit; by default, all"),
        _row("STARTREC", whole(1), 1, "First record to use"),
        _row("NO_DATA", REAL, -999.0, "The value of Y that means 'missing'"),
        _row("OMIT", kinds.RECORDS, None, "Records to leave out, as in '3, 7-9'"),
        _row("WHERE", kinds.CONDITION, None, "Fit only the records where this holds, as in 'conc > 0.5'"),
        _row("OMITX:x", kinds.RANGES, None, "Ranges of X(i) to leave out, as in '2..5, 9..'"),
        _row("FTYPE", choice("A", "E", "P"), "A", "'E' for Excel's tab-delimited text; 'P' is refused"),
        _row("SHEET", COLUMN._replace(wants="a sheet's number or name"), None, "Sheet of a workbook"),
        _row(
            "TABLE",
            COLUMN._replace(wants="a table's number or title, or 'ALL'"),
            None,
            "Table of a file with several, or 'ALL'",
        ),
        _row("TRANSPOSE", FLAG, "N", "'Y' if the variables are in rows"),
        _row("SKIP", whole(0), None, "Lines to skip at the top of a data file"),
        _row("DELIMITER", _DELIMITER, None, "What separates the columns; by default, detected"),
        _row("DECIMAL", choice(".", ",", POINT=".", COMMA=","), None, "Decimal mark; by default, detected"),
        _row("ENCODING", TEXT, None, "Code page of a data file, as in 'cp1251'"),
        _row(
            "DATES",
            choice("DMY", "MDY", "YMD", "HHMM", "MMSS"),
            None,
            "Order of the parts of a date such as 01/02/2024, or of 0:30",
        ),
        _row("TIMEUNIT", choice("S", "MIN", "H", "D"), None, "Unit of dates and times: days or seconds if unset"),
    ),
    "Weights": (
        _row("SYTYPE:y SIGY", SIGMA_TYPE, 1, "Sigma of Y: Z column, U 1, C CY, F CY*Y, S CY*SQRT(Y)"),
        _row("SYCOL:y", COLUMN, None, "Column with the sigma of Y(i)"),
        _row("CY:y", NOT_NEGATIVE, 1.0, "Constant in the sigma of Y(i)"),
        _row("SXTYPE:x SIGX STTYPE", SIGMA_TYPE, 0, "Sigma of X: Z 0, U 1, C CX, F CX*X, S CX*SQRT(X)"),
        _row("SXCOL:x STCOL", COLUMN, None, "Column with the sigma of X(i)"),
        _row("CX:x CT", NOT_NEGATIVE, 1.0, "Constant in the sigma of X(i)"),
        _row(
            "WEIGHTS",
            choice("GIVEN", "CALCULATED", "REPLICATES"),
            "GIVEN",
            "Take sigmas from the calculated Y, or from each response's replicates",
        ),
        _row(
            "NOISE",
            choice("GAUSSIAN", "POISSON", NORMAL="GAUSSIAN"),
            "GAUSSIAN",
            "'POISSON' fits counts by maximum likelihood",
        ),
        _row("XERRORS", choice("WEIGHTS", "ODR"), "WEIGHTS", "'ODR' minimises over the X residuals exactly"),
        _row("LOSS", choice("SQUARES", "HUBER", "SOFT_L1", "CAUCHY"), "SQUARES", "A loss that resists outliers"),
        _row("LOSS_SCALE", POSITIVE, 1.0, "Weighted residual at which a robust loss sets in"),
    ),
    "Solver": (
        _row("METHOD", choice(*METHODS), "AUTO", "The method that seeks the minimum"),
        _row("SEARCH", choice("A", "Y", "N"), "A", "AUTO's restarts: 'A' when suspect, 'Y' always, 'N' never"),
        _row("CAF", POSITIVE, 1.0, "Convergence acceleration factor: scales each step"),
        _row("EPS", POSITIVE, 0.001, "Convergence criterion: the largest relative step"),
        _row("NUMITMAX", whole(0), 15, "Iterations before 'Continue?' is asked"),
        _row("NUMRECIT", whole(1, 1000), 10, "Iterations allowed to solve a recursive model"),
        _row("RECEPS RECEP", POSITIVE, None, "Convergence criterion of the recursion; by default EPS"),
        _row("RAF", POSITIVE, 1.0, "Recursion acceleration factor: scales each of its steps"),
        _row("INTEPS", POSITIVE, None, "Relative accuracy of INT; by default 1e-8"),
        _row("MAXDEPTH", whole(0, 1000), 10, "INT may take 4 * 2^MAXDEPTH steps between two X"),
        _row("ASCALE:k", POSITIVE, None, "TRUST-REGION: 1 / the typical size of an unknown"),
        _row("GRADEPS", POSITIVE, None, "TRUST-REGION: tolerance of the scaled gradient"),
        _row("STEPEPS", POSITIVE, None, "TRUST-REGION: tolerance of the scaled step"),
        _row("SSEEPS", POSITIVE, None, "TRUST-REGION: tolerance of the relative change in S"),
        _row("SSEABS", POSITIVE, None, "TRUST-REGION: an S that counts as zero"),
        _row("RADIUS", POSITIVE, None, "TRUST-REGION: first radius; by default the Cauchy step"),
        _row("MAXEVAL", whole(1), 400, "TRUST-REGION: most evaluations of S"),
        _row("MAXJAC", whole(1), 400, "TRUST-REGION: most evaluations of the derivatives"),
        _row("MAXSTEP", POSITIVE, None, "TRUST-REGION and CORRECTED: longest step"),
        _row("LINETOL", _FRACTION, 0.9, "CORRECTED: a smaller value makes the line search more exact"),
    ),
    "Report": (
        _row("DISPLAY", whole(0, 3), 2, "0 results, 1 iterations too, 2 YCALC too, 3 residuals for YCALC"),
        _row("REL_ERROR", FLAG, "N", "'Y' adds (Y - YCALC)/SIGY to the table of points"),
        _row("CONDITION", whole(0), 0, "1 prints the condition number of C"),
        _row("PRINT_INVERSE", whole(0), 0, "1 prints the inverse of C"),
        _row("DEBUG", whole(0), 0, "1 prints C, V and DEL_A at each iteration"),
        _row("TRACE", FLAG, "N", "'Y' logs step, evaluations, gradient norm and singular values"),
        _row("SET", whole(0), 1, "Number of this set in the report; later sets count on"),
        _row("NP:x", whole(1, limits.GRID_POINTS), None, "Points of X(i) in the interpolation table"),
        _row("X0:x T0", REAL, None, "First X(i) of the interpolation table"),
        _row("DX:x DT", REAL, None, "Step of X(i) in the interpolation table"),
    ),
    "Evaluation set": (
        _row("NEVL", whole(0), 0, "Records kept out of the fit, to test it on"),
        _row("STARTEVAL", whole(1), None, "First record of the evaluation set"),
        _row("MODEL_FIRST", FLAG, "Y", "'N' puts the evaluation records first"),
        _row("GROUP", whole(1), None, "Deal records to the two sets in groups of this size"),
    ),
    "Prediction analysis": (
        _row("MODE", choice("F", "P"), "F", "'P' predicts the sigmas of a planned experiment"),
        _row("GRNUM:x", whole(0, 1), 0, "1 draws X(i) from a normal distribution"),
        _row("RNUM:x", whole(0, 1), 0, "1 draws X(i) from a uniform distribution"),
        _row("PARM1:x", REAL, None, "Mean (GRNUM) or lowest value (RNUM) of X(i)"),
        _row("PARM2:x", NOT_NEGATIVE, None, "Standard deviation (GRNUM) or range (RNUM) of X(i)"),
        _row("SEED", whole(0), 13, "Seed of random designs and of the bootstrap"),
    ),
    "Statistics": (
        _row("SIGMAS", choice("SCALED", "ABSOLUTE"), "SCALED", "'ABSOLUTE' does not scale by S/(N-P)"),
        _row("CONFIDENCE", _PERCENT, 95.0, "Level of intervals and bands, in percent; prints the intervals"),
        _row("BANDS", FLAG, "N", "'Y' prints the confidence and prediction bands"),
        _row("CORRELATION", FLAG, "N", "'Y' prints the correlation matrix"),
        _row("AXES", FLAG, "N", "'Y' looks for a lower S along the confidence ellipsoid's axes"),
        _row("PROFILE", FLAG, "N", "'Y' finds profile intervals"),
        _row("BOOTSTRAP", whole(0, 100_000), 0, "Number of bootstrap refits"),
        _row("DERIVE:n", FORMULA, None, "A formula of the unknowns to report, with its sigma"),
        _row("PREDICT", kinds.POINTS, None, "X at which to predict Y, as in '1.5, 2'; X1:X2 for several"),
        _row("INVERSE", kinds.POINTS, None, "Y for which to find X, as in '50, 90'"),
        _row("INFLUENCE", FLAG, "N", "'Y' prints leverage, studentized residuals and Cook's distance"),
        _row("REPLICATES", FLAG, "N", "'Y' prints the tests of lack of fit and of equal variances"),
        _row("COMPARE", FLAG, "N", "'Y' compares this set with the one before: AICc, BIC and F"),
        _row("DESIGN", FORMULA, None, "An unknown or formula: finds the next X that shrinks its sigma most"),
    ),
}

KEYWORDS = {keyword.name: keyword for section in SECTIONS.values() for keyword in section}
SPELLINGS = {each: keyword for keyword in KEYWORDS.values() for each in (keyword.name, *keyword.synonyms)}

# What may follow an unknown's alias, as in `kmin=0`.
SUFFIXES = {"": "A0", "0": "A0", "MIN": "AMIN", "MAX": "AMAX", "SIG": "SIGA0", "FIX": "AFIX", "TIE": "ATIE"}
ROLES = ("independent", "dependent", "unknown", "constant")
# Settings that a fit in progress can take up from its current point.
CONTROLS = frozenset({"CAF", "EPS", "NUMITMAX", "METHOD"})
