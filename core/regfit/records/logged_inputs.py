"""Columns that were logged in time, as functions of time or as doses. Each experiment has its own."""

from collections.abc import Mapping, Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from regfit.records.records import Records
from regfit.spec.model import Dose, Input
from regfit.support.arrays import Floats, Ints, Mask


class Log(NamedTuple):
    """An input as a function of time: from each time to the next, value + slope * (t - time).

    Outside its times it keeps the nearest value.
    """

    times: Floats
    values: Floats
    slopes: Floats

    def pieces(self, t: Floats) -> tuple[Floats, Floats, Floats]:
        """The value, slope and time of the piece that holds each t."""
        k = np.maximum(np.searchsorted(self.times, t, side="right") - 1, 0)
        return self.values[k], np.where(t < self.times[0], 0.0, self.slopes[k]), self.times[k]


class BadLog(Exception):
    """The input has two values at `time`; with no time, it has none in some experiment."""

    def __init__(self, logged: Input, time: float | None) -> None:
        super().__init__(logged.name)
        self.logged, self.time = logged, time


class Events(NamedTuple):
    """The times of a dose, and the cells of its columns then."""

    times: Floats
    cells: Mapping[str, Floats]


class DoseFault(Enum):
    INCOMPLETE = auto()
    EARLY = auto()
    REPEATED = auto()


class BadDose(Exception):
    def __init__(self, dose: Dose, fault: DoseFault, record: int) -> None:
        super().__init__(dose.text)
        self.dose, self.fault, self.record = dose, fault, record


class Logs(NamedTuple):
    """The inputs and doses of every experiment.

    An experiment is the records that share their groups and the X at the positions `covariates`. `numbers` gives
    each one's position, by those groups and X.
    """

    covariates: Sequence[int]
    numbers: Mapping[tuple[float, ...], int]
    experiments: Sequence[Mapping[int, Log]]
    # For each experiment, the events of each dose, by its columns.
    doses: Sequence[Mapping[frozenset[str], Events]]
    # Whether the doses of one experiment lie in several series of rising times.
    restarts: bool

    def largest_doses(self) -> dict[str, float]:
        found: dict[str, float] = {}
        for doses in self.doses:
            for events in doses.values():
                for name, cells in events.cells.items():
                    found[name] = float(np.abs(cells).max(initial=found.get(name, 0.0)))
        return found

    def experiment_of(self, records: Records) -> Ints:
        """Each record's position among the experiments; -1 where there is none like it."""
        keys, which = _keys(records, self.covariates)
        return np.array([self.numbers.get(key, -1) for key in keys], dtype=np.intp)[which]


def _keys(records: Records, covariates: Sequence[int]) -> tuple[list[tuple[float, ...]], Ints]:
    columns = [*records.groups.values(), *(records.x[k] for k in covariates)]
    if not columns:
        return [()], np.zeros(len(records), dtype=np.intp)
    keys, which = np.unique(np.column_stack(columns), axis=0, return_inverse=True)
    return list(map(tuple, keys.tolist())), which.ravel()


def read_logs(
    records: Records,
    fitted: Mask,
    covariates: Sequence[int],
    columns: Mapping[Input, tuple[Floats, Floats]],
    doses: Mapping[Dose, Events],
) -> Logs:
    """Sort the records into experiments, and make the logs and the doses of each.

    `columns` has the times and values of each input, and `doses` those of each dose, at every record.
    Records that are not `fitted` give inputs and doses too, if they can.
    """
    keys, which = _keys(records, covariates)
    numbers: dict[tuple[float, ...], int] = {}
    experiments: list[dict[int, Log]] = []
    given: list[dict[frozenset[str], Events]] = []
    restarts = False
    for k, key in enumerate(keys):
        own = which == k
        is_fitted = (own & fitted).any()
        if not is_fitted and np.isnan(key).any():
            continue
        try:
            logs, own_doses = _experiment(columns, own), _doses(doses, own, records)
        except (BadLog, BadDose) as error:
            if not is_fitted:
                continue
            if isinstance(error, BadDose) and error.fault is not DoseFault.REPEATED:
                raise
            # The records that were left out may be another experiment's.
            own &= fitted | np.isnan(records.y).all(axis=0)
            logs, own_doses = _experiment(columns, own), _doses(doses, own, records)
        numbers[key] = len(experiments)
        experiments.append(logs)
        given.append(own_doses)
        for dose, events in doses.items():
            amounts = events.cells[dose.columns[0]]
            restarts = restarts or _restarts(events.times[own], amounts[own])
    return Logs(covariates, numbers, experiments, given, restarts)


def _doses(doses: Mapping[Dose, Events], own: Mask, records: Records) -> dict[frozenset[str], Events]:
    found = {}
    for dose, (times, cells) in doses.items():
        rows = np.flatnonzero(own & (np.abs(cells[dose.columns[0]]) > 0))
        rows = rows[np.argsort(times[rows], kind="stable")]
        faults = {
            DoseFault.INCOMPLETE: np.isnan([times, *cells.values()])[:, rows].any(axis=0),
            DoseFault.EARLY: times[rows] < dose.origin,
            DoseFault.REPEATED: np.diff(times[rows], prepend=np.nan) == 0,
        }
        for fault, wrong in faults.items():
            if wrong.any():
                raise BadDose(dose, fault, int(records.numbers[rows[wrong.argmax()]]))
        found[frozenset(dose.columns)] = Events(times[rows], {name: each[rows] for name, each in cells.items()})
    return found


def _restarts(times: Floats, amounts: Floats) -> bool:
    """Whether there are doses in several series of rising times, as there are for several subjects."""
    series = np.append(0, np.cumsum(np.diff(times) < 0))
    # Shuffled records have many more series than one for each subject.
    is_shuffled = series[-1] > len(times) / 4
    series_with_doses = set(series[np.abs(amounts) > 0].tolist())
    return not is_shuffled and len(series_with_doses) > 1


def _experiment(columns: Mapping[Input, tuple[Floats, Floats]], rows: Mask) -> dict[int, Log]:
    return {logged.number: _log(logged, times[rows], values[rows]) for logged, (times, values) in columns.items()}


def _log(logged: Input, times: Floats, values: Floats) -> Log:
    known = ~np.isnan(times + values)
    times, values = times[known], values[known]
    if not len(times):
        raise BadLog(logged, None)
    # In a log that is in order, two values at one time are a jump.
    if (np.diff(times) < 0).any():
        order = np.argsort(times, kind="stable")
        times, values = times[order], values[order]
        clashes = np.flatnonzero((np.diff(times) == 0) & (np.diff(values) != 0))
        if len(clashes):
            raise BadLog(logged, float(times[clashes[0]]))
    gaps = np.diff(times)
    # Dividing by infinity gives no slope to a jump, or to an input that is held.
    durations = np.inf if logged.held else np.where(gaps > 0, gaps, np.inf)
    slopes = np.append(np.diff(values) / durations, 0.0)
    # A record that only continues a level stretch is no place to stop the integrator.
    changes = np.append(True, (np.diff(values) != 0) | (slopes[1:] != 0) | (slopes[:-1] != 0))
    return Log(times[changes], values[changes], slopes[changes])
