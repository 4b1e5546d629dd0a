import base64
import re

import pandas as pd
import pytest
from commands import succeed
from joblib import Parallel, cpu_count, delayed
from savings import MARKERS

from learnquad.cli import main
from learnquad.darcy import FlowCell, read_mesh
from learnquad.experiment import entry
from learnquad.experiment.entry import sweep_main
from learnquad.experiment.studies.exhibits import EXHIBITS
from learnquad.experiment.studies.results import read_studies

pytestmark = pytest.mark.slow

TINY = [
    "logger=none",
    "levels=[1,2]",
    "model.epochs=1",
    "model.calibrate=false",
    "++model.epoch_steps=3",
    "reference.max_solves=3000",
    "rules=[mapped,montecarlo]",
]


def test_all_stands_for_every_study_that_the_report_knows(monkeypatch):
    launched = []
    monkeypatch.setattr(entry, "_launch", lambda _, arguments, name: launched.append(arguments[0]))
    assert sweep_main(["study=all"]) == 0
    assert sorted(launched) == sorted(f"study={name}" for name in EXHIBITS)


def test_every_study_runs_and_appears_in_a_self_contained_report(tmp_path, monkeypatch):
    small = ["seed=0", "distribution=bigamma", "modes=m9", "train_size=n100"]
    small += [*TINY, f"run_dir={tmp_path}", "+note='<script>'"]
    others = ",".join(name for name in EXHIBITS if name != "tails")
    assert sweep_main([f"study={others}", *small]) == 0
    tails = ["study=tails", "model=acf", "model.blocks=1", "tails.least=0.03", "tails.draws=5000"]
    assert sweep_main([*tails, *small]) == 0  # The other flows take minutes.
    monkeypatch.setenv(MARKERS, "draws")
    assert main(["report", str(tmp_path)]) == 0
    page = (tmp_path / "report/index.html").read_text()
    assert "<script>" not in page and "&lt;script&gt;" in page
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)"', page)
    )
    for name in [*EXHIBITS, "nodes", "fields", "meshes"]:
        for suffix in ("png", "pdf", "csv"):
            assert (
                base64.b64encode((tmp_path / f"report/{name}.{suffix}").read_bytes()).decode()
                in page
            )
    assert set(pd.read_csv(tmp_path / "report/flows.csv").model) == {"acf", "cfm", "otcfm"}


def test_a_report_of_plain_evaluations(tmp_path):
    arguments = ["-m", *TINY, "train_size=n100", "seed=0,1", "mesh=coarse", f"run_dir={tmp_path}"]
    assert (
        main(["train", *arguments])
        == main(["evaluate", *arguments])
        == main(["report", str(tmp_path)])
        == 0
    )
    assert len(pd.read_csv(tmp_path / "report/evaluations-summary.csv")) == 1


def test_a_failed_job_spares_the_others_and_a_restart_does_only_the_rest(tmp_path, capsys):
    arguments = [
        "study=activation",
        "model=acf",
        "seed=0",
        "train_size=n100",
        *TINY,
        f"run_dir={tmp_path}",
    ]
    assert sweep_main([*arguments, "model.activation=sine,relu"]) == 1
    assert "model.activation=sine" in capsys.readouterr().err
    finished = {
        file: file.stat().st_mtime_ns
        for name in ("errors.csv", "transport.npz")
        for file in tmp_path.rglob(name)
    }
    assert len(finished) == 2
    assert sweep_main(arguments) == 0
    assert finished == {file: file.stat().st_mtime_ns for file in finished}
    (study,) = read_studies(tmp_path)
    assert set(study.rows.activation) == {"softplus", "relu"}


def test_launchers_share_the_cache_and_give_the_same_results(tmp_path, monkeypatch):
    monkeypatch.setenv(MARKERS, "scores")  # As the launchers' own processes will
    arguments = ["study=activation", "model=acf", "seed=0", "train_size=n1k", *TINY]
    arguments += ["model.blocks=1", "model.width=8"]
    assert sweep_main([*arguments, f"run_dir={tmp_path / 'serial'}"]) == 0
    serial = read_studies(tmp_path / "serial")[0].rows
    for launcher in ("joblib", "submitit_local"):
        succeed(
            "sweep", *arguments, f"hydra/launcher={launcher}", f"run_dir={launcher}", cwd=tmp_path
        )
        pd.testing.assert_frame_equal(read_studies(tmp_path / launcher)[0].rows, serial, atol=1e-10)
        for kind in ("samples", "reference"):
            assert len(list(tmp_path.glob(f"{launcher}/cache/{kind}-*.npz"))) == 1


def test_joblib_workers_share_the_cores():
    task = delayed(lambda: FlowCell(read_mesh("coarse")).threads)
    assert Parallel(max(cpu_count(), 2))([task()]) == [1]
