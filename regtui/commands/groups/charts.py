"""Choosing what the charts show."""

import math
from importlib.util import find_spec

from regfit.chart.fit_charts import can_share_axes, column_to_draw
from regfit.chart.view import ALL, View
from regfit.fitting.analysis import Analysis
from regfit.inference.curve import group_choices
from regfit.inference.profile import profiles
from regfit.inference.region import is_tied, joint_region
from regfit.par.value_kinds import value_ranges
from regfit.problem import Problem
from regfit.report.many_groups import shared_first, split_name
from regfit.report.summary.result_table import group_summary
from regfit.support import caps
from regfit.support.errors import InputError, counted
from regtui import terminal
from regtui.commands.table import command, current_fit, current_problem, no_batch, one_of, switch_state
from regtui.session.events import Show
from regtui.session.session import Job, Session

KINDS = ["fit", "residuals", "histogram", "normal", "iterations", "profile", "region", "yy", "map", "batch"]
# The charts that are of unknowns, and how many each takes.
_OF_UNKNOWNS = {"profile": 1, "region": 2, "batch": 1}
_WHOLE_AXIS = (0.0, 1.0)
_ZOOM_FACTORS = {"in": 0.5, "out": 2.0, "all": math.inf}
# The least half-width of a window, as a share of its middle: the ends must differ by more than rounding.
_NARROWEST_WINDOW = 1e-12
# A pan moves by this share of the window.
_PAN_SHARE = 0.25


def _show(session: Session, view: View) -> None:
    session.set_view(view)
    session.tell(session.state())
    session.tell(Show("chart"))


@command("chart plot", "[KIND|next] [UNKNOWN...]", key="f6")
def chart(session: Session, argument: str) -> None:
    """Show a chart: fit, residuals, histogram, normal, iterations, profile, region, yy, map or batch"""
    word, *names = argument.replace(",", " ").split() or [""]
    if word.lower() == "next":
        word = _next_kind(current_problem(session), session.view.chart)
    kind = KINDS[one_of(word, KINDS, "a chart")] if word else session.view.chart
    if len(names) > _OF_UNKNOWNS.get(kind, 0):
        takes = counted(_OF_UNKNOWNS[kind], "unknown") if kind in _OF_UNKNOWNS else "nothing after it"
        raise InputError(f"chart {kind} takes {takes}", hint="`against` chooses the X, and `response` the Y.")
    view = session.view._replace(chart=kind)
    if kind == "batch" and word:
        _show(session, view._replace(unknowns=(_batch_unknown(session, names),)))
    elif kind in _OF_UNKNOWNS and word:
        analysis = current_fit(session)
        slots = _chosen_slots(analysis, kind, names)
        view = view._replace(unknowns=tuple(analysis.problem.names[k] for k in slots))
        session.start(_refitted(session, analysis, slots, view))
    else:
        _show(session, view)


def _next_kind(problem: Problem, now: str) -> str:
    """The chart after this one, of those that suit the problem and need no more fits."""
    cycle = ["fit", "residuals"]
    if len(problem.counts) > 1:
        cycle.append("yy")
    if len(problem.x_names) > 1:
        cycle.append("map")
    cycle += ["histogram", "normal", "iterations"]
    if now not in cycle:
        return "fit"
    return cycle[(cycle.index(now) + 1) % len(cycle)]


def _batch_unknown(session: Session, names: list[str]) -> str:
    """The unknown or derived quantity of the last batch that was named, or else its first."""
    quantities = (each for row in session.batch_rows for each in (*row["unknowns"], *row["derived"]))
    known: list[str] = list(dict.fromkeys(each.get("name") or each["formula"] for each in quantities))
    if not known:
        raise no_batch()
    return known[one_of(names[0], known, "an unknown")] if names else known[0]


def _chosen_slots(analysis: Analysis, kind: str, names: list[str]) -> list[int]:
    """The positions of the free unknowns for a profile or a region: those named, and then the first others."""
    problem, solution = analysis.problem, analysis.solution
    free = problem.names
    wanted = _OF_UNKNOWNS[kind]
    if not problem.has_full_matrices:
        raise InputError(
            f"a {kind} is limited to {caps.UNKNOWNS} unknowns, and EACH makes {len(free):,}",
            hint="Fit fewer groups with WHERE.",
        )
    if solution.status not in ("converged", "singular") or len(free) < wanted:
        raise InputError(f"a {kind} needs a converged fit with {counted(wanted, 'free unknown')} or more")
    named = [one_of(name, free, "a free unknown") for name in names]
    usual = list(range(len(free)))
    if problem.has_many_groups:
        usual = shared_first(usual, lambda k: split_name(free[k]))
    slots = list(dict.fromkeys([*named, *usual]))[:wanted]
    if kind == "region" and not (solution.sigmas[slots] > 0).all():
        raise InputError("a region needs two unknowns that have sigmas", hint="`chart profile` needs none.")
    if kind == "region" and is_tied(solution, slots):
        cause = f"a constraint ties {free[slots[0]]} to {free[slots[1]]}, so their region has no area"
        raise InputError(cause, hint="Name another pair, or use `chart profile`.")
    return slots


def _refitted(session: Session, analysis: Analysis, slots: list[int], view: View) -> Job:
    """Find the region of two unknowns or the profile of one, and then show it."""
    if len(slots) == 2:
        region = yield from joint_region(analysis.solution, slots)
        analysis.regions = analysis.regions | {tuple(slots): region}
    elif slots[0] not in analysis.profiles:
        found = dict(analysis.profiles)
        yield from profiles(analysis.solution, slots[:1], found)
        analysis.profiles = found
    _show(session, view)


@command("against", "X|COLUMN|ycalc|order")
def against(session: Session, argument: str) -> None:
    """Choose the X of the charts, or plot against another column, the fitted Y (ycalc) or the records' order"""
    problem = current_problem(session)
    names = problem.x_names
    choices = [*names, "ycalc", "order"]
    view = session.view._replace(window=_WHOLE_AXIS, absolute=False)
    is_choice = argument.upper() in map(str.upper, [*choices, "x"])
    if not is_choice and column_to_draw(problem, argument) is not None:
        _show(session, view._replace(x=None, against="column", column=argument))
        return
    k = (
        0
        if argument.upper() == "X" and names
        else one_of(argument, choices, "an X, a column of numbers, ycalc or order")
    )
    if k < len(names):
        _show(session, view._replace(x=k, against="x"))
    else:
        _show(session, view._replace(x=None, against=choices[k]))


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


def _group_meant(word: str, labels: list[str], now: str) -> str:
    """The label that a word stands for, or nothing for all the groups. A group's own label wins over `next`."""
    if not word or word in labels:
        return word
    match word.lower():
        case "all":
            return ""
        case "next":
            return labels[(labels.index(now) + 1) % len(labels)] if now in labels else labels[0]
        case "previous":
            return labels[labels.index(now) - 1] if now in labels else labels[-1]
    return labels[one_of(word, labels, "a group")]


@command("group", "[GROUP|next|previous]")
def group(session: Session, argument: str) -> None:
    """Chart one of the groups that `each` made, and give its values; alone, chart them all"""
    labels = list(group_choices(current_problem(session)))
    if labels == [""]:
        raise InputError("this fit has no groups", hint="Make some first, as in: each a by COLUMN")
    wanted = _group_meant(argument.strip("'\""), labels, session.view.group)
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
    """The view with its window's width multiplied, about its middle."""
    low, high = view.window
    middle = sum(view.window) / 2
    half = (high - low) / 2 * factor
    if half == math.inf or (half >= 0.5 and not view.absolute):
        return view._replace(window=_WHOLE_AXIS, absolute=False)
    if not view.absolute:
        middle = min(max(middle, half), 1 - half)  # the window stays on the axis
    if half > _NARROWEST_WINDOW * abs(middle):
        return view._replace(window=(middle - half, middle + half))
    return view


@command("zoom", "in|out|all|LOW..HIGH")
def zoom(session: Session, argument: str) -> None:
    """Narrow or widen the range of X on the charts"""
    view = session.view
    if argument[0].isalpha():
        words = list(_ZOOM_FACTORS)
        word = words[one_of(argument, words, "in, out, all or a range")]
        _show(session, _zoomed(view, _ZOOM_FACTORS[word]))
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
    low, high = session.view.window
    shift = (high - low) * _PAN_SHARE
    if one_of(argument, ["left", "right"], "left or right") == 0:
        shift = -shift
    if not session.view.absolute:
        shift = min(max(shift, -low), 1 - high)  # the window stays on the axis
    _show(session, session.view._replace(window=(low + shift, high + shift)))


@command("band", "[on|off]")
def band(session: Session, argument: str) -> None:
    """Show or hide the confidence band, the range that holds the true curve"""
    _show(session, session.view._replace(band=switch_state(argument, session.view.band), chart="fit"))


@command("ghost", "[on|off]")
def ghost(session: Session, argument: str) -> None:
    """Show or hide the curve of the fit before this one"""
    _show(session, session.view._replace(ghost=switch_state(argument, session.view.ghost), chart="fit"))
    if session.view.ghost and not session.previous:
        session.say("The next fit will have this one as its ghost.")


@command("graphics", "[on|off|auto]")
def graphics(session: Session, argument: str) -> None:
    """Show charts as real pictures, in a terminal with sixel or kitty graphics; auto asks it"""
    is_auto = argument.lower() == "auto"
    wanted = None if is_auto else switch_state(argument, bool(session.preferences.graphics))
    if wanted and not find_spec("matplotlib"):
        raise InputError("pictures need matplotlib", hint="Install regtui with its [plot] extra.")
    session.set_preferences(session.preferences._replace(graphics=wanted))


@command("starts", "[on|off]")
def starts(session: Session, argument: str) -> None:
    """Show or hide the curve that the starting values give"""
    _show(
        session,
        session.view._replace(starts=switch_state(argument, session.view.shows_starts), nudged=False, chart="fit"),
    )
