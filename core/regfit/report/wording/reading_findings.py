"""Words for each reading of a data file, or of its sigmas, that could well be wrong."""

from typing import assert_never

from regfit.data import remarks
from regfit.par.value_kinds import spell_value
from regfit.report.wording.warning_text import WarningText
from regfit.support.errors import counted, listing

_NOT_MEASURED = {"constant": "is constant", "index": "looks like an index", "error": "looks like an error"}


def reading_warning(finding: remarks.ReadingFinding) -> WarningText:
    match finding:
        case remarks.OtherTables(number, titles, other):
            title = f" ({titles[number - 1]})" if titles[number - 1] else ""
            text = f"The file has {len(titles)} tables, and only table {number}{title} was read. `show` lists them."
            return WarningText("tables", text, f"TABLE={other}")
        case remarks.PartsJoined(count):
            text = (
                f"The file has {count} blocks that each start X again, and they were read as one."
                " TABLE='ALL' says that this is meant, and numbers them in a column `table`."
            )
            return WarningText("tables", text, "TABLE=1")
        case remarks.HoursOrMinutes(column):
            text = f"In {column}, 0:30 was read as half an hour, but could be 30 seconds. DATES='HHMM' keeps the hours."
            return WarningText("columns", text, "DATES='MMSS'")
        case remarks.HeaderOrRecord(line):
            text = f"Line {line} counts from 0, as a header of numbered columns does, but was read as a record."
            return WarningText("header", f"{text} If it is one, SKIP=0 says so.", f"SKIP={line}")
        case remarks.VariablesInRows(records, columns):
            text = f"The data has {counted(records, 'record')} of {columns} columns: its variables may be in rows."
            return WarningText("columns", text, "TRANSPOSE='Y'")
        case remarks.GuessedY(column, rivals, value, could_be_sigma, kind):
            odd = f" and {_NOT_MEASURED[kind]}" if kind in _NOT_MEASURED else ""
            text = f"Y was taken from {column}, which comes last{odd}, but {listing(rivals, 3, 'or')} could be meant."
            if could_be_sigma:
                text += " If the third is its sigma, add SYCOL=3."
            return WarningText("columns", text, f"YCOL={spell_value(value)}")
        case remarks.HeldName(name, value, is_own):
            why = "since the model gives it that value" if is_own else "since Q is the name of a constant in REGRESS"
            text = f"{name} is held at {value:g} and is not fitted, {why}."
            clearing = f"{name}()=NONE" if is_own else "Q1=NONE"
            return WarningText("held", text, f"{clearing} unknown {name}; {name}={spell_value(value)}")
        case remarks.MisplacedSigmas(unmeasured, measured, moved):
            text = f"The sigmas are set for {unmeasured}, which is not measured, so {measured} is fitted without them."
            return WarningText("weights", text, " ".join(moved))
        case remarks.DateAsArithmetic(date):
            text = f"{date} was calculated as arithmetic, since no column that it is used with holds dates."
            return WarningText("date", f"{text} Blanks between its parts say that this is meant.", "show")
        case remarks.TextNeverMatches(new_column, compared, wanted, labels):
            known = listing([f'"{label}"' for label in labels])
            text = f'The column {new_column} compares {compared} with "{wanted}", which it never is: it has {known}.'
            return WarningText("columns", text, "show")
    assert_never(finding)
