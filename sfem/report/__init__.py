"""Results as figures, as an HTML page and as a VTU file."""

from sfem.report.page import write_report
from sfem.report.source import Source
from sfem.report.vtu import write_vtu

__all__ = ["Source", "write_report", "write_vtu"]
