"""One trajectory, integrated from switch to switch, so that no step passes over one.

Where a STEP flips at a time T that the unknowns move, the sensitivities jump by
(rates before - rates after) dT/dA, with dT/dA = -(dg/dA) / (dg/dt) (Galán, Feehery and Barton, 1999).
Switches in time alone are found beforehand. Those on a state are watched for on a grid of times.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from regfit.formula.codegen import Rates, Values
from regfit.model.input_pieces import pieces_at
from regfit.model.ode.integrand import Integrand
from regfit.model.ode.stepping import integrate
from regfit.model.ode.switches import Switch
from regfit.model.stages import Context
from regfit.records.logged_inputs import Log
from regfit.support.arrays import Floats

# The times at which a switch that is not linear in time is looked for, and one on a state is watched for.
_SCANNED, _WATCHED = 4097, 1024
_WATCHED_AT_ONCE = 128
_MOST_EVENTS = 10_000
# So many switches with no time between them are a solution that slides along a switch.
_CHATTER = 12
# There is no time between two switches that are within this fraction of the span.
_NO_PROGRESS = 1e-8
# A g is on the wrong side only past this part of the error that the states' tolerances allow it.
_NOISE_OF_SWITCH = 0.1
# The relative tolerance of the time of a switch.
_ZERO_TOLERANCE = 1e-15
# Times that differ by this fraction of the span, or by so many units in the last place, are one time.
_SAME_TIME, _SAME_TIME_ULPS = 1e-12, 32


def _zero_between(function: object, low: float, high: float) -> float:
    from scipy.optimize import brentq

    try:
        return float(brentq(function, low, high, xtol=_ZERO_TOLERANCE * abs(high - low), rtol=_ZERO_TOLERANCE))
    except (ValueError, RuntimeError):
        return low


class Piecewise:
    """A trajectory with switches, logged inputs or doses.

    `sensitivities` has, for each state past the integrals, the positions of its integral and its unknown.
    `boluses` has the time of each dose, and what it adds to the states.
    """

    def __init__(
        self,
        integrand: Integrand,
        switches: Sequence[Switch],
        sensitivities: Sequence[tuple[int, int]],
        logs: Mapping[int, Log],
        boluses: Sequence[tuple[float, Floats]],
        constants: Values,
        context: Context,
    ) -> None:
        self.integrand = integrand
        self.timed = [switch for switch in switches if not switch.on_state]
        self.watched = [switch for switch in switches if switch.on_state]
        self.sensitivities = sensitivities
        self.logs = logs
        self.boluses = boluses
        self.values = dict(constants)
        self.context = context
        self.sides: list[bool] = []
        self.slack = np.zeros(0)
        self.sizes = np.zeros(0)
        self.span = self.instant = 0.0

    def _at(self, time: Floats | float, state: Floats | None = None) -> Values:
        values = self.values | {self.integrand.variable: np.asarray(time, dtype=float)}
        return values if state is None else values | dict(zip(self.integrand.states, state.T, strict=True))

    def _plain(self, switch: Switch, times: Floats) -> tuple[Floats, Floats]:
        """A timed switch's g and its rate of change, at any times."""
        g, speed = switch.plain(self._at(times) | pieces_at(self.logs, times))
        return np.broadcast_to(g, len(times)), np.broadcast_to(speed, len(times))

    def _schedule(self, times: Floats) -> Values:
        """The symbols of the inputs and the timed modes, at these times."""
        modes = {switch.mode: (self._plain(switch, times)[0] >= 0) * 1.0 for switch in self.timed if switch.mode}
        return pieces_at(self.logs, times) | modes

    def _rates(self) -> Rates:
        return self.integrand.rates(self.values, self.context)

    def rates_at(self, time: float, state: Floats) -> Sequence[float]:
        self.values |= {name: each[0] for name, each in self._schedule(np.array([time])).items()}
        self._take_sides(time, state)
        return self._rates()(time, state)

    def _take_sides(self, time: float, state: Floats) -> None:
        self.sides = [False] * len(self.watched)
        for k, switch in enumerate(self.watched):
            self._set_side(k, bool(switch.value(self._at(time, state))[0] >= 0))

    def _set_side(self, k: int, side: bool) -> None:
        self.sides[k] = side
        if mode := self.watched[k].mode:
            self.values[mode] = np.float64(side)

    def _zeros(self, switch: Switch, low: float, high: float, breaks: Floats) -> list[float]:
        """Where a timed switch happens. At one of the earlier `breaks` g may jump, which is no zero."""
        if switch.is_linear:
            g, speed = self._plain(switch, np.zeros(1))
            return [float(-g[0] / speed[0])] if speed[0] else []

        def crossings(grid: Floats, part: int) -> list[float]:
            above = self._plain(switch, grid)[part] >= 0
            smooth = np.searchsorted(breaks, grid[:-1]) == np.searchsorted(breaks, grid[1:])
            return [
                _zero_between(lambda t: self._plain(switch, np.array([t]))[part][0], grid[k], grid[k + 1])
                for k in np.flatnonzero((above[:-1] != above[1:]) & smooth)
            ]

        grid = np.unique([*np.linspace(low, high, _SCANNED), *(breaks - self.instant), *(breaks + self.instant)])
        # Two zeros that are closer than the grid have a turning point between them.
        return crossings(np.union1d(grid, crossings(grid, 1)), 0)

    def _events(self, low: float, high: float) -> list[tuple[float, Switch | None]]:
        """The times in a range of the inputs' records, the doses and the timed switches, with each STEP that flips."""
        found: list[tuple[float, Switch | None]] = [(t, None) for log in self.logs.values() for t in log.times.tolist()]
        found += [(time, None) for time, _ in self.boluses]
        for switch in self.timed:
            earlier = np.sort([time for time, _ in found if low <= time <= high])
            found += [(time, switch if switch.mode else None) for time in self._zeros(switch, low, high, earlier)]
        return [(time, flip) for time, flip in found if low <= time <= high]

    def _breaks(self, origin: float, end: float) -> list[tuple[float, list[Switch]]]:
        """The origin and each later time at which to start afresh, with the timed STEP that flip there."""
        low, high = sorted((origin, end))
        direction = math.copysign(1, end - origin)
        breaks: list[tuple[float, list[Switch]]] = [(origin, [])]
        for time, flip in sorted(self._events(low, high), key=lambda event: direction * event[0]):
            if abs(time - breaks[-1][0]) > self.instant:
                breaks.append((time, []))
            if flip:
                breaks[-1][1].append(flip)
        return [each for each in breaks if abs(end - each[0]) > self.instant] or breaks[:1]

    def run(self, origin: float, start: Floats, stops: Floats, sizes: Floats) -> Floats:
        """The states at the stops, which lead away from the origin."""
        end = float(stops[-1])
        self.sizes = sizes
        self.span = abs(end - origin)
        self.instant = max(_SAME_TIME * self.span, _SAME_TIME_ULPS * math.ulp(max(abs(origin), abs(end))))
        direction = math.copysign(1, end - origin)
        breaks = self._breaks(origin, end)
        edges = np.array([*(time for time, _ in breaks), end])
        schedule = self._schedule(np.append(origin - direction * self.instant, (edges[:-1] + edges[1:]) / 2))
        self.values |= {name: each[0] for name, each in schedule.items()}
        self._take_sides(origin, start)
        self.slack = np.zeros(len(self.watched))
        lasts = np.searchsorted(direction * stops, direction * edges[1:] + self.instant, side="right")
        states = np.full((len(stops), len(start)), np.nan)
        state = start
        first = 0
        for k, (time, flips) in enumerate(breaks):
            # A stop at the time of a dose has the state from before it.
            given = (jump for at, jump in self.boluses if abs(at - time) <= self.instant and (k or direction > 0))
            state = state + direction * sum(given)
            state = self._after_break(time, state, flips, {name: each[k + 1] for name, each in schedule.items()})
            targets = stops[first : lasts[k]]
            if not (len(targets) and abs(targets[-1] - edges[k + 1]) <= self.instant):
                targets = np.append(targets, edges[k + 1])
            reached = self._watching(time, state, targets) if self.watched else self._reach(time, state, targets)
            states[first : lasts[k]] = reached[: lasts[k] - first]
            state = reached[-1]
            first = lasts[k]
            if not np.isfinite(state).all():
                break
        return states

    def _reach(self, time: float, state: Floats, targets: Floats) -> Floats:
        states = np.tile(state, (len(targets), 1))
        if (apart := np.abs(targets - time) > self.instant / 2).any():
            states[apart] = integrate(self._rates(), time, state, targets[apart], self.sizes, self.context)
        return states

    def _after_break(self, time: float, state: Floats, flips: list[Switch], scheduled: Values) -> Floats:
        """STEP that flip at one time take turns, since each may be moved by other unknowns."""
        if not (self.sensitivities and flips):
            self.values |= scheduled
            self._follow(time, state)
            return state
        modes = {switch.mode for switch in self.timed}
        self.values |= {name: value for name, value in scheduled.items() if name not in modes}
        for switch in flips:
            before, delays = self._before_flip(switch, time, state)
            self.values |= scheduled if switch is flips[-1] else {switch.mode: scheduled[switch.mode]}
            state = self._after_flip(time, state, before, delays)
        return state

    def _before_flip(self, switch: Switch, time: float, state: Floats) -> tuple[Floats, Floats]:
        """The rates of the integrals, and the dT/dA of each unknown."""
        count = self.integrand.integral_count
        rates = np.array(self._rates()(time, state)[:count])
        derivatives = np.array(switch.derivatives(self._at(time, state)), dtype=float)
        delays = -derivatives[count + 1 :] / (derivatives[0] + derivatives[1 : count + 1] @ rates)
        return rates, np.where(np.isfinite(delays), delays, 0.0)

    def _after_flip(self, time: float, state: Floats, before: Floats, delays: Floats) -> Floats:
        self._follow(time, state)
        count = self.integrand.integral_count
        change = before - self._rates()(time, state)[:count]
        jumps = [change[i] * delays[k] if delays[k] else 0.0 for i, k in self.sensitivities]
        return np.asarray(state + np.concatenate([np.zeros(count), jumps]))

    def _overshoot(self, k: int, times: Floats | float, states: Floats) -> Floats:
        """How far g is on the wrong side of zero for its mode."""
        g: Floats = self.watched[k].value(self._at(times, states))[0]
        return -g if self.sides[k] else g

    def _follow(self, time: float, state: Floats) -> None:
        """A switch on a state flips at once if its g has jumped past zero."""
        for k, switch in enumerate(self.watched):
            by_state = np.abs(switch.derivatives(self._at(time, state))[1 : self.integrand.integral_count + 1])
            noise = (
                _NOISE_OF_SWITCH * self.context.integration_tolerance * float(by_state @ self.sizes[: len(by_state)])
            )
            self.slack[k] = max(self.slack[k], noise if math.isfinite(noise) else 0.0)
            if self._overshoot(k, time, state) > self.slack[k]:
                self._set_side(k, not self.sides[k])

    def _watching(self, time: float, state: Floats, targets: Floats) -> Floats:
        """The states at the targets, with each switch on a state found and flipped on the way."""
        direction = math.copysign(1, targets[-1] - time)
        even = np.linspace(time, targets[-1], math.ceil(_WATCHED * abs(targets[-1] - time) / self.span) + 1)[1:-1]
        grid, positions = np.unique(direction * np.append(targets, even), return_inverse=True)
        grid, states = direction * grid, np.full((len(grid), len(state)), np.nan)
        done = events = stuck = 0
        while done < len(grid) and np.isfinite(state).all() and events < _MOST_EVENTS:
            times = grid[done : done + _WATCHED_AT_ONCE]
            reached = self._reach(time, state, times)
            wrong = np.any([self._overshoot(k, times, reached) > slack for k, slack in enumerate(self.slack)], axis=0)
            good = int(wrong.argmax()) if wrong.any() else len(times)
            states[done : done + good] = reached[:good]
            done += good
            if good:
                time, state = float(times[good - 1]), reached[good - 1]
                stuck = 0
            if good < len(times):
                before = time
                time, state = self._switched(time, state, float(times[good]), reached[good])
                events += 1
                stuck = stuck + 1 if abs(time - before) < _NO_PROGRESS * self.span else 0
                if stuck > _CHATTER:
                    self.context.chatters = True
                    break
        return states[positions[: len(targets)]]

    def _switched(self, time: float, state: Floats, past: float, beyond: Floats) -> tuple[float, Floats]:
        """The time of the first switch before `past`, where the state is `beyond`, and the state just after it."""

        def state_at(t: float) -> Floats:
            reached: Floats = self._reach(time, state, np.array([t]))[0]
            return reached

        first: int | None = None
        crossing = [k for k in range(len(self.watched)) if self._overshoot(k, past, beyond) > 0]
        # Going back to one switch may show another that had come and gone.
        for _ in self.watched:
            wrong = [k for k, slack in enumerate(self.slack) if k != first and self._overshoot(k, past, beyond) > slack]
            if not wrong:
                break
            first = k = wrong[0]
            past = _zero_between(lambda t, k=k: float(self._overshoot(k, t, state_at(t))), time, past)
            beyond = state_at(past)
        assert first is not None
        before, delays = self._before_flip(self.watched[first], past, beyond)
        # Others may switch at the same place, as STEP(level - c) and STEP(c - level) do.
        missed = {k: abs(float(self._overshoot(k, past, beyond))) for k in {first, *crossing}}
        for k, miss in missed.items():
            if k == first or miss <= self.slack[k] + 2 * missed[first]:
                self.slack[k] = max(self.slack[k], 2 * miss)
                self._set_side(k, not self.sides[k])
        return past, self._after_flip(past, beyond, before, delays)
