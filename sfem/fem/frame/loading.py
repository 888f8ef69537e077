"""The member loads of one load case, and the nodal forces that are equivalent to them."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sfem.core.arrays import Floats, Ints
from sfem.core.errors import InputError, within
from sfem.expression import Node, constant, linear, spread
from sfem.expression.graph import is_zero
from sfem.fem.body import PlacedLoad, State
from sfem.fem.frame import strips
from sfem.fem.frame.body import FrameBody
from sfem.fem.frame.strips import Strip, Strips
from sfem.fem.layout import Assignment
from sfem.fem.scope import take
from sfem.fem.specs.load import Load

_AXES = "xyz"


class FrameLoading:
    """Each element first carries its loads as a simple beam. `restraints` then close the gaps that this opens."""

    def __init__(self, body: FrameBody, loads: Sequence[PlacedLoad]) -> None:
        self.body, self._layout, self._scope = body, body.layout, body.scope
        self._loads = loads
        lengths, motion = body.layout.lengths, body.kinematics
        for load, place in loads:
            for key in load.values:
                if key[-1] == "z" and body.layout.nodes.dimension == 2:
                    raise InputError("a 2D model has no z axis", f"{place}.{key}")
        self.strips = Strips([strip for entry in loads for strip in self._strips(entry)], len(lengths))
        self.strain = self._thermal("temperature")
        self.curvatures = {plane: -self._thermal(f"gradient_{_AXES[plane.axis]}") for plane in motion.planes}

        # The natural forces that hold each mode at zero deformation, with their sign reversed.
        self.axial_restraint = constant(0.0) if is_zero(self.strain) else body.EA * self.strain
        self.bending_restraints = []
        for (plane, mode, elements, _), spring, share in zip(
            motion.bendings, body.bending, body.bending_shares, strict=True
        ):
            influence, length = strips.end_rotations(mode.moments), lengths[elements]
            restraint = self.strips.effect(plane.axis, influence, elements, 0 * length, mode.stiffness * length)
            restraint = restraint if is_zero(restraint) else restraint * share
            if not is_zero(curvature := self.curvatures[plane]):
                turn = mode.stiffness * (mode.moments[1] - mode.moments[0]) / 2
                restraint = restraint + turn * spring.coefficient * take(curvature, elements)
            self.bending_restraints.append(restraint)

        everywhere = np.arange(len(lengths)), 0 * lengths
        shares = [(body.axial.deformation, self.axial_restraint)]
        shares += zip((spring.deformation for spring in body.bending), self.bending_restraints, strict=True)
        for axis, (start, end) in enumerate(motion.shifts):
            shares.append((start, self.strips.effect(axis, strips.start_share, *everywhere)))
            shares.append((end, self.strips.effect(axis, strips.end_share, *everywhere)))
        self.forces: Node = constant(np.zeros(body.layout.nodes.size))
        for rows, force in shares:
            if not is_zero(force):
                self.forces = self.forces + linear(rows.T, spread(force, rows.shape[0]))

    def _thermal(self, key: str) -> Node:
        """The expansion times a temperature, or times its gradient."""
        assignments = []
        for load, place in self._loads:
            if getattr(load, key) is not None:
                with within(f"{place}.{key}"):
                    self._layout.require(
                        "expansion", elements := self._layout.elements_in(load.member), "a temperature"
                    )
                assignments.append(Assignment(elements, getattr(load, key), f"{place}.{key}"))
        if not assignments:
            return constant(0.0)
        return self._scope.summed(assignments) * self._layout.material("expansion", self._scope, None, rest=0.0)

    def _strips(self, entry: PlacedLoad) -> Iterator[Strip]:
        load, place = entry
        layout = self._layout
        if load.gravity:
            accelerations = entry.gravity(self._scope, layout.nodes.dimension)
            with within(place):
                per_length = self.body.density() * self.body.sections["A"]
            for axis, acceleration in enumerate(accelerations):
                if not is_zero(acceleration):
                    yield self._uniform(np.arange(len(layout.lengths)), load, axis, per_length * acceleration)
            return
        for key, quantity in load.values.items():
            if key[0] in "qf":
                axis, where = _AXES.index(key[1]), f"{place}.{key}"
                if key[0] == "q" and load.between is None and not isinstance(quantity, tuple):
                    elements = layout.elements_in(load.member)
                    yield self._uniform(elements, load, axis, self._scope.value(quantity, where, elements))
                    continue
                with within(f"{place}.member"):
                    runs = [
                        run
                        for name in dict.fromkeys(load.member)
                        for run in layout.separate_runs(layout.elements_of(name))
                    ]
                for run in runs:
                    yield from (self._point if key[0] == "f" else self._trapezoid)(run, load, axis, quantity, where)

    def _direction(self, elements: Ints, load: Load, axis: int) -> Floats:
        """Of a unit load, in local axes."""
        if load.axes == "local":
            return np.tile(np.eye(3)[axis], (len(elements), 1))
        direction = self._layout.axes[elements, :, axis]
        return direction * np.hypot(direction[:, 1:2], direction[:, 2:]) if load.axes == "projected" else direction

    def _uniform(self, elements: Ints, load: Load, axis: int, value: Node) -> Strip:
        lengths = self._layout.lengths[elements]
        return Strip(elements, 0 * lengths, lengths**0, lengths, lengths, self._direction(elements, load, axis), value)

    def _point(self, run: Ints, load: Load, axis: int, quantity: Any, place: str) -> Iterator[Strip]:
        index, position = self._layout.locate(run, load.at or 0.0)
        element, at, one = run[[index]], np.array([position]), np.ones(1)
        yield Strip(
            element, at, at, one, one, self._direction(element, load, axis), self._scope.value(quantity, place, element)
        )

    def _trapezoid(self, run: Ints, load: Load, axis: int, quantity: Any, place: str) -> Iterator[Strip]:
        """As two triangles, one for the value at each end."""
        lengths = self._layout.lengths[run]
        starts = np.cumsum(lengths) - lengths
        low, high = np.array(load.between or (0.0, 1.0)) * lengths.sum()
        start, end = (np.clip((limit - starts) / lengths, 0, 1) for limit in (low, high))
        run, lengths, starts, start, end = (part[end > start] for part in (run, lengths, starts, start, end))
        rising = [(starts + position * lengths - low) / (high - low) for position in (start, end)]
        values = quantity if isinstance(quantity, tuple) else (quantity, quantity)
        for value, (first, last) in zip(values, ([1 - share for share in rising], rising), strict=True):
            intensity = self._scope.value(value, place, run)
            yield Strip(run, start, end, first * lengths, last * lengths, self._direction(run, load, axis), intensity)

    def state(self, displacements: Node) -> State:
        from sfem.fem.frame.responses import FrameState  # It imports this module.

        return FrameState(self, displacements)
