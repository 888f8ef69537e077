"""Study files: from TOML to a problem and its analyses."""

from sfem.study.loader import load_study
from sfem.study.study import FORMAT, Outcome, Study

__all__ = ["FORMAT", "Outcome", "Study", "load_study"]
