"""Finding G = 0 along a line, from values alone."""

import math

from sfem.core.arrays import Floats
from sfem.reliability.search.surface import Surface, length


def longest_step(u: Floats) -> float:
    """A linearisation is not trusted further than this: a longer step could leap over the failure domain."""
    return max(6.0, length(u))


def settle(
    surface: Surface, u: Floats, direction: Floats, slope: float, close: float, tries: int, behind: float | None = None
) -> Floats:
    """The best of a few secant steps from u towards G = 0, along u + z direction, on which G falls at about `slope`.

    It ends within `close` of the root, in z. `behind` is G at z = -1, where that is known.
    """
    z, value, fall = 0.0, surface.value(u), slope
    best, least = u, abs(value)
    ends = {} if behind is None else {behind > 0: -1.0}
    ends[value > 0] = z
    reach = longest_step(u) / length(direction)
    slow = False
    for _ in range(tries):
        if abs(value) <= close * min(fall, slope) and fall > 0:
            break
        target = z + max(-reach, min(value / fall, reach)) if fall > 0 else math.nan
        if len(ends) == 2 and (slow or not min(ends.values()) < target < max(ends.values())):
            target = sum(ends.values()) / 2
        if math.isnan(target) or target == z:
            break
        trial = u + target * direction
        if math.isnan(found := surface.value(trial)):
            if len(ends) == 2:
                break
            reach = abs(target - z) / 2
            continue
        fall, slow = (value - found) / (target - z), abs(found) > least / 2 and not slow
        z, value = target, found
        ends[value > 0] = z
        if abs(value) < least:
            best, least = trial, abs(value)
        elif len(ends) == 1:
            break
    return best


def crossing(surface: Surface, beyond: Floats, close: float = 0.02) -> Floats:
    """A point near G = 0 between the origin and a point that lies past it."""
    start = surface.value(surface.origin)
    return settle(surface, beyond, beyond, start - surface.value(beyond), close, 8, start)
