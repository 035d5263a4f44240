"""Words for the remarks on a fit: what was done to its data, and what was left undone."""

from typing import assert_never

from regfit.data import remarks
from regfit.data.remarks import LeftOutReason, ReadAs, UnusedReason
from regfit.diagnostics.implicit import ConstantResponse, UnitSigmas
from regfit.diagnostics.precision import StoppedShort
from regfit.fitting.analysis import CutShort, Remark, Skipped
from regfit.inference.compare import Incomparable
from regfit.inference.curve import MOST_CROSSINGS
from regfit.par.value_kinds import spell_value
from regfit.report.wording.phrases import MOST_RECORDS_NAMED, named_records
from regfit.report.wording.solver_moves import failure_text
from regfit.solve.events import NearerMinimum, StartReplaced
from regfit.spec.fit import FitSpec
from regfit.support.errors import counted, listing

INCOMPARABLE = {
    Incomparable.NO_EARLIER_FIT: "there is no earlier fit to compare with",
    Incomparable.RECORDS: "these fits cannot be compared: they use different records",
    Incomparable.WEIGHTS: "these fits cannot be compared: they use different weights",
    Incomparable.CURVE_WEIGHTS: "these fits cannot be compared: each takes its weights from its own curve, and with a"
    " robust loss or errors in X no deviance allows for that",
    Incomparable.NO_SCALE: "these fits cannot be compared: the scatter under the robust loss is not known",
    Incomparable.NO_MINIMUM: "these fits cannot be compared: one is not at a minimum",
}
# What to do about it, where something can be done.
TO_COMPARE = {
    Incomparable.CURVE_WEIGHTS: "Fit both with WEIGHTS='GIVEN'.",
    Incomparable.NO_SCALE: "Fit one of them again, with a LOSS_SCALE near the scatter.",
    Incomparable.RECORDS: "Fit both to the same.",
    Incomparable.WEIGHTS: "Give both the same sigmas, loss and Bayesian estimators.",
}
_WHEN_UNUSED = {
    UnusedReason.NO_SUCH_X: "while the functions have no {}",
    UnusedReason.LOGGED: "while {} is a logged input",
    UnusedReason.TIED: "while {} is tied",
    UnusedReason.UNMEASURED: "while {} is not a measured function",
    UnusedReason.SIGMAS_FROM_COLUMN: "while {} gives the sigmas",
    UnusedReason.SIGMAS_HAVE_NO_CONSTANT: "unless {} is 'C', 'F' or 'S'",
    UnusedReason.NEEDS_ANOTHER: "without {}",
    UnusedReason.PLANNED: "in a prediction analysis",
}
_READ_AS = {
    ReadAs.PERCENT: "is in percent: 5% is read as 5",
    ReadAs.DAY_SERIALS: "is read as plain numbers; a spreadsheet counts them in days since 1899-12-30",
}
_EMPTY = "an empty, NaN or #N/A cell"
_ZERO_SIGMA = "a sigma of 0, which is an infinite weight"


def read_as_text(read_as: ReadAs | remarks.TimeSince | remarks.InUnit) -> str:
    if isinstance(read_as, remarks.InUnit):
        return f"is in {read_as.unit}"
    if isinstance(read_as, ReadAs):
        return _READ_AS[read_as]
    return f"is read as {read_as.unit} since {read_as.origin}; TIMEUNIT chooses the unit"


def column_remark_text(column: str, read_as: ReadAs | remarks.TimeSince | remarks.InUnit) -> str:
    return f"In the data, {column} {read_as_text(read_as)}."


def table_remark_text(remark: remarks.TableRemark) -> str:
    match remark:
        case remarks.SteppedX(start, step):
            return f"Column 1 is X, made from the start ({start:.12g}) and the step ({step:.12g}) that the file states."
        case remarks.SkippedText(lines):
            return f"Text among the records was skipped: line {listing(lines)}."
        case remarks.RowNames():
            return "The header is one name short, so column 1 is taken as the names of the rows, as R writes them."
        case remarks.NumberInHeading(line):
            return f"Line {line} holds a number, but starts with a word, so it was read as a heading."
        case remarks.RepeatedHeader(lines):
            return f"The header comes again, on line {listing(lines)}: the parts were read as one table."
        case remarks.SkippedFooter(lines):
            return f"Text below the records was skipped: line {listing(lines)}."
        case remarks.OtherLineLength(numbers, columns):
            return f"Every line of the data has {counted(numbers, 'number')}, but NCOL={columns}: check NCOL."
        case remarks.WrappedLine(line, columns):
            return f"Line {line} of the data does not hold whole records of NCOL={columns}: they were wrapped."
        case remarks.OtherSheets(titles):
            return f"Read sheet '{titles[0]}', the first of {listing(titles)}. SHEET='{titles[1]}' reads another."
        case remarks.SheetMargin(columns):
            return f"The table starts in column {columns + 1} of the sheet, which counts as column 1."
    assert_never(remark)


def _left_out_text(left_out: remarks.LeftOut, spec: FitSpec) -> str:
    numbers = left_out.records.tolist()
    count = counted(len(numbers), "record")
    which = named_records(numbers)
    match left_out.reason:
        case LeftOutReason.REQUESTED:
            return f"Left out on request: {count} ({listing(numbers, MOST_RECORDS_NAMED)})."
        case LeftOutReason.WHERE:
            return f"WHERE leaves out {count}."
        case LeftOutReason.EMPTY_IN_PLAN:
            return f"Left out, for {_EMPTY}: {which}."
        case LeftOutReason.ZERO_CALCULATED_SIGMA:
            return f"Left out, for {_ZERO_SIGMA}: {which}."
        case LeftOutReason.EMPTY:
            flaw = _EMPTY
        case LeftOutReason.UNDEFINED:
            flaw = f"no value of {left_out.definition}, which is undefined or infinite there"
        case LeftOutReason.MISSING_CODE:
            flaw = f"Y is NO_DATA ({spec.records.missing_code:g})"
        case LeftOutReason.ZERO_SIGMA:
            flaw = _ZERO_SIGMA
        case _:
            assert_never(left_out.reason)
    if left_out.line:
        preposition = "from" if len(numbers) > 1 else "on"
        which += f", {preposition} line {left_out.line}"
    whose = f" for {left_out.response}" if left_out.response else ""
    return f"Left out{whose}: {count} with {flaw} ({which})."


def _doses_text(given: int, dropped: int) -> str:
    fates = []
    if given:
        fates.append(f"{given:,} still given")
    if dropped:
        fates.append(f"{dropped:,} taken as another experiment's")
    return f"Doses in records that WHERE leaves out: {listing(fates)}."


def _implicit_curve_text(remark: ConstantResponse | UnitSigmas, spec: FitSpec) -> str:
    if isinstance(remark, UnitSigmas):
        first = remark.names[0]
        return (
            f"Distances take the sigma of {listing(remark.names)} as 1: SXCOL({first}) or SIGX({first}) gives another."
        )
    formula = " ".join(spec.model.definitions[spec.responses[0].number - 1].text.split())
    if remark.value:
        formula += f" {'-' if remark.value > 0 else '+'} {spell_value(abs(remark.value))}"
    return (
        f"{spec.responses[0].name} is {remark.value:g} in every record."
        f" To fit the curve by the points' distances to it, write: 0 = {formula}"
    )


def remark_text(remark: Remark, spec: FitSpec) -> str:
    match remark:
        case remarks.ColumnRemark(column, read_as):
            return column_remark_text(column, read_as)
        case remarks.UnusedErrors(column, value):
            return f"In the data, {column} looks like the sigma of Y: SYCOL={spell_value(value)} weights by it."
        case remarks.UnusedReplicates(names):
            return f"If {listing(names, 4)} are replicates, YCOL='{', '.join(names[:12])}' pools them."
        case remarks.LeftOut():
            return _left_out_text(remark, spec)
        case remarks.ExactOnTheLeft(column, left, others):
            exact = listing(others)
            return f"The sigmas are those of {column}, and are carried through {left} with {exact} taken as exact."
        case remarks.DosesOutsideWhere(given, dropped):
            return _doses_text(given, dropped)
        case remarks.ScaledByReplicates(name, factor, dof):
            return f"The sigmas of {name} are multiplied by {factor:.4g}, from replicates with {dof} d.f."
        case remarks.UnusedSettings(names, reason, subject):
            verb = "has" if len(names) == 1 else "have"
            return f"{listing(names)} {verb} no effect {_WHEN_UNUSED[reason].format(subject)}."
        case remarks.OverruledSetting(column, rule):
            return f"{column} gives the sigmas, so {rule} does not apply."
        case ConstantResponse() | UnitSigmas():
            return _implicit_curve_text(remark, spec)
        case StartReplaced(failure):
            return f"The start could not be used: {failure_text(failure)}. This fit was found from another."
        case NearerMinimum(s):
            return f"Restarts found a lower minimum than the one nearest the start, where S is {s:.6g}."
        case StoppedShort(digits):
            return f"The fit stopped a little short of the minimum: trust about {counted(digits, 'digit')}."
        case Incomparable():
            return f"No comparison: {INCOMPARABLE[remark]}."
        case Skipped(statistics):
            names = [statistic.name for statistic in statistics]
            return f"Skipped {listing(names)}, for want of a converged fit with degrees of freedom."
        case CutShort.CROSSINGS:
            return f"The curve reaches a Y of INVERSE more than {MOST_CROSSINGS} times, and only the first are listed."
        case CutShort.STATISTICS:
            return "Stopped before all the statistics were done."
    return table_remark_text(remark)
