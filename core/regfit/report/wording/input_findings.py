"""Words for the findings about columns that feed the model: logged inputs, doses and measured responses."""

from typing import assert_never

from regfit.diagnostics.inputs import DosesOfSeveral, LooksLogged, SeveralResponses
from regfit.report.wording.warning_text import WarningText
from regfit.support.errors import listing

InputFinding = LooksLogged | DosesOfSeveral | SeveralResponses
_BY_GROUP = "each UNKNOWN by COLUMN;"


def input_warning(finding: InputFinding) -> WarningText:
    match finding:
        case LooksLogged(names, time):
            verb = "seems" if len(names) == 1 else "seem"
            text = (
                f"{listing(names)} {verb} to be logged against {time},"
                " but each record was fitted as if its own value had held from the start. Say INPUT for a smooth"
                " log, HELD for one in steps, or COVARIATE if each record is an experiment of its own."
            )
            return WarningText("input", text, f"INPUT='{', '.join(names)}'")
        case DosesOfSeveral():
            text = "Time starts again among the records, but all their doses were given to one subject."
            return WarningText("input", f"{text} EACH keeps subjects apart.", _BY_GROUP)
        case SeveralResponses(name):
            text = f"{name} has several values at one X, and CONV used their sum for every record."
            return WarningText("input", f"{text} With EACH, every group has its own response.", _BY_GROUP)
    assert_never(finding)
