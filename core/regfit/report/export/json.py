"""A fit's result as JSON: full precision, and null for whatever is undetermined or does not apply."""

import math
from typing import Any

import numpy as np

from regfit.fitting.analysis import Analysis
from regfit.inference import compare
from regfit.inference.correlation import correlation, significance
from regfit.inference.curve import Curve
from regfit.inference.responses import ResponseSummary
from regfit.inference.solution import Solution
from regfit.par.keywords import METHOD_NAMES
from regfit.report.estimates import Estimate, estimates, full_matrix, shown_scatter, with_fixed
from regfit.report.full.statistics import conclusion
from regfit.report.wording.solver_moves import STOPS, move_text
from regfit.report.wording.verdict import Verdict, verdict_of
from regfit.spec.outputs import FIGURES

FORMAT = 1
_AS_THEY_ARE = frozenset({str, int, bool, type(None)})


def plain(value: Any) -> Any:
    """The value in JSON's own types."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if type(value) in _AS_THEY_ARE:
        return value
    if isinstance(value, dict):
        return {key: item if type(item) in _AS_THEY_ARE else plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(plain, value))
    if hasattr(value, "_asdict"):
        return plain(value._asdict())
    if isinstance(value, (np.ndarray, np.generic)):
        return plain(value.tolist())
    return [plain(item) for item in value]


def as_json(analysis: Analysis) -> dict[str, Any]:
    solution, spec = analysis.solution, analysis.spec
    verdict = verdict_of(analysis)
    factor = solution.coverage_factor
    score = compare.score(solution, checksums=False)
    aicc, bic = (None, None) if solution.is_prediction else score.criteria()
    result: dict[str, Any] = plain(
        {
            "status": solution.status,
            "method": METHOD_NAMES[spec.solver.method],
            "verdict": verdict.headline,
            "stop_reason": STOPS[solution.stop],
            "notes": verdict.notes,
            "warnings": warning_fields(verdict),
            "unknowns": [_unknown(analysis, estimate) for estimate in estimates(solution)],
            "noise": solution.problem.noise.name,
            "sigmas": "ABSOLUTE" if solution.is_absolute else "SCALED",
            "confidence": spec.statistics.confidence,
            "s": solution.s,
            "dof": solution.dof,
            "s_per_dof": solution.s_per_dof,
            "s_per_dof_shown": shown_scatter(solution),
            "rank": solution.conditioning.rank if solution.point else None,
            "chi_square_probability": solution.scatter_probability,
            "aicc": aicc,
            "bic": bic,
            **_matrices(solution),
            "iterations": _iterations(solution),
            "responses": [_response(response) for response in analysis.responses],
            "interpolation": [row for curve in analysis.interpolation for row in _curve_rows(curve, factor)],
            "predictions": [row for curve in analysis.predictions for row in _curve_rows(curve, factor)],
            "bands": _curve_rows(analysis.bands, factor) if analysis.bands else None,
            "inverse": analysis.crossings,
            "components": component_fields(analysis),
            "derived": analysis.quantities,
            "design": analysis.design,
            "axes": analysis.axes,
            "influence": _influence(analysis),
            "bootstrap": _bootstrap(analysis),
            "comparison": analysis.comparison and comparison_fields(analysis.comparison),
        }
    )
    if spec.constraints:
        result["constraints"] = _constraints(solution)
    return result


def _constraints(solution: Solution) -> list[dict[str, Any]]:
    """Each comparison. With groups, it holds if it does in all of them, and binds if it does in any."""
    constraints = solution.problem.constraints
    assert constraints
    unmet = {constraints.of_rows[row] for row in solution.unmet}
    binding = {constraints.of_rows[row] for row in solution.binding}
    return [
        {
            "number": each.number,
            "text": each.text,
            "equality": each.is_equality,
            "holds": each not in unmet if solution.point else None,
            "binds": each in binding,
        }
        for each in solution.spec.constraints
    ]


def table_fields(analysis: Analysis, with_digits: bool) -> dict[str, Any]:
    """Only the fields that a row of a batch's table shows."""
    solution = analysis.solution
    verdict = verdict_of(analysis)
    unknowns = []
    for each in estimates(solution):
        unknown = {"name": each.unknown.name, "value": plain(each.value), "sigma": plain(each.sigma)}
        if with_digits:
            unknown["shown"] = [each.shown_value, each.shown_sigma]
        unknowns.append(unknown)
    fields = {
        "status": solution.status,
        "verdict": verdict.headline,
        "notes": verdict.notes,
        "warnings": warning_fields(verdict),
        "unknowns": unknowns,
        "s_per_dof": plain(solution.s_per_dof),
        "components": plain(component_fields(analysis)) if analysis.components else [],
        "derived": plain(analysis.quantities),
    }
    if with_digits:
        fields["s_per_dof_shown"] = shown_scatter(solution)
    return fields


def warning_fields(verdict: Verdict) -> list[dict[str, str]]:
    return [{"kind": kind, "text": text, "try": remedy} for kind, text, remedy in verdict.warnings]


def component_fields(analysis: Analysis) -> list[dict[str, Any]]:
    return [
        {"name": each.name, "model": each.component.model, **{name: each.figures.get(name) for name in FIGURES}}
        for each in analysis.components
    ]


def _matrices(solution: Solution) -> dict[str, Any]:
    if not solution.problem.has_full_matrices:
        return dict.fromkeys(("covariance", "correlation", "correlation_marks"))
    matrix = full_matrix(solution, correlation(solution)).tolist()
    marks = [
        ["" if i == j else significance(r, solution.dof) for j, r in enumerate(row)] for i, row in enumerate(matrix)
    ]
    return {"covariance": full_matrix(solution, solution.covariance), "correlation": matrix, "correlation_marks": marks}


def comparison_fields(comparison: compare.Comparison) -> dict[str, Any]:
    fields: dict[str, Any] = plain(comparison._asdict() | {"conclusion": conclusion(comparison)})
    return fields


def _unknown(analysis: Analysis, estimate: Estimate) -> dict[str, Any]:
    k, solution = estimate.slot, analysis.solution
    fields: dict[str, Any] = {
        "name": estimate.unknown.name,
        "start": estimate.unknown.start,
        "value": estimate.value,
        "sigma": estimate.sigma,
        "fixed": k is None,
        "at_bound": estimate.at_bound,
        "interval": None,
        "gaps": None,
        "shown": [estimate.shown_value, estimate.shown_sigma],
        "profile_interval": None,
        "profile_open": None,
        "bootstrap_interval": None,
        "bootstrap_sigma": None,
    }
    if k is None:
        return fields
    if math.isfinite(estimate.sigma):
        fields["interval"] = solution.interval(k)
    if k in solution.gaps:
        fields["gaps"] = solution.gaps[k].allowed
    if profile := analysis.profiles.get(k):
        fields["profile_interval"] = profile.interval
        fields["profile_open"] = profile.open_ends
    if bootstrap := analysis.resampling:
        fields["bootstrap_interval"] = bootstrap.interval(k)
        fields["bootstrap_sigma"] = bootstrap.sigma(k)
    return fields


def _response(response: ResponseSummary) -> dict[str, Any]:
    lack, equal = response.lack_of_fit, response.equal_variances
    return {
        "name": response.name,
        "variance_reduction": response.variance_reduction,
        "rms": response.rms,
        "runs": response.runs,
        "evaluation": response.evaluation,
        "lack_of_fit": lack and {**lack._asdict(), "p": lack.p},
        "equal_variances": equal and {**equal._asdict(), "p": equal.p},
    }


def _curve_rows(curve: Curve, factor: float) -> list[dict[str, Any]]:
    """For each point, a list over the responses of each quantity."""
    confidence, prediction = (np.stack(band(factor), axis=-1) for band in (curve.confidence, curve.prediction))
    return [
        {
            "x": [x[k] for x in curve.x],
            "group": curve.group or None,
            "ycalc": curve.ycalc[:, k],
            "sigycalc": curve.sigma[:, k],
            "confidence": confidence[:, k],
            "prediction": prediction[:, k],
        }
        for k in range(curve.ycalc.shape[1])
    ]


def _bootstrap(analysis: Analysis) -> dict[str, int] | None:
    bootstrap = analysis.resampling
    if not bootstrap:
        return None
    return {"wanted": bootstrap.wanted, "used": len(bootstrap.estimates), "failed": bootstrap.failed}


def _iterations(solution: Solution) -> list[dict[str, Any]]:
    return [
        {"values": with_fixed(solution.problem, row.values), "s_per_dof": row.s_per_dof, "note": move_text(row.note)}
        for row in solution.iterations
    ]


def _influence(analysis: Analysis) -> list[dict[str, Any]] | None:
    if not analysis.influence:
        return None
    columns = analysis.influence._asdict()
    return [
        {"record": number, **{name: column[:, k] for name, column in columns.items()}}
        for k, number in enumerate(analysis.problem.records.numbers.tolist())
    ]
