import json
import zipfile

import numpy as np
import pandas as pd
import pytest

import learnquad as lq
from learnquad.storage import atomic_path

NAMES = ["weight", "node", "=cmd|' /C calc'!A0", "größe, m", "-x", "2"]


@pytest.fixture
def saved(tmp_path, rng):
    rule = lq.compress(pd.DataFrame(rng.lognormal(size=(400, 6)), columns=NAMES), 40)
    rule.save(tmp_path / "rule.csv")
    return rule, tmp_path / "rule.csv"


def figures(rule):
    estimate = lq.integrate(lambda x: np.sin(x).sum(axis=1), rule)
    return [estimate.mean, estimate.rule_error, estimate.sampling_error]


def test_round_trip_is_exact(saved):
    rule, path = saved
    loaded = lq.Rule.load(path)
    assert (loaded.names, loaded.method) == (NAMES, rule.method)
    assert figures(loaded) == pytest.approx(figures(rule), rel=1e-13)


def test_the_csv_alone_is_exact_and_says_what_it_lacks(saved):
    rule, path = saved
    path.with_name("rule.csv.npz").unlink()
    loaded = lq.Rule.load(path)
    assert loaded.names == NAMES
    assert np.array_equal(loaded.nodes, rule.nodes) and np.array_equal(loaded.weights, rule.weights)
    assert np.isnan(figures(loaded)[1]) and "no error estimates" in loaded.warnings[0]


def test_names_stay_text_in_a_spreadsheet(saved):
    table = pd.read_csv(saved[1])
    assert list(table.columns[:2]) == ["node", "weight"]
    assert not any(name.startswith(("=", "+", "-", "@")) for name in table.columns)
    np.testing.assert_allclose(table.weight, saved[0].weights)


def test_resaved_by_a_german_excel_and_sorted(saved):
    rule, path = saved
    table = pd.read_csv(path).sort_values("weight")
    table.to_csv(
        path,
        sep=";",
        decimal=",",
        float_format="%.9G",
        index=False,
        encoding="cp1252",
        lineterminator="\r\n",
    )
    assert figures(lq.Rule.load(path)) == pytest.approx(figures(rule), rel=1e-13)


def test_an_edited_node_is_used_without_the_stale_estimates(saved):
    table = pd.read_csv(saved[1])
    table.iloc[3, 4] += 1
    table.to_csv(saved[1], index=False)
    loaded = lq.Rule.load(saved[1])
    assert loaded.nodes[3, 2] == pytest.approx(table.iloc[3, 4])
    assert "other nodes" in loaded.warnings[0]


def test_a_lost_row_is_refused(saved):
    pd.read_csv(saved[1])[:-1].to_csv(saved[1], index=False)
    with pytest.raises(ValueError, match="weights sum to"):
        lq.Rule.load(saved[1])


def test_nodes_for_the_error_estimate_are_rows_of_weight_zero(tmp_path):
    lq.smolyak(1, 4).save(tmp_path / "rule.csv")
    assert (pd.read_csv(tmp_path / "rule.csv").weight == 0).sum() == 3
    assert figures(lq.Rule.load(tmp_path / "rule.csv")) == figures(lq.smolyak(1, 4))


def test_a_newer_format_asks_for_an_upgrade(saved):
    with zipfile.ZipFile(f"{saved[1]}.npz", "w") as archive:
        archive.writestr("header.json", json.dumps({"format": "learnquad.rule", "version": 99}))
    with pytest.raises(ValueError, match="Upgrade"):
        lq.Rule.load(saved[1])


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (target := tmp_path / "a.txt").write_text("old")
    with pytest.raises(OSError, match="full"), atomic_path(target) as temporary:
        temporary.write_text("ne")
        raise OSError("full")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
