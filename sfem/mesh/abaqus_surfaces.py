"""*SURFACE as a group of edge or face cells, which is how a Gmsh mesh carries a loaded boundary."""

import re
from collections import defaultdict
from itertools import pairwise

import numpy as np

from sfem.core.arrays import Ints
from sfem.core.errors import InputError
from sfem.mesh.abaqus_cards import Card, unquoted
from sfem.mesh.abaqus_sets import Scope, entries, members_of
from sfem.mesh.building import Block, joined

# The corners of the sides S1, S2, ..., anticlockwise as seen from outside.
_SIDES = {
    "triangle": ["01", "12", "20"],
    "quad": ["01", "12", "23", "30"],
    "tetra": ["021", "013", "123", "203"],
    "hexahedron": ["0321", "4567", "0154", "1265", "2376", "3047"],
}
# The corners that each further node of a quadratic cell lies amid.
_AMID = {
    "triangle": "01 12 02",
    "quad": "01 12 23 03",
    "tetra": "01 12 02 03 13 23",
    "hexahedron": "01 12 23 03 45 56 67 47 04 15 26 37 0347 1256 0145 2367 0123 4567",
}
_CORNERS = {"triangle": 3, "quad": 4, "tetra": 4, "hexahedron": 8}
_SIDE_TYPES = {
    (2, 2): "line",
    (2, 3): "line3",
    (3, 3): "triangle",
    (3, 6): "triangle6",
    (4, 4): "quad",
    (4, 8): "quad8",
    (4, 9): "quad9",
}

_Side = tuple[int, int]  # a cell's position, and the side's index


def add_surfaces(instances: dict[str, Scope], blocks: list[Block]) -> list[Block]:
    """Adds each surface to its scope's sets. Gives the new cells, which are numbered on from the file's last."""
    starts = np.cumsum([0, *(len(block.nodes) for block in blocks)])
    surfaces = [
        (scope, card, _sides(scope, card, instances)) for scope in instances.values() for card in scope.part.surfaces
    ]
    by_type: dict[str, dict[_Side, Ints]] = defaultdict(dict)
    for _, card, sides in surfaces:
        for cell, side in sides:
            index = np.searchsorted(starts, cell, "right") - 1
            kind, columns = _side_of(blocks[index], side, card)
            by_type[kind][cell, side] = blocks[index].nodes[cell - starts[index], columns]

    order = {side: index for index, side in enumerate(side for sides in by_type.values() for side in sides)}
    for scope, card, sides in surfaces:
        if sides:
            name = card.name("NAME")
            name += " (surface)" * (name.casefold() in scope.spellings)  # a set may have the same name
            scope.extend("ELSET", name, starts[-1] + np.array([order[side] for side in sides]))
    first_id = 1 + joined([block.ids for block in blocks if block.ids is not None]).max(initial=0)
    return [
        Block(kind, np.array(list(sides.values())), first_id + np.array([order[side] for side in sides]))
        for kind, sides in by_type.items()
    ]


def _sides(scope: Scope, card: Card, instances: dict[str, Scope]) -> list[_Side]:
    """Empty for a surface of another kind (nodes, shell faces, free faces), which makes no group."""
    listed = entries(card)
    if card.parameters.get("TYPE", "ELEMENT").upper() != "ELEMENT" or not all(
        len(words) == 2 and re.fullmatch("[SE][1-6]", words[1].upper()) for _, words in listed
    ):
        return []
    return [
        (cell, int(side[1]) - 1)
        for where, (cells, side) in listed
        for cell in members_of(scope, "ELSET", unquoted(cells), where, instances).tolist()
    ]


def _side_of(block: Block, side: int, card: Card) -> tuple[str, list[int]]:
    shape = block.type.rstrip("0123456789")
    if side >= len(_SIDES.get(shape, [])):
        raise InputError(f"{card.where}: side {side + 1} of a {block.type} element is not read; remove this surface")
    corners = _SIDES[shape][side]
    further = _AMID[shape].split()[: block.nodes.shape[1] - _CORNERS[shape]]
    parts = [corners] if len(corners) == 2 else [*map("".join, pairwise(corners + corners[0])), corners]
    keys = ["".join(sorted(part)) for part in parts]
    columns = [*map(int, corners), *(_CORNERS[shape] + further.index(key) for key in keys if key in further)]
    return _SIDE_TYPES[len(corners), len(columns)], columns
