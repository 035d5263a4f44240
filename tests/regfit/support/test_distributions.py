import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from regfit.inference.runs import lower_limit, runs_test
from regfit.support.distributions import log_f_tail, two_sided_t


@pytest.mark.parametrize("level", [0.01, 0.5, 0.6827, 0.95, 0.99, 0.999999])
def test_two_sided_t(level):
    for dof in (1, 2, 3, 4, 7, 30, 333, 2000, 2001, 10**6, math.inf):
        assert two_sided_t(level, dof) == pytest.approx(stats.t.isf((1 - level) / 2, dof), rel=1e-7)


def test_no_degrees_of_freedom_give_no_t():
    assert math.isnan(two_sided_t(0.95, 0))


@pytest.mark.parametrize(("above", "below"), [(1, 9), (2, 12), (5, 5), (4, 9), (8, 7)])
def test_runs_limit_against_every_arrangement(above, below):
    total, counts = above + below, []
    for places in itertools.combinations(range(total), above):
        counts.append(len(list(itertools.groupby(k in places for k in range(total)))))
    rare = [r for r in range(total) if 40 * sum(count <= r for count in counts) <= len(counts)]
    assert lower_limit(above, below) == max(rare)


@pytest.mark.parametrize(("above", "below"), [(20, 20), (3, 400), (150, 90), (700, 800)])
def test_runs_limit_against_exact_fractions(above, below):
    def ways(runs):
        more, fewer = (runs + 1) // 2 - 1, runs // 2 - 1
        return sum(math.comb(above - 1, i) * math.comb(below - 1, j) for i, j in ((more, fewer), (fewer, more)))

    limit, total = lower_limit(above, below), math.comb(above + below, above)
    tail = sum(map(ways, range(2, limit + 1)))
    assert Fraction(tail, total) <= Fraction(1, 40) < Fraction(tail + ways(limit + 1), total)


def test_runs_limit_of_a_million_follows_the_normal():
    assert lower_limit(500_000, 500_000) == pytest.approx(500_000.5 - 1.96 * 500, abs=1)


def test_zero_residuals_do_not_break_a_run():
    assert runs_test(np.array([1.0, 0, 2, -1, 0, -3, 4])).runs == 3


@pytest.mark.parametrize("dofs", [(1, 1), (1, 7.3), (16, 40), (2.5, 900), (1, 1e6), (5000, 10_000)])
@pytest.mark.parametrize("f", [1e-3, 0.7, 1.1, 4, 60])
def test_the_f_tail_agrees_with_scipy(f, dofs):
    assert math.exp(log_f_tail(f, *dofs)) == pytest.approx(stats.f.sf(f, *dofs), rel=1e-7, abs=1e-300)
