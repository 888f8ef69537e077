"""Reliability methods: design points, FORM, SORM, sampling, systems and sensitivities."""

from sfem.core.lazy import lazy_names

# Loaded on first use, so that a FORM run does not wait for the samplers' imports.
_HOMES = {
    "first_order": "FormResult form",
    "all_points": "DesignPointsResult design_points",
    "second_order": "SormResult sorm",
    "sensitivity": "SensitivityResult sensitivities",
    "inverse": "InverseFormResult inverse_form",
    "sampling": "DesignPointSamplingResult FailureProbabilityResult MonteCarloResult SamplingResult SubsetResult "
    "failure_probability importance_sampling line_sampling monte_carlo subset",
    "fragility": "SweepResult sweep",
    "systems": "SystemFormResult system_form",
}
__all__, __getattr__ = lazy_names(__name__, _HOMES)
