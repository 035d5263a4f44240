"""The strategies that AUTO tries, in order, after its first descent. Each is one file."""

from regfit.solve.search.state import Strategy
from regfit.solve.search.strategies import (
    change_point_scan,
    group_scan,
    longer_descent,
    multistart,
    narrow_feature,
    newton_descent,
    ordinary_warm_start,
    pooled_start,
    rescaled_descent,
    symmetries,
    variable_projection,
)

STRATEGIES: dict[str, Strategy] = {
    "pooled start": pooled_start.without_starts,
    "longer descent": longer_descent.attempt,
    "rescaled descent": rescaled_descent.attempt,
    "Newton descent": newton_descent.attempt,
    "gap scan": change_point_scan.attempt,
    "variable projection": variable_projection.attempt,
    "ordinary warm start": ordinary_warm_start.attempt,
    "pooled start, after the user's": pooled_start.after_starts,
    "group scan": group_scan.attempt,
    "multistart": multistart.attempt,
    "narrow feature": narrow_feature.attempt,
    "symmetries": symmetries.attempt,
}
