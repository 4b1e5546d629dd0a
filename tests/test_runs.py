"""Runs on their own, with no table."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from learnquad.learning.runs import MAX_RUNS, Runs

A, B, C = np.array([[[0.0, 1]], [[2, 3]], [[4, 5]]])


def test_a_run_keeps_its_number_from_the_asking_and_a_repeat_gets_another():
    runs = Runs(2)
    runs.expect(np.vstack([A, B]))
    runs.add(np.vstack([B, C, B]), [1, 2, 3])
    assert [run.number for run in runs.finished] == [1, 2, 3]
    assert [(run.number, run.outputs) for run in runs.pending] == [(0, None)]
    runs.add(A * [-1, 1], [4])
    assert runs.finished[-1].number == 0 and not runs.pending


def test_repeats_are_kept_and_each_output_has_its_own_gaps():
    runs = Runs(2, codes=[-999, 1e30])
    runs.add(C, [-999])
    assert runs.names == []
    v = np.ma.masked_equal([0, 2, np.inf, 8], 8)
    runs.add(np.vstack([A, A, B, B]), {"u": [1, 3, 5, np.float32(1e30)], "v": v})
    x, values = runs.table()
    found = np.column_stack([x[:, 0], values])
    expected = [[0, 1, 0], [0, 3, 2], [2, 5, np.nan], [2, np.nan, np.nan], [4, np.nan, np.nan]]
    np.testing.assert_array_equal(found[np.lexsort(found.T[::-1])], expected)


def test_a_point_may_be_pending_twice():
    runs = Runs(2)
    runs.expect(np.vstack([A, A]))
    runs.add(A, [1])
    assert [run.number for run in runs.finished + runs.pending] == [0, 1]


def test_outputs_go_by_their_names():
    runs = Runs(2)
    runs.add(A, {"u": [1], "v": [2]})
    runs.add(B, {"v": [4], "u": [3]})
    assert [run.outputs.tolist() for run in runs.finished] == [[1, 2], [3, 4]] and not runs.flat


@given(st.permutations(range(6)))
def test_the_order_of_telling_does_not_matter(order):
    x, runs, again = np.arange(12.0).reshape(6, 2), Runs(2), Runs(2)
    runs.add(x, x[:, 0])
    again.add(x[order], x[order, 0])
    assert all(map(np.array_equal, runs.table(), again.table()))


def test_the_callers_arrays_are_not_kept():
    x, y, runs = A.copy(), np.ones(1), Runs(2)
    runs.add(x, y)
    x[:], y[:] = 9, 9
    assert [own.tolist() for own in runs.table()] == [A.tolist(), [[1]]]


def test_what_is_refused_leaves_no_trace():
    runs = Runs(2)
    runs.expect(A)
    with pytest.raises(ValueError, match="2 numbers per run"):
        runs.add(A, {"u": [[1, 2]]})
    with pytest.raises(ValueError, match="at most"):
        runs.add(np.zeros((MAX_RUNS + 1, 2)), np.zeros(MAX_RUNS + 1))
    assert (runs.names, runs.finished, len(runs.pending)) == ([], [], 1)
    runs.add(np.zeros((MAX_RUNS, 2)), np.zeros(MAX_RUNS))
    assert runs.names == ["y"] and runs.flat
