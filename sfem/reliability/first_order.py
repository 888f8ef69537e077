"""FORM: the reliability index at the design point."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from scipy.special import ndtr

from sfem.core.arrays import Floats
from sfem.core.results import Result, Table
from sfem.core.values import AnyCase, Count, Gradient, Positive
from sfem.problem import Evaluator, Problem, analysis
from sfem.reliability.search import Iterate, find_design_point

Algorithm = Annotated[
    Literal["default", "penalty", "augmented_lagrangian", "sqp", "hlrf", "mhlrf", "smhlrf", "lagrange"], AnyCase()
]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class FormResult(Result):
    """`standard_point` = beta * alpha is the design point in standard normal space. `accuracy` is beta's."""

    limit_state: str
    beta: float
    pf: float
    accuracy: float
    design_point: Mapping[str, float | Floats]
    standard_point: Floats
    alpha: Floats
    importance: Mapping[str, float]
    iterations: int
    evaluations: int
    gradients: int
    history: tuple[Iterate, ...]

    def tables(self) -> list[Table]:
        rows = [(name, float(np.mean(x)), self.importance.get(name, 0.0)) for name, x in self.design_point.items()]
        return [
            Table("FORM", ("beta", "pf", "evaluations"), [(self.beta, self.pf, self.evaluations)]),
            Table("Design point", ("input", "value", "importance"), rows),
        ]


@analysis
def form(
    problem: Problem,
    *,
    limit_state: str | None = None,
    algorithm: Algorithm = "default",
    max_iterations: Count = 100,
    tolerance: Positive | None = None,
    gradient: Gradient = "exact",
) -> FormResult:
    """The first-order reliability index, from one design point."""
    function = Evaluator(problem, exact=gradient == "exact").limit_state(limit_state)
    point = find_design_point(function, algorithm=algorithm, max_iterations=max_iterations, tolerance=tolerance)
    space = problem.space
    return FormResult(
        limit_state=function.name,
        beta=point.beta,
        pf=float(ndtr(-point.beta)),
        accuracy=point.accuracy,
        design_point=space.named(space.to_physical(point.u[None])[:, 0]),
        standard_point=point.u,
        alpha=point.alpha,
        importance=space.importance(point.alpha),
        iterations=point.iterations,
        evaluations=function.counts.evaluations,
        gradients=function.counts.gradients,
        history=point.history,
        warnings=point.warnings,
    )
