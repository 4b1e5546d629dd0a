"""How good a trained flow is, as a density and for quadrature, with no simulator."""

import logging
from dataclasses import asdict

import numpy as np
import pandas as pd

from learnquad.approximation.monomials import Monomials
from learnquad.experiment.data import unused_samples
from learnquad.experiment.tracking.tracker import Tracker
from learnquad.experiment.training.stored import StoredTraining
from learnquad.reports.figures import density_plot, if_it_can_be_drawn, save_figure
from learnquad.rules import smolyak, smolyak_size
from learnquad.storage import write_json
from learnquad.transport import Transport
from learnquad.transport.density import DensityScores, density_scores
from learnquad.transport.training import split_rows

_LEAST_LEARNED = 0.01

_log = logging.getLogger(__name__)


def judge(
    transport: Transport, stored: StoredTraining, table: pd.DataFrame | None, tracker: Tracker
) -> None:
    """Store the scores and the pair plot, and log them to the terminal and the tracker."""
    recipe, samples = stored.recipe, transport.samples
    held_out = unused_samples(recipe, table)
    if table is not None:
        share = recipe.model.get("validation", transport.flow.default_training.validation)
        validation = split_rows(len(samples), share, recipe.seed)[0]
        held_out = np.concatenate([held_out, samples.values[validation]])
    scores, draws = density_scores(transport, held_out, recipe.seed + 1)
    error = moment_error(transport)
    figures = asdict(scores) | {
        "moment_error": error,
        "flow_score": flow_score(error, scores),
        "kept_epoch": transport.kept_epoch,
    }
    write_json(stored.density_file, "density", figures | {"held_out": len(held_out)})
    name = recipe.model["name"] + " (kept the Gaussian fit)" * transport.kept_gaussian_fit
    shown, target = pd.DataFrame(held_out, columns=samples.names), stored.density_file
    plot = if_it_can_be_drawn(
        "The density plot",
        lambda: save_figure(density_plot(shown, draws, name), target.with_suffix(".png")),
    )
    tracker.log({key: value for key, value in figures.items() if value is not None})
    if plot is not None:
        tracker.log_image("plots/density", plot)
    _log.info("On %s held-out samples:\n%s\nPlot: %s", f"{len(held_out):,}", _table(scores), plot)
    _log.info("Moment error %.2e, flow score %.2e.", error, figures["flow_score"])


def flow_score(error: float, scores: DensityScores) -> float:
    """The moment error over the share learned. The Gaussian fit gets 100 times its error."""
    return error / max(scores.learned, _LEAST_LEARNED)


def moment_error(transport: Transport) -> float:
    """The RMS error of its untuned level-3 rule on whitened monomials up to degree 4."""
    samples, dim = transport.samples, transport.dim
    grid = smolyak(dim, 3 if smolyak_size(dim, 3) < 10_000 else 2)
    monomials = Monomials.leading(715, np.ones(dim), max_degree=4)
    nodes = samples.whitening.whiten(transport.generate(grid.nodes))
    errors = monomials.means(nodes, grid.weights) - monomials.means(
        samples.whitened, samples.weights
    )
    return float(np.sqrt(np.mean(errors**2)))


def _table(scores: DensityScores) -> str:
    def line(name: str, own: float | None, gaussian: float, style: str) -> str:
        return f"  {name:28}{'-' if own is None else format(own, style):>10}{gaussian:>14{style}}"

    lines = [
        f"  {'':28}{'flow':>10}{'Gaussian fit':>14}",
        line("energy distance", scores.energy_distance, scores.energy_distance_gaussian, ".2e"),
        line("negative log-likelihood", scores.nll, scores.nll_gaussian, ".4f"),
    ]
    shares = {"skewness": scores.skewness_share, "excess kurtosis": scores.kurtosis_share}
    for name, share in shares.items():
        none = f"  The samples show no significant {name}."
        lines.append(none if share is None else line(f"{name} generated", share, 0, ".0%"))
    return "\n".join(lines)
