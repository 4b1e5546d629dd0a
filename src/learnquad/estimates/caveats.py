"""When a surrogate's figures are withheld, and the warnings that go with them."""

from collections.abc import Sequence

import numpy as np

from learnquad.estimates.output import Output
from learnquad.samples.draws import unseen_share
from learnquad.surrogate.fitting import FEW_RUNS, LEAST_RUNS

# If most of the table resembles failed runs, the rest says too little about the whole.
_WITHHELD_SHARE = 0.5


def is_withheld(output: Output) -> bool:
    """Whether too many runs fail to give any figure."""
    return output.outcomes.failed_share > _WITHHELD_SHARE


def has_every_row(output: Output) -> bool:
    """Whether every distinct row has been run, with a value or without."""
    surrogate, inputs = output.surrogate, output.inputs
    tried = np.vstack([surrogate.x, surrogate.failed_points])
    return int((inputs.find(tried) >= 0).sum()) == len(inputs.x)


def caveats(outputs: Sequence[Output], names: Sequence[str], runs: int) -> list[str]:
    """Reasons to distrust the figures. Every output has the same runs."""
    first = outputs[0]
    found, successes = list(first.inputs.samples.warnings), len(first.surrogate.values)
    if failures := len(first.surrogate.failed_points):
        consequence = (
            "That is too much, so the figures are withheld."
            if is_withheld(first)
            else "The intervals allow for any value there within the range seen elsewhere, "
            "but not beyond it."
        )
        found.append(
            f"{failures} of {runs} runs failed, and {percent(first.outcomes.failed_share)} of the "
            f"table resembles them. {consequence}"
        )
    if has_every_row(first):
        return found
    if successes < FEW_RUNS:
        quality = "rough" if successes >= LEAST_RUNS else "not available"
        found.append(f"With only {successes} runs, the error estimates are {quality}.")
    return found + [
        f"{name} had the same value in every run. It may differ in up to "
        f"{percent(unseen_share(successes))} of the rows."
        for name, output in zip(names, outputs, strict=True)
        if successes > 1 and not np.ptp(output.surrogate.values)
    ]


def percent(share: float) -> str:
    """To two digits.

    >>> percent(0.0123), percent(1.0)
    ('1.2 %', '100 %')
    """
    return f"{float(f'{100 * share:.2g}'):g} %"
