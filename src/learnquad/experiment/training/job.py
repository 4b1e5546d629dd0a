"""The job behind ``train.py``."""

import logging
import time

from learnquad.experiment.cache import Cache
from learnquad.experiment.data import read_table, training_importance, training_samples
from learnquad.experiment.settings import Job
from learnquad.experiment.tracking import tracking
from learnquad.experiment.training.stored import StoredTraining, find_unfinished
from learnquad.locks import locked

_log = logging.getLogger(__name__)


def train(job: Job, log_finished: bool = True) -> StoredTraining:
    """Train the job's recipe, resume it, or find it finished.

    Args:
        job: What to train.
        log_finished: Whether a finished training is logged again, which a wandb agent needs.
            Studies and benchmarks pass False, and then resume only what today's code began.
    """
    recipe, table = read_table(job.recipe)
    stored = StoredTraining.of(recipe, job.root)
    if not stored.transport_file.exists() and not stored.checkpoint_file.exists() and log_finished:
        # An upgrade must not cost the hours already spent.
        stored = find_unfinished(recipe, job.root, job.overrides) or stored
        recipe = stored.recipe
    stored.folder.mkdir(parents=True, exist_ok=True)
    with locked(stored.folder / "run.lock"):
        finished = stored.transport_file.exists()
        if finished:
            _log.info("Already trained: %s", stored.folder)
            if not log_finished or job.logger["mode"] == "disabled":
                return stored
        started = time.perf_counter()
        from learnquad.experiment.training.judging import judge
        from learnquad.transport import Transport, fit

        with tracking(job, recipe, "train") as tracker:
            if finished:
                transport = Transport.load(stored.transport_file)
                for record in transport.history:
                    tracker.log(record)
            else:
                samples = training_samples(recipe, table, Cache(job.root))
                stored.record()
                _log.info(
                    "%s %s",
                    "Resuming" if stored.checkpoint_file.exists() else "Training",
                    stored.folder,
                )
                options = {key: value for key, value in recipe.model.items() if key != "name"}
                options["importance"] = training_importance(recipe)
                transport = fit(
                    samples,
                    recipe.model["name"],
                    recipe.seed,
                    checkpoint=stored.checkpoint_file,
                    on_epoch=tracker.log,
                    accelerator=job.accelerator,
                    **options,
                )
                kept = (
                    f"epoch {transport.kept_epoch}" if transport.kept_epoch else "the Gaussian fit"
                )
                _log.info("Trained in %.0f s: kept %s.", time.perf_counter() - started, kept)
            judge(transport, stored, table, tracker)
            if not finished:
                transport.save(stored.transport_file)
                stored.checkpoint_file.unlink(missing_ok=True)
    return stored
