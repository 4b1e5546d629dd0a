"""What is known of an event under a law beyond its probability, as JSON and in words."""

from collections.abc import Mapping, Sequence
from typing import Any

from learnquad.errors import listing
from learnquad.estimates.under_law.failure import Failure

_INPUTS_NAMED = 6
# A smaller share of an event is within the noise of its draws.
_LEAST_SHARE = 0.02


def anatomy(failure: Failure) -> dict[str, Any]:
    """The further keys of a probability in ``--json``."""
    regions = zip(
        failure.regions.to_dict("records"), failure.points.to_dict("records"), strict=True
    )
    return {
        "reliability_index": failure.reliability_index,
        "regions": [region | {"point": point} for region, point in regions],
        "drivers": failure.drivers.to_dict(),
        "beyond_samples": failure.beyond_samples,
    }


def scientific(probability: float | None) -> str:
    """With two digits.

    >>> scientific(0.000213), scientific(0.0456), scientific(0.0), scientific(0.99999)
    ('2.1e-4', '0.0456', '0', '1 - 1.0e-5')
    """
    if probability is None:
        return "not available"
    if 0.99 < probability < 1:
        return f"1 - {scientific(1 - probability)}"
    return (
        f"{probability:.1e}".replace("e-0", "e-")
        if 0 < probability < 0.01
        else f"{probability:.3g}"
    )


def probability_cells(event: Mapping[str, Any]) -> tuple[str, ...]:
    """Its value, its interval and its sampling interval."""

    def between(ends: Sequence[float | None]) -> str:
        low, high = map(scientific, ends)
        if low != high or ends[0] is None or ends[1] is None:
            return low if low == high else f"{low} to {high}"
        return f"± {scientific((ends[1] - ends[0]) / 2)}" if ends[0] < ends[1] else "none"

    return scientific(event["probability"]), *map(
        between, (event["interval"], event["sampling_interval"])
    )


def remarks_on_event(event: Mapping[str, Any]) -> list[str]:
    """Sentences on its reliability index, its drivers and its regions."""
    if event.get("reliability_index") is None:
        return []
    side, index = "above" if "above" in event else "below", event["reliability_index"]
    remarks = [f"A value {side} {event[side]:g} has the reliability index {index:.2f}."]
    drivers = [name for name, share in event["drivers"].items() if share >= _LEAST_SHARE]
    if drivers:
        shares = (f"{name} {100 * event['drivers'][name]:.0f} %" for name in drivers)
        remarks.append(f"It is driven by {listing(shares, _INPUTS_NAMED)}.")
    for number, region in enumerate(event["regions"], start=1):
        values = [(name, region["point"][name]) for name in event["drivers"]]
        point = listing(
            (f"{n} = {v if isinstance(v, str) else f'{v:.4g}'}" for n, v in values), _INPUTS_NAMED
        )
        which = f"Region {number} holds {100 * region['share']:.0f} % of it, and"
        remarks.append(f"{which if len(event['regions']) > 1 else 'It'} is likeliest at {point}.")
    return remarks
