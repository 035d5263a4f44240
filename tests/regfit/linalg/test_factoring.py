"""The blockwise R factors, against numpy's QR of the whole matrix."""

import numpy as np
import pytest

from regfit.linalg.factoring import guided_factor, triangular_factor


def tall(count):
    x = np.linspace(0, 1, count)
    return np.vander(x, 5).T * np.array([[1e-9], [1], [1e6], [1], [1e12]])


def blocks(matrix, size=3000):
    return (matrix[:, k : k + size] for k in range(0, matrix.shape[1], size))


def assert_is_r_of(r, matrix):
    expected = np.linalg.qr(matrix.T, mode="r")
    norms = np.linalg.norm(matrix, axis=1)
    signs = np.sign(np.diag(r) * np.diag(expected))[:, None]
    assert signs * r / norms == pytest.approx(expected / norms, abs=1e-12)


@pytest.mark.parametrize("count", [5, 511, 512, 1025, 10_000])
def test_triangular_factor(count):
    assert_is_r_of(triangular_factor(blocks(tall(count)), 5), tall(count))


def test_fewer_rows_than_columns_give_a_square_factor():
    matrix = np.arange(8.0).reshape(4, 2)
    r = triangular_factor([matrix], 4)
    assert r.T @ r == pytest.approx(matrix @ matrix.T)
    assert r.shape == (4, 4)


@pytest.mark.parametrize("count", [900, 2048, 10_001])
def test_guided_factor(count):
    matrix = tall(count)
    assert_is_r_of(guided_factor(blocks(matrix), np.linalg.qr(matrix[:, ::10].T, mode="r")), matrix)


def test_a_guide_that_missed_a_feature_is_refused():
    matrix = tall(10_000)
    matrix[1, 5] = 1e5
    assert guided_factor(blocks(matrix), np.linalg.qr(matrix[:, ::10].T, mode="r")) is None


def test_a_singular_guide_is_refused():
    assert guided_factor(blocks(tall(100)), np.zeros((5, 5))) is None
