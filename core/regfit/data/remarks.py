"""What was done to the data on its way to the fit. `report/wording/remarks.py` words each."""

from enum import Enum, auto
from typing import NamedTuple

from regfit.support.arrays import Ints


class NumberInHeading(NamedTuple):
    line: int


class RepeatedHeader(NamedTuple):
    lines: list[int]


class SkippedFooter(NamedTuple):
    lines: list[int]


class OtherLineLength(NamedTuple):
    """Every line has `numbers`, and a record was said to have `columns`."""

    numbers: int
    columns: int


class WrappedLine(NamedTuple):
    line: int
    columns: int


class OtherSheets(NamedTuple):
    titles: list[str]


class SheetMargin(NamedTuple):
    columns: int


class SkippedText(NamedTuple):
    lines: list[int]


class SteppedX(NamedTuple):
    start: float
    step: float


class RowNames(NamedTuple):
    pass


class OtherTables(NamedTuple):
    number: int
    titles: list[str]
    longest_other: int


class PartsJoined(NamedTuple):
    parts: int


class HeaderOrRecord(NamedTuple):
    line: int


class HoursOrMinutes(NamedTuple):
    column: str


class GuessedY(NamedTuple):
    """Y is in `column` by default alone. `other` is a setting's value for the likeliest of the `rivals`."""

    column: str
    rivals: list[str]
    other: int | str
    could_be_sigma: bool = False
    # What the column is, if it is no measurement.
    kind: str = ""


class VariablesInRows(NamedTuple):
    records: int
    columns: int


class MisplacedSigmas(NamedTuple):
    """Sigmas are given for a Y that has no column, and none for a measured one. `moved` are the settings for that."""

    unmeasured: str
    measured: str
    moved: list[str]


# A reading that could well be wrong. It is a warning, where the other remarks are remarks.
ReadingFinding = (
    HoursOrMinutes | OtherTables | PartsJoined | HeaderOrRecord | GuessedY | VariablesInRows | MisplacedSigmas
)
TableRemark = (
    SteppedX
    | SkippedText
    | RowNames
    | NumberInHeading
    | RepeatedHeader
    | SkippedFooter
    | OtherLineLength
    | WrappedLine
    | OtherSheets
    | SheetMargin
)


class ReadAs(Enum):
    PERCENT = auto()
    DAY_SERIALS = auto()


class TimeSince(NamedTuple):
    unit: str
    origin: str
    could_be_minutes: bool = False


class InUnit(NamedTuple):
    unit: str


class ColumnRemark(NamedTuple):
    column: str
    read_as: ReadAs | TimeSince | InUnit


class UnusedErrors(NamedTuple):
    """`value` names the column in a setting."""

    column: str
    value: int | str


class UnusedReplicates(NamedTuple):
    names: list[str]


class LeftOutReason(Enum):
    """Why records take no part in a fit."""

    REQUESTED = auto()
    WHERE = auto()
    EMPTY = auto()
    MISSING_CODE = auto()
    ZERO_SIGMA = auto()
    ZERO_CALCULATED_SIGMA = auto()
    EMPTY_IN_PLAN = auto()


class LeftOut(NamedTuple):
    """`response` is named where only one of several Y is lost. `line` is that of the first record, if known."""

    reason: LeftOutReason
    records: Ints
    response: str = ""
    line: int = 0


class DosesOutsideWhere(NamedTuple):
    """Of the doses in records that WHERE rejects, those still `given` and those `dropped` as another experiment's."""

    given: int
    dropped: int


class ScaledByReplicates(NamedTuple):
    response: str
    factor: float
    dof: int


class UnusedReason(Enum):
    """Why a setting changes nothing."""

    NO_SUCH_X = auto()
    UNMEASURED = auto()
    LOGGED = auto()
    TIED = auto()
    SIGMAS_FROM_COLUMN = auto()
    SIGMAS_HAVE_NO_CONSTANT = auto()
    NEEDS_ANOTHER = auto()
    PLANNED = auto()


class UnusedSettings(NamedTuple):
    """`subject` is the variable or the other setting that the reason is about."""

    settings: list[str]
    reason: UnusedReason
    subject: str


class OverruledSetting(NamedTuple):
    """A column gives the sigmas, and so a rule for them does not apply."""

    column: str
    rule: str


DataRemark = (
    TableRemark
    | UnusedErrors
    | UnusedReplicates
    | ColumnRemark
    | LeftOut
    | DosesOutsideWhere
    | ScaledByReplicates
    | UnusedSettings
    | OverruledSetting
)
