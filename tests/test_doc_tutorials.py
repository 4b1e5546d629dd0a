"""The tutorials run as written. Those of `learn` end by checking their answer another way."""

import re
from difflib import SequenceMatcher

import pytest
from commands import CHECKOUT, as_typed
from run_tutorials import Reader

TUTORIALS = sorted(CHECKOUT.glob("docs/tutorials/*.md"))


def outputs(page):
    """The words of each, since another machine's digits differ."""
    shown = re.findall(r"```text\n(.*?)```", page, re.DOTALL)
    return [re.sub(r"\w*\d\w*", "0", own).split() for own in shown]


@pytest.mark.slow
@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.stem)
def test_a_tutorial_prints_what_it_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if page.stem == "flows":  # Its lines need no shell, and each would import torch.
        monkeypatch.setattr("run_tutorials._shell", as_typed)
    shown, reader = page.read_text("utf-8"), Reader()
    for before, now in zip(outputs(shown), outputs(reader.follow(shown)), strict=True):
        assert now and SequenceMatcher(None, before, now, autojunk=False).ratio() > 0.8, now
    assert list(reader.pictures) == re.findall(r"!\[[^]]*\]\((.*?)\)", shown)
    assert all(made.read_bytes().startswith(b"\x89PNG") for made in reader.pictures.values())
