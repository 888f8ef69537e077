"""Response moments by the perturbation method."""

from sfem.moments.displacements import DisplacementMoments, displacement_moments
from sfem.moments.method import perturbation
from sfem.moments.result import Moments, PerturbationResult

__all__ = ["DisplacementMoments", "Moments", "PerturbationResult", "displacement_moments", "perturbation"]
