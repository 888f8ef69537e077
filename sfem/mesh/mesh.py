"""A mesh as the rest of sfem sees it, whatever file it came from."""

from collections.abc import Mapping
from dataclasses import dataclass

from sfem.core.arrays import Floats, Ints
from sfem.core.errors import unknown


@dataclass(frozen=True, eq=False)
class Group:
    nodes: Ints  # rows of `Mesh.points`: the group's own nodes and those of its cells, sorted
    cells: Mapping[str, Ints]  # by cell type, rows of `Mesh.cells[type]`, sorted; no empty entry


@dataclass(frozen=True, eq=False)
class Mesh:
    """Cell types and node orders are meshio's. Each cell stands once, in file order; points are not cells."""

    points: Floats  # (n, 3)
    cells: Mapping[str, Ints]  # by cell type, (cells, nodes per cell)
    groups: Mapping[str, Group]
    node_ids: Ints  # the file's own numbers where it has them, else from 1
    cell_ids: Mapping[str, Ints]  # likewise

    def group(self, name: str) -> Group:
        if name not in self.groups:
            raise unknown("group", name, self.groups)
        return self.groups[name]
