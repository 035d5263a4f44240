"""Result: what the Python interface returns."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import Any, Literal, overload

import numpy as np

from regfit.api.prediction import Prediction, predicted
from regfit.fitting.analysis import Analysis
from regfit.par.settings import Settings
from regfit.report import many_groups
from regfit.report.estimates import estimates
from regfit.report.export import to_file
from regfit.report.export.json import as_json, component_fields, plain, warning_fields
from regfit.report.full import result_text
from regfit.report.wording.verdict import verdict_of
from regfit.support import caps
from regfit.support.arrays import Floats
from regfit.support.errors import InputError


class ByName(dict[str, float]):
    """A number for each unknown. Besides its name, an unknown's position finds it."""

    _names: Sequence[str] = ()
    _by_upper: Mapping[str, str] = MappingProxyType({})

    def __missing__(self, key: object) -> float:
        if len(self._names) != len(self):
            self._names = list(self)
            # Reversed, so that the first wins among names that differ only in letter case.
            self._by_upper = {name.upper(): name for name in reversed(self)}
        name = self._names[int(key)] if isinstance(key, int | np.integer) else self._by_upper.get(str(key).upper())
        if name is None or name not in self:
            raise KeyError(key)
        return self[name]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(list(self.values()), dtype=dtype or float)


class Result:
    """One fit. What is undetermined is NaN. Matrices are over the unknowns that are not fixed."""

    def __init__(
        self,
        analysis: Analysis,
        inputs: Iterable[Path] = (),
        residuals: Floats | None = None,
        settings: Settings | None = None,
    ) -> None:
        solution = analysis.solution
        self._analysis = analysis
        self._inputs = list(inputs)
        self._residuals = residuals
        self._settings = settings
        rows = estimates(solution)
        self.status: str = solution.status
        self.notes: list[str] = verdict_of(analysis).notes
        self.values = ByName((row.unknown.name, row.value) for row in rows)
        self.sigmas = ByName((row.unknown.name, row.sigma) for row in rows)
        self.s: float = solution.s
        self.dof: int = solution.dof
        self.s_per_dof: float = solution.s_per_dof
        self.rank: int = solution.conditioning.rank

    def __repr__(self) -> str:
        names = list(self.values)
        shown = names
        if self._analysis.problem.has_many_groups:
            shown = many_groups.shared_first(names, many_groups.split_name)
        values = {name: self.values[name] for name in shown}
        more = f" and {len(names) - len(shown):,} more" if len(shown) < len(names) else ""
        return f"<Result {verdict_of(self._analysis).headline}: {values}{more}>"

    def _repr_html_(self) -> str:
        from regfit.report.export.page import summary_html

        return summary_html(self._analysis)

    def __getstate__(self) -> dict[str, Any]:
        """The state with the table, which reports need, and which a pickled problem leaves behind."""
        data = self._analysis.problem.data
        table = data.table and data.table.part(np.arange(len(data.table)))
        return vars(self) | {"_table": table, "_assignment": data.assignment}

    def __setstate__(self, state: dict[str, Any]) -> None:
        table = state.pop("_table", None)
        assignment = state.pop("_assignment", None)
        vars(self).update(state)
        problem = self._analysis.problem
        problem.data = problem.data._replace(table=table, assignment=assignment)

    def _source(self) -> tuple[str, Path]:
        """The .PAR text of this fit, with its data inside, and the folder that its file names start from."""
        from regfit.frontends.embed_data import with_data_inside
        from regfit.par.writer import write

        problem = self._analysis.problem
        settings = self._settings
        if settings is None:
            cause = "the workbench needs the model as a formula, and this Python function cannot be written as one"
            raise InputError(cause, hint='Fit it as text, as in "y = a*exp(-k*t)".')
        if problem.data.table is None or problem.data.assignment is None:
            return write(settings), settings.folder
        return with_data_inside(settings, problem, problem.data.table), settings.folder

    @property
    def warnings(self) -> list[dict[str, str]]:
        """The verdict's warnings, each with a `kind`, a `text`, and what to `try`."""
        return warning_fields(verdict_of(self._analysis))

    @property
    def components(self) -> list[dict[str, Any]]:
        """The library shapes in the model: `name`, `model`, and a peak's `centre`, `height`, `fwhm` and `area`."""
        fields: list[dict[str, Any]] = plain(component_fields(self._analysis))
        return fields

    @overload
    def predict(self, x: Any, *, group: object = None, bands: Literal[False] = False) -> Floats: ...

    @overload
    def predict(self, x: Any, *, group: object = None, bands: Literal[True]) -> Prediction: ...

    def predict(self, x: Any, *, group: object = None, bands: bool = False) -> Floats | Prediction:
        """The fitted curve at these X: an array, or a mapping by name if there are several X.

        With `bands`, it comes with its sigma and its confidence and prediction bands.
        """
        found = predicted(self._analysis.solution, x, group)
        return found if bands else found.y

    def plot(self, figure: Any = None) -> Any:
        """Draw the data, the curve and the residuals on a matplotlib figure, a new one by default, and return it."""
        from regfit.chart.figure import plotted

        return plotted(to_file.charts_of(self._analysis), verdict_of(self._analysis).headline, figure)

    def _need_full_matrices(self, what: str) -> None:
        problem = self._analysis.problem
        if not problem.has_full_matrices:
            raise InputError(
                f"{what} needs a matrix with a row and a column for each of the {len(problem.names):,} unknowns,"
                f" and the limit is {caps.UNKNOWNS}",
                hint="`sigmas` has every unknown's sigma, and DERIVE gives that of a formula.",
            )

    @property
    def predictions(self) -> Floats | None:
        """The calculated Y of the fitted records, with a column for each Y if there are several."""
        if not self._analysis.responses or self._analysis.spec.is_implicit_curve:
            return None
        calculated = self._analysis.solution.calculated.copy()
        return calculated[0] if len(calculated) == 1 else calculated.T

    @property
    def residuals(self) -> Floats:
        """Y - YCALC, unweighted; for `least_squares`, what the function returns at the solution."""
        if self._residuals is not None:
            return self._residuals.copy()
        residuals: Floats = np.array(self._analysis.problem.records.y) - self._analysis.solution.calculated
        return residuals[0] if len(residuals) == 1 else residuals.T

    @property
    def r_factor(self) -> Floats:
        """The R of the weighted Jacobian's QR factorisation, with no negative diagonal."""
        self._need_full_matrices("the R factor")
        solution = self._analysis.solution
        if solution.point is None:
            size = len(solution.values)
            return np.full((size, size), np.nan)
        r = solution.point.linear.triangular
        row_signs = np.where(np.diag(r) < 0, -1.0, 1.0)
        return r * row_signs[:, None] + 0.0  # adding zero turns -0.0 into 0.0

    @property
    def singular_values(self) -> Floats:
        """The singular values of the weighted Jacobian, largest first."""
        return self._decomposition()[0]

    @property
    def singular_vectors(self) -> Floats:
        """The V of J = U S V', with one vector a column."""
        return self._decomposition()[1]

    def _decomposition(self) -> tuple[Floats, Floats]:
        self._need_full_matrices("the singular value decomposition")
        r = self.r_factor
        if self._analysis.solution.point is None:
            return np.diag(r), r
        _, singular, right = np.linalg.svd(r)
        return singular, right.T

    @property
    def covariance(self) -> Floats:
        """The covariance of the unknowns. Where the rank is short, it is from the pseudo-inverse of J'J."""
        self._need_full_matrices("the covariance")
        solution = self._analysis.solution
        null_space = np.linalg.qr(solution.conditioning.unfolded(solution.conditioning.null_space))[0]
        # The pseudo-inverse has no part in the null space, so that is projected out.
        root = solution.whole_root - null_space @ (null_space.T @ solution.whole_root)
        covariance: Floats = root @ root.T * (1.0 if solution.point else math.nan)
        return covariance

    def to_json(self) -> dict[str, Any]:
        """One set of the JSON format, with every statistic that the keywords asked for."""
        return as_json(self._analysis)

    def report(self) -> str:
        """The table of iterations and the results, as in the full report."""
        lines = [*result_text.iteration_table(self._analysis), *result_text.result(self._analysis)]
        return "\n".join(lines).lstrip("\n") + "\n"

    def export(self, path: str | os.PathLike[str], what: str | None = None) -> None:
        """Write 'unknowns', 'points' or 'table' as CSV, or the 'chart' as PNG, SVG or PDF."""
        to_file.export(self._analysis, Path(path), what, self._inputs)
