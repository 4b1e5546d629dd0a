"""The mean and the spread under a source, from batch after batch of predictions."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from learnquad.approximation.exact_moments import exact_means
from learnquad.approximation.monomials import Monomials
from learnquad.arrays import Floats
from learnquad.estimates.questions.question import Question
from learnquad.estimates.reading import Reading
from learnquad.estimates.yardsticks import NEGLIGIBLE
from learnquad.laws.inputs import TABLE_BATCHES, LawInputs
from learnquad.laws.sources import BATCH
from learnquad.surrogate.ensemble import Ensemble
from learnquad.surrogate.search import MAX_SEARCH_RUNS
from learnquad.surrogate.surrogate import Surrogate

# The batches' means give their own error, also for Sobol points and for chains. That takes a few.
_LEAST_BATCHES = 8
# Or of the standard deviation, for a surrogate that is all but exact. It takes 10⁸ plain draws.
_FINE_ENOUGH = 2e-4
# Draws times runs times members. So many take about ten seconds.
_MOST_WORK = 6e8
# So many monomials of known mean take up all but a few per cent of a smooth output's spread.
_CONTROLS, _CONTROL_DEGREE = 300, 4


@dataclass(frozen=True)
class Moments:
    """The mean and the standard deviation."""

    mean: Reading
    spread: Reading


def drawn_moments(
    surrogate: Surrogate, inputs: LawInputs, mean: Question, spread: Question
) -> Moments:
    """The table's figures, moved by what further batches show of the surrogate's own."""
    of_table = Moments(Reading.of(mean), Reading.of(spread))
    if surrogate.ensemble is None or inputs.source is None or not spread.value > 0:
        return of_table

    def scores(model: Ensemble, x: Floats) -> Floats:
        return (model.mean(x) - mean.value) / spread.value

    # Beyond the runs that a search sees, a brief model predicts every draw. The whole one corrects
    # it on the first few, for about the same work.
    whole, runs = surrogate.ensemble, len(surrogate.x)
    brief = whole.abridged() if runs > MAX_SEARCH_RUNS else whole
    work = max(min(runs, MAX_SEARCH_RUNS), 50) * len(brief.members)
    corrected = 0 if brief is whole else BATCH >> (runs * len(whole.members) // work).bit_length()
    first = scores(whole, inputs.x)
    control = _control(inputs, first[inputs.labels])
    measured_error = inputs.measured_error(mean.terms)
    of_fit = np.ptp(mean.fit.interval) / 2 if mean.fit else 0.0
    largest_error = max(mean.rule_error, measured_error, of_fit)
    wanted = max(NEGLIGIBLE * largest_error / spread.value, _FINE_ENOUGH)
    most = _MOST_WORK / (BATCH * work * (2 if corrected else 1))
    means, squares = list[float](), list[float]()
    for x in inputs.source.batches(inputs.seed, first=TABLE_BATCHES):
        own = scores(brief, x)
        powers = _powers(own)
        if corrected:
            powers += _powers(scores(whole, x[:corrected])) - _powers(own[:corrected])
        means.append(float(powers[0]) - control(x))
        squares.append(float(powers[1]))
        if len(means) >= _LEAST_BATCHES and (_half_width(means) <= wanted or len(means) >= most):
            break

    shift = spread.value * (np.mean(means) - inputs.shares @ first)
    variance_change = np.mean(squares) - np.mean(means) ** 2 - inputs.std(first) ** 2
    stretch = math.sqrt(max(1 + variance_change, 0))
    mean_error = math.hypot(spread.value * _half_width(means), measured_error)
    of_squares = spread.value * _half_width(squares) / 2
    spread_error = math.hypot(of_squares, inputs.measured_error(spread.terms))
    return Moments(
        _moved(of_table.mean, float(shift), mean_error),
        _moved(of_table.spread, spread.value * (stretch - 1), spread_error),
    )


def _control(inputs: LawInputs, values: Floats) -> Callable[[Floats], float]:
    """How far a batch's mean of a polynomial like the values is from its exact mean."""
    samples, law = inputs.samples, None if inputs.source is None else inputs.source.exact
    if law is None or law.dim != len(samples.names):
        return lambda _: 0.0
    white = samples.whitened
    effects = np.abs(values @ white) + np.abs((values - values.mean()) @ white**2)
    importance = np.sqrt(effects / effects.max()) + 0.05
    monomials = Monomials.leading(_CONTROLS, importance, _CONTROL_DEGREE)
    design = monomials(white)
    coefficients = np.linalg.lstsq(design.T @ design, design.T @ values)[0]
    exact, shares = exact_means(law, samples, monomials), np.full(BATCH, 1 / BATCH)

    def excess(x: Floats) -> float:
        return float(coefficients @ (monomials.means(samples.whitening.whiten(x), shares) - exact))

    return excess


def _powers(scores: Floats) -> Floats:
    """The mean and the mean square."""
    return np.array([scores.mean(), np.mean(scores**2)])


def _half_width(means: list[float]) -> float:
    count = len(means)
    return float(stdtrit(count - 1, 0.975) * np.std(means, ddof=1) / math.sqrt(count))


def _moved(figure: Reading, shift: float, sampling_error: float) -> Reading:
    value = figure.value + shift
    return replace(
        figure,
        value=value,
        interval=[end + shift for end in figure.interval],
        sampling_interval=[value - sampling_error, value + sampling_error],
        fit=figure.fit and figure.fit.moved(shift),
    )
