"""External solvers as providers, and what slow providers share: the journal, and work spread over an executor."""

from sfem.external.output import Output
from sfem.external.solver import Solver

__all__ = ["Output", "Solver"]
