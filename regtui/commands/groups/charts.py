"""Choosing what the charts show."""

import math

from regfit.analysis import Analysis
from regfit.errors import InputError
from regfit.inference.profile import profile
from regfit.par.kinds import value_ranges
from regtui.commands.table import command, fitted, one_of, posed, switched
from regtui.session.events import Show, View
from regtui.session.session import Job, Session

KINDS = ["fit", "residuals", "histogram", "normal", "iterations", "profile"]


def _show(session: Session, view: View, pane: str = "charts") -> None:
    session.set_view(view)
    session.tell(session.state())
    session.tell(Show(pane))


@command("chart plot", f"[{'|'.join(KINDS)}] [UNKNOWN]", key="f6")
def chart(session: Session, argument: str) -> None:
    """Show a chart: the fit, the residuals, their histogram or normal plot, S, or a profile"""
    word, _, name = argument.partition(" ")
    kind = KINDS[one_of(word, KINDS, "a chart")] if word else session.view.chart
    if name and kind != "profile":
        raise InputError(f"chart {kind} takes nothing after it", hint="`against` chooses the X, and `response` the Y.")
    if kind == "residuals":
        _show(session, session.view, "residuals")
    elif kind == "profile" and word:
        analysis = fitted(session)
        if analysis.solution.status not in ("converged", "singular") or not analysis.problem.names:
            raise InputError("a profile needs a fit that is converged or singular")
        k = one_of(name.strip(), analysis.problem.names, "a free unknown") if name else 0
        session.start(_profiled(session, analysis, k))
    else:
        _show(session, session.view._replace(chart=kind), "chart")


def _profiled(session: Session, analysis: Analysis, k: int) -> Job:
    if k not in analysis.profiles:
        analysis.profiles = analysis.profiles | {k: (yield from profile(analysis.solution, k))}
    _show(session, session.view._replace(chart="profile", profiled=k), "chart")


@command("against", "X|ycalc|order")
def against(session: Session, argument: str) -> None:
    """Choose the X of the charts, or plot residuals against YCALC or record order"""
    names = posed(session).x_names
    k = 0 if argument.upper() == "X" and names else one_of(argument, [*names, "ycalc", "order"], "an X, ycalc or order")
    view = session.view._replace(window=(0.0, 1.0), absolute=False)
    if k < len(names):
        _show(session, view._replace(x=k, against="x"))
    else:
        _show(session, view._replace(x=None, against=("ycalc", "order")[k - len(names)]), "residuals")


@command("response", "Y|next")
def response(session: Session, argument: str) -> None:
    """Choose the Y of the charts and records"""
    names = posed(session).response_names
    k = (session.view.response + 1) % len(names) if argument == "next" else one_of(argument, names, "a measured Y")
    _show(session, session.view._replace(response=k))


@command("scale", "logx|logy|log|linear")
def scale(session: Session, argument: str) -> None:
    """Switch an axis to or from a logarithmic scale"""
    view = session.view
    choices = {
        "logx": (not view.log_x, view.log_y),
        "logy": (view.log_x, not view.log_y),
        "log": (True, True),
        "linear": (False, False),
    }
    log_x, log_y = list(choices.values())[one_of(argument.replace(" ", ""), list(choices), "a scale")]
    _show(session, view._replace(log_x=log_x, log_y=log_y))


def _zoomed(view: View, factor: float) -> View:
    middle, half = sum(view.window) / 2, (view.window[1] - view.window[0]) / 2 * factor
    if half == math.inf or (half >= 0.5 and not view.absolute):
        return view._replace(window=(0.0, 1.0), absolute=False)
    middle = middle if view.absolute else min(max(middle, half), 1 - half)
    return view._replace(window=(middle - half, middle + half)) if half > 1e-12 * abs(middle) else view


@command("zoom", "in|out|all|LOW..HIGH")
def zoom(session: Session, argument: str) -> None:
    """Narrow or widen the range of X on the charts"""
    view = session.view
    if argument[0].isalpha():
        factor = (0.5, 2.0, math.inf)[one_of(argument, ["in", "out", "all"], "in, out, all or a range")]
        _show(session, _zoomed(view, factor))
        return
    try:
        ((low, high),) = value_ranges(argument if ".." in argument else "..".join(argument.split()))
    except ValueError:
        low = high = 0.0
    if not 0 < high - low < math.inf:
        raise InputError(f"{argument} is not a range of X", hint="Write it as in zoom 2..5")
    _show(session, view._replace(window=(low, high), absolute=True))


@command("pan", "left|right")
def pan(session: Session, argument: str) -> None:
    """Move a zoomed chart along X"""
    (low, high), direction = session.view.window, (-1, 1)[one_of(argument, ["left", "right"], "left or right")]
    shift = direction * (high - low) / 4
    shift = shift if session.view.absolute else min(max(shift, -low), 1 - high)
    _show(session, session.view._replace(window=(low + shift, high + shift)))


@command("band", "[on|off]")
def band(session: Session, argument: str) -> None:
    """Draw the confidence band of the curve, or not"""
    _show(session, session.view._replace(band=switched(argument, session.view.band), chart="fit"), "chart")


@command("starts", "[on|off]")
def starts(session: Session, argument: str) -> None:
    """Draw the curve of the starts, or not"""
    _show(
        session,
        session.view._replace(starts=switched(argument, session.view.shows_starts), nudged=False, chart="fit"),
        "chart",
    )
