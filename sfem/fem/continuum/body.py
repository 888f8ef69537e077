"""A continuum's matrices and loads, in isotropic linear elasticity."""

import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import sparse

from sfem.core.arrays import Floats, Ints
from sfem.core.errors import InputError, within
from sfem.expression import Node, constant, linear, spread
from sfem.expression.graph import Constant
from sfem.fem.algebra.matrix_sum import MatrixSum
from sfem.fem.body import Body, Loading, PlacedLoad, State, Terms
from sfem.fem.continuum.cells import Block
from sfem.fem.continuum.layout import ContinuumLayout
from sfem.fem.scope import POISSON, POSITIVE, Scope, take

_AXES = "xyz"


def _in_each_direction(scalar: Floats, dimension: int) -> Floats:
    """[element, i, a, j, b] from a matrix [element, i, j] that couples no two directions."""
    return scalar[:, :, None, :, None] * np.eye(dimension)[:, None, :]


def _volumetric(block: Block) -> Floats:
    """div u div v."""
    return block.gradient_products.transpose(2, 3, 0, 4, 1)


def _shearing(block: Block) -> Floats:
    """2 sym(grad u) : sym(grad v)."""
    products = block.gradient_products
    return _in_each_direction(np.trace(products), len(products)) + products.transpose(2, 3, 1, 4, 0)


class ContinuumBody(Body):
    def __init__(self, layout: ContinuumLayout, scope: Scope) -> None:
        super().__init__(layout, scope)
        self.layout, self.scope = layout, scope
        self.E = layout.material("E", scope, POSITIVE)
        nu = layout.material("nu", scope, POISSON)
        # Lame's constants per unit E.
        self.lame = nu / ((1 + nu) * (1 - nu if layout.model.type == "plane_stress" else 1 - 2 * nu))
        self.shear = 1 / (2 * (1 + nu))
        self.thickness = layout.material("thickness", scope, POSITIVE)
        self.volumes = self.thickness * layout.sizes
        scale = self.E * self.thickness
        if isinstance(self.lame, Constant):
            # With a fixed nu an element has one term instead of two, which halves the assembly.
            lame, shear = (np.broadcast_to(c.compute(), (len(layout.names), 1)) for c in (self.lame, self.shear))

            def elastic(block: Block) -> Floats:
                weights = (values[block.elements].reshape(-1, 1, 1, 1, 1) for values in (lame, shear))
                return np.asarray(next(weights) * _volumetric(block) + next(weights) * _shearing(block))

            self.stiffness = self._terms(elastic, scale)
        else:
            self.stiffness = Terms.joined(
                [self._terms(_volumetric, scale * self.lame), self._terms(_shearing, scale * self.shear)]
            )

    def dofs(self, nodes: Ints) -> Ints:
        """(elements, nodes x directions) from (elements, nodes)."""
        dimension = self.layout.nodes.dimension
        return (nodes[:, :, None] * dimension + np.arange(dimension)).reshape(len(nodes), -1)

    def _terms(self, matrices: Callable[[Block], Floats], coefficient: Node) -> Terms:
        sums = []
        for block in self.layout.blocks:
            dofs = self.dofs(block.cells)
            sums.append(MatrixSum.of_elements(self.layout.nodes.size, dofs, matrices(block).reshape(*dofs.shape, -1)))
        return Terms(MatrixSum.joined(sums), spread(coefficient, len(self.layout.names)))

    def mass(self) -> Terms:
        def consistent(block: Block) -> Floats:
            return _in_each_direction(block.integrals([lambda u, v, _: u * v])[0], self.layout.nodes.dimension)

        return self._terms(consistent, self.density() * self.thickness)

    def geometric_stiffness(self, stress: Callable[[int, int], Node]) -> Terms:
        """From each element's mean stress, by its two axes."""
        dimension, parts = self.layout.nodes.dimension, []
        for a, b in itertools.combinations_with_replacement(range(dimension), 2):

            def matrices(block: Block, a: int = a, b: int = b) -> Floats:
                products = block.gradient_products
                return _in_each_direction(products[a, b] + (a != b) * products[b, a], dimension)

            parts.append(self._terms(matrices, -stress(a, b) * self.thickness))
        return Terms.joined(parts)

    def loading(self, loads: Sequence[PlacedLoad]) -> Loading:
        return ContinuumLoading(self, loads)


class ContinuumLoading:
    def __init__(self, body: ContinuumBody, loads: Sequence[PlacedLoad]) -> None:
        self._body, self._layout = body, body.layout
        self.forces = sum(
            (force for load in loads for force in self._forces(load)), constant(np.zeros(body.layout.nodes.size))
        )

    def _forces(self, entry: PlacedLoad) -> Iterator[Node]:
        (load, place), body, layout = entry, self._body, self._layout
        axes = np.eye(layout.nodes.dimension)
        if load.gravity:
            with within(place):
                density = body.density()
            for axis, acceleration in zip(axes, entry.gravity(body.scope, len(axes)), strict=True):
                yield from self._body_force(np.arange(len(layout.names)), axis, density * acceleration)
            return
        for key, quantity in load.values.items():
            where = f"{place}.{key}"
            if key[-1] == "z" and len(axes) == 2:
                raise InputError("a 2D model has no z axis", where)
            if load.region:
                elements = layout.elements_in(load.region)
                yield from self._body_force(
                    elements, axes[_AXES.index(key[1])], body.scope.value(quantity, where, elements)
                )
                continue
            facets = layout.boundary(load.boundary)
            if key == "pressure" and not layout.facets.is_outer[facets].all():
                raise InputError("this boundary lies inside the body, so a pressure has no direction", where)
            for elements, nodes, areas, normals in layout.facets.loads(facets):
                shares = -normals if key == "pressure" else areas[..., None] * axes[_AXES.index(key[1])]
                yield self._spread(elements, nodes, shares, body.scope.value(quantity, where, elements))

    def _body_force(self, elements: Ints, axis: Floats, value: Node) -> Iterator[Node]:
        for block in self._layout.blocks:
            chosen = np.flatnonzero(np.isin(elements, block.elements))
            if chosen.size:
                rows = elements[chosen] - block.elements[0]
                shapes, _, weights = block.quadrature(rows=rows)
                yield self._spread(
                    elements[chosen], block.cells[rows], (weights @ shapes)[..., None] * axis, take(value, chosen)
                )

    def _spread(self, elements: Ints, nodes: Ints, shares: Floats, value: Node) -> Node:
        """Nodal forces from each element's value, and its nodes' shares (elements, nodes, d) per unit thickness."""
        value, dofs = value * take(self._body.thickness, elements), self._body.dofs(nodes)
        columns = np.repeat(np.arange(len(elements)) * (value.rows > 1), dofs.shape[1])
        return linear(
            sparse.coo_array((shares.ravel(), (dofs.ravel(), columns)), (self._layout.nodes.size, value.rows)), value
        )

    def state(self, displacements: Node) -> State:
        from sfem.fem.continuum.stresses import ContinuumState  # It imports this module.

        return ContinuumState(self._body, displacements)
