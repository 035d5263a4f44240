"""`make verdicts`: how often the verdict warns of simulated fits that are right, and of ones that are wrong.

Each case is a function of a random generator that gives a fit. Errors are normal, with a sigma of 0.1, unless the
case says otherwise.
"""

from functools import partial

import numpy as np

import regfit
from tests.bench import markdown

TRIALS = 300
SIGMA = 0.1
LINE = "y = a + b*x"


def span(count):
    return np.linspace(0, 10, count)


def decay(x):
    return 5 * np.exp(-0.5 * x) + 1


def fit_decay(x, y, **keywords):
    return regfit.fit("y = a*exp(-k*x) + c", {"x": x, "y": y}, {"k": 0.5}, **keywords)


def plain_decay(generator, x):
    return fit_decay(x, generator.normal(decay(x), SIGMA))


def low_counts(generator):
    x = span(60)
    return fit_decay(x, generator.poisson(4 * decay(x)), noise="POISSON")


def plane(generator, bend):
    x, z = generator.uniform(0, 10, (2, 80))
    y = generator.normal(x + z + bend * z**2, SIGMA)
    return regfit.fit("y = a + b*x + c*z", {"x": x, "z": z, "y": y})


def two_groups(generator, second_slope):
    x, group = np.tile(span(25), 2), np.repeat([1, 2], 25)
    y = generator.normal(group + np.where(group == 1, 1, second_slope) * x, SIGMA)
    return regfit.fit(LINE, {"x": x, "group": group, "y": y}, each={"a": "group"})


def two_responses(generator):
    x = span(30)
    u, v = generator.normal([decay(x) - 1, 6 - decay(x)], SIGMA)
    return regfit.fit("u = a*exp(-k*x); v = a*(1 - exp(-k*x))", {"x": x, "u": u, "v": v}, {"k": 0.5})


def bent_line(generator, depth):
    """The bend's middle lies `depth` sigmas below the chord between its ends."""
    x = span(40)
    y = generator.normal(x + depth * SIGMA * ((x - 5) / 5) ** 2, SIGMA)
    return regfit.fit(LINE, {"x": x, "y": y})


def outlier(generator, size):
    x = span(40)
    y = generator.normal(decay(x), SIGMA)
    y[generator.integers(len(x))] += size * SIGMA
    return fit_decay(x, y)


def drift(generator, size):
    x = generator.permutation(span(60))
    return fit_decay(x, generator.normal(decay(x) + np.linspace(0, size * SIGMA, len(x)), SIGMA))


def missed_peak(generator, height):
    x = span(500)
    peak = height * SIGMA * np.exp(-0.5 * ((x - 6) / 0.1) ** 2)
    return fit_decay(x, generator.normal(decay(x) + peak, SIGMA))


def growing_scatter(generator, count):
    x = span(count)
    return fit_decay(x, generator.normal(decay(x), 0.03 * decay(x)))


RIGHT = {
    "A decay of 8 records": partial(plain_decay, x=span(8)),
    "A decay of 40 records": partial(plain_decay, x=span(40)),
    "A decay of 2,000 records": partial(plain_decay, x=span(2000)),
    "A decay with 4 replicates at each of 8 X": partial(plain_decay, x=np.repeat(span(8), 4)),
    "A decay of 60 low counts, with `NOISE='POISSON'`": low_counts,
    "A plane in two X, of 80 records": partial(plane, bend=0),
    "Two groups of 25 records that share a slope": partial(two_groups, second_slope=1),
    "Two responses of 30 records that share their unknowns": two_responses,
}
# Each fault has a slight form and a gross one.
WRONG = {
    "A line through 40 records that bend by 2 or 6 sigmas": [partial(bent_line, depth=each) for each in (2, 6)],
    "One record in 40 that is off by 4 or 10 sigmas": [partial(outlier, size=each) for each in (4, 10)],
    "A drift of 2 or 6 sigmas over 60 records": [partial(drift, size=each) for each in (2, 6)],
    "A narrow peak of 2 or 5 sigmas in 500 records": [partial(missed_peak, height=each) for each in (2, 5)],
    "Errors of 3% taken as equal, in 30 or 150 records": [partial(growing_scatter, count=each) for each in (30, 150)],
    "One slope for two groups that differ by 2% or 10%": [
        partial(two_groups, second_slope=each) for each in (1.02, 1.1)
    ],
}


def share_warned(name, case):
    generator = np.random.default_rng(list(name.encode()))
    return sum(bool(case(generator).warnings) for _ in range(TRIALS)) / TRIALS


def main():
    markdown.heading("Right fit", f"Warned of, in {TRIALS} trials")
    shares = []
    for name, case in RIGHT.items():
        shares.append(share_warned(name, case))
        markdown.row(name, f"{shares[-1]:.1%}")
    markdown.row(f"All {TRIALS * len(RIGHT):,} fits", f"{np.mean(shares):.1%}")
    print()
    markdown.heading("Wrong fit", "Warned of, in the first case", "In the second")
    for name, cases in WRONG.items():
        markdown.row(name, *(f"{share_warned(name, case):.0%}" for case in cases))


if __name__ == "__main__":
    main()
