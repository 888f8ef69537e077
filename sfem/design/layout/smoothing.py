"""Limit states as the search for a layout follows them: smooth at repeated eigenvalues, and with mirror points."""

from dataclasses import replace

import numpy as np

from sfem.design.checks import zero_mean_inputs
from sfem.design.designs import Designs
from sfem.design.readings import Reading, length
from sfem.design.requirements import Requirement, members_of, origin_reading
from sfem.expression import Node, Program, Run, gather, parse, stack, total
from sfem.fem.algebra.eigen import ModalValue
from sfem.problem import Evaluator, LimitState, Problem
from sfem.reliability.search import gradient_at

# The lowest modes' p-norm is a symmetric function of their eigenvalues, so it has derivatives where they meet.
# Two equal frequencies count as 2^(-1/80) of either, 0.9% less, which the closing check then corrects.
_MODES, _SHARPNESS = 4, 40.0


class Smoothed:
    """Expressions in which a first frequency or buckling factor is a smooth minimum over the lowest modes."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        firsts = {n: r for n, r in problem.graph.responses.items() if isinstance(r, ModalValue) and r.index == 0}
        self._responses = {name: self._least_of_modes(response) for name, response in firsts.items()}

    def _least_of_modes(self, first: ModalValue) -> Node:
        # The highest mode comes first in every run, so that one eigenvalue solve serves all.
        inverses = [ModalValue(first.pencil, mode, 1.0, -1.0, first.reverses) for mode in range(1, _MODES + 1)]
        memo = self.problem.memo(self.problem.space.means[:, None], Run())
        existing = stack([node for node in inverses if Program([node]).run(memo)[0].item() > 0])
        largest = gather(existing, [0])
        norm = largest * total((existing / largest) ** _SHARPNESS) ** (1 / _SHARPNESS)
        return first.factor * norm**-first.power

    def node_of(self, text: str) -> Node:
        return parse(text).build(lambda name: self._responses.get(name) or self.problem.node_of(name))

    def _limit_state(self, function: LimitState) -> LimitState:
        expression = self.problem.graph.expressions.get(function.name)
        if expression is None or self._responses.keys().isdisjoint(expression.names):
            return function
        node = expression.build(lambda name: self._responses.get(name) or self.problem.graph.lookup(name))
        return LimitState(function.evaluator, function.name, node)

    def requirement(self, designs: Designs, evaluator: Evaluator, name: str, target: float) -> Requirement:
        members = [origin_reading(designs, self._limit_state(member)) for member in members_of(evaluator, name)]
        modes = tuple(mode for member in members for mode in _with_mirror(member))
        return Requirement(name, target, modes, combined=len(members) > 1)


def _with_mirror(reading: Reading) -> list[Reading]:
    """A load of zero mean can fail a structure either way, even while the present layout has one design point."""
    function = reading.function
    signless = np.any([np.zeros(function.dimension, dtype=bool), *zero_mean_inputs(function.space)], axis=0)
    if not signless.any():
        return [reading]
    side = gradient_at(function, signless / length(signless * 1.0)) * signless
    if length(side) <= 1e-9 * reading.slope:
        return [reading]
    return [replace(reading, side=sign * side / length(side)) for sign in (1, -1)]
