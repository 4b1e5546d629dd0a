"""The trainer, optimiser, scheduler and callbacks of `fit`, and its devices."""

import os
from functools import partial

import numpy as np
import psutil
import pytest
import torch
from pytorch_lightning import Callback
from pytorch_lightning.callbacks import EarlyStopping
from torch.optim.lr_scheduler import ReduceLROnPlateau, StepLR

import learnquad as lq
from learnquad.transport import MODELS
from learnquad.transport.devices import device_for
from learnquad.transport.paths import BalancedPath
from learnquad.transport.training import split_rows

pytestmark = pytest.mark.slow

X = np.random.default_rng(0).gamma(2, size=(600, 3)).cumsum(axis=1)
Z = np.random.default_rng(1).standard_normal((50, 3))
BRIEF = {"epochs": 3, "epoch_steps": 6, "batch_size": 64, "keep": "last", "calibrate": False}
fit = partial(lq.fit, X, accelerator="cpu", **BRIEF)


def interrupt_at(epoch):
    def interrupt(record):
        if record["epoch"] == epoch:
            raise TimeoutError

    return interrupt


def test_a_step_of_sgd_is_the_gradient_times_the_rate():
    options = {"epochs": 1, "epoch_steps": 1, "batch_size": 600, "gradient_clip": None}
    options |= {"weight_decay": 0, "trainer": {"precision": "64-true"}}
    start = fit(optimizer=partial(torch.optim.SGD, lr=0.0), **options)
    stepped = fit(optimizer=torch.optim.SGD, learning_rate=0.1, **options)
    rows = torch.tensor(start.samples.whitened[split_rows(600, 0.1, 0)[1]])
    start.flow.zero_grad()
    start.flow.losses(rows).mean().backward()
    pairs = list(zip(start.flow.parameters(), stepped.flow.parameters(), strict=True))
    moved = [(before, after) for before, after in pairs if before.grad is not None]
    for before, after in moved:
        torch.testing.assert_close(after, before - 0.1 * before.grad, rtol=0, atol=1e-13)
    norm = torch.cat([before.grad.ravel() for before, _ in moved]).norm().item()
    assert stepped.history[0]["gradient_norm"] == pytest.approx(norm) and norm > 0.01


def test_the_learning_rate_follows_the_scheduler():
    def rates(**options):
        return [record["learning_rate"] for record in fit(learning_rate=0.01, **options).history]

    assert rates() == pytest.approx([0.01, 0.0075, 0.0025])
    assert rates(scheduler=partial(StepLR, step_size=2, gamma=0.5)) == [0.01, 0.01, 0.005]
    stalling = partial(ReduceLROnPlateau, factor=0.5, patience=0, threshold=0.9)
    assert rates(scheduler=stalling, epochs=4) == [0.01, 0.01, 0.005, 0.0025]


def test_a_plateau_and_an_early_stop_survive_interruptions(tmp_path):
    def train(**options):
        scheduler = partial(ReduceLROnPlateau, factor=0.5, patience=0, threshold=0.9)
        stopping = EarlyStopping("val_loss", min_delta=9, patience=4)
        return fit(epochs=20, scheduler=scheduler, callbacks=[stopping], **options)

    whole = train()
    with pytest.raises(TimeoutError):
        train(checkpoint=tmp_path / "c.npz", on_epoch=interrupt_at(3))
    resumed, after_the_stop = (train(checkpoint=tmp_path / "c.npz") for _ in range(2))
    assert len(whole.history) == 5 and whole.history == resumed.history == after_the_stop.history
    assert np.array_equal(whole.generate(Z), after_the_stop.generate(Z))


@pytest.mark.parametrize(
    "other",
    [
        {"trainer": {"precision": "64-true"}},
        {"optimizer": partial(torch.optim.SGD, momentum=0.5)},
        {"callbacks": [EarlyStopping("val_loss", patience=9)]},
    ],
)
def test_a_checkpoint_belongs_to_its_engine(tmp_path, other):
    engine = {"optimizer": torch.optim.SGD, "callbacks": [EarlyStopping("val_loss")]}
    fit(epochs=1, checkpoint=tmp_path / "c.npz", **engine)
    with pytest.raises(lq.InputError, match="other samples or settings"):
        fit(epochs=1, checkpoint=tmp_path / "c.npz", **engine | other)


@pytest.mark.parametrize("model", ["acf", "otcfm"])
def test_mixed_precision_rounds_more_and_learns_the_same(model):
    single, mixed = (
        fit(model=model, importance=[3, 2, 1], trainer={"precision": precision}).generate(Z)
        for precision in ("32-true", "bf16-mixed")
    )
    assert 1e-6 < np.abs(mixed - single).max() < 0.05


def test_two_processes_learn_what_one_does_and_resume(tmp_path):
    double = {"precision": "64-true"}
    shared = partial(fit, trainer=double | {"devices": 2}, checkpoint=tmp_path / "c.npz")
    with pytest.raises(TimeoutError):
        shared(on_epoch=interrupt_at(2))
    two, one = shared(), fit(trainer=double)
    np.testing.assert_allclose(two.generate(Z), one.generate(Z), rtol=0, atol=1e-9)
    assert two.history[-1]["train_loss"] == pytest.approx(one.history[-1]["train_loss"])
    assert not [own for own in psutil.Process().children() if "ranks" in str(own.cmdline())]


def test_a_process_that_dies_is_named():
    class Dying(Callback):
        def on_train_epoch_end(self, trainer, _):
            if trainer.global_rank:
                os.kill(os.getpid(), 9)

    with pytest.raises(lq.InputError, match="Process 1 of the training was killed by signal 9"):
        fit(trainer={"devices": 2}, callbacks=[Dying()])


def test_an_epoch_that_is_cut_short_is_validated():
    whole, short = fit(trainer={"max_steps": 8}).history
    assert short["val_loss"] != whole["val_loss"]


def test_nodes_are_mapped_with_the_threads_of_the_training(tmp_path, monkeypatch):
    fit(threads=2).save(tmp_path / "flow.npz")
    monkeypatch.setattr(os, "cpu_count", lambda: 8)
    transport, seen = lq.Transport.load(tmp_path / "flow.npz"), []
    monkeypatch.setattr(
        MODELS["acf"], "generate", lambda _, z: seen.append(torch.get_num_threads()) or z
    )
    transport.rule(2, tune=False)
    assert seen == [2]


def test_no_float64_is_asked_of_a_gpu_that_has_none():
    class OnApple(torch.Tensor):
        def cpu(self):
            return self.as_subclass(torch.Tensor)

        def double(self):
            raise TypeError("Cannot convert a MPS Tensor to float64")

    scales, shares = torch.tensor([1.0, 0.5]), np.array([0.5, 0.5])
    plain, on_apple = (
        BalancedPath(own, torch.zeros(2), 0.0, shares)
        for own in (scales, scales.as_subclass(OnApple))
    )
    assert np.array_equal(plain._arc, on_apple._arc)
    assert [device_for(kind, "mps") for kind in (torch.float64, torch.float32)] == ["cpu", "mps"]


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs an NVIDIA GPU")
@pytest.mark.parametrize("model", ["acf", "cfm", "otcfm"])
def test_a_gpu_gives_the_cpus_flow(model, tmp_path):
    on_gpu, on_cpu = (
        fit(model=model, importance=[3, 2, 1], accelerator=name) for name in ("gpu", "cpu")
    )
    on_gpu.save(tmp_path / "flow.npz")
    assert on_gpu.device == "cuda"
    np.testing.assert_allclose(on_gpu.generate(Z), on_cpu.generate(Z), atol=1e-3)
    reloaded = lq.Transport.load(tmp_path / "flow.npz")
    np.testing.assert_allclose(on_gpu.generate(Z), reloaded.generate(Z), rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"accelerator": "cuda"}, "finds none. Use accelerator=cpu"),
        ({"trainer": {"precison": 16}}, "no option precison"),
        ({"trainer": {"max_epochs": 3}}, "Use epochs"),
        ({"trainer": {"precision": "16-mixed"}}, "use bf16-mixed"),
        ({"trainer": {"strategy": "fsdp"}}, "Choose from: auto, ddp"),
        ({"trainer": {"devices": 0}}, "devices=0"),
        ({"optimizer": partial(torch.optim.AdamW, momentum=0.9)}, "momentum"),
        ({"optimizer": torch.optim.Rprop}, "has no weight decay"),
        ({"optimizer": partial(torch.optim.SGD, lr=1), "learning_rate": 2}, "Leave one"),
        ({"scheduler": StepLR}, "step_size"),
        ({"scheduler": partial(StepLR, step_size=1), "decay": "thirds"}, "Leave one"),
        ({"callbacks": [EarlyStopping]}, "no callback"),
        ({"callbacks": [EarlyStopping("accuracy")]}, "val_loss"),
    ],
)
def test_settings_that_cannot_work_are_named(options, message, monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    with pytest.raises(lq.InputError, match=message):
        fit(**options)
