"""A limit state on a largest stress or an eigenvalue, taken apart into the smooth ones that it is the union of."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sfem.core.arrays import Floats
from sfem.expression import Memo, Node

if TYPE_CHECKING:
    from sfem.problem.limit_state import LimitState

# Up to this many directions give every piece's spread exactly; beyond, as many random ones give it to about 9%.
_DIRECTIONS = 64
_MOST_BRANCHES = 2000
# A linearised index can be far off, so only pieces beyond both margins are left out.
_FARTHER_BY, _FARTHER_TIMES = 6.0, 3.0


class Branch(NamedTuple):
    label: str
    limit_state: LimitState
    beta_estimate: float  # linearised at the origin


def sketch_directions(dimension: int) -> Floats:
    """Rows d with sum of (a . d)^2 equal to |a|^2: exactly for few dimensions, on average for many."""
    if dimension <= _DIRECTIONS:
        return np.eye(dimension)
    return np.asarray(np.random.default_rng(0).choice([-1.0, 1.0], (_DIRECTIONS, dimension)) / np.sqrt(_DIRECTIONS))


def find_branches(limit_state: LimitState) -> list[Branch]:
    graph = limit_state.evaluator.problem.graph
    envelopes = graph.envelopes(limit_state.name)
    if not envelopes or limit_state.node is not graph.limit_states[limit_state.name]:
        return []
    origin = np.zeros(limit_state.dimension)
    value, memo = limit_state.value(origin), limit_state.memo(origin)
    if not np.isfinite(value):
        return []
    found = []
    for name, envelope in envelopes.items():
        # Only where the worst piece decides is this a series system. A lower bound on a maximum is a parallel one.
        pieces = envelope.pieces(memo, rising=graph.slope_by(limit_state.node, envelope).run(memo)[0].item() <= 0)
        if pieces is None:
            continue
        node = graph.with_response(limit_state.name, name, pieces.node)
        values = graph.values([node]).run(memo)[0][:, 0]
        estimates = _indices(limit_state, node, values, memo)
        best = estimates.min()
        for row in np.argsort(estimates, kind="stable")[:_MOST_BRANCHES]:
            if estimates[row] <= max(best + _FARTHER_BY, best * _FARTHER_TIMES) and np.isfinite(estimates[row]):
                label = f"{name}: {pieces.label(int(row))}"
                found.append(Branch(label, limit_state.piece(label, node, int(row)), float(estimates[row])))
    return sorted(found, key=lambda branch: branch.beta_estimate)


def _indices(limit_state: LimitState, node: Node, values: Floats, memo: Memo) -> Floats:
    """Each row's value over its standard deviation, from one factorisation."""
    evaluator, origin = limit_state.evaluator, np.zeros(limit_state.dimension)
    spreads = np.zeros(len(values))
    if evaluator.problem.graph.has_tangent(node):
        directions = limit_state.space.linearised(origin).push(sketch_directions(limit_state.dimension))
        spreads = np.linalg.norm(evaluator.along(evaluator.problem.graph.tangent(node), memo, directions), axis=1)
    # Without any slope at the origin, as for a magnitude under a load of zero mean, the values alone give the order.
    if not spreads.any():
        spreads[:] = np.abs(values).max() or 1.0
    with np.errstate(all="ignore"):
        return np.nan_to_num(values / spreads, nan=np.inf, posinf=np.inf, neginf=-np.inf)
