"""Dates in settings, against numpy's polyfit on days that were counted here."""

import json
from datetime import UTC, date, datetime, timedelta, timezone

import numpy as np
import pytest

import regfit
from regfit.support.errors import InputError
from tests.helpers.batches import batch
from tests.helpers.fits import each, json_of

N = np.arange(30.0)
DAYS = np.datetime64("2023-05-01") + np.arange(30)
Y = 2 + 0.3 * N + 0.5 * np.maximum(N - 20, 0) + 0.05 * np.random.default_rng(3).standard_normal(30)
DATA = {"day": DAYS, "y": Y}
LINE = np.polyfit(N, Y, 1)


def values(result):
    return list(result.values.values())


@pytest.mark.parametrize(
    ("keywords", "kept"),
    [
        ({"where": "day < 2023-05-21"}, N < 20),
        ({"where": '"2023-05-03" <= day <= 2023-05-21 12:00'}, (N >= 2) & (N <= 20)),
        ({"where": 'day <> "2023-05-21" AND day != 2023-5-1'}, (N != 20) & (N != 0)),
        ({"where": "day < 21/05/2023 - 2"}, N < 18),
        ({"where": "day > 10/05/2023", "dates": "DMY"}, N > 9),
        ({"where": "day < 21/05/23", "dates": "DMY"}, N < 20),
        ({"where": "day/12/30/24 < 1/12/30/2.1"}, N <= 11),
        ({"where": "day > 05/05/2023"}, N > 4),
        ({"omitx": "2023-05-21.."}, N < 20),
        ({"omitx": "..2023-05-02 06:00, '2023-05-10'..12"}, (N > 1) & ((N < 9) | (N > 12))),
        ({"omitx": date(2023, 5, 21)}, N != 20),
    ],
)
def test_dates_choose_records(keywords, kept):
    result = regfit.fit("y = a*day + b", DATA, **keywords)
    assert values(result) == pytest.approx(np.polyfit(N[kept], Y[kept], 1))
    assert each(json_of(result._source()[0]), "value") == pytest.approx(values(result))


@pytest.mark.parametrize(
    "model",
    [
        "y = a*day + b + c*IF(day > 2023-05-21, day - '2023-05-21', 0)",
        "since(t) = MAX(t - 2023-05-21T00:00, 0); y = a*day + b + c*since(day)",
        "t0 = 2023-05-21; y = a*day + b + c*MAX(day - t0, 0)",
        "t0() = 2023-05-21; y = a*day + b + c*MAX(day - t0, 0)",
        "column since = MAX(day - 2023-05-21, 0); y = a*day + b + c*since",
        "y = a*day + b + c*MAX(day - t0, 0); t0 == 2023-05-21",
        "y = a*day + b + c*MAX(day - t0, 0); 2023-05-21 <= t0 <= 2023-05-21",
    ],
)
def test_dates_in_a_model(model):
    wanted = np.linalg.lstsq(np.c_[N, np.ones(30), np.maximum(N - 20, 0)], Y)[0]
    result = regfit.fit(model, DATA)
    assert values(result)[:3] == pytest.approx(wanted)
    assert each(json_of(result._source()[0]), "value")[:3] == pytest.approx(wanted)


@pytest.mark.parametrize(
    "noon",
    [
        "2023-05-21 12:00",
        datetime(2023, 5, 21, 12, tzinfo=UTC).replace(tzinfo=None),
        datetime(2023, 5, 21, 14, tzinfo=timezone(timedelta(hours=2))),
        np.datetime64("2023-05-21T12"),
    ],
)
def test_a_date_is_a_time_in_the_unit_of_its_column(noon):
    result = regfit.fit("y = a*day + b", DATA, timeunit="h", predict=[noon], np=1, x0=noon)
    fields, wanted = result.to_json(), np.polyval(LINE, 20.5)
    for point in (*fields["predictions"], *fields["interpolation"]):
        assert [*point["x"], *point["ycalc"]] == pytest.approx([20.5 * 24, wanted])
    assert result.predict(noon) == pytest.approx(wanted)


def test_a_python_function_takes_a_date_as_a_start():
    result = regfit.fit(lambda day, a, T0: a * (day - T0), DATA, {"T0": date(2023, 4, 25)}, timeunit="h")
    assert result.to_json()["unknowns"][1]["start"] == -6 * 24
    assert dict(result.values) == pytest.approx({"a": LINE[0] / 24, "T0": -24 * LINE[1] / LINE[0]})


def test_two_columns_of_dates_are_put_on_one_clock():
    born = np.datetime64("2020-01-01T06:00") + np.arange(30) ** 2 * np.timedelta64(1, "D")
    age = (DAYS - born) / np.timedelta64(1, "D")
    data = DATA | {"born": born}
    assert values(regfit.fit("column age = day - born; y = a*age + b", data)) == pytest.approx(np.polyfit(age, Y, 1))
    result = regfit.fit("y = a*day + b", data, where="day > 2023-05-03 AND born < 2021-01-01")
    assert values(result) == pytest.approx(np.polyfit(N[3:20], Y[3:20], 1))
    with pytest.raises(InputError, match="count from different dates"):
        regfit.fit("y = a*(day - 2023-05-21) + b*born", data)


def test_a_spreadsheet_s_day_numbers_are_dates_too():
    result = regfit.fit("y = a*date + b", {"date": 45047 + N, "y": Y}, where="date < 2023-05-21")
    assert values(result) == pytest.approx(np.polyfit(45047 + N[:20], Y[:20], 1))


@pytest.mark.parametrize(
    ("model", "keywords", "words"),
    [
        ("y = a*n + b", {"b": "2023-05-21"}, "is a date, but no column"),
        ("y = a*n + b", {"where": 'n < "2023-05-21"'}, "is a date, but no column"),
        ("y = a*n + b", {"predict": "2023-05-21"}, "n holds no dates"),
        ('y = a*IF(n == "2023-05-21", 0, n)', {}, "is a date, but no column"),
        ("column day = day/7; y = a*day", {"omitx": "2023-05-21.."}, "day holds no dates"),
        ("y = a*day + b", {"where": "day < 05/06/2023"}, "ambiguous"),
        ("y = a*day + b", {"where": "day < 21/05/23"}, "ambiguous"),
        ("y = a*day + b", {"b": "21-05-23"}, "ambiguous"),
        ("y = a*day + b", {"bmin": "2023-02-30"}, "not a date of the calendar"),
        ("y = a*day + b", {"omitx": "2023-05-21..2023-05-01"}, "ends before it begins"),
        ("y = a*day + b", {"bmin": "2023-05-21", "bmax": 3}, "is above"),
    ],
)
def test_refusals(model, keywords, words):
    with pytest.raises(InputError, match=words):
        regfit.fit(model, DATA | {"n": N}, **keywords)


@pytest.mark.parametrize(
    ("model", "keywords", "warns"),
    [
        ("y = a*(n - 2023-05-21 + 2049) + b", {}, True),
        ("column u = n - 2023-05-21 + 2049; y = a*u + b", {}, True),
        ("y = a*n + b", {"where": "n < 2023-05-21"}, True),
        ("y = a*(n - 2023 - 5 - 21 + 2049) + b", {}, False),
        ("y = a*n*1/2/1000*2000 + b", {}, False),
    ],
)
def test_with_no_dates_to_go_by_it_stays_arithmetic(model, keywords, warns):
    result = regfit.fit(model, DATA | {"n": N}, **keywords)
    assert values(result) == pytest.approx(LINE)
    assert any(each["kind"] == "date" for each in result.warnings) == warns


@pytest.mark.parametrize("by", [(), ("--by", "site")])
def test_each_file_of_a_batch_counts_from_its_own_earliest(tmp_path, by):
    for first in (0, 7):
        lines = [f"{day},{y},A" for day, y in zip(DAYS[first:], Y[first:], strict=True)]
        (tmp_path / f"{first}.csv").write_text("\n".join(["day,y,site", *lines]))
    model = "independent day; dependent y; unknown a, b; y = a*(day - 2023-05-11) + b; OMITX='2023-05-21..'"
    (tmp_path / "model.par").write_text(model + " PREDICT=2023-05-12")
    done = batch(tmp_path, "0.csv", "7.csv", "--json", "--jobs", "2", *by)
    for first, row in zip((0, 7), json.loads(done.stdout)["fits"], strict=True):
        wanted = np.polyfit(N[first:20] - 10, Y[first:20], 1)
        assert each(row, "value") == pytest.approx(wanted)
        assert row["predictions"][0]["ycalc"] == pytest.approx([wanted.sum()])
