"""Svanberg's method of moving asymptotes, for many variables."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from sfem.core.arrays import Floats
from sfem.design.optimisers.dual import Response, solve_separable
from sfem.design.optimisers.task import P, Task, unit_rows

# Distances of the asymptotes, in widths. At 1 a positive size enters by its reciprocal, as in a determinate truss.
_FIRST_REACH, _NEAREST, _FARTHEST = 0.7, 1e-4, 5.0
_WIDEN, _NARROW = 1.2, 0.6
_MOVE_LIMIT = 0.4
# Progress is judged over this many steps.
_WINDOW, _INFEASIBLE_WINDOW = 4, 25
_MOST_RETREATS = 12


def _subproblem(task: Task[P], here: P, reach: Floats, multipliers: Floats) -> tuple[Floats, Floats]:
    """The change of the design, and the multipliers."""
    widths = task.box.widths(here.x)
    gradient, jacobian = (slopes * widths for slopes in here.slopes)
    weights = unit_rows(jacobian)
    # Row 0 is the objective; the others are the constraints, turned so that they must not be positive.
    slopes = np.vstack([gradient / (np.linalg.norm(gradient) or 1.0), -jacobian * weights[:, None]])
    convexity = 1e-3 * np.abs(slopes) + 1e-9 / len(widths)
    rising, falling = np.maximum(slopes, 0.0) + convexity, np.maximum(-slopes, 0.0) + convexity
    limit = np.minimum(0.8 * reach, _MOVE_LIMIT)
    lower = np.maximum((task.box.lower - here.x) / widths, -limit)
    upper = np.minimum((task.box.upper - here.x) / widths, limit / (1 - _MOVE_LIMIT / 2))
    values = here.constraints * weights

    def respond(multipliers: Floats) -> Response:
        up, down = rising[0] + multipliers @ rising[1:], falling[0] + multipliers @ falling[1:]
        ratio = np.sqrt(down / up)
        free = reach * (ratio - 1) / (ratio + 1)
        step = np.clip(free, lower, np.minimum(upper, 0.9 * reach))
        above, below = reach / (reach - step), reach / (reach + step)
        constraints = values - rising[1:] @ (step * above) + falling[1:] @ (step * below)
        curvature = 2 * (up * above**3 + down * below**3) / reach
        return Response(step, constraints, falling[1:] * below**2 - rising[1:] * above**2, (step == free) / curvature)

    response, multipliers = solve_separable(respond, np.minimum(multipliers, 1e3))
    return response.step * widths, multipliers


def asymptote_steps(task: Task[P], here: P) -> Iterator[P]:
    reach, last = np.full(len(here.x), _FIRST_REACH), np.zeros(len(here.x))
    multipliers = np.zeros(len(here.constraints))
    objectives: deque[float] = deque([here.objective], maxlen=_WINDOW)
    least_violation, idle = np.inf, 0
    while True:
        for _ in range(_MOST_RETREATS):
            change, multipliers = _subproblem(task, here, reach, multipliers)
            trial = task.assess(task.box.moved(here.x, change), here)
            if trial is not None and not _is_disaster(here, trial):
                break
            reach = np.maximum(np.minimum(reach, 0.5) / 2, _NEAREST)
        else:
            return
        turn = change * last
        reach = np.clip(reach * np.where(turn > 0, _WIDEN, np.where(turn < 0, _NARROW, 1.0)), _NEAREST, _FARTHEST)
        here, last = trial, change
        yield here
        objectives.append(here.objective)
        size = max(abs(here.objective), 1e-2 * np.abs(here.slopes[0] * task.box.widths(here.x)).sum())
        calm = len(objectives) == _WINDOW and np.ptp(objectives) <= (_WINDOW - 1) * task.tolerance * size
        if task.is_feasible(here):
            least_violation, idle = np.inf, 0
            if calm and task.is_settled(here):
                return
            continue
        violation = -np.minimum(here.constraints, 0.0).sum()
        idle = idle + 1 if violation > 0.999 * least_violation and multipliers.max() > 1e4 else 0
        least_violation = min(violation, least_violation)
        if idle > _INFEASIBLE_WINDOW:
            return


def _is_disaster(here: P, trial: P) -> bool:
    """The method needs no line search, but a step may cut a structure's last load path."""
    return bool(trial.seen_from(here).min(initial=0.0) < 2 * here.constraints.min(initial=0.0) - 10)
