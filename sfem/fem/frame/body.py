"""A frame's stiffness and mass: natural modes times coefficients such as EA and EI."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sfem.core.arrays import Floats, Ints
from sfem.expression import Node, apply, constant
from sfem.fem.body import Body, Loading, PlacedLoad, Terms
from sfem.fem.frame.kinematics import Bending, Kinematics, scaled
from sfem.fem.frame.layout import FrameLayout
from sfem.fem.frame.reference import unit_beam
from sfem.fem.frame.sections import Plane, Sections
from sfem.fem.scope import POISSON, POSITIVE, Scope, take

_TOLERATED_ERROR = 0.005


class Spring(NamedTuple):
    """One natural mode of some elements: force = scale^2 * coefficient * deformation."""

    elements: Ints
    deformation: Any
    scale: Floats
    coefficient: Node

    @property
    def modes(self) -> Any:
        return scaled(self.scale, self.deformation)


class FrameBody(Body):
    def __init__(self, layout: FrameLayout, scope: Scope) -> None:
        super().__init__(layout, scope)
        self.layout, self.scope = layout, scope
        self.kinematics = motion = Kinematics(layout)
        self.sections = sections = Sections(layout, scope)
        self.ties, self.tied = motion.ties_within_bars()
        self.hinged = motion.hinged_rotations()
        self.volumes = sections["A"] * layout.lengths

        E = layout.material("E", scope, POSITIVE)
        self._G = E / (2 * (1 + layout.material("nu", scope, POISSON, rest=0.0)))
        self.EA = E * sections["A"]
        self.EI = {plane: E * sections[plane.inertia] for plane in motion.planes}
        scale, twisting = np.sqrt(unit_beam().axial_stiffness[0, 0] / layout.lengths), motion.twisting
        self.axial = Spring(np.arange(len(scale)), motion.elongation, scale, self.EA)
        self.torsion = None
        if twisting.size:
            twist = (motion.twists[1] - motion.twists[0])[twisting]
            self.torsion = Spring(twisting, twist, scale[twisting], take(self._G * sections["J"], twisting))
        self.bending_shares = [self._bending_share(bending) for bending in motion.bendings]
        self.bending = [
            Spring(
                elements,
                rows,
                np.sqrt(mode.stiffness / layout.lengths[elements]),
                take(self.EI[plane], elements) * share,
            )
            for (plane, mode, elements, rows), share in zip(motion.bendings, self.bending_shares, strict=True)
        ]
        springs = [self.axial, *([self.torsion] if self.torsion else []), *self.bending]
        self.stiffness = Terms.of_modes(layout.nodes.size, [(spring.modes, spring.coefficient) for spring in springs])

    def shear_flexibility(self, plane: Plane) -> Node:
        """1 / (G As), or 0 where shear deformation is left out."""
        if not self.layout.has_shear.any():
            return constant(0.0)
        return constant(self.layout.has_shear) / (self._G * self.sections[plane.shear_area])

    def _bending_share(self, bending: Bending) -> Node:
        """How much of a mode's deformation is bending; the rest is shear."""
        plane, mode, elements, _ = bending
        if sum(mode.moments) == 0 or not self.layout.has_shear[elements].any():
            return constant(1.0)
        slenderness = mode.stiffness * (sum(mode.moments) / self.layout.lengths[elements]) ** 2
        return 1 / (1 + slenderness * take(self.EI[plane] * self.shear_flexibility(plane), elements))

    def mass(self) -> Terms:
        """Consistent, with the polar inertia of twisting and without the rotary inertia of bending."""
        motion, density = self.kinematics, self.density()
        modes = motion.inertia_modes(motion.shifts[0])
        modes += [rows for plane in motion.planes for rows in motion.deflection_inertia_modes(plane)]
        per_length = density * self.sections["A"]
        parts = [(rows, per_length) for rows in modes]
        if motion.twisting.size:
            polar = take(density * (self.sections["Iy"] + self.sections["Iz"]), motion.twisting)
            parts += [(rows[motion.twisting], polar) for rows in motion.inertia_modes(motion.twists)]
        return Terms.of_modes(self.layout.nodes.size, parts)

    def doubt_frequency(self, frequency: Node, share: Node) -> None:
        """A beam element's frequency is too high by about (wave number times length)^4 / 1440, times its share.

        Whatever the share, a mode within the element is missed once that power reaches 500.
        """
        if self.has_density:
            inertia = (math.tau * frequency) ** 2 * self.density() * self.sections["A"]
            weight = apply("max", share / 1440, _TOLERATED_ERROR / 400)
            self.doubt_waves(inertia * self.layout.lengths**4 * weight, 1, "frequency")

    def doubt_waves(self, error: Node, power: int, what: str) -> None:
        """Where `error` over EI to a power exceeds what is tolerated."""
        text = f"A {what} may be much too high: {{}} is too long for the mode's shape. Give its member more divisions."
        for EI in self.EI.values():
            self.scope.doubts.append((constant(self.layout.is_beam / _TOLERATED_ERROR) * error / EI**power, text))

    def geometric_stiffness(self, compression: Node) -> Terms:
        """For flexural buckling, from each element's mean axial force."""
        lengths, motion = self.layout.lengths, self.kinematics
        parts = [(scaled(np.sqrt(lengths), chord), compression) for chord in motion.chords.values()]
        for (_, mode, elements, rows), share in zip(motion.bendings, self.bending_shares, strict=True):
            modes = scaled(np.sqrt(mode.geometric_stiffness * lengths[elements]), rows)
            parts.append((modes, take(compression, elements) * share**2))
        return Terms.of_modes(self.layout.nodes.size, parts)

    def loading(self, loads: Sequence[PlacedLoad]) -> Loading:
        from sfem.fem.frame.loading import FrameLoading  # It imports this module.

        return FrameLoading(self, loads)
