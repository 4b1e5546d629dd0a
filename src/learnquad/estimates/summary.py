"""The four figures that every estimate holds as fields."""

import math

from learnquad.estimates.aim import Aim
from learnquad.estimates.caveats import is_withheld
from learnquad.estimates.output import Output
from learnquad.surrogate.fitting import LEAST_RUNS

SUMMARY = ("mean", "std", "rule_error", "sampling_error")


def summary(output: Output) -> list[float]:
    """In that order, with NaN for those that the runs cannot support. `caveats` says why."""
    if is_withheld(output):
        return [math.nan] * len(SUMMARY)
    mean = output.figure(Aim(0))
    if len(output.surrogate.values) < LEAST_RUNS and output.outcomes.is_open.any():
        return [mean.value, math.nan, math.nan, math.nan]
    return [mean.value, output.figure(Aim(0, "spread")).value, mean.rule_error, mean.sampling_error]
