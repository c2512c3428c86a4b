"""Matrices large enough for several panels and for threads, against numpy's whole ones."""

import numpy as np
import pytest

from strf_plugin.estimation.front_algebra import (
    absorb,
    add_products,
    copied,
    factorise,
    pick,
    place,
)

SIZE, LEADING = 900, 300


def equations(count, seed):
    return np.random.default_rng(seed).normal(size=(count, SIZE))


def test_products_reach_their_slots_in_the_upper_triangle():
    slots = np.r_[0:400, 450:950]
    one, other = equations(200, 1), equations(50, 2)
    one[:100, :500] = 0
    matrix, expected = np.zeros((2, 1000, 1000))
    add_products(matrix, [one, other], -1, slots)
    expected[np.ix_(slots, slots)] = -one.T @ one - other.T @ other
    np.testing.assert_allclose(np.triu(matrix), np.triu(expected), atol=1e-10)


def test_the_leading_rows_become_those_of_the_cholesky_factor():
    design = equations(2 * SIZE, 3)
    normal = design.T @ design
    rows = np.triu(normal)[:LEADING]
    factorise(rows)
    np.testing.assert_allclose(np.triu(rows), np.linalg.cholesky(normal).T[:LEADING], atol=1e-10)


def test_absorbed_equations_keep_the_normal_matrix():
    rows, later = np.triu(equations(LEADING, 4)), equations(400, 5)
    expected = rows.T @ rows + later.T @ later
    absorb(rows, later)
    rows, later[:, :LEADING] = np.triu(rows), 0
    np.testing.assert_allclose(rows.T @ rows + later.T @ later, expected, atol=1e-9)


@pytest.mark.parametrize("size", [5, 1500])
def test_a_part_that_is_placed_among_zeros_is_picked_again(size):
    rng = np.random.default_rng(8)
    slots = np.flatnonzero(np.arange(size) % 400 != 2)
    part, matrix = rng.normal(size=(len(slots),) * 2), np.full((size, size), np.nan)
    place(matrix, slots, part)
    expected = np.zeros((size, size))
    expected[np.ix_(slots, slots)] = part
    np.testing.assert_array_equal(np.triu(matrix), np.triu(expected))
    pick(copied(expected), slots, picked := np.empty(part.shape))
    np.testing.assert_array_equal(picked, part)
