"""A benchmark's result is measured again only if something that it ran has changed."""

import runpy
import sys
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from cases.lookup import Lookup
from keeping import code
from keeping.peers import kept_for
from keeping.results import kept, kept_call
from keeping.studies import FRESH, Studies

import learnquad as lq

FILES = {
    "called": '"""Words."""\nfrom idle import SIZE\ndef f(): return SIZE\n',
    "idle": "SIZE = 1\ndef g(): return 1\n",
    "compiled": "# numba\ndef h(): return 1\n",
}


@pytest.mark.parametrize(
    ("module", "old", "new", "is_kept"),
    [
        ("called", 'Words."""', 'Other words."""  # A comment', True),
        ("called", "return SIZE", "return 2 * SIZE", False),
        ("idle", "return 1", "return 2", True),
        ("idle", "SIZE = 1", "SIZE = 2", False),
        ("compiled", "return 1", "return 2", False),
    ],
)
def test_what_an_edit_discards(tmp_path, monkeypatch, module, old, new, is_kept):
    for name, text in FILES.items():
        (tmp_path / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    modules = [__import__(name) for name in FILES]
    assert kept(tmp_path / "kept", modules[0].f, [tmp_path]) == 1
    for name in FILES:
        del sys.modules[name]
    (tmp_path / f"{module}.py").write_text(FILES[module].replace(old, new))
    code.digest.cache_clear()
    assert kept(tmp_path / "kept", lambda: "anew", [tmp_path]) == (1 if is_kept else "anew")


def test_a_template_that_ran_counts_by_its_text(tmp_path):
    for text in ("{% if it's %}", "{% if it was %}"):
        (page := tmp_path / "page.html").write_text(text)
        code.digest.cache_clear()
        rendered = compile(repr(text), page, "eval")
        assert kept(tmp_path / "kept", partial(eval, rendered, {}), [tmp_path]) == text


def test_a_scripts_function_in_a_worker_counts_by_that_script(tmp_path):
    for value in (1, 2):
        (script := tmp_path / "script.py").write_text(source := f"def f(): return {value}")
        code.digest.cache_clear()
        exec(compile(source, "<dynamic-code>", "exec"), names := {"__file__": str(script)})
        assert kept_call(tmp_path, names["f"]) == value


def test_a_kept_study_gives_the_same_figures_and_another_simulator_gets_its_own(
    tmp_path, monkeypatch
):
    x = np.random.default_rng(0).standard_normal((300, 2))
    first, other = Lookup(x, np.sin(x[:, 0]) + x[:, 1]), Lookup(x, x[:, 0])
    fresh = FRESH.learn(first, x, runs=15)
    Studies(tmp_path).learn(first, x, runs=15)
    assert Studies(tmp_path).learn(other, x, runs=15).mean == pytest.approx(x[:, 0].mean())
    monkeypatch.setattr(lq, "learn", pytest.fail)
    again = Studies(tmp_path).learn(first, x, runs=15)
    assert (again.mean, again.quantile_interval(0.9)) == (fresh.mean, fresh.quantile_interval(0.9))


def test_a_peer_is_run_again_for_its_own_code_and_never_for_ours(tmp_path):
    (file := tmp_path / "peer.py").write_text("RESULT = 1")

    def result():
        code.digest.cache_clear()
        peer = SimpleNamespace(__file__=file)
        return kept_for(tmp_path, [peer], ["numpy"], [], lambda: runpy.run_path(file)["RESULT"])

    assert result() == 1
    (stored,) = tmp_path.rglob("*.json")
    assert stored.read_text() == "[{}, 1]"  # It names no code of ours.
    file.write_text("RESULT = 2")
    assert result() == 2
