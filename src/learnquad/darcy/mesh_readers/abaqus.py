"""Abaqus input files.

meshio's reader knows few plane element types, shifts the names of sets, and takes the nodes of an
assembly for those of its part.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import meshio
import numpy as np
from scipy.spatial.transform import Rotation

from learnquad.arrays import Floats
from learnquad.darcy.mesh_readers.parts import MeshParts, Numbering
from learnquad.errors import InputError

_FACE = re.compile(
    r"(?:CPEG?|CPS|CG?AX|D?C2D|DCC2D|DCAX|AC2D|ACAX|COH2D|M3D|SFM3D|R3D|STRI|DS|S)([34689])"
)
_LINE = re.compile(r"(?:T[23]D|R2D|RB[23]D|DC1D|DCC1D)([23])|(?:B|PIPE)[23]([123])")
_SOLID = re.compile(r".*C3D|SC\d|COH3D")
_NOT_DOMAIN = re.compile(r"MASS|ROTARYI|HEATCAP|SPRING|DASHPOT|CONN|DCOUP|GAP|CIN")
_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM")
_MOST_INCLUDES = 8
# Before the name of an assembly's set, which a part may use for another. No name has a comma.
_ASSEMBLY = ","


class _Card(NamedTuple):
    """A keyword, its options and its lines of data."""

    keyword: str
    options: dict[str, str]
    rows: list[list[str]]


@dataclass
class _Part:
    """Nodes, elements and sets by their numbers. Abaqus ignores the case of names."""

    nodes: dict[int, list[float]] = field(default_factory=dict)
    elements: dict[int, tuple[str, list[int]]] = field(default_factory=dict)
    sets: defaultdict[tuple[str, str], list[int]] = field(default_factory=lambda: defaultdict(list))
    sides: defaultdict[str, list[list[int]]] = field(default_factory=lambda: defaultdict(list))

    def members(self, kind: str, word: str) -> list[int]:
        if word.isdigit():
            return [int(word)]
        own, of_assembly = (self.sets.get((kind, key + word.upper())) for key in ("", _ASSEMBLY))
        return list(own or of_assembly or [])


def read_abaqus(path: Path) -> meshio.Mesh:
    """With the sets of line elements, the node sets and the surfaces as groups."""
    cards, top = list(_cards(path)), _Part()
    parts, placed = dict[str, _Part](), dict[str, _Part]()
    current, spelling, notes = top, dict[str, str](), list[str]()
    for card in cards:
        name = card.options.get("NAME", "").upper()
        if card.keyword == "PART":
            current = parts[name] = _Part()
        elif card.keyword == "INSTANCE":
            spelling.setdefault(name, card.options.get("NAME", ""))
            current = placed[name] = _copied(parts[card.options["PART"].upper()])
            placement = card.rows
        elif card.keyword in ("ENDPART", "ENDINSTANCE"):
            if card.keyword == "ENDINSTANCE":
                _move(current, placement)
            current = top
        else:
            for key in ("NSET", "ELSET", "NAME"):
                spelling.setdefault(card.options.get(key, "").upper(), card.options.get(key, ""))
            owner = placed.get(card.options.get("INSTANCE", "").upper(), current)
            _read(card, owner, placed, notes, _ASSEMBLY if current is top and placed else "")
    mesh = _assembled({"": top} | (placed or parts), spelling, notes)
    _check_ending(path, cards, mesh)
    return mesh


def _cards(path: Path) -> Iterator[_Card]:
    card = None
    for line in _lines(path, _MOST_INCLUDES):
        words = [word.strip().strip('"') for word in line.rstrip(", ").split(",")]
        if line.startswith("*"):
            if card is not None:
                yield card
            options = {
                k.strip().upper(): v.strip().strip('"')
                for k, _, v in (w.partition("=") for w in words[1:])
            }
            card = _Card(words[0][1:].replace(" ", "").upper(), options, [])
            if "INPUT" in options and card.keyword in ("NODE", "ELEMENT"):
                card.rows.extend(
                    row.rstrip(", ").split(",") for row in _lines(path.parent / options["INPUT"], 0)
                )
        elif card is not None:
            card.rows.append(words)
    if card is not None:
        yield card


def _lines(path: Path, includes: int) -> Iterator[str]:
    text = re.sub(
        r"(?m)^(\*(?!\*).*,)[ \t]*\n(?=[A-Za-z])", r"\1", path.read_text("utf-8-sig", "replace")
    )
    for line in map(str.strip, text.splitlines()):
        if included := re.fullmatch(r'(?i)\*include\s*,\s*input\s*=\s*"?([^"]+)"?', line):
            if not includes:
                raise ValueError("its includes go in a circle")
            yield from _lines(path.parent / included[1], includes - 1)
        elif line and not line.startswith("**"):
            yield line


def _read(card: _Card, part: _Part, placed: dict[str, _Part], notes: list[str], scope: str) -> None:
    keyword, options, rows = card
    if (keyword in _GENERATORS and rows) or (
        keyword == "NODE" and options.get("SYSTEM", "R").upper() != "R"
    ):
        raise InputError(f"It computes its mesh with *{keyword}. Export one with all nodes listed.")
    if keyword == "NODE":
        nodes = {
            int(row[0]): [*(float(x.lower().replace("d", "e") or 0) for x in row[1:4]), 0, 0, 0][:3]
            for row in rows
        }
        part.nodes |= nodes
        part.sets["NSET", options.get("NSET", "").upper()] += nodes
    elif keyword == "ELEMENT":
        elements = _elements(options["TYPE"].upper(), rows, notes)
        part.elements |= elements
        part.sets["ELSET", options.get("ELSET", "").upper()] += elements
    elif keyword in ("NSET", "ELSET"):
        name = scope + options[keyword].upper()
        if keyword == "NSET" and "ELSET" in options:
            for owner, own in _owners(options["ELSET"], "ELSET", part, placed):
                elements_of = owner.members("ELSET", own)
                owner.sets[keyword, name] += [n for e in elements_of for n in owner.elements[e][1]]
        for row in rows:
            if "GENERATE" in options:
                span = range(int(row[0]), int(row[1]) + 1, int(row[2]) if len(row) > 2 else 1)
                part.sets[keyword, name] += [
                    n for n in (part.nodes if keyword == "NSET" else part.elements) if n in span
                ]
                continue
            for word in filter(None, row):
                for owner, own in _owners(word, keyword, part, placed):
                    owner.sets[keyword, name] += owner.members(keyword, own)
    elif keyword == "SURFACE":
        for word, *side in (
            row for row in rows if len(row) > 1 and re.fullmatch(r"(?i)[SE][1-4]", row[1])
        ):
            for owner, own in _owners(word, "ELSET", part, placed):
                for shape, nodes_of in (owner.elements[e] for e in owner.members("ELSET", own)):
                    corners, first = 3 if shape == "triangle" else 4, int(side[0][1]) - 1
                    owner.sides[scope + options["NAME"].upper()].append(
                        [nodes_of[first], nodes_of[(first + 1) % corners]]
                    )


def _owners(word: str, kind: str, part: _Part, placed: dict[str, _Part]) -> list[tuple[_Part, str]]:
    """The parts that a number, a set's name or ``INSTANCE.NAME`` refers to."""
    instance, _, own = word.rpartition(".")
    if instance.upper() in placed:
        return [(placed[instance.upper()], own)]
    if word.isdigit() or (kind, word.upper()) in part.sets:
        return [(part, word)]
    of_assembly = _ASSEMBLY + word.upper()
    owners = [(own, of_assembly) for own in placed.values() if (kind, of_assembly) in own.sets]
    return owners or [(owner, word) for owner in placed.values()]


def _elements(
    kind: str, rows: list[list[str]], notes: list[str]
) -> dict[int, tuple[str, list[int]]]:
    if _SOLID.match(kind):
        raise InputError(f"It has 3-D cells ({kind}). Export a plane section.")
    if _NOT_DOMAIN.match(kind):
        notes.append(f"Its {kind} elements are no part of the domain, and are left out.")
        return {}
    if face := _FACE.match(kind):
        shape, width = "triangle" if face[1] in "36" else "quad", int(face[1])
        notes += ["Its axisymmetric elements are taken as plane."] * ("AX" in kind)
    elif line := _LINE.match(kind):
        shape, width = "line", int(line[1]) if line[1] else 2 + (line[2] == "2")
    else:
        raise InputError(f"Its element type {kind} is not known here. Export it as CPS3 or CPS4.")
    if shape == "line":  # A beam may name one more node, for its orientation.
        return {int(row[0]): (shape, [int(row[1]), int(row[width])]) for row in rows}
    table = np.array([word for row in rows for word in row], dtype=np.int64).reshape(-1, 1 + width)
    return {number: (shape, nodes) for number, *nodes in table.tolist()}


def _copied(part: _Part) -> _Part:
    copy = _Part(dict(part.nodes), dict(part.elements))
    copy.sets |= {key: list(members) for key, members in part.sets.items()}
    copy.sides |= {key: list(members) for key, members in part.sides.items()}
    return copy


def _move(part: _Part, rows: list[list[str]]) -> None:
    """An instance's translation, and then its rotation about an axis."""
    points: Floats = np.reshape(list(part.nodes.values()), (-1, 3)).astype(float)
    for row in ([float(word or 0) for word in row] for row in rows):
        if len(row) <= 3:
            points = points + [*row, 0, 0][:3]
        else:
            origin, axis = np.array(row[:3]), np.subtract(row[3:6], row[:3])
            turn = Rotation.from_rotvec(row[6] * axis / np.linalg.norm(axis), degrees=True)
            points = origin + turn.apply(points - origin)
    part.nodes = dict(zip(part.nodes, points.tolist(), strict=True))


def _assembled(parts: dict[str, _Part], spelling: dict[str, str], notes: list[str]) -> meshio.Mesh:
    keys = {key for part in parts.values() for key in (*part.sides, *(n for _, n in part.sets))}

    def shown(instance: str, key: str) -> str:
        """A part's set gives way to the assembly's of that name, and becomes INSTANCE.NAME."""
        name = spelling[key.removeprefix(_ASSEMBLY)]
        return f"{spelling.get(instance, instance)}.{name}" if _ASSEMBLY + key in keys else name

    points = [point for part in parts.values() for point in part.nodes.values()]
    mesh, offset = MeshParts(np.reshape(points, (-1, 3)).astype(float), notes=notes), 0
    for instance, part in parts.items():
        position, faces = Numbering(np.array(list(part.nodes), dtype=np.int64)), defaultdict(list)
        for shape, nodes in part.elements.values():
            # A quad with two equal corners is a triangle.
            distinct = list(dict.fromkeys(nodes[:4]))
            collapsed = shape == "quad" and len(distinct) == 3
            faces[("triangle", 3) if collapsed else (shape, len(nodes))].append(
                distinct if collapsed else nodes
            )
        for (shape, _), cells in faces.items():
            if shape != "line":
                mesh.add_faces(shape, offset + position(np.array(cells)))
        edges = {name: list(sides) for name, sides in part.sides.items()}
        for (kind, name), members in part.sets.items():
            if name and kind == "ELSET":
                found = (part.elements[number] for number in members if number in part.elements)
                edges.setdefault(name, []).extend(
                    nodes for shape, nodes in found if shape == "line"
                )
            elif name:
                own = offset + position(
                    np.array([n for n in members if n in part.nodes], dtype=np.int64)
                )
                label = shown(instance, name)
                mesh.point_sets[label] = np.union1d(mesh.point_sets.get(label, own), own)
        for name, lines in edges.items():
            if lines:
                mesh.edges[shown(instance, name)].append(offset + position(np.array(lines)))
        offset += len(part.nodes)
    return mesh.to_meshio()


def _check_ending(path: Path, cards: list[_Card], mesh: meshio.Mesh) -> None:
    """The format has no counts and no end mark. The only sign of a cut is nodes left over."""
    text = path.read_text(errors="replace")
    if not text[text.rfind("*") :].upper().startswith("*ELEMENT") or len(mesh.cells) < 2:
        return
    used = {
        int(word)
        for card in cards
        if card.keyword == "ELEMENT"
        for row in card.rows
        for word in row[1:]
    }
    unused = len(mesh.points) - len(used)
    if not text.endswith("\n") or unused > max(5, 0.02 * len(mesh.points)):
        raise ValueError(
            f"it ends among its elements, with {unused} nodes unused; if it is complete, "
            "add a last line '**'"
        )
