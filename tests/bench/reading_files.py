"""Reading data, tidy and not."""

import numpy as np

import regfit
from regfit.data.load import read_table
from regfit.data.table import Reading
from regfit.disk.files import read_bytes
from tests.bench import problems
from tests.bench.work import Side, Work


def _loadtxt(path):
    return np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)


def reading(folder, scale):
    path = problems.gauss_file(folder, scale)

    def columns():
        table = read_table(read_bytes(path), path.name, Reading())
        return table.numbers(0).values, table.numbers(1).values

    return Work("a million tidy rows", Side(columns), {"`loadtxt`": Side(lambda: _loadtxt(path))}, 5, "rows", rtol=0)


def untidy_file(folder, scale):
    x = np.linspace(0, 10, scale * 300_000).round(6)
    y = np.random.default_rng(1).normal(1 + 2 * x).round(4)
    tidy, untidy = problems.write_csv(folder / "tidy.csv", x=x, y=y), folder / "untidy.csv"
    rows = tidy.read_text().translate(str.maketrans(",.", ";,")).replace("\n", ";ok\n").splitlines(keepends=True)[1:]
    rows[::997] = [row + "5;;lost\n" for row in rows[::997]]
    untidy.write_text("x;y;note\n" + "".join(rows))
    ours = Side(lambda: regfit.fit("y = a + b*x", untidy).values["b"])
    peers = {"`loadtxt` and `polyfit`, on a tidy copy": Side(lambda: np.polyfit(*_loadtxt(tidy), 1)[0])}
    return Work("a line through 300,000 untidy rows", ours, peers, 5, "rows")
