"""Settings that are legal but change nothing in this set, most likely because another is lacking.

They are notes and not errors, since a later set inherits them and may have a use for them.
"""

from regfit.errors import listing
from regfit.par.design import is_random
from regfit.par.keywords import KEYWORDS
from regfit.par.names import spell
from regfit.par.settings import Key, Spec


def idle_notes(spec: Spec, m: int, responses: list[int]) -> list[str]:
    by_reason: dict[str, list[str]] = {}
    for key, value in spec.settings.items():
        keyword = KEYWORDS.get(key.name)
        if keyword and value not in (0, keyword.default) and (reason := _reason(spec, key, m, responses)):
            by_reason.setdefault(reason, []).append(spell(key, spec))
    return [
        f"{listing(names)} {'has' if len(names) == 1 else 'have'} no effect {reason}."
        for reason, names in by_reason.items()
    ]


def _reason(spec: Spec, key: Key, m: int, responses: list[int]) -> str:
    name, k = key
    role = KEYWORDS[name].subscript
    if role == "independent" and k > m:
        return f"while the functions have no X{k}"
    if role == "dependent" and k not in responses and name != "F":
        return f"while {spec.name_of(role, k)} is not a measured function"
    if name in ("CX", "CY"):
        kind, column = Key(f"S{name[1]}TYPE", k), Key(f"S{name[1]}COL", k)
        follows_curve = name == "CY" and spec.get("WEIGHTS") == "CALCULATED"
        if spec.get(*column):
            return f"while {spell(column, spec)} gives the sigmas"
        return "" if spec.get(*kind) >= 2 or follows_curve else f"unless {spell(kind, spec)} is 'C', 'F' or 'S'"
    if name in ("STARTEVAL", "MODEL_FIRST", "GROUP") and not spec.get("NEVL"):
        return "without NEVL"
    if name in ("GRNUM", "RNUM", "PARM1", "PARM2") and not is_random(spec, k):
        return "without GRNUM or RNUM" if spec.get("MODE") == "P" else "without MODE='P'"
    if name in ("OMIT", "OMITX") and spec.get("MODE") == "P":
        return "in a prediction analysis"
    if name == "LOSS_SCALE" and spec.get("LOSS") == "SQUARES":
        return "without LOSS"
    return ""
