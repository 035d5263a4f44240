"""The text of a fit as the prompt's faces show it: the REPL on its screen, the workbench in its log."""

from regfit.report.full import heading, iteration_log, result_text
from regfit.report.wording.verdict import verdict_of
from regtui.session.events import FitBegan, FitEnded, Iterated, Question, State


def prompt_text(question: Question | None) -> str:
    return f"{question.asks} (y/n) > " if question else "> "


def next_step(state: State) -> str:
    """What an empty prompt suggests."""
    analysis, problem = state.analysis, state.loaded.problem
    if state.question or (state.busy and not state.searching):
        return ""
    if state.loaded.table is None and problem is None:
        return "open FILE, or demo"
    if problem is None:
        return "suggest, a library model such as gaussian, or a formula"
    if not (analysis and (state.fresh or state.searching)):
        return "F5 fits"
    if warnings := verdict_of(analysis).warnings:
        return f"Ctrl+T for {warnings[0].remedy}"[:70] + ", add gaussian, or suggest" * (
            warnings[0].kind in ("pattern", "feature")
        )
    steps = (
        ["compare"] * (len(state.history) > 1)
        + ["group next" if problem.has_many_groups else "profile"] * (not analysis.profiles)
        + ["export report fit.html", "save"]
    )
    return f"{', '.join(steps)}, or change anything"


def began_lines(event: FitBegan, compact: bool = False) -> list[str]:
    """The workbench's log is `compact`, and has its own pane, so DISPLAY=0 does not empty it."""
    problem = event.problem
    listed = compact or result_text.shows_iterations(problem.spec)
    return [*heading.functions(problem), *[iteration_log.heading(problem, compact)] * listed]


def iterated_lines(event: Iterated, compact: bool = False) -> list[str]:
    spec = event.problem.spec
    listed = compact or result_text.shows_iterations(spec)
    return iteration_log.rows(event.iteration, event.problem, compact) if listed else []


def ended_lines(event: FitEnded, plus_minus: str = "") -> list[str]:
    """The table of points is left to `report` and `records`, unless a keyword asks for it."""
    report = event.analysis.spec.report
    return result_text.result(
        event.analysis, with_points=report.display_chosen or report.relative_errors, plus_minus=plus_minus
    )


def standing_lines(state: State, with_log: bool, plus_minus: str) -> list[str]:
    if state.analysis is None:
        return ["There is no fit yet."]
    lines = [
        *result_text.iteration_table(state.analysis) * with_log,
        *result_text.result(state.analysis, with_points=False, plus_minus=plus_minus),
    ]
    return lines if state.fresh else [*lines, "", "That is the last fit, from before the change: `fit` fits again."]
