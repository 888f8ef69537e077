"""The sets of an Abaqus file, as rows of the whole mesh."""

import re
from collections import Counter

import numpy as np

from sfem.core.arrays import Ints
from sfem.core.errors import InputError, unknown
from sfem.mesh.abaqus_cards import Card, fields, unquoted
from sfem.mesh.abaqus_parts import Part
from sfem.mesh.building import Block, Numbering, Sets, joined
from sfem.mesh.numbers import check_name

_NUMBER = re.compile(r"\+?\d{1,18}", re.ASCII)


class Scope:
    """A part's numbers and set names, as rows of the whole mesh. Both tables go by "NSET" and "ELSET"."""

    def __init__(self, part: Part, first_node: int, first_cell: int) -> None:
        self.part = part
        self.node_ids = joined(part.node_ids)
        self.cell_ids = joined([block.ids for block in part.blocks if block.ids is not None])
        self.numbering = {"NSET": Numbering(self.node_ids, "node"), "ELSET": Numbering(self.cell_ids, "element")}
        self._first = {"NSET": first_node, "ELSET": first_cell}
        self.sets: dict[str, dict[str, Ints]] = {"NSET": {}, "ELSET": {}}
        self.spellings: dict[str, str] = {}  # Abaqus ignores the case of names

    def extend(self, kind: str, name: str, members: Ints) -> None:
        self.spellings.setdefault(name.casefold(), name)
        self.sets[kind][name.casefold()] = np.union1d(self.sets[kind].get(name.casefold(), joined([])), members)

    def rows(self, kind: str, ids: Ints, user: str) -> Ints:
        return self._first[kind] + self.numbering[kind].rows(ids, user)


def add_to_set(scope: Scope, card: Card, ids: Ints | None, instances: dict[str, Scope], blocks: list[Block]) -> None:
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
        members = _nodes_of(members_of(owner, "ELSET", card.name("ELSET"), card.where, instances), blocks)
    elif any(key.startswith("GEN") for key in card.parameters):
        members = owner.rows(kind, _generated(card, owner.numbering[kind].sorted), card.where)
    else:
        members = _listed(owner, kind, card, instances)
    earlier = scope.sets[kind].get(name.casefold(), joined([]))
    if card.keyword == "ELSET" and _names_gmsh_entity(scope.part, name) and not np.isin(earlier, members).all():
        raise card.error(f"Gmsh gives the name {name!r} to other elements too; rename the physical group")
    scope.extend(kind, name, members)


def _names_gmsh_entity(part: Part, name: str) -> bool:
    """Gmsh heads the elements of curve 1 with ELSET=Line1, which a physical group called line1 would join."""
    return bool(re.fullmatch(r"(line|surface|volume)\d+", name.casefold())) and any(
        card.keyword == "ELEMENT" and card.name("ELSET").casefold() == name.casefold() for card, _ in part.set_cards
    )


def entries(card: Card) -> list[tuple[str, list[str]]]:
    return [
        (lines.where(offset), fields(line))
        for lines in card.data
        for offset, line in enumerate(lines.text.split("\n"))
        if line.strip()
    ]


def _generated(card: Card, defined: Ints) -> Ints:
    """The defined numbers in each range, so that a range with gaps, or a vast one, costs nothing."""
    chosen = []
    for where, words in entries(card):
        if len(words) not in (2, 3) or not all(map(_NUMBER.fullmatch, words)) or int(words[0]) > int(words[1]):
            raise InputError(f"{where}: GENERATE takes a first number, a last one that is no smaller, and a step")
        first, last, step = [*map(int, words), 1][:3]
        within = defined[np.searchsorted(defined, first) : np.searchsorted(defined, last, "right")]
        chosen.append(within[(within - first) % (step or 1) == 0])
        if not len(chosen[-1]):
            raise InputError(f"{where}: none of the numbers from {first} to {last} is defined")
    return joined(chosen)


def _listed(scope: Scope, kind: str, card: Card, instances: dict[str, Scope]) -> Ints:
    ids, members = [], []
    for where, words in entries(card):
        for word in words:
            if _NUMBER.fullmatch(word):
                ids.append(int(word))
            else:
                members.append(members_of(scope, kind, check_name(unquoted(word), where), where, instances))
    return joined([*members, scope.rows(kind, np.array(ids, np.int64), f"{card.where}: the set")])


def members_of(scope: Scope, kind: str, name: str, where: str, instances: dict[str, Scope]) -> Ints:
    """The members of a set, or a number's one. Either may have `instance.` in front."""
    if _NUMBER.fullmatch(name):
        return scope.rows(kind, np.array([int(name)]), where)
    key = name.casefold()
    if key in scope.sets[kind]:
        return scope.sets[kind][key]
    instance, _, inner = key.partition(".")
    if instance and instance in instances:
        return members_of(instances[instance], kind, inner, where, {})
    known = [scope.spellings[key] for key in scope.sets[kind]]
    raise InputError(f"{where}: {unknown(kind, name[:80], known)}")


def _nodes_of(cells: Ints, blocks: list[Block]) -> Ints:
    nodes, start = [], 0
    for block in blocks:
        nodes.append(block.nodes[cells[(cells >= start) & (cells < start + len(block.nodes))] - start].ravel())
        start += len(block.nodes)
    return joined(nodes)


def as_groups(scopes: list[Scope]) -> Sets:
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
