"""A batch that goes in stacks gives the rows that single fits would, verdicts included."""

from collections import Counter

import numpy as np
import pytest

import regfit
from regfit.batch import work
from regfit.batch.work import Batch, Detail
from regfit.executors import Executor
from regfit.par.reader import read

MODEL = "independent x; dependent y; unknown a, k, c; a=5 k=1 c=1 y='a*EXP(-k*x) + c'"


def curves(count, size):
    """Each fault comes in every strength, so that many fits lie near a test's limit."""
    generator, x = np.random.default_rng(size), np.linspace(0, 10, size)
    for number in range(count):
        noise, strength = generator.normal(0, 0.05, size), generator.uniform()
        faults = [
            0,
            0.12 * np.sin(x),
            0.5 * (np.arange(size) == size // 3),
            0.3 * np.exp(-((x - 6) ** 2) / 0.2),
            5 * noise * (x < 3),
            40 * noise,
        ]
        y = (
            generator.uniform(3, 8) * np.exp(-generator.uniform(0.3, 1.2) * x)
            + 1
            + noise
            + strength * faults[number % 6]
        )
        yield (x[::-1], y[::-1]) if number % 5 == 0 else (x, y)


def rows_of(tmp_path, data, settings="", detail=Detail.WHOLE_JSON):
    lines = (
        f"{k},{a!r},{b!r}".replace("nan", "")
        for k, (x, y) in enumerate(data)
        for a, b in zip(x.tolist(), y.tolist(), strict=True)
    )
    (path := tmp_path / "all.csv").write_text("well,x,y\n" + "\n".join(lines))
    batch = Batch(read(f"{MODEL} {settings}", "m.par").sets[0].settings, [str(path)], "well")
    return [row for stretch in batch.row_chunks(Executor(), detail=detail) for _, row in stretch]


@pytest.mark.parametrize(
    ("size", "count", "settings", "keywords"),
    [(50, 180, "", {}), (14, 60, "", {}), (30, 24, "SIGY='F' cmin=1", {"sigy": "F", "cmin": 1})],
)
def test_each_row_has_the_verdict_and_numbers_of_a_single_fit(tmp_path, size, count, settings, keywords):
    data, kinds = list(curves(count, size)), Counter()
    for (x, y), row in zip(data, rows_of(tmp_path, data, settings), strict=True):
        alone = regfit.fit("y = a*exp(-k*x) + c", {"x": x, "y": y}, [5, 1, 1], **keywords).to_json()
        warned = [each["kind"] for each in alone["warnings"]]
        assert (row["status"], [each["kind"] for each in row["warnings"]]) == (alone["status"], warned)
        for ours, theirs in zip(row["unknowns"], alone["unknowns"], strict=True):
            assert (ours["value"], ours["sigma"]) == pytest.approx((theirs["value"], theirs["sigma"]), rel=1e-6)
        assert row["responses"][0]["runs"] == alone["responses"][0]["runs"]
        kinds.update(warned or ["none"])
    assert len(kinds) >= (5 if size == 50 else 3)


def test_rows_do_not_depend_on_how_the_fits_were_stacked(tmp_path, monkeypatch):
    data = [*curves(30, 30), *curves(6, 20)]
    data[3][1][4] = np.nan
    together = rows_of(tmp_path, data)
    monkeypatch.setattr(work, "_MAX_STACK_SIZE", 1)
    assert rows_of(tmp_path, data) == together
    assert "record 95" in together[3]["notes"][-1]


def test_clean_fits_are_not_made_one_by_one(tmp_path, monkeypatch):
    made = []
    monkeypatch.setattr(work, "Fit", lambda problem, fit=work.Fit: made.append(problem) or fit(problem))
    rows = rows_of(tmp_path, list(curves(600, 50))[::6], detail=Detail.NUMBERS)
    assert (len(rows), len(made) < 5) == (100, True)


@pytest.mark.parametrize("settings", ["", "NREC=30"])
def test_an_outlier_is_named_by_its_record_in_the_file(tmp_path, settings):
    data = list(curves(13, 30))[6::6]
    data[1][1][9] += 2
    assert "OMIT='40'" in rows_of(tmp_path, data, settings)[1]["warnings"][0]["try"]


def test_a_group_keeps_its_errors_in_x_behind_one_that_has_none(tmp_path):
    (x, y), settings = next(curves(1, 20)), "SIGY='C' CY=0.05 SXCOL='sx'"
    lines = (f"{k},{a},{b},{0.1 * k}" for k in range(2) for a, b in zip(x, y, strict=True))
    (path := tmp_path / "all.csv").write_text("well,x,y,sx\n" + "\n".join(lines))
    batch = Batch(read(f"{MODEL} {settings}", "m.par").sets[0].settings, [str(path)], "well")
    alone = regfit.fit("y = a*exp(-k*x) + c", {"x": x, "y": y}, sigy="C", cy=0.05, sigx="C", cx=0.1)
    rows = [row for each in batch.row_chunks(Executor()) for _, row in each]
    assert rows[1]["s_per_dof"] == pytest.approx(alone.s_per_dof)


def test_each_group_counts_its_own_rows(tmp_path):
    first, second = rows_of(tmp_path, [list(curves(2, 20))[1]] * 2, "XCOL='ROW'")
    assert first["unknowns"] == second["unknowns"]


@pytest.mark.parametrize("settings", ["", "NREC=20"])
def test_the_tables_of_one_file_can_be_its_groups(tmp_path, settings):
    data = list(curves(13, 20))[6::6]
    tables = (
        f"# run {k}\nx,y\n" + "".join(f"{a},{b}\n" for a, b in zip(*xy, strict=True)) for k, xy in enumerate(data)
    )
    (path := tmp_path / "runs.csv").write_text("\n".join(tables))
    batch = Batch(read(f"{MODEL} TABLE='ALL' {settings}", "m.par").sets[0].settings, [str(path)], "table")
    alone = [regfit.fit("y = a*exp(-k*x) + c", {"x": x, "y": y}).s_per_dof for x, y in data]
    assert [row["s_per_dof"] for each in batch.row_chunks(Executor()) for _, row in each] == pytest.approx(alone)
