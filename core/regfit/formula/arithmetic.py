"""The value of a formula that has no names, such as 2*10^7 or LOG(2)/5."""

import math

import numpy as np

from regfit.formula.codegen import array_function
from regfit.formula.expansion import Expander
from regfit.formula.parser import FormulaError
from regfit.formula.tree import walk


def arithmetic_value(text: str) -> float | None:
    """None if the text is no such formula, or its value is not a finite real number."""
    try:
        tree = Expander().expand(text)
    except FormulaError:
        return None
    if tree.names or tree.is_complex or any(node.body or node.op == "INT" for node in walk([tree])):
        return None
    with np.errstate(all="ignore"):
        value = float(array_function((tree,))({})[0])
    return value if math.isfinite(value) else None
