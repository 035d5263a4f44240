"""The iteration log, a row at a time, so that it can be shown as a fit runs."""

import numpy as np

from regfit.problem import Problem
from regfit.report.many_groups import logged_slots
from regfit.report.numbers import brief, paragraph, show
from regfit.report.wording.solver_moves import move_text
from regfit.solve.events import Iteration
from regfit.spec.fit import FitSpec
from regfit.support.arrays import Floats, norm
from regfit.support.errors import printable

_COLUMN = 12
_INDENT = " " * 12
# The widths of a column and of a note in the compact form.
_NARROW_COLUMN = 10
_NARROW_NOTE = 58


def heading(problem: Problem, compact: bool = False) -> str:
    """The log's heading. The `compact` form, for a narrow pane, has S first, where it cannot be cut off."""
    names = [problem.names[k] for k in logged_slots(problem)]
    if compact:
        return printable(" IT " + " ".join(name.rjust(_NARROW_COLUMN) for name in ["S/(N-P)", *names]))
    return printable("ITERATION " + " ".join(name.rjust(_COLUMN) for name in [*names, "S/(N.D.F.)"]))


def rows(iteration: Iteration, problem: Problem, compact: bool = False) -> list[str]:
    slots = list(logged_slots(problem))
    names = [problem.names[k] for k in slots]
    values = iteration.values[slots].tolist()
    if compact:
        lines = [f"{iteration.number:3} " + _cells([iteration.s_per_dof, *values], ["", *names], _NARROW_COLUMN)]
    else:
        lines = [f"{iteration.number:9} " + _cells([*values, iteration.s_per_dof], [*names, ""], _COLUMN)]
    if iteration.note:
        note = f"({move_text(iteration.note)})"
        lines += paragraph(note, "    ", _NARROW_NOTE) if compact else paragraph(note, _INDENT)
    return lines + _details(iteration, problem.spec)


def _cells(values: list[float], names: list[str], width: int) -> str:
    """Values under their headings. A long name widens its column."""
    return " ".join(show(value).rjust(max(width, len(name))) for value, name in zip(values, names, strict=True))


def _details(iteration: Iteration, spec: FitSpec) -> list[str]:
    """What TRACE and DEBUG add to a row."""
    point = iteration.point
    lines = []
    if point and spec.report.trace:
        singular = " ".join(brief(value, 3) for value in np.linalg.svd(point.linear.triangular, compute_uv=False))
        work = f"step {iteration.step:.3g}, evaluations {iteration.evaluations}"
        derivatives = f"gradient norm {2 * norm(point.gradient):.3g}, singular values {singular}"
        lines += paragraph(f"{work}, {derivatives}", _INDENT)
    if point and spec.report.debug:
        # The normal equations, in the manual's letters: C DEL_A = V.
        with np.errstate(all="ignore"):
            lines += matrix_rows("C", point.linear.triangular.T @ point.linear.triangular)
            lines += matrix_rows("V", -point.gradient[None])
            lines += matrix_rows("DEL_A", point.gauss_newton[None])
    return lines


def matrix_rows(label: str, matrix: Floats) -> list[str]:
    lines = []
    for k, row in enumerate(matrix.tolist()):
        margin = label if k == 0 else ""
        lines.append(f"{margin:>9} " + " ".join(show(value).rjust(_COLUMN) for value in row))
    return lines
