"""The 35 problems of Moré, Garbow and Hillstrom, "Testing unconstrained optimization software", ACM TOMS 7 (1981).

They are in the paper's order. Each takes complex arguments too, for the complex step.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander


class Problem(NamedTuple):
    residuals: Callable
    start: np.ndarray
    lowest: float
    other_minima: tuple


PROBLEMS = []


def problem(start, lowest=0, *other_minima):
    def register(residuals):
        PROBLEMS.append(Problem(residuals, np.array(start, dtype=float), lowest, other_minima))
        return residuals

    return register


def one_to(last):
    return np.arange(1, last + 1)


def published(text, unit=1):
    return np.array(text.split(), dtype=float) / unit


MESH = one_to(10) / 11
BARD = published("14 18 22 25 29 32 35 39 37 58 73 96 134 210 439", 100)
BELL = published("9 44 175 540 1295 2420 3521 3989 3521 2420 1295 540 175 44 9", 10_000)
MEYER = published("34780 28610 23650 19630 16370 13720 11540 9744 8261 7030 6005 5147 4427 3820 3307 2872")
ENZYME_U = published("40000 20000 10000 5000 2500 1670 1250 1000 833 714 625", 10_000)
ENZYME_Y = published("1957 1947 1735 1600 844 627 456 342 323 235 246", 10_000)
OSBORNE_1 = published(
    "844 908 932 936 925 908 881 850 818 784 751 718 685 658 628 603 580 558 538 522 506 490 478 467 457 448 438 431 "
    "424 420 414 411 406",
    1000,
)
OSBORNE_2 = published(
    "1366 1191 1112 1013 991 885 831 847 786 725 746 679 608 655 616 606 602 626 651 724 649 649 694 644 624 661 612 "
    "558 533 495 500 423 395 375 372 391 396 405 428 429 523 562 607 653 672 708 633 668 645 632 591 559 597 625 739 "
    "710 729 720 636 581 428 292 162 98 54",
    1000,
)


@problem([-1.2, 1])
def rosenbrock(x):
    u, v = x.reshape(-1, 2).T
    return np.column_stack([10 * (v - u * u), 1 - u]).ravel()


@problem([0.5, -2], 0, 48.9842)
def freudenstein_roth(x):
    return x[0] + np.array([np.polyval([-1, 5, -2, -13], x[1]), np.polyval([1, 1, -14, -29], x[1])])


@problem([0, 1])
def powell_badly_scaled(x):
    return np.array([1e4 * x.prod() - 1, np.exp(-x).sum() - 1.0001])


@problem([1, 1])
def brown_badly_scaled(x):
    return np.append(x, x.prod()) - [1e6, 2e-6, 2]


@problem([1, 1])
def beale(x):
    return np.array([y - x[0] * (1 - x[1] ** i) for i, y in enumerate([1.5, 2.25, 2.625], 1)])


@problem([0.3, 0.4], 124.362)
def jennrich_sampson(x):
    return 2 * (1 + one_to(10)) - np.exp(np.outer(one_to(10), x)).sum(axis=1)


@problem([-1, 0, 0])
def helical_valley(x):
    u, v, height = x
    turns = np.arctan(v / u) / (2 * np.pi) + (u.real < 0) / 2
    return np.array([10 * height - 100 * turns, 10 * np.sqrt(u * u + v * v) - 10, height])


@problem([1, 1, 1], 8.21487e-3, 17.4286)
def bard(x):
    up, down = one_to(15), one_to(15)[::-1]
    return BARD - (x[0] + up / (x[1] * down + x[2] * np.minimum(up, down)))


@problem([0.4, 1, 0], 1.12793e-8)
def gaussian(x):
    height, sharpness, centre = x
    return height * np.exp(-0.5 * sharpness * (np.linspace(3.5, -3.5, 15) - centre) ** 2) - BELL


@problem([0.02, 4000, 250], 87.9458)
def meyer(x):
    return x[0] * np.exp(x[1] / (np.arange(50, 126, 5) + x[2])) - MEYER


@problem([5, 2.5, 0.15])
def gulf(x):
    t = one_to(99) / 100
    gap = 25 + np.cbrt(50 * np.log(t)) ** 2 - x[1]
    return np.exp(-((gap * np.sign(gap.real)) ** x[2]) / x[0]) - t


@problem([0, 10, 20])
def box(x):
    return np.exp(-np.outer(one_to(10) / 10, [x[0], x[1], 1, 10])) @ [1, -1, -x[2], x[2]]


@problem([3, -1, 0, 1])
def powell_singular(x):
    p, q, r, s = x.reshape(-1, 4).T
    return np.column_stack([p + 10 * q, 5**0.5 * (r - s), (q - 2 * r) ** 2, 10**0.5 * (p - s) ** 2]).ravel()


@problem([-3, -1, -3, -1])
def wood(x):
    p, q, r, s = x
    return np.sqrt([100, 1, 90, 1, 10, 0.1]) * [q - p * p, 1 - p, s - r * r, 1 - r, q + s - 2, q - s]


@problem([0.25, 0.39, 0.415, 0.39], 3.07505e-4, 1.02734e-3)
def kowalik_osborne(x):
    return ENZYME_Y - x[0] * np.polyval([1, x[1], 0], ENZYME_U) / np.polyval([1, x[2], x[3]], ENZYME_U)


@problem([25, 5, -5, -1], 85822.2)
def brown_dennis(x):
    t = 0.2 * one_to(20)
    first, second = x[0] + x[1] * t - np.exp(t), x[2] + x[3] * np.sin(t) - np.cos(t)
    return first * first + second * second


@problem([0.5, 1.5, -1, 0.01, 0.02], 5.46489e-5)
def osborne_1(x):
    return OSBORNE_1 - (x[0] + np.exp(-np.outer(np.arange(0, 321, 10), x[3:])) @ x[1:3])


@problem([1, 2, 1, 1, 1, 1], 0, 5.65565e-3)
def biggs_exp6(x):
    return np.exp(-np.outer(one_to(13) / 10, [x[0], x[1], x[4], 1, 10, 4])) @ [x[2], -x[3], x[5], -1, 5, -3]


@problem([1.3, 0.65, 0.65, 0.7, 0.6, 3, 5, 7, 2, 4.5, 5.5], 4.01377e-2)
def osborne_2(x):
    t = np.linspace(0, 6.4, 65)
    return OSBORNE_2 - (x[0] * np.exp(-x[4] * t) + np.exp(-x[5:8] * (t[:, None] - x[8:]) ** 2) @ x[1:4])


@problem(np.zeros(9), 1.39976e-6)
def watson(x):
    powers = np.vander(one_to(29) / 29, 9, increasing=True)
    return np.append(powers[:, :-1] @ (one_to(8) * x[1:]) - (powers @ x) ** 2 - 1, [x[0], x[1] - x[0] ** 2 - 1])


problem(np.tile([-1.2, 1], 5))(rosenbrock)
problem(np.tile([3, -1, 0, 1], 3))(powell_singular)


@problem(one_to(10), 7.08765e-5)
def penalty_1(x):
    return np.append(1e-5**0.5 * (x - 1), np.sum(x * x) - 0.25)


@problem(np.full(10, 0.5), 2.93660e-4)
def penalty_2(x):
    grown = np.exp(x / 10)
    pairs = np.convolve(grown - np.exp(one_to(10) / 10), [1, 1], "valid")
    small = 1e-5**0.5 * np.append(pairs, grown[1:] - np.exp(-0.1))
    return np.hstack([x[0] - 0.2, small, np.sum((11 - one_to(10)) * x * x) - 1])


@problem(1 - one_to(10) / 10)
def variably_dimensioned(x):
    return np.append(x - 1, np.sum(one_to(10) * (x - 1)) ** one_to(2))


@problem(np.full(10, 0.1))
def trigonometric(x):
    versine = 1 - np.cos(x)
    return versine.sum() + one_to(10) * versine - np.sin(x)


@problem(np.full(10, 0.5), 0, 1)
def brown_almost_linear(x):
    return np.append(x[:9] + (x.sum() - 11), np.prod(x) - 1)


@problem(MESH * (MESH - 1))
def boundary_value(x):
    return np.convolve(x, [-1, 2, -1], "same") + (x + MESH + 1) ** 3 / (2 * 11**2)


@problem(MESH * (MESH - 1))
def integral_equation(x):
    cubes = (x + MESH + 1) ** 3
    left, right = np.cumsum(MESH * cubes), np.cumsum((1 - MESH) * cubes)
    return x + ((1 - MESH) * left + MESH * (right[-1] - right)) / 22


@problem(-np.ones(10))
def broyden_tridiagonal(x):
    return np.convolve(x, [-2, 3, -1], "same") - 2 * x * x + 1


@problem(-np.ones(10))
def broyden_banded(x):
    neighbours = np.tri(10, k=1) - np.tri(10, k=-6) - np.eye(10)
    return 5 * x**3 + 2 * x + 1 - neighbours @ (x + x * x)


@problem(np.ones(10), 10)
def linear_full_rank(x):
    return (np.eye(20, 10) - 0.1) @ x - 1


@problem(np.ones(10), 380 / 82)
def linear_rank_1(x):
    return np.outer(one_to(20), one_to(10)) @ x - 1


@problem(np.ones(10), 454 / 74)
def linear_rank_1_with_zeros(x):
    return np.outer([0, *range(1, 19), 0], [0, *range(2, 10), 0]) @ x - 1


@problem(one_to(8) / 9, 3.51687e-3)
def chebyquad(x):
    integrals = [0 if degree % 2 else 1 / (1 - degree**2) for degree in range(1, 9)]
    return chebvander(2 * x - 1, 8)[:, 1:].mean(axis=0) - integrals
