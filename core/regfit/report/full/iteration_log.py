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

_COLUMN, _NARROW = 12, 10


def heading(problem: Problem, compact: bool = False) -> str:
    """The `compact` form, for a narrow pane, has S first, where it cannot be cut off."""
    names = [problem.names[k] for k in logged_slots(problem)]
    if compact:
        return printable(" IT " + " ".join(name.rjust(_NARROW) for name in ["S/(N-P)", *names]))
    return printable("ITERATION " + " ".join(name.rjust(_COLUMN) for name in [*names, "S/(N.D.F.)"]))


def rows(iteration: Iteration, problem: Problem, compact: bool = False) -> list[str]:
    spec, slots = problem.spec, list(logged_slots(problem))
    names, values = [problem.names[k] for k in slots], iteration.values[slots].tolist()
    if compact:
        numbers = zip([iteration.s_per_dof, *values], ["", *names], strict=True)
        row = " ".join(show(value).rjust(max(_NARROW, len(name))) for value, name in numbers)
        note = paragraph(f"({move_text(iteration.note)})", "    ", 58) if iteration.note else []
        return [f"{iteration.number:3} {row}", *note, *details(iteration, spec)]
    values.append(iteration.s_per_dof)
    cells = [show(value).rjust(max(_COLUMN, len(name))) for value, name in zip(values, [*names, ""], strict=True)]
    lines = [f"{iteration.number:9} " + " ".join(cells)]
    if iteration.note:
        lines += paragraph(f"({move_text(iteration.note)})", " " * 12)
    return lines + details(iteration, spec)


def details(iteration: Iteration, spec: FitSpec) -> list[str]:
    """What TRACE and DEBUG add to a row."""
    point, lines = iteration.point, []
    if point and spec.report.trace:
        singular = " ".join(brief(value, 3) for value in np.linalg.svd(point.linear.triangular, compute_uv=False))
        work = f"step {iteration.step:.3g}, evaluations {iteration.evaluations}"
        derivatives = f"gradient norm {2 * norm(point.gradient):.3g}, singular values {singular}"
        lines += paragraph(f"{work}, {derivatives}", " " * 12)
    if point and spec.report.debug:
        with np.errstate(all="ignore"):
            for label, matrix in (
                ("C", point.linear.triangular.T @ point.linear.triangular),
                ("V", -point.gradient[None]),
                ("DEL_A", point.gauss_newton[None]),
            ):
                lines += matrix_rows(label, matrix)
    return lines


def matrix_rows(label: str, matrix: Floats) -> list[str]:
    return [
        f"{label * (k == 0):>9} " + " ".join(show(v).rjust(_COLUMN) for v in row)
        for k, row in enumerate(matrix.tolist())
    ]
