import numpy as np
import pytest

from regfit.data.cells import labels
from regfit.data.concatenated import ConcatenatedTable
from regfit.data.load import read_table
from regfit.data.pooled_replicates import ReplicatesTable
from regfit.data.table import Reading, from_columns


def assert_groups(table, column, cells):
    labels, index = table.grouping(column)
    assert labels == list(dict.fromkeys(cells))
    assert [labels[k] for k in index] == cells


@pytest.mark.parametrize("count", [7, 9000])
@pytest.mark.parametrize("delimiter", [",", ", ", "\t", " ", "   ", ";"])
@pytest.mark.parametrize(
    "labels", [["1.10", "1.1", "01", "1", "1e0"], ["1234567890.25", "1234567890.250"], ["A1", "é", "b" * 60, "b" * 61]]
)
def test_a_file_is_grouped_by_its_labels_as_typed(count, delimiter, labels):
    cells = np.random.default_rng(count).choice(labels, count).tolist()
    rows = [("x", "lot", "y"), *((f"{k}.5", cell, f"{k % 7}") for k, cell in enumerate(cells))]
    assert_groups(read_table("\n".join(map(delimiter.join, rows)).encode(), "d.csv", Reading()), 1, cells)


def test_numbers_from_python_are_grouped_and_a_gap_is_the_empty_label():
    table = from_columns({"g": [2, np.nan, 0.5, 2, -np.nan, 1e22]})
    assert_groups(table, 0, ["2", "", "0.5", "2", "", "1e+22"])


def test_stacks_and_pools_are_grouped():
    one, other = from_columns({"g": ["b", "a"], "y": [1, 2], "z": [3, 4]}), from_columns({"y": [3]})
    stack = ConcatenatedTable([one, other], ["one", "other"], "file")
    assert_groups(stack, 0, ["b", "a", ""])
    assert_groups(stack, 3, ["one", "one", "other"])
    assert_groups(ReplicatesTable(one, {1: [1, 2]}), 0, ["b", "b", "a", "a"])


def test_rows_that_share_a_key_stay_apart():
    words = np.array([[1, 0], [0, labels._MIXER], [1, 0]], dtype=np.uint64)
    assert [each.tolist() for each in labels.distinct(words)] == [[0, 1], [0, 1, 0]]
