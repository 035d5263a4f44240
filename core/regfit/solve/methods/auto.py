"""AUTO: a trust region from the user's start, help where that falls short, then a polish.

1. Descend from the start. Large data is sampled first, and the whole is used only near the end.
2. If that is slow or suspect, descend from the start again with the linear unknowns projected out.
3. If the result is still suspect, or SEARCH asks, restart (search.py): on an even sample, and then
   on one that dwells on any narrow feature that the curve misses (sampling.py).
4. Polish to full precision, whatever EPS is.

A later stage's result replaces the one in hand only when it is clearly lower.
"""

import math
from collections.abc import Generator

import numpy as np

from regfit.arrays import Floats
from regfit.model.objective import Objective, Point
from regfit.solve.corners import corner_minimum
from regfit.solve.events import READY, Ending, Event, Iterations, Progress, Run, Step, Stop
from regfit.solve.plain import ordinary
from regfit.solve.polish import polish
from regfit.solve.sampling import focus, is_firm, scatters_alike, search_problem, working_problem
from regfit.solve.search import Search, improves, is_sound, suspicion
from regfit.solve.trust import TrustRegion, descend, is_near, project
from regfit.solve.twins import nearest_twin

_LISTED_STEPS = 10
_UNLISTED_STEPS = 300
_FINAL_STEPS = 100
_STEPS_ON_LARGE_DATA = 25
_MOST_FEATURES = 4

Stage = Generator[Event, None, Point | None]


def solve(run: Run, start: Floats, first: Point | None) -> Iterations:
    """`first` is the start, linearised on `working_problem(run.problem)`."""
    whole = run.problem
    problem = first.problem if first else working_problem(whole)
    if problem.linear.all():
        point = (yield from _linear(run, first)) if first else None
    else:
        point = (yield from _listed(run, first, math.ceil(_LISTED_STEPS / min(run.caf, 1.0)))) if first else None
        point = yield from _helped(run, problem, start, point)
    if problem is not whole:
        point = yield from _on_all_records(run, start, point)
    if point is None:
        return Ending(None, Stop.UNDEFINED)
    if first is None and _was_started(whole):
        run.notes.append(f"The start could not be used: {whole.why_undefined(start)}. This fit was found from another.")
    if (np.sign(point.a) * np.where(whole.started, whole.start, 1.0) < 0)[~whole.linear].any():
        point = yield from _arranged(point)
    return (yield from _finished(run, point))


def _was_started(problem: Objective) -> bool:
    return bool(problem.started.any() and problem.started[~problem.linear].all())


def _listed(run: Run, point: Point, most_steps: int, strict: bool = False) -> Generator[Event, None, Point]:
    region = TrustRegion(projected=strict and bool(point.problem.linear.any() and not point.problem.linear.all()))
    for _ in range(most_steps):
        if is_near(point, 1e-7 if strict else run.eps):
            break
        yield READY
        if isinstance(moved := region.step(point, run.caf), Stop):
            break
        yield Step(point := moved)
    return point


def _linear(run: Run, point: Point) -> Stage:
    if run.caf != 1:
        point = yield from _listed(run, point, _LISTED_STEPS)
    if is_near(point, 1e-7):
        return point
    yield READY
    solved = project(point.problem, point.a) or point
    yield Step(solved, "linear: solved directly")
    return solved


def _unlisted(point: Point | None, most_steps: int = _UNLISTED_STEPS) -> Stage:
    """A long descent, in stretches between which it can be stopped."""
    total = most_steps // (3 if point and point.problem.cost > 2 else 1)
    stretch = max(most_steps // 12, 1)
    for done in range(0, total, stretch):
        if point is None:
            break
        yield Progress("descending", done, total)
        point, steps = descend(point, True, stretch)
        if steps < stretch:
            break
    return point


def _helped(run: Run, problem: Objective, start: Floats, point: Point | None) -> Stage:
    mode = run.spec.get("SEARCH")
    helped = point
    if point and not is_near(point, run.eps):
        yield READY
        problem.find_linear(point)
        further = yield from _unlisted(project(problem, point.a) or point)
        if further and further.s < point.s:
            how = "with the linear unknowns projected out" if problem.linear.any() else "with more steps"
            yield Step(helped := further, f"went on {how}")
    reason = suspicion(helped)
    if reason and helped:
        problem.find_linear(helped)
    if reason and problem.linear.any():
        again = yield from _unlisted(project(problem, start))
        if again and improves(again, helped):
            yield Step(helped := again, "from the start again, with the linear unknowns projected out", counted=False)
            reason = suspicion(helped)
    if reason and (easier := ordinary(problem)):
        again = yield from _by_way_of(run, easier, problem, start)
        if again and improves(again, helped):
            yield Step(helped := again, "from the minimum of ordinary least squares", counted=False)
        if again and helped and is_sound(again) and is_sound(helped) and not problem.misfits(helped.a):
            reason = ""
    if not problem.linear.all() and (mode == "Y" or (reason and mode == "A")):
        helped = yield from _searched(run, problem, helped, reason or "SEARCH='Y'")
        if helped and suspicion(helped):
            helped = yield from _focused(run, helped)
    return (yield from _arranged(helped)) if helped and helped is not point else helped


def _arranged(point: Point) -> Generator[Event, None, Point]:
    if (twin := nearest_twin(point)) is not point:
        yield Step(twin, "the same minimum, arranged like the start", counted=False)
    return twin


def _by_way_of(run: Run, easier: Objective, problem: Objective, start: Floats) -> Stage:
    small = search_problem(easier)
    point = yield from _unlisted(project(small, start))
    if run.spec.get("SEARCH") != "N" and suspicion(point):
        point = yield from Search(small, run.executor).run(point, thorough=False)
    return (yield from _unlisted(problem.linearise(nearest_twin(point).a) if point else None))


def _searched(run: Run, problem: Objective, point: Point | None, reason: str) -> Stage:
    small = search_problem(problem)
    local = small.linearise(point.a) if point else None
    if local and small.observations < problem.observations:
        local = descend(local, True, 50)[0]
    search = Search(small, run.executor)
    found = yield from search.run(local, thorough=run.spec.get("SEARCH") == "Y")
    if found and found is not local:
        found = yield from _unlisted(problem.linearise(found.a))
        if found and improves(found, point):
            yield Step(found, f"best of {search.restarts} restarts, since {reason}", counted=False)
            if (
                point
                and is_sound(point)
                and problem is run.problem
                and _was_started(problem)
                and not problem.reweighted
            ):
                run.notes.append(
                    f"Restarts found a lower minimum than the one nearest the start, where S is {point.s:.6g}."
                )
            return found
    if point:
        yield Step(point, f"{search.restarts} restarts, since {reason}: none was lower", counted=False)
    return point


def _focused(run: Run, point: Point) -> Generator[Event, None, Point]:
    for _ in range(_MOST_FEATURES):
        if not (feature := focus(point)):
            break
        search = Search(feature.problem, run.executor, feature.scales)
        local = feature.problem.linearise(point.a)
        found = yield from search.run(local, thorough=False)
        if found is None or found is local:
            break
        found = yield from _unlisted(project(point.problem, found.a), _STEPS_ON_LARGE_DATA)
        if not (found and improves(found, point)):
            break
        note = f"best of {search.restarts} restarts around a narrow feature that was missed"
        yield Step(point := found, note, counted=False)
    return point


def _on_all_records(run: Run, start: Floats, sampled: Point | None) -> Stage:
    """Go on from a sample's minimum. If the sample may have misled, try the user's start again too."""
    whole = run.problem
    point = whole.linearise(sampled.a) if sampled else None
    if sampled and point:
        yield Step(point, "all records from here on", counted=False)
        alike = scatters_alike(sampled, point)
        if alike and is_firm(sampled):
            return point
        point = yield from _unlisted(point, _STEPS_ON_LARGE_DATA)
        if alike and point and is_firm(point):
            return point
    again = yield from _unlisted(project(whole, start), _STEPS_ON_LARGE_DATA)
    if again and not improves(point, again):
        yield Step(point := again, "from the start again, since the sample may have misled", counted=False)
    if run.spec.get("SEARCH") == "N":
        return point
    if point is None:
        return (yield from _searched(run, whole, None, "the function is undefined at some records"))
    point = yield from _focused(run, point)
    return (yield from _arranged(point))


def _finished(run: Run, point: Point) -> Iterations:
    # From a sample's minimum, one step on all the records comes near enough for the polish.
    listed = point = yield from _listed(run, point, 1)
    if point.offset > point.residual_sigma:
        listed = point = yield from _listed(run, point, _LISTED_STEPS)
    yield Progress("polishing", 0, 1)
    point = polish(point)
    if not point.is_minimum:
        point = listed = yield from _listed(run, point, _FINAL_STEPS // point.problem.cost, strict=True)
        point = polish(point)
    if np.any(np.abs(point.a - listed.a) > 1e-7 * np.abs(point.a)):
        yield Step(point, "polished", counted=False)
    if point.is_minimum:
        return Ending(point, Stop.CONVERGED)
    if corner := corner_minimum(point):
        yield Step(corner, "at a corner of S", counted=False)
        return Ending(corner, Stop.CORNER)
    return Ending(point, Stop.STALLED if isinstance(TrustRegion().step(point), Stop) else Stop.WANDERING)
