"""train.py and evaluate.py."""

import inspect
import json
import os
import shutil
import signal
from dataclasses import asdict
from itertools import pairwise

import meshio
import numpy as np
import pandas as pd
import pytest
import yaml
from commands import CHECKOUT, PYTHON, finish, start, succeed, wait_for
from dashboard import GROUPED_BY, dashboard
from offline_runs import logged, wandb_records
from savings import MARKERS

import learnquad as lq
from learnquad.darcy import FlowCell, read_mesh
from learnquad.experiment import entry
from learnquad.experiment.entry import compose_job, evaluate_main, train_main
from learnquad.experiment.evaluation.pressure_reference import PressureReference
from learnquad.experiment.settings import RULES
from learnquad.experiment.training.stored import StoredTraining
from learnquad.levy import LevyField
from learnquad.transport import MODELS, Transport

pytestmark = pytest.mark.slow

SMALL = ["train_size=n1k", "mesh=coarse", "levels=[1,2]", "reference.max_solves=6000"]
BRIEF = ["model.epochs=2", "model.epoch_steps=5", "model.keep=last", "model.calibrate=false"]


def size(*layers):
    """The parameters of a perceptron."""
    return sum((inputs + 1) * outputs for inputs, outputs in pairwise(layers))


@pytest.fixture(scope="module")
def evaluated(tmp_path_factory):
    """A multirun of two seeds, one of which is then evaluated."""
    root = tmp_path_factory.mktemp("work") / "my runs (1)"
    arguments = [*SMALL, *BRIEF, f"run_dir={root}"]
    in_full = os.environ | {MARKERS: "draws scores"}
    succeed("-m", "seed=0,1", *arguments, program=[PYTHON, CHECKOUT / "train.py"], env=in_full)
    result = succeed(*arguments, program=[PYTHON, CHECKOUT / "evaluate.py"], env=in_full)
    return root, next(root.glob("*/*/errors.csv")).parent, result.stdout


@pytest.fixture
def job(tmp_path):
    return [*SMALL, "logger=none", "rules=[mapped]", f"run_dir={tmp_path}"]


def test_outputs_of_an_evaluation(evaluated):
    _, folder, printed = evaluated
    errors = pd.read_csv(folder / "errors.csv")
    assert list(errors.columns[:6]) == ["quantity", "rule", "level", "nodes", "estimate", "error"]
    flux = errors[errors.quantity == "flux"].set_index(["rule", "level"])
    assert set(flux.index) == {(rule, level) for rule in RULES for level in (1, 2)}
    np.testing.assert_allclose(flux.error, (flux.estimate - flux.reference).abs(), atol=1e-14)
    assert flux.band.iloc[0] == pytest.approx(1.45e-3, rel=0.1)
    assert all(rule in printed for rule in RULES) and "standard error" in printed
    assert all(
        (folder / name).stat().st_size > 1000
        for name in ("flux.png", "monomials.png", "first_sample.vtu")
    )


def test_errors_can_be_recomputed_from_the_stored_nodes(evaluated):
    _, folder, _ = evaluated
    rows = pd.read_csv(folder / "errors.csv").query("rule == 'mapped' and level == 2")
    rule, field, mesh = (
        lq.Rule.load(folder / "nodes/mapped-level2.csv"),
        LevyField("bigamma"),
        read_mesh("coarse"),
    )
    x = field.sample(1000, seed=0)

    def flux(points):
        return FlowCell(mesh, "scipy").flux(np.exp(field.log_conductivity(points, mesh.centroids)))

    assert rows.rule_error.iloc[0] == pytest.approx(
        abs(rule.weights @ flux(rule.nodes) - flux(x).mean())
    )
    assert rows.rule_error.iloc[1] == pytest.approx(
        np.abs(rule.weights @ rule.nodes - x.mean(0)).mean()
    )
    assert rows.error.iloc[1] == pytest.approx(np.abs(rule.weights @ rule.nodes).mean())


def test_the_pressure_field_against_a_solve_at_every_sample(evaluated):
    _, folder, printed = evaluated
    field, mesh = LevyField("bigamma"), read_mesh("coarse")

    def pressures(modes):
        conductivities = np.exp(field.log_conductivity(modes, mesh.centroids))
        return np.array([FlowCell(mesh).solve(own).pressure for own in conductivities])

    rule = lq.Rule.load(folder / "nodes/mapped-level2.csv")
    of_samples = pressures(field.sample(1000, seed=0))
    found = {k: v for k, (v,) in meshio.read(folder / "pressure/mapped.vtu").cell_data.items()}
    np.testing.assert_allclose(found["mean"], rule.weights @ pressures(rule.nodes), atol=1e-9)
    np.testing.assert_allclose(found["mean"] - found["rule_error"], of_samples.mean(0), atol=1e-9)
    np.testing.assert_allclose(found["std"] - found["std_rule_error"], of_samples.std(0), atol=1e-9)
    rows = pd.read_csv(folder / "pressure.csv", index_col="rule")
    assert list(rows.index) == list(RULES) and "The pressure" in printed
    assert rows.error["mapped"] == pytest.approx(np.sqrt(np.mean(found["error"] ** 2)))


def test_the_pressures_reference_on_lognormal_values():
    field = LevyField("gaussian")
    slopes = np.random.default_rng(0).normal(0, 0.1, (9, 40))
    slopes[0] = 0  # As for a pressure, which the constant mode does not move
    variances = (slopes**2).sum(axis=0)
    fit = PressureReference.fitted(lambda x: np.exp(x / field.std @ slopes), field, 2000)
    found = fit.of_law()
    mean, std = np.exp(variances / 2), np.sqrt(np.exp(variances) * np.expm1(variances))
    assert (np.abs(found.mean - mean) < 4 * found.mean_standard_error).all()
    assert (np.abs(found.std - std) < 4 * found.std_standard_error).all()
    assert (found.mean_standard_error < std / np.sqrt(2000) / 5).all()


def test_each_job_is_one_offline_wandb_run_with_its_curves(evaluated):
    root, folder, _ = evaluated
    runs = {}
    for file in root.glob("wandb/offline-run-*/*.wandb"):
        records = wandb_records(file)
        run = next(record["run"] for record in records if "run" in record)
        config = run["config"]["update"]
        assert (run["run_group"], config["law"], config["train_size"]) == (
            "bigamma-m9-acf-n1000",
            "bigamma",
            1000,
        )
        runs[run["job_type"], config["seed"]] = logged(records), file.parent
    assert set(runs) == {("train", 0), ("train", 1), ("evaluate", 0)}
    assert len(runs["train", 1][0]["val_loss"]) == 2

    history, stored = runs["evaluate", 0]
    errors = pd.read_csv(folder / "errors.csv").query("quantity == 'flux' and rule == 'tuned'")
    assert history["flux/tuned/error"] == pytest.approx(errors.error.tolist())
    assert len(list(stored.glob("files/media/images/pressure/*.png"))) == len(RULES)
    table = json.loads(next(stored.glob("files/media/table/curves/flux_error*")).read_text())
    assert [row[1] for row in table["data"] if row[2] == "tuned"] == pytest.approx(
        errors.error.tolist()
    )

    workspace = dashboard("someone")
    panels = [panel for section in workspace.sections for panel in section.panels]
    shown = {key for panel in panels for key in getattr(panel, "y", None) or panel.metrics}
    assert shown <= history.keys() | runs["train", 0][0].keys() and set(GROUPED_BY) <= config.keys()
    assert "flux/tuned/error" in workspace._to_model().model_dump_json()


def test_the_command_line_of_a_wandb_agent(tmp_path):
    sweep = yaml.safe_load((CHECKOUT / "sweep/wandb/acf.yaml").read_text())
    chosen = {
        key: (space.get("values") or [space.get("min")])[0]
        for key, space in sweep["parameters"].items()
    }
    macros = {
        "${env}": [],
        "${interpreter}": [PYTHON],
        "${program}": [sweep["program"]],
        "${args_no_hyphens}": [f"{key}={value}" for key, value in chosen.items()],
    }
    line = [word for part in sweep["command"] for word in macros.get(part, [part])]
    shutil.copy(CHECKOUT / sweep["program"], tmp_path)
    (tmp_path / "parameters.yaml").write_text(
        yaml.safe_dump({key: {"value": v} for key, v in chosen.items()})
    )
    agent = {
        "WANDB_SWEEP_ID": "abc",
        "WANDB_RUN_ID": "run1",
        "WANDB_SWEEP_PARAM_PATH": "parameters.yaml",
        "WANDB_MODE": "offline",
    }
    succeed(program=line, cwd=tmp_path, env=os.environ | agent)
    history = logged(wandb_records(next(tmp_path.glob("runs/wandb/offline-run-*/run-run1.wandb"))))
    assert history[sweep["metric"]["name"]][0] > 0
    assert (
        StoredTraining.open(next(tmp_path.glob("runs/bigamma-*"))).recipe.model["blocks"]
        == chosen["model.blocks"]
    )


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_a_killed_training_fails_and_resumes_to_the_same_map(job, tmp_path, capsys, how):
    arguments = [*job, "model.epochs=12", "model.epoch_steps=15", "model.keep=last"]
    run = StoredTraining.of(compose_job(arguments).recipe, tmp_path)
    process = start("train", *arguments)
    wait_for(run.checkpoint_file.exists, process)
    process.send_signal(how)
    assert finish(process).returncode != 0 and not run.transport_file.exists()
    assert evaluate_main(arguments) == 1 and "unfinished" in capsys.readouterr().err
    assert train_main(arguments) == 0 and "Resuming" in capsys.readouterr().err
    assert train_main([*arguments, f"run_dir={tmp_path / 'whole'}"]) == 0
    whole = tmp_path / "whole" / run.folder.name / "transport.npz"
    assert run.transport_file.read_bytes() == whole.read_bytes()


def test_other_settings_never_replace_or_silently_stand_in_for_a_run(job, tmp_path, capsys):
    assert train_main([*job, *BRIEF, "model.width=8"]) == 0
    (first,) = tmp_path.glob("*/transport.npz")
    before = first.read_bytes()
    assert evaluate_main([*job, *BRIEF, "model.width=9"]) == 1
    assert "python train.py" in (said := capsys.readouterr().err) and "model.width=9" in said
    assert evaluate_main([*job, "seed=1"]) == 1
    assert evaluate_main(job) == 0 and "model.width=8" in capsys.readouterr().err

    assert train_main([*job, *BRIEF, "model.width=9"]) == 0
    assert len(list(tmp_path.glob("*/transport.npz"))) == 2 and first.read_bytes() == before
    assert evaluate_main(job) == 1 and "choose a stored run" in capsys.readouterr().err


def test_evaluation_uses_the_stored_run_after_the_defaults_change(job, tmp_path, monkeypatch):
    assert train_main([*job, *BRIEF]) == 0
    expected = Transport.load(next(tmp_path.glob("*/transport.npz"))).rule(2, tune=False)
    conf = shutil.copytree(CHECKOUT / "conf", tmp_path / "conf")
    (conf / "model/acf.yaml").write_text(
        (conf / "model/acf.yaml").read_text().replace("softplus", "relu")
    )
    monkeypatch.setattr(entry, "config_folder", lambda name: tmp_path / name)
    assert evaluate_main([*job, *BRIEF]) == 0
    assert np.array_equal(
        lq.Rule.load(next(tmp_path.rglob("mapped-level2.csv"))).nodes, expected.nodes
    )


def test_exact_moments_are_labelled(job, tmp_path, capsys):
    arguments = [*job, "model=affine", "moments=exact", "rules=[tuned,compressed,gaussian]"]
    assert train_main(arguments) == evaluate_main(arguments) == 0
    labels = set(pd.read_csv(next(tmp_path.rglob("errors.csv"))).label)
    assert labels == {"tuned (exact moments)", "compressed (exact moments)", "gaussian"}
    assert "compressed (exact moments)" in capsys.readouterr().out


def test_the_published_samples_on_a_published_mesh(reference, job, tmp_path):
    folder = reference / "paper"
    arguments = [
        *job,
        *BRIEF,
        "distribution=samples",
        f"distribution.path={folder / 'modes_A2_L_bigamma_N_10000.csv'}",
        f"mesh.path={folder / 'mesh-798-nodes.txt'}",
    ]
    assert train_main(arguments) == evaluate_main(arguments) == 0
    assert pd.read_csv(next(tmp_path.rglob("errors.csv"))).reference[0] == pytest.approx(
        1.026161297, abs=1e-8
    )


def test_a_table_that_holds_no_modes_and_is_then_edited(job, tmp_path, rng, capsys):
    np.savetxt(table := tmp_path / "table.txt", rng.random((200, 2)))
    arguments = [*job, "model=affine", "distribution=samples", f"distribution.path={table}"]
    assert train_main(arguments) == evaluate_main(arguments) == 0
    assert set(pd.read_csv(next(tmp_path.rglob("errors.csv"))).quantity) == {"monomials"}
    np.savetxt(table, rng.random((200, 2)))
    assert evaluate_main(arguments) == 1 and "Train it" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("model", "parameters"),
    [
        ("acf", 4 * 2 * (size(4, 200, 200, 200, 5) + size(5, 200, 200, 200, 4))),
        ("cfm", size(10, *[500] * 6, 9)),
        ("otcfm", size(10, *[500] * 6, 9)),
    ],
)
def test_the_papers_models_step(job, tmp_path, model, parameters):
    assert (
        train_main(
            [
                *job,
                "experiment=paper",
                f"model={model}",
                "model.epochs=1",
                "model.epoch_steps=2",
                "model.batch_size=50",
                "modes=9",
            ]
        )
        == 0
    )
    transport = Transport.load(next(tmp_path.glob("*/transport.npz")))
    assert sum(tensor.numel() for tensor in transport.flow.parameters()) == parameters
    assert transport.kept_epoch == 1 and transport.calibration is None


@pytest.mark.parametrize("model", ["acf", "cfm", "otcfm"])
def test_configs_have_the_defaults_of_fit(model):
    parameters = list(inspect.signature(MODELS[model]).parameters.values())[1:]
    defaults = {p.name: p.default for p in parameters} | asdict(MODELS[model].default_training)
    assert compose_job([f"model={model}"]).recipe.model == {"name": model, **defaults}


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("modes=10", "m25, m49, m9"),
        ("model=glow", "acf"),
        ("colour=red", "colour"),
        ("distribution=samples", "distribution.path"),
        ("model.epochs=many", "epochs"),
        ("model.learning_rate=1e30", "learning rate"),
        ("levels=3", "list"),
        ("a b", "--help"),
    ],
)
def test_mistakes_get_one_message(job, capsys, override, message):
    assert train_main([*job, override]) == 1
    said = capsys.readouterr().err
    assert said.count("Error") == 1 and message in said
