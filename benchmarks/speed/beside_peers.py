"""Speed and memory beside the peers, in one run, for docs/performance.md."""

import json
import subprocess
import sys
import timeit
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from doc_tables import publish
from threadpoolctl import threadpool_limits

import learnquad as lq
from learnquad.darcy import FlowCell, Mesh, read_mesh
from learnquad.levy import LevyField
from speed.peers import ScikitFemCell

Row = tuple[str, str, str, str]


def seconds(*works: Callable[[], object], rounds: int = 7) -> list[float]:
    """Each work's best time. They take turns, so that a busy moment does not favour one."""
    times = [[timeit.timeit(work, number=1) for work in works] for _ in range(rounds)]
    return np.min(times, axis=0).tolist()


def duration(value: float) -> str:
    """A time in a fitting unit."""
    factor, unit = next(
        (f, u) for f, u in ((1, "s"), (1e3, "ms"), (1e6, "µs")) if f * value >= 1 or u == "µs"
    )
    return f"{factor * value:.3g} {unit}"


def versus(work: str, own: float, peer: str, theirs: float) -> Row:
    """A row with a ratio."""
    ratio = theirs / own
    shown = f"{ratio:,.0f}×" if ratio > 20 else f"{ratio:.2f}×"
    return (
        work,
        duration(own),
        f"{peer}: {duration(theirs)}",
        shown,
    )


def conductivities(mesh: Mesh, count: int) -> np.ndarray:
    """Bigamma fields on the mesh."""
    field = LevyField("bigamma")
    return field.conductivity_at(mesh.centroids)(field.sample(count))


def in_new_process(task: str) -> dict[str, float]:
    """Run a task of alone.py, whose memory and imports are then its own."""
    command = [sys.executable, "-m", "speed.alone", task]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def fine_mesh() -> Iterator[Row]:
    """Both backends, one thread and two, and the kernel's share of the peak."""
    mesh = read_mesh("fine")
    batch, peer = conductivities(mesh, 2048), ScikitFemCell(mesh)
    one, two = FlowCell(mesh, threads=1), FlowCell(mesh, threads=2)
    scipy = FlowCell(mesh, "scipy", threads=1)
    for cell in (one, two, scipy):
        np.testing.assert_allclose(cell.flux(batch[:2]), peer.flux(batch[:2]), rtol=1e-10)
    counts = {one: 2048, two: 2048, scipy: 64, peer: 4}
    times = seconds(*(partial(cell.flux, batch[:count]) for cell, count in counts.items()))
    kernel, both, sparse, theirs = np.divide(times, list(counts.values()))
    alone, theirs_alone = seconds(*(partial(cell.flux, batch[:1]) for cell in (one, peer)))
    yield versus("A single solve on 8,510 triangles", alone, "scikit-fem", theirs_alone)
    yield versus("Each solve of a batch of 2,048", kernel, "scikit-fem", theirs)
    yield versus("Each of 64, with the SciPy backend", sparse, "scikit-fem", theirs)
    yield versus("The kernel on two threads", both, "one thread", kernel)

    square = np.random.default_rng(0).random((1500, 1500))
    peak = len(square) ** 3 / seconds(partial(np.dot, square, square))[0]
    rate = one._backend.fronts.multiply_adds / kernel
    yield (
        "The kernel's multiply-adds",
        f"{rate / 1e9:.1f} G/s",
        f"DGEMM: {peak / 1e9:.1f} G/s",
        f"{rate / peak:.0%}",
    )


def large_mesh() -> Iterator[Row]:
    """About 85,000 triangles."""
    from speed.alone import large

    mesh = large()
    batch, peer, cell = conductivities(mesh, 128), ScikitFemCell(mesh), FlowCell(mesh, threads=1)
    np.testing.assert_allclose(cell.flux(batch[:1]), peer.flux(batch[:1]), rtol=1e-9)
    own, theirs = seconds(partial(cell.flux, batch), partial(peer.flux, batch[:1]), rounds=3)
    work = f"Each of {len(batch)} solves on {len(mesh.triangles):,} triangles"
    yield versus(work, own / len(batch), "scikit-fem", theirs)
    used = in_new_process("setup")
    yield (
        "Its set-up and peak memory",
        f"{duration(used['seconds'])}, {used['peak']:.0f} MB",
        "",
        "",
    )


def sampler() -> Iterator[Row]:
    """Jumps against the whole lattice."""
    field = LevyField("bigamma")
    own, theirs = seconds(partial(field.sample, 100_000), partial(field.sample, 500, method="fft"))
    yield versus("A sample of 9 bigamma modes", own / 100_000, "lattice and FFT", theirs / 500)


def grids() -> Iterator[Row]:
    """Nodes and weights in 25 dimensions at level 4."""
    # Tasmanian's wheel loses the plain names of its libraries.
    for library in Path(sys.prefix, "lib").glob("libtasmanian*.so.*"):
        major = library.name.split(".")[2]
        for link in (library.name.partition(".so")[0] + end for end in (".so", f".so.{major}")):
            if not library.with_name(link).exists():
                library.with_name(link).symlink_to(library.name)
    import chaospy
    import Tasmanian

    def tasmanian() -> np.ndarray:
        grid = Tasmanian.makeGlobalGrid(25, 0, 3, "level", "gauss-hermite")
        grid.getQuadratureWeights()
        return grid.getPoints()

    assert len(tasmanian()) == len(lq.smolyak(25, 4))
    law = chaospy.Iid(chaospy.Normal(), 25)
    build = partial(chaospy.generate_quadrature, 3, law, rule="gaussian", sparse=True)
    own, first, second = seconds(partial(lq.smolyak, 25, 4), tasmanian, build, rounds=3)
    yield versus("Smolyak grid, 25 dimensions, level 4", own, "Tasmanian", first)
    yield versus("The same", own, "chaospy", second)


def whole_jobs() -> Iterator[Row]:
    """Those that have no peer."""
    used = in_new_process("stream")
    yield (
        "10⁵ samples, modes to flux, fine mesh, all cores",
        f"{duration(used['seconds'])}, {used['added']:.0f} MB added",
        "",
        "",
    )
    for rows in (250_000, 1_000_000):
        used = in_new_process(f"compress{rows}")
        spent = f"{duration(used['seconds'])}, {used['peak']:.0f} MB"
        yield f"Compress {rows:,} × 9 to 715 nodes", spent, "", ""
    check = "import sys, learnquad; assert not {'torch', 'numba'} & set(sys.modules)"
    (own,) = seconds(partial(subprocess.run, [sys.executable, "-c", check], check=True))
    yield "`import learnquad`, without torch or Numba", duration(own), "", ""


if __name__ == "__main__":
    with threadpool_limits(1, user_api="blas"):
        rows = [
            row for part in (grids, sampler, fine_mesh, large_mesh, whole_jobs) for row in part()
        ]
    publish(
        "performance.md",
        "speed",
        pd.DataFrame(rows, columns=["Work", "learnquad", "Peer", "Ratio"]),
    )
