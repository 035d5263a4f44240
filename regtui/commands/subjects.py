"""The subjects of `help`: what a user wants to do, found by the words that other programs have for it.

The examples speak of the function y = a*exp(-k*x) + c. A test types each subject's lines at a session, in their
order, and follows each `help WORD` in its text. A word needs no entry for its plural, its case or its hyphens.
"""

from typing import NamedTuple


class HelpSubject(NamedTuple):
    """`others` are more words for it, between commas. `examples` are lines to type, each with what it does."""

    name: str
    title: str
    others: str
    text: str
    examples: dict[str, str]

    @property
    def words(self) -> list[str]:
        return [self.name, *self.others.split(", ")]


_MODELS = [
    HelpSubject(
        "formulas",
        "Writing the function",
        "equation, expression, syntax, custom model, custom function, user defined, fit function, curve fit, nls, "
        "fittype, lsqcurvefit, nlinfit, nonlinear, add term, extra term, update",
        "Names of columns are variables, and other names are fitted. `help functions` lists what a formula can use.",
        {
            "y = a*exp(-x/tau) + c": "fits this function; ~ will do for =",
            "+ b*x": "adds a term to it",
            "remove b": "takes out the term that has b",
            "rename tau life": "renames an unknown",
        },
    ),
    HelpSubject(
        "library",
        "Ready-made models",
        "models, built-in, built-in models, self start, linear, linear regression, regression, lm, straight line, "
        "polyfit, poly, quadratic, cubic, decay, biexponential, double exponential, exp2, sigmoid, composite",
        "A library model finds its own starts. `model` lists them, and `help gaussian` gives one's formula.",
        {
            "line": "fits a straight line",
            "polynomial 2": "fits a quadratic",
            "exponential 2": "fits two exponentials and a constant",
            "suggest": "fits the plausible models, and ranks them",
        },
    ),
    HelpSubject(
        "peaks",
        "Peaks",
        "peak fit, multi peak, multiple peaks, spectrum, spectra, deconvolution, line shape, area, peak area, FWHM",
        "Each peak is reported with its centre, height, FWHM and area. `model` lists the shapes, and `help baseline` "
        "says what can lie under them.",
        {
            "gaussian 2 + line": "fits two peaks on a sloping baseline",
            "width2=width1": "gives them one width",
            "add lorentzian at 570": "adds a peak there",
            "remove lorentzian": "takes it out",
        },
    ),
    HelpSubject(
        "baseline",
        "A baseline or background",
        "background, offset, drift, intercept, detrend",
        "A baseline is fitted together with the rest, so that the sigmas allow for it.",
        {
            "+ b*x": "adds a slope to your own function",
            "gaussian 2 + polynomial 2": "puts peaks on a quadratic",
            "gaussian 2 + spline 5": "puts them on a smooth curve with no formula",
        },
    ),
    HelpSubject(
        "ode",
        "Differential equations",
        "differential equation, ordinary differential equation, differential, diff eq, rate equation, kinetics, "
        "initial condition, ode45, odeint, solve_ivp, deSolve, lsoda, compartment, pharmacokinetics, dynamics",
        "Give each quantity a rate and an initial value, on one line or several. Those that are columns are fitted. "
        "For columns that drive the equations, see `help INPUT` and `help DOSE`.",
        {
            "dy/dx = -k*(y - c); y(0) = y0": "fits k, c and y0",
            "y(0) = 100": "replaces the initial value",
            "dy/dx = k*(u - y)": "replaces the rate",
            "du/dx = -r*u; u(0) = u0": "makes u a second quantity, which was not measured",
        },
    ),
    HelpSubject(
        "implicit",
        "Implicit curves",
        "implicit curve, implicit function, implicit equation, implicit fit, circle, ellipse, conic",
        "With 0 on the left, no column is the Y, and the fit makes the distances from the points to the curve least.",
        {"0 = (x - p)^2 + (y - q)^2 - r^2": "fits a circle"},
    ),
    HelpSubject(
        "piecewise",
        "A function in pieces",
        "segmented, breakpoint, change point, threshold, conditional, ifelse, ternary, plateau",
        "The place of the change is fitted like any other unknown.",
        {
            "y = IF(x < t0, a, a*exp(-k*(x - t0))) + c": "is level until t0, and then decays",
            "broken-line": "fits two straight lines that meet",
        },
    ),
    HelpSubject(
        "responses",
        "Several X or several Y",
        "multivariate, multivariable, multiple regression, surface, 2d, 3d, several x, several y, multiple x, "
        "multiple y, predictors, complex, impedance",
        "A formula may use any number of columns. Formulas for several columns are fitted together, and share the "
        "names that they have in common. Fit complex data as its parts, RE(f) and IM(f).",
        {
            "y = a*exp(-k*x) + b*z": "has two X, the columns x and z",
            "y = a*exp(-k*x) + c; z = b*exp(-k*x)": "has two Y, with one k",
            "SIGY(z)=F": "weights one of them",
        },
    ),
    HelpSubject(
        "transforms",
        "Fitting a function of Y",
        "transformation, log transform, linearise, linearize, logarithm, left side",
        "The left side may be a formula of columns. Sigmas that you give are carried through it. To change only "
        "the chart, see `help axes`.",
        {"log(y) = p - k*x": "fits the natural logarithm of y", "y/z = p + b*x": "fits the ratio of two columns"},
    ),
]
_UNKNOWNS = [
    HelpSubject(
        "starts",
        "Starting values",
        "starting value, start value, starting point, start point, guess, initial, initial guess, initial value, "
        "initial parameters, init, initialise, initialize, p0, x0, beta0",
        "An unknown with no start gets one from the data. A start does not hold it: for that, see `help fix`.",
        {
            "k=0.5 a=10^2": "gives starts, by name",
            "adopt": "takes the fitted values as the starts",
            "starts on": "draws the curve that the starts give",
            "k=NONE": "clears a start",
        },
    ),
    HelpSubject(
        "bounds",
        "Limits on an unknown",
        "limits, bounded, lower, upper, lower bound, upper bound, lower limit, upper limit, lb, ub, min, max, "
        "positive, non-negative, parameter bounds, box constraints",
        "Write a limit as a comparison. For one between unknowns, see `help constraints`.",
        {
            "k > 0": "keeps k from going below 0, as kmin=0 does",
            "0 <= c <= 20": "gives both limits",
            "limits c off": "clears them",
        },
    ),
    HelpSubject(
        "constraints",
        "Constraints and ties between unknowns",
        "constrain, constrained, linear constraint, inequality, equality, tie, tied, link, linked, expr, fmincon",
        "A comparison of unknowns, linear or not, is kept true by the fit. A tie puts a formula in an unknown's place.",
        {
            "a + c <= 120": "is an inequality",
            "a*k == 30": "is an equality",
            "limits a off": "clears the constraints on a",
            "c = a/10": "ties c to a, until `free c`",
        },
    ),
    HelpSubject(
        "fix",
        "Holding an unknown",
        "fixed, fix parameter, fixed parameter, fixed value, hold, freeze, frozen, lock, vary, via, unfix, release",
        "A fixed unknown is not fitted, and has no sigma. For a value that is known only roughly, see `help priors`.",
        {
            "fix c=10": "holds c at 10",
            "free c": "fits it again",
            "adopt c": "takes its fitted value as its start",
            "fix c": "holds it at its start",
        },
    ),
    HelpSubject(
        "priors",
        "What is known beforehand",
        "Bayes, Bayesian, penalty, regularisation, regularization, ridge, soft constraint, restraint",
        "A prior counts as one more measurement, of the unknown itself.",
        {"k=0.3 ksig=0.02": "says that k was 0.3, with a sigma of 0.02", "ksig=NONE": "clears the prior"},
    ),
    HelpSubject(
        "each",
        "Groups, and global fits",
        "groups, grouped, grouping, group by, by, global, global fit, global fitting, global analysis, share, shared, "
        "shared parameter, common parameter, local parameter, simultaneous, simultaneous fit, joint fit, factor, "
        "categorical, multiple datasets, multiple curves, multiple files, multi-branch, nlsList",
        "A column's values divide the records into groups, which are fitted together. They share every unknown that "
        "`each` does not name. For a separate fit of each group, see `help batch`.",
        {
            "each a, k by state": "gives each value of state its own a and k",
            "share k": "gives all the groups one k again",
            "data run1.csv run2.csv": "fits several files at once",
            "each a by file": "gives each file its own a",
        },
    ),
    HelpSubject(
        "derived",
        "Quantities derived from the unknowns",
        "derived quantity, derived parameter, derived value, propagation, error propagation, propagate, delta method, "
        "half-life, ratio",
        "A formula of the unknowns is reported with its sigma, which allows for their correlations.",
        {"LOG(2)/k": "reports its value", "tau = 1/k": "reports it under a name", "derive off": "clears the unnamed"},
    ),
]
_DATA = [
    HelpSubject(
        "files",
        "Reading data",
        "load, import, read, csv, excel, xlsx, read.csv, readtable, loadtxt, data file, dataset, header, separator",
        "The format, the header and the delimiter are detected. To overrule them, see `help SKIP`, `help DELIMITER`, "
        "`help DECIMAL` and `help SHEET`.",
        {
            "data run1.csv": "fits the model to another file",
            "show": "shows how it was read",
            "reload": "reads it again",
        },
    ),
    HelpSubject(
        "column",
        "Columns, and new ones",
        "new column, add column, computed column, calculated column, set column values, mutate, using, convert, units, "
        "normalise, normalize, rescale",
        "A formula names a column by its heading, without the unit. A new column can be used wherever one of the "
        "file's can, and the file is not changed.",
        {
            "show": "lists the columns",
            "column u = x/60": "makes a new column",
            "y = a*exp(-k*u) + c": "uses it",
            "column y = y/100": "replaces a column",
        },
    ),
    HelpSubject(
        "dates",
        "Dates and times",
        "datetime, timestamp, time of day, calendar, time series",
        "A column of dates or times is read as numbers, and a date may stand for a number beside it. `help DATES` and "
        "`help TIMEUNIT` say how they are read.",
        {
            "y = a*exp(-k*day) + c": "fits against the column of dates named day",
            "where day < 2023-05-21": "fits the records before a date",
            "predict 2023-06-01": "reports the curve at a date",
        },
    ),
    HelpSubject(
        "subset",
        "Fitting some of the records",
        "range, fit range, data range, x range, window, region of interest, roi, filter, select, selection, where, "
        "exclude, excluded, exclusion, exclude points, mask, ignore, drop, delete, remove points, missing, nan",
        "Records with a missing value are always left out. To look at a range and still fit it all, see `help axes`.",
        {
            "where x > 1 AND x < 8": "fits only this range",
            'where state == "treated"': "fits only these records, in its place",
            "WHERE=NONE": "clears the condition",
            "omit 3, 7-9": "leaves out records by their numbers",
            "omit x 2..3": "leaves out a range",
            "keep all": "puts back what `omit` left out",
        },
    ),
    HelpSubject(
        "weights",
        "Weights and error bars",
        "weighting, weighted, weighted fit, weighted least squares, wls, error bars, y errors, yerr, sigma, "
        "data errors, measurement error, relative error, instrumental, heteroscedastic, "
        "absolute sigma, scale_covar, errorscaling",
        "Give each Y its sigma, or error bar, and its weight is 1/sigma^2. With none, all count equally. See also "
        "`help x errors` and `help poisson`.",
        {
            "SIGY=S": "makes the sigma SQRT(Y), so the weight is 1/Y",
            "SIGY=F CY=0.05": "makes it 5% of Y, so the weight goes as 1/Y^2",
            "SYCOL=err": "takes it from the column err",
            "SIGMAS=ABSOLUTE": "trusts its size, and does not scale by the scatter",
        },
    ),
    HelpSubject(
        "x errors",
        "Errors in X",
        "xerr, x error bars, xy errors, odr, orthogonal, orthogonal distance, total least squares, tls, Deming, York, "
        "errors in variables",
        "Give the sigmas of Y too, since the fit weighs the two against each other.",
        {
            "SXCOL=xerr SYCOL=err": "takes both sigmas from columns",
            "XERRORS=ODR": "adjusts each X too, by orthogonal distance regression",
        },
    ),
    HelpSubject(
        "poisson",
        "Counts",
        "counts, counting, count data, likelihood, maximum likelihood, mle, glm, shot noise, Cash",
        "Weights from the counts themselves bias a fit where the counts are small, and the likelihood does not.",
        {"NOISE=POISSON": "fits by maximum likelihood", "NOISE=NONE": "goes back to least squares"},
    ),
    HelpSubject(
        "outliers",
        "Outliers, and robust fits",
        "robust, robust fit, robust regression, Huber, Cauchy, soft_l1, f_scale, bisquare, Tukey, LAR, nlrob, "
        "bad points, spikes, leverage, Cook's distance",
        "No record is left out unless you say so. A robust loss gives far points less pull; `help LOSS` lists them.",
        {
            "worst": "goes to the largest residual",
            "omit 5": "leaves out record 5",
            "LOSS=HUBER LOSS_SCALE=2": "softens residuals beyond 2 sigmas of Y",
            "INFLUENCE=Y": "reports how hard each record pulls",
        },
    ),
]
_RESULTS = [
    HelpSubject(
        "results",
        "Seeing the result",
        "summary, output, print, coefficients, coef, coeffvalues, estimates, params, popt, fit report, "
        "precision, decimals, significant figures, significant digits",
        "`help terms` explains the words of a result.",
        {
            "table": "shows the unknowns, with their sigmas",
            "digits on": "shows all their digits",
            "report": "shows the full report",
        },
    ),
    HelpSubject(
        "intervals",
        "Standard errors and confidence intervals",
        "confidence, confidence interval, confidence limits, confidence bounds, confidence level, ci, confint, "
        "conf_interval, nlparci, uncertainty, errors, standard error, std error, stderr, se, standard deviation, sd, "
        "parameter errors, profile likelihood, resampling, Monte Carlo",
        "The sigma beside each value is its standard error. For the errors of the data, see `help weights`, and for "
        "those of the curve, `help predictions`.",
        {
            "CONFIDENCE=95": "gives intervals from the sigmas",
            "profile": "finds them by refitting, so they can be lopsided",
            "bootstrap 200": "finds them from resampled data",
        },
    ),
    HelpSubject(
        "correlations",
        "How the unknowns trade off",
        "correlated, correlation matrix, covariance, covariance matrix, cov, covar, vcov, pcov, dependency, "
        "identifiability, contour, confidence region",
        "The covariance of two unknowns is their correlation times their two sigmas.",
        {"CORRELATION=Y": "reports each pair's correlation", "chart region a k": "draws a joint confidence region"},
    ),
    HelpSubject(
        "predictions",
        "The curve at new X, and its bands",
        "evaluate, eval, feval, polyval, interpolate, interpolation, extrapolate, extrapolation, fitted values, "
        "confidence band, prediction band, prediction interval, predint, calibration, standard curve, find x, find y",
        "Each comes with its uncertainty.",
        {
            "predict 1.5, 2": "reports the curve at these X",
            "inverse 50": "reports the X at which it reaches this Y",
            "band on": "draws the confidence band",
            "BANDS=Y": "lists both bands at each record",
        },
    ),
    HelpSubject(
        "goodness",
        "Goodness of fit",
        "goodness of fit, gof, fit quality, fit statistics, statistics, chi-square, chi-squared, chi2, chisq, chisqr, "
        "reduced chi-square, reduced chi-squared, redchi, r squared, r square, r2, adjusted r squared, rmse, sse, "
        "ssr, rss, wssr, lack of fit",
        "S is chi-square, and S/(N-P) the reduced chi-square, which is near 1 only if the sigmas of Y are given and "
        "right. VR is 100 times R-squared. `help residuals` has better tests of the curve's shape.",
        {"log": "shows these statistics", "REPLICATES=Y": "tests for lack of fit, where X is repeated"},
    ),
    HelpSubject(
        "comparison",
        "Comparing models",
        "compare, compare models, compare fits, model comparison, model selection, best model, AIC, AICc, BIC, Akaike, "
        "anova, F test, nested, p value, significance",
        "Fit one model and then the other, to the same records. The lower AICc is the better, and nested models get an "
        "F test too.",
        {
            "+ b*x": "makes a second fit",
            "compare": "sets it beside the one before",
            "history": "lists the fits, with their numbers",
            "back 1": "goes back to the first",
        },
    ),
    HelpSubject(
        "residuals",
        "Looking at the residuals",
        "resid, residual plot, plot residuals, diagnostics, qq, qq plot, qqnorm, normality, histogram",
        "The residuals of a good fit show no pattern.",
        {
            "chart residuals": "draws them",
            "against ycalc": "puts the fitted Y on the X axis",
            "chart normal": "draws their quantiles against the normal's",
            "records": "lists them",
        },
    ),
    HelpSubject(
        "plots",
        "Charts",
        "plotting, replot, graph, figure, draw, visualise, visualize, matplotlib, ggplot, overlay",
        "`help chart` lists the kinds, and `help axes` says how to scale and zoom them.",
        {
            "chart": "draws the data and the fit",
            "ghost on": "adds the curve of the fit before",
            "export chart fit.svg": "writes it as a picture: SVG, PNG or PDF",
        },
    ),
    HelpSubject(
        "axes",
        "The axes of a chart",
        "axis, log axis, log axes, log scale, log plot, logarithmic, logarithmic axis, semilog, semilogx, semilogy, "
        "log-log, logx, logy, xlim, xscale, yscale, axis limits, plot range",
        "These change the chart, and not the fit: for that, see `help transforms` and `help subset`.",
        {
            "scale logy": "makes Y logarithmic; logx does X, and log both",
            "scale linear": "makes both linear",
            "zoom 2..5": "shows a range of X",
            "zoom all": "shows all of it",
        },
    ),
    HelpSubject(
        "saving",
        "Saving and exporting",
        "save, save results, save plot, store, savefig, saveas, ggsave, write.csv, png, svg, pdf, html, image",
        "`open FILE` brings back a session or a .PAR file.",
        {
            "save work.session": "keeps the session, with every fit",
            "write model.par": "keeps this fit's definition",
            "export unknowns fit.csv": "writes the values and their sigmas",
            "export points curve.csv": "writes the curve and the residuals",
            "export report fit.html": "writes a page with the result and the chart",
        },
    ),
    HelpSubject(
        "convergence",
        "The solver, and fits that go wrong",
        "converge, not converging, diverge, singular gradient, bad fit, local minimum, local minima, global minimum, "
        "multistart, solver, algorithm, optimiser, optimizer, Levenberg-Marquardt, Nelder-Mead, iterations, "
        "max iterations, maxiter, maxfev, tolerance, tol, ftol, xtol",
        "A warning ends with a line to try, which `try` puts at the prompt. Most bad fits need better starts: see "
        "`help starts`. `help METHOD` lists the methods.",
        {
            "SEARCH=Y": "restarts from other starts, for a lower minimum",
            "NUMITMAX=200": "allows more iterations",
            "METHOD=MARQUARDT EPS=1e-8": "chooses a method, and its tolerance",
        },
    ),
]
SECTIONS = {"Models": _MODELS, "Unknowns": _UNKNOWNS, "Data and its errors": _DATA, "Results": _RESULTS}
SUBJECTS = [subject for subjects in SECTIONS.values() for subject in subjects]
