"""What the perturbation method gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from sfem.core.arrays import Floats
from sfem.core.results import Cell, Result, Table
from sfem.moments.displacements import DisplacementMoments


@dataclass(frozen=True, eq=False)
class Moments:
    """Of one response. Derivatives are at the mean, by input name; a field's are arrays over its elements."""

    mean: float
    std: float
    value_at_mean: float
    importance: Mapping[str, float]  # each input's share of the variance
    gradient: Mapping[str, float | Floats] = field(repr=False)
    hessian: Mapping[str, Mapping[str, Any]] | None = field(repr=False)  # hessian["H"]["E"], where asked for


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class PerturbationResult(Result):
    order: int
    responses: Mapping[str, Moments]
    covariance: Mapping[str, Mapping[str, float]]
    displacements: Mapping[str, DisplacementMoments]  # by load case, where asked for
    evaluations: int
    gradients: int

    def tables(self) -> list[Table]:
        moments = self.responses
        rows = [
            (name, m.mean, m.std, m.std / abs(m.mean) if abs(m.mean) > 1e-9 * m.std else None)
            for name, m in moments.items()
        ]
        inputs = list(next(iter(moments.values())).importance) if moments else []
        shares: list[tuple[Cell, ...]] = [(name, *(m.importance[name] for m in moments.values())) for name in inputs]
        tables = [
            Table(
                f"Moments to {'first' if self.order == 1 else 'second'} order", ("response", "mean", "std", "cov"), rows
            ),
            Table("Share of the variance", ("input", *moments), shares),
        ]
        extremes = [
            (case, name, float(abs(mean).max()), float(found.std[name].max()))
            for case, found in self.displacements.items()
            for name, mean in found.mean.items()
        ]
        columns = ("load case", "direction", "largest |mean|", "largest std")
        return [table for table in (*tables, Table("Displacements of the nodes", columns, extremes)) if table.rows]
