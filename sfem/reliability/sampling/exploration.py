"""The guard against a missed failure region: probes far out in every direction, followed up where they fail."""

import contextlib
import math

import numpy as np
from scipy.special import chdtri, ndtr

from sfem.core.arrays import Floats
from sfem.core.errors import AnalysisError
from sfem.reliability.sampling.adaptation import FEW_DIMENSIONS
from sfem.reliability.sampling.margin import Margin
from sfem.reliability.sampling.regions import Regions, cut_sets, rationed
from sfem.reliability.search import find_design_point

_KEPT_POINTS = 400
_MOST_PROBES = 128
_NEGLECTED_SHARE = 0.003  # of pf may lie beyond the probes
_PROBE_SCORE = 1.5  # a flat region that matters lies within this many standard deviations of the probes
_BISECTIONS = 5
_MOST_FOLLOWED = 16
_MOST_SEARCHES = 4
_SLACK = 0.25  # of its index, by which a failed probe may lie outside a region and still belong to it


class Record:
    """G, with the first points and the latest ones remembered for the surrogate."""

    def __init__(self, margin: Margin) -> None:
        self.margin, self.dimension = margin, margin.dimension
        self._u, self._values = np.empty((0, self.dimension)), np.empty(0)
        self.added = 0

    def evaluate(self, u: Floats) -> Floats:
        values = self.margin(u)
        self.add(u, values)
        return values

    def add(self, u: Floats, values: Floats) -> None:
        self.added += len(u)
        self._u, self._values = np.concatenate([self._u, u]), np.concatenate([self._values, values])
        self._u, self._values = self.latest(_KEPT_POINTS)

    def latest(self, count: int) -> tuple[Floats, Floats]:
        """The latest points, with a thinned choice of the earlier ones to keep the wider picture."""
        known = len(self._values)
        if known <= count:
            return self._u, self._values
        recent = count // 3
        earlier = np.linspace(0, 1, count - recent, endpoint=False) * (known - recent)
        kept = np.concatenate([earlier.astype(int), np.arange(known - recent, known)])
        return self._u[kept], self._values[kept]


def probe_count(dimension: int) -> int:
    return min(8 + 8 * dimension, _MOST_PROBES)


def probe(record: Record, beta: float, generator: np.random.Generator) -> Floats:
    """The failed ones among points on a sphere, which is so wide that any region as near as `beta` should cut it."""
    dimension = record.dimension
    radius = max(
        math.sqrt(chdtri(dimension, max(_NEGLECTED_SHARE * ndtr(-beta), 1e-300))),
        math.sqrt(dimension) * (beta + 0.5) / _PROBE_SCORE,
    )
    # Whole orthogonal frames, both ways, leave no wide gap.
    width = min(dimension, probe_count(dimension) // 2)
    frames = np.linalg.qr(generator.standard_normal((probe_count(dimension) // 2 // width, dimension, width)))[0]
    directions = frames.transpose(0, 2, 1).reshape(-1, dimension)
    u = radius * np.unique(np.concatenate([directions, -directions]), axis=0)
    return u[record.evaluate(u) <= 0]  # type: ignore[no-any-return]


def outside(regions: Regions, u: Floats) -> Floats:
    """The points that no region accounts for."""
    return u[~(regions.depths(u) > -_SLACK * np.abs(regions.betas)).any(axis=1)]  # type: ignore[no-any-return]


def follow_up(record: Record, regions: Regions, strays: Floats, allowance: int) -> tuple[Regions, Floats]:
    """The regions with those that the stray failed points lead to, and the points that are still not accounted for."""
    limit_state = record.margin.limit_state
    limit = limit_state.counts.evaluations + allowance
    searches = _MOST_SEARCHES if record.dimension > 3 and cut_sets(limit_state) == ((limit_state.name,),) else 0
    left = []
    for attempt in range(_MOST_FOLLOWED):
        strays = outside(regions, strays)
        if not len(strays) or limit_state.counts.evaluations + _BISECTIONS > limit:
            break
        crossing, strays = _crossing(record, strays[0]), strays[1:]
        if record.dimension <= FEW_DIMENSIONS:
            regions = regions.adding_point(crossing)
        else:
            left.append(crossing)
        if attempt < searches:
            spare = limit - limit_state.counts.evaluations
            with contextlib.suppress(AnalysisError), rationed(limit_state.evaluator, spare) as evaluator:
                point = find_design_point(limit_state.at(evaluator), start=crossing, max_iterations=30)
                regions = regions.adding(point.beta, point.alpha)
        elif record.dimension > FEW_DIMENSIONS:
            break
    return regions.that_matter(), outside(regions, np.vstack([strays, *left]))


def _crossing(record: Record, u: Floats) -> Floats:
    """A failed point near the surface, between the origin and a failed point."""
    safe, failed = 0.0, 1.0
    for _ in range(_BISECTIONS):
        middle = (safe + failed) / 2
        safe, failed = (safe, middle) if record.evaluate(middle * u[None])[0] <= 0 else (middle, failed)
    return failed * u
