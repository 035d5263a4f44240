import ast
from pathlib import Path

import regtui


def test_only_the_session_assigns_to_its_attributes():
    package = Path(regtui.__file__).parent
    assignments = [
        f"{path.relative_to(package)}:{node.lineno}"
        for path in package.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
        if ast.unparse(node.value).endswith("session")
    ]
    assert assignments == []
