"""Spreads an evaluator's tasks over an executor."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from sfem.problem.evaluator import Evaluator

A = TypeVar("A")
R = TypeVar("R")


def map_tasks(evaluator: Evaluator, task: Callable[[Evaluator, A], R], arguments: Iterable[A]) -> Iterator[R]:
    return (task(evaluator, argument) for argument in arguments)
