"""Flows of the user's own, and the contract that every flow keeps."""

import json
import sys
import zipfile

import numpy as np
import pytest
import torch
from commands import CHECKOUT
from scipy import stats

import learnquad as lq
from learnquad.cli import main
from learnquad.own_code import locate, source_digest
from learnquad.transport import MODELS, Flow, check_flow

pytestmark = pytest.mark.slow

X = np.random.default_rng(0).gamma(3, size=(2000, 2)).cumsum(axis=1)
Z = np.random.default_rng(1).standard_normal((50, 2))
BRIEF = {"epochs": 2, "epoch_steps": 5, "batch_size": 64, "calibrate": False}


class Stretch(Flow):
    """x = z exp(s) + t. The best one, for whitened samples, is the identity."""

    def __init__(self, dim, start=0.5):
        super().__init__()
        self.log_scale = torch.nn.Parameter(torch.full((dim,), start))
        self.shift = torch.nn.Parameter(torch.full((dim,), start))

    def generate(self, normal):
        return normal * self.log_scale.exp() + self.shift

    def normalize(self, data):
        return (data - self.shift) / self.log_scale.exp()

    def negative_log_likelihood(self, data):
        return self.normalize(data).square().sum(dim=1) / 2 + self.log_scale.sum()


class NoInverse(Stretch):
    def normalize(self, data):
        return data - self.shift


class NoDeterminant(Stretch):
    def negative_log_likelihood(self, data):
        return self.normalize(data).square().sum(dim=1) / 2


class Single(Stretch):
    def generate(self, normal):
        return super().generate(normal).float()


class ByBatch(Stretch):
    def generate(self, normal):
        return super().generate(normal - normal.mean(dim=0))


class Noisy(Stretch):
    def generate(self, normal):
        return super().generate(normal + 1e-6 * torch.randn_like(normal))


class Overflowing(Stretch):
    def generate(self, normal):
        return super().generate(normal).masked_fill(normal.abs() > 5, torch.inf)


class Forgetful(Stretch):
    def __init__(self, dim):
        super().__init__(dim)
        self.signs = torch.randn(dim).sign().tolist()

    def generate(self, normal):
        return super().generate(normal * normal.new_tensor(self.signs))

    def normalize(self, data):
        return super().normalize(data) * data.new_tensor(self.signs)


class Unseeded(Stretch):
    def losses(self, data):
        return self.negative_log_likelihood(data + np.random.default_rng().normal())


class Detached(Stretch):
    def losses(self, data):
        return data.sum(dim=1) + 0 * self.shift.sum()


class Averaged(Stretch):
    def losses(self, data):
        return self.negative_log_likelihood(data).mean()


class Talkative(Stretch):
    def negative_log_likelihood(self, data):
        self.log("shift", self.shift.mean())
        return super().negative_log_likelihood(data)


@pytest.fixture
def in_checkout(monkeypatch):
    monkeypatch.chdir(CHECKOUT)
    monkeypatch.setattr(sys, "path", list(sys.path))


@pytest.mark.parametrize("model", MODELS)
def test_our_flows_keep_the_contract(model):
    assert check_flow(model, importance=[1, 3, 2]) is None


def test_the_example_keeps_the_contract(in_checkout):
    assert check_flow(locate("examples.own.flows.Spline"), bins=4) is check_flow(Stretch, 1) is None


@pytest.mark.parametrize(
    ("kind", "complaint"),
    [
        (NoInverse, "inverse of generate"),
        (NoDeterminant, "log |det"),
        (Single, "keep float64"),
        (ByBatch, "each row by itself"),
        (Noisy, "same image each time"),
        (Overflowing, "8 standard deviations"),
        (Forgetful, "state_dict"),
        (Unseeded, "same seed"),
        (Detached, "gradient is 0"),
        (Averaged, "one term for each row"),
    ],
)
def test_the_contract_names_each_breach(kind, complaint):
    with pytest.raises(lq.InputError, match="contract") as caught:
        check_flow(kind, 6)
    assert complaint in str(caught.value)


def test_an_own_flow_finds_the_known_optimum():
    transport = lq.fit(X, Stretch, epochs=5, learning_rate=0.05, weight_decay=0, calibrate=False)
    normal = stats.multivariate_normal(X.mean(axis=0), np.cov(X.T))
    mean = lq.integrate(lambda x: x[:, 0] * x[:, 1], transport.rule(3, tune=False)).mean
    assert mean == pytest.approx(normal.cov[0, 1] + normal.mean.prod(), rel=0.02)


@pytest.mark.filterwarnings("ignore:You are trying to `self.log")
def test_what_a_flow_logs_joins_its_history():
    transport = lq.fit(X, Talkative, **BRIEF)
    assert transport.history[-1]["shift"] == pytest.approx(
        transport.flow.shift.mean().item(), rel=0.01
    )
    assert np.isfinite(transport.negative_log_likelihood(X)).all()


def test_a_random_start_is_never_kept_and_called_the_gaussian_fit():
    assert lq.fit(X, Stretch, learning_rate=1e-12, **BRIEF).kept_epoch > 0
    assert lq.fit(X, Stretch, start=0.0, learning_rate=1e-12, **BRIEF).kept_gaussian_fit


def test_a_stored_flow_needs_its_class_and_imports_nothing(tmp_path, monkeypatch):
    transport = lq.fit(X, Stretch, start=0.3, **BRIEF)
    transport.save(tmp_path / "flow.npz")
    assert np.array_equal(
        lq.Transport.load(tmp_path / "flow.npz", Stretch).generate(Z), transport.generate(Z)
    )

    (tmp_path / "planted.py").write_text("open(__file__ + '.ran', 'w')\n")
    monkeypatch.syspath_prepend(tmp_path)
    with (
        zipfile.ZipFile(tmp_path / "flow.npz") as old,
        zipfile.ZipFile(tmp_path / "new.npz", "w") as new,
    ):
        header = json.loads(old.read("header.json")) | {"model": "planted.Flow"}
        for name in old.namelist():
            new.writestr(name, json.dumps(header) if name == "header.json" else old.read(name))
    with pytest.raises(lq.InputError, match=r"'planted\.Flow'.*model=CLASS"):
        lq.Transport.load(tmp_path / "new.npz")
    assert not (tmp_path / "planted.py.ran").exists()


def test_a_class_that_gives_another_map_is_refused(tmp_path):
    lq.fit(X, Stretch, **BRIEF).save(tmp_path / "flow.npz")
    with pytest.raises(lq.InputError, match="gives another map"):
        lq.Transport.load(tmp_path / "flow.npz", ByBatch)
    with pytest.raises(lq.InputError, match="has other parameters"):
        lq.Transport.load(tmp_path / "flow.npz", MODELS["acf"])


def test_learn_takes_an_own_flow_once_its_class_is_named(in_checkout, tmp_path, capsys):
    name = "examples.own.flows.Spline"
    transport = lq.fit(X, locate(name), layers=1, epochs=1, epoch_steps=2)
    transport.save(tmp_path / "flow.npz")
    line = ["learn", str(tmp_path / "flow.npz"), "--command", "echo {x1}", "--runs", "12"]
    line += ["-o", str(tmp_path / "study")]
    assert main(line) == 1 and "--flow-class" in capsys.readouterr().err
    assert main([*line, "--flow-class", name]) == 0
    assert lq.load(tmp_path / "study").mean == pytest.approx(X[:, 0].mean(), rel=0.01)


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        (torch.nn.Linear, {}, "subclass of learnquad.transport.Flow"),
        (Flow, {}, "lacks the method generate, normalize, losses or"),
        (Stretch, {"stard": 1}, "no option stard. Its options: start"),
        (Stretch, {"start": torch.nn.ELU}, "numbers, text or lists"),
    ],
)
def test_what_is_no_flow_is_named(kind, options, message):
    with pytest.raises(lq.InputError, match=message):
        lq.fit(X, kind, **options)


@pytest.mark.parametrize(
    ("file", "line", "counts"),
    [
        ("model.py", "OTHER = 1", True),
        ("model.py", "# A comment", False),
        ("constants.py", "SIZE = 3", True),
        ("late.py", "SIZE = 3", True),
        ("unrelated.py", "SIZE = 3", False),
    ],
)
def test_the_source_of_a_class_is_all_that_it_imports(tmp_path, monkeypatch, file, line, counts):
    package = tmp_path / tmp_path.name
    package.mkdir()
    for name in ("__init__", "constants", "late", "unrelated"):
        (package / f"{name}.py").write_text("SIZE = 2\n")
    (package / "model.py").write_text(
        "import numpy\nfrom .constants import SIZE\n"
        f"class Model:\n    def f(self):\n        import {package.name}.late\n"
    )
    monkeypatch.syspath_prepend(tmp_path)

    def digest():
        sys.modules.pop(f"{package.name}.model", None)
        sys.modules.pop(package.name, None)
        return source_digest(locate(f"{package.name}.model.Model"))

    before = digest()
    with (package / file).open("a") as source:
        print(line, file=source)
    assert (digest() != before) == counts


def test_the_source_of_a_class_in_a_notebook():
    def digest(number):
        cell = {"__name__": "notebook"}
        exec(f"class Model:\n    def f(self, x):\n        return {number} * x", cell)
        return source_digest(cell["Model"])

    assert digest(2) == digest(2) != digest(3)
