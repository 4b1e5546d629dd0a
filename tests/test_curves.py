"""Curves and fields in Python, against the figures from every row."""

import pickle
import re
import warnings

import meshio
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import learnquad as lq
from learnquad.surrogate.curves.coding import Coding

X = np.random.default_rng(0).standard_normal((1200, 3))
T = np.linspace(0, 1, 60)
TIME = pd.Series(T, name="time")


def blend(x):
    """The first input counts at the start, the second at the end, and the third never."""
    return 5 + x[:, :1] * (1 - T) + 2 * x[:, 1:2] * T


def front(x, t=T):
    arrival = 0.5 + 0.1 * x[:, :1] - 0.05 * x[:, 1:2]
    return (1 + 0.1 * x[:, 2:]) * (1 + np.tanh((t - arrival) / 0.03))


def swings(x):
    return np.exp(-T * (1 + 0.2 * x[:, 1:2])) * np.cos((20 + 1.5 * x[:, :1]) * T)


def runs_dry(x):
    return np.maximum(1 + 0.15 * x[:, :1] - T * np.exp(0.5 + 0.2 * x[:, 1:2]), 0)


def drops(x):
    return (2 + 0.1 * x[:, 1:2]) * T * np.where(0.6 + 0.06 * x[:, :1] < T, 0.3, 1)


def told(simulator, runs=60, **options):
    learner = lq.Learner(X, **options)
    learner.tell(x := learner.ask(runs), simulator(x))
    return learner.estimate()


def quantiles(y, levels=(0.05, 0.95)):
    return np.quantile(y, levels, axis=0, method="inverted_cdf")


def share_held(interval, truth):
    return np.mean((interval[0] - 1e-12 <= truth) & (truth <= interval[1] + 1e-12))


def around_mean(estimate):
    return estimate.mean - estimate.rule_error, estimate.mean + estimate.rule_error


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


@pytest.fixture(scope="module")
def both():
    """A curve beside a number."""
    return told(lambda x: {"level": blend(x), "cost": x[:, 2] ** 2}, 40, axes={"level": TIME})


@pytest.fixture(scope="module")
def level(both):
    return both.only("level")


@pytest.mark.parametrize(("curve", "gain"), [(front, 20), (swings, 10), (runs_dry, 20), (drops, 4)])
def test_moving_features_beat_monte_carlo_and_their_intervals_hold(curve, gain):
    found, y = told(curve), curve(X)
    of_monte_carlo = rms(y.std(axis=0)) / np.sqrt(60)
    assert rms(found.mean - y.mean(axis=0)) < of_monte_carlo / gain
    assert rms(found.rule_error) < of_monte_carlo
    assert share_held(around_mean(found), y.mean(axis=0)) >= 0.9
    assert share_held(found.quantile_interval([0.05, 0.95]), quantiles(y)) >= 0.9
    assert share_held(found.std_interval, y.std(axis=0)) >= 0.9
    assert share_held(found.probability_interval(above=0.5), (y > 0.5).mean(axis=0)) >= 0.9
    assert share_held(found.predict_interval(X[:200]), y[:200]) >= 0.9
    assert found.predict(X).min() >= (0 if curve is runs_dry else -np.inf)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_probability_of_leaving_a_floor(sign):
    def flood(x):
        wave = np.exp(0.3 * x[:, :1] - ((T - 0.5 - 0.06 * x[:, 1:2]) / 0.15) ** 2)
        return np.maximum(wave - 0.6, 0)

    found, truth = told(lambda x: sign * flood(x)), (flood(X) > 0).mean(axis=0)
    event = {"above" if sign > 0 else "below": 0.0}
    assert rms(found.probability(**event) - truth) < 0.04
    assert share_held(found.probability_interval(**event), truth) >= 0.9


def test_a_front_on_irregular_steps_is_learned_nearly_as_well():
    def error(t):
        found = told(lambda x: front(x, t), axes={"y": t})
        return rms(found.mean - front(X, t).mean(axis=0))

    assert error(np.sort(np.r_[T, 0.51])[::-1]) < 2 * error(T)


def test_a_curve_beside_a_number(both, level):
    y = blend(X)
    assert both.names == ["level", "cost"] and both.mean.shape == (61,)
    assert both.only("cost").mean == pytest.approx(np.mean(X[:, 2] ** 2), rel=0.02)
    assert np.array_equal(level.axis, T)
    assert np.allclose(level.mean, y.mean(axis=0), atol=1e-3)
    assert np.allclose(level.std, y.std(axis=0), atol=1e-3)
    assert np.allclose(level.quantile([0.05, 0.95]), quantiles(y), atol=1e-2)
    assert np.allclose(level.sampling_error, 1.96 * y.std(axis=0) / np.sqrt(len(X)), rtol=0.2)
    with pytest.raises(lq.InputError, match="`only`: level"):
        both.probability_anywhere(above=7)


def test_crossing_a_limit_anywhere(level):
    y, sloping = blend(X), np.where(T < 0.5, 6 + T, np.inf)
    for event, crosses in [
        ({"above": 7.0}, y > 7),
        ({"below": 2.5}, y < 2.5),
        ({"above": sloping}, y > sloping),
    ]:
        truth = crosses.any(axis=1).mean()
        assert level.probability_anywhere(**event) == pytest.approx(truth, abs=0.008)
        assert share_held(level.probability_anywhere_interval(**event), truth)
    with pytest.raises(lq.InputError, match="60 numbers"):
        level.probability_anywhere(above=[1, 2])


def test_which_input_matters_where(level):
    variances = np.column_stack([(1 - T) ** 2, 4 * T**2, 0 * T])
    shares = variances / variances.sum(axis=1, keepdims=True)
    assert np.allclose(level.sensitivity_along(), shares, atol=0.05)
    ends = [level.sensitivity_along(f"main_{end}").to_numpy() for end in ("low", "high")]
    assert share_held(ends, shares) >= 0.9
    overall = level.sensitivity()
    assert np.allclose(overall.shapley, variances.sum(axis=0) / variances.sum(), atol=0.04)
    assert overall.responds.tolist() == [True, True, False]


def test_a_plain_array_keeps_its_shapes_and_names():
    found = told(blend, 30)
    assert found.names == [f"y{n}" for n in range(1, 61)] and len(found.parts) == 1
    assert found.quantile([0.1, 0.9]).shape == (2, 60) and found.values.shape == (1200, 60)
    assert found.predict(X[:3]).shape == (3, 60)
    assert found.only("y60").mean == found.mean[-1]
    assert found.sensitivity("y1").shapley.idxmax() != found.sensitivity(59).shapley.idxmax()


def test_an_array_of_images_is_a_field(tmp_path):
    found = told(lambda x: blend(x).reshape(-1, 6, 10), 25)
    lq.export(found, tmp_path / "y.npz")
    mean = np.load(tmp_path / "y.npz")["mean"]
    assert np.allclose(mean, blend(X).mean(axis=0).reshape(6, 10), atol=1e-2)


def test_a_kept_curve_answers_as_before(both, level, tmp_path):
    both.save(tmp_path / "kept.npz")
    for again in (lq.load(tmp_path / "kept.npz"), pickle.loads(pickle.dumps(both))):
        assert np.array_equal(again.rule_error, both.rule_error)
        assert np.array_equal(again.only("level").quantile(0.9), level.quantile(0.9))
        assert np.array_equal(again.predict(X[:5]), both.predict(X[:5]))
    assert np.allclose(level.on(X / 2 + 0.3).mean, blend(X / 2 + 0.3).mean(axis=0), atol=1e-3)


def test_learn_stops_when_every_point_is_within_the_tolerance():
    found = lq.learn(front, X, tolerance=0.004, axes={"wave": T})
    assert found.status == "tolerance" and found.runs < 150
    assert np.abs(found.mean - front(X).mean(axis=0)).max() <= found.rule_error.max() <= 0.004


def test_under_named_laws():
    law = lq.Law({name: stats.norm() for name in "abc"})
    found = lq.learn(blend, law, 30, axes={"level": T})
    assert np.allclose(found.mean, 5, atol=0.02)
    assert np.allclose(found.std, np.hypot(1 - T, 2 * T), rtol=0.03)


def test_noise_is_part_of_the_spread(rng):
    found = told(lambda x: blend(x) + rng.normal(size=(len(x), 1)), 100, noisy=True)
    truth = np.sqrt(blend(X).var(axis=0) + 1)
    assert np.allclose(found.std, truth, rtol=0.2) and found.noise_share.min() > 0.1
    assert share_held(found.std_interval, truth) >= 0.9


def test_a_run_that_ends_early_keeps_its_last_value():
    def ends(x):
        return np.where(0.8 + 0.1 * x[:, :1] >= T, 1 + T * (1 + 0.1 * x[:, 1:2]), np.nan)

    found, continued = told(ends, axes={"y": T}), pd.DataFrame(ends(X)).ffill(axis=1)
    assert np.allclose(found.mean, continued.mean(), atol=0.005)
    assert any("ends early in" in line for line in found.warnings)


def test_a_gap_or_an_infinity_fails_its_run_and_a_point_that_no_run_has_is_named():
    def gappy(x):
        y = blend(x)
        y[:, 7], y[3, 20], y[5, 50:] = np.nan, np.nan, np.inf
        return y

    found = told(gappy, 40, axes={"y": T})
    assert len(found.run_curves) == 38 and np.flatnonzero(np.isnan(found.mean)).tolist() == [7]
    assert any("No run gave y at 1 of its points" in line for line in found.warnings)


def test_a_curve_that_never_varied_claims_no_accuracy():
    found = told(lambda x: np.tile(T, (len(x), 1)), 30)
    assert np.allclose(found.mean, T) and np.isinf(found.rule_error).all()


@pytest.mark.parametrize(("unit", "offset"), [(1e-100, 0), (1e100, 0), (1, 1e7)])
def test_units_and_offsets_change_nothing(unit, offset):
    found = told(lambda x: offset + unit * blend(x), 25)
    assert np.allclose((found.mean - offset) / unit, blend(X).mean(axis=0), atol=1e-2)
    assert np.allclose(found.std / unit, blend(X).std(axis=0), atol=1e-2)


@given(st.integers(3, 30), st.integers(2, 50), st.booleans(), st.integers(0, 99))
def test_codes_lose_nothing_of_the_runs(runs, points, logarithmic, seed):
    rng = np.random.default_rng(seed)
    curves = rng.lognormal(size=(runs, points)) * 10.0 ** rng.integers(-3, 4, points)
    coding, codes = Coding.of(curves, None, logarithmic)
    assert np.allclose(coding.curves(codes, np.arange(points)), curves, rtol=1e-7, atol=0)


@pytest.mark.parametrize(
    ("axes", "outputs", "message"),
    [
        ({"y": T[::2]}, blend, "60 values per run, but its axis has 30"),
        ({"y": np.sin(9 * T)}, blend, "rise or fall"),
        (T, blend, "by the outputs' names"),
        ({"volt": T}, lambda x: {"volts": blend(x)}, "outputs are volts"),
        (None, lambda x: {"y": [T[: 50 + n] for n in range(len(x))]}, "different lengths"),
        (None, lambda x: np.broadcast_to(0.0, (len(x), 1_000_001)), "limit is 1,000,000"),
    ],
)
def test_mistakes_are_named(axes, outputs, message):
    with pytest.raises(lq.InputError, match=message):
        told(outputs, 5, axes=axes)


def test_a_fixed_rules_bars_hold_before_a_drop():
    truth, held, held_apart = drops(X).mean(axis=0), [], []
    for seed in range(3):
        rule = lq.compress(X, 60, seed)
        held.append(share_held(around_mean(lq.integrate(drops, rule)), truth))
        apart = lq.integrate(
            lambda x: {f"at {t}s": y for t, y in zip(T, drops(x).T, strict=True)}, rule
        )
        held_apart.append(share_held(around_mean(apart), truth))
    assert np.mean(held) >= 0.95 > np.mean(held_apart)


@pytest.mark.draws
def test_the_page_and_the_table_of_a_curve(both, level, tmp_path):
    text = str(lq.report(both, page := tmp_path / "page.html"))
    assert "level" in text and len(text.splitlines()) < 50
    assert page.stat().st_size < 1e6 and len(re.findall("<img", page.read_text())) < 6
    lq.export(level, tmp_path / "level.csv")
    table = pd.read_csv(tmp_path / "level.csv")
    assert np.allclose(table.time, T) and np.allclose(table["mean"], blend(X).mean(axis=0), 1e-3)
    with pytest.raises(lq.InputError, match="with a mesh"):
        lq.export(level, tmp_path / "level.vtu")


@pytest.mark.parametrize("on_cells", [False, True])
def test_a_field_comes_back_on_its_mesh(on_cells, tmp_path):
    from scipy.spatial import Delaunay

    points = np.random.default_rng(0).random((50, 2))
    triangles = Delaunay(points).simplices
    where = points[triangles].mean(axis=1) if on_cells else points
    axes = {"heat": meshio.Mesh(points, [("triangle", triangles)])}
    with warnings.catch_warnings(action="error"):
        found = told(lambda x: x[:, :2] @ where.T, 25, axes=axes)
    lq.export(found, tmp_path / "heat.vtu")
    mesh = meshio.read(tmp_path / "heat.vtu")
    arrays = {k: v[0] for k, v in mesh.cell_data.items()} if on_cells else mesh.point_data
    assert np.array_equal(mesh.cells[0].data, triangles)
    assert np.allclose(arrays["mean"], where @ X[:, :2].mean(axis=0), atol=1e-3)
    assert np.allclose(arrays["std"], (X[:, :2] @ where.T).std(axis=0), atol=1e-3)
    assert np.array_equal(arrays["rule_error"], found.rule_error)
