"""The check that a gradient can be believed, by values well to both sides of its point."""

import math

import numpy as np

from sfem.core.arrays import Floats
from sfem.core.errors import AnalysisError
from sfem.reliability.search.surface import Plane, Surface, fixed_directions, length

# Noise that moves the surface by more than this can hide the trend of G in its exact gradient.
_RIPPLES = 1e-4


def probe_distance(surface: Surface, here: Plane) -> float:
    """Far enough from the point for curvature to stand out from noise."""
    scale = max(1.0, here.radius)
    return min(max(0.1 * scale, math.sqrt(12 * scale * surface.blur(here))), scale / 2)


def probe_direction(here: Plane) -> Floats:
    direction = here.across(fixed_directions(2, len(here.u)))
    longest: Floats = max(direction, key=length)
    return longest / length(longest) if len(here.u) > 1 else here.alpha


def gradient_holds(surface: Surface, here: Plane, shares: tuple[float, ...] = (1, 1 / 3)) -> bool:
    """Whether values at one of these shares of the probe's distance show the slope that the gradient claims.

    Noise and rounding spoil that. At a third of the distance a smooth function's cubic term has shrunk ninefold.
    """
    # A direction at random meets only a part of the error.
    allowed = (0.02 + 3 * surface.tilt()) / math.sqrt(max(surface.dimension - 1, 1))

    def holds(direction: Floats, distance: float) -> bool:
        ahead, behind = surface.values(here.u + distance * np.array([direction, -direction]))
        miss = abs((ahead - behind) / (2 * distance) - here.gradient @ direction) / here.slope
        return not miss > allowed + 3 * surface.blur(here) / distance

    directions = [probe_direction(here), *([here.alpha] if surface.exact else [])]
    far = probe_distance(surface, here)
    return all(any(holds(direction, share * far) for share in shares) for direction in directions)


def second_look(surface: Surface, here: Plane) -> Plane | None:
    """After trouble at a point, measure the noise and linearise anew. None where that was done before.

    An exact gradient that follows ripples gives way to differences, and one that is wrong is an error.
    """
    if not surface.measure_noise(here):
        return None
    if surface.exact and not gradient_holds(surface, here):
        if surface.blur(here) > _RIPPLES:
            surface.give_up_exact_gradient()
        elif not surface.has_hessian:
            _refuse_wrong_gradient(surface, here)
    # Exactly on a kink, forward differences would mix the pieces' slopes.
    return here if surface.exact else surface.plane(here.u + 1e-4 * fixed_directions(1, surface.dimension)[0])


def _refuse_wrong_gradient(surface: Surface, here: Plane) -> None:
    shares = (1 / 30, 1 / 1000)
    if gradient_holds(surface, here, shares):
        return
    # On a kink the slopes differ with good reason, so a second place has to agree.
    aside = surface.plane(here.u + 0.05 * fixed_directions(1, surface.dimension)[0])
    if aside.usable and not gradient_holds(surface, aside, shares):
        raise AnalysisError(
            f"the gradient given for {surface.function.name} does not match the differences of its values at "
            f'{surface.function.describe(here.u)}. Correct it, or use gradient = "finite_difference"'
        )
