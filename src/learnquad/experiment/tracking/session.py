"""Opening and closing a job's loggers."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from learnquad.errors import InputError
from learnquad.experiment.building import build
from learnquad.experiment.settings import Job, Recipe
from learnquad.experiment.tracking.logbook import Logbook
from learnquad.experiment.tracking.names import group_of, run_name, settings_of, spelled
from learnquad.experiment.tracking.tracker import Tracker
from learnquad.process_state import environment

_PRIVATE = {
    "WANDB_ERROR_REPORTING": "false",
    "WANDB_SILENT": "true",
    "WANDB_X_DISABLE_MACHINE_INFO": "true",
    "WANDB_X_DISABLE_META": "true",
    "WANDB_X_DISABLE_STATS": "true",
}

_log = logging.getLogger(__name__)


def is_logged(job: Job, folder: Path) -> bool:
    """Whether all of the job's destinations have all of it."""
    book = Logbook(job, folder)
    if is_everywhere := not (book.wants_wandb or book.wanting_loggers):
        _say_if_logged(job, book)
    return is_everywhere


@contextmanager
def tracking(
    job: Job, recipe: Recipe, job_type: str, *, folder: Path | None = None, **settings: Any
) -> Iterator[Tracker]:
    """Log to those of the job's destinations that the logbook in `folder` does not call complete.

    Args:
        settings: Those of an evaluation, which its name and its config then hold.
    """
    book = Logbook(job, folder)
    _say_if_logged(job, book)
    config = recipe.labels | {"study": job.study.get("name")} | recipe.engine | settings
    config |= {"options": recipe.model, "field": recipe.distribution}
    config |= {"settings": spelled(settings_of(recipe)) or "default"}
    wanting = book.wanting_loggers
    with ExitStack() as exits:
        loggers = [
            exits.enter_context(_logger(own, folder or job.root)) for own in wanting.values()
        ]
        for logger in loggers:
            logger.log_hyperparams(config | {"tags": list(job.tags), "note": job.note})
        tracker = Tracker(None, loggers)
        if book.wants_wandb:
            resume, entry = "allow" if book.continues_run else None, book.begin_run()
            exits.callback(lambda: book.end_attempt(max(tracker.known_steps, entry["steps"])))
            opened = _wandb_run(
                job,
                book.mode,
                id=entry["id"],
                resume=resume,
                group=group_of(recipe, job.root),
                name=run_name(recipe, job_type, settings.get("evaluation")),
                job_type=job_type,
                config=config,
            )
            run = exits.enter_context(opened)
            # Only the server knows what it got from an attempt that was killed.
            tracker = Tracker(run, loggers, entry["steps"] if run.offline else run.step)
        yield tracker
    book.complete(wanting, tracker.artifact)


def _say_if_logged(job: Job, book: Logbook) -> None:
    if book.run is not None and not book.wants_wandb:
        has_news = job.note or set(job.tags) - set(book.run["tags"])
        remark = " It keeps its tags and its note: change those there." if has_news else ""
        _log.info("Weights & Biases has it already, as the run %s.%s", book.run["id"], remark)


@contextmanager
def _logger(config: dict[str, Any], folder: Path) -> Iterator[Any]:
    place = {"save_dir": str(folder)} if config.get("save_dir", "") is None else {}
    logger, status = build(config, **place), "failed"
    if not hasattr(logger, "log_metrics"):
        raise InputError(f"{config['_target_']} is none of Lightning's loggers. Name a subclass.")
    try:
        yield logger
        status = "success"
    finally:
        logger.finalize(status)


@contextmanager
def _wandb_run(job: Job, mode: str, **options: Any) -> Iterator[Any]:
    folder = job.root.resolve()
    folder.mkdir(parents=True, exist_ok=True)
    variables = {"WANDB_MODE": mode}  # wandb reads these from the environment only.
    if mode != "online":
        variables |= _PRIVATE
        variables |= dict.fromkeys(("WANDB_DATA_DIR", "WANDB_CACHE_DIR"), str(folder / "wandb"))

    with environment(variables):
        import wandb

        try:
            run = wandb.init(
                project=job.logger["project"],
                entity=job.logger["entity"],
                dir=folder,
                tags=job.tags or None,
                notes=job.note,
                settings=wandb.Settings(console="off"),
                **options,
            )
        except (wandb.errors.Error, ValueError) as error:
            raise InputError(
                f"wandb refused the run: {error} Run `wandb login`, or use logger=offline."
            ) from error
        exit_code = 1
        try:
            yield run
            exit_code = 0
        finally:
            # Otherwise the next job of a multirun would take over this run.
            run.finish(exit_code=exit_code)
            wandb.teardown()
