"""When a surrogate's figures are withheld, and the warnings that go with them."""

from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np

from learnquad.errors import listing
from learnquad.estimates.aim import Aim
from learnquad.estimates.output import Output
from learnquad.estimates.questions.mean import Mean
from learnquad.estimates.questions.probability import BandedProbability
from learnquad.estimates.sensitivity.variance_parts import VarianceParts
from learnquad.estimates.under_law.caveats import on_heavy_tails, on_its_rows, on_loose_fits
from learnquad.estimates.under_law.output import LawOutput
from learnquad.estimates.yardsticks import HANDFUL, NOTABLE
from learnquad.laws.sources import Flow
from learnquad.samples.cautions import missing_codes
from learnquad.samples.draws import unseen_share
from learnquad.surrogate.failures import Failures
from learnquad.surrogate.fitting import FEW_RUNS, LEAST_RUNS


def caveats(
    outputs: Sequence[Output],
    names: Sequence[str],
    runs: int,
    aims: Sequence[Aim],
    curves: Collection[int] = (),
) -> list[str]:
    """Reasons to distrust the figures.

    Args:
        curves: The outputs that stand in for curves. Only their runs are looked at.
    """
    found = [*outputs[0].inputs.samples.warnings, *_on_failures(outputs, names, runs)]
    found += [*_on_equal_repeats(outputs), *_on_flow(outputs, names, aims)]
    for on_an_aim in (_on_no_event, _on_unseen, on_its_rows):
        for aim in aims:
            found += on_an_aim(outputs[aim.output], aim, aim.label(names))
    found += on_loose_fits(outputs[0].inputs)
    for place, (output, name) in enumerate(zip(outputs, names, strict=True)):
        found += on_heavy_tails(output, name)
        if place in curves:
            continue
        found += on_codes(output, name)
        if output.is_withheld or not output.outcomes.is_open.any():
            continue
        found += [*_on_few_values(output, name), *_on_noise(output, name)]
        asked = [aim for aim in aims if aim.output == place]
        found += _on_claims(output, name, dict.fromkeys([Aim(place), *asked]), names)
    return list(dict.fromkeys(found))


def percent(share: float) -> str:
    """To two digits.

    >>> percent(0.0123), percent(1.0)
    ('1.2 %', '100 %')
    """
    return f"{float(f'{100 * share:.2g}'):g} %"


def on_reach(label: str, share: float) -> str:
    """For a figure with this share of its weight beyond the runs."""
    return (
        f"For {label}, {percent(share)} of what decides it lies beyond the runs. The surrogate "
        "guesses there, so the interval is widened, and may still not hold. Runs are needed there."
    )


def _on_unseen(output: Output, aim: Aim, label: str) -> Iterator[str]:
    search = output.search(aim) if isinstance(output, LawOutput) else None
    if share := output.share_beyond(aim):
        yield on_reach(label, share)
    elif search and search.lacking:
        yield (
            f"For {label}, runs have not tried all the far ends and rare levels of "
            f"{listing(search.lacking)}. Those may hold another way into the event, which the "
            "interval does not allow for. Runs are needed there."
        )
    if search and search.strays:
        yield (
            f"For {label}, {search.strays} far runs show another way into the event. It may begin "
            "nearer than the surrogate says, and the interval does not allow for that. If the "
            "output is the least of several margins, give each as an output, and ask with --any."
        )


def _on_failures(outputs: Sequence[Output], names: Sequence[str], runs: int) -> Iterator[str]:
    """One warning for all the outputs that are missing in the same runs."""
    alike: dict[Failures, list[int]] = {}
    for place, output in enumerate(outputs):
        if output.surrogate.failures is not None:
            alike.setdefault(output.surrogate.failures, []).append(place)
    for failures, places in alike.items():
        output, lacking = outputs[places[0]], listing(names[place] for place in places)
        what = "failed" if len(places) == len(outputs) else f"gave no value for {lacking}"
        opening = f"{len(failures.points)} of {runs} runs {what}"
        if not (failures.failed & ~failures.stray).any():
            yield (
                f"{opening}, but runs at the rows around did not. They count as stray, and the "
                "surrogate fills them in."
            )
            continue
        consequence = (
            "That is too much, so the figures are withheld."
            if output.is_withheld
            else "The intervals allow for any value there within the range seen elsewhere, "
            "but not beyond it."
        )
        share = percent(output.outcomes.failed_share)
        yield f"{opening}, and {share} of the table resembles them. {consequence}"


def _on_flow(outputs: Sequence[Output], names: Sequence[str], aims: Sequence[Aim]) -> Iterator[str]:
    inputs = outputs[0].inputs
    if not isinstance(flow := getattr(inputs, "source", None), Flow):
        return
    samples = flow.samples.values
    is_outside = ((inputs.x < samples.min(axis=0)) | (inputs.x > samples.max(axis=0))).any(axis=1)
    shares = [f"{percent(float(inputs.shares @ is_outside))} of its law"]
    for aim in aims:
        output = outputs[aim.output]
        answer = output.drawn.tail(aim) if isinstance(output, LawOutput) else None
        if answer is not None and (share := answer.anatomy.beyond_samples) is not None:
            of = "the tail behind the " * (not aim.is_event)
            shares.append(f"{percent(share)} of {of}{aim.label(names)}")
    yield (
        f"The errors take the flow for the true law, but it has seen {len(samples):,} samples. "
        f"Beyond them it guesses, and there lie {' and '.join(shares)}. It can misplace a tail "
        "within them too, so compare with the table's own answer where it has one."
    )


def _on_no_event(output: Output, aim: Aim, label: str) -> Iterator[str]:
    answer = output.drawn.tail(aim) if isinstance(output, LawOutput) else None
    if answer is None or answer.anatomy.drivers:
        return
    is_sampler = getattr(output.inputs, "kind", "") == "sampler"
    remedy = " A sampler cannot be steered there; named laws or a flow can." * is_sampler
    yield (
        f"For {label}, no draw through the surrogate lay beyond the threshold. The "
        f"event may be impossible, too rare to find, or in a region that no run has shown.{remedy}"
    )


def on_codes(output: Output, name: str) -> Iterator[str]:
    """A warning for each value that looks like a code for a failed run."""
    values = output.surrogate.values
    for code, count in missing_codes(values) if len(values) else ():
        yield (
            f"{name} is {code:.9g} in {count} of {len(values)} runs, "
            f"{'far from its other values' if count < len(values) else 'and nothing else'}. If "
            f"that is a code for a failed run, add --failed={code:.9g}, or in Python "
            f"failed=[{code:.9g}]."
        )


def _on_few_values(output: Output, name: str) -> Iterator[str]:
    successes = len(output.surrogate.values)
    if successes < FEW_RUNS:
        quality = "rough" if successes >= LEAST_RUNS else "not available"
        yield f"With only {successes} runs, the error estimates are {quality}."
    if successes > 1 and output.outcomes.is_blind:
        exactly = ", up to rounding" if output.surrogate.rounded else ""
        yield (
            f"{name} had the same value in every run{exactly}. It may differ in up to "
            f"{percent(unseen_share(successes))} of the rows, and by any amount, so its mean has "
            "no error bar."
        )


def _on_equal_repeats(outputs: Sequence[Output]) -> Iterator[str]:
    """Some outputs of a random simulator may well be exact, but hardly all."""
    surrogates = [output.surrogate for output in outputs]
    repeats = max(len(own.x) - len(np.unique(own.sites)) for own in surrogates)
    all_agree = all((own.values == own.values[own.sites]).all() for own in surrogates)
    if repeats >= HANDFUL and all_agree:
        yield (
            f"All {repeats} repeats of a row gave the same values. If the simulator is random, "
            "pass it {seed}. If not, leave out `noisy`."
        )


def _on_noise(output: Output, name: str) -> Iterator[str]:
    if (parts := VarianceParts.of(output.outcomes)).is_notably_noisy:
        share = f"About {percent(parts.noise)} of the variance of {name}"
        yield (
            f"{share} is the simulator's own noise. The "
            "spread, the quantiles and the probabilities include it."
            if output.surrogate.noisy
            else f"{share} looks like noise, or like "
            "detail that is too fine for these runs. If the simulator is random, add --noisy, or "
            "in Python noisy=True."
        )


def _on_claims(
    output: Output, name: str, aims: Iterable[Aim], names: Sequence[str]
) -> Iterator[str]:
    if Mean(output.outcomes).tail.may_carry_the_mean:
        yield (
            f"A few rows may carry the mean and the spread of {name}: a run "
            "lies far from the rest, and the surrogate did not foresee it. Those two "
            "intervals are widened, and may still be too narrow. Prefer quantiles."
        )
    for aim in aims:
        average = output.question(aim).average
        if (
            not isinstance(average.probability, BandedProbability)
            and average.check.is_refuted
            and average.rule_error - average.least_error > NOTABLE * average.sampling_error
        ):
            yield (
                f"The surrogate was too sure of runs that it did not see. The interval is widened "
                f"to what those runs allow, for: {aim.label(names)}."
            )
