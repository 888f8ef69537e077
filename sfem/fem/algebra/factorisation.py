"""Sparse factorisation of a positive definite MatrixSum: our own kernels for small ones, SuperLU for large."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sfem.core.arrays import Floats, Ints
from sfem.expression import Run
from sfem.fem.algebra import kernels
from sfem.fem.algebra.matrix_sum import MatrixSum, as_scatter

# Beyond these, SuperLU's dense blocks win over scalar loops.
_MOST_UNKNOWNS = 20_000
_MOST_FACTOR_ENTRIES = 500_000

# Relative rounding errors, as estimated from a solution's energies.
EPSILON = float(np.finfo(float).eps)
_REFINE_ABOVE, _REFINED = 1e-7, 1e-9
_SAMPLE_AGAIN_ABOVE = 1e-6
_USELESS_ABOVE = 1e-2
_MOST_REFINEMENTS = 30


def superlu(matrix: Any) -> Any:
    return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})


def _eliminate(matrix: MatrixSum, step_of: Ints) -> tuple[kernels.Scatter, kernels.Elimination]:
    """The factor's pattern for an order of elimination, and the assembly straight into it."""
    size = matrix.size
    early, late = np.sort([step_of[matrix.rows], step_of[matrix.columns]], axis=0)
    touched = [{step} for step in range(size)]
    for step, later in zip(early.tolist(), late.tolist(), strict=True):
        touched[step].add(later)
    columns = []
    for step in range(size):
        columns.append(column := sorted(touched[step]))
        if len(column) > 1:
            touched[column[1]].update(column[2:])
    lengths = [len(column) for column in columns]
    row, column_of = np.concatenate(columns), np.repeat(np.arange(size), lengths)
    slots = np.searchsorted(column_of * size + row, early.astype(np.int64) * size + late)
    into_slots = sparse.csr_array((np.ones(len(slots)), (slots, np.arange(len(slots)))), shape=(len(row), len(slots)))
    below = np.flatnonzero(row > column_of)
    updates = below[np.argsort(row[below], kind="stable")]
    parts = (
        np.cumsum([0, *lengths]),
        np.argsort(step_of)[row],
        np.searchsorted(row[updates], np.arange(size + 1)),
        column_of[updates],
        updates,
    )
    return as_scatter(into_slots @ matrix.weights), tuple(part.astype(np.uint32) for part in parts)


class LoadMatrix:
    """Gives the load vectors of all cases, one below the other, from a few load values."""

    def __init__(self, matrix: Any) -> None:
        self.matrix, self.scatter = matrix, as_scatter(matrix)


class Factoriser:
    """What the factorisations of one MatrixSum share."""

    def __init__(self, matrix: MatrixSum) -> None:
        self.matrix = matrix

    @cached_property
    def plan(self) -> tuple[kernels.Scatter, kernels.Elimination] | None:
        """For our own kernels; None where the matrix is too large for them."""
        matrix = self.matrix
        if matrix.size > _MOST_UNKNOWNS or len(matrix.rows) > _MOST_FACTOR_ENTRIES:
            return None
        # SuperLU's minimum-degree order depends on the pattern alone, so any regular matrix with it will do.
        links = matrix.with_entries(np.ones(len(matrix.rows)))
        trial = superlu(sparse.csc_array(links + matrix.size * sparse.eye_array(matrix.size)))
        return _eliminate(matrix, trial.perm_c) if trial.nnz <= 2 * _MOST_FACTOR_ENTRIES else None

    def solve_samples(self, coefficients: Floats, loads: LoadMatrix, values: Floats, run: Run) -> Floats:
        """Solutions (cases, unknowns, samples) for a column of coefficients per sample. Load values may be common."""
        size, samples = self.matrix.size, coefficients.shape[1]
        solutions = np.empty((loads.matrix.shape[0] // size, size, samples))
        one_by_one: Any = range(samples)
        if self.plan is not None:
            energies = np.empty((len(solutions), 2, samples))
            sizes = (len(coefficients), len(values), len(solutions) * size, len(self.plan[1][1]), size, size, 2)
            inputs = np.ascontiguousarray(coefficients), loads.scatter, np.ascontiguousarray(values)
            kernels.solve_samples(*self.plan, *inputs, solutions, energies, kernels.lane_scratch(*sizes))
            run.factorisations += samples
            sound = EPSILON / _SAMPLE_AGAIN_ABOVE * energies[:, 1] <= energies[:, 0]
            one_by_one = () if sound.all() else np.flatnonzero(~sound.all(axis=0))
        for sample in one_by_one:
            own = (loads.matrix @ values[:, min(sample, values.shape[1] - 1)]).reshape(-1, size)
            solutions[:, :, sample] = Factorisation(self, coefficients[:, sample], run).solve(own.T).T
        return solutions


class Factorisation:
    """Of one matrix. If that is not positive definite, or too ill-conditioned to solve, solutions are NaN."""

    def __init__(self, factoriser: Factoriser, coefficients: Floats, run: Run) -> None:
        self.matrix, self.coefficients, self._run = factoriser.matrix, np.ascontiguousarray(coefficients), run
        self._plan = factoriser.plan
        self.is_definite = False
        if not math.isfinite(self.coefficients.sum()):
            return
        run.factorisations += 1
        self.is_definite = self._factorise_by_superlu() if self._plan is None else self._factorise(*self._plan)
        if not self.is_definite:
            run.undefined_cause = "the stiffness matrix is not positive definite"

    def _factorise(self, scatter: kernels.Scatter, pattern: kernels.Elimination) -> bool:
        self._factor, self.diagonal = np.empty(len(pattern[1])), np.empty(self.matrix.size)
        kernels.assemble(scatter, self.coefficients, self._factor)
        kernels.factorise(pattern, self._factor, self.diagonal, np.empty(self.matrix.size))
        return math.isfinite(self._factor.sum())

    def _factorise_by_superlu(self) -> bool:
        matrix = self.matrix.assembled(self.coefficients)
        self.diagonal = matrix.diagonal()
        try:
            self._lu = superlu(matrix)
        except RuntimeError:  # An exactly zero pivot.
            return False
        # SuperLU accepts an indefinite matrix.
        return np.array_equal(self._lu.perm_r, self._lu.perm_c) and bool((self._lu.U.diagonal() > 0).all())

    def substitute(self, loads: Floats) -> tuple[Floats, Floats]:
        """Plain solutions for loads (unknowns, m), and their energies u' K u and u' diag(K) u as (2, m)."""
        if self._plan is None:
            solutions = self._lu.solve(loads)
            return solutions, np.array([np.einsum("ij,ij->j", solutions, loads), self.diagonal @ solutions**2])
        solutions, energies = np.array(loads, order="C"), np.empty((2, loads.shape[1]))
        factor = self._plan[1], self._factor, self.diagonal
        if loads.shape[1] == 1:
            kernels.substitute(*factor, solutions.ravel(), energies.ravel())
        else:
            kernels.substitute_columns(*factor, solutions, energies, *kernels.lane_scratch(len(loads), 2))
        return solutions, energies

    def solve(self, loads: Floats) -> Floats:
        if not self.is_definite:
            return np.full(loads.shape, np.nan)
        solutions, (energy, diagonal_energy) = self.substitute(loads)
        error = EPSILON * diagonal_energy
        if not (error > _REFINE_ABOVE * energy).any():
            return solutions
        useless = self._refine(solutions, loads) if self.matrix.modes is not None else error > _USELESS_ABOVE * energy
        if useless.any():
            self._run.undefined_cause = "the stiffness matrix is too ill-conditioned to solve"
            solutions[:, useless] = np.nan
        return solutions

    def _refine(self, solutions: Floats, loads: Floats) -> Any:
        """Iterative refinement in place, with residuals through the modes. Returns the columns that did not settle."""
        modes, stiffnesses = self.matrix.modes, self.matrix.of_each_mode(self.coefficients)[:, None]
        previous = np.inf
        scale = np.maximum(self.diagonal @ solutions**2, np.finfo(float).tiny)
        for _ in range(_MOST_REFINEMENTS):
            correction, energies = self.substitute(loads - modes.T @ (stiffnesses * (modes @ solutions)))
            solutions += correction
            change = np.sqrt(energies[1] / scale)
            if not _REFINED < np.nanmax(change, initial=0.0) < previous:
                break
            previous = np.nanmax(change)
        return change > _SAMPLE_AGAIN_ABOVE
