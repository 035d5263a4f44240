"""curve_fit: the signature, results and exceptions of scipy's, over our solver and verdict."""

import inspect
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from regfit.api.functions import least_squares
from regfit.api.result import Result
from regfit.data.table import from_columns
from regfit.fitting.fit import Fit
from regfit.frontends.python_function import PythonModel, bind_python
from regfit.records.records import Records
from regfit.support.arrays import Floats

# They tune scipy's own solvers. Ours scales the unknowns itself, and always goes on to full precision.
_IGNORED = {"ftol", "xtol", "gtol", "epsfcn", "factor", "diag", "x_scale", "diff_step", "verbose", "workers"}
_IGNORED |= {"tr_solver", "tr_options", "jac_sparsity"}
_LOSSES = ("linear", "soft_l1", "huber", "cauchy")
# No number of the data is to mean "missing".
_NO_CODE = -np.finfo(float).max


class _Given(NamedTuple):
    """`sigma` is a number, one for each Y, or the Cholesky factor of their covariance."""

    f: Callable[..., Any]
    jacobian: Callable[[Floats], Floats] | None
    xdata: Any
    ydata: Floats
    sigma: Any


def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: Any,
    p0: Any = None,
    sigma: Any = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Any = (-np.inf, np.inf),
    method: str | None = None,
    jac: Callable[..., Any] | str | None = None,
    *,
    full_output: bool = False,
    nan_policy: str | None = None,
    **kwargs: Any,
) -> tuple[Any, ...]:
    """Fit `ydata = f(xdata, *unknowns)`, as `scipy.optimize.curve_fit` does, and give the values and their covariance.

    A fit that does not converge raises RuntimeError. Each doubt of the verdict is an OptimizeWarning.
    """
    start = None if p0 is None else np.array(p0, dtype=float).ravel()
    names = _names(f, start)
    lower, upper = _limits(bounds, start, len(names))
    method = _checked_method(method, bool(np.isfinite([lower, upper]).any()))
    xdata, ydata, sigma = _checked_data(xdata, ydata, sigma, check_finite, nan_policy)
    if method == "lm" and ydata.size != 1 and len(names) > ydata.size:
        raise TypeError(f"The number of func parameters={len(names)} is more than the {ydata.size} data points")
    most_calls, by_columns = kwargs.pop("max_nfev", None), kwargs.pop("col_deriv", False)
    # max_nfev leaves out the calls for differences, and maxfev counts them unless the method is not 'lm'.
    limit = kwargs.pop("maxfev", None)
    most_calls = limit if limit and method == "lm" else (most_calls or limit or 0) * (2 * len(names) + 1)
    keywords = {"amin": lower.tolist(), "amax": upper.tolist(), **_loss(kwargs)}
    keywords |= {"sigmas": "absolute"} if absolute_sigma else {}
    if "args" in kwargs:
        raise ValueError("'args' is not supported: the function takes only xdata and the unknowns")
    for name in set(kwargs) - _IGNORED:
        raise TypeError(f"curve_fit() got an unexpected keyword argument {name!r}")

    def jacobian(a: Floats) -> Floats:
        assert callable(jac)
        matrix = np.asarray(jac(xdata, *a), dtype=float)
        return (matrix.T if by_columns else matrix).reshape(-1, len(a))

    given = _Given(f, jacobian if callable(jac) else None, xdata, ydata, sigma)
    # An infinite sigma is how scripts mask a point.
    if ydata.ndim == 1 and ydata.size > 1 and np.ndim(sigma) < 2 and np.all(np.isfinite(ydata + sigma) & (sigma != 0)):
        result = _fit_curve(given, names, start, most_calls, keywords)
    else:
        first = _first_values(lower, upper) if start is None else start
        result = _fit_residuals(given, dict(zip(names, first, strict=True)), most_calls, keywords)
    _check_ending(result, method)
    values, covariance = np.array(result.values), _covariance(result, method, absolute_sigma)
    if not full_output:
        return values, covariance
    residuals = _whitened(np.ravel(f(xdata, *values) - ydata), sigma)
    return values, covariance, _details(result, residuals, method, callable(jac)), "The fit converged.", 1


def _names(f: Callable[..., Any], start: Floats | None) -> list[str]:
    try:
        given = list(inspect.signature(f).parameters.values())
    except (TypeError, ValueError):
        given = []
    names = [each.name for each in given if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)][1:]
    if start is None and not names:
        raise ValueError("Unable to determine number of fit parameters: give p0")
    return names if start is None else [names[k] if k < len(names) else f"p_{k}" for k in range(len(start))]


def _limits(bounds: Any, start: Floats | None, count: int) -> tuple[Floats, Floats]:
    ends = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else tuple(bounds)
    if len(ends) != 2 or any(np.size(end) not in (1, count) for end in ends):
        raise ValueError(f"bounds must be (lower, upper), each one number or {count}")
    lower, upper = (np.resize(np.asarray(end, dtype=float), count) for end in ends)
    if not (lower < upper).all():
        raise ValueError("Each lower bound must be strictly less than each upper bound.")
    if start is not None and not ((lower <= start) & (start <= upper)).all():
        raise ValueError("Initial guess is outside of provided bounds")
    return lower, upper


def _first_values(lower: Floats, upper: Floats) -> Floats:
    """scipy's choice where there is no p0."""
    has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
    with np.errstate(invalid="ignore"):
        return np.select(
            [has_lower & has_upper, has_lower, has_upper], [(lower + upper) / 2, lower + 1, upper - 1], 1.0
        )


def _checked_method(method: str | None, has_bounds: bool) -> str:
    if method not in (None, "lm", "trf", "dogbox"):
        raise ValueError("`method` must be 'trf', 'dogbox' or 'lm'.")
    if method == "lm" and has_bounds:
        raise ValueError("Method 'lm' only works for unconstrained problems: use 'trf' or 'dogbox'")
    return method or ("trf" if has_bounds else "lm")


def _loss(options: dict[str, Any]) -> dict[str, Any]:
    loss, scale = options.pop("loss", "linear"), options.pop("f_scale", 1.0)
    if loss not in _LOSSES:
        raise ValueError(f"`loss` must be one of {_LOSSES}")
    return {} if loss == "linear" else {"loss": loss, "loss_scale": scale}


def _checked_data(
    xdata: Any, ydata: Any, sigma: Any, check_finite: bool | None, nan_policy: str | None
) -> tuple[Any, Floats, Any]:
    """A covariance matrix as `sigma` comes back as its Cholesky factor."""
    is_checked = nan_policy is None if check_finite is None else check_finite
    as_array: Any = np.asarray_chkfinite if is_checked else np.asarray
    ydata, sigma = as_array(ydata, float), np.asarray(1.0 if sigma is None else sigma, dtype=float)
    xdata = as_array(xdata, float) if isinstance(xdata, list | tuple | np.ndarray) else xdata
    if not ydata.size:
        raise ValueError("`ydata` must not be empty!")
    if sigma.size != 1 and sigma.shape not in ((ydata.size,), (ydata.size,) * 2):
        raise ValueError("`sigma` has incorrect shape.")
    if nan_policy is not None and not is_checked:
        if nan_policy == "propagate":
            raise ValueError("`nan_policy='propagate'` is not supported by this function.")
        if nan_policy not in ("raise", "omit"):
            raise ValueError("nan_policy must be one of {None, 'raise', 'omit'}")
        lacking = np.isnan(np.asarray(xdata, dtype=float))
        if (lacking.any() or np.isnan(ydata).any()) and nan_policy == "raise":
            raise ValueError("The input contains nan values")
        if lacking.any() or np.isnan(ydata).any():
            kept = ~(lacking.reshape(-1, len(ydata)).any(axis=0) | np.isnan(ydata))
            xdata, ydata = np.asarray(xdata, dtype=float)[..., kept], ydata[kept]
            sigma = sigma[np.ix_(*[kept] * sigma.ndim)] if sigma.size > 1 else sigma
    if sigma.size == 1 or sigma.ndim == 1:
        return xdata, ydata, sigma.ravel() if sigma.size > 1 else float(sigma.item())
    try:
        return xdata, ydata, np.linalg.cholesky(sigma)
    except np.linalg.LinAlgError:
        raise ValueError("`sigma` must be positive definite.") from None


def _whitened(rows: Floats, sigma: Any) -> Floats:
    if np.ndim(sigma) < 2:
        return np.asarray((rows.T / sigma).T)
    from scipy.linalg import solve_triangular

    return np.asarray(solve_triangular(sigma, rows, lower=True, check_finite=False))


def _fit_curve(
    given: _Given,
    names: list[str],
    start: Floats | None,
    most_calls: int,
    keywords: dict[str, Any],
) -> Result:
    """With the X at hand, the verdict can test the residuals along them."""
    f, jacobian, xdata, ydata, sigma = given
    try:
        xs = np.atleast_2d(np.asarray(xdata, dtype=float))
    except (TypeError, ValueError):
        xs = np.zeros(0)
    is_usable = xs.ndim == 2 and xs.shape[1] == len(ydata) and len(xs) < 10 and np.isfinite(xs).all()
    columns = {"x": np.arange(len(ydata), dtype=float)}
    if is_usable:
        columns = {f"x{k + 1}" if len(xs) > 1 else "x": x for k, x in enumerate(xs)}

    def call(values: Sequence[Any]) -> Any:
        if not is_usable:
            raise TypeError
        return f(values[0] if np.ndim(xdata) == 1 else values[: len(xs)], *values[len(xs) :])

    def curve(_: Records, a: Floats) -> Any:
        values = f(xdata, *a)
        np.broadcast_shapes(np.shape(values), ydata.shape)
        return values

    # A traced formula is not called at all, so only a limit that is meant to bite keeps it from being one.
    limit = most_calls if most_calls < 200 * (len(names) + 1) else 0
    model = PythonModel(
        f,
        call,
        {name: k for k, name in enumerate(columns)},
        names,
        {},
        curve,
        jacobian and (lambda _, a: jacobian(a)),
        most_calls or None,
        not limit,
    )
    weights = {"sycol": "sigma"} if np.any(sigma != 1) else {}
    table = from_columns(
        columns | {"y": ydata} | {name: np.abs(sigma) * np.ones(len(ydata)) for name in weights.values()}
    )
    problem = bind_python(model, table, keywords | weights | {"ycol": "y", "no_data": _NO_CODE}, start)[1]
    return Result(Fit(problem).complete())


def _fit_residuals(
    given: _Given,
    start: dict[str, float],
    most_calls: int,
    keywords: dict[str, Any],
) -> Result:
    f, jacobian, xdata, ydata, sigma = given
    if "loss" in keywords:
        raise ValueError("a loss needs finite ydata of one dimension, and no covariance matrix as `sigma`")
    return least_squares(
        lambda a: _whitened(np.ravel(f(xdata, *a) - ydata), sigma),
        start if len({name.upper() for name in start}) == len(start) else list(start.values()),
        jacobian and (lambda a: _whitened(jacobian(a), sigma)),
        max_calls=most_calls or None,
        **keywords,
    )


def _check_ending(result: Result, method: str) -> None:
    solution = result._analysis.solution
    doubts = result.warnings
    # The limit on calls may have cut short only the search for a lower minimum.
    is_found = result.status in ("converged", "singular") or (
        solution.point and not solution.overflow and solution.point.is_minimum
    )
    if result.status == "failed" and method != "lm":
        raise ValueError(f"Residuals are not finite in the initial point. {doubts[0]['text']}")
    if not is_found or any(doubt["kind"] == "runaway" for doubt in doubts):
        raise RuntimeError("Optimal parameters not found: " + " ".join(doubt["text"] for doubt in doubts))
    for doubt in doubts:
        _warn(doubt["text"])


def _covariance(result: Result, method: str, absolute_sigma: bool) -> Floats:
    """As scipy has it, only 'lm' gives up on a singular matrix; the others use the pseudo-inverse."""
    covariance = result.covariance
    is_singular = result.rank < len(covariance) and method == "lm"
    if is_singular or (result.dof < 1 and not absolute_sigma) or not np.isfinite(covariance).all():
        _warn("Covariance of the parameters could not be estimated")
        return np.full(covariance.shape, np.inf)
    return covariance


def _warn(text: str) -> None:
    from scipy.optimize import OptimizeWarning

    warnings.warn(text, OptimizeWarning, stacklevel=4)


def _details(result: Result, residuals: Floats, method: str, has_jacobian: bool) -> dict[str, Any]:
    solution = result._analysis.solution
    details = {"nfev": solution.problem.tally.evaluations, "fvec": residuals}
    if method != "lm" or solution.point is None:
        return details
    details |= {"njev": solution.problem.tally.jacobians} if has_jacobian else {}
    # MINPACK's layout: R is in the upper triangle of fjac.T, here with no exchange of columns.
    r = result.r_factor
    fjac = np.zeros((len(r), max(len(residuals), len(r))))
    fjac[:, : len(r)] = r.T
    return details | {"fjac": fjac, "ipvt": np.arange(len(r), dtype=np.int32), "qtf": -r @ solution.point.gauss_newton}
