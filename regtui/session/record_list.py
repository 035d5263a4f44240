"""The records as rows of text, made only for the rows that are looked at."""

import numpy as np

from regfit.records.records import Records
from regfit.report.numbers import show, show_datum
from regfit.support.errors import InputError
from regtui.session.events import State

_MOST_COLUMNS = 20
_WIDEST_CELL = 24
_KEPT_ENDING = 6


def _clipped(cell: str) -> str:
    """A long cell with its middle cut out. The end is kept, since that is where a number has its exponent."""
    if len(cell) <= _WIDEST_CELL:
        return cell
    ending = "..." + cell[-_KEPT_ENDING:]
    return cell[: _WIDEST_CELL - len(ending)] + ending


class RecordList:
    """Fitted, evaluation and left-out records, in the order of the file. With no model, the bare table."""

    def __init__(self, state: State) -> None:
        self.table = state.loaded.table
        self.problem = state.loaded.problem
        self.solution = state.analysis.solution if state.analysis and (state.fresh or state.searching) else None
        self.parts: list[tuple[str, Records]] = []
        self.headings = ["RECORD"]
        if problem := self.problem:
            self.problem = problem.precise()
            self.response = min(max(state.view.response, 0), len(problem.counts) - 1)
            self.parts = list(problem.data.by_use().items())
            self.own_numbers = [records.numbers for _, records in self.parts]
            self.numbers = self.own_numbers[0]
            if len(self.parts) > 1:
                self.numbers = np.sort(np.concatenate(self.own_numbers), kind="stable")
            if problem.has_many_groups:
                self.headings.append("GROUP")
            if problem.spec.is_implicit_curve:
                self.headings += [*problem.x_names, "DISTANCE", ""]
            else:
                self.headings += [*problem.x_names, problem.response_names[self.response], "YCALC", "RESIDUAL", ""]
        elif self.table is not None:
            self.numbers = np.arange(1, len(self.table) + 1)
            for k in range(min(self.table.width, _MOST_COLUMNS)):
                self.headings.append(_clipped(self.table.heading(k)) or f"COLUMN {k + 1}")
        else:
            self.numbers = np.arange(0)

    def __len__(self) -> int:
        return len(self.numbers)

    def position(self, number: int) -> int:
        return min(int(np.searchsorted(self.numbers, number)), len(self) - 1)

    def is_left_out(self, number: int) -> bool:
        omitted = self.problem.data.omitted if self.problem else None
        return omitted is not None and number in omitted.numbers

    def rows(self, first: int, count: int) -> list[list[str]]:
        numbers = self.numbers[first : first + count]
        if self.problem is None:
            return [[str(number), *self._bare(number - 1)] for number in numbers.tolist()]
        rows = {}
        for (use, records), own in zip(self.parts, self.own_numbers, strict=True):
            where = np.minimum(np.searchsorted(own, numbers), len(own) - 1)
            shown = records.take(where[own[where] == numbers])
            y = shown.y[self.response]
            if self.solution and shown:
                fit = self.problem.calculate(self.solution.values, shown)[self.response]
            else:
                fit = y * np.nan
            groups = self.problem.data.group_names(shown) if self.problem.has_many_groups else []
            for k, number in enumerate(shown.numbers.tolist()):
                group = [groups[k]] if groups else []
                measured = [*(show_datum(x[k]) for x in shown.x), show_datum(y[k])]
                calculated = [show(fit[k]), show(y[k] - fit[k])] if self.solution else ["", ""]
                if self.problem.spec.is_implicit_curve:
                    measured, calculated = measured[:-1], calculated[1:]
                rows[number] = [str(number), *group, *measured, *calculated, use]
        return [rows[number] for number in numbers.tolist()]

    def _bare(self, row: int) -> list[str]:
        table = self.table
        assert table is not None
        # Concatenated files keep no columns of their own.
        columns = table.columns[:_MOST_COLUMNS] or [table.labels(k) for k in range(min(table.width, _MOST_COLUMNS))]
        return [show_datum(c[row]) if isinstance(c, np.ndarray) else _clipped(c[row]) for c in columns]

    def worst(self, rank: int) -> int:
        """The number of the fitted record with the rank-th largest weighted residual."""
        if not (self.problem and self.solution and self.solution.point):
            raise InputError("there are no residuals yet")
        sizes = -np.nan_to_num(np.abs(self.problem.residuals(self.solution.values)[self.response]))
        return int(self.own_numbers[0][np.argpartition(sizes, rank - 1)[rank - 1]])
