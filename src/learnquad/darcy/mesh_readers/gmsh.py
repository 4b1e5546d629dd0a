"""gmsh's formats 2, 4.1 and 4.2, as text or binary.

meshio's reader drops curves with a negative tag and all but an entity's first group, and fails on
parametric nodes and on entities outside every group.
"""

import re
from collections import defaultdict
from typing import NamedTuple

import meshio
import numpy as np

from learnquad.arrays import Floats, Ints
from learnquad.darcy.mesh_readers.parts import CURVE, MeshParts, Numbering
from learnquad.errors import InputError
from learnquad.field_files.gmsh_sections import Format, Section, sections_of

# By shape, each element type and its number of nodes
_TYPES = {
    "point": {15: 1},
    "line": {1: 2, 8: 3, 26: 4, 27: 5, 28: 6} | {62 + k: 7 + k for k in range(5)},
    "triangle": {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21}
    | {42 + k: (7 + k) * (8 + k) // 2 for k in range(5)}
    | {52 + k: 18 + 3 * k for k in range(5)},
    "quad": {3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36, 39: 12, 40: 16, 41: 20}
    | {47 + k: (7 + k) ** 2 for k in range(5)}
    | {57 + k: 24 + 4 * k for k in range(5)},
}


class _Block(NamedTuple):
    """Elements of one shape on one entity."""

    shape: str
    nodes: Ints
    entity: int
    groups: list[int]


def is_supported(content: bytes) -> bool:
    """Whether the version is not one of the short-lived ones that are left to meshio."""
    return not re.search(rb"\$MeshFormat\s+[34](\.0)?\s", content[:4096])


def read_gmsh(content: bytes) -> meshio.Mesh:
    """With a set of lines for each physical curve, and for each geometric one."""
    bodies = dict(sections_of(content))
    form = Format.of(bodies["MeshFormat"])
    numeric = ("Entities", "PartitionedEntities", "Nodes", "ParametricNodes", "Elements")
    sections = {name: form.section(bodies[name]) for name in numeric if name in bodies}
    if "Elements" not in sections:
        raise ValueError("it has no section of elements")
    numbers, points, blocks = (
        _version_4(sections, form.version) if form.version > 4 else _version_2(sections)
    )

    listed = re.findall(
        r'(?m)^\s*1\s+(-?\d+)\s+"(.*)"', bodies.get("PhysicalNames", b"").decode(errors="replace")
    )
    names = {abs(int(tag)): name for tag, name in listed}
    parts, position = MeshParts(points), Numbering(numbers)
    physical: dict[int, list[int]] = defaultdict(list)
    for block in blocks:
        if block.shape == "line":
            lines = position(block.nodes[:, :2])
            # A negative tag means that the curve runs backwards in its group.
            for tag in {abs(tag) for tag in block.groups} - {0}:
                parts.edges[names.get(tag, str(tag))].append(lines)
                physical[tag].append(block.entity)
            if block.entity:
                parts.edges[f"{CURVE}{block.entity}"].append(lines)
        elif block.shape != "point":
            parts.add_faces(block.shape, position(block.nodes))
    # A bare number may stand for a geometric curve only where it cannot be taken for a group's tag.
    for name in [name for name in parts.edges if name.startswith(CURVE)]:
        tag = int(name.removeprefix(CURVE))
        if physical.keys() <= names.keys() and set(physical.get(tag, [tag])) == {tag}:
            parts.edges[f"{CURVE}={tag}"] = parts.edges[name]
    return parts.to_meshio()


def _shape(kind: int) -> tuple[str, int]:
    for shape, counts in _TYPES.items():
        if kind in counts:
            return shape, counts[kind]
    raise InputError(f"It has 3-D cells, or others of gmsh's type {kind}. Export a plane section.")


def _version_4(sections: dict[str, Section], version: float) -> tuple[Ints, Floats, list[_Block]]:
    curves: dict[int, tuple[int, list[int]]] = {}
    for name in ("Entities", "PartitionedEntities"):
        if name in sections:
            _read_curves(sections[name], name != "Entities", version, curves)
    nodes, numbers, points = sections["Nodes"], [np.empty(0, np.int64)], [np.empty((0, 3))]
    for _ in range(nodes.take("size", 4)[0]):
        dimension, _, parametric = nodes.take("int", 3)
        numbers.append(nodes.take("size", count := nodes.one("size")))
        width = 3 + int(dimension * bool(parametric))
        points.append(nodes.take("real", count * width).reshape(count, width)[:, :3])
    elements, blocks = sections["Elements"], []
    for _ in range(elements.take("size", 4)[0]):
        _, entity, kind = elements.take("int", 3).tolist()
        count, (shape, width) = elements.one("size"), _shape(kind)
        cells = elements.take("size", count * (1 + width)).reshape(count, 1 + width)[:, 1:]
        blocks.append(_Block(shape, cells, *curves.get(entity, (entity, []))))
    return np.concatenate(numbers), np.concatenate(points), blocks


def _read_curves(
    section: Section, partitioned: bool, version: float, curves: dict[int, tuple[int, list[int]]]
) -> None:
    """By tag: the geometric curve that each is, or is a part of, and its physical groups."""
    if partitioned:
        section.one("size")
        section.take("int", 2 * section.one("size"))
    for dimension, count in enumerate(section.take("size", 4)[:2]):
        for _ in range(count):
            tag = parent = section.one("int")
            parent_dimension = dimension
            if partitioned:
                parent_dimension, parent = section.take("int", 2).tolist()
                section.counted()
            section.take("real", 6 if dimension else 3)
            groups = section.counted()
            if dimension:
                section.counted()
                if version > 4.1:  # The dimension and the tag of each embedded entity
                    section.take("int", 2 * section.one("size"))
                # A cut between two partitions carries the tags of the surface that it lies in.
                curves[tag] = (parent, groups) if parent_dimension == 1 else (0, [])


def _version_2(sections: dict[str, Section]) -> tuple[Ints, Floats, list[_Block]]:
    numbers, points = _nodes_2(sections)
    elements = sections["Elements"]
    left, runs = elements.count_line(), list[tuple[tuple[str, int, int, int], list[Ints]]]()
    while left > 0:
        first, second, tags = elements.take("int", 3).tolist()
        kind, count, lead = (first, second, 1) if elements.is_binary else (second, 1, 0)
        shape, width = _shape(kind)
        if count < 1:
            raise ValueError("a block of elements is empty")
        for row in elements.take("int", count * (lead + tags + width)).reshape(count, -1)[:, lead:]:
            group, entity = [*row[:tags].tolist(), 0, 0][:2]
            if not runs or runs[-1][0] != (shape, width, entity, group):
                runs.append(((shape, width, entity, group), []))
            runs[-1][1].append(row[tags:])
        left -= count
    blocks = [
        _Block(shape, np.array(rows), entity, [group]) for (shape, _, entity, group), rows in runs
    ]
    return numbers, points, blocks


def _nodes_2(sections: dict[str, Section]) -> tuple[Ints, Floats]:
    if "Nodes" not in sections:
        nodes, numbers, points = sections["ParametricNodes"], [], []
        for _ in range(nodes.count_line()):
            numbers.append(nodes.one("int"))
            points.append(nodes.take("real", 3))
            nodes.take("real", int(nodes.take("int", 2)[0]) % 3)
        return np.array(numbers), np.array(points)
    return sections["Nodes"].tagged(sections["Nodes"].count_line(), 3)
