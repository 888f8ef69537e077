"""The data lines of *NODE and *ELEMENT."""

import re

import numpy as np

from sfem.core.arrays import Floats, Ints
from sfem.core.errors import InputError
from sfem.mesh.abaqus_cards import Card, Lines
from sfem.mesh.building import Block, joined, nodes_per_cell
from sfem.mesh.limits import check_size
from sfem.mesh.numbers import numbers, plain, whole

# Only the shape matters, so the letters after a type (R, H, I, M, ...) are free.
_FLAT = "(CPS|CPE|CPEG|CAX|S|M3D|R3D|SFM3D|DC2D|DS)"
_SOLID = "D?C3D"
_TYPES = {
    "line": "T[23]D2|B[23][13]|PIPE[23]1|FRAME[23]D|DC1D2",
    "line3": "T[23]D3|B[23]2|PIPE[23]2|DC1D3",
    "triangle": f"{_FLAT}3|STRI3",
    "triangle6": f"{_FLAT}6|STRI65",
    "quad": f"{_FLAT}4",
    "quad8": f"{_FLAT}8",
    "quad9": f"{_FLAT}9",
    "tetra": f"{_SOLID}4",
    "tetra10": f"{_SOLID}10",
    "pyramid": f"{_SOLID}5",
    "wedge": f"{_SOLID}6",
    "wedge15": f"{_SOLID}15",
    "hexahedron": f"{_SOLID}8",
    "hexahedron20": f"{_SOLID}20",
    "hexahedron27": f"{_SOLID}27",
}
_SPLIT_DECIMAL = r"[-+]?\d+,\d+(?![\d.])"


def values_of(lines: Lines) -> tuple[Floats, Ints]:
    """All the numbers, and how many stand on each line. An empty field is zero."""
    text = re.sub(r"[dD](?=[-+]?\d)", "e", plain(lines.text))
    text = re.sub(r",(?=[ \t]*,[ \t,]*[^\s,])", ",0", text)
    if gap := re.search(r"[\d.][ \t]+[-+\d.]|;", text):
        where = lines.where(text.count("\n", 0, gap.start()))
        raise InputError(f"{where}: separate the values with commas, and write decimals with a point")
    text = text.replace(",", " ")
    try:
        values = numbers(text, lines.first)
    except InputError as error:
        raise InputError(f"{lines.source}{error}") from None
    return values, np.array([len(line.split()) for line in text.split("\n")])


def read_nodes(lines: Lines) -> tuple[Ints, Floats]:
    check_size(nodes=lines.text.count("\n"))
    values, counts = values_of(lines)
    offsets = np.flatnonzero(counts)
    counts = counts[offsets]
    table = np.zeros((len(counts), 7))  # number, coordinates, and perhaps the direction of a normal
    wrong = ~np.isin(counts, (2, 3, 4, 7))
    if not wrong.any():
        table[np.arange(7) < counts[:, None]] = values
        wrong = (counts == 7) & (np.abs(np.hypot.reduce(table[:, 4:], axis=1) - 1) > 0.01)
    # A decimal comma shows as one that lacks its neighbours' space, or as a line longer than the others.
    text = plain(lines.text)
    suspect = re.search(rf",[ \t]{'+' if len(set(counts.tolist())) == 1 else '*'}{_SPLIT_DECIMAL}", text)
    if wrong.any() or suspect:
        offset = text.count("\n", 0, suspect.start()) if suspect and not wrong.any() else int(offsets[wrong][0])
        raise InputError(
            f"{lines.where(offset)}: {text.split(chr(10))[offset].strip()[:80]!r} is not plainly a node number and "
            "up to three coordinates; write each coordinate with a decimal point, never a decimal comma"
        )
    return _ids(table[:, 0], lines.where()), table[:, 1:4]


def read_elements(card: Card) -> Block:
    """The block's nodes are still the file's numbers."""
    name = card.name("TYPE").upper()
    kind = next((kind for kind, pattern in _TYPES.items() if re.fullmatch(f"({pattern})([A-Z]+5?)?", name)), None)
    if kind is None:
        raise card.error(
            f"element type {name[:20]} is not read. Trusses, beams, plane, shell and solid elements are; "
            "take springs and masses out of the file and give them in the study"
        )
    width = 1 + nodes_per_cell(kind)
    # A beam may end with a node that only turns its section.
    lengths = (width, width + 1) if name.startswith(("B", "PIPE", "FRAME")) else (width,)
    parts, starts, at, held = [], [], 0, 0
    for lines in card.data:
        values, counts = values_of(lines)
        parts.append(_ids(values, lines.where()))
        for offset, count in enumerate(counts.tolist()):
            held += count
            if held in lengths:
                starts.append(at)
                at, held = at + held, 0
            elif held > width or (count and held < min(width, 4)):
                raise InputError(f"{lines.where(offset)}: a {name} element needs its number and {width - 1} nodes")
        check_size(elements=len(starts))
    if held:
        raise card.error(f"the last {name} element has too few nodes; is the file cut short?")
    table = joined(parts)[np.array(starts, np.int64)[:, None] + np.arange(width)]
    return Block(kind, table[:, 1:], table[:, 0])


def _ids(values: Floats, where: str) -> Ints:
    try:
        return whole(values)
    except InputError as error:
        raise InputError(f"from {where} on: {error}") from None
