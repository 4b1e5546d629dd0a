"""Files that a release wrote must open in every later one. Never regenerate `stored/`."""

import json
import re
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
from freeze_formats import Shift, shapes
from learnquad.reports.answer_words import in_words
from scipy import stats

import learnquad as lq
from learnquad.cli import main
from learnquad.experiment.entry import compose_job
from learnquad.experiment.tracking.logbook import Logbook
from learnquad.experiment.training.stored import StoredTraining
from learnquad.storage import FORMAT_VERSIONS, read_archive, read_json

STORED = Path(__file__).with_name("stored")
of_version_2 = pytest.mark.parametrize("expected", [STORED / "v2"], indirect=True)
of_version_3 = pytest.mark.parametrize("expected", [STORED / "v3"], indirect=True)
from_version_3 = pytest.mark.parametrize("expected", [STORED / "v3", STORED / "v4"], indirect=True)


@pytest.fixture(params=sorted(STORED.iterdir()), ids=lambda p: p.name)
def expected(request, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(request.param, tmp_path / "copy"))
    return json.loads(Path("expected.json").read_text())


def test_rule(expected):
    estimate = lq.integrate(lambda x: np.abs(x[:, 0] - x[:, 1]), lq.Rule.load("rule.csv"))
    figures = [estimate.mean, estimate.rule_error, estimate.sampling_error]
    assert figures == pytest.approx(expected["estimate"])


def test_values_need_no_new_run(expected):
    before = Path("values.csv").read_bytes()
    Path("values.csv").unlink()
    # From version 2 on, the program is part of the simulator, and this machine has its own echo.
    same = ["--same-simulator"] * Path("learned").exists()
    assert main(["run", "rule.csv", "--command", "echo {a}", *same, "-o", "values.csv"]) == 0
    assert Path("values.csv").read_bytes() == before and not Path("values.csv.nodes").exists()


@pytest.mark.parametrize("model", ["acf", "cfm", "otcfm"])
def test_transport(expected, model):
    image = lq.Transport.load(f"{model}.npz").generate([[0.5, -1.5]])[0]
    assert image == pytest.approx(expected[model], rel=1e-10)


def test_checkpoint(expected):
    options = {"epochs": 2, "epoch_steps": 5, "width": 4, "depth": 1, "learning_rate": 0.05}
    epochs, table = [], lq.read_samples("samples.csv")
    transport = lq.fit(
        table, "cfm", checkpoint="checkpoint.npz", on_epoch=epochs.append, keep="last", **options
    )
    assert not epochs and transport.generate([[0.5, -1.5]])[0] == pytest.approx(expected["cfm"])


@pytest.mark.slow
def test_run_directory(expected):
    assert main(["report", "runs"]) == 0 and Path("runs/report/flows.csv").exists()
    selection = "model=affine distribution=samples distribution.path=samples.csv"
    assert main(f"evaluate {selection} levels=[3] rules=[gaussian] logger=none".split()) == 0
    assert len(list(Path("runs").glob("*/*/errors.csv"))) == 2


@of_version_2
def test_what_version_2_added(expected):
    image = lq.Transport.load("ranked-cfm.npz").generate([[0.5, -1.5]])[0]
    assert image == pytest.approx(expected["ranked-cfm"], rel=1e-6)
    rule = lq.Rule.load("labelled.csv")
    assert rule.inputs[:, 2].tolist() == np.where(rule.nodes[:, 1] > 1.5, "clay", "sand").tolist()
    assert set(rule.carried["note"]) == {"=n"}
    before = read_json("learned/result.json", "result")["outputs"]["y"]
    assert "From 17 runs" in in_words({"y": before})
    assert main(["learn", "samples.csv", "--runs", "17", "-o", "learned"]) == 0
    after = read_json("learned/result.json", "result")["outputs"]["y"]
    assert after["runs"] == 17 and after["mean"] == pytest.approx(before["mean"], rel=1e-4)


@pytest.mark.slow
@of_version_2
def test_a_folder_without_a_stored_estimate_resumes(expected):
    with pytest.raises(ValueError, match="Repeat the `learnquad learn`"):
        lq.load("learned")
    before = set(Path("learned/values.csv").read_text().splitlines())
    simulator = ["--command", "awk 'BEGIN {{print {a} + {b}}}'"]
    assert main(["learn", "samples.csv", *simulator, "--runs", "25", "-o", "learned"]) == 0
    assert before < set(Path("learned/values.csv").read_text().splitlines())
    assert len(list(Path("learned/values.csv.nodes").glob("0*"))) == 25 - 17
    estimate, truth = lq.load("learned"), lq.read_samples("samples.csv").sum(axis=1).mean()
    assert estimate.runs == 25 and estimate.mean == pytest.approx(truth, rel=1e-4)


@pytest.mark.parametrize("expected", [STORED / "v4"], indirect=True)
def test_an_own_flow_and_a_logged_training(expected):
    image = lq.Transport.load("own.npz", Shift).generate([[0.5, -1.5]])[0]
    assert image == pytest.approx(expected["own"], rel=1e-10)
    (folder,) = Path("logged").glob("samples*")
    assert StoredTraining.open(folder).recipe.engine["optimizer"]["momentum"] == 0.9
    assert Logbook(compose_job([]), folder).run["artifact"] == folder.name


def test_a_fitted_law_with_a_copula_and_a_function():
    estimate = lq.load(STORED / "v4/fitted.npz")
    half_width = 2.447 * np.std([-1.5, -1, -0.5, 0, 0.5, 1, 1.5], ddof=1) / 7**0.5  # Student's
    assert estimate.fit_interval == pytest.approx([-half_width, half_width], abs=0.15)
    stored, drawn = (own.summary().iloc[0] for own in (estimate, estimate.answer(below=-3)))
    assert [drawn.estimate, drawn.high] == pytest.approx([stored.estimate, stored.high], rel=0.3)


def test_every_format_is_frozen_at_its_latest_version():
    frozen = set()
    for file in filter(Path.is_file, STORED.rglob("*")):
        is_zip = zipfile.is_zipfile(file)
        text = (zipfile.Path(file, "header.json") if is_zip else file).read_text("utf-8")
        frozen |= set(re.findall(r'"format": "learnquad.(\w+)",\s+"version": (\d+)', text))
    assert {(kind, str(version)) for kind, version in FORMAT_VERSIONS.items()} <= frozen


@from_version_3
def test_estimates_give_their_figures(expected):
    for name in ("learned", "noisy"):
        study = lq.load(name)
        assert [study.mean, study.rule_error] == pytest.approx(expected[name], abs=1e-9)
    assert lq.load("curves").mean == pytest.approx(expected["curves"])
    interval = lq.load("rare").probability_interval(4)
    assert interval == pytest.approx(expected["rare"])
    assert interval[0] == pytest.approx(stats.norm.sf(4), rel=0.05)


@of_version_3
def test_a_field_holds_its_mean(expected):
    sheets = shapes(lq.read_samples("samples.csv").to_numpy())["sheet"]
    _, arrays = read_archive("curves/outputs/sheet.npz", "field")
    np.testing.assert_allclose(arrays["mean"], sheets.mean(axis=0))


@pytest.mark.slow
@of_version_3
def test_stored_curves_need_no_new_run(expected):
    def never(x):
        raise AssertionError("A stored run was repeated.")

    Path("curves/estimate.npz").unlink()
    options = {"axes": {"line": np.linspace(0, 1, 5)}, "folder": "curves", "same_simulator": True}
    study = lq.learn(never, lq.read_samples("samples.csv"), 20, **options)
    assert study.mean == pytest.approx(expected["curves"], rel=1e-4)


@pytest.mark.slow
@of_version_3
@pytest.mark.parametrize(
    ("folder", "options"),
    [("learned", "samples.csv"), ("noisy", "samples.csv --noisy"), ("rare", "law.toml --above 4")],
)
def test_a_study_is_made_again_from_its_runs(expected, folder, options):
    """With its reused runs, its repeats or its points, and with its history."""
    before = lq.load(folder)
    Path(folder, "estimate.npz").unlink()
    assert main(["learn", *options.split(), "--runs", str(before.runs), "-o", folder]) == 0
    after = lq.load(folder)
    old, new = (own._outputs[0].surrogate for own in (before, after))
    assert np.array_equal(new.x, old.x) and np.array_equal(new.values, old.values)
    # Today's fit sees a noise a little differently.
    allowed = before.rule_error / 10 if folder == "noisy" else 1e-3
    assert after.runs == before.runs and after.mean == pytest.approx(before.mean, abs=allowed)
    assert after.history.runs.tolist() == before.history.runs.tolist()
