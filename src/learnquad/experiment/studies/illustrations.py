"""The pictures of the setting: fields, meshes, and nodes over samples."""

from pathlib import Path

import numpy as np
import pandas as pd

from learnquad.darcy import read_mesh
from learnquad.darcy.mesh_files import BUILT_IN
from learnquad.experiment.studies.exhibits import Exhibit
from learnquad.levy import LAWS, LevyField
from learnquad.reports.error_curves import STYLES
from learnquad.reports.figures import new_figure, pair_plot
from learnquad.rules import Rule
from learnquad.storage import read_archive


def fields() -> Exhibit:
    """One untruncated realisation of each law."""
    figure, panels = new_figure(1, len(LAWS), height=2.4)
    axis = np.linspace(-1, 1, 60)
    data = pd.DataFrame(np.dstack(np.meshgrid(axis, axis)).reshape(-1, 2), columns=["x", "y"])
    for axes, law in zip(panels, LAWS, strict=True):
        field = LevyField(law, modes=None)
        data[law] = field.log_conductivity(field.sample(1, seed=0), data[["x", "y"]])[0]
        image = axes.imshow(
            data[law].to_numpy().reshape(len(axis), -1),
            origin="lower",
            extent=(-1, 1, -1, 1),
            interpolation="bilinear",
        )
        axes.set(title=law, xlabel="x", ylabel="y")
        figure.colorbar(image, label="log conductivity", shrink=0.85)
    return Exhibit("A field of each law", "Untruncated, at scale 1000.", figure, data)


def meshes() -> Exhibit:
    """The built-in meshes."""
    figure, panels = new_figure(1, len(BUILT_IN), height=3)
    corners = []
    for axes, name, width in zip(panels, BUILT_IN, (0.8, 0.5, 0.2), strict=True):
        mesh = read_mesh(name)
        axes.triplot(*mesh.points.T, mesh.triangles, color="black", linewidth=width)
        axes.set(
            title=f"{name}: {len(mesh.triangles):,} triangles", xlabel="x", ylabel="y", aspect=1
        )
        table = pd.DataFrame(
            mesh.points[mesh.triangles].reshape(-1, 6), columns=["x1", "y1", "x2", "y2", "x3", "y3"]
        )
        corners.append(table.assign(mesh=name))
    return Exhibit("The meshes", "The flow runs from left to right.", figure, pd.concat(corners))


def nodes(root: Path, rows: pd.DataFrame) -> Exhibit | None:
    """The mapped nodes of one evaluation: if there is one, the paper's case of acf on bigamma."""
    mapped = rows[rows.rule == "mapped"]
    if mapped.empty:
        return None
    mapped = mapped.assign(other=(mapped.law != "bigamma") * 2 + (mapped.model != "acf"))
    order = {
        "other": True,
        "modes": True,
        "train_size": False,
        "level": False,
        "activation": False,
        "importance": True,
        "loss": True,
        "seed": True,
    }
    case = mapped.sort_values(list(order), ascending=list(order.values())).iloc[0]
    folder = root / case.folder
    rule = Rule.load(folder / "nodes" / f"mapped-level{case.level}.csv")
    samples = pd.DataFrame(
        read_archive(folder.parent / "transport.npz", "transport")[1]["samples"], columns=rule.names
    )
    return Exhibit(
        "Mapped nodes over the samples",
        f"{case.model} on {case.law}, level {case.level}: the first of {case.modes} inputs. "
        "A node's area grows with its weight, and hollow ones have negative weights."
        + (f" Here {case.remark}." if pd.notna(case.remark) else ""),
        pair_plot(samples, {"mapped nodes": rule}, [STYLES["mapped"][0]]),
        pd.read_csv(folder / "nodes" / f"mapped-level{case.level}.csv"),
    )
