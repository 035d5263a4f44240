"""What an implicit curve, 0 = f, cannot be used with. It has no Y, and its errors are those of its columns."""

from regfit.model.system import System
from regfit.par.keywords import KEYWORDS
from regfit.par.settings import RATE, Key, Settings
from regfit.par.targets import spell

_NO_Y_TO_GIVE = "an implicit curve has no Y to calculate", "That needs a formula for one column, as in v = a + b*u."
_NO_Y_TO_WEIGH = (
    "an implicit curve has no Y",
    "Give each column its sigmas, as in SXCOL(1)=3, or SIGX(1)='C' CX(1)=0.1.",
)
# Each keyword that needs a Y, with the reason and the mend.
_NEEDS_Y = {
    **dict.fromkeys(("PREDICT", "INVERSE", "BANDS", "NP", "DESIGN", "MODE"), _NO_Y_TO_GIVE),
    **dict.fromkeys(("SYTYPE", "SYCOL", "CY", "WEIGHTS", "NOISE"), _NO_Y_TO_WEIGH),
    "YCOL": ("an implicit curve has no Y", "XCOL chooses its columns."),
    "REPLICATES": (
        "an implicit curve has no Y that could be measured twice at one X",
        "The residuals are tested without it.",
    ),
}


def check_implicit_curve(settings: Settings, system: System) -> None:
    curve = Key("F", 1)
    if len(settings.numbers("F", RATE)) > 1:
        raise settings.error("an implicit curve must be the only function", curve)
    if system.sources:
        raise settings.error("an implicit curve cannot hold INT or a Y", curve, hint="INTEGRAL serves for an integral.")
    if not system.numbers("X"):
        raise settings.error("an implicit curve must use a column of the data", curve)
    for key, value in settings.values.items():
        if key.name in _NEEDS_Y and value != KEYWORDS[key.name].default:
            reason, mend = _NEEDS_Y[key.name]
            name = "SIGY" if key.name == "SYTYPE" else spell(key, settings)
            raise settings.error(
                f"{reason}, so {name} cannot be used", key, curve, hint=f"{mend} {name}=NONE clears it."
            )
    if settings.has("XERRORS") and settings.get("XERRORS") != "ODR":
        cause = "an implicit curve is always fitted by its distances, as XERRORS='ODR' does"
        raise settings.error(cause, Key("XERRORS"), hint="Set XERRORS=NONE.")
