"""What acts at nodes: springs, point masses, forces and settlements."""

from collections.abc import Sequence

import numpy as np

from sfem.core.arrays import Ints
from sfem.core.errors import InputError, within
from sfem.expression import Node, constant, linear, stack
from sfem.expression.graph import is_zero
from sfem.expression.rows import selection
from sfem.fem.body import PlacedLoad, Terms
from sfem.fem.nodes import Nodes
from sfem.fem.scope import NOT_NEGATIVE, POSITIVE, Scope
from sfem.fem.specs.keys import FORCE_OF, TRANSLATIONS
from sfem.fem.specs.model import Model
from sfem.fem.supports import Supports


class Attachments:
    def __init__(self, model: Model, nodes: Nodes, scope: Scope) -> None:
        self._nodes, self._scope = nodes, scope
        self.sprung = np.zeros(nodes.size, dtype=bool)
        grounded, linking = [], []
        for index, spring in enumerate(model.springs, 1):
            for key, (direction, quantity) in spring.stiffnesses.items():
                stiffness = scope.value(quantity, f"springs[{index}].{key}", allowed=POSITIVE)
                with within(f"springs[{index}]"):
                    direction = nodes.direction(direction)
                    if spring.node is not None:
                        self.sprung[dofs := nodes.dofs(nodes.named(spring.node), direction)] = True
                        grounded.append((selection(dofs, nodes.size), stiffness))
                    else:
                        start, end = (nodes.dofs(nodes.one(name), direction) for name in spring.nodes or ())
                        if start == end:
                            raise InputError("a spring joins two different nodes", "nodes")
                        linking.append((selection(end, nodes.size) - selection(start, nodes.size), stiffness))
        self.ground_springs, self.linking_springs = (Terms.of_modes(nodes.size, part) for part in (grounded, linking))
        self._masses = []
        for index, mass in enumerate(model.masses, 1):
            with within(f"masses[{index}].node"):
                where = nodes.named(mass.node)
            self._masses.append((where, scope.value(mass.mass, f"masses[{index}].mass", allowed=NOT_NEGATIVE)))

    def _translations(self, nodes: Ints) -> list[Ints]:
        return [self._nodes.dofs(nodes, direction) for direction in TRANSLATIONS[: self._nodes.dimension]]

    def point_masses(self) -> Terms:
        size = self._nodes.size
        parts = [(selection(np.concatenate(self._translations(where)), size), mass) for where, mass in self._masses]
        return Terms.of_modes(size, parts)

    def _vector(self, entries: Sequence[tuple[Ints, Node]]) -> Node:
        """Each value added at its unknowns."""
        if not entries:
            return constant(np.zeros(self._nodes.size))
        value_of = np.repeat(np.arange(len(entries)), [len(dofs) for dofs, _ in entries])
        dofs = np.concatenate([dofs for dofs, _ in entries])
        matrix = selection(dofs, self._nodes.size).T @ selection(value_of, len(entries))
        return linear(matrix, stack([value for _, value in entries]))

    def _at_nodes(self, loads: Sequence[PlacedLoad], as_force: bool) -> list[tuple[Ints, Node, str]]:
        entries = []
        for load, place in loads:
            for key, quantity in load.values.items() if load.node else ():
                if (key not in FORCE_OF) == as_force:
                    with within(f"{place}.node"):
                        where = self._nodes.named(load.node)
                    with within(f"{place}.{key}"):
                        dofs = self._nodes.dofs(where, self._nodes.direction(key, as_force))
                    entries.append((dofs, self._scope.value(quantity, f"{place}.{key}"), f"{place}.{key}"))
        return entries

    def _label(self, dofs: Ints) -> str:
        node, direction = divmod(dofs[0], len(self._nodes.directions))
        return f"{self._nodes.label(node)} in {self._nodes.directions[direction]}"

    def forces(self, loads: Sequence[PlacedLoad], supports: Supports) -> Node:
        """Nodal forces, and the weight of the point masses."""
        entries = []
        for dofs, value, place in self._at_nodes(loads, as_force=True):
            if (idle := dofs[supports.idle[dofs]]).size and not is_zero(value):
                raise InputError(f"a mechanism (unstable): hinges leave nothing to resist {self._label(idle)}", place)
            entries.append((dofs, value))
        for entry in (entry for entry in loads if entry.load.gravity):
            for where, mass in self._masses:
                pulls = zip(self._translations(where), entry.gravity(self._scope, self._nodes.dimension), strict=True)
                entries += [(dofs, mass * acceleration) for dofs, acceleration in pulls]
        return self._vector(entries)

    def settlements(self, loads: Sequence[PlacedLoad], supports: Supports) -> Node:
        entries = self._at_nodes(loads, as_force=False)
        for dofs, _, place in entries:
            if (free := dofs[~supports.held[dofs]]).size:
                raise InputError(f"only a support can settle, and none holds {self._label(free)}", place)
        return self._vector([(dofs, value) for dofs, value, _ in entries])
