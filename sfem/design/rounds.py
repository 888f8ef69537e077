"""Optimise, check, and correct what the check finds, until the two agree."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from sfem.core.arrays import Floats
from sfem.design.assessment import Assessment, Brief
from sfem.design.checks import Check, check
from sfem.design.designs import Designs
from sfem.design.loops import Loop, OutOfIterations
from sfem.design.readings import Reading
from sfem.design.requirements import Requirement

_MOST_ROUNDS = 25
# A checked index may fall short by this, or by a few times the optimiser's allowance.
_LEAST_SHORTFALL = 5e-4
# A mode this far above the target is no longer followed, unless it is the last of its limit state.
_FORGOTTEN = 6.0


@dataclass(frozen=True, eq=False)
class Outcome:
    """`failure` says why the design is not the answer, and is empty where it is."""

    point: Assessment
    checks: Mapping[str, Check]
    failure: str = ""


def checks_of(loop: Loop, point: Assessment, count_all: bool) -> dict[str, Check]:
    counts, evaluator = point.evaluator.counts, point.evaluator
    before = counts.evaluations
    checks = {each.name: check(evaluator, each.name, each.target, each.modes, count_all) for each in point.requirements}
    loop.check_evaluations += counts.evaluations - before
    return checks


def from_check(designs: Designs, name: str, target: float, checked: Check) -> Requirement:
    """With a mode at each design point that was found."""
    modes: list[Reading] = []
    for branch in checked.points:
        first = all(mode.function.name != branch.limit_state.name for mode in modes)
        modes.append(replace(Reading.of(designs, branch), pinned=not first))
    return _with_modes(Requirement(name, target, (), combined=False), modes, designs)


def _with_modes(requirement: Requirement, modes: Sequence[Reading], designs: Designs) -> Requirement:
    several = len({mode.function.name for mode in modes}) > 1 or requirement.name in designs.problem.systems
    return replace(requirement, modes=tuple(modes), outposts=(), combined=several and len(modes) > 1)


def adopt(requirement: Requirement, checked: Check, shortfall: float) -> Requirement:
    """Follow the check's design points too. Where it found nothing new, aim higher by what was missed."""
    designs = requirement.modes[0].designs
    found = from_check(designs, requirement.name, requirement.target, checked).modes
    others = [mode for mode in requirement.modes if not any(mode.is_same_mode(new) for new in found)]
    names = {mode.function.name for mode in found}
    kept = [m for m in others if m.function.name not in names or m.index < requirement.goal + _FORGOTTEN]
    modes = [*found, *kept]
    # Which of a limit state's points a fresh search finds may change with the design.
    modes = [replace(m, pinned=sum(o.function.name == m.function.name for o in modes) > 1) for m in modes]
    margin = requirement.margin
    if all(any(new.is_same_mode(mode) for mode in requirement.modes) for new in found) and not any(
        branch.label for branch in checked.points
    ):
        margin += max(requirement.target - checked.beta, 0.0) if math.isfinite(checked.beta) else shortfall
    elif abs(requirement.index - checked.beta) < 0.02:
        margin = requirement.index - checked.beta
    return _with_modes(replace(requirement, margin=margin), modes, designs)


def calibrate(requirement: Requirement, checked: Check, shortfall: float) -> Requirement:
    """Keep the modes, and aim off by as much as their index differs from the checked one."""
    if checked.is_bound or not math.isfinite(checked.beta):
        return requirement
    return replace(requirement, margin=min(max(requirement.index - checked.beta, -1.0), 2.0))


def settle(
    loop: Loop,
    brief: Brief,
    x: Floats,
    requirements: Sequence[Requirement],
    correct: Callable[[Requirement, Check, float], Requirement] = adopt,
    count_all: bool = False,
) -> Outcome:
    shortfall = _shortfall(loop)
    for _ in range(_MOST_ROUNDS):
        try:
            point = loop.run(brief, x, requirements)
        except OutOfIterations as stop:
            return unconverged(loop, stop.last, count_all)
        checks = checks_of(loop, point, count_all)
        misses = _misses(point, checks, shortfall)
        if misses and not loop.is_feasible(point):
            return Outcome(
                point, checks, f"no design within the bounds was found that meets the targets: at best, {misses}"
            )
        if not misses and not any(_overshoots(each, checks[each.name], shortfall) for each in point.requirements):
            return Outcome(point, checks)
        x = point.x
        requirements = [
            correct(each, checks[each.name], shortfall)
            if _is_missed(each, checks[each.name], shortfall) or _overshoots(each, checks[each.name], shortfall)
            else each
            for each in point.requirements
        ]
    return Outcome(
        point, checks, misses and f"the closing check still fails after {_MOST_ROUNDS} corrections: {misses}"
    )


def unconverged(loop: Loop, last: Assessment, count_all: bool) -> Outcome:
    checks = checks_of(loop, last, count_all)
    misses = _misses(last, checks, _shortfall(loop))
    cause = f"the design did not converge in {loop.max_iterations} iterations{': ' * bool(misses)}{misses}"
    return Outcome(last, checks, f"{cause}. Raise max_iterations or tolerance, or try another algorithm")


def _shortfall(loop: Loop) -> float:
    return max(_LEAST_SHORTFALL, 3 * loop.allowance)


def _is_missed(requirement: Requirement, checked: Check, shortfall: float) -> bool:
    accuracy = min((branch.point.accuracy for branch in checked.points[:1]), default=0.0)
    return not checked.beta >= requirement.target - max(shortfall, min(2 * accuracy, 0.02))


def _overshoots(requirement: Requirement, checked: Check, shortfall: float) -> bool:
    """Whether a margin holds the design back for nothing."""
    binding = requirement.index < requirement.goal + shortfall and not checked.is_bound
    return binding and requirement.margin != 0 and checked.beta > requirement.target + 3 * shortfall


def _misses(point: Assessment, checks: Mapping[str, Check], shortfall: float) -> str:
    plain = zip(point.brief.constraints, point.values[1:], point.constraints, strict=False)
    misses = [f"{each.text} is violated by {-value:.4g}" for each, value, scaled in plain if scaled < -shortfall]
    for each in point.requirements:
        if _is_missed(each, checked := checks[each.name], shortfall):
            reached = (
                f"has beta = {checked.beta:.4f}"
                if math.isfinite(checked.beta)
                else "has no design point and is not safe"
            )
            misses.append(f"{each.name} {reached} for a target of {each.target:.4g}")
    return "; ".join(misses)
