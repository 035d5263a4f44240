"""How to say here what a refused line says in R, MATLAB, gnuplot, scipy or lmfit.

These only word a refusal. None of them gives a line a meaning, which is the classifier's alone to do.
"""

import re
from collections.abc import Sequence

from regfit.formula.parser import NAME
from regfit.frontends.typed.equations import OWN
from regfit.frontends.typed.statements import Meaning, Names, TypedStatement
from regfit.par.keywords import SPELLINGS
from regfit.par.settings import own_key
from regfit.support.errors import InputError
from regtui.commands.subjects import SUBJECTS
from regtui.commands.word_search import phrase_key

# As in gnuplot's files of starts.
_FIXED_BY_COMMENT = re.compile(r"#\s*FIXED\s*$", re.MULTILINE)
_OPENING_WORDS = 3
_EXAMPLES_SHOWN = 2
# One line often does two things, as a call that gives both a start and limits does.
_MOST_ADVICE = 2
# What marks such a line, and the advice. {k} is an unknown, {y} the Y and {x} the X of the fit in hand.
_ADVICE = [
    (
        r"^fit\s.*\b(via|using)\b",
        "Type the function itself, as in {y} = a + b*{x}. Every name that is not a column is fitted.",
    ),
    (
        r"\b(nls|nlsLM|nlme|lm|glm|drm|curve_fit|least_squares|lsqcurvefit|lsqnonlin|nlinfit|fitnlm|fittype|minimize)\(",
        "Type the formula itself, as in {y} = a + b*{x}, and then any starts, as in a=1 b=2.",
    ),
    (r"\bpolyfit\(|\bpoly[1-9(]", "Type the library's name, as in: polynomial 2"),
    (r"Model\(|\bSS[a-z]+\(|\b(exp|gauss)[1-9]'", "Type a library name, as in gaussian + line. `model` lists them."),
    (r"\bvary\s*=|^via\b|\bfixed\b|^hold\s(?!on|off)", "To hold an unknown: fix {k}=2. To fit it again: free {k}"),
    (r"\bexpr\s*=", "To tie an unknown to others, give it a formula, as in b = 2*{k}"),
    (
        r"\b(bounds|lower|upper|lb|ub)\s*(=|<-)|[.(,]\s*(min|max)\s*=",
        "Write a limit as a comparison, as in {k} > 0 or 0 <= {k} <= 5.",
    ),
    (
        r"\b(p0|x0|b0|beta0|start|startpoint|init|guess)\s*(=|<-)\s*(list|c|dict)?\s*[(\[{]|\.(add|set|value)\b|make_params",
        "Give each start by name, as in {k}=0.5, several to a line.",
    ),
    (
        r"absolute_sigma|scale_covar|errorscaling",
        "SIGMAS='ABSOLUTE' trusts the data's sigmas, and SIGMAS='SCALED' does not.",
    ),
    (
        r"^(weights?|sigmas?|yerr(ors?)?|errors?)\b|\by(err(or)?s?)\b|\.weights\b|^w\s*(=|<-)\s*1\s*\.?/",
        "SYCOL=name takes the sigmas of Y from a column. SIGY='S' weights by 1/Y, and SIGY='F' by 1/Y^2.",
    ),
    (
        r"^(max_?iter\w*|maxfev|max_nfev|fit_maxiter|set fit maxiter|nls\.control|control)\b",
        "The keyword is NUMITMAX=100.",
    ),
    (
        r"^([fxg]?tol|tolfun|tolx|fit_limit|set fit limit)\b",
        "The keyword is EPS=1e-6. METHOD='AUTO' goes to full precision.",
    ),
    (r"\b(robust|f_scale|bisquare)\b", "For a robust fit: LOSS='HUBER' LOSS_SCALE=2"),
    (
        r"^(set\s+[xt]range|xlim)\b|^(fit|plot)?\s*\[[^\]]*:",
        "To fit a range: WHERE='{x} > 0 AND {x} < 10'. To look at one: zoom 0..10",
    ),
    (
        r"^(subset|exclude|filter)\b|\w\[[^\]]*[<>=]|^(\w+)\s*(=|<-)\s*\2\s*[\[(]|\.(query|drop)\(|^every\b",
        "To choose records: WHERE='{x} > 0'. To leave some out: omit 3, 7-9",
    ),
    (r"^((un)?set\s+log|semilog|loglog|[xy]scale)", "For a logarithmic axis: scale logy, scale logx or scale linear"),
    (
        r"^(plot|replot|splot|plt\.|lines\(|\w+\.plot)",
        "`chart` draws the data and the fit, and `chart residuals` the residuals.",
    ),
    (r"^(resid|residuals)\b|\.residual", "`chart residuals` draws them, and `records` lists them."),
    (r"^(summary|fit_report|report_fit)\b|fit_report", "`report` shows the whole result."),
    (
        r"^(coef|coefficients|coeffvalues|params|popt|disp)\b|^print\b|^show\s+var|pretty_print",
        "`table` shows the unknowns, and a formula of them, such as 1/{k}, reports its value.",
    ),
    (
        r"\b(confint|conf_interval|nlparci|confint2)\b|^ci\b",
        "CONFIDENCE=95 gives intervals, and `profile` lopsided ones.",
    ),
    (r"^(vcov|cov|covar|covariance|pcov|cor|corr)\b", "`correlation` shows the correlations, and `table` the sigmas."),
    (r"^(anova|aic|bic)\b", "`compare` sets this fit beside the one before, with AICc and an F test."),
    (r"^(predict|feval|polyval|predint)\s*\(|\.eval\(", "For the curve at some X: predict 1.5, 2"),
    (r"^update\s*\(", "Type the new formula, or `+ b*{x}` to add a term to this one."),
    (r"^(load|import)\s|\b(read[._](csv|table)|readtable|readmatrix|loadtxt|csvread)\b", "To read a file: data FILE"),
    (r"^(head|str|names|ls|whos?|stats)\b", "`show` lists the columns and the first records."),
    (
        r"^(write[._]csv|savefig|saveas|ggsave|set (term|output))",
        "`export unknowns fit.csv` or `export chart fit.png` writes one.",
    ),
    (
        rf"^{NAME}'+\s*(\(.*\))?\s*=|^diff\(|^d\w+d\w+\s*=",
        "Write a differential equation as d{y}/d{x} = ..., and then {y}(0) = ...",
    ),
    (r"@\(|\blambda\b.*:|\bfunction\s*\(|^def\s", "Write the formula alone, as in {y} = a + b*{x}."),
    (
        rf"\|\s*{NAME}\s*$|\b{NAME}\[{NAME}\]|^(?!each|by|batch).*\bby\s+{NAME}$",
        "For an unknown with a value in each group: each {k} by COLUMN",
    ),
    (
        r"~[\s\w+.]*$|~.*\bI\(",
        "A formula names its own coefficients, as in {y} = a + b*{x}.",
    ),
    (
        r"^(integrate|integral|trapz|quad|auc|area)\b",
        "For an area, type its formula in the unknowns, as in: INTEGRAL(EXP(-{k}*u), u, 0, 20)",
    ),
    (r"\b(mean|median|std|sd)\(", "A value is a number, as in {k}=2, and cannot be worked out from the data."),
    (r"^(solve|fzero|uniroot|brentq|fsolve|invest)\b", "For the X at which the curve reaches a value: inverse 500"),
    (r"\+/?-|±", "For a value that is known to within a sigma: {k}=0.2 {k}sig=0.01"),
    (r"=>|=<", "Write >= or <=."),
    (r"^remove\s+(constraint|limit|bound)", "`limits {k} off` clears an unknown's limits and constraints."),
    (r"^(q|q\(\)|quit\(\)|exit\(\))$", "To leave, type quit."),
]


def advice_for(line: str, names: Names) -> str:
    """The advice for a line that was refused, if it has the marks of another tool."""
    line = line.strip()
    first_word = re.split(r"\W", line)[0]
    # A word such as sigma or error marks nothing where it is the user's own name, or one of our keywords.
    is_ours = names.settings.declared(first_word) or first_word in SPELLINGS or names.is_column(first_word)
    if (grouping := re.fullmatch(rf"({NAME})\s*~\s*({NAME})", line)) and names.role_of(grouping[1]) == "unknown":
        return f"For a value in each group: each {grouping[1]} by {grouping[2]}"
    openings = [word.lower() for word in re.findall(r"(?:^|;)\s*(\w\w+)(?=\s+[^=~<\s]|\s*;|\s*$)", line)]
    if ";" in line.rstrip("; ") and any(word in names.commands for word in openings):
        return "A command needs a line of its own."
    fitting = []
    for marks, advice in _ADVICE:
        if re.search(marks, line, re.IGNORECASE) and not (is_ours and marks.startswith("^(")):
            fitting.append(advice.format(**_example_names(line, names)))
    return "\n".join(fitting[:_MOST_ADVICE])


def _example_names(line: str, names: Names) -> dict[str, str]:
    """An unknown, preferably one that the line names, and the X and Y of the fit in hand."""
    aliases = names.settings.aliases
    named = [word for word in re.findall(NAME, line) if word in aliases["unknown"]]
    first = {role: own[0] for role, own in aliases.items() if own}
    return {
        "k": named[0] if named else first.get("unknown", "k"),
        "y": first.get("dependent", "y"),
        "x": first.get("independent", "x"),
    }


def subject_of(line: str, names: Names) -> str:
    """The subject of `help` that a refused line's opening words are about, with its first lines to type."""
    opening = re.findall(NAME, line)[:_OPENING_WORDS]
    words = [word for word in opening if not (names.role_of(word) or names.is_column(word))]
    if (
        not words
        or words[0] != opening[0]
        or words[0].upper() in SPELLINGS
        or words[0].lower() in ("each", "by", "column")
    ):
        return ""  # it opens with a word of ours, and so its own error says more
    by_key = {phrase_key(word): subject for subject in SUBJECTS for word in subject.words}
    phrases = [" ".join(words[:count]) for count in range(len(words), 0, -1)] + words[1:]
    for phrase in phrases:
        if phrase.lower() not in names.commands and (subject := by_key.get(phrase_key(phrase))):
            examples = [f"`{typed}` {what}" for typed, what in subject.examples.items()][:_EXAMPLES_SHOWN]
            return f"{'; '.join(examples)}. See: help {subject.name}"
    return ""


def check_not_foreign(text: str, statements: Sequence[TypedStatement], names: Names) -> None:
    """Refuse another tool's line that has a meaning here too, but not the one that it has there."""
    first, *others = statements
    if first.meaning is Meaning.SETTING and _FIXED_BY_COMMENT.search(text):
        raise InputError("a comment does not hold an unknown")
    equation = first.equation
    if others or not equation or equation.kind != OWN or "(" in equation.tag:
        return
    # Such as sigma = err, which would name a formula that nothing uses.
    is_known = names.settings.declared(equation.name) or own_key(equation.name) in names.settings.values
    is_of_unknowns = all(names.role_of(each.text) == "unknown" for each in equation.mentions())
    if not (is_known or is_of_unknowns) and advice_for(text, names):
        raise InputError("this would only name a formula")
