"""The job behind ``train.py``."""

import logging
import time
from typing import TYPE_CHECKING

import numpy as np
from filelock import FileLock

from learnquad.approximation.monomials import Monomials
from learnquad.experiment.cache import Cache
from learnquad.experiment.data import read_table, training_samples
from learnquad.experiment.settings import Job
from learnquad.experiment.tracking import tracking
from learnquad.experiment.training.stored import StoredTraining, find_unfinished
from learnquad.rules import smolyak, smolyak_size

if TYPE_CHECKING:
    from learnquad.transport import Transport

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
    with FileLock(stored.folder / "run.lock"):
        finished = stored.transport_file.exists()
        if finished:
            _log.info("Already trained: %s", stored.folder)
            if not log_finished or job.logger["mode"] == "disabled":
                return stored
        started = time.perf_counter()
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
                transport = fit(
                    samples,
                    recipe.model["name"],
                    recipe.seed,
                    checkpoint=stored.checkpoint_file,
                    on_epoch=tracker.log,
                    accelerator=job.accelerator,
                    **options,
                )
            error = moment_error(transport)
            tracker.log({"moment_error": error, "kept_epoch": transport.kept_epoch})
            if not finished:
                transport.save(stored.transport_file)
                stored.checkpoint_file.unlink(missing_ok=True)
                _log.info(
                    "Trained in %.0f s: %s. Moment error %.2e.",
                    time.perf_counter() - started,
                    f"kept epoch {transport.kept_epoch}"
                    if transport.kept_epoch
                    else "kept the Gaussian fit",
                    error,
                )
    return stored


def moment_error(transport: "Transport") -> float:
    """How good a flow is for quadrature, with no simulator.

    The RMS error of its untuned level-3 rule on whitened monomials up to degree 4.
    """
    samples, dim = transport.samples, transport.dim
    grid = smolyak(dim, 3 if smolyak_size(dim, 3) < 10_000 else 2)
    monomials = Monomials.leading(715, np.ones(dim), max_degree=4)
    nodes = samples.whitening.whiten(transport.generate(grid.nodes))
    errors = monomials.means(nodes, grid.weights) - monomials.means(
        samples.whitened, samples.weights
    )
    return float(np.sqrt(np.mean(errors**2)))
