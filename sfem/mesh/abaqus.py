"""Abaqus and CalculiX input files: their instances joined into one mesh, and their sets as groups.

meshio's reader is not used. It silently misreads a second *NODE block, sets of sets, inline sets, parts and
three-node beams, drops the file's numbers, and does not know many ordinary element types.
"""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from sfem.core.arrays import Ints
from sfem.core.errors import InputError, unknown
from sfem.mesh.abaqus_cards import Card, fields, read_cards, unquoted
from sfem.mesh.abaqus_order import in_meshio_order
from sfem.mesh.abaqus_parts import Part, read_parts
from sfem.mesh.building import Block, Numbering, Sets, build_mesh, joined
from sfem.mesh.mesh import Mesh
from sfem.mesh.numbers import check_name

_NUMBER = re.compile(r"\+?\d{1,18}", re.ASCII)


class _Scope:
    """A part's numbers and set names, as rows of the whole mesh. Both tables go by "NSET" and "ELSET"."""

    def __init__(self, part: Part, first_node: int, first_cell: int) -> None:
        self.part = part
        self.node_ids = joined(part.node_ids)
        self.cell_ids = joined([block.ids for block in part.blocks if block.ids is not None])
        self.numbering = {"NSET": Numbering(self.node_ids, "node"), "ELSET": Numbering(self.cell_ids, "element")}
        self._first = {"NSET": first_node, "ELSET": first_cell}
        self.sets: dict[str, dict[str, Ints]] = {"NSET": {}, "ELSET": {}}
        self.spellings: dict[str, str] = {}  # Abaqus ignores the case of names

    def rows(self, kind: str, ids: Ints, user: str) -> Ints:
        return self._first[kind] + self.numbering[kind].rows(ids, user)


def read_abaqus(raw: bytes, path: Path) -> Mesh:
    scopes, nodes, cells = [], 0, 0
    for part in read_parts(read_cards(raw, path)):
        scopes.append(_Scope(part, nodes, cells))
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
            _add_to_set(scope, card, ids, instances, blocks)
    return build_mesh(points, joined(node_ids), blocks, _groups(scopes))


def _shifts(ids: list[Ints]) -> list[int]:
    """What to add to each instance's numbers to make them unique: multiples of a power of ten, if anything."""
    together = joined(ids)
    step = 10 ** len(str(together.max())) if len(np.unique(together)) < len(together) else 0
    return [index * step for index in range(len(ids))]


def _add_to_set(scope: _Scope, card: Card, ids: Ints | None, instances: dict[str, _Scope], blocks: list[Block]) -> None:
    kind = "NSET" if card.keyword in ("NODE", "NSET") else "ELSET"
    name = card.name(kind)
    owner = scope
    if "INSTANCE" in card.parameters:
        if card.name("INSTANCE").casefold() not in instances:
            known = [other.part.name for other in instances.values() if other.part.name]
            raise card.error(unknown("instance", card.name("INSTANCE"), known).cause)
        owner = instances[card.name("INSTANCE").casefold()]

    if ids is not None:
        members = scope.rows(kind, ids, card.where)
    elif kind == "NSET" and "ELSET" in card.parameters:
        members = _nodes_of(_named(owner, "ELSET", card.name("ELSET"), card.where, instances), blocks)
    elif any(key.startswith("GEN") for key in card.parameters):
        members = owner.rows(kind, _generated(card, owner.numbering[kind].sorted), card.where)
    else:
        members = _listed(owner, kind, card, instances)
    scope.spellings.setdefault(name.casefold(), name)
    earlier = scope.sets[kind].get(name.casefold(), joined([]))
    scope.sets[kind][name.casefold()] = np.union1d(earlier, members)


def _entries(card: Card) -> list[tuple[str, list[str]]]:
    return [
        (lines.where(offset), fields(line))
        for lines in card.data
        for offset, line in enumerate(lines.text.split("\n"))
        if line.strip()
    ]


def _generated(card: Card, defined: Ints) -> Ints:
    """The defined numbers in each range, so that a range with gaps, or a vast one, costs nothing."""
    chosen = []
    for where, words in _entries(card):
        if len(words) not in (2, 3) or not all(map(_NUMBER.fullmatch, words)) or int(words[0]) > int(words[1]):
            raise InputError(f"{where}: GENERATE takes a first number, a last one that is no smaller, and a step")
        first, last, step = [*map(int, words), 1][:3]
        within = defined[np.searchsorted(defined, first) : np.searchsorted(defined, last, "right")]
        chosen.append(within[(within - first) % (step or 1) == 0])
        if not len(chosen[-1]):
            raise InputError(f"{where}: none of the numbers from {first} to {last} is defined")
    return joined(chosen)


def _listed(scope: _Scope, kind: str, card: Card, instances: dict[str, _Scope]) -> Ints:
    ids, members = [], []
    for where, words in _entries(card):
        for word in words:
            if _NUMBER.fullmatch(word):
                ids.append(int(word))
            else:
                members.append(_named(scope, kind, check_name(unquoted(word), where), where, instances))
    return joined([*members, scope.rows(kind, np.array(ids, np.int64), f"{card.where}: the set")])


def _named(scope: _Scope, kind: str, name: str, where: str, instances: dict[str, _Scope]) -> Ints:
    """The members of a set, of `instance.set` or of `instance.number`."""
    key = name.casefold()
    if key in scope.sets[kind]:
        return scope.sets[kind][key]
    instance, _, inner = key.partition(".")
    if instance in instances and inner in instances[instance].sets[kind]:
        return instances[instance].sets[kind][inner]
    if instance and instance in instances and _NUMBER.fullmatch(inner):
        return instances[instance].rows(kind, np.array([int(inner)]), f"{where}: the set")
    known = [scope.spellings[key] for key in scope.sets[kind]]
    raise InputError(f"{where}: {unknown(kind, name[:80], known)}")


def _nodes_of(cells: Ints, blocks: list[Block]) -> Ints:
    nodes, start = [], 0
    for block in blocks:
        nodes.append(block.nodes[cells[(cells >= start) & (cells < start + len(block.nodes))] - start].ravel())
        start += len(block.nodes)
    return joined(nodes)


def _groups(scopes: list[_Scope]) -> Sets:
    """An instance's set is `instance.set`, and plain `set` too where nothing else has that name."""
    sets = Sets()
    uses = Counter(key for scope in scopes for key in scope.spellings)
    for scope in scopes:
        for kind, groups in (("ELSET", sets.cells), ("NSET", sets.nodes)):
            for key, members in scope.sets[kind].items():
                if not scope.part.name or uses[key] == 1:
                    groups[scope.spellings[key]].append(members)
                if scope.part.name:
                    groups[f"{scope.part.name}.{scope.spellings[key]}"].append(members)
    return sets
