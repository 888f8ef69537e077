"""Series, parallel and cut-set systems by first-order approximation."""

from sfem.reliability.systems.series import series_probability

__all__ = ["series_probability"]
