"""Stochastic finite elements. The names in `__all__` are the whole public interface."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Loaded on first use, so that `sfem --help` does not wait for numba and scipy.
_HOMES = {
    "core.errors": "AnalysisError InputError SfemWarning",
    "probability": "Exponential Frechet Gamma GumbelMax GumbelMin Lognormal Normal Rayleigh Uniform Weibull "
    "Measurement RandomField",
    "fem": "FormModel Load Mass Member Model Region Response Section Spring Support",
    "external": "Output Solver",
    "problem": "DesignVariable Problem System",
    "moments": "perturbation",
    "reliability": "design_points failure_probability form importance_sampling inverse_form line_sampling "
    "monte_carlo sensitivities sorm subset sweep system_form",
    "design": "GroundStructure rbdo synthesis topology",
    "study": "load_study",
    "report": "write_report write_vtu",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}
__all__ = sorted([*_HOME_OF, "plot"])


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("sfem.plot")
    if name not in _HOME_OF:
        raise AttributeError(f"module 'sfem' has no attribute {name!r}")
    return getattr(import_module(f"sfem.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
