"""A table as weighted points, its pool and its sketch."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import learnquad as lq
from learnquad.samples.binomial import level_interval, share_interval
from learnquad.samples.draws import draw_rows, unseen_share
from learnquad.samples.inputs import TableInputs
from learnquad.samples.lookup import RowIndex
from learnquad.samples.table import as_samples

LARGE = np.random.default_rng(0).standard_normal((60_000, 2))
# Weighted so, the first column is normal with mean 1 and variance 1.
TILT = np.exp(LARGE[:, 0])
GRID = arrays(float, st.tuples(st.integers(1, 12), st.just(2)), elements=st.integers(-2, 2))


def inputs_of(x, weights=None, cheap=(), **options):
    return TableInputs(as_samples(x, weights, **options), cheap)


def test_equal_rows_are_one_point_with_all_their_weight():
    inputs = inputs_of([[1, 2], [3, 4], [1, 2]], weights=[1, 2, 5])
    assert inputs.x.tolist() == [[1, 2], [3, 4]] and inputs.labels.tolist() == [0, 1, 0]
    assert inputs.shares == pytest.approx([0.75, 0.25]) and inputs.draws == pytest.approx(64 / 30)
    assert inputs.std(np.array([0, 4])) == pytest.approx(np.sqrt(3))
    assert inputs.sketch is inputs and inputs_of([1, 2], population=True).draws == np.inf


@given(GRID, GRID)
def test_a_point_is_found_at_the_first_row_that_equals_it(rows, points):
    expected = [rows.tolist().index(p) if p in rows.tolist() else -1 for p in points.tolist()]
    assert RowIndex(rows).find(points).tolist() == expected


def test_the_pool_follows_the_weights():
    pool = inputs_of(LARGE, TILT).pool
    assert pool.mean(axis=0) == pytest.approx([1, 0], abs=0.06)


def test_a_large_tables_sketch_follows_the_weights_and_keeps_the_extremes():
    inputs = inputs_of(LARGE, TILT)
    sketch = inputs.sketch
    assert len(sketch.x) == 30_000 and sketch.shares.sum() == pytest.approx(1)
    assert sketch.shares @ sketch.x == pytest.approx(inputs.shares @ inputs.x, abs=0.02)
    assert sketch.std(sketch.x[:, 1]) == pytest.approx(1, abs=0.03)
    even = inputs_of(LARGE).sketch
    assert (even.find(LARGE[np.abs(LARGE).max(axis=1) > 3]) >= 0).all()
    assert even.sampling_error(even.x[:, 0]) == pytest.approx(4 / np.sqrt(60_000), rel=0.03)


def test_drawn_rows_estimate_any_sum_without_bias(rng):
    sizes, terms = rng.exponential(size=200), rng.uniform(1, 2, size=200)
    draws = [draw_rows(sizes, 30, rng) for _ in range(2000)]
    sums = [multiples @ (sizes * terms)[rows] for rows, multiples in draws]
    assert np.mean(sums) == pytest.approx(sizes @ terms, rel=0.012)
    assert draw_rows(np.array([0, 2.0, 0, 1]), 2, rng)[0].tolist() == [1, 3]


def test_counts_are_worth_the_samples_that_they_count(rng):
    samples = np.round(rng.normal(size=20_000), 1)
    x, counts = np.unique(samples, return_counts=True)
    inputs, expected = inputs_of(x, counts=counts), 1.96 * samples.std() / np.sqrt(20_000)
    assert inputs.draws == 20_000 and inputs.samples.warnings == []
    assert inputs.sampling_error(x) == pytest.approx(expected, rel=1e-3)
    assert inputs.effective_draws(1.0 * (x > 1)) == pytest.approx(20_000, rel=1e-3)
    by_rule = lq.integrate(lambda x: x[:, 0], lq.compress(x, 12, counts=counts))
    assert by_rule.sampling_error == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("options", [{"counts": [1, 0.5]}, {"counts": [1, 2], "weights": [1, 2]}])
def test_counts_that_are_none_are_refused(options):
    with pytest.raises(ValueError, match="weights"):
        inputs_of([1, 2], **options)


@given(st.floats(0, 1), st.floats(0, 30))
def test_binomial_intervals_hold_their_own_figure(share, digits):
    low, high = share_interval(share, 10**digits)
    lower, upper = level_interval(share, 10**digits)
    assert 0 <= low <= share + 1e-12 and share - 1e-12 <= high <= 1
    assert (lower or 0) <= share + 1 / 10**digits + 1e-12 and share - 1e-12 <= (upper or 1)


def test_the_rule_of_three_is_the_binomial_bound():
    assert (1 - unseen_share(500)) ** 500 == pytest.approx(0.05, abs=1e-3)


def test_a_cheap_column_is_looked_up_and_never_guessed():
    inputs = inputs_of(pd.DataFrame({"a": [1, 2], "coarse": [10, 20], "b": [3, 4]}), cheap=[1])
    assert inputs.encode([[2, 4]]).tolist() == [[2, 20, 4]]
    assert inputs.encode([[7, 8, 9]]).tolist() == [[7, 8, 9]]
    assert inputs.simulator_columns == {"a": [0], "b": [2]}
    with pytest.raises(ValueError, match="1 of these points are not rows"):
        inputs.encode([[2, 4], [2, 3]])
