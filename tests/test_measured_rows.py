"""A table within a law: its weights, its place among the inputs, and its end."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import learnquad as lq

STRENGTH, LOAD = stats.norm(110, 12), stats.gumbel_r(40, 9)


@pytest.fixture(scope="module")
def study():
    law = lq.Law({"R (kN)": STRENGTH, "W": LOAD})
    return lq.learn(lambda x: x[:, 0] - x[:, 1], law, 24, below=0)


def with_loads(count, seed, **options):
    rows = pd.DataFrame({"W": LOAD.rvs(count, random_state=seed)})
    return lq.Law({"R": STRENGTH}, table=rows, **options)


@pytest.mark.parametrize("seed", range(3))
def test_thirty_rows_allow_for_what_lies_beyond_them(study, seed):
    found = study.on(with_loads(30, seed))
    truth, answer = STRENGTH.expect(LOAD.sf, lb=0), found.summary().iloc[0]
    assert answer.estimate < truth / 5 and answer.low < truth < answer.high < 0.2
    assert any("beyond the table's 30 rows" in own and "lq.fitted" in own for own in found.warnings)


def test_a_table_that_holds_the_event_keeps_a_narrow_interval(study):
    for law, limit in ((with_loads(30, 0, population=True), 0), (with_loads(20_000, 0), 20)):
        found = study.on(law).answer(below=limit)
        assert found.summary().high.item() < 1.3 * found.probability(below=limit)
        assert not any("beyond the table" in own for own in found.warnings)


def test_a_quantile_past_the_rows_has_no_outer_end(study):
    assert study.on(with_loads(30, 0)).quantile_sampling_interval(1e-3)[0] == -np.inf


def test_a_plain_table_gets_the_advice_too(study, rng):
    rows = np.column_stack([law.rvs(30, random_state=rng) for law in (STRENGTH, LOAD)])
    assert "fit a family" in (found := study.on(rows)).advice
    assert "fit a family" not in found.answer(below=60).advice


def test_a_tables_column_goes_by_its_name(study, tmp_path):
    rows = pd.DataFrame({"R": np.linspace(100, 120, 500)})
    found = study.on(lq.Law({"W": LOAD}, table=rows))
    found.save(tmp_path / "estimate.npz")
    assert found.mean == pytest.approx(110 - LOAD.mean(), abs=0.1)
    assert found.failure(below=0).drivers.index[0] == "W"
    stored = lq.load(tmp_path / "estimate.npz")
    assert stored.probability(below=5) == pytest.approx(LOAD.sf(rows.R - 5).mean(), rel=0.1)


def test_rows_are_drawn_by_their_weights(load, tmp_path, rng):
    rows = pd.DataFrame({"a": rng.random(40), "w": rng.random(40) ** 3, "b": rng.random(40)})
    rows.to_csv(tmp_path / "rows.csv", index=False)
    law = load("inputs.c = 1\ntable = {path='rows.csv', weights='w'}")
    drawn = pd.Series(law.sample(200_000)[:, 1]).value_counts(normalize=True)
    assert law.names == ["c", "a", "b"]
    shares = drawn.rename(lambda value: round(value, 9)).reindex(rows.a.round(9), fill_value=0)
    assert shares.to_numpy() == pytest.approx(rows.w / rows.w.sum(), abs=0.003)


def test_a_rare_labels_stratum_keeps_the_weights():
    rows = pd.DataFrame({"soil": ["sand"] * 8 + ["peat"] * 2, "depth": np.arange(10.0)})
    source = lq.Law({"a": 1}, table=rows, weights=[124.5] * 8 + [1, 3])._source
    peat = min(source.levels(1e-4), key=lambda level: level.share)
    normal = peat.scores_at((np.arange(100) + 0.5) / 100) @ peat.directions
    assert peat.share == pytest.approx(0.004)
    assert source.generate(normal)[:, -1].tolist().count(9) == 75
