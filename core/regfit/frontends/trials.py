"""The settings with which a model is only tried, beside many others."""

from regfit.par.keywords import CONTROLS, SECTIONS
from regfit.par.settings import Key, Settings


def for_trials(settings: Settings) -> Settings:
    """The settings for a quick look at many models: with no extra statistics, and no search for other minima."""
    dropped = CONTROLS | {each.name for each in SECTIONS["Statistics"]} - {"SIGMAS"} | {"NP"}
    return settings.with_values({key: None for key in settings.values if key.name in dropped} | {Key("SEARCH"): "N"})
