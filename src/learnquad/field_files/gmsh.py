"""gmsh's fields, whose values go by the tags of nodes and elements.

meshio gives the mesh, but ignores those tags. gmsh's own library needs OpenGL, which a cluster's
nodes often lack, and runs any script that it is given.
"""

import re
import tempfile
from collections import defaultdict
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from . import by_meshio
from .contents import Array, ChoiceError, Contents, Request
from .gmsh_sections import Format, Section, sections_of

_OF_THE_MESH = ("MeshFormat", "Nodes", "Elements")
_DATA = ("NodeData", "ElementData", "ElementNodeData")


class _View(NamedTuple):
    """A field at one step, or a partition of it. `body` starts behind its header."""

    section: str
    step: tuple[float, int]
    components: int
    count: int  # type: ignore[assignment]
    body: bytes


def read(path: Path, request: Request) -> Contents:
    """Formats 2 and 4, as text or binary."""
    import meshio

    if b"$MeshFormat" not in (content := path.read_bytes())[:4096]:
        return by_meshio.read(path, request)  # Fluent's files have this ending too.
    sections = list(sections_of(content))
    bodies = {name: body for name, body in sections if name in _OF_THE_MESH}
    form = Format.of(bodies["MeshFormat"])
    with tempfile.TemporaryDirectory() as folder:
        bare = (b"$%b\n%b$End%b\n" % (n.encode(), bodies[n], n.encode()) for n in _OF_THE_MESH)
        (copy := Path(folder, "mesh.msh")).write_bytes(b"".join(bare))
        mesh = meshio.gmsh.read(copy)
    found = Contents(mesh.points, [(block.type, block.data) for block in mesh.cells])

    views: defaultdict[str, list[_View]] = defaultdict(list)
    for name, view in (_view(*own) for own in sections if own[0] in _DATA):
        views[name].append(view)
    found.on_points = dict.fromkeys(views)
    wanted = {name: own for name, own in views.items() if request.wants(name)}
    steps = sorted({view.step for own in wanted.values() for view in own})
    chosen = steps[request.step([time for time, _ in steps])] if steps else None
    node_tags = cache(lambda: _node_tags(bodies["Nodes"], form))
    element_tags = cache(lambda: _element_tags(bodies["Elements"], form, found.cells))
    for name, own in wanted.items():
        is_steady = len({view.step for view in own}) == 1
        if not (parts := [view for view in own if is_steady or view.step == chosen]):
            raise ChoiceError(f"it has no {name} at that time. Choose another with --at-time")
        if parts[0].section == "NodeData":
            found.on_points[name] = _by_tags(parts, node_tags(), form)
            continue
        del found.on_points[name]
        found.on_cells[name] = _by_tags(parts, element_tags(), form)
        if parts[0].section == "ElementNodeData":
            request.notes.append(f"{name} is averaged over the nodes of each element.")
    return found


def _view(section: str, body: bytes) -> tuple[str, _View]:
    """Its header has three lists, each behind its length: texts, reals and whole numbers."""
    lists, lines = [], re.finditer(rb"(.*)\n", body)
    for _ in range(3):
        matches = [line := next(lines)]
        matches += [next(lines) for _ in range(int(line[1]))]
        lists.append([own[1].decode(errors="replace").strip().strip('"') for own in matches[1:]])
    (name, *_), times, (step, components, count, *_) = lists
    moment = float(times[0]) if times else 0.0, int(step)
    return name, _View(section, moment, int(components), int(count), body[matches[-1].end() :])


def _by_tags(parts: list[_View], tags: Array, form: Format) -> Array:
    values, order = np.full((len(tags), parts[0].components), np.nan), np.argsort(tags)
    for view in parts:
        read_values = _in_blocks if form.version > 4.1 else _in_rows
        own, rows = read_values(view, form.section(view.body))
        places = order[np.searchsorted(tags, own, sorter=order).clip(max=len(tags) - 1)]
        if (tags[places] != own).any():
            raise ValueError("it has values for nodes or elements that its mesh lacks")
        values[places] = rows
    return values


def _in_rows(view: _View, numbers: Section) -> tuple[Array, Array]:
    """The tags and their values, where those follow each tag."""
    if view.section != "ElementNodeData":
        return numbers.tagged(view.count, view.components)
    tags, rows = np.empty(view.count, int), np.empty((view.count, view.components))
    for place in range(view.count):
        tags[place], nodes = numbers.take("int", 2)
        rows[place] = numbers.take("real", nodes * view.components).reshape(nodes, -1).mean(0)
    return tags, rows


def _in_blocks(view: _View, numbers: Section) -> tuple[Array, Array]:
    """The same in format 4.2, where a block has all its tags and then all their values."""
    tags, rows = [np.empty(0, int)], [np.empty((0, view.components))]
    for _ in range(numbers.take("size", 4)[0]):
        nodes = numbers.take("int", 2)[1] if view.section == "ElementNodeData" else 1
        tags.append(numbers.take("size", count := numbers.one("size")))
        values = numbers.take("real", count * nodes * view.components)
        rows.append(values.reshape(count, nodes, view.components).mean(axis=1))
    return np.concatenate(tags), np.concatenate(rows)


def _node_tags(body: bytes, form: Format) -> Array:
    numbers, tags = form.section(body), []
    if form.version < 3:
        return numbers.tagged(numbers.count_line(), 3)[0]
    for _ in range(numbers.take("size", 4 if form.version > 4 else 2)[0]):
        numbers.take("int", 3)
        if form.version > 4:
            tags.append(numbers.take("size", count := numbers.one("size")))
            numbers.take("real", 3 * count)
        else:
            tags.append(numbers.tagged(numbers.one("size"), 3)[0])
    return np.concatenate(tags)


def _element_tags(body: bytes, form: Format, cells: list[tuple[str, Array]]) -> Array:
    widths = [corners.shape[1] for _, corners in cells for _ in range(len(corners))]
    numbers, tags = form.section(body), list[int]()
    kind, is_old = "size" if form.version > 4 else "int", form.version < 3
    numbers.count_line() if is_old else numbers.take("size", 4 if kind == "size" else 2)
    while len(tags) < len(widths):
        first, second, third = numbers.take("int", 3).tolist()
        if is_old and not numbers.is_binary:
            numbers.take("int", third + widths[len(tags)])
            tags.append(first)
            continue
        count, labels = (second, third) if is_old else (numbers.one("size"), 0)
        width = 1 + labels + widths[len(tags)]
        tags += numbers.take(kind, count * width)[::width].tolist()
    return np.array(tags)
