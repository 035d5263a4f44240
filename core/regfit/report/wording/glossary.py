"""The words and headings that a result uses, each explained. `help` and the glossary both read this table."""

from typing import NamedTuple


class GlossaryEntry(NamedTuple):
    """A term and its meaning. `others` are further words under which help finds it."""

    name: str
    meaning: str
    others: tuple[str, ...]


def _term(name: str, others: str, meaning: str) -> GlossaryEntry:
    return GlossaryEntry(name, meaning, tuple(filter(None, others.split(", "))))


SECTIONS: dict[str, tuple[GlossaryEntry, ...]] = {
    "Data and model": (
        _term("record", "point, row, REC", "One row of the data. Records are numbered from 1."),
        _term("X", "independent, variable", "An independent variable, such as time. A model may have several."),
        _term("Y", "dependent, response", "A measured quantity that the function describes; also called a response."),
        _term("unknown", "parameter, ALIAS", "A parameter that the fit finds, such as k in a*exp(-k*time)."),
        _term("start", "guess, INIT_VALUE", "The value of an unknown from which the fit sets out; k=0.5 gives one."),
        _term("limit", "bound, MINIMUM, MAXIMUM", "A bound that an unknown may not pass; kmin=0 and kmax=5 set them."),
        _term(
            "prior",
            "Bayesian, Bayesian estimator, NBAYES, SIG_BAYES",
            "What you knew of an unknown beforehand: k=0.3 ksig=0.02 counts as one more measurement of k. "
            "Reports call it a Bayesian estimator, and NBAYES is the number of them.",
        ),
        _term(
            "group",
            "each",
            "The records that share a value in some column. `each vm by state` fits one vm for each value of the "
            "column state, and the groups share the other unknowns.",
        ),
        _term("replicates", "", "Records that were measured at the same X."),
        _term(
            "keyword",
            "",
            "A setting, written as NAME=value. It is the same at the prompt, on the command line and in a .PAR file.",
        ),
        _term(
            ".PAR file",
            "PAR, .PAR, source",
            "A text file that defines a fit: its function, starts and keywords, and the data or its file's name. "
            "The workbench calls this text the source.",
        ),
        _term("set", "", "One fit of a .PAR file that defines several. Each set alters the one before."),
        _term("session", "", "All that you did in the workbench, with every fit. `save` writes it to a file."),
        _term("REGRESS", "", "J. Wolberg's fitting program, whose .PAR files regtui runs and whose report it prints."),
    ),
    "The result": (
        _term(
            "verdict",
            "converged, singular, warning",
            "Whether to believe the fit. CONVERGED means that it is at a minimum of S, and SINGULAR that the data "
            "cannot fix every unknown. A line marked ! is a warning, and one marked - is only a remark.",
        ),
        _term(
            "sigma",
            "standard error, error, uncertainty",
            "One standard deviation. The sigma of a Y is the uncertainty of that measurement, which SIGY or SYCOL "
            "gives; by default it is 1. The sigma of an unknown, shown beside its value, is its standard error.",
        ),
        _term("weight", "", "How much a point counts in the fit: 1 over the square of its sigma."),
        _term("YCALC", "CALC_VALUE", "The calculated Y: the value of the fitted function at a record."),
        _term(
            "residual",
            "weighted residual",
            "The measured Y less the calculated one. Divided by the sigma of Y, it is a weighted residual.",
        ),
        _term(
            "S",
            "sum of squares, chi-square, chi2, deviance",
            "The sum of the squares of the weighted residuals, which the fit makes as small as it can; also called "
            "chi-square. With NOISE='POISSON' or a robust LOSS, the deviance or the loss takes its place.",
        ),
        _term("N", "", "The number of measured values of Y that were fitted."),
        _term("P", "", "The number of unknowns that were fitted. Fixed and tied ones do not count."),
        _term("N-P", "dof, degrees of freedom, N.D.F., NDF", "The degrees of freedom. Each prior adds one."),
        _term(
            "S/(N-P)",
            "S/(N.D.F.), S/(N+NBAYES-P), reduced chi-square, scatter",
            "The scatter about the fit, or reduced chi-square. It is near 1 if the function and the sigmas of Y are "
            "right. With no sigmas given, it estimates the variance of one measurement.",
        ),
        _term("RMS", "Sy", "The root mean square of the residuals: the typical miss, in the units of Y."),
        _term(
            "VR",
            "variance reduction, variance explained, R2, R-squared",
            "Variance reduction: the percentage of the variance of Y that the fit explains. It is 100 times "
            "R-squared, and takes no account of weights.",
        ),
        _term(
            "runs",
            "runs test",
            "Stretches of neighbouring residuals that have one sign. A count at or below the lower limit is too "
            "few for chance, and means that the curve misses the shape of the data.",
        ),
        _term("corr", "", "Marks an unknown that correlates with another by 0.98 or more, so that the two trade off."),
        _term("FWHM", "", "The full width of a peak at half of its height."),
        _term(
            "AICc",
            "AIC, BIC",
            "A score for choosing among models of the same data, which weighs the fit against the number of "
            "unknowns. Lower is better, and under 2 apart is a tie. BIC is a score of the same kind.",
        ),
        _term(
            "band",
            "confidence band, prediction band, CONF, PRED, CONF_LOW, CONF_HIGH, PRED_LOW, PRED_HIGH",
            "A range about the fitted curve. The confidence band (CONF) holds the true curve, and the wider "
            "prediction band (PRED) holds one new measurement, each with a chance of 95% by default.",
        ),
    ),
    "Headings of the full report": (
        _term(
            "A(K)",
            "A0(K), AMIN(K), AMAX(K)",
            "The fitted value of unknown number K. A0(K) is its start, and AMIN(K) and AMAX(K) are its limits.",
        ),
        _term("SIGA(K)", "SIGA", "The sigma, or standard error, of unknown number K."),
        _term("Not Spec", "", "Not specified: the unknown has no such limit or prior."),
        _term("SIGYCALC", "", "The sigma of the fitted curve at an X."),
        _term(
            "PRED_SA(K)",
            "PRED_SA, PRED_SIGY, prediction analysis, predicted",
            "The sigma that a planned experiment would give to unknown number K, in a prediction analysis "
            "(MODE='P'). PRED_SIGY is the same for the curve.",
        ),
        _term("evaluation set", "", "Records that NEVL keeps out of the fit, to test how well it predicts them."),
        _term("FSS", "", "Fraction same sign: the share of the evaluation set in which Y and YCALC have one sign."),
    ),
}


def _key(word: str) -> str:
    return "".join(word.lower().split())


TERMS = [term for section in SECTIONS.values() for term in section]
_BY_WORD = {_key(word): term for term in TERMS for word in (term.name, *term.others)}
_SHORTEST_PLURAL = 4


def glossary_entry(word: str) -> GlossaryEntry | None:
    """The entry for a word. Letter case, blanks and a plural do not count."""
    key = _key(word)
    if key not in _BY_WORD and len(key) >= _SHORTEST_PLURAL:
        key = key.removesuffix("s")
    return _BY_WORD.get(key)
