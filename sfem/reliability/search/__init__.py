"""Searches for design points in standard normal space."""

from sfem.reliability.search.basic import find_design_point, find_design_points, find_inverse_point, gradient_at
from sfem.reliability.search.point import DesignPoint, InversePoint, Iterate

__all__ = [
    "DesignPoint",
    "InversePoint",
    "Iterate",
    "find_design_point",
    "find_design_points",
    "find_inverse_point",
    "gradient_at",
]
