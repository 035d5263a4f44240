"""A fit of many groups, cut down for the screen: what is shared, the first few groups, and the spread of all."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from regfit.fitting.analysis import Analysis
from regfit.problem import FEW_GROUPS, FEW_UNKNOWNS, Problem
from regfit.report.estimates import Estimate, estimates
from regfit.report.numbers import brief, paragraph, table
from regfit.support.errors import counted, listing

if TYPE_CHECKING:
    from regfit.inference.components import Described
    from regfit.inference.derived import Derived

T = TypeVar("T")
GROUPS_SHOWN = 3
WHERE_ALL_ARE = "All are in the .OUT file of `regtui run`, in --json and in `export unknowns FILE.csv`."


def split_name(name: str) -> tuple[str, str]:
    """An unknown's own name, and its group."""
    own, _, group = name.partition("[")
    return own, group[:-1]


def are_of_many_groups(names: Sequence[str]) -> bool:
    """As `Problem.has_many_groups`, for a fit of which only the names are kept."""
    if len(names) <= FEW_UNKNOWNS:
        return False
    groups_of_each = Counter(split_name(name)[0] for name in names)
    return max(groups_of_each.values()) > FEW_GROUPS


def split_formula(analysis: Analysis, quantity: Derived) -> tuple[str, str]:
    """A derived quantity's formula, which may have brackets of its own, and its group."""
    for asked in analysis.spec.statistics.derive:
        opening = f"{asked.text} ["
        if quantity.formula.startswith(opening):
            return asked.text, quantity.formula[len(opening) : -1]
    return quantity.formula, ""


def shared_first(items: Iterable[T], split: Callable[[T], tuple[object, str]], every_group: bool = False) -> list[T]:
    """Those with no group, and then the first of each kind that has groups. `split` gives the kind and the group."""
    shared, grouped = [], []
    seen = Counter[object]()
    for item in items:
        kind, group = split(item)
        seen[kind] += 1
        if not group:
            shared.append(item)
        elif every_group or seen[kind] <= GROUPS_SHOWN:
            grouped.append(item)
    return shared + grouped


def listed_estimates(analysis: Analysis, every_group: bool) -> list[Estimate]:
    if not analysis.problem.has_many_groups:
        return estimates(analysis.solution)
    rows = estimates(analysis.solution, None if every_group else GROUPS_SHOWN)
    return shared_first(rows, lambda row: split_name(row.unknown.name), every_group)


def listed_quantities(analysis: Analysis, every_group: bool) -> list[Derived]:
    if not analysis.problem.has_many_groups:
        return analysis.quantities
    return shared_first(analysis.quantities, lambda each: split_formula(analysis, each), every_group)


def listed_peaks(analysis: Analysis, every_group: bool) -> list[Described]:
    peaks = [each for each in analysis.components if each.figures]
    if not analysis.problem.has_many_groups:
        return peaks
    return shared_first(peaks, lambda each: (each.component.name, each.group), every_group)


def logged_slots(problem: Problem) -> Sequence[int]:
    """The free unknowns that the iteration log has columns for."""
    if not problem.has_many_groups:
        return range(len(problem.names))
    return [slots[0] for slots in problem.model.slots.values() if len(slots) == 1]


def starting_slots(problem: Problem, values: Sequence[float]) -> list[int]:
    """The slot whose value is to start each unknown. Groups share a start: the first's, or of many, the median."""
    families = problem.model.slots.values()
    if not problem.has_many_groups:
        return [slots[0] for slots in families]
    return [sorted(slots, key=values.__getitem__)[len(slots) // 2] for slots in families]


def named_by_group(problem: Problem, which: Iterable[int]) -> str:
    """Free unknowns as a phrase, with a count of the groups in place of a long list."""
    groups: dict[str, list[str]] = {}
    for own, group in (split_name(problem.names[k]) for k in which):
        groups.setdefault(own, []).append(group)
    phrases = []
    for own, labels in groups.items():
        if len(labels) > 1:
            phrases.append(f"{own} in {len(labels):,} groups ({listing(labels, GROUPS_SHOWN)})")
        elif labels[0]:
            phrases.append(f"{own}[{labels[0]}]")
        else:
            phrases.append(own)
    return listing(phrases)


class Spread(NamedTuple):
    """One quantity across its groups. The ends have their groups' labels; what is undetermined is not counted."""

    name: str
    groups: int
    counted: int
    median: float
    lowest: tuple[float, str]
    highest: tuple[float, str]
    median_sigma: float

    def shown(self, value: float) -> str:
        """A value, with the digits that tell the ends apart."""
        span = self.highest[0] - self.lowest[0]
        more = math.log10(abs(value) / span) if 0 < span < abs(value) < math.inf else 0
        return brief(value, min(4 + int(more), 12))


def spread(name: str, members: Sequence[tuple[str, float, float]]) -> Spread:
    """The spread of a quantity, from each group's label, value and sigma."""
    with_value = [(label, value, sigma) for label, value, sigma in members if math.isfinite(value)]
    with_sigma = [(label, value, sigma) for label, value, sigma in with_value if math.isfinite(sigma)]
    # Where nothing has a sigma, the values are all that there is to show.
    known = with_sigma or with_value
    if not known:
        return Spread(name, len(members), 0, math.nan, (math.nan, ""), (math.nan, ""), math.nan)
    labels, values, sigmas = zip(*known, strict=True)
    lowest, highest = int(np.argmin(values)), int(np.argmax(values))
    low = values[lowest], labels[lowest]
    high = values[highest], labels[highest]
    return Spread(name, len(members), len(known), float(np.median(values)), low, high, float(np.median(sigmas)))


def spreads(analysis: Analysis) -> list[Spread]:
    """The spread of each unknown, derived quantity and figure of a peak that has groups."""
    solution = analysis.solution
    members: dict[str, list[tuple[str, float, float]]] = {}

    def add(name: str, group: str, value: float, sigma: float) -> None:
        if group:
            members.setdefault(name, []).append((group, value, sigma))

    for name, value, sigma in zip(
        analysis.problem.names, solution.values.tolist(), solution.sigmas.tolist(), strict=True
    ):
        add(*split_name(name), value, sigma)
    derived = {each.formula: each for each in analysis.quantities}
    unknowns = set(members)
    for each in derived.values():
        formula, group = split_formula(analysis, each)
        if formula not in unknowns:
            add(formula, group, each.value, each.sigma)
    for peak in analysis.components:
        for name, figure in peak.figures.items():
            add(f"{peak.component.name}: {name}", peak.group, *figure)
    return [spread(*each) for each in members.items()]


def spread_table(found: Sequence[Spread]) -> list[str]:
    if not found:
        return []
    headings = ["EACH", "GROUPS", "MEDIAN", "LOWEST", "HIGHEST", "MEDIAN SIGMA"]
    return ["", *table(headings, map(_spread_cells, found), left=1)]


def _spread_cells(found: Spread) -> list[str]:
    def end(value: float, group: str) -> str:
        return f"{found.shown(value)} [{group}]" if group else found.shown(value)

    count = f"{found.counted:,} of {found.groups:,}" if found.counted < found.groups else f"{found.groups:,}"
    median, median_sigma = found.shown(found.median), brief(found.median_sigma, 2)
    return [found.name, count, median, end(*found.lowest), end(*found.highest), median_sigma]


def cut_note(left_out: int, noun: str, where: str) -> list[str]:
    """Lines that say how many were not shown, and `where` to find them."""
    return paragraph(f"Not shown: {counted(left_out, f'more {noun}')}. {where}") if left_out > 0 else []
