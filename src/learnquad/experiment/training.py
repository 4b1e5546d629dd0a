"""The job behind ``train.py``."""

import logging
import time
from typing import TYPE_CHECKING

import numpy as np
from filelock import FileLock

from learnquad.experiment.cache import Cache
from learnquad.experiment.data import read_table, training_samples
from learnquad.experiment.runs import Run
from learnquad.experiment.settings import Job
from learnquad.experiment.tracking import tracking
from learnquad.rules import smolyak, smolyak_size
from learnquad.rules.monomials import Monomials

if TYPE_CHECKING:
    from learnquad.transport import Transport

_log = logging.getLogger(__name__)


def train(job: Job, log_finished: bool = True) -> Run:
    """Train the job's recipe, resume it, or find it finished.

    Args:
        job: What to train.
        log_finished: Whether a finished run is logged again, which a wandb agent needs.
    """
    recipe, table = read_table(job.recipe)
    run = Run.of(recipe, job.root)
    run.folder.mkdir(parents=True, exist_ok=True)
    with FileLock(run.folder / "run.lock"):
        finished = run.transport_file.exists()
        if finished:
            _log.info("Already trained: %s", run.folder)
            if not log_finished or job.logger["mode"] == "disabled":
                return run
        started = time.perf_counter()
        from learnquad.transport import Transport, fit

        with tracking(job, recipe, "train") as tracker:
            if finished:
                transport = Transport.load(run.transport_file)
                for record in transport.history:
                    tracker.log(record)
            else:
                samples = training_samples(recipe, table, Cache(job.root))
                run.record()
                _log.info(
                    "%s %s", "Resuming" if run.checkpoint_file.exists() else "Training", run.folder
                )
                options = {key: value for key, value in recipe.model.items() if key != "name"}
                transport = fit(
                    samples,
                    recipe.model["name"],
                    recipe.seed,
                    checkpoint=run.checkpoint_file,
                    on_epoch=tracker.log,
                    accelerator=job.accelerator,
                    **options,
                )
            error = moment_error(transport)
            tracker.log({"moment_error": error, "kept_epoch": transport.kept_epoch})
            if not finished:
                transport.save(run.transport_file)
                run.checkpoint_file.unlink(missing_ok=True)
                _log.info(
                    "Trained in %.0f s: %s. Moment error %.2e.",
                    time.perf_counter() - started,
                    f"kept epoch {transport.kept_epoch}"
                    if transport.kept_epoch
                    else "kept the Gaussian fit",
                    error,
                )
    return run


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
