"""Each kind of text takes the fastest route that can read it, and the route does not change the table."""

import pytest

from regfit.data.table import Reading, Table
from regfit.data.text import routes
from regfit.data.text.cell_routes import SplitLineByLine
from regfit.data.text.source import Source

FEW = "".join(f"{k}.50,{k % 7}.25\n" for k in range(10))
MANY = "".join(f"{k}.50,{k % 7}.25\n" for k in range(9000))
TEXTS = {
    "names over numbers": ("t,v\n" + FEW, "read_names_over_numbers"),
    "names over many numbers": ("t,v\n" + MANY, "read_names_over_numbers"),
    "a title over many numbers": ("Run 7\n\nt,v\n" + MANY, "read_preamble_and_numbers"),
    "a gap among many numbers": ("t,v\n" + MANY + "1.5,NA\n", "CutByNumpy"),
    "a title over a few numbers": ("Run 7\n\nt,v\n" + FEW, "SplitLineByLine"),
    "a heading of two lines": ('"t\nin s",v\n' + MANY + "1.5,NA\n", "SplitLineByLine"),
}


def route_taken(text, monkeypatch, **options):
    tried = []
    for name in ("read_names_over_numbers", "read_preamble_and_numbers"):
        read = getattr(routes, name)
        monkeypatch.setattr(routes, name, lambda *given, name=name, read=read: tried.append(name) or read(*given))
    route = routes.choose_route(Source(text, "d.csv"), Reading(), **options)
    return tried[-1] if isinstance(route, Table) else type(route).__name__


def contents(table):
    columns = [(table.heading(k), table.labels(k), table.numbers(k).values.tobytes()) for k in range(table.width)]
    return columns, table.remarks, table.place(len(table) - 1, 1).line


@pytest.mark.parametrize("kind", TEXTS)
def test_the_fastest_route_is_taken(kind, monkeypatch):
    text, route = TEXTS[kind]
    assert route_taken(text, monkeypatch) == route


@pytest.mark.parametrize("kind", TEXTS)
def test_each_route_agrees_with_splitting_line_by_line(kind):
    source = Source(TEXTS[kind][0], "d.csv")
    expected = SplitLineByLine(source, ",").table(Reading())
    assert contents(routes.read_single_table(source, Reading())) == contents(expected)


@pytest.mark.parametrize(("records", "route"), [(FEW, "SplitLineByLine"), (MANY, "CutByNumpy")], ids=["few", "many"])
def test_numbers_are_not_read_across_a_blank_line_that_may_part_two_tables(records, route, monkeypatch):
    text = "t,v\n" + records + "\n" + FEW
    assert route_taken(text, monkeypatch, may_hold_several=True) == route
    assert route_taken(text, monkeypatch) == "read_names_over_numbers"
