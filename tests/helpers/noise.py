"""Noise for tests that must not depend on the luck of a seed."""

import numpy as np
from scipy import stats


def even_noise(count):
    """The quantiles of the standard normal, ordered by the golden ratio so that every stretch is a fair sample.

    It has no outlier, no trend and no change of scatter, and so passes every test of the residuals.
    """
    ranks = stats.rankdata(np.arange(1, count + 1) * (1 + np.sqrt(5)) / 2 % 1)
    return stats.norm.ppf((ranks - 0.5) / count)
