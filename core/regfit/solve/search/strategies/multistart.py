"""Restart from many places, on a small even sample of the records. `multistart_rounds.py` chooses the places."""

from collections.abc import Iterator

from regfit.problem import Problem
from regfit.solve.events import Event, Move, MoveNote, NearerMinimum, SearchReason, Step
from regfit.solve.local.descent import descend
from regfit.solve.point import Point, point_at
from regfit.solve.search import tuning
from regfit.solve.search.multistart_rounds import Multistart
from regfit.solve.search.sampling import search_problem
from regfit.solve.search.state import Search, has_all_starts
from regfit.solve.search.triggers import is_sound
from regfit.spec.solver import RestartPolicy


def attempt(search: Search) -> Iterator[Event]:
    before, reason = search.best, search.reason
    thorough = search.run.spec.restarts is RestartPolicy.ALWAYS
    if not (reason or thorough) or not _applies(search):
        return
    small = search_problem(search.problem)
    local = _on_sample(before, small, search.problem)
    restarts = Multistart(small, search.run.executor, search.budget)
    lowest = yield from restarts.run(local, thorough)
    found = None
    if lowest and lowest is not local:
        found = yield from search.descend(point_at(search.problem, lowest.a))
    # The lowest point of all may be a runaway, which is refused. The lowest sound minimum may still be a gain.
    fallback = restarts.lowest_sound
    if found and not search.accepts(found) and fallback and fallback is not local:
        found = yield from search.descend(point_at(search.problem, fallback.a))
    if found and search.accepts(found):
        yield search.adopt(found, MoveNote(Move.RESTARTED, restarts.count, reason))
        if before and _is_worth_a_remark(before, search):
            search.run.remarks.append(NearerMinimum(before.s))
    elif before:
        yield Step(before, MoveNote(Move.RESTARTED_IN_VAIN, restarts.count, reason), counted=False)


def _applies(search: Search) -> bool:
    problem = search.problem
    # After a sample, the restarts have been made already.
    if not search.may_restart or search.reason is SearchReason.SAMPLED:
        return False
    # Among many groups, only the shared unknowns are searched here.
    return not (problem.partition and problem.linear[problem.partition.shared].all())


def _on_sample(point: Point | None, small: Problem, whole: Problem) -> Point | None:
    """The sample's minimum near a point, which is the one that the restarts must beat."""
    if point and small.records is not whole.records:
        point = point_at(small, point.a)
    if point and small.observations < whole.observations:
        point, _ = descend(point, projected=True, most_steps=tuning.STEPS_TO_SAMPLE_MINIMUM)
    return point


def _is_worth_a_remark(replaced: Point, search: Search) -> bool:
    """Whether this is the minimum that the user's start led to, with an S that compares with the final one."""
    problem = search.problem
    return is_sound(replaced) and problem is search.run.problem and has_all_starts(problem) and not problem.reweighted
