"""Settings that are legal but change nothing in this set, most likely because another is lacking.

They are notes or warnings, and not errors, since a later set inherits them and may have a use for them.
"""

from regfit.compile.equations import equations_of
from regfit.compile.grids import is_random
from regfit.compile.ode_inputs import KEYWORDS as INPUT_KEYWORDS
from regfit.data.remarks import MisplacedSigmas, OverruledSetting, UnusedReason, UnusedSettings
from regfit.par.keywords import KEYWORDS
from regfit.par.settings import Key, Settings, is_own
from regfit.par.targets import assignment, spell
from regfit.spec.fit import FitSpec

_SIGMAS_OF_Y = ("SYCOL", "SYTYPE", "CY")


def unused_setting_remarks(settings: Settings, spec: FitSpec) -> list[UnusedSettings]:
    by_reason: dict[tuple[UnusedReason, str], list[str]] = {}
    for key, value in settings.values.items():
        keyword = KEYWORDS.get(key.name)
        if keyword and value not in (0, keyword.default) and (reason := _reason(settings, spec, key)):
            by_reason.setdefault(reason, []).append(spell(key, settings))
    if unused := equations_of(settings).unused if any(map(is_own, settings.values)) else ():
        by_reason[UnusedReason.NEEDS_ANOTHER, "a function that uses it"] = list(unused)
    return [UnusedSettings(names, *reason) for reason, names in by_reason.items()]


def overruled_setting_remarks(settings: Settings, spec: FitSpec) -> list[OverruledSetting]:
    return [
        OverruledSetting(*(spell(Key(f"S{axis}{part}", each.number), settings) for part in ("COL", "TYPE")))
        for axis, variables in (("X", spec.variables), ("Y", spec.responses))
        for each in variables
        if each.sigma_rule.from_column and settings.values.get(Key(f"S{axis}TYPE", each.number))
    ]


def misplaced_sigmas(settings: Settings, spec: FitSpec) -> list[MisplacedSigmas]:
    """A keyword with no subscript is for the first Y, which in a system of equations may be a state with no column."""
    given = {key: value for key, value in settings.values.items() if key.name in _SIGMAS_OF_Y and value}
    weighted = {key.number for key in given if key.name != "CY"}
    idle = weighted.difference(each.number for each in spec.responses)
    bare = [each for each in spec.responses if each.number not in weighted]
    if not (idle and bare) or not spec.noise.takes_sigmas:
        return []
    moved = [
        assignment(Key(key.name, bare[0].number), value, settings)
        for key, value in given.items()
        if key.number == min(idle)
    ]
    return [MisplacedSigmas(settings.name_of("dependent", min(idle)), bare[0].name, moved)]


def _reason(settings: Settings, spec: FitSpec, key: Key) -> tuple[UnusedReason, str] | None:
    name, k = key
    role = key.role
    if name in ("AMIN", "AMAX", "AFIX", "SIGA0") and settings.has("ATIE", k):
        return UnusedReason.TIED, settings.name_of(role, k)
    if (name in INPUT_KEYWORDS and not (spec.model.inputs or spec.model.covariates)) or (
        name == "DOSE" and not spec.model.doses
    ):
        return UnusedReason.NEEDS_ANOTHER, "a differential equation"
    if (
        role == "independent"
        and name != "XCOL"
        and (logged := [each for each in spec.model.inputs if each.number == k])
    ):
        return UnusedReason.LOGGED, logged[0].name
    if role == "independent" and k > spec.x_count:
        return UnusedReason.NO_SUCH_X, f"X{k}"
    if role == "dependent" and name != "F" and all(response.number != k for response in spec.responses):
        return UnusedReason.UNMEASURED, settings.name_of(role, k)
    if name in ("CX", "CY"):
        kind, column = Key(f"S{name[1]}TYPE", k), Key(f"S{name[1]}COL", k)
        if settings.get(*column):
            return UnusedReason.SIGMAS_FROM_COLUMN, spell(column, settings)
        is_used = settings.get(*kind) >= 2 or (name == "CY" and spec.noise.follows_curve)
        return None if is_used else (UnusedReason.SIGMAS_HAVE_NO_CONSTANT, spell(kind, settings))
    if name in ("STARTEVAL", "MODEL_FIRST", "GROUP") and not settings.get("NEVL"):
        return UnusedReason.NEEDS_ANOTHER, "NEVL"
    if name in ("GRNUM", "RNUM", "PARM1", "PARM2") and not is_random(settings, k):
        return UnusedReason.NEEDS_ANOTHER, "GRNUM or RNUM" if spec.planned else "MODE='P'"
    if name in ("OMIT", "OMITX") and spec.planned:
        return UnusedReason.PLANNED, ""
    if name == "LOSS_SCALE" and not spec.noise.loss:
        return UnusedReason.NEEDS_ANOTHER, "LOSS"
    return None
