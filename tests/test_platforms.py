"""Upgrades, interruptions and other machines."""

import errno
import os
import shutil
import signal
import sys

import pandas as pd
import psutil
import pytest
from commands import CHECKOUT, NEW_LEARNQUAD, PYTHON, finish, start, succeed, wait_for

import learnquad as lq
from learnquad.cli import main
from learnquad.experiment.entry import compose_job
from learnquad.experiment.studies.results import read_studies
from learnquad.simulators import Command, processes, run

SMALL = ["logger=none", "mesh=coarse", "levels=[2]", "reference.max_solves=3000"]
AFFINE = [*SMALL, "model=affine", "train_size=n100", "rules=[gaussian]"]
BRIEF = [*SMALL, "train_size=n1k", "model.epochs=12", "model.epoch_steps=15", "rules=[mapped]"]
# Each of seven new workers would import torch. `test_sweeps.py` starts them as a user does.
WITH_FORKED_WORKERS = """
from joblib.externals.loky import backend, process_executor
from learnquad.cli import main
backend.context.set_start_method("fork")
process_executor._check_max_depth = lambda context: None
raise SystemExit(main())
"""


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_a_changed_method_gives_fresh_figures(tmp_path):
    for name in ("src", "conf", "sweep"):
        shutil.copytree(CHECKOUT / name, tmp_path / name)
    study = ["sweep", "study=levels", "modes=m9", "seed=0", *BRIEF, "model.epochs=1"]
    study += ["rules=[gaussian]", "solver.backend=scipy"]

    def estimate(**options):
        succeed(*study, **options)
        (measured,) = read_studies(tmp_path / "runs")
        return measured.rows.estimate[0]

    before, method = estimate(), tmp_path / "src/learnquad/darcy/flow_cell.py"
    method.write_text(
        method.read_text()
        .replace("= backend.conductance(", "= 2 * backend.conductance(")
        .replace("= 1 / backend", "= 2 / backend")
    )
    edited = os.environ | {"PYTHONPATH": str(tmp_path / "src")}
    assert estimate(program=NEW_LEARNQUAD, env=edited) == pytest.approx(2 * before)


@pytest.mark.slow
def test_a_new_version_trains_anew_and_still_opens_the_old(tmp_path, monkeypatch, capsys):
    assert main(["train", *AFFINE]) == main(["evaluate", *AFFINE]) == 0
    monkeypatch.setattr(lq, "__version__", "99.0")
    assert main(["evaluate", *AFFINE]) == 0 and "by other code" in capsys.readouterr().err
    assert len(list(tmp_path.glob("runs/*/*/errors.csv"))) == 2
    assert main(["train", *AFFINE]) == 0
    assert len(list(tmp_path.glob("runs/*/transport.npz"))) == 2


@pytest.mark.slow
def test_other_physics_never_stand_in(capsys):
    assert main(["train", *AFFINE, "distribution.alpha=1"]) == 0
    assert main(["evaluate", *AFFINE]) == 1
    assert "by adding: distribution.alpha=1" in capsys.readouterr().err


@pytest.mark.slow
def test_an_interrupted_training_says_so_and_resumes_after_an_upgrade(
    tmp_path, monkeypatch, capsys
):
    process = start("train", *BRIEF)
    wait_for(lambda: list(tmp_path.glob("runs/*/checkpoint.npz")), process)
    process.send_signal(signal.SIGINT)
    result = finish(process)
    assert result.returncode == 130 and "same command continues" in result.stderr
    monkeypatch.setattr(lq, "__version__", "99.0")
    assert main(["train", *BRIEF]) == 0 and "Resuming" in capsys.readouterr().err


@pytest.mark.slow
def test_a_killed_worker_does_not_end_the_sweep(tmp_path):
    launcher = ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"]
    line = ["train", "-m", "seed=0,1,2", *BRIEF, *launcher]
    process = start(*line, program=[PYTHON, "-c", WITH_FORKED_WORKERS])
    wait_for(lambda: list(tmp_path.glob("runs/*/checkpoint.npz")), process)
    children = (parent := psutil.Process(process.pid)).children()
    next(child for child in children if child.cmdline() == parent.cmdline()).kill()
    result = finish(process)
    assert result.returncode == 0 and "Traceback" not in result.stderr, result.stderr
    assert "was killed" in result.stderr and len(list(tmp_path.glob("runs/*/transport.npz"))) == 3


@pytest.mark.slow
def test_a_job_that_is_killed_again_is_named(tmp_path):
    script = """
import os, pathlib
from learnquad.experiment.entry import compose_job
from learnquad.experiment.launching.workers import Roster
roster, job = Roster(pathlib.Path()), compose_job(["seed=7"])
for task in (lambda job: 1 / 0, lambda job: os.kill(os.getpid(), 9)):
    try:
        roster.work(task, job)
    except (ZeroDivisionError, ValueError) as error:
        print(error)
"""
    assert "seed=7 was killed again" in succeed("-c", script, program=[PYTHON]).stdout


@pytest.mark.parametrize("text", ["2026_12_19", "1.10", "true", "1e3", "C:\\runs\\", "it's (σ)"])
def test_paths_and_names_stay_text(text):
    keys = ("run_dir", "distribution.sheet", "mesh.inlet")
    job = compose_job(["distribution=samples", *(f"{key}={text}" for key in keys)])
    assert str(job.root) == job.recipe.distribution["sheet"] == job.trial.mesh["inlet"] == text


@pytest.mark.slow
def test_the_kernel_compiles_where_nothing_can_be_cached():
    script = """
import numpy as np
from numba.core import caching
def refuse(self):
    raise PermissionError
for locator in vars(caching).values():
    if hasattr(locator, "ensure_cache_path"):
        locator.ensure_cache_path = refuse
from learnquad.darcy import FlowCell, read_mesh
print(FlowCell(read_mesh("coarse")).flux(np.full((1, 48), 3.0))[0])
"""
    assert float(succeed("-c", script, program=[sys.executable]).stdout) == pytest.approx(3)


def test_without_sighup_and_in_a_legacy_code_page(tmp_path):
    (tmp_path / "table.csv").write_text("σ\n1\n2\n4\n", encoding="utf-8")
    script = """
import signal
del signal.SIGHUP
from learnquad.cli import main
assert main("rule table.csv -o r.csv".split()) == 0
assert main("run r.csv --function numpy:sqrt --outputs σ -o v.csv".split()) == 0
assert main("integrate r.csv v.csv".split()) == 0
"""
    legacy = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert "\\u03c3" in succeed("-c", script, program=[sys.executable], env=legacy).stdout


@pytest.mark.slow
def test_the_report_names_its_panels_and_a_rule_that_holds_every_row(tmp_path, capsys):
    job = [*AFFINE, "levels=[2,3]", "rules=[compressed]"]
    assert main(["train", *job]) == main(["evaluate", "-m", *job, "scale=500,1000"]) == 0
    assert "level 3: holds every row" in capsys.readouterr().out
    assert main(["report", "runs"]) == 0
    summary = pd.read_csv("runs/report/evaluations-summary.csv")
    assert set(summary.compressed) == {"every row"}
    assert summary.case[1] == "bigamma, 9 modes, affine, 100 samples\nscale=500.0"


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS])
def test_a_file_system_without_locks_is_named_and_used(number, monkeypatch, caplog):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr("fcntl.flock", refuse)
    assert run(lq.Rule([[1.0]], [1.0], ["x"]), Command("echo {x}", ["x"]), "v.csv") == {}
    assert "has no locks" in caplog.text and os.strerror(number) in caplog.text


def test_stopping_a_group_of_zombies_is_no_error(monkeypatch):
    def refuse(group, number):
        os.kill(group, number)
        raise PermissionError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(os, "killpg", refuse)
    processes.stop(process := processes.start(["sleep", "600"]))
    assert process.returncode == -signal.SIGKILL
