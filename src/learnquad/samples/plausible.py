"""Weighted points under each of several laws that might be the true one."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from learnquad.arrays import TINY, Floats, Ints


@dataclass(frozen=True, eq=False)
class PlausibleLaws:
    """The first is the points' own. Equally probable ones follow, and then the rivals.

    Attributes:
        places: Of the points that serve.
        shares: (laws, places), in single precision. Each row's sum is 1.
        parameters: By fitted input, a row for each of the equally probable laws.
        rivals: For each, the input that has another family, and that family.
    """

    places: Ints
    shares: NDArray[Any]
    parameters: dict[str, Floats]
    rivals: list[tuple[str, str]]

    @property
    def probable(self) -> slice:
        """The equally probable ones among all."""
        return slice(1, len(self.shares) - len(self.rivals))

    @property
    def worth(self) -> Floats:
        """How many draws of their own those would need to be as precise, by Kish's formula."""
        shares = self.shares[self.probable]
        return 1 / np.maximum(np.einsum("ij,ij->i", shares, shares).astype(float), TINY)

    def averages(self, terms: Floats) -> Floats:
        """Under each law, of one term for each of all the points."""
        unit = np.abs(own := terms[self.places]).max() or 1.0
        return unit * (self.shares @ (own / unit).astype(np.float32)).astype(float)

    def tails(self, values: Floats, share: float) -> tuple[Floats, Floats]:
        """Under each law, the value above which a share lies, and the mean excess over that."""
        order = np.argsort(-(own := values[self.places]))
        limits, excesses = np.empty((2, len(self.shares)))
        for law, shares in enumerate(self.shares):
            ordered = shares[order].astype(float)
            place = min(int(np.searchsorted(np.cumsum(ordered), share)), len(order) - 1)
            limits[law] = own[order[place]]
            excesses[law] = ordered[:place] @ (own[order[:place]] - limits[law]) / max(share, TINY)
        return limits, excesses

    def leading_input(self, figures: Floats) -> str:
        """That whose parameters explain most of a figure's ranks among the equally probable."""

        def ranks(columns: Floats) -> Floats:
            return columns.argsort(axis=0).argsort(axis=0) / len(columns) - 1 / 2

        def unexplained(name: str) -> float:
            design, wanted = self.parameters[name], ranks(figures[self.probable])
            design = ranks(design[:, np.ptp(design, axis=0) > 0])
            return float(np.var(wanted - design @ np.linalg.lstsq(design, wanted)[0]))

        return min(self.parameters, key=unexplained)
