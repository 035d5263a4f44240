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
# The value of NO_DATA, chosen so that no number of the data means "missing".
_NO_MISSING_CODE = -np.finfo(float).max
# An xdata with more rows than this is not taken for so many X.
_MAX_X_COUNT = 9
# scipy's default for maxfev is this many calls for each unknown, and as many more.
_USUAL_CALLS_PER_UNKNOWN = 200


class _CurveFitInput(NamedTuple):
    """The checked arguments. `sigma` is a number, one for each Y, or the Cholesky factor of their covariance."""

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

    A fit that does not converge raises RuntimeError. Each warning of the verdict is an OptimizeWarning.
    """
    start = None if p0 is None else np.array(p0, dtype=float).ravel()
    names = _unknown_names(f, start)
    lower, upper = _checked_bounds(bounds, start, len(names))
    method = _checked_method(method, bool(np.isfinite([lower, upper]).any()))
    xdata, ydata, sigma = _checked_data(xdata, ydata, sigma, check_finite, nan_policy)
    if method == "lm" and ydata.size != 1 and len(names) > ydata.size:
        raise TypeError(f"The number of func parameters={len(names)} is more than the {ydata.size} data points")
    by_columns = kwargs.pop("col_deriv", False)
    most_calls = _pop_most_calls(kwargs, method, len(names))
    keywords = {"amin": lower.tolist(), "amax": upper.tolist(), **_pop_loss(kwargs)}
    if absolute_sigma:
        keywords["sigmas"] = "absolute"
    _check_other_options(kwargs)

    def jacobian(a: Floats) -> Floats:
        assert callable(jac)
        matrix = np.asarray(jac(xdata, *a), dtype=float)
        return (matrix.T if by_columns else matrix).reshape(-1, len(a))

    given = _CurveFitInput(f, jacobian if callable(jac) else None, xdata, ydata, sigma)
    if _is_table_of_records(ydata, sigma):
        result = _fit_curve(given, names, start, most_calls, keywords)
    else:
        first = _default_start(lower, upper) if start is None else start
        result = _fit_residuals(given, dict(zip(names, first, strict=True)), most_calls, keywords)
    _check_ending(result, method)
    values = np.array(result.values)
    covariance = _covariance(result, method, absolute_sigma)
    if not full_output:
        return values, covariance
    residuals = _whitened(np.ravel(f(xdata, *values) - ydata), sigma)
    return values, covariance, _details(result, residuals, method, callable(jac)), "The fit converged.", 1


def _unknown_names(f: Callable[..., Any], start: Floats | None) -> list[str]:
    """The function's positional arguments after the X, cut or filled out to the length of any start."""
    try:
        parameters = list(inspect.signature(f).parameters.values())
    except (TypeError, ValueError):
        parameters = []
    positional = [each.name for each in parameters if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)]
    names = positional[1:]
    if start is not None:
        return [names[k] if k < len(names) else f"p_{k}" for k in range(len(start))]
    if not names:
        raise ValueError("Unable to determine number of fit parameters: give p0")
    return names


def _checked_bounds(bounds: Any, start: Floats | None, count: int) -> tuple[Floats, Floats]:
    ends = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else tuple(bounds)
    if len(ends) != 2 or any(np.size(end) not in (1, count) for end in ends):
        raise ValueError(f"bounds must be (lower, upper), each one number or {count}")
    lower, upper = (np.resize(np.asarray(end, dtype=float), count) for end in ends)
    if not (lower < upper).all():
        raise ValueError("Each lower bound must be strictly less than each upper bound.")
    if start is not None and not ((lower <= start) & (start <= upper)).all():
        raise ValueError("Initial guess is outside of provided bounds")
    return lower, upper


def _default_start(lower: Floats, upper: Floats) -> Floats:
    """scipy's choice where there is no p0: midway between two bounds, 1 inside a single bound, and else 1."""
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


def _pop_most_calls(options: dict[str, Any], method: str, unknown_count: int) -> int:
    """How many calls of the function the options allow, those for differences included; 0 for any number."""
    max_nfev = options.pop("max_nfev", None)
    maxfev = options.pop("maxfev", None)
    # max_nfev leaves out the calls for differences, and so does maxfev unless the method is 'lm'.
    calls_per_step = 2 * unknown_count + 1
    most_calls: int = maxfev if maxfev and method == "lm" else (max_nfev or maxfev or 0) * calls_per_step
    return most_calls


def _pop_loss(options: dict[str, Any]) -> dict[str, Any]:
    """Our keywords for scipy's `loss` and `f_scale`."""
    loss = options.pop("loss", "linear")
    scale = options.pop("f_scale", 1.0)
    if loss not in _LOSSES:
        raise ValueError(f"`loss` must be one of {_LOSSES}")
    return {} if loss == "linear" else {"loss": loss, "loss_scale": scale}


def _check_other_options(options: dict[str, Any]) -> None:
    if "args" in options:
        raise ValueError("'args' is not supported: the function takes only xdata and the unknowns")
    if unexpected := set(options) - _IGNORED:
        raise TypeError(f"curve_fit() got an unexpected keyword argument {next(iter(unexpected))!r}")


def _checked_data(
    xdata: Any, ydata: Any, sigma: Any, check_finite: bool | None, nan_policy: str | None
) -> tuple[Any, Floats, Any]:
    """The data as arrays, checked as scipy does. A covariance matrix as `sigma` comes back as its Cholesky factor."""
    if check_finite is None:
        check_finite = nan_policy is None
    as_array: Any = np.asarray_chkfinite if check_finite else np.asarray
    ydata = as_array(ydata, float)
    sigma = np.asarray(1.0 if sigma is None else sigma, dtype=float)
    if isinstance(xdata, list | tuple | np.ndarray):  # any other object goes to the function as it is
        xdata = as_array(xdata, float)
    if not ydata.size:
        raise ValueError("`ydata` must not be empty!")
    if sigma.size != 1 and sigma.shape not in ((ydata.size,), (ydata.size, ydata.size)):
        raise ValueError("`sigma` has incorrect shape.")
    if nan_policy is not None and not check_finite:
        xdata, ydata, sigma = _under_nan_policy(xdata, ydata, sigma, nan_policy)
    is_covariance = sigma.ndim == 2 and sigma.size != 1
    if not is_covariance:
        return xdata, ydata, sigma.ravel() if sigma.size > 1 else float(sigma.item())
    try:
        return xdata, ydata, np.linalg.cholesky(sigma)
    except np.linalg.LinAlgError:
        raise ValueError("`sigma` must be positive definite.") from None


def _under_nan_policy(xdata: Any, ydata: Floats, sigma: Floats, nan_policy: str) -> tuple[Any, Floats, Floats]:
    """The data without the points that have a NaN, if the policy allows that."""
    if nan_policy == "propagate":
        raise ValueError("`nan_policy='propagate'` is not supported by this function.")
    if nan_policy not in ("raise", "omit"):
        raise ValueError("nan_policy must be one of {None, 'raise', 'omit'}")
    x = np.asarray(xdata, dtype=float)
    x_is_nan, y_is_nan = np.isnan(x), np.isnan(ydata)
    if not (x_is_nan.any() or y_is_nan.any()):
        return xdata, ydata, sigma
    if nan_policy == "raise":
        raise ValueError("The input contains nan values")
    kept = ~(x_is_nan.reshape(-1, len(ydata)).any(axis=0) | y_is_nan)
    x, ydata = x[..., kept], ydata[kept]
    if sigma.size > 1:
        sigma = sigma[np.ix_(kept, kept) if sigma.ndim == 2 else np.ix_(kept)]
    return x, ydata, sigma


def _is_table_of_records(ydata: Floats, sigma: Any) -> bool:
    """Whether the data is a column of Y with a usable sigma for each. An infinite sigma is how scripts mask a point."""
    if ydata.ndim != 1 or ydata.size < 2 or np.ndim(sigma) >= 2:
        return False
    return bool(np.all(np.isfinite(ydata + sigma) & (sigma != 0)))


def _whitened(rows: Floats, sigma: Any) -> Floats:
    """Residuals, or rows of a Jacobian, divided by their sigmas; or for a Cholesky factor L, solved with L."""
    if np.ndim(sigma) < 2:
        return np.asarray((rows.T / sigma).T)
    from scipy.linalg import solve_triangular

    return np.asarray(solve_triangular(sigma, rows, lower=True, check_finite=False))


def _x_columns(xdata: Any, count: int) -> dict[str, Floats] | None:
    """xdata as named columns; None unless it is a few rows, each of `count` finite numbers."""
    try:
        xs = np.atleast_2d(np.asarray(xdata, dtype=float))
    except (TypeError, ValueError):
        return None
    if xs.ndim != 2 or xs.shape[1] != count or len(xs) > _MAX_X_COUNT or not np.isfinite(xs).all():
        return None
    if len(xs) == 1:
        return {"x": xs[0]}
    return {f"x{k}": x for k, x in enumerate(xs, 1)}


def _fit_curve(
    given: _CurveFitInput,
    names: list[str],
    start: Floats | None,
    most_calls: int,
    keywords: dict[str, Any],
) -> Result:
    """Fit the data as a table. With the X at hand, the verdict can test the residuals along them."""
    f, jacobian, xdata, ydata, sigma = given
    x_columns = _x_columns(xdata, len(ydata))

    def call(values: Sequence[Any]) -> Any:
        if x_columns is None:
            raise TypeError  # so the function is not traced
        xs, a = values[: len(x_columns)], values[len(x_columns) :]
        return f(xs[0] if np.ndim(xdata) == 1 else xs, *a)

    def curve(_: Records, a: Floats) -> Any:
        values = f(xdata, *a)
        np.broadcast_shapes(np.shape(values), ydata.shape)  # raises as scipy's subtraction would
        return values

    # A traced formula is not called at all, so only a cap on calls that is meant to bite keeps it from being one.
    has_tight_cap = most_calls != 0 and most_calls < _USUAL_CALLS_PER_UNKNOWN * (len(names) + 1)
    columns = {"x": np.arange(len(ydata), dtype=float)} if x_columns is None else x_columns
    model = PythonModel(
        function=f,
        call=call,
        variables={name: k for k, name in enumerate(columns)},
        unknowns=names,
        starts={},
        curve=curve,
        jacobian=jacobian and (lambda _, a: jacobian(a)),
        most_calls=most_calls or None,
        may_trace=not has_tight_cap,
    )
    columns = columns | {"y": ydata}
    if np.any(sigma != 1):
        columns["sigma"] = np.abs(sigma) * np.ones(len(ydata))
        keywords = keywords | {"sycol": "sigma"}
    keywords = keywords | {"ycol": "y", "no_data": _NO_MISSING_CODE}
    _, problem = bind_python(model, from_columns(columns), keywords, start)
    return Result(Fit(problem).complete())


def _fit_residuals(
    given: _CurveFitInput,
    start: dict[str, float],
    most_calls: int,
    keywords: dict[str, Any],
) -> Result:
    """Fit data that makes no table, as a function that gives the whitened residuals."""
    f, jacobian, xdata, ydata, sigma = given
    if "loss" in keywords:
        raise ValueError("a loss needs finite ydata of one dimension, and no covariance matrix as `sigma`")
    # Our names ignore letter case, so those that differ only in that cannot be used.
    has_distinct_names = len({name.upper() for name in start}) == len(start)
    return least_squares(
        lambda a: _whitened(np.ravel(f(xdata, *a) - ydata), sigma),
        start if has_distinct_names else list(start.values()),
        jacobian and (lambda a: _whitened(jacobian(a), sigma)),
        max_calls=most_calls or None,
        **keywords,
    )


def _check_ending(result: Result, method: str) -> None:
    """Raise what scipy would for a fit with no minimum, and pass on the warnings of any other."""
    solution = result._analysis.solution
    findings = result.warnings
    # The cap on calls may have cut short only the search for a lower minimum.
    is_found = result.status in ("converged", "singular") or (
        solution.point and not solution.overflow and solution.point.is_minimum
    )
    if result.status == "failed" and method != "lm":
        raise ValueError(f"Residuals are not finite in the initial point. {findings[0]['text']}")
    if not is_found or any(finding["kind"] == "runaway" for finding in findings):
        raise RuntimeError("Optimal parameters not found: " + " ".join(finding["text"] for finding in findings))
    for finding in findings:
        _warn(finding["text"])


def _covariance(result: Result, method: str, absolute_sigma: bool) -> Floats:
    """The covariance, or infinities and a warning where it cannot be estimated.

    As scipy has it, only 'lm' gives up on a singular matrix; the others use the pseudo-inverse.
    """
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
    """scipy's `infodict`."""
    solution = result._analysis.solution
    details = {"nfev": solution.problem.tally.evaluations, "fvec": residuals}
    if method != "lm" or solution.point is None:
        return details
    if has_jacobian:
        details["njev"] = solution.problem.tally.jacobians
    # MINPACK's layout: R is in the upper triangle of fjac.T, here with no exchange of columns.
    r = result.r_factor
    fjac = np.zeros((len(r), max(len(residuals), len(r))))
    fjac[:, : len(r)] = r.T
    return details | {"fjac": fjac, "ipvt": np.arange(len(r), dtype=np.int32), "qtf": -r @ solution.point.gauss_newton}
