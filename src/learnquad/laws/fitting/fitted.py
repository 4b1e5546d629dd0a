"""A family fitted to measurements, as the many laws that they allow."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr, ndtri

from learnquad.arrays import Floats
from learnquad.errors import InputError, listing, require_choice
from learnquad.laws.fitting.families import FAMILIES, RIVALS, distribution
from learnquad.laws.fitting.posterior import Posterior
from learnquad.laws.margins import REACH, Margin
from learnquad.samples.cautions import missing_codes
from learnquad.storage import fingerprint

# So many laws place each end of an interval to a twentieth of its half-width.
LAWS = 1000
# With fewer values for each parameter, the laws would differ by many powers of ten.
_VALUES_PER_PARAMETER = 3
# So many take ten seconds, and leave the parameters hardly any doubt.
MAX_VALUES = 20_000
# The log of the odds within which another family suits as well, and beyond which it suits better
_AS_WELL, _BETTER = 2.0, 4.6
# A law's share is taken to be spread like the mixture's within each of so many steps of its score.
_BINS = 640
# Of a law's values. A narrower law's bins would be lost in rounding.
_LEAST_WIDTH = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class FittedLaw:
    """What `fitted` gives, for one input of a `Law`.

    Attributes:
        data: The measurements, in rising order.
        laws: SciPy's arguments for each of many that are equally probable.
        rivals: By name, those of the best law of each other family that suits the data as well.
        cautions: Each follows "The fit of wind to 30 values".
    """

    family: str
    data: Floats
    laws: Floats
    rivals: dict[str, Floats]
    cautions: list[str]

    @property
    def description(self) -> str:
        """In words."""
        return f"{self.family}: fitted to {len(self.data):,} values"

    def __repr__(self) -> str:
        return "\n".join([self.description, *(f"The fit {own}" for own in self.cautions)])

    @cached_property
    def margin(self) -> Margin:
        """The mixture of its `laws`: that of a further measurement."""
        scores = np.linspace(-REACH, REACH, 129)
        lowest, highest = self.quantiles(np.array([-REACH, REACH])).T
        chosen = [lowest.argmin(), np.argsort(highest)[len(highest) // 2], highest.argmax()]
        values = np.unique(_quantiles(self.family, self.laws[chosen], scores))
        values = values[np.isfinite(values)]
        below, above = (own.mean(axis=0) for own in _shares(self.family, self.laws, values))
        own, places = np.unique(_scores(below, above), return_index=True)
        even = np.linspace(max(own[0], -REACH), min(own[-1], REACH), 2 * _BINS + 1)
        with np.errstate(over="ignore"):  # Where the values have stopped changing
            quantiles = PchipInterpolator(own, values[places])(even)
        return Margin(even, np.maximum.accumulate(quantiles), self.description)

    def quantiles(self, scores: Floats) -> Floats:
        """(laws, scores) the values of each."""
        return _quantiles(self.family, self.laws, scores)

    def rival_quantiles(self, scores: Floats) -> dict[str, Floats]:
        """The same of each of the `rivals`."""
        return {name: _quantiles(name, own[None], scores)[0] for name, own in self.rivals.items()}

    @property
    def edges(self) -> Floats:
        """Of some bins, as the `margin`'s scores."""
        return np.linspace(-REACH, REACH, _BINS + 1)

    @cached_property
    def by_bin(self) -> tuple[Floats, Floats]:
        """Each bin's share over the mixture's, and its middle's score, under each law.

        The rows are the mixture, its `laws`, and the `rivals`.
        """
        edges, values = self.edges, self.margin(self.edges)
        rivals = [_shares(family, own[None], values) for family, own in self.rivals.items()]
        rows = [(ndtr(edges), ndtr(-edges)), _shares(self.family, self.laws, values), *rivals]
        below, above = map(np.vstack, zip(*rows, strict=True))
        shares = np.where(below[:, 1:] < 1 / 2, np.diff(below), -np.diff(above)).clip(0)
        middles = _scores(*((own[:, :-1] + own[:, 1:]) / 2 for own in (below, above)))
        return shares / shares[0], middles


def fitted(
    family: str, data: ArrayLike, *, lower: float | None = None, upper: float | None = None
) -> FittedLaw:
    """An input's law from its measurements, for a `Law`. The fit's error is part of every answer.

    Args:
        family: ``normal``, ``lognormal``, ``gumbel``, ``gev``, ``weibull``, ``gamma``,
            ``exponential``, ``beta``, ``uniform`` or ``loguniform``.
        data: Independent measurements, at least three for each parameter.
        lower, upper: Known bounds. A positive family starts at 0 unless told, and beta ends at 1.

    Raises:
        InputError: If the values are too few, or impossible for the family.

    Examples:
        >>> fitted("gumbel", [31.2, 28.4, 35.9, 30.1, 27.7, 41.3, 29.5, 33.0])
        gumbel: fitted to 8 values
    """
    family = require_choice("family", str(family).lower(), FAMILIES)
    values = _checked_values(family, data)
    start, unit = _checked_bounds(family, values, lower=lower, upper=upper)
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        found = _fit(Posterior(family, values, start, unit))
        ends = found.quantiles(np.array([-REACH, REACH]))
        if (
            np.isfinite(ends**2).all()
            and (np.diff(ends) > _LEAST_WIDTH * np.abs(ends[:, 1:])).all()
        ):
            return found
    raise InputError(
        f"No {family} law settles on these values. They may span too many powers of ten, differ "
        "too little, or repeat too often. Check them, or choose another family."
    )


def _fit(posterior: Posterior) -> FittedLaw:
    odds = _rivals(posterior)
    rivals = {own.family: own.best for own, gain in odds.items() if gain > -_AS_WELL}
    # Inputs with the same data share each law. Others' laws are paired at random.
    rng = np.random.default_rng(int(fingerprint(posterior.data)[:8], 16))
    laws = rng.permutation(posterior.draws(LAWS))
    return FittedLaw(posterior.family, posterior.data, laws, rivals, _cautions(posterior, odds))


def _checked_values(family: str, data: ArrayLike) -> Floats:
    try:
        values: Floats = np.ma.filled(np.ma.asarray(data, dtype=float), np.nan).squeeze()
    except (TypeError, ValueError):
        values = np.empty((0, 0))
    if values.ndim > 1:
        raise InputError("A fit needs one column of numbers. Choose one, as in table['wind'].")
    if bad := int((~np.isfinite(values)).sum()):
        raise InputError(f"{bad} of the {values.size} values are missing or infinite. Drop those.")
    if values.size < (least := _VALUES_PER_PARAMETER * FAMILIES[family].dim):
        raise InputError(
            f"{values.size} values are too few for a {family} law, which needs at least {least}. "
            "Measure more, or give its parameters."
        )
    if values.size > MAX_VALUES:
        raise InputError(
            f"A fit is limited to {MAX_VALUES:,} values, not {values.size:,}. Take so many at "
            "random, or use them as a table."
        )
    if len(distinct := np.unique(values)) < _VALUES_PER_PARAMETER:
        raise InputError(
            f"The values are only {' and '.join(f'{own:g}' for own in distinct)}, which shows no "
            "continuous law. Give a constant or a discrete law, or measure with more digits."
        )
    return np.sort(values)


def _checked_bounds(family: str, values: Floats, **given: float | None) -> tuple[float, float]:
    """Where the values start, and their unit."""
    bounds = dict(FAMILIES[family].bounds)
    for key, value in ((key, own) for key, own in given.items() if own is not None):
        if key not in bounds or not FAMILIES[family].takes_bounds:
            raise InputError(f"A fitted {family} law takes no {key}. Leave it out.")
        if not isinstance(value, Real) or not math.isfinite(value):
            raise InputError(f"{key} must be a finite number, not {value!r}.")
        bounds[key] = float(value)
    lower, upper = bounds.get("lower", -math.inf), bounds.get("upper", math.inf)
    if len(outside := values[(values <= lower) | (values >= upper)]):
        where = f"between {lower:g} and {upper:g}" if "upper" in bounds else f"above {lower:g}"
        remedy = f" give another {' or '.join(bounds)}," * FAMILIES[family].takes_bounds
        raise InputError(
            f"A {family} law lies strictly {where}, but the values include {outside[0]:g}. Correct "
            f"that,{remedy} or choose another family."
        )
    start = bounds.get("lower", float(values.mean()))
    return start, upper - lower if "upper" in bounds else float(np.abs(values - start).max())


def _rivals(fit: Posterior) -> dict[Posterior, float]:
    """Each with the log of the odds by which the data favour it, by Akaike's criterion."""

    def merit(own: Posterior) -> float:
        return own.log_likelihood - FAMILIES[own.family].dim

    lower = fit.start if FAMILIES[fit.family].bounds else 0.0
    rivals = [
        Posterior(family, fit.data, lower, float(np.abs(fit.data - lower).max()))
        for family in RIVALS
        if family != fit.family and (fit.data[0] > lower or not FAMILIES[family].bounds)
    ]
    return {own: merit(own) - merit(fit) for own in rivals if not own.is_refuted}


def _cautions(fit: Posterior, odds: dict[Posterior, float]) -> list[str]:
    ranked = sorted(odds, key=odds.__getitem__, reverse=True)
    cautions = [
        f"includes {code:g}, far from the other values. If that marks a missing one, drop it."
        for code, _ in missing_codes(fit.data)
    ]
    if fit.is_refuted or any(gain > _BETTER for gain in odds.values()):
        others = listing(own.family for own in ranked if odds[own] > 0)
        remedy = f"These suit better: {others}." if others else "Look for faulty or mixed values."
        cautions.append(
            f"is poor: a {fit.family} law does not suit them, so the intervals may not hold. "
            + remedy
        )
    return cautions


def _quantiles(family: str, laws: Floats, scores: Floats) -> Floats:
    law, arguments, tails = distribution(family), laws.T[..., None], ndtr(-np.abs(scores))
    with np.errstate(all="ignore"):
        return np.where(scores < 0, law.ppf(tails, *arguments), law.isf(tails, *arguments))


def _shares(family: str, laws: Floats, values: Floats) -> tuple[Floats, Floats]:
    """(laws, values) of each below them, and above."""
    law, arguments = distribution(family), laws.T[..., None]
    with np.errstate(all="ignore"):
        return law.cdf(values, *arguments), law.sf(values, *arguments)


def _scores(below: Floats, above: Floats) -> Floats:
    """From the nearer tail, which has the digits."""
    return np.sign(below - above) * np.minimum(-ndtri(np.minimum(below, above)), 2 * REACH)
