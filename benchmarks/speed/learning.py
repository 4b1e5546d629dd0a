"""The surrogate's and the loop's own time, for docs/performance.md."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from baselines.fixed_peers import gaussian_process
from doc_tables import publish
from threadpoolctl import threadpool_limits

import learnquad as lq
from speed.alone import kinked
from speed.beside_peers import Row, duration, in_new_process, seconds, versus


def surrogate() -> Iterator[Row]:
    """A fit and an estimate over 10⁴ rows, against one fit without any prediction."""

    x = np.random.default_rng(0).standard_normal((10_000, 10))
    nodes = lq.compress(x, 200).nodes

    def estimate() -> None:
        (learner := lq.Learner(x)).tell(nodes, kinked(nodes))
        learner.estimate()

    own, theirs = seconds(estimate, partial(gaussian_process, nodes, kinked(nodes)), rounds=3)
    yield versus(
        "Surrogate on 200 runs: fit and estimate, 10⁴ × 10", own, "scikit-learn's fit", theirs
    )


def loops() -> Iterator[Row]:
    """Those have no peer."""
    for task, work in [
        ("learn10000", "`learn` with 200 runs, 10⁴ × 10"),
        ("learn1000000", "The same, 10⁶ × 10"),
        ("tail1000000", "The same, aimed at a 0.1 % tail"),
        ("tell2000", "An estimate from 2,000 runs, 10⁴ × 10"),
        ("law2000", "The same under a law of 10 inputs"),
    ]:
        used = in_new_process(task)
        yield work, f"{duration(used['seconds'])}, {used['peak']:.0f} MB", "", ""


if __name__ == "__main__":
    with threadpool_limits(1, user_api="blas"):
        rows = [*surrogate(), *loops()]
    publish(
        "performance.md",
        "learning",
        pd.DataFrame(rows, columns=["Work", "learnquad", "Peer", "Ratio"]),
    )
