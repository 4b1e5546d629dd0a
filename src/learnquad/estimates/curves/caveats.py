"""The warnings that go with a curve's figures."""

from collections.abc import Iterator

from learnquad.estimates.caveats import on_codes, on_reach, percent
from learnquad.estimates.curves.output import CurveOutput
from learnquad.estimates.yardsticks import NOTABLE
from learnquad.surrogate.curves.gaps import on_gaps
from learnquad.surrogate.fitting import FEW_RUNS


def curve_caveats(output: CurveOutput) -> Iterator[str]:
    """Beyond those on the table and on failed runs, which all outputs share."""
    surrogate = output.surrogate
    name, runs = surrogate.part.name, len(surrogate.curves)
    if not runs or output.average.is_withheld:
        return
    yield from on_gaps(name, surrogate.axis.values, surrogate.spans, surrogate.masked)
    for kind in ("above", "below"):
        yield from on_codes(output.extreme(kind), name)
    if (output.rows.runs >= 0).all():
        return
    if output.share_beyond:
        yield on_reach(name, output.share_beyond)
    if surrogate.fit is None:
        cause = "was the same in every run" if runs > 2 else f"has only {runs} runs"
        yield f"{name} {cause}. It may differ in other rows, so its figures have no error bars."
    elif runs < FEW_RUNS:
        yield f"With only {runs} runs, the error estimates are rough."
    elif output.unexplained > NOTABLE and not surrogate.average.noisy:
        yield (
            f"About {percent(min(output.unexplained, 1))} of the variance of {name} is noise, or "
            "detail that is too fine for these runs. If the simulator is random, add --noisy, or "
            "in Python noisy=True."
        )
