"""What a field's decomposition kept, and the doubts that follow."""

from dataclasses import dataclass

import numpy as np

from sfem.core.errors import InputError
from sfem.probability.conditioning import Conditioned
from sfem.probability.field_normals import SitedField
from sfem.probability.modes import Modes

_MOST_CLIPPED = 0.05
_NOTABLE_CLIPPED = 0.01
_LEAST_KEPT = 0.945
_LEAST_KEPT_LOCALLY = 0.8
# The largest element, in correlation lengths, that still follows the field.
_LARGEST_SPAN = {"midpoint": 0.5, "average": 1.0}


@dataclass(frozen=True)
class FieldSummary:
    """Shares are of the variance on the elements; for a lognormal field, of its logarithm."""

    elements: int
    modes: int
    variance_kept: float
    least_variance_kept: float  # at any one element
    variance_clipped: float  # the negative modes that were set to zero
    decomposition: str


def summarise(normals: Conditioned, modes: Modes) -> list[FieldSummary]:
    kept, summaries = modes.variances(), []
    # Judged against the variance before conditioning, of which measurements may leave next to nothing.
    clipped = modes.clipped * float(normals.variances.sum() / normals.prior_variances.sum())
    if clipped > _MOST_CLIPPED:
        raise InputError(
            f"no lognormal field has this correlation with so large a cov: {clipped:.1%} of the variance of its "
            "logarithm lies in negative modes. Lower the cov or the cross-correlation, or use the exponential kernel",
            f"fields.{normals.fields[0].name}",
        )
    for rows in normals.rows:
        slack = 1e-9 * normals.prior_variances[rows]
        wanted, found = normals.variances[rows] + slack, kept[rows] + slack
        share = found.sum() / (wanted.sum() * (1 + modes.clipped))
        shares = (round(min(float(value), 1.0), 9) for value in (share, np.min(found / wanted)))
        summaries.append(FieldSummary(len(wanted), modes.factor.shape[1], *shares, clipped, modes.method))
    return summaries


def doubts(field: SitedField, summary: FieldSummary, quadrature_error: float) -> list[str]:
    found = []
    span, allowed = float(field.geometry.spans().max()), _LARGEST_SPAN[field.field.discretisation]
    if span > allowed * (1 + 1e-9):
        found.append(
            f"the mesh is too coarse for the correlation length: the largest element spans {span:.3g} lengths, so "
            f"results depend on the mesh. Refine it until no element spans more than {allowed:g}"
        )
    if summary.variance_kept < _LEAST_KEPT or summary.least_variance_kept < _LEAST_KEPT_LOCALLY:
        found.append(
            f"{summary.modes} modes keep {summary.variance_kept:.1%} of the variance, and at one element "
            f"{summary.least_variance_kept:.1%}, so scatter and failure probabilities may come out too small. "
            "Raise variance_kept"
        )
    elif field.field.variance_kept == 1 and summary.decomposition != "dense" and summary.variance_kept < 1 - 1e-6:
        found.append(
            f"the mesh is too large to keep every mode: {summary.modes} keep {summary.variance_kept:.4%} of the "
            "variance. Set variance_kept to choose the share"
        )
    if summary.variance_clipped > _NOTABLE_CLIPPED:
        found.append(
            f"negative modes with {summary.variance_clipped:.1%} of the variance of the logarithm were set to zero, "
            "so the field scatters a little more than described"
        )
    if quadrature_error > 0.02:
        found.append(f"the variance of the largest elements' averages is only accurate to {quadrature_error:.0%}")
    return [f"fields.{field.name}: {doubt}" for doubt in found]
