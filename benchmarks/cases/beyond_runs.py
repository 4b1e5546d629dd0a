"""Studies whose answer lies where the runs do not, with answers from closed forms or plain draws.

Each kind draws its sizes from a seed, and gives the estimate that a user would be left with.
"""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import ndtr, ndtri

import learnquad as lq

Function = Callable[[np.ndarray], Any]
_ROWS = 4000
# A jump or a kink would take all 500 runs of the default, and an hour for the suite.
_MOST_RUNS = 150


class Outcome(NamedTuple):
    """The last row of the estimate's summary is the figure.

    Attributes:
        runs: Those that the last step made.
        fresh_runs: Those of a study that starts from nothing, if this one had earlier ones.
    """

    estimate: lq.LearnedEstimate
    truth: float
    runs: int = 0
    fresh_runs: int | None = None


class Setting:
    """The sizes of one case.

    Attributes:
        weights: A unit vector in which the last input has no part.
        beta: The reliability index of the way to fail that the first runs show.
    """

    def __init__(self, seed: int) -> None:
        self.seed, self.rng = seed, np.random.default_rng([seed, 39])
        self.dim = int(self.rng.integers(3, 9))
        weights = np.r_[self.rng.uniform(0.3, 1, self.dim - 1), 0]
        self.weights, self.beta = weights / np.linalg.norm(weights), self.uniform(3.8, 4.8)

    def uniform(self, low: float, high: float) -> float:
        return float(self.rng.uniform(low, high))

    def law(self, **others: Any) -> lq.Law:
        """Standard normal inputs, some of which may be replaced or added."""
        return lq.Law({f"x{place}": stats.norm() for place in range(self.dim)} | others)

    def table(self) -> pd.DataFrame:
        """Of the same."""
        return pd.DataFrame(self.rng.normal(size=(_ROWS, self.dim))).add_prefix("x")

    def ridge(self, x: np.ndarray) -> np.ndarray:
        """A standard normal sum of them."""
        return x[:, : self.dim] @ self.weights

    def learned(self, f: Function, inputs: Any, **options: Any) -> lq.LearnedEstimate:
        return lq.learn(f, inputs, seed=self.seed, **options)

    def rare(self, f: Function, law: lq.Law, truth: float, **question: Any) -> Outcome:
        """A study that is aimed at its event from the start."""
        estimate = self.learned(f, law, runs=_MOST_RUNS, tolerance="10%", **question)
        return Outcome(estimate, truth, estimate.runs)

    def changed(self, f: Function, old: Any, new: Any, truth: float, **question: Any) -> Outcome:
        """A study on new inputs that is given the runs of one on old inputs."""
        with tempfile.TemporaryDirectory() as folder:
            first = self.learned(f, old, folder=Path(folder, "old"), **question)
            reused = {"folder": Path(folder, "new"), "reuse": Path(folder, "old/values.csv")}
            second = self.learned(f, new, **reused, **question)
        return Outcome(
            second, truth, second.runs - first.runs, self.learned(f, new, **question).runs
        )


def _bent(u: Any, knee: float, size: float) -> Any:
    return u + size * np.maximum(u - knee, 0) ** 2


def _either(first: float, second: float) -> float:
    return first + second - first * second


def softening_tail(own: Setting) -> Outcome:
    """A study of the mean is asked for a far tail, in which the response steepens."""
    knee, size = own.uniform(3, 3.6), own.uniform(0.2, 1)
    study = own.learned(lambda x: _bent(own.ridge(x), knee, size), own.law())
    return Outcome(study.answer(above=_bent(own.beta, knee, size)), ndtr(-own.beta))


def saturating_quantile(own: Setting) -> Outcome:
    """The same for a far quantile, where the response levels off."""
    knee = own.uniform(3, 3.6)
    study = own.learned(lambda x: np.minimum(u := own.ridge(x), knee + (u - knee) / 4), own.law())
    return Outcome(study.answer(quantile=ndtr(own.beta)), knee + (own.beta - knee) / 4)


def from_table_to_law(own: Setting) -> Outcome:
    """A table's study is asked for a tail under a law that reaches further."""
    knee, size = own.uniform(3.3, 3.7), own.uniform(0.3, 1)
    study = own.learned(lambda x: _bent(own.ridge(x), knee, size), own.table(), above=2)
    return Outcome(study.on(own.law()).answer(above=_bent(own.beta, knee, size)), ndtr(-own.beta))


def shifted_table(own: Setting) -> Outcome:
    """An input that did nothing moves to where it does."""
    knee, size, table = own.uniform(3.5, 4.5), own.uniform(0.2, 2), own.table()

    def f(x: np.ndarray) -> np.ndarray:
        return own.ridge(x) + size * np.maximum(x[:, -1] - knee, 0)

    moved = table + own.uniform(2, 7) * np.eye(own.dim)[-1]
    return Outcome(own.learned(f, table).on(moved, population=True), f(moved.to_numpy()).mean())


def lost_correlation(own: Setting) -> Outcome:
    """Two inputs that kept together part, each within its old range."""
    apart, gap, size = own.table(), own.uniform(0.7, 1.2), own.uniform(0.5, 3)
    together = apart.assign(x1=0.985 * apart.x0 + 0.17 * apart.x1)

    def f(x: np.ndarray) -> np.ndarray:
        return own.ridge(x) + size * np.maximum(np.abs(x[:, 0] - x[:, 1]) - gap, 0)

    return Outcome(own.learned(f, together).on(apart, population=True), f(apart.to_numpy()).mean())


def constant_asked_anew(own: Setting) -> Outcome:
    """A stored study is asked about another value of what was constant."""
    table, area = own.table(), own.uniform(0.6, 0.95)

    def f(x: np.ndarray) -> np.ndarray:
        return (10 + own.ridge(x)) * x[:, -1]

    study, other = own.learned(f, table.assign(area=1.0)), table.assign(area=area)
    return Outcome(study.on(other, population=True), f(other.to_numpy()).mean())


def moved_law(own: Setting) -> Outcome:
    """A study goes on after an input's mean has moved to a knee, or past it."""
    return _moved(own, own.uniform(3, 9), own.uniform(-1, 2))


def nudged_law(own: Setting) -> Outcome:
    """The same for a small move, which takes only the input's upper tail past the knee."""
    return _moved(own, own.uniform(1, 3), own.uniform(-2.5, -1.5))


def _moved(own: Setting, shift: float, past: float) -> Outcome:
    size = own.uniform(0.2, 1)

    def f(x: np.ndarray) -> np.ndarray:
        return own.ridge(x) + size * np.maximum(x[:, -1] - shift + past, 0) ** 2

    truth = size * ((1 + past**2) * ndtr(past) + past * stats.norm.pdf(past))
    return own.changed(f, own.law(), own.law(**{f"x{own.dim - 1}": stats.norm(shift)}), truth)


def changed_constant(own: Setting) -> Outcome:
    """A rare event's study goes on after a constant has changed."""
    area = own.uniform(0.75, 0.95)

    def f(x: np.ndarray) -> np.ndarray:
        return own.beta * x[:, -1] - own.ridge(x)

    return own.changed(f, own.law(area=1.0), own.law(area=area), ndtr(-own.beta * area), below=0)


def rare_level(own: Setting) -> Outcome:
    """A valve sticks, at an end of its values or between them."""
    share, effect = ndtr(-own.beta) * own.uniform(10, 100), own.uniform(3, 6)
    stuck = int(own.rng.integers(3))
    shares = np.where(np.arange(3) == stuck, share, (1 - share) / 2)
    law = own.law(valve=stats.rv_discrete(values=(range(3), shares)))
    truth = (1 - share) * ndtr(-own.beta) + share * ndtr(effect - own.beta)
    return own.rare(
        lambda x: own.ridge(x) + effect * (x[:, -1] == stuck), law, truth, above=own.beta
    )


def cliff(own: Setting) -> Outcome:
    """All fails beyond the far end of an input that does nothing else."""
    edge, side = own.beta + own.uniform(-0.7, 0.2), own.rng.choice([-1, 1])

    def f(x: np.ndarray) -> np.ndarray:
        return np.where(side * x[:, -1] > edge, -1.0, own.beta - own.ridge(x))

    return own.rare(f, own.law(), _either(ndtr(-own.beta), ndtr(-edge)), below=0)


def _two_margins(own: Setting, inputs: int) -> Outcome:
    beta, unit = own.beta + own.uniform(-1, 0.2), own.uniform(10, 100)
    weights = own.rng.choice([-1, 1], inputs) * own.rng.uniform(0.6, 1, inputs)
    weights /= np.linalg.norm(weights)
    law = own.law(**{f"y{place}": stats.norm() for place in range(inputs)})

    def f(x: np.ndarray) -> np.ndarray:
        return np.minimum(own.beta - own.ridge(x), unit * (beta - x[:, own.dim :] @ weights))

    return own.rare(f, law, _either(ndtr(-own.beta), ndtr(-beta)), below=0)


def second_margin(own: Setting) -> Outcome:
    """The smaller of two margins in different units. Two inputs drive the hidden one."""
    return _two_margins(own, 2)


def diffuse_margin(own: Setting) -> Outcome:
    """The same with four."""
    return _two_margins(own, 4)


def corner_trip(own: Setting) -> Outcome:
    """All fails where two inputs are high together, though neither does anything alone."""
    edge = ndtri(ndtr(-own.beta - own.uniform(-0.7, 0)) ** 0.5)

    def f(x: np.ndarray) -> np.ndarray:
        return np.where(x[:, -2:].min(axis=1) > -edge, -1.0, own.beta - own.ridge(x))

    return own.rare(f, own.law(y=stats.norm()), _either(ndtr(-own.beta), ndtr(edge) ** 2), below=0)


def wider_law(own: Setting) -> Outcome:
    """A study of a tail is asked about a law in which a skewed input scatters more."""
    knee, spread, size = own.uniform(1.3, 1.8), own.uniform(0.6, 1), own.uniform(2, 5)

    def f(x: np.ndarray) -> np.ndarray:
        return own.ridge(x) + size * (np.log(x[:, -1]) < -knee)

    study = own.learned(f, own.law(k=stats.lognorm(0.15)), above=3)
    share = ndtr(-knee / spread)
    truth = (1 - share) * ndtr(-3) + share * ndtr(size - 3)
    return Outcome(study.on(own.law(k=stats.lognorm(spread))), truth)


def new_rows(own: Setting) -> Outcome:
    """A table gains a few remote rows, and its study is reused for a shortfall."""
    old, size = own.table(), own.uniform(1, 4)
    remote = own.table()[: own.rng.integers(10, 60)] + own.uniform(6, 9) * np.eye(own.dim)[-1]
    new = pd.concat([old, remote], ignore_index=True)

    def f(x: np.ndarray) -> np.ndarray:
        return own.ridge(x) + size * np.maximum(x[:, -1] - 4.5, 0)

    y = f(new.to_numpy())
    limit = np.quantile(y, 0.95, method="inverted_cdf")
    return own.changed(f, old, new, limit + np.maximum(y - limit, 0).mean() / 0.05, shortfall=0.95)


# The method was not developed on these.
UNSEEN_KINDS = (corner_trip, wider_law, new_rows)
KINDS: dict[str, Callable[[Setting], Outcome]] = {
    kind.__name__.replace("_", " ") + " (unseen)" * (kind in UNSEEN_KINDS): kind
    for kind in (
        *(softening_tail, saturating_quantile, from_table_to_law),
        *(
            shifted_table,
            lost_correlation,
            constant_asked_anew,
            moved_law,
            nudged_law,
            changed_constant,
        ),
        *(rare_level, cliff, second_margin, diffuse_margin),
        *UNSEEN_KINDS,
    )
}
