"""Tasks that are measured in a process of their own. Prints seconds and megabytes."""

import json
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import meshio
import numpy as np
from scipy import stats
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


def drop(x: np.ndarray, points: int = 150) -> np.ndarray:
    """A curve of those inputs that costs nothing. It sags, and then falls at a moving time."""
    t, end = np.linspace(0, 1, points), 0.7 * np.exp(0.1 * x[:, :1] - 0.05 * x[:, 1:2])
    return (4 - 0.2 * kinked(x)[:, None] * t) / (1 + np.exp((t - end) / 0.02))


def hot_spot(x: np.ndarray, places: np.ndarray) -> np.ndarray:
    """A field of those inputs, with a peak that moves."""
    across, up = places[:, 0] - 0.15 * x[:, :1], places[:, 1] - 0.15 * x[:, 1:2]
    return np.exp(-8 * (across**2 + up**2)) + 0.1 * kinked(x)[:, None] * places[:, 0]


def with_page(simulator: Callable[[np.ndarray], object], runs: int, **options: Any) -> int:
    """Learn over 10⁴ rows and write the page. Returns its bytes."""
    x = np.random.default_rng(0).standard_normal((10_000, 10))
    with tempfile.TemporaryDirectory() as folder:
        lq.report(lq.learn(simulator, x, runs, **options), page := Path(folder, "page.html"))
        return page.stat().st_size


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
    if task == "scalar":
        return lambda: with_page(lambda x: drop(x).mean(axis=1), 150)
    if task == "curve":
        return lambda: with_page(drop, 150)
    if task == "field":
        mesh = large(317)
        axes = {"heat": meshio.Mesh(mesh.points, [("triangle", mesh.triangles)])}
        return lambda: with_page(lambda x: hot_spot(x, axes["heat"].points), 200, axes=axes)
    if task.startswith("learn"):
        x = np.random.default_rng(0).standard_normal((int(task.removeprefix("learn")), 10))
        return lambda: lq.learn(kinked, x, runs=200)
    if task == "tail1000000":
        x = np.random.default_rng(0).standard_normal((1_000_000, 10))
        above = np.quantile(kinked(x), 0.999)
        return lambda: lq.learn(kinked, x, runs=200, above=above)
    if task in ("tell2000", "law2000"):
        x = np.random.default_rng(0).standard_normal((10_000, 10))
        law = lq.Law({f"x{number}": stats.norm() for number in range(10)})
        (learner := lq.Learner(law if task == "law2000" else x)).tell(x[:2000], kinked(x[:2000]))
        return learner.estimate
    samples = field.sample(int(task.removeprefix("compress")))
    return lambda: lq.compress(samples, 715)


def peak_megabytes() -> float:
    """Of this process, on Linux. getrusage would include the parent's."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


if __name__ == "__main__":
    imported = peak_megabytes()
    work, started = prepare(sys.argv[1]), time.perf_counter()
    result = work()
    elapsed, peak = time.perf_counter() - started, peak_megabytes()
    page = {"page": result / 2**20} if isinstance(result, int) else {}
    print(json.dumps({"seconds": elapsed, "peak": peak, "added": peak - imported} | page))
