"""The job behind ``train.py``."""

import logging
import time
from typing import TYPE_CHECKING, Any

import pandas as pd

from learnquad.errors import InputError, listing
from learnquad.experiment.building import build, targets, unlabelled
from learnquad.experiment.cache import Cache
from learnquad.experiment.data import identified, training_importance, training_samples
from learnquad.experiment.settings import TARGET, Job, Recipe
from learnquad.experiment.tracking.logbook import LOGBOOK, Logbook
from learnquad.experiment.tracking.session import is_logged, tracking
from learnquad.experiment.tracking.tracker import Tracker
from learnquad.experiment.training.finding import find_unfinished, named_training
from learnquad.experiment.training.stored import StoredTraining
from learnquad.locks import locked
from learnquad.own_code import locate

if TYPE_CHECKING:
    from learnquad.transport import Transport

_log = logging.getLogger(__name__)


def train(job: Job, log_finished: bool = True) -> StoredTraining:
    """Train the job's recipe, resume it, or find it finished.

    Args:
        job: What to train.
        log_finished: Whether a finished training goes to the loggers that do not have it yet.
            Studies and benchmarks pass False, and then resume only what today's code began.
    """
    require_accelerator(job)
    stored, table = _find(job, across_releases=log_finished)
    stored.folder.mkdir(parents=True, exist_ok=True)
    with locked(stored.folder / "run.lock"):
        finished = stored.transport_file.exists()
        if finished:
            where = f" (on {stored.device})" if job.accelerator != "auto" and stored.device else ""
            _log.info("Already trained%s: %s", where, stored.folder)
            if not log_finished or is_logged(job, stored.folder):
                return stored
        elif not stored.checkpoint_file.exists():  # It begins anew, and so do its logs.
            (stored.folder / LOGBOOK).unlink(missing_ok=True)
        from learnquad.experiment.training.judging import judge

        with tracking(job, stored.recipe, "train", folder=stored.folder) as tracker:
            if finished:
                transport = stored.transport(job.accelerator)
                tracker.catch_up(transport.history)
            else:
                transport = _fitted(job, stored, table, tracker)
            judge(transport, stored, table, tracker)
            if not finished:
                transport.save(stored.transport_file)
            stored.checkpoint_file.unlink(missing_ok=True)
            if _logs_model(job, holds_a_table=table is not None):
                tracker.log_flow(stored.transport_file, stored.recipe.labels)
    return stored


def require_accelerator(job: Job) -> None:
    """Refuse a GPU that is not there, also where a stored result would need none."""
    if job.accelerator not in ("auto", "cpu"):
        from learnquad.transport.devices import device_type

        device_type(job.accelerator)


def _find(job: Job, across_releases: bool) -> tuple[StoredTraining, pd.DataFrame | None]:
    if job.training is not None:
        return named_training(job, resumes=True)
    recipe, table = identified(job.recipe)
    stored = StoredTraining.of(recipe, job.root)
    if across_releases and not (stored.transport_file.exists() or stored.checkpoint_file.exists()):
        # An upgrade must not cost the hours already spent.
        stored = find_unfinished(recipe, job.root, job.overrides) or stored
    return stored, table


def _fitted(
    job: Job, stored: StoredTraining, table: pd.DataFrame | None, tracker: Tracker
) -> "Transport":
    started = time.perf_counter()
    from learnquad.transport import fit
    from learnquad.transport.checkpoints import recorded_epochs
    from learnquad.transport.devices import device_type

    recipe, resumes = stored.recipe, stored.checkpoint_file.exists()
    arguments = _engine(recipe.engine)
    arguments["trainer"] |= {"logger": tracker.loggers, "default_root_dir": stored.folder}
    arguments |= {
        "samples": training_samples(recipe, table, Cache(job.root)),
        "model": locate(recipe.model[TARGET]) if TARGET in recipe.model else recipe.model["name"],
        "seed": recipe.seed,
        "checkpoint": stored.checkpoint_file,
        "on_epoch": tracker.log_epoch,
        "accelerator": job.accelerator,
    }
    options = _options(recipe)
    if taken := sorted(options.keys() & arguments.keys()):
        raise InputError(f"A model cannot have an option called {listing(taken)}. Rename it.")
    stored.record(device_type(job.accelerator))
    _log.info("%s %s", "Resuming" if resumes else "Training", stored.folder)
    tracker.catch_up(recorded_epochs(stored.checkpoint_file) if resumes else [])
    transport = fit(**arguments, **options)
    kept = f"epoch {transport.kept_epoch}" if transport.kept_epoch else "the Gaussian fit"
    if (done := len(transport.history)) < transport.flow.schedule.epochs and recipe.engine:
        kept += f", and stopped after epoch {done}"
    _log.info("Trained in %.0f s: kept %s.", time.perf_counter() - started, kept)
    return transport


def _options(recipe: Recipe) -> dict[str, Any]:
    options = unlabelled(recipe.model, TARGET)
    if nested := list(targets(options)):
        raise InputError(
            f"A flow's file holds its options, so they cannot be objects such as {nested[0]}. "
            "Build that part in the flow's constructor."
        )
    return options | {"importance": training_importance(recipe)}


def _engine(engine: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `fit` that Hydra builds."""
    trainer = engine.get("trainer", {})
    if taken := sorted(trainer.keys() & {"logger", "default_root_dir"}):
        raise InputError(f"Nothing reads trainer.{taken[0]}. Use the group logger, and run_dir.")
    built = {key: build(own) if list(targets(own)) else own for key, own in trainer.items()}
    makers = {
        name: build(engine[name], _partial_=True) if name in engine else None
        for name in ("optimizer", "scheduler")
    }
    callbacks = [build(own) for own in engine.get("callbacks", {}).values()]
    return {"trainer": built, "callbacks": callbacks, **makers}


def _logs_model(job: Job, holds_a_table: bool) -> bool:
    if (asked := job.logger.get("log_model")) is not None:
        return bool(asked)
    if stays_here := holds_a_table and Logbook(job, None).mode == "online":
        _log.info("The flow's file holds your table. To upload it, add logger.log_model=true.")
    return not stays_here
