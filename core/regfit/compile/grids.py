"""X that are computed, not read: the interpolation grid, and the designs of a prediction analysis."""

import math

import numpy as np

from regfit.par.settings import Key, Settings
from regfit.spec.outputs import GridAxis, grid_points
from regfit.support import caps
from regfit.support.arrays import Floats
from regfit.support.errors import listing

_GRID = ("NP", "X0", "DX")


def is_random(settings: Settings, k: int) -> bool:
    return settings.get("MODE") == "P" and bool(settings.get("GRNUM", k) or settings.get("RNUM", k))


def _axes(settings: Settings, variables: list[int]) -> tuple[GridAxis, ...]:
    for k in variables:
        needed = ("NP", "X0") if settings.get("NP", k) == 1 else _GRID
        lacking = [f"{name}({k})" for name in needed if not settings.has(name, k)]
        if lacking:
            given = (Key(name, each) for each in [k, *variables] for name in _GRID)
            raise settings.error(f"the grid of X needs {listing(lacking)}", *given, Key("MODE"))
    if (size := math.prod(settings.get("NP", k) for k in variables)) > caps.GRID_POINTS:
        cause = f"the grid has {size:,} points, and the limit is {caps.GRID_POINTS:,}"
        raise settings.error(cause, Key("NP", variables[0]))
    return tuple(
        GridAxis(settings.get("NP", k), settings.get("X0", k), settings.get("DX", k) or 0.0) for k in variables
    )


def interpolation_grid(settings: Settings, xs: list[int]) -> tuple[GridAxis, ...]:
    given = [k for k in settings.numbers(*_GRID) if k in xs]
    # In a prediction analysis, a grid for only some X is a design and asks for no table.
    if not given or (settings.get("MODE") == "P" and len(given) < len(xs)):
        return ()
    return _axes(settings, xs)


def planned_x(settings: Settings, m: int, read: dict[int, Floats], count: int | None) -> list[Floats]:
    """The X of a prediction analysis: those `read` from `count` records, or a grid, and random ones."""
    xs = dict(read)
    if count is None:
        gridded = [k for k in range(1, m + 1) if not is_random(settings, k)]
        axes = grid_points(_axes(settings, gridded))
        if settings.get("NREC"):
            count = settings.get("NREC")
        elif axes:
            count = len(axes[0])
        else:
            count = math.prod(settings.get("NP", k) or 0 for k in range(1, m + 1))
        if not 0 < count <= caps.GRID_POINTS:
            cause = f"a random design needs NREC, from 1 to {caps.GRID_POINTS:,}"
            raise settings.error(cause, Key("NREC"), Key("MODE"))
        xs = {k: np.resize(axis, count) for k, axis in zip(gridded, axes, strict=True)}
    generator = np.random.default_rng(settings.get("SEED"))
    for k in range(1, m + 1):
        if is_random(settings, k):
            xs[k] = _drawn(settings, k, count, generator)
    return [xs[k] for k in range(1, m + 1)]


def _drawn(settings: Settings, k: int, count: int, generator: "np.random.Generator") -> Floats:
    if settings.get("GRNUM", k) and settings.get("RNUM", k):
        raise settings.error(f"X{k} has both GRNUM and RNUM", Key("RNUM", k), hint="Keep one of them.")
    if not (settings.has("PARM1", k) and settings.has("PARM2", k)):
        raise settings.error(f"a random X{k} needs PARM1({k}) and PARM2({k})", Key("GRNUM", k), Key("RNUM", k))
    draws = generator.standard_normal(count) if settings.get("GRNUM", k) else generator.random(count)
    x: Floats = settings.get("PARM1", k) + settings.get("PARM2", k) * draws
    return x
