"""Tasks that speed.py measures in a process of their own. Prints seconds and megabytes."""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.spatial import Delaunay

import learnquad as lq
import learnquad.darcy.kernel
from learnquad.darcy import FlowCell, Mesh, read_mesh
from learnquad.levy import LevyField


def large(side: int = 207) -> Mesh:
    """An unstructured mesh: a jittered grid of points, in random order."""
    rng, axis = np.random.default_rng(0), np.linspace(-1, 1, side)
    points = rng.permutation(np.dstack(np.meshgrid(axis, axis)).reshape(-1, 2))
    points += (np.abs(points) < 1) * rng.uniform(-0.6, 0.6, points.shape) / side
    return Mesh(points, Delaunay(points).simplices)


def kinked(x: np.ndarray) -> np.ndarray:
    """A simulator of 10 inputs that costs nothing."""
    return (
        np.exp(x[:, :4].sum(axis=1) / 5)
        + np.abs(x[:, 4] - x[:, 5])
        + x[:, 6:].sum(axis=1) ** 2 / 20
    )


def prepare(task: str) -> Callable[[], object]:
    """The work to time."""
    field = LevyField("bigamma")
    if task == "setup":
        mesh = large()
        return lambda: FlowCell(mesh).flux(np.ones((32, len(mesh.triangles))))
    if task == "stream":
        mesh = read_mesh("fine")
        return lambda: FlowCell(mesh).stream(
            field.sample(100_000), field.conductivity_at(mesh.centroids)
        )
    if task.startswith("learn"):
        x = np.random.default_rng(0).standard_normal((int(task.removeprefix("learn")), 10))
        return lambda: lq.learn(kinked, x, runs=200)
    if task == "tail1000000":
        x = np.random.default_rng(0).standard_normal((1_000_000, 10))
        above = np.quantile(kinked(x), 0.999)
        return lambda: lq.learn(kinked, x, runs=200, above=above)
    if task == "tell2000":
        x = np.random.default_rng(0).standard_normal((10_000, 10))
        (learner := lq.Learner(x)).tell(x[:2000], kinked(x[:2000]))
        return learner.estimate
    samples = field.sample(int(task.removeprefix("compress")))
    return lambda: lq.compress(samples, 715)


def peak_megabytes() -> float:
    """Of this process, on Linux. getrusage would include the parent's."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


if __name__ == "__main__":
    imported = peak_megabytes()
    work, started = prepare(sys.argv[1]), time.perf_counter()
    work()
    elapsed, peak = time.perf_counter() - started, peak_megabytes()
    print(json.dumps({"seconds": elapsed, "peak": peak, "added": peak - imported}))
