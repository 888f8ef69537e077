"""Inputs and providers, joined into limit states in standard normal space."""

from sfem.problem.analysis import analysis
from sfem.problem.design_space import DesignVariable
from sfem.problem.evaluator import Counts, Evaluator
from sfem.problem.limit_state import LimitState
from sfem.problem.problem import Problem
from sfem.problem.system import System

__all__ = ["Counts", "DesignVariable", "Evaluator", "LimitState", "Problem", "System", "analysis"]
