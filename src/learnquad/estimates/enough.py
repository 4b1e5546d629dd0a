"""When a figure's rule error no longer counts, unless a user sets a tolerance."""

import math

import numpy as np

from learnquad.estimates.aim import Aim
from learnquad.estimates.curves.output import CurveOutput
from learnquad.estimates.curves.readings import CurveReading
from learnquad.estimates.output import Output
from learnquad.estimates.questions.question import Question
from learnquad.estimates.questions.topic import probability_tolerance
from learnquad.estimates.reading import Reading
from learnquad.estimates.under_law.output import LawOutput
from learnquad.surrogate.surrogate import Surrogate

# A rule error of this share of the sampling error adds under 5 % to the total.
NEGLIGIBLE = 0.3
# A population has no sampling error. It is given that of so many independent rows, which makes
# the answer more accurate than 100,000 random runs.
_POPULATION_ROWS = 10_000
# No small error is believed before so many runs. By the rule of three, a surprise may then still
# hide in 10 % of the inputs, or in 5 % where a tail is asked for or nothing has varied.
LEAST_RUNS_FOR_MEANS, LEAST_RUNS_FOR_TAILS = 30, 60


def is_believed(aim: Aim, surrogate: Surrogate) -> bool:
    """Whether there are enough runs to trust a small error over a table."""
    is_plain_mean = aim.kind == "mean" and surrogate.ensemble is not None
    return len(surrogate.values) >= (
        LEAST_RUNS_FOR_MEANS if is_plain_mean else LEAST_RUNS_FOR_TAILS
    )


def is_believed_along(aim: Aim, curve: CurveOutput) -> bool:
    """The same for a figure along an axis."""
    least = LEAST_RUNS_FOR_MEANS if aim.kind == "mean" else LEAST_RUNS_FOR_TAILS
    return len(curve.surrogate.curves) >= least


def is_negligible(question: Question) -> bool:
    """Whether the rule error is so, beside a table's sampling error."""
    average = question.average
    points = average.outcomes.points
    if math.isinf(points.draws):
        of_sampling = 1.96 * points.std(average.terms) / math.sqrt(_POPULATION_ROWS)
    elif average.threshold is None:
        of_sampling = points.sampling_error(average.terms)
    else:
        of_sampling = average.sampling_error
    return average.rule_error <= NEGLIGIBLE * of_sampling


def is_negligible_along(figure: CurveReading, curve: CurveOutput) -> bool:
    """The same on average along an axis."""
    if not (is_given := ~np.isnan(figure.value)).any():
        return False
    of_sampling = figure.sampling_error[is_given]
    if math.isinf(curve.inputs.draws):
        of_sampling = 1.96 * curve.surrogate.curves.std(axis=0).mean() / _POPULATION_ROWS**0.5
    return bool(figure.rule_error[is_given].mean() <= NEGLIGIBLE * np.mean(of_sampling) < math.inf)


def needs_runs(aim: Aim, output: Output) -> bool:
    """Whether `learn` would go on for a number's figure."""
    if output.is_withheld:
        return True
    if isinstance(output, LawOutput) and output.tail(aim) is not None:
        tolerance = aim.topic.tail_tolerance(question := output.question(aim))
        return tolerance is None or not question.rule_error <= tolerance < math.inf
    if not output.outcomes.is_open.any():
        return False
    return not (is_believed(aim, output.surrogate) and is_negligible(output.question(aim)))


def needs_runs_along(aim: Aim, curve: CurveOutput) -> bool:
    """The same for a figure along an axis."""
    if not curve.average.outcomes.is_open.any():
        return False
    figure = curve.reading(aim)
    return not (is_believed_along(aim, curve) and is_negligible_along(figure, curve))


def joint_needs_runs(figure: Reading, is_table: bool) -> bool:
    """The same for several limits together."""
    allowed = NEGLIGIBLE * figure.sampling_error
    if not (is_table and allowed):
        allowed = max(allowed, probability_tolerance(figure.value))
    return not figure.rule_error <= allowed
