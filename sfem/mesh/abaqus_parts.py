"""The parts and instances of an Abaqus file: each numbers its own nodes and elements."""

from dataclasses import dataclass, field

import numpy as np

from sfem.core.arrays import Floats, Ints
from sfem.core.errors import InputError, unknown
from sfem.mesh.abaqus_cards import Card
from sfem.mesh.abaqus_tables import read_elements, read_nodes, values_of
from sfem.mesh.building import Block, joined
from sfem.mesh.limits import check_size

# Skipping one of these would leave nodes or elements out, or in the wrong place.
_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "IMPORT", "SYSTEM")
_EXPORT_FLAT = "export the mesh with every node and element listed, in global Cartesian coordinates"


@dataclass
class Part:
    """A part, an instance of one, or what stands outside them all, which has no name."""

    name: str = ""
    node_ids: list[Ints] = field(default_factory=list)
    points: list[Floats] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)
    # Each card that adds to a set, with the numbers that it defines if it is *NODE or *ELEMENT.
    set_cards: list[tuple[Card, Ints | None]] = field(default_factory=list)
    surfaces: list[Card] = field(default_factory=list)
    placement: Card | None = None

    def add(self, card: Card) -> None:
        if card.keyword == "NODE":
            if card.parameters.get("SYSTEM", "R").upper() != "R":
                raise card.error(f"cylindrical and spherical coordinates are not read; {_EXPORT_FLAT}")
            tables = [read_nodes(lines) for lines in card.data]
            self.node_ids.append(joined([ids for ids, _ in tables]))
            self.points += [points for _, points in tables]
            if "NSET" in card.parameters:
                self.set_cards.append((card, self.node_ids[-1]))
        elif card.keyword == "ELEMENT":
            self.blocks.append(read_elements(card))
            if "ELSET" in card.parameters:
                self.set_cards.append((card, self.blocks[-1].ids))
        elif card.keyword in ("NSET", "ELSET"):
            self.set_cards.append((card, None))
        elif card.keyword == "SURFACE":
            self.surfaces.append(card)
        elif card.keyword in _GENERATORS and (card.data or card.keyword != "SYSTEM"):
            raise card.error(f"*{card.keyword} is not carried out; {_EXPORT_FLAT}")

    def placed_points(self) -> Floats:
        points = np.concatenate([np.empty((0, 3)), *self.points])
        return _placed(points, self.placement) if self.placement and self.placement.data else points


def read_parts(cards: list[Card]) -> list[Part]:
    """The instances, and last what stands outside them."""
    outside = current = Part()
    parts: dict[str, Part] = {}
    instances: dict[str, Part] = {}
    for card in cards:
        if card.keyword in ("PART", "INSTANCE"):
            known = parts if card.keyword == "PART" else instances
            name = card.name("NAME")
            if current is not outside or name.casefold() in known:
                raise card.error(f"*{card.keyword} needs a name of its own, and the one before it must have ended")
            current = known[name.casefold()] = Part(name) if known is parts else _instance(card, parts)
        elif card.keyword in ("ENDPART", "ENDINSTANCE"):
            current = outside
        else:
            current.add(card)
    keywords = [card.keyword for card in cards]
    if current is not outside or keywords.count("ASSEMBLY") > keywords.count("ENDASSEMBLY"):
        raise InputError("a *PART, *INSTANCE or *ASSEMBLY has no *END; is the file cut short?")
    if len(parts) > 1 and not instances:
        raise InputError("there are several parts but no *INSTANCE to place them; export the assembly")
    found = [*(instances or parts).values(), outside]
    check_size(
        nodes=sum(len(ids) for part in found for ids in part.node_ids),
        elements=sum(len(block.nodes) for part in found for block in part.blocks),
    )
    return found


def _instance(card: Card, parts: dict[str, Part]) -> Part:
    name = card.name("PART")
    if name.casefold() not in parts:
        raise card.error(unknown("part", name, [part.name for part in parts.values()]).cause)
    part = parts[name.casefold()]
    contents = [*part.node_ids], [*part.points], [*part.blocks], [*part.set_cards], [*part.surfaces]
    return Part(card.name("NAME"), *contents, placement=card)


def _placed(points: Floats, card: Card) -> Floats:
    """A translation, then perhaps a right-handed turn, in degrees, about the axis from one point to another."""
    from scipy.spatial.transform import Rotation

    rows = []
    for values, counts in map(values_of, card.data):
        rows += [row for row in np.split(values, np.cumsum(counts)) if len(row)]
    if [len(row) for row in rows] not in ([2], [3], [2, 7], [3, 7]):
        raise card.error("an instance takes a translation (3 values), then perhaps an axis and angle (7 values)")
    points = points + np.pad(rows[0], (0, 3 - len(rows[0])))
    if len(rows) == 1 or rows[1][6] == 0:
        return points
    origin, axis = rows[1][:3], rows[1][3:6] - rows[1][:3]
    length = np.hypot.reduce(axis)
    if not 0 < length < np.inf:
        raise card.error("the two points of the instance's axis coincide")
    turn = Rotation.from_rotvec(axis / length * (rows[1][6] % 360), degrees=True).as_matrix()
    # Rounding makes a quarter turn exact, so that a plane mesh stays in its plane.
    turned: Floats = origin + (points - origin) @ turn.round(15).T
    return turned
