"""Findings that turn up while a statistic that was asked for is worked out."""

from typing import NamedTuple


class LowerAlongAxis(NamedTuple):
    axis: int
    values: list[float]
    s: float


class LowerAlongProfile(NamedTuple):
    unknown: int
    value: float
    s: float


class FailedRefits(NamedTuple):
    failed: int
    wanted: int
