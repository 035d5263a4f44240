"""Names that look like unknowns, but that the settings hold at a number."""

from regfit.data.remarks import HeldName
from regfit.formula.parser import parse
from regfit.par.library_terms import terms_named
from regfit.par.settings import DEFINITIONS, Settings, is_own
from regfit.par.value_kinds import Tagged


def held_names(settings: Settings) -> list[HeldName]:
    """A bare Q beside named unknowns, which is REGRESS's constant, and a name of the user's own for a plain number.

    A constant that was declared as one is meant, and so is Q1.
    """
    own = [value for key, value in settings.values.items() if is_own(key) and isinstance(value, Tagged)]
    has_bare_q = settings.has("Q", 1) and settings.aliases["unknown"] and not settings.aliases["constant"]
    if not (own or has_bare_q):
        return []
    used = _names_that_could_be_fitted(settings)
    found = []
    if has_bare_q and "Q" in used and not settings.declared("Q"):
        found.append(HeldName(used["Q"], settings.get("Q", 1), is_own=False))
    for name, text in own:
        tree = parse(text).tree
        if tree.op == "number" and name.upper() in used and "(" not in name:
            found.append(HeldName(name, tree.value, is_own=True))
    return found


def _names_that_could_be_fitted(settings: Settings) -> dict[str, str]:
    """The names in the model's formulas as they are spelt, by their capitals. The limits of a SUM never could be."""
    texts = [settings.formula(key) for key in settings.values if key.name in DEFINITIONS or is_own(key)]
    formulas = [parse(text) for text in texts if not terms_named(text, settings)]
    sums = [node for formula in formulas for node in formula.tokens if node.op == "SUM("]
    in_limits = {name for node in sums for limit in node.args[2:] for name in limit.names}
    spellings = (mention.text for formula in formulas for mention in formula.mentions)
    return {name.upper(): name for name in spellings if name.upper() not in in_limits}
