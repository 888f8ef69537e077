"""Design for reliability: synthesis, optimisation and frame topology."""

from importlib import import_module
from typing import Any

# Loaded on first use, so that a synthesis does not wait for the rest.
_HOMES = {
    "enhancement": "SynthesisResult synthesis",
    "optimisation": "RbdoResult rbdo",
    "layout.ground": "GroundStructure",
    "layout.method": "TopologyResult topology",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOME_OF[name]}"), name)
