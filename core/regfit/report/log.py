"""The iteration log, a row at a time, so that it can be shown as a fit runs."""

from collections.abc import Sequence

import numpy as np

from regfit.arrays import Floats, norm
from regfit.errors import printable
from regfit.par.spec import Spec
from regfit.report.numbers import brief, paragraph, show
from regfit.solve.solution import Iteration

_COLUMN = 12


def heading(names: Sequence[str]) -> str:
    return printable("ITERATION " + " ".join(name.rjust(_COLUMN) for name in [*names, "S/(N.D.F.)"]))


def rows(iteration: Iteration, names: Sequence[str], spec: Spec) -> list[str]:
    numbers = [*iteration.values.tolist(), iteration.s_per_dof]
    cells = [show(value).rjust(max(_COLUMN, len(name))) for value, name in zip(numbers, [*names, ""], strict=True)]
    lines = [f"{iteration.number:9} " + " ".join(cells)]
    if iteration.note:
        lines += paragraph(f"({iteration.note})", " " * 12)
    return lines + details(iteration, spec)


def details(iteration: Iteration, spec: Spec) -> list[str]:
    """What TRACE and DEBUG add to a row."""
    point, lines = iteration.point, []
    if point and spec.on("TRACE"):
        singular = " ".join(brief(value, 3) for value in np.linalg.svd(point.r, compute_uv=False))
        work = f"step {iteration.step:.3g}, evaluations {iteration.evaluations}"
        slopes = f"gradient norm {2 * norm(point.downhill):.3g}, singular values {singular}"
        lines += paragraph(f"{work}, {slopes}", " " * 12)
    if point and spec.get("DEBUG"):
        with np.errstate(all="ignore"):
            for label, matrix in (
                ("C", point.r.T @ point.r),
                ("V", point.downhill[None]),
                ("DEL_A", point.newton[None]),
            ):
                lines += matrix_rows(label, matrix)
    return lines


def matrix_rows(label: str, matrix: Floats) -> list[str]:
    return [
        f"{label * (k == 0):>9} " + " ".join(show(v).rjust(_COLUMN) for v in row)
        for k, row in enumerate(matrix.tolist())
    ]
