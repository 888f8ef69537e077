"""Design for reliability: synthesis, optimisation and frame topology."""

from sfem.core.lazy import lazy_names

# Loaded on first use, so that a synthesis does not wait for the rest.
_HOMES = {
    "enhancement": "SynthesisResult synthesis",
    "optimisation": "RbdoResult rbdo",
    "layout.ground": "GroundStructure",
    "layout.method": "TopologyResult topology",
}
__all__, __getattr__ = lazy_names(__name__, _HOMES)
