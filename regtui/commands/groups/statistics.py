"""Short ways to the statistics keywords. What they ask for stays in the source, for every later fit."""

from regfit.frontends.typed.par_text import derive_key
from regfit.frontends.typed.respelling import respelt_in, standing_respellings
from regfit.par.settings import Key
from regfit.report.full import heading, result_text
from regtui.commands.changes import set_keywords
from regtui.commands.table import command, current_fit
from regtui.session.session import Session


def _ask(session: Session, key: Key, argument: str) -> None:
    value = None if argument.lower() == "off" else argument.replace("'", "").replace('"', "")
    set_keywords(session, {key: value})


@command("report")
def report(session: Session, _: str) -> None:
    """Show the full report of this fit; `help terms` explains its headings"""
    analysis = current_fit(session)
    number = session.loaded.document.numbers[session.loaded.revision.set_index]
    head = [*heading.parameters(analysis.problem), *heading.set_heading(analysis.problem, number)]
    session.say(*head[1:], *result_text.iteration_table(analysis), *result_text.result(analysis), title="Report")


@command("derive", "FORMULA|off", edits=True, effect="settings")
def derive(session: Session, argument: str) -> None:
    """Report a formula of the unknowns with its sigma, as in derive LOG(2)/k"""
    settings = session.settings
    if argument.lower() == "off":
        set_keywords(session, {Key("DERIVE", number): None for number in settings.numbers("DERIVE")})
    else:
        formula = respelt_in(argument, standing_respellings(settings))
        _ask(session, derive_key(settings, formula), formula)


@command("predict", "VALUES|off", edits=True, effect="settings")
def predict(session: Session, argument: str) -> None:
    """Report the curve and its uncertainty at these values of X, as in predict 1.5, 2"""
    _ask(session, Key("PREDICT"), argument)


@command("inverse", "VALUES|off", edits=True, effect="settings")
def inverse(session: Session, argument: str) -> None:
    """Report the X at which the curve reaches these values of Y, as in inverse 50"""
    _ask(session, Key("INVERSE"), argument)


@command("design", "UNKNOWN|FORMULA|off", edits=True, effect="settings")
def design(session: Session, argument: str) -> None:
    """Report which X to measure next, to shrink the sigma of this quantity most"""
    _ask(session, Key("DESIGN"), argument)


@command("profile", "[off]", edits=True, effect="settings")
def profile(session: Session, argument: str) -> None:
    """Find each unknown's interval by refitting the others, so that it can be lopsided"""
    _ask(session, Key("PROFILE"), "Y" if argument.lower() in ("", "on") else argument)


@command("bootstrap", "[NUMBER|off]", edits=True, effect="settings")
def bootstrap(session: Session, argument: str) -> None:
    """Find intervals by refitting to resampled data, 1000 times by default"""
    _ask(session, Key("BOOTSTRAP"), argument or "1000")
