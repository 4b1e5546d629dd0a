import math
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import learnquad as lq
from learnquad.approximation.monomials import Monomials
from learnquad.rules import smolyak_size


def normal_moment(term):
    return math.prod(0 if p % 2 else math.prod(range(1, p, 2)) for p in Counter(term).values())


@pytest.mark.parametrize(("dim", "counts"), [(9, [1, 19, 181, 1177]), (25, [1, 51, 1301, 22201])])
def test_node_counts_of_the_paper(dim, counts):
    assert [len(lq.smolyak(dim, level)) for level in (1, 2, 3, 4)] == counts


@pytest.mark.parametrize(("dim", "level"), [(1, 5), (2, 1), (2, 6), (3, 4), (5, 3), (9, 2), (9, 4)])
def test_exact_to_its_degree_and_not_beyond(dim, level):
    grid, monomials = lq.smolyak(dim, level), Monomials.up_to(2 * level, dim)
    truth = np.array([normal_moment(term) for term in monomials.terms])
    errors = np.abs(monomials.means(grid.nodes, grid.weights) - truth) / np.maximum(truth, 1)
    assert errors[monomials.degrees < 2 * level].max() < 1e-10
    assert errors[monomials.degrees == 2 * level].max() > 0.1


@given(st.integers(1, 6), st.integers(1, 7))
def test_nodes_are_distinct_and_counted_in_advance(dim, level):
    grid = lq.smolyak(dim, level)
    assert len(np.unique(grid.nodes.round(9), axis=0)) == len(grid) == smolyak_size(dim, level)


@given(st.integers(1, 5), st.integers(2, 6))
def test_error_estimate_is_the_step_from_the_level_below(dim, level):
    def f(x):
        return np.exp(np.sin(x).sum(axis=1) / 3)

    upper, lower = (lq.integrate(f, lq.smolyak(dim, k)) for k in (level, level - 1))
    assert upper.rule_error == pytest.approx(abs(upper.mean - lower.mean), abs=1e-8)
    both = np.concatenate([lq.smolyak(dim, k).nodes for k in (level, level - 1)])
    assert upper.runs == len(np.unique(both.round(9), axis=0))


@pytest.mark.parametrize("level", [1, 2, 3, 4])
def test_agrees_with_the_published_grids(reference, level):
    table = pd.read_csv(reference / "paper/sparse_grids_d_9.csv", index_col=0).query("k == @level")
    grid = lq.smolyak(9, level)

    def ordered(rows):
        return rows[np.lexsort(rows.round(6).T)]

    own = ordered(np.column_stack([grid.weights, grid.nodes]))
    np.testing.assert_allclose(
        own, ordered(table[["weight", *table.columns[:9]]].to_numpy()), atol=1e-9
    )


def test_refuses_a_huge_grid_with_its_size():
    with pytest.raises(ValueError, match=f"{smolyak_size(100, 6):,} nodes"):
        lq.smolyak(100, 6)


@pytest.mark.parametrize(("dim", "level"), [(0, 2), (2, 0), (2.5, 2), (2, True), (2, 10**9)])
def test_refuses_bad_arguments(dim, level):
    with pytest.raises(ValueError, match=r"whole number|limits"):
        lq.smolyak(dim, level)
