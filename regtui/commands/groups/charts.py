"""Choosing what the charts show."""

import math
from importlib.util import find_spec

from regfit.chart.fit_charts import can_share_axes
from regfit.chart.view import ALL, View
from regfit.fitting.analysis import Analysis
from regfit.inference.curve import group_choices
from regfit.inference.profile import profiles
from regfit.inference.region import joint_region
from regfit.par.value_kinds import value_ranges
from regfit.report.many_groups import shared_first, split_name
from regfit.report.summary.result_table import group_summary
from regfit.support import caps
from regfit.support.errors import InputError, counted
from regtui import terminal
from regtui.commands.table import command, current_problem, fitted, no_batch, one_of, switched
from regtui.session.events import Show
from regtui.session.session import Job, Session

KINDS = ["fit", "residuals", "histogram", "normal", "iterations", "profile", "region", "yy", "map", "batch"]
_OF_UNKNOWNS = {"profile": 1, "region": 2, "batch": 1}


def _show(session: Session, view: View) -> None:
    session.set_view(view)
    session.tell(session.state())
    session.tell(Show("chart"))


@command("chart plot", "[KIND|next] [UNKNOWN...]", key="f6")
def chart(session: Session, argument: str) -> None:
    """Show a chart: fit, residuals, histogram, normal, iterations, profile, region, yy, map or batch"""
    word, *names = argument.replace(",", " ").split() or [""]
    if word.lower() == "next":
        problem, now = current_problem(session), session.view.chart
        cycle = ["fit", "residuals", *["yy"] * (len(problem.counts) > 1), *["map"] * (len(problem.x_names) > 1)]
        cycle += ["histogram", "normal", "iterations", "fit"]
        word = cycle[cycle.index(now) + 1] if now in cycle else "fit"
    kind = KINDS[one_of(word, KINDS, "a chart")] if word else session.view.chart
    if len(names) > _OF_UNKNOWNS.get(kind, 0):
        takes = counted(_OF_UNKNOWNS[kind], "unknown") if kind in _OF_UNKNOWNS else "nothing after it"
        raise InputError(f"chart {kind} takes {takes}", hint="`against` chooses the X, and `response` the Y.")
    view = session.view._replace(chart=kind)
    if kind == "batch" and word:
        if not (
            known := [
                each.get("name") or each["formula"]
                for row in session.batch_rows
                for each in (*row["unknowns"], *row["derived"])
            ]
        ):
            raise no_batch()
        known = list(dict.fromkeys(known))
        _show(session, view._replace(unknowns=(known[one_of(names[0], known, "an unknown") if names else 0],)))
    elif kind in _OF_UNKNOWNS and word:
        analysis = fitted(session)
        free, solution = analysis.problem.names, analysis.solution
        if not analysis.problem.has_full_matrices:
            raise InputError(
                f"a {kind} is limited to {caps.UNKNOWNS} unknowns, and EACH makes {len(free):,}",
                hint="Fit fewer groups with WHERE.",
            )
        if solution.status not in ("converged", "singular") or len(free) < _OF_UNKNOWNS[kind]:
            raise InputError(
                f"a {kind} needs a converged fit with {counted(_OF_UNKNOWNS[kind], 'free unknown')} or more"
            )
        named = [one_of(name, free, "a free unknown") for name in names]
        usual = list(range(len(free)))
        usual = shared_first(usual, lambda k: split_name(free[k])) if analysis.problem.has_many_groups else usual
        slots = list(dict.fromkeys([*named, *usual]))[: _OF_UNKNOWNS[kind]]
        if kind == "region" and not (solution.sigmas[slots] > 0).all():
            raise InputError("a region needs two unknowns that have sigmas", hint="`chart profile` needs none.")
        session.start(_refitted(session, analysis, slots, view._replace(unknowns=tuple(free[k] for k in slots))))
    else:
        _show(session, view)


def _refitted(session: Session, analysis: Analysis, slots: list[int], view: View) -> Job:
    if len(slots) == 2:
        analysis.regions = analysis.regions | {tuple(slots): (yield from joint_region(analysis.solution, slots))}
    elif slots[0] not in analysis.profiles:
        found = dict(analysis.profiles)
        yield from profiles(analysis.solution, slots[:1], found)
        analysis.profiles = found
    _show(session, view)


@command("against", "X|ycalc|order")
def against(session: Session, argument: str) -> None:
    """Choose the X of the charts, or plot residuals against the fitted Y (ycalc) or the records' order"""
    names = current_problem(session).x_names
    k = 0 if argument.upper() == "X" and names else one_of(argument, [*names, "ycalc", "order"], "an X, ycalc or order")
    view = session.view._replace(window=(0.0, 1.0), absolute=False)
    if k < len(names):
        _show(session, view._replace(x=k, against="x"))
    else:
        _show(session, view._replace(x=None, against=("ycalc", "order")[k - len(names)]))


@command("response", "Y|all|next")
def response(session: Session, argument: str) -> None:
    """Choose which Y the charts and records show, if several are fitted"""
    names = current_problem(session).response_names
    # All of them are drawn only where their scales allow; otherwise that shows the first.
    now = session.view.response if can_share_axes(current_problem(session)) else max(session.view.response, 0)
    is_step = argument.lower() == "next" and argument not in names
    k = now + 1 if is_step else one_of(argument, [*names, "all"], "a measured Y")
    k = k if k < len(names) else ALL
    _show(session, session.view._replace(response=k))


@command("group", "[GROUP|next|previous]")
def group(session: Session, argument: str) -> None:
    """Chart one of the groups that `each` made, and give its values; alone, chart them all"""
    labels, now, wanted = list(group_choices(current_problem(session))), session.view.group, argument.strip("'\"")
    if labels == [""]:
        raise InputError("this fit has no groups", hint="Make some first, as in: each a by COLUMN")
    if wanted and wanted not in labels:
        if step := {"next": 1, "previous": -1}.get(wanted.lower()):
            wanted = labels[(labels.index(now) + step) % len(labels) if now in labels else min(step, 0)]
        else:
            wanted = "" if wanted.lower() == "all" else labels[one_of(wanted, labels, "a group")]
    kind = session.view.chart
    _show(session, session.view._replace(group=wanted, chart=kind if kind in ("residuals", "yy", "map") else "fit"))
    if wanted and session.analysis and (gist := group_summary(session.analysis, wanted, terminal.plus_minus())):
        session.say(gist)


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
    """Show or hide the confidence band, the range that holds the true curve"""
    _show(session, session.view._replace(band=switched(argument, session.view.band), chart="fit"))


@command("ghost", "[on|off]")
def ghost(session: Session, argument: str) -> None:
    """Show or hide the curve of the fit before this one"""
    _show(session, session.view._replace(ghost=switched(argument, session.view.ghost), chart="fit"))
    if session.view.ghost and not session.previous:
        session.say("The next fit will have this one as its ghost.")


@command("graphics", "[on|off|auto]")
def graphics(session: Session, argument: str) -> None:
    """Show charts as real pictures, in a terminal with sixel or kitty graphics; auto asks it"""
    is_auto = argument.lower() == "auto"
    wanted = None if is_auto else switched(argument, bool(session.preferences.graphics))
    if wanted and not find_spec("matplotlib"):
        raise InputError("pictures need matplotlib", hint="Install regtui with its [plot] extra.")
    session.set_preferences(session.preferences._replace(graphics=wanted))


@command("starts", "[on|off]")
def starts(session: Session, argument: str) -> None:
    """Show or hide the curve that the starting values give"""
    _show(
        session,
        session.view._replace(starts=switched(argument, session.view.shows_starts), nudged=False, chart="fit"),
    )
