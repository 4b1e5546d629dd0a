"""Tables as loggers, samplers and weather services write them."""

import gzip

import h5py
import numpy as np
import pandas as pd
import pytest
from layouts import random_layout
from scipy import io, signal

import learnquad as lq
from learnquad.cli import main

X = np.random.default_rng(0).normal(size=(24, 2)).round(3)


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, *arguments, **options):
        (tmp_path / "t").write_bytes(content if isinstance(content, bytes) else content.encode())
        return lq.read_samples(tmp_path / "t", *arguments, **options)

    return write_and_read


def first_mean(samples, nodes=16, **options):
    return lq.integrate(lambda x: x[:, 0], lq.compress(samples, nodes, **options))


def walkers(rng, steps=100, count=32, persistence=0.95):
    noise = rng.standard_normal((steps + 200, count, 2))
    return signal.lfilter([np.sqrt(1 - persistence**2)], [1, -persistence], noise, axis=0)[200:]


@pytest.mark.parametrize("seed", range(6))
def test_random_combinations_of_layouts(read, seed):
    rng = np.random.default_rng(seed)
    for _ in range(30):
        content, options, table = random_layout(rng)
        pd.testing.assert_frame_equal(
            read(content, **options), table, check_exact=True, obj=repr(content)
        )


def test_a_header_that_starts_with_a_percent_sign_is_no_comment(read):
    assert list(read("%RH,T\n50.5,3\n60.5,4\n")) == ["%RH", "T"]
    assert list(read("%eval_id x y\n1 0.5 3\n2 0.7 4\n")) == ["x", "y"]


def test_a_cut_off_last_line_is_no_legend(read):
    with pytest.raises(ValueError, match="Line 4"):
        read("site,a,b\nn,1.5,2\ns,2.5,3\nw,3.")


def test_a_design_in_steps_is_no_counter(read):
    assert list(read("angle,v\n" + "".join(f"{10 * k},{k % 3}.5\n" for k in range(9)))) == [
        "angle",
        "v",
    ]


@pytest.mark.parametrize("code", [99.0, -999, -9900, 1e30])
def test_a_code_is_named_in_the_final_answer(read, code):
    table = pd.DataFrame({"wave": np.r_[X[:, 0], [code] * 3], "wind": np.r_[X[:, 1], 1, 2, 3]})
    found = read(table.to_csv(index=False))
    for estimate in (first_mean(found), lq.learn(lambda x: x[:, 1], found, runs=12)):
        assert f"'wave' has {code:g} in 3 of 27" in estimate.warnings[0]
    mended = read(table.to_csv(index=False), missing={"wave": code}, drop_missing=True)
    assert np.array_equal(mended, X) and not first_mean(mended).warnings


def test_ordinary_extremes_are_no_codes(rng):
    table = np.column_stack(
        [
            rng.integers(0, 100, 999),
            np.minimum(rng.normal(90, 9, 999), 99),
            rng.pareto(1, 999),
            rng.integers(0, 2, 999),
        ]
    )
    assert not first_mean(table).warnings


def test_codes_on_the_command_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "t.txt").write_text(
        "wave(m) dir w\n1.5 99 1\n99 10 1\n2.5 -999 1\nMM 5 1\n3.5 20 3\n"
    )
    options = "--missing -999,MM --missing wave=99 --drop-missing --weights w --importance wave=3"
    assert main(f"rule t.txt {options} -o r.csv".split()) == 0
    assert lq.integrate(lambda x: x[:, 0], lq.Rule.load("r.csv")).mean == 3


def test_epw(read):
    head = "LOCATION,x\n" + "OTHER,0\n" * 6 + "DATA PERIODS,1\n"
    rows = [
        f"2031,1,1,{h},60,?9,{t},2,70,999999," + "5," * 24 + "0\n"
        for h, t in enumerate([4.5, 99.9, 6.5], 1)
    ]
    table = read(head + "".join(rows), drop_missing=True)
    assert table["dry_bulb_temperature (°C)"].tolist() == [4.5, 6.5]
    assert not {"year", "station_pressure (Pa)"} & set(table)


@pytest.mark.parametrize("kind", ["matrix", "vectors", "struct", "7.3"])
def test_matlab(tmp_path, kind):
    path, vectors = tmp_path / "t.mat", {"a": X[:, :1], "b": X[:, 1:]}
    if kind == "7.3":
        with h5py.File(path, "w", userblock_size=512) as file:
            file.create_dataset("m", data=X.T).attrs["MATLAB_class"] = np.bytes_("double")
    else:
        io.savemat(
            path,
            {
                "matrix": {"m": X, "dt": 0.1, "by": "me"},
                "vectors": vectors,
                "struct": {"s": vectors},
            }[kind],
        )
    assert np.array_equal(lq.read_samples(path), X)


def test_arviz(tmp_path, rng):
    theta = rng.normal(size=(4, 50, 2))
    with h5py.File(tmp_path / "t.nc", "w") as file:
        for group in ("posterior", "warmup_posterior", "sample_stats"):
            file[f"{group}/theta"] = theta + 9 * (group != "posterior")
            file.create_dataset(f"{group}/draw", data=np.arange(50)).make_scale()
    table = lq.read_samples(tmp_path / "t.nc")
    assert list(table) == ["theta[0]", "theta[1]"] and np.array_equal(table, theta.reshape(-1, 2))


def test_the_size_limit_holds_unpacked(read, monkeypatch):
    monkeypatch.setattr("learnquad.tables.sheet.MAX_FILE_BYTES", 10_000)
    with pytest.raises(ValueError, match="limit"):
        read(gzip.compress(b"1.5\n" * 9000) + gzip.compress(b"2\n"))


def test_several_stan_files_without_their_warm_up(tmp_path):
    for chain, part in enumerate(np.split(X, 2)):
        draws = "".join(f"-1.5,{a},{b}\n" for a, b in part)
        text = f"# save_warmup = true\nlp__,a,b\n-90.5,77,88\n# Adaptation terminated\n{draws}"
        (tmp_path / f"{chain}.csv").write_text(text)
    (tmp_path / "both").write_text("".join((tmp_path / f"{k}.csv").read_text() for k in (0, 1)))
    for files in (sorted(tmp_path.glob("*.csv")), tmp_path / "both"):
        table = lq.read_samples(files)
        assert np.array_equal(table, X) and "warm-up" in " ".join(table.attrs["notes"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "arrange",
    [
        lambda w: w.reshape(-1, 2),
        lambda w: w.swapaxes(0, 1).reshape(-1, 2),
        lambda w: w,
        lambda w: w.swapaxes(0, 1),
    ],
    ids=["interleaved", "stacked", "steps first", "chains first"],
)
def test_the_sampling_error_of_walkers(rng, arrange):
    lags = np.abs(np.subtract.outer(range(100), range(100)))
    expected = 1.96 * np.sqrt(np.mean(0.95**lags) / 32)
    errors = [first_mean(arrange(walkers(rng))).sampling_error for _ in range(9)]
    assert np.median(errors) == pytest.approx(expected, rel=0.2)


def test_chains_that_disagree(read, rng):
    table = pd.DataFrame(
        {"chain": np.repeat(range(3), 300), "a": rng.normal(np.repeat([0, 1, 2], 300), 0.1)}
    )
    found = read(table.to_csv(index=False))
    assert list(found) == ["a"] and first_mean(found).sampling_error == pytest.approx(
        4.3 / np.sqrt(3), rel=0.05
    )


def test_a_sorted_table_is_no_series(rng):
    x = rng.standard_normal((3000, 2)) @ [[1, 0.7], [0, 0.7]]
    estimate = first_mean(x[np.argsort(x[:, 1])])
    assert estimate.sampling_error == pytest.approx(1.96 / np.sqrt(3000), rel=0.15)
    assert "sorted by x2" in estimate.warnings[0]
    series = walkers(rng, 3000, 1)[:, 0]
    with_total = np.column_stack([series, np.cumsum(np.abs(series[:, 0]))])
    assert first_mean(with_total).sampling_error > 4 * estimate.sampling_error
    assert first_mean(series, population=True).sampling_error == 0


@pytest.mark.parametrize("nodes", [12, 60, 200])
def test_weights_over_300_orders_of_magnitude(rng, nodes):
    x = 5 + rng.standard_normal((3000, 2)) * np.geomspace(300, 0.05, 3000)[:, None]
    weights = np.exp(-((x - 5) ** 2).sum(axis=1) / 2) * np.geomspace(1, 1e-7, 3000)
    expected = np.average(x[:, 0] ** 2, weights=weights)
    found = lq.integrate(lambda x: x[:, 0] ** 2, lq.compress(x, nodes, weights=weights))
    assert found.mean == pytest.approx(expected, rel=1e-8)
    learned = lq.learn(lambda x: x[:, 0] ** 2, x, runs=20, weights=weights)
    assert learned.mean == pytest.approx(expected, rel=1e-3)
    assert found.sampling_error == pytest.approx(learned.sampling_error, rel=0.5)


def test_a_rule_that_misses_its_moments_has_no_error_bar(monkeypatch, rng):
    def wrong(*_):
        return np.arange(20), np.full(20, 0.05)

    monkeypatch.setattr("learnquad.rules.compression.compressed._choose", wrong)
    estimate = first_mean(rng.standard_normal((500, 2)), 20)
    assert np.isnan(estimate.rule_error) and "misses a moment" in estimate.warnings[0]


def test_a_category_keeps_its_shares_and_a_rule_its_rows(read, rng, tmp_path):
    source = pd.DataFrame(
        {
            "a": rng.random(400),
            "soil": rng.choice(["clay", "none", "sand"], 400, p=[0.02, 0.3, 0.68]),
        }
    )
    source = source.assign(lined=rng.random(400) < 0.5, id=[f"{k:04d}" for k in range(400)])
    rule = lq.compress(read(source.to_csv(index=False), ["a", "soil", "lined"], carry=["id"]), 15)
    rule.save(tmp_path / "r.csv")
    rule, rows = lq.Rule.load(tmp_path / "r.csv"), source.iloc[rule.rows]
    shares = lq.integrate(
        lambda x: np.column_stack([x[:, 1] == "clay", x[:, 2] == "True"]), rule
    ).mean
    np.testing.assert_allclose(shares, [(source.soil == "clay").mean(), source.lined.mean()])
    assert (
        rule.carried["id"] == rows.id.tolist() and rule.inputs[:, 1].tolist() == rows.soil.tolist()
    )
