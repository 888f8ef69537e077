"""A covariance as factor @ factor.T, whose columns are its eigenvectors times the roots of their eigenvalues."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from sfem.core.arrays import Floats, Ints
from sfem.probability.numerics import EPSILON


@dataclass(frozen=True, eq=False)
class Target:
    """A covariance to decompose. Each field has a run of rows and a share of the variance to keep."""

    entries: Callable[[Ints, Ints], Floats]
    variances: Floats
    rows: Sequence[slice]
    shares: Sequence[float]


@dataclass(frozen=True, eq=False)
class Modes:
    factor: Floats  # (rows, modes), the largest first
    clipped: float  # the sum of the negative eigenvalues, over that of the variances
    method: str

    def variances(self) -> Floats:
        return np.asarray(np.einsum("ik,ik->i", self.factor, self.factor))


def eigen(matrix: Floats) -> tuple[Floats, Floats]:
    """Largest first. Overwrites the matrix."""
    values, vectors = linalg.eigh(matrix.T, overwrite_a=True, check_finite=False, driver="evd")
    return values[::-1], vectors[:, ::-1]


def above_rounding(values: Floats) -> int:
    """How many eigenvalues rounding cannot explain, where the entries are of order one."""
    return int(np.count_nonzero(values > EPSILON * max(8 * values[0], len(values))))


def modes_needed(factor: Floats, rows: Sequence[slice], wanted: Sequence[float]) -> int:
    """The fewest leading columns that give each run of rows its wanted sum of variances; one too many if none do."""
    sums = (np.cumsum(np.einsum("ik,ik->k", factor[span], factor[span])) for span in rows)
    return max(int(np.searchsorted(total, amount)) + 1 for total, amount in zip(sums, wanted, strict=True))


def with_fixed_signs(factor: Floats) -> Floats:
    """An eigenvector's sign is arbitrary. Weights without symmetry fix it also for antisymmetric modes."""
    factor *= np.where(np.random.default_rng(0).random(len(factor)) @ factor < 0, -1.0, 1.0)
    return factor


def dense_modes(target: Target) -> Modes:
    every = np.arange(len(target.variances))
    values, vectors = eigen(target.entries(every, every))
    count = above_rounding(values)
    factor = vectors[:, :count] * np.sqrt(values[:count])
    if max(target.shares) < 1:
        wanted = [share * np.sum(factor[rows] ** 2) for rows, share in zip(target.rows, target.shares, strict=True)]
        factor = factor[:, : modes_needed(factor, target.rows, wanted)]
    negative = -float(values[len(values) - above_rounding(np.maximum(-values[::-1], 0) / 8) :].sum())
    return Modes(with_fixed_signs(np.ascontiguousarray(factor)), abs(negative) / max(values.sum(), EPSILON), "dense")
