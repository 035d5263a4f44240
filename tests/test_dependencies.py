import ast
import re
import sys
from pathlib import Path

import pytest

from tools.lowest import lowest, pinned

ROOT = Path(__file__).resolve().parents[1]
# The distribution that brings each of these modules.
BROUGHT_BY = {"distributed": "dask", "PIL": "matplotlib", "python_calamine": "python-calamine", "tomli_w": "tomli-w"}


def test_a_requirement_is_pinned_to_its_lower_bound():
    assert pinned("textual>=8.2,<9") == "textual==8.2"
    assert pinned("dask[distributed]>=2024.1") == "dask[distributed]==2024.1"
    with pytest.raises(ValueError, match="needs a lowest version"):
        pinned("numpy<3")


def test_whatever_is_imported_is_declared_with_a_lowest_version():
    imported = set()
    for path in (*ROOT.glob("core/**/*.py"), *ROOT.glob("regtui/**/*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                imported.update(alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    needed = {BROUGHT_BY.get(name, name) for name in imported - sys.stdlib_module_names - {"regfit", "regtui"}}
    assert needed <= {re.match(r"[\w-]+", pin)[0] for pin in lowest(ROOT / "pyproject.toml")}
