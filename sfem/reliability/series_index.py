"""The first-order index of a limit state, whether it is smooth or a series system of smooth pieces."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from sfem.core.arrays import Floats
from sfem.problem import LimitState
from sfem.reliability.search import MAX_ITERATIONS, BranchPoint, NotFound, find_branch_points, find_design_point
from sfem.reliability.search.reversal import with_reversals

# Given that one piece is at its limit, another whose index is beyond this is taken as sure to fail, or not to.
_CERTAIN = 5.0
_MOST_RIVALS = 24


@dataclass(frozen=True, eq=False)
class SeriesIndex:
    """`branches` are the pieces that matter, lowest beta first. A smooth limit state is its own, with no label."""

    branches: tuple[BranchPoint, ...]
    warnings: tuple[str, ...]

    @functools.cached_property
    def betas(self) -> Floats:
        return np.array([branch.point.beta for branch in self.branches])

    @functools.cached_property
    def alphas(self) -> Floats:
        return np.array([branch.point.alpha for branch in self.branches])

    @functools.cached_property
    def beta(self) -> float:
        return generalised_beta(self.betas, self.alphas)

    @property
    def accuracy(self) -> float:
        """The search's, or for many branches that of the numerical integral over their union."""
        count = len(self.branches)
        return max(self.branches[0].point.accuracy, 0.0 if count <= 3 else 1e-4 * count**0.6)

    @functools.cached_property
    def weights(self) -> Floats:
        """The derivative of `beta` by each branch's own, with the angles between them held fixed."""
        alone = [self._chance_alone(index) for index in range(len(self.branches))]
        return np.exp((self.beta**2 - self.betas**2) / 2) * alone

    def _chance_alone(self, index: int) -> float:
        """That no other branch has failed, on this one's plane. Branches that coincide share it."""
        cosines = self.alphas @ self.alphas[index]
        across = self.alphas - cosines[:, None] * self.alphas[index]
        spreads, gaps = np.linalg.norm(across, axis=1), self.betas - cosines * self.betas[index]
        same = (spreads < 1e-5) & (np.abs(gaps) < 1e-6)
        given = np.where(same, np.inf, gaps / np.maximum(spreads, 1e-12))
        rivals = np.argsort(given)[: min(int((given < _CERTAIN).sum()), _MOST_RIVALS)]
        if given.min() < -_CERTAIN:
            return 0.0
        alone = ndtr(generalised_beta(given[rivals], across[rivals] / spreads[rivals, None])) if len(rivals) else 1.0
        return float(alone / same.sum())


def generalised_beta(betas: Floats, alphas: Floats) -> float:
    """The index of the union of the half-spaces alpha . u >= beta."""
    if len(betas) == 1:
        return float(betas[0])
    from sfem.reliability.systems import series_probability

    probability = series_probability(betas, alphas)
    return min(float(-ndtri(probability)) if 0 < probability < 1 else np.inf, float(betas.min()))


def find_series_index(
    limit_state: LimitState,
    *,
    start: Floats | None = None,
    algorithm: str = "default",
    max_iterations: int = MAX_ITERATIONS,
    tolerance: float | None = None,
) -> SeriesIndex:
    """What `form` computes. `start` is used where the limit state has no branches."""

    def search(near: Floats | None) -> tuple[list[BranchPoint], list[str]]:
        if branches := limit_state.branches(near):
            found, doubts = find_branch_points(
                branches, near=near, algorithm=algorithm, max_iterations=max_iterations, tolerance=tolerance
            )
            return found, [*found[0].point.warnings, *doubts]
        point = find_design_point(
            limit_state,
            start=start if near is None else near,
            algorithm=algorithm,
            max_iterations=max_iterations,
            tolerance=tolerance,
        )
        return [BranchPoint("", limit_state, point)], list(point.warnings)

    at_origin = limit_state.value(np.zeros(limit_state.dimension)) if limit_state.may_reverse else np.nan
    if not at_origin > 0:
        found, doubts = search(None)
        return SeriesIndex(tuple(found), tuple(doubts))
    found, doubts = [], []
    failure = NotFound(f"{limit_state.name} is infinite at the medians, and no failure domain was seen; try sampling")
    if np.isfinite(at_origin):
        try:
            found, doubts = search(None)
        except NotFound as error:
            failure = error
    found, more_doubts = with_reversals(limit_state, found, search)
    if not found:
        raise failure
    return SeriesIndex(tuple(found), tuple(dict.fromkeys((*doubts, *more_doubts))))
