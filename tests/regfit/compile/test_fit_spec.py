import ast
import pickle
from pathlib import Path

import regfit
from regfit.compile.fit_spec import compile_spec
from regfit.par.keywords import SPELLINGS
from regfit.par.reader import read
from regfit.spec.fit import FitSpec


def spec_of(text):
    return compile_spec(read(text, "test.par").sets[0].settings)


def test_the_specs_own_defaults_are_those_of_the_keywords():
    spec = spec_of("F='A1*X'")
    plain = FitSpec(spec.unknowns, spec.aliases, spec.model, spec.variables, spec.responses)
    assert spec._replace(records=spec.records._replace(needs={})) == plain
    assert spec.model == type(spec.model)(spec.model.functions, spec.model.definitions)


def test_a_spec_with_a_deep_formula_reaches_a_worker_whole():
    spec = spec_of(f"F='A1{'+X' * 3000}' DERIVE='2*A1'")
    assert pickle.loads(pickle.dumps(spec)) == spec


def test_the_numerical_packages_never_hold_a_keyword_as_a_string():
    package = Path(regfit.__file__).parent
    # The shortest are also the letters of symbols, and units.
    keywords = {spelling for spelling in SPELLINGS if len(spelling) > 2}
    found = [
        f"{path.relative_to(package)}: {node.value}"
        for path in package.rglob("*.py")
        if path.relative_to(package).parts[0] not in ("par", "compile", "binding", "frontends", "report", "chart")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Constant) and node.value in keywords
    ]
    assert found == []
