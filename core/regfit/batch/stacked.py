"""Many fits by AUTO as stacks. A member whose result is suspect is fitted again alone, with all the strategies."""

from collections.abc import Sequence

import numpy as np

from regfit.diagnostics.batch_precheck import surely_clean
from regfit.fitting.analysis import Analysis
from regfit.inference.solution import Solution
from regfit.linalg.dense import Dense
from regfit.linalg.interface import Conditioning
from regfit.linalg.stacked import Stacked, lengths
from regfit.problem import Problem
from regfit.problem_stack import ProblemStack, can_stack, members_at_a_time, stacked_records
from regfit.solve.events import Iteration, Move, MoveNote, Stop
from regfit.solve.local.hessian import below_saddle
from regfit.solve.local.stacked_descent import Ends, descend_all, polish_all
from regfit.solve.methods.auto import LISTED_STEPS
from regfit.solve.point import Point
from regfit.solve.search.triggers import reason_to_search
from regfit.solve.solver import Outcome
from regfit.solve.tolerances import polish_is_visible
from regfit.spec.solver import Method, RestartPolicy
from regfit.support.arrays import Floats, Ints


def can_fit_stacked(problem: Problem) -> bool:
    """Whether AUTO would begin with a plain descent from the user's start, and could end with it."""
    spec, solver = problem.spec, problem.spec.solver
    is_usual = solver.method is Method.AUTO and solver.step_factor == 1 and solver.iterations > LISTED_STEPS + 1
    needs_search = solver.restarts is RestartPolicy.ALWAYS or not problem.started[~problem.linear].all()
    is_smooth = not (problem.model.change_point_count or problem.model.has_groups)
    return is_usual and is_smooth and not (needs_search or spec.planned) and can_stack(problem)


@np.errstate(all="ignore")
def fit_stacked(problems: Sequence[Problem], with_log: bool) -> list[Analysis | None]:
    """The analysis of each of some problems that have one spec, or None for each that must be fitted alone."""
    found: list[Analysis | None] = [None] * len(problems)
    alike: dict[tuple[int, int], list[int]] = {}
    for k, problem in enumerate(problems):
        # The records have a say in the noise model: a column of sigmas of X may be all zeros.
        if problem.noise.can_stack:
            alike.setdefault((len(problem.records), problem.observations), []).append(k)
    for members in alike.values():
        first = problems[members[0]]
        if not can_fit_stacked(first):
            continue
        size = members_at_a_time(first)
        for done in range(0, len(members), size):
            chosen = members[done : done + size]
            for k, analysis in _fit_stack([problems[k] for k in chosen], with_log).items():
                found[chosen[k]] = analysis
    return found


def _fit_stack(problems: list[Problem], with_log: bool) -> dict[int, Analysis]:
    """The analyses of the members that need nothing more than a descent and a polish, by position."""
    first = problems[0]
    size = len(first.start)
    stack = ProblemStack(first.fresh(), len(problems), stacked_records([problem.records for problem in problems]))
    starts = np.tile(first.start, (stack.count, 1))
    ends = descend_all(stack, starts, projected=False, most_steps=LISTED_STEPS, tolerance=first.spec.solver.tolerance)
    ends = polish_all(stack, ends)
    members = _at_plain_minima(ends, first)
    model = Stacked(ends.factors[members])
    roots = np.asarray(np.linalg.inv(model.r))
    scaled_roots = roots * model.column_norms[:, :, None]
    conditions = lengths(scaled_roots.reshape(len(members), size * size)).tolist()
    is_clean = surely_clean(stack, ends, members, roots).tolist()
    logs = _logs(ends, first.observations - size) if with_log else [[] for _ in problems]
    magnitudes = stack.magnitude.tolist()
    no_null_space = np.zeros((size, 0))
    none_inert = np.zeros(size, dtype=bool)
    found = {}
    for i, k in enumerate(members.tolist()):
        problem, a = problems[k], ends.a[k]
        # What the stack has worked out for all is handed to each, which would otherwise work it out again.
        linear = Dense(ends.factors[k], problem.model.rank_tolerance)
        linear.column_norms = model.column_norms[i]
        problem.magnitude = magnitudes[k]
        point = Point(problem, a, linear)
        if is_clean[i]:
            point.conditioning = Conditioning(size, roots[i], no_null_space, none_inert, [], conditions[i])
        cleared = is_clean[i] and not (problem.model.has_pole(a, problem.records) or _may_overflow(problem, a))
        if cleared or (point.is_minimum and not reason_to_search(point) and not below_saddle(point)):
            outcome = Outcome(problem, point, Stop.CONVERGED, logs[k], remarks=[], asymptote=None, unsolved=[])
            found[k] = Analysis(Solution(outcome), cleared)
    return found


def _at_plain_minima(ends: Ends, problem: Problem) -> Ints:
    """The members that ended at a sound minimum, clear of the bounds, with the signs and the order of the start."""
    # After a change of sign AUTO looks for an equivalent minimum that is nearer the start.
    keeps_sign = (ends.a * problem.start >= 0) | problem.linear
    is_inside = (ends.a > problem.lower) & (ends.a < problem.upper)
    is_plain = ends.sound & (keeps_sign & is_inside).all(axis=1)
    if problem.spec.may_number_terms:
        from regfit.library.naming import keep_order_of_starts

        is_plain &= keep_order_of_starts(problem, ends.a)
    return np.flatnonzero(is_plain)


def _may_overflow(problem: Problem, a: Floats) -> bool:
    return problem.model.overflow(a, problem.records, only_losses=True) is not None


def _logs(ends: Ends, dof: int) -> list[list[Iteration]]:
    """Each member's rows of the log, as AUTO would have listed them."""
    logs: list[list[Iteration]] = [[] for _ in ends.a]

    def add(k: int, a: Floats, s: float, note: MoveNote | None) -> None:
        logs[k].append(Iteration(len(logs[k]), a, s / dof if dof > 0 else np.nan, note, 0, 0.0, None))

    for members, a, s in ends.trail:
        for k, values, least in zip(members.tolist(), a, s.tolist(), strict=True):
            add(k, values, least, None)
    listed = np.array([log[-1].values for log in logs])
    for k in np.flatnonzero(polish_is_visible(ends.a, listed)).tolist():
        add(k, ends.a[k], float(ends.s[k]), MoveNote(Move.POLISHED))
    return logs
