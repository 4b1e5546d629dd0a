"""train.py and evaluate.py with the user's flow, law, quantity and settings."""

import json
import shutil
import signal
import sys

import numpy as np
import pandas as pd
import pytest
import torch
import yaml
from commands import CHECKOUT, finish, start, wait_for
from dashboard import dashboard
from offline_runs import logged, offline_runs, wandb_records
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from learnquad.cli import main
from learnquad.experiment.entry import compose_job
from learnquad.experiment.tracking.tracker import Tracker
from learnquad.experiment.training import job as training_job
from learnquad.experiment.training.stored import StoredTraining

pytestmark = pytest.mark.slow

OWN = ["--config-dir", "examples/own/conf", "model=spline", "distribution=student"]
OWN += ["distribution.dim=2", "+model.layers=1"]
BRIEF = ["train_size=n1k", "model.epochs=2", "model.epoch_steps=4", "model.calibrate=false"]
SMALL = ["levels=[2,3]", "rules=[mapped,gaussian]", "reference.max_solves=6000"]
AFFINE = ["model=affine", "train_size=n100", "logger=none", *SMALL]
MINE = """
import numpy as np, pandas as pd

class Uniform:
    def sample(self, count, seed):
        np.random.seed(seed)
        return pd.DataFrame(np.random.rand(count, 2) * {width}, columns=["a", "b"])

class Stuck:
    def sample(self, count, seed):
        return np.random.rand(count, 2)

def square(x, scale=1.0):
    return scale * x[:, 0] ** 2 + {shift}

def both(x):
    return x

def root(x):
    return np.sqrt(x[:, 0] - 100)
"""


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    shutil.copytree(CHECKOUT / "examples/own", tmp_path / "examples/own")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    for name in [name for name in sys.modules if name.partition(".")[0] in ("mine", "examples")]:
        del sys.modules[name]


def write_mine(width=1, shift=0):
    with open("mine.py", "w") as file:  # noqa: PTH123
        file.write(MINE.format(width=width, shift=shift))
    sys.modules.pop("mine", None)
    shutil.rmtree("__pycache__", ignore_errors=True)


def errors_of(root, quantity):
    file = max(root.glob("runs/*/*/errors.csv"), key=lambda own: own.stat().st_mtime)
    return pd.read_csv(file).query(f"quantity == '{quantity}'").set_index(["rule", "level"])


def test_a_multirun_over_two_groups_is_told_apart_in_the_logs(tmp_path):
    axes = ["-m", *OWN, *BRIEF, "optimizer=adamw,sgd", "scheduler=cosine,step", "tags=[try,1]"]
    for _ in range(2):  # A finished job logs no duplicate.
        assert main(["train", *axes]) == 0
    assert main(["evaluate", *axes, "qoi=energy", *SMALL]) == 0
    assert main(["evaluate", *OWN, *BRIEF, "scheduler=cosine", "qoi=energy", *SMALL]) == 0
    runs = offline_runs(tmp_path / "runs")
    trainings = {run["run_id"]: run for run in runs if run["job_type"] == "train"}
    assert len(runs) == len({run["display_name"] for run in runs}) == 8
    assert len({run["run_group"] for run in trainings.values()}) == 4
    for run in runs[4:]:
        config, training = run["config"], trainings[run["config"]["training_run"]]
        assert training["flows"] == [config["training"]] and training["tags"] == ["try", "1"]
        assert training["run_group"] == run["run_group"]
        assert ("optimizer=SGD" in run["run_group"]) == ("optimizer" in config)
        rates = [0.003, 0.003 if "scheduler" in config else 0.0015]
        assert training["history"]["learning_rate"] == pytest.approx(rates)
        stored = tmp_path / "runs" / config["training"] / config["evaluation"] / "errors.csv"
        errors = pd.read_csv(stored).query("quantity == 'energy' and rule == 'mapped'").error
        assert run["history"]["energy/mapped/error"] == pytest.approx(errors.tolist())
    assert "energy/mapped/error" in dashboard("me", quantity="energy")._to_model().model_dump_json()

    assert main(["report", "runs"]) == 0
    assert len(pd.read_csv("runs/report/evaluations-summary.csv")) == 4
    assert "Rule error of the mean energy" in (tmp_path / "runs/report/index.html").read_text()


def test_a_killed_own_flow_resumes_to_the_same_bits_and_continues_its_logs(tmp_path):
    line = ["train", *OWN, *BRIEF, "model.epochs=8", "model.epoch_steps=25", "scheduler=plateau"]
    logging = "logger=[offline,csv,tensorboard]"
    process = start(*line, logging)
    wait_for(lambda: list(tmp_path.glob("runs/*/checkpoint.npz")), process)
    process.send_signal(signal.SIGKILL)
    assert finish(process).returncode and not list(tmp_path.glob("runs/*/transport.npz"))
    assert main([*line, logging]) == main([*line, "run_dir=whole", "logger=none"]) == 0
    (resumed,), (whole,) = (tmp_path.glob(f"{name}/*/transport.npz") for name in ("runs", "whole"))
    assert resumed.read_bytes() == whole.read_bytes()

    losses = [own["val_loss"] for own in StoredTraining.open(whole.parent).transport().history]
    # The killed attempt's file may be empty, so the second has every epoch.
    first, second = sorted(tmp_path.glob("runs/wandb/offline-run-*/*.wandb"))
    assert first.name == second.name
    assert logged(wandb_records(second))["val_loss"] == pytest.approx(losses)
    table = pd.read_csv(resumed.with_name("csv") / "version_1/metrics.csv")
    assert table.val_loss.dropna().tolist() == pytest.approx(losses)
    events = EventAccumulator(str(resumed.with_name("tensorboard") / "version_1")).Reload()
    assert [event.value for event in events.Scalars("val_loss")] == pytest.approx(losses)


def test_an_interrupted_training_logs_each_epoch_once_to_one_run(tmp_path, monkeypatch):
    def interrupt(tracker, record, log=Tracker.log_epoch):
        log(tracker, record)
        if record["epoch"] == 2:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Tracker, "log_epoch", interrupt)
        assert main(["train", *BRIEF, "model.epochs=3"]) == 130
    assert main(["train", *BRIEF, "model.epochs=3"]) == 0
    first, second = offline_runs(tmp_path / "runs")
    assert first["run_id"] == second["run_id"]
    assert (first["history"]["epoch"], second["history"]["epoch"]) == ([1, 2], [3])
    assert second["history"]["_step"][:2] == [3, 4] and second["history"]["gradient_norm"][0] > 0


@pytest.mark.parametrize(
    ("options", "metric"),
    [
        (["optimized_metric=energy/mapped/rule_error", "qoi=energy", *SMALL], "rule_error"),
        (["hydra/launcher=joblib", "hydra.launcher.n_jobs=1"], "flow_score"),
    ],
)
def test_optuna_finds_the_best_of_four_trials(tmp_path, options, metric):
    search = ["hparams_search=optuna", "hydra.sweeper.n_trials=4", "model.bins=choice(4,6)"]
    assert main(["train", *OWN, *BRIEF, "logger=none", *search, *options]) == 0
    scores = {}
    for file in tmp_path.glob("runs/*/density.json"):
        figures = json.loads(file.read_text())
        for errors in file.parent.glob("*/errors.csv"):
            figures |= (
                pd.read_csv(errors).query("rule == 'mapped' and level == 3").iloc[0].to_dict()
            )
        scores[figures[metric]] = StoredTraining.open(file.parent).recipe.model["learning_rate"]
    best = yaml.safe_load(next(tmp_path.rglob("optimization_results.yaml")).read_text())
    assert len(scores) == 4 and best["best_value"] == min(scores)
    assert best["best_params"]["model.learning_rate"] == scores[min(scores)]


def test_an_own_law_and_quantity_against_their_closed_form_as_they_are_edited(tmp_path, capsys):
    line = [*AFFINE, "distribution=custom", "distribution._target_=mine.Uniform"]
    quantity = ["qoi=custom", "qoi._target_=mine.square", "+qoi.scale=3"]
    write_mine()
    assert main(["train", *line]) == 0
    for shift in (0, 5):
        write_mine(shift=shift)
        tails = ["tails.enabled=true", "tails.least=0.01", "tails.draws=20000", "tails.runs=20"]
        assert main(["evaluate", *line, *quantity, *(tails if shift else [])]) == 0
        row = errors_of(tmp_path, "square").loc["mapped", 3]
        assert abs(row.reference - (1 + shift)) < 3 * row.reference_standard_error < 0.04
        assert row.rule_error < 1e-12  # The Gaussian fit has the samples' second moments.
    assert "before the source of mine.Uniform was changed" in capsys.readouterr().err
    brute = pd.read_csv(next(tmp_path.rglob("tails.csv"))).query("method == 'brute force'")
    np.testing.assert_allclose(brute.value, 5 + 3 * (1 - brute.reference) ** 2, atol=0.04)

    write_mine(width=2)
    assert main(["evaluate", *line, *quantity]) == 1 and "Train it" in capsys.readouterr().err


def test_an_own_quantity_of_a_built_in_law_has_an_exact_reference(tmp_path):
    write_mine()
    line = [*AFFINE, "qoi=custom", "qoi._target_=mine.square", "qoi.name=my square"]
    assert main(["train", *line, "optimized_metric=my_square/mapped/error"]) == 0
    assert errors_of(tmp_path, "my_square").reference.iloc[0] == pytest.approx(5, abs=1e-6)


def test_a_command_is_the_quantity_and_no_run_is_repeated(tmp_path, rng, capsys):
    (table := pd.DataFrame(rng.random((30, 2)), columns=["a", "b"])).to_csv("t.csv", index=False)
    (tmp_path / "solver.sh").write_text(f"echo >> {tmp_path}/calls; echo first=$1 second=$2\n")
    line = [*AFFINE, "distribution=samples", "distribution.path=t.csv", "levels=[2]"]
    command = ["evaluate", *line, "qoi=command", "qoi.command=sh solver.sh {a} {b}"]
    assert main(["train", *line]) == 0
    assert main(command) == 1 and "first, second. Choose with" in capsys.readouterr().err
    calls = []
    for output, column in (("second", table.b), ("first", table.a)):
        assert main([*command, f"qoi.output={output}"]) == 0
        row = errors_of(tmp_path, output).loc["mapped", 2]
        assert [row.estimate, row.reference] == pytest.approx([column.mean()] * 2)
        calls.append((tmp_path / "calls").read_text())
    assert calls[0] == calls[1]


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("distribution._target_=mine.Stuck", "same draws for the same seed"),
        ("distribution._target_=fractions.Fraction", "no method sample"),
        ("qoi._target_=mine.both", "must map (4, 2) points to (4,) real numbers"),
        ("qoi._target_=mine.root", "not finite at 4 of 4 points"),
        ("+qoi.skale=2", "skale"),
    ],
)
def test_faults_of_the_users_code_are_named(setting, message, capsys):
    write_mine()
    line = [*AFFINE, "distribution=custom", "distribution._target_=mine.Uniform", "qoi=custom"]
    line += ["qoi._target_=mine.square", "optimized_metric=square/mapped/error"]
    assert main(["train", *line, setting]) == 1 and message in capsys.readouterr().err


def test_an_edited_flow_is_trained_anew_and_never_mixed_with_old_weights(tmp_path, capsys):
    line = [*OWN, *BRIEF, "logger=none"]
    assert main(["train", *line]) == 0
    (old,) = tmp_path.glob("runs/student-*")
    assert main(["evaluate", f"ckpt_path={old}"]) == 1
    assert "never imported unasked" in capsys.readouterr().err

    source = tmp_path / "examples/own/flows.py"
    source.write_text(source.read_text().replace("inv(normal)", "inv(-normal)"))
    del sys.modules["examples.own.flows"], sys.modules["examples.own"].flows
    assert main(["evaluate", *line]) == 1 and "gives another map" in capsys.readouterr().err
    assert main(["train", *line]) == 0 and len(list(tmp_path.glob("runs/student-*"))) == 2


def test_an_evaluation_finds_only_the_training_that_was_asked_for(tmp_path, capsys):
    (tmp_path / "mine/model").mkdir(parents=True)
    (tmp_path / "mine/model/small.yaml").write_text("defaults: [acf, _self_]\nwidth: 7\n")
    line = [*BRIEF, *SMALL, "logger=none", "mesh=coarse", "pressure.enabled=false"]
    assert main(["train", *line, "seed=4", "optimizer=sgd"]) == 0
    (folder,) = tmp_path.glob("runs/bigamma-*")
    for other in (["optimizer=adam"], ["optimizer=adamw"], ["-cd", "mine", "model=small"]):
        assert main(["evaluate", *line, "seed=4", *other]) == 1
        assert "does not exist" in capsys.readouterr().err
    assert main(["evaluate", *line, f"ckpt_path={folder}", "seed=0"]) == 1
    assert "another seed" in capsys.readouterr().err
    assert main(["evaluate", *line[4:], f"ckpt_path={folder / 'transport.npz'}"]) == 0
    assert len(list(folder.glob("*/errors.csv"))) == 1


def test_the_report_shows_every_evaluation_beside_a_study(tmp_path, rng, capsys):
    write_mine()
    np.savetxt("nine.txt", rng.normal(size=(50, 9)))
    np.savetxt("two.txt", rng.normal(size=(50, 2)))
    line = [*AFFINE, "mesh=coarse", "pressure.enabled=false"]
    quantity = ["qoi=custom", "qoi._target_=mine.square"]
    assert main(["sweep", "study=flows", *line, *quantity, "distribution=gamma", "seed=0"]) == 0
    for table, more in (("two", []), ("two", [*quantity, "levels=[2]"]), ("nine", [])):
        chosen = [*line, "distribution=samples", f"distribution.path={table}.txt", *more]
        assert main(["train", *chosen]) == main(["evaluate", *chosen]) == 0
        assert ("taken for the modes of the rock" in capsys.readouterr().err) == (table == "nine")
    assert main(["report", "runs"]) == 0
    shown = [pd.read_csv(file) for file in tmp_path.glob("runs/report/*.csv")]
    folders = [folder for rows in shown if "folder" in rows for folder in set(rows.folder)]
    stored = [file.parent.relative_to(tmp_path / "runs") for file in tmp_path.rglob("errors.csv")]
    assert len(stored) == 4 and sorted(folders) == sorted(map(str, stored))


def test_a_debug_run_keeps_apart_and_a_missing_gpu_is_an_error(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: False)
    assert main(["train", "debug=default"]) == 0
    assert [path.name for path in (tmp_path / "runs").iterdir()] == ["debug"]
    assert main(["train", "debug=default", "accelerator=gpu"]) == 1
    assert "finds none" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("line", "is_table", "uploads"),
    [
        ("logger=online", True, False),
        ("logger=online", False, True),
        ("logger=online logger.log_model=true", True, True),
        ("logger=offline", True, True),
        ("logger.log_model=false", False, False),
    ],
)
def test_a_table_is_uploaded_only_on_request(line, is_table, uploads, monkeypatch):
    monkeypatch.delenv("WANDB_MODE", raising=False)
    assert training_job._logs_model(compose_job(line.split()), is_table) is uploads


def test_an_online_evaluation_uses_the_flows_artifact():
    class Run(list):
        offline = False
        use_artifact = list.append

    Tracker(run := Run()).use_flow("training")
    assert run == ["training:latest"]
