import ast
import json
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import curve_fit

import regfit
from regtui.cli.main import main
from tools.reference import DOCS, measured, regenerated

README = DOCS.parent / "README.md"
PAGES = [README, DOCS.parent / "CONTRIBUTING.md", *sorted(DOCS.rglob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_generated_tables_are_current(page):
    text = page.read_text(encoding="utf-8")
    assert text == regenerated(text), "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_headings(page):
    links = re.findall(r"\]\(([\w./-]*)#([\w-]+)\)", page.read_text(encoding="utf-8"))
    assert [link for link in links if link[1] not in anchors(page.parent / (link[0] or page.name))] == []


def test_the_readme_lists_every_page():
    listed = found_in("README", r"^\| \[.*\]\(docs/([\w/-]+\.md)\)")
    assert sorted(listed) == sorted(str(page.relative_to(DOCS)) for page in DOCS.rglob("*.md"))


@pytest.mark.parametrize("model", ["A sum of 2 to 4 overlapping Gaussians", "A fast sine"])
def test_the_readme_quotes_the_wrong_minima_that_were_measured(model):
    (row,) = (row for row in measured("Wrong minimum") if row["Model"] == model)
    assert f"in {row['Wrong, with no warning']} of {row['Fits']} " in README.read_text(encoding="utf-8")


def kinds_of_warning():
    """The kind in each call of WarningText, wherever in the engine it stands."""
    kinds = set()
    for path in Path(regfit.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and ast.unparse(node.func).rpartition(".")[2] == "WarningText":
                (kind,) = node.args[:1] or [each.value for each in node.keywords if each.arg == "kind"]
                assert isinstance(kind, ast.Constant), f"{path}:{node.lineno}: write the kind out, so that it is found"
                kinds.add(kind.value)
    return kinds


def test_every_kind_of_warning_is_listed_once():
    assert sorted(found_in("warnings", r"^\| `(\w+)` \|")) == sorted(kinds_of_warning())


def test_the_python_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sessions").symlink_to(DOCS.parent / "sessions")
    names = {}
    for block in re.findall(r"```python\n(.*?)```", (DOCS / "python.md").read_text(encoding="utf-8"), re.DOTALL):
        exec(block, names)
    assert names["result"].status == "converged"


def found_in(names, pattern):
    texts = [page.read_text(encoding="utf-8") for page in PAGES if page.stem in names.split()]
    return [each for text in texts for each in re.findall(pattern, text, re.MULTILINE)]


@pytest.fixture
def among_examples(tmp_path, monkeypatch):
    """The docs name the examples both from the checkout and from their own folder."""
    monkeypatch.chdir(shutil.copytree(DOCS.parent / "sessions", tmp_path / "copy"))
    Path("sessions").symlink_to(".")


@pytest.mark.usefixtures("among_examples")
@pytest.mark.parametrize("line", found_in("cookbook data fit library other-tools solver", r"^regtui (fit .*)"))
def test_the_recipes_converge(line, capsys):
    """The whole line is matched, since a warning makes it "VERDICT: CONVERGED, with 1 warning"."""
    assert main([*shlex.split(line), "--jobs", "1"]) == 0
    assert "VERDICT: CONVERGED" in capsys.readouterr().out.splitlines()


def two_peaks(x, a, p, w, b, q, c):
    return a * np.exp(-0.5 * ((x - p) / w) ** 2) + b * np.exp(-0.5 * ((x - q) / w) ** 2) + c


# By words of a recipe's line: its curve, the true values behind its data, and what is fitted as Y and sigma.
INDEPENDENT_FITS = {
    "conc = a*exp": (lambda t, a, k: a * np.exp(-k * t), [12, 0.35], lambda y: (y, 0.05 * y)),
    "log(conc)": (lambda t, level, k: level - k * t, [np.log(12), 0.35], lambda y: (np.log(y), None)),
    "width2=width1": (two_peaks, [80, 582, 4, 45, 594, 10], lambda y: (y, None)),
    "gap = q - p": (two_peaks, [80, 582, 4, 45, 594, 10], lambda y: (y, None)),
    "transistor.csv": (
        lambda v, leak, threshold, gain: leak + gain * np.maximum(v - threshold, 0) ** 2,
        [0.2, 1.8, 2.5],
        lambda y: (y, None),
    ),
    "rates.csv": (lambda t, a, top, c: -a * np.expm1(-top * t) / (top * t) + c, [100, 0.8, 5], lambda y: (y, None)),
}


@pytest.mark.usefixtures("among_examples")
@pytest.mark.parametrize("words", INDEPENDENT_FITS)
def test_a_recipe_agrees_with_scipy_and_finds_the_truth(words, capsys):
    curve, truth, fitted = INDEPENDENT_FITS[words]
    (arguments,) = (shlex.split(line) for line in found_in("cookbook", r"^regtui (fit .*)") if words in line)
    x, measured = np.loadtxt(arguments[1], delimiter=",", skiprows=1, unpack=True)
    y, sigma = fitted(measured)
    values, covariance = curve_fit(curve, x, y, truth, sigma, xtol=1e-12, ftol=1e-12)
    sigmas = np.sqrt(np.diag(covariance))

    main([*arguments, "--json", "--jobs", "1"])
    unknowns = json.loads(capsys.readouterr().out)["sets"][0]["unknowns"]
    assert [each["value"] for each in unknowns] == pytest.approx(values, rel=1e-6)
    assert [each["sigma"] for each in unknowns] == pytest.approx(sigmas, rel=1e-3)
    assert np.all(np.abs(values - truth) < 3 * sigmas)


@pytest.mark.usefixtures("among_examples")
@pytest.mark.parametrize(
    ("line", "shown"),
    found_in("README command-line cookbook statistics warnings", r"^regtui (.*)\n```\n\n```output\n([^`]*)```"),
    ids=lambda text: text[:30],
)
def test_the_output_shown_is_printed(line, shown, capsys, monkeypatch):
    monkeypatch.setenv("REGTUI_ASCII", "0")
    main([*shlex.split(line), "--jobs", "1"])
    printed = capsys.readouterr().out.splitlines()
    assert [each for each in shown.splitlines() if each not in printed] == []
