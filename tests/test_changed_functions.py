"""A folder never mixes the runs of two versions of a function in memory."""

import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import learnquad as lq
from learnquad.campaign.campaign import Campaign
from learnquad.simulators.live_identity import digests_of

X = np.random.default_rng(0).standard_normal((200, 2))


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Campaign, "publish", lambda *_: None)


def in_a_written_dict():
    settings = {"k": 1.0}

    def f(x):
        settings["last"] = x
        return settings["k"] * x[:, 0]

    return f, lambda: settings.update(k=2.0)


def in_a_file():
    Path("k.txt").write_text("1")
    return lambda x: np.loadtxt("k.txt") * x[:, 0], lambda: Path("k.txt").write_text("2")


def in_a_librarys_object():
    law = stats.norm(loc=0)
    return lambda x: law.cdf(x[:, 0]), lambda: law.kwds.update(loc=1)


def in_a_limit_that_few_runs_reach():
    Path("k.txt").write_text("9")
    return lambda x: np.exp(2 * x[:, 0]).clip(0, 9 * np.loadtxt("k.txt")), lambda: Path(
        "k.txt"
    ).write_text("0.3")


def in_a_curve_of_the_same_average():
    Path("k.txt").write_text("1")
    shape = np.array([-1.0, 0, 1])
    return lambda x: {"y": x[:, :1] + shape * np.loadtxt("k.txt")}, lambda: Path(
        "k.txt"
    ).write_text("2")


@pytest.mark.parametrize(
    "case",
    [
        in_a_written_dict,
        in_a_file,
        in_a_librarys_object,
        in_a_limit_that_few_runs_reach,
        in_a_curve_of_the_same_average,
    ],
)
def test_a_change_that_no_digest_shows_is_refused(case):
    f, change = case()
    options = {"runs": 14, "axes": {"y": np.arange(3)} if "curve" in case.__name__ else None}
    for _ in range(2):
        lq.learn(f, X, folder="old", **options)
    stored, digests = Path("old/values.csv").read_text(), digests_of(f)
    change()
    assert digests_of(f) == digests
    for where in ({"folder": "old"}, {"folder": "new", "reuse": "old/values.csv"}):
        with pytest.raises(lq.InputError, match=r"y was .*, and is now .*same_simulator=True"):
            lq.learn(f, X, **where, **options)
    assert Path("old/values.csv").read_text() == stored and not Path("new/values.csv").exists()
    assert lq.learn(f, X, folder="old", same_simulator=True, **options).runs == 14


@pytest.mark.parametrize("case", [in_a_written_dict, in_a_file, in_a_librarys_object])
def test_so_is_one_after_an_interruption(case):
    (inner, change), calls = case(), []

    def f(x):
        calls.append(None)
        if len(calls) == 5:
            raise KeyboardInterrupt
        return inner(x)

    with pytest.raises(KeyboardInterrupt):
        lq.learn(f, X, 14, folder="study")
    change()
    with pytest.raises(lq.InputError, match="earlier version of the function"):
        lq.learn(f, X, 14, folder="study")


def test_the_check_takes_one_run_with_its_labels_and_text():
    table, calls = pd.DataFrame({"a": X[:, 0], "soil": ["clay", "sand"] * 100, "note": "007"}), []
    table.attrs["carry"] = ["note"]

    def f(frame):
        calls.append(tuple(frame.iloc[0]))
        return frame.a + (frame.soil == "clay")

    for _ in range(2):
        lq.learn(f, table, 14, frame=True, folder="study")
    assert (len(calls), len(set(calls))) == (15, 14)


def test_a_random_function_cannot_be_checked_and_says_so(rng, caplog):
    for _ in range(2):
        lq.learn(lambda x: x[:, 0] + rng.random(), X, 14, folder="study")
    assert caplog.text.count("other values at each call") == 1


def test_slots_and_tables_that_are_only_read_are_in_the_digests():
    @dataclasses.dataclass(slots=True)
    class Settings:
        k: float

    settings, terms, seen = Settings(1.0), pd.Series([1.0]), set()

    def f(x):
        seen.add(x)
        return settings.k * terms.add(x).sum()

    found = [digests_of(f)]
    for change in (lambda: f(1), lambda: setattr(settings, "k", 2), lambda: terms.update({0: 5})):
        change()
        found.append(digests_of(f))
    assert found[0] == found[1] != found[2] != found[3]
