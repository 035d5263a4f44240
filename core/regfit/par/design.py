"""X that are computed, not read: the interpolation grid, and the designs of a prediction analysis."""

import math

import numpy as np

from regfit import limits
from regfit.arrays import Floats
from regfit.errors import listing
from regfit.par.settings import Key, Spec

_GRID = ("NP", "X0", "DX")


def is_random(spec: Spec, k: int) -> bool:
    return spec.get("MODE") == "P" and bool(spec.get("GRNUM", k) or spec.get("RNUM", k))


def grid(spec: Spec, variables: list[int]) -> list[Floats]:
    """Every combination of the grid's values of these X; the last varies fastest."""
    for k in variables:
        lacking = [f"{n}({k})" for n in _GRID if not spec.has(n, k) and (n != "DX" or spec.get("NP", k) != 1)]
        if lacking:
            given = (Key(name, each) for each in [k, *variables] for name in _GRID)
            raise spec.error(f"the grid of X needs {listing(lacking)}", *given, Key("MODE"))
    if (size := math.prod(spec.get("NP", k) for k in variables)) > limits.GRID_POINTS:
        cause = f"the grid has {size:,} points, and the limit is {limits.GRID_POINTS:,}"
        raise spec.error(cause, Key("NP", variables[0]))
    with np.errstate(over="ignore"):
        axes = [spec.get("X0", k) + (spec.get("DX", k) or 0.0) * np.arange(spec.get("NP", k)) for k in variables]
    return [axis.ravel() for axis in np.meshgrid(*axes, indexing="ij")]


def interpolation_grid(spec: Spec, m: int) -> list[Floats] | None:
    given = [k for k in spec.numbers(*_GRID) if k <= m]
    # In a prediction analysis, a grid for only some X is a design and asks for no table.
    if not given or (spec.get("MODE") == "P" and len(given) < m):
        return None
    return grid(spec, list(range(1, m + 1)))


def planned_x(spec: Spec, m: int, read: dict[int, Floats], count: int | None) -> list[Floats]:
    """The X of a prediction analysis: those `read` from `count` records, or a grid, and random ones."""
    xs = dict(read)
    if count is None:
        gridded = [k for k in range(1, m + 1) if not is_random(spec, k)]
        axes = grid(spec, gridded)
        count = spec.get("NREC") or (len(axes[0]) if axes else math.prod(spec.get("NP", k + 1) or 0 for k in range(m)))
        if not 0 < count <= limits.GRID_POINTS:
            cause = f"a random design needs NREC, from 1 to {limits.GRID_POINTS:,}"
            raise spec.error(cause, Key("NREC"), Key("MODE"))
        xs = {k: np.resize(axis, count) for k, axis in zip(gridded, axes, strict=True)}
    generator = np.random.default_rng(spec.get("SEED"))
    for k in (k for k in range(1, m + 1) if is_random(spec, k)):
        if spec.get("GRNUM", k) and spec.get("RNUM", k):
            raise spec.error(f"X{k} has both GRNUM and RNUM", Key("RNUM", k), hint="Keep one of them.")
        if not (spec.has("PARM1", k) and spec.has("PARM2", k)):
            raise spec.error(f"a random X{k} needs PARM1({k}) and PARM2({k})", Key("GRNUM", k), Key("RNUM", k))
        draws = generator.standard_normal(count) if spec.get("GRNUM", k) else generator.random(count)
        xs[k] = spec.get("PARM1", k) + spec.get("PARM2", k) * draws
    return [xs[k] for k in range(1, m + 1)]
