"""What a release offered, every later one does. `scripts/pin_interface.py` writes the pins."""

import importlib
import json
import pickle
import re
import sys
from operator import attrgetter
from pathlib import Path

import pytest
from commands import CHECKOUT, succeed
from pin_interface import config_keys, describe, flags, python_interface

import learnquad as lq
from learnquad.moved import MOVED

PINS = sorted(Path(__file__).with_name("interface").iterdir())


@pytest.fixture(params=PINS, ids=lambda path: path.stem)
def pinned(request):
    return json.loads(request.param.read_text())


def takes_every_call(new, old):
    """Whether parameters are only added, with defaults, and behind those that go by position."""

    def by_position(words):
        return [word.partition("=")[0] for word in words if not word.startswith(("*", "..."))]

    def defaults(words):
        return dict(word.removeprefix("*").partition("=")[::2] for word in words)

    now, before = defaults(new), defaults(old)
    kept = all(name in now and default in ("", now[name]) for name, default in before.items())
    optional = all(now[name] or name.startswith(("*", "...")) for name in now.keys() - before)
    return kept and optional and by_position(new)[: len(by_position(old))] == by_position(old)


@pytest.mark.parametrize("new", ["a", "b=1 a", "a b=2", "a *b=1", "a b=1 c", "x b=1", "a b"])
def test_a_break_is_seen(new):
    assert takes_every_call(["a", "b=1", "*c=0"], ["a", "b=1"])
    assert not takes_every_call(new.split(), ["a", "b=1"])


@pytest.mark.slow
def test_names_and_signatures(pinned):
    broken = []
    for entry, old in pinned["python"].items():
        path, _, name = entry.partition(":")
        module = importlib.import_module(path)
        value = attrgetter(name)(module) if name else module
        if old is not None and not takes_every_call(describe(value), old):
            broken.append((entry, old, describe(value)))
    assert not broken


@pytest.mark.slow
def test_the_next_pin_holds_what_the_manual_offers_and_no_internals():
    pin = python_interface()
    names = {entry.partition(":")[2] for entry in pin}
    documented = re.findall(r"^::: .*\.(\w+)$", (CHECKOUT / "docs/reference.md").read_text(), re.M)
    assert {*documented, "load", "LearnedEstimate.on", "LearnedEstimate.highest"} <= names
    assert not names & {"Runs", "Surrogate", "Loop", "Campaign", "Learner.fits"}
    assert not any("_outputs" in word for word in pin["learnquad:LearnedEstimate"])


def test_flags(pinned):
    assert pinned["flags"].items() <= flags().items()


@pytest.mark.slow
def test_config_keys():
    pinned = {key for pin in PINS for key in json.loads(pin.read_text())["config"]}
    assert pinned <= set(config_keys())


def test_old_paths_work_in_every_form_of_import():
    script = """
import learnquad
assert learnquad.rules.samples.as_samples is learnquad.samples.table.as_samples
from learnquad.rules import *
from learnquad.rules.samples import *
from learnquad.experiment import flux, runs
print(integrate.__name__, row_blocks.__name__, Samples.__name__, flux.Flux.__name__, runs.Run)
"""
    assert "StoredTraining" in succeed("-W", "error", "-c", script, program=[sys.executable]).stdout


def test_patching_an_old_name_reaches_its_new_home_and_is_undone(monkeypatch):
    from learnquad.rules.tuning import nodes

    before = nodes._MAX_STEPS
    monkeypatch.setattr("learnquad.rules.tuning._MAX_STEPS", 0)
    assert nodes._MAX_STEPS == 0
    monkeypatch.undo()
    assert before == nodes._MAX_STEPS


def test_an_object_pickled_under_its_old_name():
    assert pickle.loads(b"clearnquad.rules.estimate\nEstimate\n.") is lq.Estimate


def test_every_moved_name_was_released():
    offered = {entry for pin in PINS for entry in json.loads(pin.read_text())["python"]}
    assert {f"learnquad.{entry}" for entry in MOVED} <= offered
