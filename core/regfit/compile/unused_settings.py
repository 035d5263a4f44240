"""Settings that are legal but change nothing in this set, most likely because another is lacking.

They are remarks or warnings, and not errors, since a later set inherits them and may have a use for them.
"""

from regfit.compile.equations import equations_of
from regfit.compile.grids import is_random
from regfit.compile.ode_inputs import KEYWORDS as INPUT_KEYWORDS
from regfit.compile.scope import own_in_new_columns
from regfit.data.remarks import MisplacedSigmas, OverruledSetting, UnusedReason, UnusedSettings
from regfit.par.keywords import KEYWORDS
from regfit.par.settings import Key, Settings, is_own
from regfit.par.targets import assignment, spell
from regfit.spec.fit import FitSpec
from regfit.spec.noise import SigmaType

_SIGMAS_OF_Y = ("SYCOL", "SYTYPE", "CY")


def unused_setting_remarks(settings: Settings, spec: FitSpec) -> list[UnusedSettings]:
    by_reason: dict[tuple[UnusedReason, str], list[str]] = {}
    for key, value in settings.values.items():
        keyword = KEYWORDS.get(key.name)
        if keyword and value not in (0, keyword.default) and (reason := _reason(settings, spec, key)):
            by_reason.setdefault(reason, []).append(spell(key, settings))
    if any(map(is_own, settings.values)) and (unused := _unused_names(settings)):
        by_reason[UnusedReason.NEEDS_ANOTHER, "a function that uses it"] = unused
    return [UnusedSettings(names, *reason) for reason, names in by_reason.items()]


def _unused_names(settings: Settings) -> list[str]:
    """The names for formulas that neither a function nor a new column uses."""
    in_columns = own_in_new_columns(settings)
    return [name for name in equations_of(settings).unused if name.upper() not in in_columns]


def overruled_setting_remarks(settings: Settings, spec: FitSpec) -> list[OverruledSetting]:
    """Each rule for sigmas that a column of sigmas overrules."""
    remarks = []
    for axis, variables in (("X", spec.variables), ("Y", spec.responses)):
        for each in variables:
            column, rule = Key(f"S{axis}COL", each.number), Key(f"S{axis}TYPE", each.number)
            if each.sigma_rule.from_column and settings.values.get(rule):
                remarks.append(OverruledSetting(spell(column, settings), spell(rule, settings)))
    return remarks


def misplaced_sigmas(settings: Settings, spec: FitSpec) -> list[MisplacedSigmas]:
    """A keyword with no subscript is for the first Y, which in a system of equations may be a state with no column."""
    given = {key: value for key, value in settings.values.items() if key.name in _SIGMAS_OF_Y and value}
    weighted = {key.number for key in given if key.name != "CY"}
    unmeasured = weighted.difference(each.number for each in spec.responses)
    unweighted = [each for each in spec.responses if each.number not in weighted]
    if not (unmeasured and unweighted) or not spec.noise.takes_sigmas:
        return []
    moved = [
        assignment(Key(key.name, unweighted[0].number), value, settings)
        for key, value in given.items()
        if key.number == min(unmeasured)
    ]
    return [MisplacedSigmas(settings.name_of("dependent", min(unmeasured)), unweighted[0].name, moved)]


def _reason(settings: Settings, spec: FitSpec, key: Key) -> tuple[UnusedReason, str] | None:
    """Why a setting changes nothing, with the variable or the other setting that the reason is about."""
    if reason := _reason_in_variable(settings, spec, key):
        return reason
    if key.name in ("CX", "CY"):
        return _reason_in_sigmas(settings, spec, key)
    if key.name in ("OMIT", "OMITX") and spec.planned:
        return UnusedReason.PLANNED, ""
    if lacking := _lacking(settings, spec, key):
        return UnusedReason.NEEDS_ANOTHER, lacking
    return None


def _reason_in_variable(settings: Settings, spec: FitSpec, key: Key) -> tuple[UnusedReason, str] | None:
    """The variable that the setting is for is not fitted, or not measured."""
    name, k = key
    if name in ("AMIN", "AMAX", "AFIX", "SIGA0") and settings.has("ATIE", k):
        return UnusedReason.TIED, settings.name_of(key.role, k)
    if key.role == "independent":
        logged = [each for each in spec.model.inputs if each.number == k]
        if logged and name != "XCOL":
            return UnusedReason.LOGGED, logged[0].name
        if k > spec.x_count:
            return UnusedReason.NO_SUCH_X, f"X{k}"
    if key.role == "dependent" and name != "F" and all(response.number != k for response in spec.responses):
        return UnusedReason.UNMEASURED, settings.name_of(key.role, k)
    return None


def _reason_in_sigmas(settings: Settings, spec: FitSpec, constant: Key) -> tuple[UnusedReason, str] | None:
    """The sigmas are found in a way that has no use for CX or CY."""
    axis = constant.name[1]
    rule, column = Key(f"S{axis}TYPE", constant.number), Key(f"S{axis}COL", constant.number)
    if settings.get(*column):
        return UnusedReason.SIGMAS_FROM_COLUMN, spell(column, settings)
    if settings.get(*rule) >= SigmaType.CONSTANT or (axis == "Y" and spec.noise.follows_curve):
        return None
    return UnusedReason.SIGMAS_HAVE_NO_CONSTANT, spell(rule, settings)


def _lacking(settings: Settings, spec: FitSpec, key: Key) -> str:
    """What else a setting needs before it has any effect, if that is not there."""
    name, k = key
    if name in INPUT_KEYWORDS and not (spec.model.inputs or spec.model.covariates):
        return "a differential equation"
    if name == "DOSE" and not spec.model.doses:
        return "a differential equation"
    if name in ("STARTEVAL", "MODEL_FIRST", "GROUP") and not settings.get("NEVL"):
        return "NEVL"
    if name in ("GRNUM", "RNUM", "PARM1", "PARM2") and not is_random(settings, k):
        return "GRNUM or RNUM" if spec.planned else "MODE='P'"
    if name == "LOSS_SCALE" and not spec.noise.loss:
        return "LOSS"
    return ""
