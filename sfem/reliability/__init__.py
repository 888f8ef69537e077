"""Reliability methods: design points, FORM, SORM, sampling, systems and sensitivities."""

from importlib import import_module
from typing import Any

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
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOME_OF[name]}"), name)
