"""The checks that every fit is put to, in the order in which their findings are listed."""

from regfit.diagnostics import (
    adequacy,
    approximation,
    by_products,
    ending,
    identifiability,
    inputs,
    limits,
    precision,
    runaway,
    scatter,
)
from regfit.inference.responses import Response
from regfit.inference.solution import Solution

Finding = (
    runaway.Runaway
    | ending.Unfinished
    | ending.UndefinedStart
    | ending.Corner
    | ending.NoMinimum
    | identifiability.Inert
    | identifiability.Collinear
    | identifiability.NoFreedom
    | inputs.LooksLogged
    | limits.AtLimit
    | precision.StoppedShort
    | precision.Vague
    | precision.IllConditioned
    | adequacy.NoBetterThanConstant
    | adequacy.TooFewRuns
    | adequacy.MissesReplicates
    | scatter.LossScaleTooSmall
    | scatter.ScatterUnlikeSigmas
    | approximation.ExactDiffers
    | by_products.Outliers
    | by_products.LowerAlongAxis
    | by_products.LowerAlongProfile
    | by_products.FailedRefits
)


def judge(solution: Solution, responses: list[Response]) -> list[Finding]:
    return [
        *inputs.check(solution),
        *runaway.check(solution),
        *ending.check(solution),
        *identifiability.check(solution),
        *limits.check(solution),
        *precision.check(solution),
        *adequacy.check(solution, responses),
        *scatter.check(solution),
        *approximation.check(solution),
    ]
