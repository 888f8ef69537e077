"""Series, parallel and cut-set systems by first-order approximation."""

from sfem.reliability.systems.first_order import SystemFormResult, system_form
from sfem.reliability.systems.series import series_probability

__all__ = ["SystemFormResult", "series_probability", "system_form"]
