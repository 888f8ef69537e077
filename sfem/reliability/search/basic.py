"""HL-RF steps with a line search."""

import contextlib

import numpy as np

from sfem.core.arrays import Floats
from sfem.core.errors import AnalysisError
from sfem.problem import LimitState
from sfem.reliability.search.point import DesignPoint, InversePoint, Iterate


def gradient_at(limit_state: LimitState, u: Floats) -> Floats:
    """G's gradient: exact where there is one, otherwise by differences."""
    if limit_state.has_gradient:
        return limit_state.gradient(u)
    return (limit_state.values(u + 1e-5 * np.eye(len(u))) - limit_state.value(u)) / 1e-5


def find_design_point(
    limit_state: LimitState,
    *,
    start: Floats | None = None,
    algorithm: str = "default",
    max_iterations: int = 100,
    tolerance: float | None = None,
) -> DesignPoint:
    u = np.zeros(limit_state.dimension) if start is None else start
    history = []
    for iteration in range(max_iterations + 1):
        value, gradient = limit_state.value(u), gradient_at(limit_state, u)
        slope = float(np.linalg.norm(gradient))
        if not 0 < slope < np.inf:
            u = u + 0.3 * np.random.default_rng(iteration).normal(size=len(u))
            continue
        alpha = -gradient / slope
        beta = float(alpha @ u + value / slope)
        history.append(Iterate(iteration, beta, value, limit_state.counts.evaluations))
        step = beta * alpha - u
        if step @ step <= (tolerance or 1e-8) * max(1, beta**2):
            return DesignPoint(beta * alpha, beta, alpha, gradient, iteration, tuple(history))
        weight = 2 * max(float(np.linalg.norm(u)), abs(beta)) / slope
        step *= min(1, 5 / np.linalg.norm(step))
        for _ in range(10):
            if (u + step) @ (u + step) / 2 + weight * abs(limit_state.value(u + step)) < u @ u / 2 + weight * abs(
                value
            ):
                break
            step /= 2
        u = u + step
    raise AnalysisError("the search for the design point did not converge")


def find_design_points(limit_state: LimitState, *, seed: int | None) -> list[DesignPoint]:
    found: list[DesignPoint] = []
    for start in (None, *np.random.default_rng(seed).normal(size=(6, limit_state.dimension)) * 2):
        with contextlib.suppress(AnalysisError):
            point = find_design_point(limit_state, start=start, tolerance=1e-5, max_iterations=30)
            if all(np.linalg.norm(point.u - other.u) > 0.2 for other in found):
                found.append(point)
    if not found:
        raise AnalysisError("no design point was found")
    return sorted(found, key=lambda point: abs(point.beta))


def find_inverse_point(
    limit_state: LimitState,
    beta: float,
    *,
    start: Floats | None = None,
    max_iterations: int = 100,
    tolerance: float | None = None,
) -> InversePoint:
    u = np.zeros(limit_state.dimension) if start is None else start
    for iteration in range(max_iterations + 1):
        gradient = gradient_at(limit_state, u)
        target = -beta * gradient / np.linalg.norm(gradient)
        if (target - u) @ (target - u) <= (tolerance or 1e-8) * max(1, beta**2):
            return InversePoint(u, limit_state.value(u), gradient, iteration)
        u = target if iteration < 4 else abs(beta) * (target + u) / np.linalg.norm(target + u)
    raise AnalysisError("the inverse search did not converge")
