"""A column -> its distinct labels in order of first appearance, and each row's position among them."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from regfit.support.arrays import Floats, Ints

Grouping = tuple[list[str], Ints]

# Each row's words are hashed to one key. The multiplier is 2^64 over the golden ratio.
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def distinct(words: NDArray[np.uint64]) -> tuple[Ints, Ints]:
    """Where each distinct row of a matrix first appears, in order; and each row's position among those."""
    keys = words[:, 0]
    for word in words.T[1:]:
        keys = (keys ^ (keys >> np.uint64(29))) * _MIXER + word
    firsts, index = _distinct_keys(keys)
    if words.shape[1] > 1 and not np.array_equal(words[firsts].take(index, axis=0), words):  # two rows share a key
        return _distinct_keys(np.unique(words, axis=0, return_inverse=True)[1].ravel().astype(np.uint64))
    return firsts, index


def _distinct_keys(keys: NDArray[np.uint64]) -> tuple[Ints, Ints]:
    # A group's records mostly follow each other, so only the first of each run is looked up.
    begins = np.ones(len(keys), dtype=bool)
    begins[1:] = keys[1:] != keys[:-1]
    runs = np.flatnonzero(begins)
    known, which = np.unique(keys[runs], return_inverse=True)
    firsts = np.full(len(known), len(keys))
    np.minimum.at(firsts, which, runs)
    order = np.argsort(firsts)
    return firsts[order], np.repeat(np.argsort(order)[which], np.diff(runs, append=len(keys)))


def labels_of(values: Floats) -> list[str]:
    return ["" if math.isnan(value) else repr(value).removesuffix(".0") for value in values.tolist()]


def group_numbers(values: Floats) -> Grouping:
    values = np.where(np.isnan(values), math.nan, values).astype(np.float64, copy=False)  # NaN has many bit patterns
    firsts, index = distinct(values.view(np.uint64)[:, None])
    return labels_of(values[firsts]), index


def group_texts(cells: Sequence[str]) -> Grouping:
    order = {label: number for number, label in enumerate(dict.fromkeys(cells))}
    return list(map(str, order)), np.fromiter(map(order.__getitem__, cells), np.intp, len(cells))
