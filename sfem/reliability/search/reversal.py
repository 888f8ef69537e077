"""Failure regions that the pieces at the origin cannot point to.

A vector's length, a von Mises stress and a buckling factor fail again once a load has turned round. The slope at the
origin leads away from there, so a few distant points are tried, and the pieces are taken anew where one has failed.
"""

import contextlib
from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import ndtr

from sfem.core.arrays import Floats
from sfem.problem import LimitState
from sfem.reliability.search.branches import BranchPoint, reach_of
from sfem.reliability.search.surface import NotFound, length

_MOST_AXES = 24
_MOST_FLIPS = 3
_MOST_REGIONS = 6
_BISECTIONS = 5
# Where no design point is known yet.
_FIRST_RADII = (3.0, 6.0, 12.0)
# A failed point that is this far short of a known plane is still taken to belong to it.
_MARGIN = 0.2
# A failed point that no design point explains is worth a warning where its half-space has this share of their Pf.
_NOTICEABLE = 0.25

Search = Callable[[Floats], tuple[list[BranchPoint], list[str]]]


def with_reversals(
    limit_state: LimitState, found: Sequence[BranchPoint], search_near: Search
) -> tuple[list[BranchPoint], list[str]]:
    """`found`, and the design points that `search_near` gives at failed points which those do not explain."""
    found, doubts = list(found), []
    scouts = _failed_scouts(limit_state, found)
    unexplained = []
    for _ in range(_MOST_REGIONS):
        if not (scouts := [scout for scout in scouts if not _is_explained(scout, found)]):
            break
        edge = _first_failure(limit_state, scouts.pop(0))
        if _is_explained(edge, found):
            continue
        with contextlib.suppress(NotFound):
            points, new_doubts = search_near(edge)
            found += [new for new in points if all(length(new.point.u - old.point.u) > 0.01 for old in found)]
            doubts += new_doubts
        unexplained.append(edge)
    found = sorted((each for each in found if each.point.beta <= reach_of(found)), key=lambda each: each.point.beta)
    distances = [length(edge) for edge in unexplained if not _is_explained(edge, found)]
    chance = ndtr(-found[0].point.beta) if found else 0.0
    if (
        any(not _is_explained(scout, found) for scout in scouts)
        or ndtr(-np.array(distances)).sum() > _NOTICEABLE * chance
    ):
        doubts.append(
            f"{limit_state.name} also fails in directions that no design point describes, so Pf may be much too low; "
            "use failure_probability"
        )
    return found, doubts


def _is_explained(u: Floats, found: Sequence[BranchPoint]) -> bool:
    return any(each.point.alpha @ u > each.point.beta - _MARGIN for each in found)


def _failed_scouts(limit_state: LimitState, found: Sequence[BranchPoint]) -> list[Floats]:
    """Along each variable's axis, and at mirror images of the nearest design point. The worst comes first."""
    axes = np.array(limit_state.reversing_axes(), dtype=int)
    directions = []
    if found:
        alpha = found[0].point.alpha
        axes = axes[np.argsort(-np.abs(alpha[axes]), kind="stable")]
        directions = [-alpha, *(np.where(np.arange(len(alpha)) == axis, -alpha, alpha) for axis in axes[:_MOST_FLIPS])]
    units = [np.asarray(np.arange(limit_state.dimension) == axis, dtype=float) for axis in axes[:_MOST_AXES]]
    candidates = [*directions, *units, *(-unit for unit in units)]
    for radius in (reach_of(found),) if found else _FIRST_RADII:
        listed = [radius * direction + 0.0 for direction in candidates if not _is_explained(radius * direction, found)]
        scouts = np.unique(np.reshape(listed, (-1, limit_state.dimension)), axis=0)
        if ((values := limit_state.values(scouts)) < 0).any():
            return [scouts[row] for row in np.argsort(values) if values[row] < 0]
    return []


def _first_failure(limit_state: LimitState, failed: Floats) -> Floats:
    """A failed point near the surface, on the way from the origin."""
    safe = np.zeros_like(failed)
    for _ in range(_BISECTIONS):
        middle = (safe + failed) / 2
        safe, failed = (safe, middle) if limit_state.value(middle) < 0 else (middle, failed)
    return failed
