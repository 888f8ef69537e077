"""Abaqus and CalculiX input files: their instances joined into one mesh, and their sets as groups.

meshio's reader is not used. It silently misreads a second *NODE block, sets of sets, inline sets, parts and
three-node beams, drops the file's numbers, and does not know many ordinary element types.
"""

from pathlib import Path

import numpy as np

from sfem.core.arrays import Ints
from sfem.core.errors import InputError
from sfem.mesh.abaqus_cards import read_cards
from sfem.mesh.abaqus_order import in_meshio_order
from sfem.mesh.abaqus_parts import read_parts
from sfem.mesh.abaqus_sets import Scope, add_to_set, as_groups
from sfem.mesh.abaqus_surfaces import add_surfaces
from sfem.mesh.building import Block, build_mesh, joined
from sfem.mesh.mesh import Mesh


def read_abaqus(raw: bytes, path: Path) -> Mesh:
    scopes, nodes, cells = [], 0, 0
    for part in read_parts(read_cards(raw, path)):
        scopes.append(Scope(part, nodes, cells))
        nodes, cells = nodes + len(scopes[-1].node_ids), cells + len(scopes[-1].cell_ids)
    if not nodes:
        raise InputError("this is not an Abaqus mesh, as it has no *NODE data")
    points = np.concatenate([scope.part.placed_points() for scope in scopes])

    blocks = []
    for scope, shift in zip(scopes, _shifts([scope.cell_ids for scope in scopes]), strict=True):
        for kind, connectivity, ids in scope.part.blocks:
            rows = scope.rows("NSET", connectivity, "an element")
            blocks.append(in_meshio_order(Block(kind, rows, None if ids is None else ids + shift), points))
    node_ids = [scope.node_ids for scope in scopes]
    node_ids = [ids + shift for ids, shift in zip(node_ids, _shifts(node_ids), strict=True)]

    instances = {scope.part.name.casefold(): scope for scope in scopes}
    for scope in scopes:
        for card, ids in scope.part.set_cards:
            add_to_set(scope, card, ids, instances, blocks)
    blocks += add_surfaces(instances, blocks)
    return build_mesh(points, joined(node_ids), blocks, as_groups(scopes))


def _shifts(ids: list[Ints]) -> list[int]:
    """What to add to each instance's numbers to make them unique: multiples of a power of ten, if anything."""
    together = joined(ids)
    step = 10 ** len(str(together.max())) if len(np.unique(together)) < len(together) else 0
    return [index * step for index in range(len(ids))]
