"""A Lévy noise, smoothed by a Matérn kernel and cut to its leading Fourier modes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, sparse

from learnquad.arrays import Floats, Ints
from learnquad.errors import InputError, require_choice, require_integer, require_positive
from learnquad.levy.moments import linear_moments
from learnquad.levy.noise import LAWS, Noise

MAX_VALUES = 2**28
_BLOCK_VALUES = 2**17
_SQUARE = ((-1.0, -1.0), (1.0, 1.0))


@dataclass(frozen=True)
class LevyField:
    """The random log-conductivity of the paper. The defaults are those behind its published data.

    With noise z on an L x L periodic lattice, the mode of wave number k is

        phi(k) = G(k) sum of z(i, j) exp(-2 pi i (k1 i + k2 j) / L)
        G(k)   = m^(2 alpha) / (4 - 2 cos(2 pi k1 / L) - 2 cos(2 pi k2 / L) + m²)^alpha.

    A sample is phi(0), then the real parts, then the imaginary parts, in the order of
    `wave_numbers`. The field is their inverse DFT, and the conductivity is exp(scale * field).

    Args:
        law: ``gaussian``, ``poisson``, ``gamma`` or ``bigamma``.
        modes: An odd square (9, 25, 49, ...), or None for the untruncated field, whose samples
            are its L² lattice values.
        scale: The factor on the field in the exponent.
        lattice: L.
        intensity: The variance of one cell.
        mass: m, in lattice units.
        alpha: The smoothness.
        centred: Whether to subtract the mean of the poisson and gamma noise.

    Examples:
        >>> field = LevyField("bigamma", modes=9)
        >>> field.sample(1000, seed=0).shape, field.std[:4].round(3)
        ((1000, 9), array([2.236, 0.583, 0.583, 0.276]))
    """

    law: str
    modes: int | None = 9
    scale: float = 1000.0
    _: KW_ONLY
    lattice: int = 100
    intensity: float = 5e-4
    mass: float = 0.1
    alpha: float = 3.0
    centred: bool = False

    def __post_init__(self) -> None:
        require_choice("law", self.law, LAWS)
        require_integer("lattice", self.lattice, minimum=2)
        for name in ("scale", "intensity", "mass", "alpha"):
            require_positive(name, getattr(self, name))
        if self.modes is not None:
            side = math.isqrt(require_integer("modes", self.modes))
            if side**2 != self.modes or side % 2 == 0 or side > self.lattice:
                raise InputError(
                    f"modes must be an odd square (9, 25, 49, ...) of at most {self.lattice**2}, "
                    f"or None for the untruncated field, not {self.modes}."
                )
        _require_fits(self.lattice**2, self.modes or 1, "Use a smaller lattice or fewer modes.")

    @property
    def dim(self) -> int:
        """The number of values in a sample."""
        return self.modes or self.lattice**2

    @cached_property
    def noise(self) -> Noise:
        """The law of one cell, before any centring."""
        return LAWS[self.law](self.intensity)

    @cached_property
    def wave_numbers(self) -> Ints:
        """One of each pair k, -k of the kept non-zero wave numbers."""
        if self.modes is None:
            raise InputError("The untruncated field has no list of modes. Choose modes=9, 25, ...")
        radius = math.isqrt(self.modes) // 2
        up = range(1, radius + 1)
        oblique = [(k1, k2) for k2 in up for k1 in (*up, *range(-radius, 0))]
        return np.array([(0, k) for k in up] + [(k, 0) for k in up] + oblique, int).reshape(-1, 2)

    @cached_property
    def std(self) -> Floats:
        """The standard deviation of each mode."""
        return math.sqrt(self.intensity) * np.linalg.norm(self._analysis, axis=0)

    @cached_property
    def amplitudes(self) -> Floats:
        """Each mode's root mean square share of log a: its `importance` for a rule."""
        return self.scale * self.std * np.sqrt((self._synthesis**2).mean(axis=0))

    def sample(self, n: int, seed: int = 0, method: str = "fast") -> Floats:
        """Draw (n, dim) samples.

        Args:
            n: How many.
            seed: The same seed gives the same samples.
            method: ``fft`` draws every cell and transforms the lattice, as the paper does.
                ``fast`` has the same law, and draws only the jumps where they are few.
        """
        require_choice("method", method, ("fast", "fft"))
        _require_fits(require_integer("n", n), self.dim, "Draw in batches, with different seeds.")
        rng = np.random.default_rng(require_integer("seed", seed, minimum=0))
        cells = self.lattice**2
        draws = self.noise.draws_per_sample(cells)
        fast = method == "fast" and self.modes is not None and draws < cells
        step = max(1, int(_BLOCK_VALUES / (max(draws, 1) if fast else cells)))
        samples = np.empty((n, self.dim))
        for first in range(0, n, step):
            block = samples[first : first + step]
            if fast:
                block[:] = self.noise.project(rng, len(block), self._analysis) + self._shift
            else:
                noise = self.noise.draw(rng, (len(block), self.lattice, self.lattice))
                block[:] = self.from_noise(noise)
        return samples

    def from_noise(self, noise: Floats) -> Floats:
        """The samples that (n, L, L) lattices of uncentred cell values give, by FFT."""
        size = self.lattice
        spectrum = fft.rfft2(noise - self.noise.cumulant(1) if self.centred else noise)
        if self.modes is None:
            smoothing = self._symbol(*np.ogrid[:size, : size // 2 + 1])
            return np.asarray(fft.irfft2(smoothing * spectrum, (size, size))).reshape(
                len(noise), -1
            )
        k1, k2 = self.wave_numbers.T
        kept = self._symbol(k1, k2) * spectrum[:, k1, k2]
        return np.column_stack([spectrum[:, 0, 0].real, kept.real, kept.imag])

    def log_conductivity(self, x: ArrayLike, points: ArrayLike, box: ArrayLike = _SQUARE) -> Floats:
        """log a at some points: (n, dim) samples -> (n, len(points)).

        The lattice spans `box`, given by its lower left and upper right corners, and is
        interpolated bilinearly.
        """
        return self._at(points, box)(x)

    def conductivity_at(
        self, points: ArrayLike, box: ArrayLike = _SQUARE
    ) -> Callable[[ArrayLike], Floats]:
        """The function from samples to a at fixed points, for `FlowCell.stream`."""
        logarithm = self._at(points, box)

        def conductivity(x: ArrayLike) -> Floats:
            exponent = logarithm(x)
            with np.errstate(over="ignore"):  # The solver names the sample that overflowed.
                return np.exp(exponent, out=exponent)

        return conductivity

    def moments(
        self,
        terms: Sequence[tuple[int, ...]],
        centre: Floats | None = None,
        matrix: Floats | None = None,
        tilt: float = 0.0,
    ) -> Floats:
        """Exact means of exp(tilt x0) times monomials in y = (x - centre) @ matrix.

        A monomial is the tuple of its factors.

        Examples:
            >>> LevyField("poisson").moments([(0,), (0, 0), (1, 1)]).round(4)
            array([ 5.    , 30.    ,  0.3397])
        """
        matrix = np.eye(self.dim) if matrix is None else matrix
        shift = self._shift if centre is None else self._shift - centre
        # x0 is the sum of all cells, so the factor exp(tilt x0) tilts each cell's law alike.
        exponent = self.lattice**2 * self.noise.cumulant(0, tilt) + tilt * self._shift[0]
        if not exponent < 700:
            raise InputError(
                f"exp({tilt:g} x0) has no finite mean under the {self.law} law. Lower the scale."
            )
        return math.exp(exponent) * linear_moments(
            terms, lambda n: self.noise.cumulant(n, tilt), self._analysis @ matrix, shift @ matrix
        )

    def _symbol(self, k1: Ints, k2: Ints) -> Floats:
        angle = np.pi / self.lattice
        laplacian = 4 * (np.sin(angle * k1) ** 2 + np.sin(angle * k2) ** 2)
        return (self.mass**2 / (laplacian + self.mass**2)) ** self.alpha

    @cached_property
    def _waves(self) -> Floats:
        """(cells, modes): 1, the cosines, and minus the sines."""
        cells = np.indices((self.lattice, self.lattice)).reshape(2, -1).T
        phase = 2 * np.pi / self.lattice * (cells @ self.wave_numbers.T)
        return np.column_stack([np.ones(len(cells)), np.cos(phase), -np.sin(phase)])

    @cached_property
    def _analysis(self) -> Floats:
        """(cells, modes): noise @ this is a sample."""
        smoothing = self._symbol(*self.wave_numbers.T)
        return np.ascontiguousarray(self._waves * np.r_[1.0, smoothing, smoothing])

    @cached_property
    def _synthesis(self) -> Floats:
        """(cells, modes): this @ sample is the lattice field."""
        return self._waves * np.r_[1.0, np.full(self.dim - 1, 2.0)] / self.lattice**2

    @cached_property
    def _shift(self) -> Floats:
        shift = np.zeros(self.dim)
        shift[0] = -(self.lattice**2) * self.noise.cumulant(1) if self.centred else 0.0
        return shift

    def _at(self, points: ArrayLike, box: ArrayLike) -> Callable[[ArrayLike], Floats]:
        interpolation = self.scale * _bilinear(points, box, self.lattice)
        matrix = (interpolation if self.modes is None else interpolation @ self._synthesis).T

        def logarithm(x: ArrayLike) -> Floats:
            samples = np.atleast_2d(np.asarray(x, dtype=float))
            if samples.ndim != 2 or samples.shape[1] != self.dim or not np.isfinite(samples).all():
                raise InputError(
                    f"Samples of this field are finite and of shape (n, {self.dim}); these have "
                    f"shape {np.shape(x)}, or are not finite."
                )
            return np.asarray(samples @ matrix)

        return logarithm


def _bilinear(points: ArrayLike, box: ArrayLike, size: int) -> sparse.csr_array:
    """(points, cells) weights for a lattice whose outer rows lie on the edges of the box."""
    points, (low, high) = np.asarray(points, dtype=float), np.asarray(box, dtype=float)
    if points.ndim != 2 or points.shape[1] != 2:
        raise InputError(f"Points must have shape (n, 2), not {points.shape}.")
    relative = (points - low) / (high - low)
    if not (np.abs(relative - 0.5) <= 0.5 + 1e-9).all():
        raise InputError(
            f"Some points lie outside the field's box, from {low} to {high}. For another domain, "
            "pass box=mesh.bounding_box."
        )
    position = relative * (size - 1)
    cell = np.clip(np.floor(position).astype(int), 0, size - 2)
    corners = cell[:, None, :] + np.array([(0, 0), (0, 1), (1, 0), (1, 1)])
    weights = (1 - np.abs(position[:, None, :] - corners)).prod(axis=2)
    entries = weights.ravel(), (corners @ (size, 1)).ravel(), 4 * np.arange(len(points) + 1)
    return sparse.csr_array(entries, shape=(len(points), size**2))


def _require_fits(rows: int, columns: int, advice: str) -> None:
    if rows * columns > MAX_VALUES:
        raise InputError(f"{rows:,} x {columns:,} values exceed the limit of 2 GiB. {advice}")
