"""A member of another kind works in an ensemble, and is stored with it."""

import json
import zipfile
from dataclasses import dataclass, replace

import numpy as np
import pytest

import learnquad as lq
from learnquad.arrays import Floats
from learnquad.surrogate import surrogate
from learnquad.surrogate.model import MemberPrediction, Model

X = np.random.default_rng(0).standard_normal((500, 2))


@dataclass(frozen=True, eq=False)
class Plane(Model):
    """Least squares, with no distances and no covariance."""

    KIND = "plane"

    slopes: Floats
    leave_one_out: Floats
    leave_one_out_deviations: Floats

    @classmethod
    def of(cls, x, values):
        inverse = np.linalg.pinv(x)
        misses = (values - x @ inverse @ values) / (1 - np.diag(x @ inverse))
        return cls(inverse @ values, values - misses, np.full(len(x), misses.std()))

    def mean(self, x):
        return x @ self.slopes

    def predict(self, x):
        deviations = np.full(len(x), self.leave_one_out_deviations[0])
        return MemberPrediction(self.mean(x), deviations, None, 0 * deviations)


def f(x):
    return x[:, 0] + 2 * x[:, 1] + 0.1 * np.sin(3 * x[:, 0])


@pytest.fixture
def found(monkeypatch):
    fit = surrogate.fit_ensemble

    def led_by_a_plane(prior, x, values, noisy):
        own = fit(prior, x, values, noisy)
        members = [Plane.of(x, values), own.members[0]]
        return replace(own, members=members, weights=np.array([0.6, 0.4]))

    monkeypatch.setattr(surrogate, "fit_ensemble", led_by_a_plane)
    return lq.learn(f, X, 35, above=2.0)


def test_it_guides_the_runs_answers_and_comes_back_from_the_file(found, tmp_path):
    assert abs(found.mean - f(X).mean()) < found.rule_error < 0.1
    low, high = found.probability_interval(2.0)
    assert low <= (f(X) > 2).mean() <= high < low + 0.05
    assert found.sensitivity().shapley.tolist() == pytest.approx([0.2, 0.8], abs=0.06)
    found.save(tmp_path / "estimate.npz")
    again = lq.load(tmp_path / "estimate.npz")
    assert isinstance(again._outputs[0].surrogate.ensemble.members[0], Plane)
    assert np.array_equal(again.predict_interval(X), found.predict_interval(X))


def test_a_kind_that_this_release_lacks_is_named(found, tmp_path):
    found.save(tmp_path / "estimate.npz")
    with (
        zipfile.ZipFile(tmp_path / "estimate.npz") as old,
        zipfile.ZipFile(tmp_path / "new.npz", "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'"KIND": "plane"', b'"KIND": "tree"'))
        assert json.loads(old.read("header.json"))["version"] == 2
    with pytest.raises(ValueError, match=r"tree.*[Uu]pgrade"):
        lq.load(tmp_path / "new.npz")
