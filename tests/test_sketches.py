"""Thresholds on a table that is too large to predict in full for every batch."""

import numpy as np
import pytest

import learnquad as lq
from learnquad.estimates.aim import Aim
from learnquad.samples import inputs
from learnquad.samples.strata import StratifiedSketch, strata_around_zero
from learnquad.samples.table import as_samples
from learnquad.surrogate.ensemble import Ensemble

X = np.random.default_rng(0).standard_normal((40_000, 2))
WEIGHTS = np.exp(X[:, 1] / 3)


@pytest.fixture(autouse=True)
def _small_sketches(monkeypatch):
    monkeypatch.setattr(inputs, "_SKETCH_ROWS", 3000)


def bent(x):
    return x[:, 0] + np.abs(x[:, 1]) / 2


def test_each_edge_keeps_its_share_and_the_error_covers_what_lies_across_them():
    table = inputs.TableInputs(as_samples(X, WEIGHTS))
    sketch = StratifiedSketch(table, [strata_around_zero(own - 1) for own in X.T])
    assert sketch.shares @ (sketch.x > 1) == pytest.approx(table.shares @ (X > 1), rel=1e-6)
    assert sketch.error(1.0 * (sketch.x[:, 0] > 1), edge=0) < 1e-15

    def misses_in_half_widths(phase):
        sketched, true = (1.0 * (x[:, 0] + np.sin(30 * x[:, 1] + phase) > 1) for x in (sketch.x, X))
        return (sketch.shares @ sketched - table.shares @ true) / sketch.error(sketched, edge=0)

    assert 0.15 < np.std([misses_in_half_widths(phase) for phase in range(20)]) < 0.9


def test_the_rows_nearest_to_an_edge_are_all_drawn():
    sketch = StratifiedSketch(inputs.TableInputs(as_samples(X)), [strata_around_zero(X[:, 0] - 9)])
    assert np.isin(np.argsort(X[:, 0])[-200:], sketch.places).all() and len(sketch.x) == 3000


@pytest.mark.parametrize(
    ("f", "aim"),
    [
        (bent, Aim(0, "above", 3.5)),
        (bent, Aim(0, "quantile", 0.001)),
        (lambda x: np.maximum(bent(x) - 2, 0), Aim(0, "above", 0.0)),
        (lambda x: 1.0 * (bent(x) > 1), Aim(0, "below", 0.5)),
    ],
    ids=["tail", "quantile", "floor", "flag"],
)
def test_a_sketchs_figure_is_the_whole_tables(f, aim):
    (learner := lq.Learner(X, weights=WEIGHTS)).tell(X[:50], f(X[:50]))
    output, sketch = learner._outputs[0], learner._planning_points([aim])
    value, error = learner._sketches.figure(aim, output, output.question(aim, sketch))
    whole = output.question(aim)
    assert len(sketch.x) == 3000 and abs(value - whole.value) < whole.rule_error / 3
    assert output.question(aim, sketch).rule_error < error < 1.5 * whole.rule_error


def test_all_rows_are_sorted_again_only_when_the_runs_have_doubled(monkeypatch):
    passes, predict = [], Ensemble.predict

    def counting(ensemble, x):
        passes.extend([len(ensemble.plain.points)] * (len(x) == len(X)))
        return predict(ensemble, x)

    monkeypatch.setattr(Ensemble, "predict", counting)
    found = lq.learn(bent, X, runs=70, above=3.5)
    assert found.history.runs.tolist() == [21, 31, 41, 51, 61, 70]
    assert sorted(set(passes)) == [21, 51, 70]
    assert len(X) * found.probability(3.5) == pytest.approx(np.sum(bent(X) > 3.5), abs=2)


def test_a_mean_and_a_constant_output_may_stand_beside_a_threshold():
    def f(x):
        return {"tail": bent(x), "mean": x[:, 1] ** 2, "flat": 0 * x[:, 0]}

    settings = {"above": {"tail": 2, "flat": 1}, "tolerance": {"tail": 1e-9, "mean": 1e-12}}
    lines = lq.learn(f, X, runs=40, **settings).history
    truths = {"P(tail > 2)": np.mean(bent(X) > 2), "mean of mean": np.mean(X[:, 1] ** 2)}
    misses = np.abs(lines.estimate - lines.figure.map(truths).fillna(0))
    assert len(lines) == 9 and (misses <= 1.5 * lines.rule_error).all()
