"""What was done to the data on its way to the fit, as values.

`report/wording/remarks.py` words the remarks, and `report/wording/reading_findings.py` the findings.
"""

from enum import Enum, auto
from typing import NamedTuple

from regfit.support.arrays import Ints


class NumberInHeading(NamedTuple):
    """The line above the first record holds numbers, and was not read as a record."""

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
    """A line does not hold whole records of so many `columns`, though some lines hold just one."""

    line: int
    columns: int


class OtherSheets(NamedTuple):
    """Several sheets hold data, and the first of these was read."""

    titles: list[str]


class SheetMargin(NamedTuple):
    """So many empty columns at the left of a sheet are not counted."""

    columns: int


class SkippedText(NamedTuple):
    """Sentences among the records were passed over."""

    lines: list[int]


class SteppedX(NamedTuple):
    """X was made from the start and the step that the file states."""

    start: float
    step: float


class RowNames(NamedTuple):
    """The first column has no heading, and was taken for R's row names."""


class OtherTables(NamedTuple):
    """The table with this `number` was read, of several. Tables count from 1."""

    number: int
    titles: list[str]
    longest_other: int


class PartsJoined(NamedTuple):
    """The table starts again within the file, and its parts were read as one."""

    parts: int


class HeaderOrRecord(NamedTuple):
    """A first line of 0,1 was read as a record, and could be a header."""

    line: int


class HoursOrMinutes(NamedTuple):
    """Times such as 0:30 were read as hours and minutes, and could be minutes and seconds."""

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


class HeldName(NamedTuple):
    """A name in a formula that is a constant, though it looks like an unknown. If not the user's own, it is Q."""

    name: str
    value: float
    is_own: bool


class MisplacedSigmas(NamedTuple):
    """Sigmas are given for a Y that has no column, and none for a measured one. `moved` are the settings for that."""

    unmeasured: str
    measured: str
    moved: list[str]


class DateAsArithmetic(NamedTuple):
    """What looks like a date in a formula was calculated, since no column beside it holds dates."""

    text: str


class TextNeverMatches(NamedTuple):
    """A new column compares another with text that none of its cells has. `labels` are those that it does have."""

    new_column: str
    compared: str
    text: str
    labels: list[str]


# A reading that could well be wrong, and so warns.
ReadingFinding = (
    HoursOrMinutes
    | OtherTables
    | PartsJoined
    | HeaderOrRecord
    | GuessedY
    | VariablesInRows
    | HeldName
    | MisplacedSigmas
    | DateAsArithmetic
    | TextNeverMatches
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
    """Dates or times were read as the time since the earliest of them."""

    unit: str
    origin: str
    could_be_minutes: bool = False
    has_dates: bool = False


class InUnit(NamedTuple):
    unit: str


class ColumnRemark(NamedTuple):
    column: str
    read_as: ReadAs | TimeSince | InUnit


class UnusedErrors(NamedTuple):
    """A column looks like sigmas, and is not used. `value` names it in a setting."""

    column: str
    value: int | str


class UnusedReplicates(NamedTuple):
    """These columns look like replicates side by side, and are not pooled."""

    names: list[str]


class LeftOutReason(Enum):
    """Why records take no part in a fit."""

    REQUESTED = auto()
    WHERE = auto()
    EMPTY = auto()
    UNDEFINED = auto()
    MISSING_CODE = auto()
    ZERO_SIGMA = auto()
    ZERO_CALCULATED_SIGMA = auto()
    EMPTY_IN_PLAN = auto()


class LeftOut(NamedTuple):
    """Records that take no part in the fit, for one reason.

    `response` is named where only one of several Y is lost. `line` is that of the first record, if known.
    `definition` is that of a new column which is undefined.
    """

    reason: LeftOutReason
    records: Ints
    response: str = ""
    line: int = 0
    definition: str = ""


class ExactOnTheLeft(NamedTuple):
    """The sigmas of a `column` were carried through a `left` side, whose `others` were taken as exact."""

    column: str
    left: str
    others: list[str]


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
    """Settings that change nothing. `subject` is the variable or the other setting that the reason is about."""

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
    | ExactOnTheLeft
    | DosesOutsideWhere
    | ScaledByReplicates
    | UnusedSettings
    | OverruledSetting
)
