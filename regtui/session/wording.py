"""The text of a fit as the prompt's faces show it: the REPL on its screen, the workbench in its log."""

from regfit.par.systems import lacking_from_system
from regfit.report.full import heading, iteration_log, result_text
from regfit.report.wording.verdict import verdict_of
from regtui.session.events import FitBegan, FitEnded, Iterated, Question, State

_LONGEST_REMEDY_HINT = 70


def prompt_text(question: Question | None) -> str:
    return f"{question.asks} (y/n) > " if question else "> "


def next_step(state: State) -> str:
    """What an empty prompt suggests."""
    analysis, problem = state.analysis, state.loaded.problem
    if state.question or (state.busy and not state.searching):
        return ""
    if state.loaded.table is None and problem is None:
        return "open FILE, or demo"
    if lacking := lacking_from_system(state.loaded.settings):
        return lacking[0]
    if problem is None:
        return "suggest, a library model such as gaussian, or a formula"
    if not (analysis and (state.fresh or state.searching)):
        return "F5 fits"
    if warnings := verdict_of(analysis).warnings:
        hint = f"Ctrl+T for {warnings[0].remedy}"[:_LONGEST_REMEDY_HINT]
        if warnings[0].kind in ("pattern", "feature"):
            hint += ", add gaussian, or suggest"
        return hint
    steps = []
    if len(state.history) > 1:
        steps.append("compare")
    if not analysis.profiles:
        steps.append("group next" if problem.has_many_groups else "profile")
    return ", ".join([*steps, "export report fit.html", "save", "or change anything"])


def began_lines(event: FitBegan, compact: bool = False) -> list[str]:
    """The functions, and the heading of the iterations.

    The workbench's log is `compact`, and has its own pane, so DISPLAY=0 does not empty it.
    """
    problem = event.problem
    lines = list(heading.functions(problem))
    if compact or result_text.shows_iterations(problem.spec):
        lines.append(iteration_log.heading(problem, compact))
    return lines


def iterated_lines(event: Iterated, compact: bool = False) -> list[str]:
    spec = event.problem.spec
    listed = compact or result_text.shows_iterations(spec)
    return iteration_log.rows(event.iteration, event.problem, compact) if listed else []


def ended_lines(event: FitEnded, plus_minus: str = "") -> list[str]:
    """The result. The table of points is left to `report` and `records`, unless a keyword asks for it."""
    report = event.analysis.spec.report
    return result_text.result(
        event.analysis, with_points=report.display_chosen or report.relative_errors, plus_minus=plus_minus
    )


def standing_lines(state: State, with_log: bool, plus_minus: str) -> list[str]:
    """The result of the last fit, shown again."""
    if state.analysis is None:
        return ["There is no fit yet."]
    lines = []
    if with_log:
        lines += result_text.iteration_table(state.analysis)
    lines += result_text.result(state.analysis, with_points=False, plus_minus=plus_minus)
    if not state.fresh:
        lines += ["", "That is the last fit, from before the change: `fit` fits again."]
    return lines
