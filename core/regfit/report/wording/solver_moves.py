"""Words for what the solver did, why it stopped, and why a model is undefined."""

from regfit.model.interface import Cause, Failure
from regfit.solve.events import Move, MoveNote, Progress, SearchReason, Stop, Work

STOPS = {
    Stop.CONVERGED: "the convergence test was met",
    Stop.CORNER: "S rises on every side of a corner",
    Stop.MAX_ITERATIONS: "it fails to converge within NUMITMAX",
    Stop.STOPPED: "it was stopped",
    Stop.STALLED: "no lower point could be found",
    Stop.WANDERING: "the unknowns kept moving while S hardly fell",
    Stop.UNDEFINED: "the function is undefined at the start",
    Stop.DIVERGED: "a step left the region where the function is defined",
    Stop.SMALL_S: "S fell below SSEABS",
    Stop.SMALL_GRADIENT: "the scaled gradient fell below GRADEPS",
    Stop.SMALL_STEP: "the scaled step fell below STEPEPS",
    Stop.SMALL_CHANGE: "the relative change in S fell below SSEEPS",
    Stop.EVALUATIONS: "MAXEVAL was reached",
    Stop.JACOBIANS: "MAXJAC was reached",
    Stop.UNBOUNDED: "five steps in a row were as long as MAXSTEP",
    Stop.SADDLE: "this is a saddle of S, which falls away to one side",
    Stop.CALLS: "the function was called max_calls times",
}
_SEARCH_REASONS = {
    None: "SEARCH='Y'",
    SearchReason.UNDEFINED: "the function is undefined at the start",
    SearchReason.NO_MINIMUM: "no minimum was reached",
    SearchReason.SINGULAR: "the matrix is singular",
    SearchReason.UNSOLVED: "some records have no solution",
    SearchReason.AT_BOUND: "an unknown is at a limit",
    SearchReason.NO_START: "no start was given",
    SearchReason.POORLY_FIXED: "an unknown is poorly fixed",
    SearchReason.POLE: "the curve has a pole among the data",
    SearchReason.MISFIT: "the residuals are large or show a pattern",
    SearchReason.SAMPLED: "the sample may have misled",
    SearchReason.UNDEFINED_OUTSIDE_SAMPLE: "the function is undefined at some records",
}
_MOVES = {
    Move.UNDEFINED: "undefined",
    Move.SAMPLED: "a sample of {count:,} points",
    Move.ALL_RECORDS: "all records from here on",
    Move.SOLVED: "linear: solved directly",
    Move.WENT_ON: "went on with more steps",
    Move.WENT_ON_PROJECTED: "went on with the linear unknowns projected out",
    Move.PROJECTED_FROM_START: "from the start again, with the linear unknowns projected out",
    Move.UNSAMPLED_FROM_START: "from the start again, since the sample may have misled",
    Move.FROM_ORDINARY: "from the minimum of ordinary least squares",
    Move.FROM_POOLED: "from a fit with the same unknowns for all the groups",
    Move.SEARCHED_GROUPS: "searched again in the groups that fitted badly: {count:,}",
    Move.RESTARTED: "best of {count} restarts, since {reason}",
    Move.RESTARTED_IN_VAIN: "{count} restarts, since {reason}: none was lower",
    Move.RESTARTED_AT_FEATURE: "best of {count} restarts around a narrow feature that was missed",
    Move.REARRANGED: "the same minimum, arranged like the start",
    Move.SCANNED_GAPS: "each step in its best gap between records",
    Move.RESCALED: "went on with steps in proportion to the unknowns",
    Move.NEWTON: "finished by Newton's method, since the residuals are large",
    Move.OFF_SADDLE: "went on from a saddle of S",
    Move.POLISHED: "polished",
    Move.CORNER: "at a corner of S",
    Move.CONSTRAINED: "held to the constraints, which the rows above ignore",
    Move.SEARCHED_WITHIN: "best of a search within the constraints",
}
_CAUSES = {
    Cause.OPERATION: "{operation} has no finite value",
    Cause.NO_INTEGRAL: "INT cannot reach this X: the solution blows up or is undefined, or MAXDEPTH is too low",
    Cause.CHATTER: "a STEP switches back and forth without end; smooth it, as in (1 + TANH(g/0.01))/2 for STEP(g)",
    Cause.NO_ROOT: "the recursion finds no solution",
    Cause.NO_CURVE: "no point is found at which the formula passes through zero",
    Cause.DERIVATIVE: "a derivative or a weight has no finite value",
    Cause.TOO_LARGE: "the residuals or derivatives are too large to square",
}


def move_text(note: MoveNote | None) -> str:
    if not note:
        return ""
    reason = _SEARCH_REASONS[note.reason]
    if note.move is Move.RESTARTED_IN_VAIN and not note.number:
        return f"a scan for other minima, since {reason}: none was found"
    return _MOVES[note.move].format(count=note.number, reason=reason)


def progress_text(progress: Progress) -> str:
    name = progress.work.name.lower()
    if progress.work is Work.MODELS:
        return f"model {progress.done + 1}"
    if progress.work is Work.GROUPS:
        return f"searching in group {progress.done + 1:,} of at most {progress.total:,}"
    if progress.work is Work.RESTARTS:
        return f"searching, round {progress.done + 1} of at most {progress.total}"
    is_counted = progress.work in (Work.BOOTSTRAP, Work.BATCH, Work.PROFILES)
    return f"{name} {progress.done:,} of {progress.total:,}" if is_counted else name


def failure_text(failure: Failure) -> str:
    records = failure.records
    if failure.cause is Cause.RESIDUAL:
        return f"residual {records[0] - 1} has no finite value"
    cause = _CAUSES[failure.cause].format(operation=failure.operation)
    others = f" (and {len(records) - 1:,} more of the {failure.total:,})" if len(records) > 1 else ""
    return f"at record {records[0]}{others}, {cause}" if records else cause
