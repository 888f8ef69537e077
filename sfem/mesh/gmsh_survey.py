"""A walk through a Gmsh file before meshio reads it.

meshio trusts every count and node number, and drops the file's own numbers and some of its groups.
The survey checks the first and collects the second.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from sfem.core.arrays import Ints
from sfem.core.errors import InputError
from sfem.mesh.building import Numbering, joined, nodes_per_cell
from sfem.mesh.gmsh_sections import Section
from sfem.mesh.limits import check_size
from sfem.mesh.numbers import whole
from sfem.mesh.tags import Tag

# meshio makes a table as long as the largest node number. A binary file is renumbered to spare it that.
_LARGEST_NODE_NUMBER = 99_999_999


class Survey(NamedTuple):
    node_ids: Ints
    cell_ids: Ints
    entities: Ints  # of each cell
    physical: Ints  # of each cell, in format 2.2 only


def survey_41(nodes: Section, elements: Section) -> Survey:
    blocks, total = nodes.count(), nodes.count()
    check_size(nodes=total)
    nodes.take(2)
    tags = []
    for _ in range(blocks):
        if nodes.ints(3)[2]:
            raise nodes.error("has parametric coordinates, so turn off Mesh.SaveParametric")
        tags.append(nodes.ints(nodes.count(), "i8"))
        nodes.take(3 * len(tags[-1]))
    nodes.finish()
    if sum(map(len, tags)) != total:
        raise nodes.error(f"does not hold the {total} nodes that it announces")

    blocks, total = elements.count(), elements.count()
    check_size(elements=total)
    elements.take(2)
    tables, entities = [], []
    for _ in range(blocks):
        _, entity, code = elements.ints(3).tolist()
        count, width = elements.count(), 1 + _nodes_of_type(code)
        tables.append(elements.ints(count * width, "i8").reshape(count, width))
        entities.append(np.full(count, entity))
    elements.finish()
    if sum(map(len, tables)) != total:
        raise elements.error(f"does not hold the {total} elements that it announces")
    node_ids = _check_nodes(tags, [table[:, 1:] for table in tables], nodes)
    return Survey(node_ids, joined([table[:, 0] for table in tables]), joined(entities), joined([]))


def survey_22(nodes: Section, elements: Section) -> Survey:
    count = nodes.count_in_text()
    check_size(nodes=count)
    if nodes.binary:
        tags = nodes.take(count, [("tag", "i4"), ("point", "f8", 3)])["tag"]
    else:
        tags = whole(nodes.take(4 * count)[::4])
    nodes.finish()

    count = elements.count_in_text()
    check_size(elements=count)
    runs = _runs_22(elements)
    if sum(len(run.ids) for run in runs) != count:
        raise elements.error(f"does not hold the {count} elements that it announces")
    node_ids = _check_nodes([tags], [run.nodes for run in runs], nodes)
    if elements.binary:  # Gmsh gives each element a header of its own, which meshio reads very slowly
        elements.body = bytearray().join([b"%d\n" % count, *(run.in_binary() for run in runs)])
    physical, entities = (joined([run.tags[:, column] for run in runs]) for column in (0, 1))
    return Survey(node_ids, joined([run.ids for run in runs]), entities, physical)


class _Run(NamedTuple):
    """Elements of format 2.2 that follow one another and are laid out alike."""

    code: int
    ids: Ints
    tags: Ints  # physical and entity
    nodes: Ints

    def in_binary(self) -> bytes:
        table = np.column_stack([self.ids, self.tags, self.nodes])
        return np.append([self.code, len(table), 2], table).astype("i4").tobytes()


def _runs_22(elements: Section) -> list[_Run]:
    values = elements.rest()
    runs, at = [], 0
    while at < len(values):
        if len(values) - at < 4:
            raise elements.error("ends inside an element")
        if elements.binary:  # a header (type, count, tag count), then count times (number, tags, nodes)
            code, count, tags = values[at : at + 3].tolist()
            header, lead, alike = 3, 1, slice(0, 3)
        else:  # (number, type, tag count, tags, nodes)
            (code, tags), count = values[at + 1 : at + 3].tolist(), 1
            header, lead, alike = 0, 3, slice(1, 3)
        width = lead + tags + _nodes_of_type(code)
        stride = header + count * width
        if tags < 0 or count < 1 or stride > len(values) - at:
            raise elements.error("holds less than its counts say")
        records = values[at : at + (len(values) - at) // stride * stride].reshape(-1, stride)
        records = records[: _length_of_run(records[:, alike])]
        table = records[0, header:].reshape(count, width) if count > 1 else records[:, header:]
        labels = np.pad(table[:, lead : lead + tags], ((0, 0), (0, 2)))[:, :2]
        runs.append(_Run(code, table[:, 0], labels, table[:, lead + tags :]))
        at += stride if count > 1 else records.size
    return runs


def _length_of_run(rows: Ints) -> int:
    """How many leading rows equal the first. Looks ahead by doubling, so that short runs stay cheap."""
    ahead = 16
    while not (differs := (rows[:ahead] != rows[0]).any(axis=1)).any():
        if ahead >= len(rows):
            return len(rows)
        ahead *= 2
    return int(differs.argmax())


def _nodes_of_type(code: int) -> int:
    from meshio.gmsh import gmsh_to_meshio_type

    if code not in gmsh_to_meshio_type:
        raise InputError(f"element type {code} is not known; mesh with elements of the first or second order")
    return nodes_per_cell(gmsh_to_meshio_type[code])


def _check_nodes(tags: list[Ints], connectivities: list[Ints], nodes: Section) -> Ints:
    node_ids = joined(tags)
    used = joined([table.ravel() for table in connectivities])
    rows = Numbering(node_ids, "node").rows(used, "an element")
    if not len(used):
        raise InputError("the mesh has no elements; mesh the geometry before saving it")
    if nodes.binary:
        _overwrite(tags, np.arange(len(node_ids)) + 1)
        _overwrite(connectivities, rows + 1)
    elif node_ids.min() < 1 or node_ids.max() > _LARGEST_NODE_NUMBER:
        raise nodes.error(f"has node numbers outside 1 to {_LARGEST_NODE_NUMBER:,}, so renumber them")
    return node_ids


def _overwrite(views: list[Ints], values: Ints) -> None:
    for view, part in zip(views, np.split(values, np.cumsum([view.size for view in views])), strict=False):
        view[...] = part.reshape(view.shape)


def physical_tags_41(entities: Section) -> dict[Tag, list[int]]:
    """The physical tags of each entity. A negative one takes the entity in reverse."""
    tags: dict[Tag, list[int]] = defaultdict(list)
    for dimension, count in enumerate([entities.count() for _ in range(4)]):
        for _ in range(count):
            entity = int(entities.ints(1)[0])
            entities.take(6 if dimension else 3)  # the bounding box
            tags[dimension, entity] += entities.ints(entities.count()).tolist()
            if dimension:
                entities.ints(entities.count())  # the boundary
    entities.finish()
    return tags
