"""Hydra's own features, and what becomes of each key."""

import pytest
import yaml

from learnquad.cli import main
from learnquad.errors import InputError
from learnquad.experiment.entry import compose_job
from learnquad.experiment.launching.unread import name_idle_keys
from learnquad.experiment.tracking.names import group_of
from learnquad.experiment.training.stored import StoredTraining


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def mine(tmp_path):
    (tmp_path / "mine/model").mkdir(parents=True)
    (tmp_path / "mine/model/small.yaml").write_text("defaults: [acf, _self_]\nwidth: 7\n")
    (tmp_path / "mine/primary.yaml").write_text("defaults: [config, _self_]\nmodel: {width: 7}\n")
    return tmp_path / "mine"


def folder_of(line):
    job = compose_job(line.split())
    return StoredTraining.of(job.recipe, job.root).folder


@pytest.mark.parametrize(
    "line",
    [
        "train --config-dir mine model=small",
        "train seed=1 -cd mine model=small",
        "evaluate hydra.searchpath=[file://{}] model=small",
        "train --config-dir mine --config-name primary",
        "train --config-path mine --config-name primary",
        "sweep study=loss --config-dir mine model=small",
    ],
)
def test_a_config_of_the_users_own_is_found_and_shown(mine, line, capsys):
    assert main([*line.format(mine).split(), "--cfg", "job", "-p", "model"]) == 0
    shown = yaml.safe_load(capsys.readouterr().out)
    assert (shown["name"], shown["width"]) == ("acf", 7)


def test_info_and_help(capsys):
    assert main(["train", "optimizer=sgd", "--info", "defaults"]) == 0
    assert "optimizer/sgd" in capsys.readouterr().out
    with pytest.raises(SystemExit, match="0"):
        main(["train", "--help"])
    assert "callbacks: early_stopping, none" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("trainer.max_epochs=3", "model.epochs=3"),
        ("optimizer.lr=0.1", "model.learning_rate=0.1"),
        ("trainer.gradient_clip_val=0", "model.gradient_clip=null"),
        ("trainer.gradient_clip_val=null", "model.gradient_clip=null"),
        ("scheduler=thirds", "model.decay=thirds"),
        ("threads=2", "+model.threads=2"),
        ("optimizer=sgd optimizer.weight_decay=0.1", "optimizer=sgd model.weight_decay=0.1"),
        ("trainer=cpu trainer.precision=32-true trainer.devices=1 logger=csv tags=[a]", ""),
    ],
)
def test_two_names_for_one_training(theirs, ours):
    assert folder_of(theirs) == folder_of(ours)


def test_each_setting_that_decides_a_training_has_its_own_folder_and_group(tmp_path):
    lines = [
        *("", "model.width=8", "model.epochs=2", "model.epochs=3", "threads=2", "trainer=ddp"),
        *("+trainer.precision=bf16-mixed", "+trainer.accumulate_grad_batches=2", "optimizer=sgd"),
        *("optimizer=sgd optimizer.momentum=0.5", "+optimizer.betas=[0.5,0.9]", "scheduler=step"),
        *(
            "callbacks=early_stopping",
            "callbacks=early_stopping callbacks.early_stopping.patience=9",
        ),
        *("distribution.alpha=2", "experiment=paper", "optimizer.lr=0.01", "optimizer.lr=0.010001"),
    ]
    groups = [group_of(compose_job(line.split()).recipe, tmp_path) for line in lines]
    assert len(set(map(folder_of, lines))) == len(set(groups)) == len(lines)
    assert groups[:2] == ["bigamma-m9-acf-n100000", "bigamma-m9-acf-n100000 width=8"]
    assert max(map(len, groups)) <= 128
    assert group_of(compose_job(["model.epochs=3", "seed=1"]).recipe, tmp_path) == groups[3]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("+optimiser.lr=1", "Did you mean optimizer.lr"),
        ("+mesh.colour=red", "Nothing reads the key mesh.colour"),
        ("+distribution.dof=3", "Nothing reads the key distribution.dof"),
        ("+logger.colour=red", "Nothing reads the key logger.colour"),
        ("qoi=command qoi.command=true +qoi.job=2", "Did you mean qoi.jobs"),
        ("+scheduler.gamma=0.5", "has no class"),
        ("+callbacks.mine.patience=3", "has no class"),
        ("optimizer.lr=1 model.learning_rate=2", "only one of them"),
        ("scheduler=step model.decay=thirds", "only one of them"),
        ("model=custom", "Add model._target_="),
        ("qoi=command", "Add qoi.command="),
        ("~mesh.path", "lacks mesh.path"),
        ("optimizer=lion", "Choose from: adam, adamw, sgd"),
    ],
)
def test_keys_that_are_refused(line, message):
    with pytest.raises(InputError, match=message):
        compose_job(line.split())


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("+epochs=3", "Nothing reads the key epochs. Did you mean model.epochs?"),
        ("+rate=0.1 model.learning_rate=${rate} mesh=fine tags=[a]", None),
        ("qoi=custom qoi._target_=a.B mesh=fine scale=3", "No effect here: mesh, scale."),
        ("tails.runs=50", "No effect here: tails.runs."),
        ("distribution=samples modes=m25", "No effect here: modes."),
        ("model.kernel=joint", "No effect here: model.kernel."),
        ("model=affine optimizer=sgd", "No effect here: optimizer."),
        ("logger=none tags=[a]", "No effect here: tags."),
        ("experiment=paper optimizer.lr=1 scheduler=step", None),
    ],
)
def test_keys_that_are_named(line, named, caplog):
    name_idle_keys(compose_job(line.split()), evaluates=True)
    assert named in caplog.text if named else not caplog.text


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("+ckpt_path=nope", "ckpt_path=nope is no stored training"),
        ("optimized_metric=accuracy", "Choose from flow_score"),
        ("--cfg job --info", "only one of"),
        ("model=custom model._target_=nowhere.Flow", "No module named 'nowhere'"),
    ],
)
def test_mistakes_before_any_work(line, message, capsys, tmp_path):
    assert main(["train", *line.split()]) == 1
    assert message in capsys.readouterr().err and not (tmp_path / "runs").exists()


@pytest.mark.parametrize(
    "command", ["awk 'BEGIN {{print {x1}, 2}}'", "'./my solver' '{x1}'", "a=b,c"]
)
def test_a_command_stays_text(command):
    assert compose_job(["qoi=command", f"qoi.command={command}"]).trial.qoi["command"] == command
