"""Failure probabilities by sampling."""

from sfem.reliability.sampling.aim import DesignPointSamplingResult
from sfem.reliability.sampling.automatic import FailureProbabilityResult, failure_probability
from sfem.reliability.sampling.crude import MonteCarloResult, monte_carlo
from sfem.reliability.sampling.importance import importance_sampling
from sfem.reliability.sampling.levels import SubsetResult, subset
from sfem.reliability.sampling.lines import line_sampling
from sfem.reliability.sampling.run import SamplingResult

__all__ = [
    "DesignPointSamplingResult",
    "FailureProbabilityResult",
    "MonteCarloResult",
    "SamplingResult",
    "SubsetResult",
    "failure_probability",
    "importance_sampling",
    "line_sampling",
    "monte_carlo",
    "subset",
]
