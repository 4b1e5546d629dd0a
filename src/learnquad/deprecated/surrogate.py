"""`Member` and `Ensemble` with the fit in their constructors."""

from collections.abc import Sequence
from typing import Self

from learnquad.arrays import Floats, Ints
from learnquad.surrogate import ensemble, member
from learnquad.surrogate.covariance import Covariance
from learnquad.surrogate.encoding import Encoding
from learnquad.surrogate.fitting import fit_ensemble, with_indices
from learnquad.surrogate.member_fits import censored_member, fit_member
from learnquad.surrogate.prior import Prior
from learnquad.surrogate.scales import Bounds, OutputScale
from learnquad.surrogate.search import starts_from


class Member:
    """A fitted member."""

    def __init__(
        self,
        encoding: Encoding,
        scale: OutputScale,
        bounds: Bounds,
        x: Floats,
        values: Floats,
        start: Covariance,
        steps: int,
        censored: bool = False,
        restart: bool = False,
    ) -> None:
        starts = starts_from(start) if restart else [start]
        fitted = fit_member(encoding, scale, bounds, x, values, starts, steps=steps)
        is_censored = censored and not bounds.inside(values).all()
        self._adopt(censored_member(fitted, start, x, values) if is_censored else fitted)

    @classmethod
    def of(cls, fitted: member.Member) -> Self:
        """For one that is fitted already."""
        adapter = cls.__new__(cls)
        adapter._adopt(fitted)
        return adapter

    def mean(self, x: Floats) -> Floats:
        return self._fitted.mean(x)

    def predict(self, x: Floats) -> tuple[Floats, Floats, Ints]:
        law = self._fitted.predict(x)
        assert law.cells is not None
        return law.mean, law.deviation, law.cells

    def cells(self, x: Floats) -> Ints:
        return self._fitted.cells(x)

    def with_indices(self) -> tuple[Encoding, Covariance]:
        return with_indices(self._fitted)

    def _adopt(self, fitted: member.Member) -> None:
        vars(self).update(vars(fitted))
        self._fitted, self.covariance = fitted, fitted.covariance
        self.held_out = fitted.leave_one_out


class Surrogate:
    """A fitted ensemble. The members' weights do not depend on the table, so `pool` is not read."""

    def __init__(
        self,
        encoding: Encoding,
        x: Floats,
        values: Floats,
        pool: Floats,
        cheap: Sequence[int],
        ranges: Floats,
    ) -> None:
        self._adopt(fit_ensemble(Prior(encoding, list(cheap), ranges), x, values))

    @classmethod
    def of(cls, fitted: ensemble.Ensemble) -> Self:
        """For one that is fitted already."""
        adapter = cls.__new__(cls)
        adapter._adopt(fitted)
        return adapter

    def mean(self, x: Floats) -> Floats:
        return self._fitted.mean(x)

    def predict(self, x: Floats) -> ensemble.Prediction:
        return self._fitted.predict(x)

    def _adopt(self, fitted: ensemble.Ensemble) -> None:
        self._fitted, self.weights, self.bounds = fitted, fitted.weights, fitted.bounds
        self.members = [Member.of(own) for own in fitted.members if isinstance(own, member.Member)]
        self.plain, self.held_out = Member.of(fitted.plain), fitted.leave_one_out
