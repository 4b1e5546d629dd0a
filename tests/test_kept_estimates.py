"""An estimate after its runs: stored, pickled, asked for bands, and asked of other inputs."""

import json
import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_limits

import learnquad as lq
from learnquad.answers.for_reports import answers_of
from learnquad.reports.as_json import as_json

RNG = np.random.default_rng(0)
X = RNG.standard_normal((1000, 2))
TABLE = pd.DataFrame(
    {"a": np.exp(X[:, 0]), "soil": RNG.choice(["clay", "sand", "silt"], 1000), "b": X[:, 1]}
)


def smooth(x):
    return np.sin(x[:, 0]) + x[:, 1] ** 2 / 4


def mixed(x):
    a, b = x[:, [0, 2]].astype(float).T
    load = np.where(b > 1.5, np.nan, a + (x[:, 1] == "sand"))
    return {"load": load, "hinge": np.maximum(b, 0), "flag": b > 0.5, "fixed": 0 * a + 2}


def told(table, f, runs=40, **options):
    rows = np.asarray(table)[:runs]
    (learner := lq.Learner(table, **options)).tell(rows, f(rows))
    return learner.estimate()


def everything(estimate, x):
    limits = np.where(np.isin(estimate.names, ["hinge"]), 0, 0.9)
    figures = [
        *(estimate.mean, estimate.std, estimate.rule_error, estimate.sampling_error),
        *(estimate.values, estimate.weights, estimate.std_interval, estimate.std_sampling_error),
        *(estimate.quantile_interval(0.8), estimate.quantile_sampling_interval(0.8)),
        *(estimate.probability_interval(limits), estimate.probability_sampling_error(limits)),
        *(estimate.predict(x), estimate.predict_interval(x), estimate.on(x).mean),
    ]
    exact = [(type(figure), np.asarray(figure).tobytes()) for figure in figures]
    return exact, repr(estimate), repr(estimate.aims), estimate.history.to_dict()


@pytest.fixture(scope="module")
def plain():
    return lq.learn(smooth, X, runs=45)


@pytest.fixture(scope="module")
def several():
    return told(TABLE, mixed, weights=1 + X[:, 0] ** 2, quantile={"load": 0.9})


@pytest.fixture(scope="module")
def cheap():
    return told(np.column_stack([X, smooth(X) + 0.1])[:120], smooth, 15, cheap=2, population=True)


@pytest.fixture(params=["file", "pickle"])
def again(request, tmp_path):
    def through_a_file(estimate):
        estimate.save(tmp_path / "study.npz")
        return lq.load(str(tmp_path / "study.npz"))

    return (
        through_a_file if request.param == "file" else lambda own: pickle.loads(pickle.dumps(own))
    )


def test_every_figure_comes_back_to_the_bit_with_no_new_fit(plain, again, monkeypatch):
    expected = everything(plain, X[:50] + 0.1)
    monkeypatch.setattr("learnquad.surrogate.covariance.minimize", pytest.fail)
    with threadpool_limits(2):
        assert everything(again(again(plain)), X[:50] + 0.1) == expected


def test_with_categories_weights_failures_and_several_outputs(several, again):
    assert everything(again(several), TABLE[:60]) == everything(several, TABLE[:60])
    for part in (several.only("load"), several.only("load").on(TABLE[::3])):
        assert everything(again(part), TABLE[:60]) == everything(part, TABLE[:60])


def test_with_a_cheap_model(cheap, again):
    assert everything(again(cheap), X[:60]) == everything(cheap, X[:60])


@pytest.mark.slow
def test_the_report_is_the_same(several, again):
    assert as_json(answers_of(again(several))) == as_json(answers_of(several))


def rewritten(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    change(members)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def header(**changes):
    def change(members):
        members["header.json"] = json.dumps(json.loads(members["header.json"]) | changes)

    return change


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (header(version=99), "Upgrade"),
        (header(format="learnquad.rule"), "not a learnquad estimate"),
        (header(surrogates=[{}]), "damaged"),
        (header(runs="many"), "damaged"),
        (lambda members: members.pop("array7.npy"), "damaged"),
        (lambda members: members.update({"array7.npy": pickle.dumps([1])}), "damaged"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused(plain, tmp_path, change, message):
    plain.save(path := tmp_path / "study.npz")
    rewritten(path, change)
    with pytest.raises(lq.InputError, match=message):
        lq.load(path)


@pytest.mark.parametrize("noise", [0, 0.2])
def test_bands_hold_and_are_not_much_wider(rng, noise):
    y = np.abs(X[:, 0]) + X[:, 1] + rng.normal(0, noise, 1000)
    found = told(X, lambda x: y[: len(x)], 100)
    low, high = found.predict_interval(X[100:])
    errors = np.abs(found.predict(X[100:]) - y[100:])
    assert np.mean((low <= y[100:]) & (y[100:] <= high)) > 0.9
    assert np.mean(high - low) / 2 < 7 * errors.mean()


def test_bands_keep_to_bounds_and_admit_what_is_unknown(several):
    points = [[1, "clay", b] for b in (-1.5, 0.5, 2.2)]
    low, high = several.predict_interval(points)
    assert low.shape == (3, 4) and (low[:, 1] >= 0).all() and low[0, 0] <= 1 <= high[0, 0] < 1.1
    assert (low[2, 0], high[2, 0]) == (-np.inf, np.inf)
    assert (low[1, 2], high[1, 2]) == (0, 1) and low[0, 2] == 0
    assert (low[0, 3], high[0, 3]) == (-np.inf, np.inf)


def test_the_bands_of_two_values_do_not_depend_on_their_unit():
    unit, large = (told(X, lambda x, k=k: k * (x[:, 0] > 0)).predict_interval(X) for k in (1, 1024))
    assert np.array_equal(np.multiply(unit, 1024), large) and 0 < np.mean(unit[0] < unit[1]) < 1


def test_on_its_own_table_nothing_changes(plain, several):
    assert everything(plain.on(X), X[:9])[0] == everything(plain, X[:9])[0]
    shuffled = TABLE[["b", "soil", "a"]].assign(note=range(1000))
    assert np.array_equal(several.on(shuffled, weights=1 + X[:, 0] ** 2).mean, several.mean)


def test_on_other_inputs(plain, rng):
    x, weights = rng.normal([0.3, 0], 0.7, (3000, 2)), rng.exponential(size=3000)
    found, y = plain.on(x, weights=weights), smooth(x)
    assert abs(found.mean - np.average(y, weights=weights)) < found.rule_error < 1e-3
    assert found.probability(above=1) == pytest.approx(np.average(y > 1, 0, weights), abs=2e-3)
    expected = 1.96 * y.std() * np.linalg.norm(weights) / weights.sum()
    assert found.sampling_error == pytest.approx(expected, rel=0.2)
    assert (found.status, found.runs, found.warnings) == ("no runs", 45, [])
    assert found.outside_share < 0.01 and plain.on(x, population=True).sampling_error == 0


def test_the_share_outside_the_runs_range_is_told(rng):
    square = rng.uniform(size=(2000, 2))
    estimate = told(square, smooth, 60)
    weights = np.where(square[:, 0] > 0.5, 3, 1)
    found = estimate.on(square + np.array([0.5, 0]), weights=weights)
    assert found.outside_share == pytest.approx(0.75, abs=0.04) and "outside" in found.warnings[0]
    assert found.on(square).outside_share == estimate.on(square).outside_share < 0.1
    assert estimate.on(square - 5).outside_share == pytest.approx(1)


def test_a_broken_correlation_is_outside_although_each_range_is_kept(rng):
    along = rng.uniform(size=(2000, 1)) + rng.normal(0, 0.01, (2000, 2))
    found = told(along, smooth, 60).on(rng.uniform(0.1, 0.9, (2000, 2)))
    assert 0.7 < found.outside_share < 0.95


def test_a_table_with_only_some_of_the_labels(several):
    sand = TABLE[TABLE.b < 1].assign(soil="sand")
    for table in (sand, sand.to_numpy()):
        assert several.only("load").on(table).mean == pytest.approx(sand.a.mean() + 1, abs=0.02)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE.drop(columns="b"), "no column 'b'"),
        (TABLE.set_axis(["u", "v", "w"], axis=1), "no column 'a'"),
        (TABLE.assign(soil="peat"), "one of clay, sand, silt"),
        (TABLE.assign(a=np.nan), "drop_missing"),
        ("table.csv", "read_samples"),
    ],
)
def test_a_table_that_does_not_fit_is_refused(several, table, message):
    with pytest.raises(lq.InputError, match=message):
        several.on(table)


def test_validation_sums_up_the_held_out_runs(rng):
    found = told(X, lambda x: x[:, 0] + rng.normal(size=len(x)), 19)
    runs = found.held_out
    square = np.mean((runs.value - runs.predicted) ** 2)
    expected = [np.sqrt(square), 1 - square / np.var(runs.value)]
    assert found.validation().loc["y"].tolist() == pytest.approx(expected)


def test_locations_are_in_the_users_columns(several):
    found = several.locations()
    assert found.rows == 1000 and list(found.samples) == list(TABLE)
    assert sorted(found.failed.b) == sorted(TABLE.b[:40][TABLE.b > 1.5])
    assert len(found.runs.astype({"soil": str}).merge(TABLE[:40])) == 40 - len(found.failed)
