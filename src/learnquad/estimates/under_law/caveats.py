"""The warnings on named laws: heavy tails, short tables, and fits that leave too much open."""

from collections.abc import Iterator

import numpy as np

from learnquad.errors import listing
from learnquad.estimates.aim import Aim
from learnquad.estimates.output import Output
from learnquad.estimates.under_law.output import LawOutput
from learnquad.laws.named import NamedLaws
from learnquad.samples.inputs import TableInputs

# A tail counts if the outer 1 % of its input, beyond this score, has five times its share of an
# output's variance.
_TAIL_SCORE, _TAIL_SHARE = 2.576, 0.05
# With fewer draws' worth for a tenth of the fitted laws, their figures are mostly chance.
_LEAST_WORTH = 50


def on_short_table(label: str, rows: int) -> str:
    """For a figure that depends on what lies beyond it."""
    return (
        f"{label} depends on values beyond the table's {rows:,} rows, and its interval allows for "
        "any there. For a narrower one, fit a family to them: with lq.fitted, or with "
        'data = "FILE" in a file of laws.'
    )


def on_its_rows(output: Output, aim: Aim, label: str) -> Iterator[str]:
    """That, if it holds for the table within a law."""
    answer = output.drawn.tail(aim) if isinstance(output, LawOutput) else None
    laws = _laws(output.inputs)
    if answer and answer.anatomy.too_few_rows and laws and laws.measured:
        yield on_short_table(label[0].upper() + label[1:], len(laws.measured.values))


def on_heavy_tails(output: Output, name: str) -> Iterator[str]:
    """If an output's variance rests on an input's tail that the draws cannot show."""
    if (laws := _laws(output.inputs)) is None or output.is_withheld:
        return
    heavy = [own for own, law in laws.margins.items() if law.is_heavy]
    if not (heavy := [own for own in heavy if _carries_variance(output, laws, own)]):
        return
    endless = not all(laws.margins[own].has_variance for own in heavy)
    yield (
        f"{name} follows the heavy tail of {listing(heavy)}. Its mean, its spread and the inputs' "
        "shares rest on values that draws seldom reach, so their intervals may be too narrow."
        + " With no finite variance there, they may not even exist." * endless
        + " Prefer quantiles and probabilities, or truncate that law."
    )


def on_loose_fits(inputs: TableInputs) -> Iterator[str]:
    """If the fitted laws differ so much that one set of draws cannot stand for them all."""
    if (laws := inputs.plausible) is not None and np.quantile(laws.worth, 0.1) < _LEAST_WORTH:
        yield (
            f"The fits of {listing(laws.parameters)} leave so much open that their error is rough, "
            "and may be too small. Measure more, or give the lesser inputs fixed laws."
        )


def _carries_variance(output: Output, laws: NamedLaws, name: str) -> bool:
    outcomes, x = output.outcomes, output.inputs.x[:, laws.named_columns[name]]
    low, high = laws.margins[name](np.array([-_TAIL_SCORE, _TAIL_SCORE]))
    distances = outcomes.values - outcomes.shares @ outcomes.values
    squares = outcomes.shares * (distances / (np.ptp(distances) or 1.0)) ** 2
    return bool(squares @ ((x < low) | (x > high)) > _TAIL_SHARE * squares.sum())


def _laws(inputs: TableInputs) -> NamedLaws | None:
    return source if isinstance(source := getattr(inputs, "source", None), NamedLaws) else None
