"""Design points on a kink or a jump of G, by a bundle of its tangent planes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sfem.core.arrays import Floats
from sfem.reliability.search.lines import longest_step
from sfem.reliability.search.surface import Plane, Surface, length

_MOST_PLANES = 40
# A plane from a distance d is moved outwards by this times d squared, so that only those from nearby decide.
_DISTRUST = 0.1
_TIGHTEST_TOLERANCE = 1e-6
_SHORTEST_SHARE = 1e-4
_MOST_JUMP_DIMENSIONS = 20
_JUMP_WIDTH = 1e-7
_JUMP_MARGIN = 1e-5


@dataclass(frozen=True)
class _Corner:
    """The nearest point that is past all the planes, and their Lagrange multipliers."""

    u: Floats
    multipliers: Floats


class Bundle:
    """Iterating gives the trial points' planes. Afterwards `found` is the plane at the design point, if there is one.

    `sharp` tells whether several pieces of G meet there.
    """

    def __init__(self, surface: Surface, centre: Plane) -> None:
        self.surface, self.centre = surface, centre
        self.planes = [centre]
        self.found: Plane | None = None
        self.sharp = False
        self.tolerance = max(surface.tolerance / 10, _TIGHTEST_TOLERANCE)

    def __iter__(self) -> Iterator[Plane]:
        surface, share = self.surface, 1.0
        while share > _SHORTEST_SHARE and (corner := self._corner()) is not None:
            centre = self.centre
            allowed = self.tolerance * max(1.0, centre.radius) + 3 * surface.blur(centre)
            if max(abs(centre.radius - length(corner.u)), centre.gap) <= allowed:
                self._finish(corner)
                return
            step = corner.u - centre.u
            trial = surface.plane(centre.u + min(share, longest_step(centre.u) / length(step)) * step)
            if not trial.usable:
                share /= 2
                continue
            yield trial
            weight = 2 * max(float(corner.multipliers.sum()), centre.radius / centre.slope)
            gain = (centre.radius**2 - trial.radius**2) / 2 + weight * (max(centre.value, 0) - max(trial.value, 0))
            self._keep(corner, self._wall(trial) or trial)
            if gain > 0:
                self.centre, share = trial, min(2 * share, 1.0)
            elif self._gaps()[-1] - self.planes[-1].alpha @ step < max(trial.gap, 0) / 10 + allowed:
                share /= 3  # the new plane would not keep the same point from being tried again

    def _keep(self, corner: _Corner, new: Plane) -> None:
        spare = [plane for plane, weight in zip(self.planes, corner.multipliers, strict=True) if weight == 0]
        if len(self.planes) >= _MOST_PLANES and (spare := [plane for plane in spare if plane is not self.centre]):
            self.planes.remove(spare[0])
        self.planes.append(new)

    def _gaps(self) -> Floats:
        """How far ahead of the centre each plane lies. None may claim a higher G than the centre has."""
        centre, gaps = self.centre, []
        for plane in self.planes:
            away = centre.u - plane.u
            gap = min(plane.gap - float(plane.alpha @ away), max(centre.value, 0) / plane.slope)
            gaps.append(gap - _DISTRUST * float(away @ away))
        return np.array(gaps)

    def _corner(self) -> _Corner | None:
        """Lawson and Hanson's least-distance programme."""
        from scipy.optimize import nnls

        alphas = np.array([plane.alpha for plane in self.planes])
        scale = max(1.0, self.centre.radius)
        betas = (alphas @ self.centre.u + self._gaps()) / scale
        target = np.append(self.surface.origin, 1.0)
        try:
            weights, miss = nnls(np.vstack([alphas.T, betas]), target, maxiter=50 * len(betas))
        except RuntimeError:
            return None
        if miss < 1e-4:
            return None
        weights *= scale / miss**2
        return _Corner(weights @ alphas, weights / np.array([plane.slope for plane in self.planes]))

    def _finish(self, corner: _Corner) -> None:
        active = [plane for plane, weight in zip(self.planes, corner.multipliers, strict=True) if weight > 0]
        if active:
            self.found = Plane(corner.u, 0.0, -corner.u / corner.multipliers.sum())
            self.sharp = any(length(plane.alpha - self.found.alpha) > 0.05 for plane in active)

    def _wall(self, trial: Plane) -> Plane | None:
        """The plane across which G jumps up between the centre and a trial point, if it does."""
        centre, surface = self.centre, self.surface
        step = trial.u - centre.u
        # A kink leaves the trial's plane below G at the centre, and curvature leaves it little above.
        excess = trial.value - float(trial.gradient @ step) - centre.value
        suspect = excess > 3 * max(centre.slope, trial.slope) * length(step) + 10 * surface.differences.noise
        if not suspect or surface.dimension > _MOST_JUMP_DIMENSIONS:
            return None

        def has_jumped(u: Floats) -> bool:
            misses = (abs(surface.value(u) - p.value - float(p.gradient @ (u - p.u))) for p in (trial, centre))
            return next(misses) < next(misses)

        def locate(start: Floats, end: Floats) -> Floats:
            while length(end - start) > _JUMP_WIDTH:
                middle = (start + end) / 2
                start, end = (start, middle) if has_jumped(middle) else (middle, end)
            return start

        on_wall, forward = locate(centre.u, trial.u), step / length(step)
        sideways = np.linalg.svd(forward[None])[2][1:]
        offset, normal = 1e-3, forward.copy()
        for side in sideways:
            start, end = (on_wall + offset * (side + reach * forward) for reach in (-100, 100))
            if has_jumped(start) or not has_jumped(end):
                return None
            normal -= side * float((locate(start, end) - on_wall) @ forward) / offset
        normal /= length(normal)
        gradient = centre.slope * normal
        return Plane(on_wall - _JUMP_MARGIN * normal, 0.0, gradient) if math.isfinite(gradient.sum()) else None
