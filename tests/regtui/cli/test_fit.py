"""`regtui fit`, from the arguments to what is printed and written."""

import csv
import io
import json
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import curve_fit

from regtui.cli.main import main
from tests.helpers.fits import each
from tests.helpers.terminal import Terminal

MODEL = "counts = a*exp(-k*time) + c"
TIME = np.arange(12) * 0.75
COUNTS = np.round(1250 * np.exp(-0.46 * TIME) + 87 + 7 * np.sin(5 * TIME), 2)
CSV = "lot,time,counts\n" + "".join(f"{'pq'[k % 2]},{TIME[k]},{COUNTS[k]}\n" for k in range(12))


@pytest.fixture
def regtui(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("d.csv").write_text(CSV)

    def run(*arguments, piped=""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(piped.encode())))
        return main([*arguments, "--jobs", "1"]), *capsys.readouterr()

    return run


def oracle(kept=slice(None)):
    return curve_fit(lambda t, a, k, c: a * np.exp(-k * t) + c, TIME[kept], COUNTS[kept], [1250, 0.5, 80])


@pytest.mark.parametrize("model", [MODEL, "exponential"])
@pytest.mark.parametrize("data", ["d.csv", "-"])
def test_a_fit_needs_no_starts(regtui, data, model):
    status, out, err = regtui("fit", data, model, "--json", piped=CSV)
    (result,), (values, covariance) = json.loads(out)["sets"], oracle()
    assert status == 0
    assert each(result, "value") == pytest.approx(values, rel=1e-6)
    assert each(result, "sigma") == pytest.approx(np.sqrt(covariance.diagonal()), rel=1e-4)
    assert "time is column 2 (time); a, k and c are unknowns" in err


def test_empty_cells_are_left_out_counted_and_named(regtui):
    text = CSV.replace(str(COUNTS[2]), "#N/A").replace(str(COUNTS[11]), "")
    (result,) = json.loads(regtui("fit", "-", MODEL, "--json", piped=text)[1])["sets"]
    assert each(result, "value") == pytest.approx(oracle([0, 1, *range(3, 11)])[0], rel=1e-6)
    assert any("2 records" in note and "3 and 12" in note for note in result["notes"])


def test_a_typo_is_located(regtui):
    status, out, err = regtui("fit", "-", MODEL, piped=CSV.replace("0.75", "O.75", 1))
    assert (status, out, err.splitlines()[0]) == (2, "", "stdin:3:3: O.75 is not a number")


def test_a_library_model_takes_its_number_as_a_word(regtui):
    (result,) = json.loads(regtui("fit", "d.csv", "polynomial", "3", "--json")[1])["sets"]
    assert each(result, "value") == pytest.approx(np.polyfit(TIME, COUNTS, 3)[::-1])


@pytest.mark.parametrize("data", ["d.csv", "-"])
@pytest.mark.parametrize(
    "arguments", [["exponential"], [MODEL, "k=1", "cmin=90", "OMIT=2, 5"], [MODEL, "each a by lot", "SYCOL=counts"]]
)
def test_the_saved_par_repeats_the_fit(regtui, data, arguments):
    Path("elsewhere").mkdir()
    (first,) = json.loads(regtui("fit", data, *arguments, "--json", "--save", "elsewhere/s", piped=CSV)[1])["sets"]
    (again,) = json.loads(regtui("run", "elsewhere/s.par", "--json")[1])["sets"]
    assert first["status"] == "converged"
    assert [each(again, field) for field in ("value", "sigma")] == [each(first, field) for field in ("value", "sigma")]


@pytest.mark.parametrize("options", [["--save", "d.csv"], ["--export", "d.csv"], ["--save=s.csv", "--export=s.csv"]])
def test_no_input_is_overwritten(regtui, options):
    status, _, err = regtui("fit", "d.csv", MODEL, *options)
    assert (status, "would be overwritten" in err, Path("d.csv").read_text()) == (2, True, CSV)


@pytest.mark.parametrize("arguments", [["line"], ["line", "each slope by 1"], ["line", "YCOL=1"], ["no = a*x"]])
def test_cells_and_names_cannot_steer_the_terminal(regtui, arguments):
    hostile = "\x1b[2J\x9b31m\x07"
    text = CSV.replace("counts", f"counts ({hostile})").replace("p,", f"{hostile},")
    _, out, err = regtui("fit", "-", *arguments, "--save", "s.par", piped=text)
    saved = Path("s.par").read_text() if Path("s.par").exists() else ""
    assert out + err
    assert not set(out + err + saved) & set("\x1b\x9b\x07")


def test_labels_cannot_put_formulas_in_an_export(regtui):
    text = CSV.replace("p,", "=1+1,").replace("q,", "@SUM(A1),")
    exports = ["--export", "unknowns=u.csv", "--export", "points=p.csv"]
    assert regtui("fit", "-", MODEL, "each a by lot", *exports, piped=text)[0] == 0
    cells = [
        cell for name in ("u.csv", "p.csv") for row in csv.reader(Path(name).read_text().splitlines()) for cell in row
    ]
    assert any("=1+1" in cell for cell in cells)
    assert not any(cell.startswith(("=", "@")) for cell in cells)


def test_a_small_terminal_is_left_with_the_charts_and_the_result(tmp_path):
    (tmp_path / "d.csv").write_text(CSV)
    with Terminal(["fit", "d.csv", MODEL], tmp_path) as terminal:
        assert terminal.exit_status() == 0
        for words in ("counts and residuals against time", "CONVERGED", f"k={oracle()[0][1]:.4f}"):
            assert words in terminal.text


def test_the_values_under_the_charts_have_the_digits_of_the_table(tmp_path):
    (tmp_path / "line.csv").write_text("x,y\n" + "".join(f"{x / 10},{x * 3 / 10}\n" for x in range(1, 8)))
    with Terminal(["fit", "line.csv", "y = slope*x + level"], tmp_path, (100, 70)) as terminal:
        terminal.exit_status()
        in_table = next(line for line in terminal.screen.display if line.startswith("level ")).split()[1]
        assert terminal.text.split("level=")[1].split()[0] == in_table


@pytest.mark.parametrize("name", ["data", "where", "derive"])
def test_a_model_for_a_column_with_a_keywords_name_is_no_setting(name, tmp_path, capsys):
    (tmp_path / "d.csv").write_text(f"t,{name},s\n1,5,9\n2,7,4\n3,9,8\n4,11,1\n")
    main(["fit", str(tmp_path / "d.csv"), f"{name} = a + b*t", "--json"])
    unknowns = json.loads(capsys.readouterr().out)["sets"][0]["unknowns"]
    assert [each["value"] for each in unknowns] == pytest.approx([3, 2])
