"""`learn`: the whole loop in one call, in memory or in a folder."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypedDict, Unpack

from numpy.typing import ArrayLike

from learnquad.answers.estimate import LearnedEstimate
from learnquad.errors import InputError, listing
from learnquad.estimates.question_settings import ASKABLE, PerOutputSetting
from learnquad.learning import Learner
from learnquad.learning.in_memory import learn_in_memory
from learnquad.learning.stopping import Stopping
from learnquad.samples.table import SampleData
from learnquad.storage import PathLike
from learnquad.terminal import ProgressLine

# Seconds. A call that is over by then prints nothing.
_PATIENCE = 2.0


class Running(TypedDict, total=False):
    """How the runs of a folder are made."""

    jobs: int
    keep_busy: bool
    timeout: float | None
    retries: int
    dask: str | None
    reuse: PathLike | Sequence[PathLike]
    retry_failed: bool
    same_simulator: bool
    allow_shared: bool


def learn(
    f: Callable[[Any], Any] | Any,
    samples: SampleData | Any,
    runs: int | None = None,
    seed: int = 0,
    *,
    tolerance: PerOutputSetting | None = None,
    above: PerOutputSetting | None = None,
    below: PerOutputSetting | None = None,
    quantile: PerOutputSetting | None = None,
    cheap: str | int | Sequence[str | int] | None = None,
    weights: ArrayLike | None = None,
    population: bool = False,
    drop_missing: bool = False,
    counts: ArrayLike | None = None,
    failed: ArrayLike | None = None,
    noisy: bool = False,
    axes: Mapping[str, Any] | None = None,
    at_least: PerOutputSetting | None = None,
    at_most: PerOutputSetting | None = None,
    shortfall: PerOutputSetting | None = None,
    frame: bool = False,
    progress: bool | None = None,
    folder: PathLike | None = None,
    joint: str | Sequence[str] = (),
    **running: Unpack[Running],
) -> LearnedEstimate:
    """Run a simulator on the rows of a table that teach the most, until the answer is good enough.

    With neither `runs` nor `tolerance`, it stops when more runs would not lower the total error,
    and after 500 at the latest.

    Args:
        f: Maps (n, dim) inputs to (n,) or (n, k) outputs, or to a dict of them, in which a curve
            is (n, points). It is called once per batch, and gives NaN for a value that is missing.
            An exception ends the call, except at the far ends that a rare event's search tries.
            With a `folder`, it is called once per row, and may also be a `Command`, a `Function`
            or a `UMBridge`.
        samples: (rows, columns) array or DataFrame. Or a `Law`, a trained flow, or any sampler with
            ``sample(count, seed)``. A probability is then wanted to 10 % of itself by default.
        runs: The most runs. With a tolerance, 2,000 by default.
        seed: The same seed gives the same rows.
        tolerance: Stop when the rule error of each figure aimed at is this small: a number, a text
            such as ``"0.5%"``, or a mapping of those from the outputs' names or positions.
        above, below, quantile, cheap, weights, population, drop_missing: As in `Learner`.
        counts, failed, noisy, axes, at_least, at_most, shortfall, frame, joint: As there too.
        progress: Show how far it has come. By default it does after two seconds, in a terminal or a
            notebook.
        folder: Store each run there as it ends, and the page at the end, as ``learnquad learn``
            does. The same call goes on from the stored runs, so an exception or a dead kernel
            loses none.
        running: With a `folder`: ``jobs``, ``keep_busy``, ``timeout``, ``retries``, ``dask``,
            ``reuse``, ``retry_failed``, ``same_simulator`` and ``allow_shared``. Each is the
            command's option of that name.

    Returns:
        The estimate. Its `status` and `advice` say why the runs ended.

    Raises:
        InputError: For bad samples or settings, before any run.
        LearningError: If the first runs all fail, or do not fit the settings. It holds the runs.

    Examples:
        >>> import numpy as np
        >>> x = np.random.default_rng(0).standard_normal((2000, 2))
        >>> estimate = learn(lambda x: x[:, 0] + x[:, 1] ** 2, x, runs=60, above=6.0)
        >>> round(2000 * estimate.probability(above=6.0)) == int((x[:, 0] + x[:, 1] ** 2 > 6).sum())
        True
    """
    further = {kind: running.pop(kind) for kind in ASKABLE if kind in running}  # type: ignore[misc]
    if unknown := running.keys() - Running.__annotations__.keys():
        raise TypeError(f"learn() got an unexpected keyword argument {min(unknown)!r}")
    stopping = Stopping(runs, tolerance)
    limits: Any = {"above": above, "below": below, "at_least": at_least, "at_most": at_most}
    levels: Any = {"quantile": quantile, "shortfall": shortfall}
    table: Any = {"weights": weights, "counts": counts, "population": population, "cheap": cheap}
    simulator: Any = {"failed": failed, "noisy": noisy, "axes": axes, "frame": frame}
    settings = limits | levels | further | table | simulator
    learner = Learner(samples, seed, drop_missing=drop_missing, joint=joint, **settings)
    is_simulator = isinstance(getattr(f, "identity", None), dict)  # A NumPy ufunc's is a number.
    line = ProgressLine(progress, 0.0 if progress else _PATIENCE)
    try:
        if folder is not None:
            from learnquad.campaign.from_python import learn_in  # Simulators are slow to import.

            return learn_in(Path(folder), f, is_simulator, learner, stopping, line, **running)
        if running or is_simulator:
            needing = listing(running) or f"A {type(f).__name__}"
            raise InputError(f'{needing} needs a folder for the runs. Add folder="study".')
        return learn_in_memory(f, learner, stopping, line)
    finally:
        line.end()
