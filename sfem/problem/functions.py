"""A user's Python function as a provider."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from sfem.core.arrays import Floats
from sfem.core.errors import InputError, unknown
from sfem.expression import BlackBox, Node, Run, stack

# How plain Python says "undefined here": math.sqrt(-1), 1/0, math.exp(1e6).
_UNDEFINED = (ArithmeticError, ValueError)


def _argument_names(function: Callable[..., Any], offered: Mapping[str, Node]) -> list[str]:
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:
        return list(offered)
    named = [p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    for parameter in parameters:
        required = parameter.default is parameter.empty
        if parameter.kind is parameter.POSITIONAL_ONLY and required:
            raise InputError(f"the function is called by keyword, but {parameter.name!r} is positional only")
        if parameter in named and required and parameter.name not in offered:
            raise unknown("argument of the function", parameter.name, offered)
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        return list(offered)
    return [parameter.name for parameter in named if parameter.name in offered]


class PythonFunction(BlackBox):
    """Called by keyword with the names it asks for. `gradient` takes the same and gives derivatives by name."""

    def __init__(
        self,
        function: Callable[..., Any],
        offered: Mapping[str, Node],
        vectorized: bool,
        gradient: Callable[..., Any] | None,
    ) -> None:
        names = _argument_names(function, offered)
        if not names:
            raise InputError(f"the function takes none of the problem's names: {', '.join(offered)}")
        super().__init__(1, stack([offered[name] for name in names]))
        ends = np.cumsum([0, *(offered[name].rows for name in names)]).tolist()
        self._rows = {n: a if b - a == 1 else slice(a, b) for n, a, b in zip(names, ends, ends[1:], strict=False)}
        self.function, self.gradient, self.vectorized = function, gradient, vectorized
        self.differentiable = gradient is not None

    def _keywords(self, points: Floats) -> dict[str, Any]:
        # Copies, since the function may change its arguments in place.
        values = {name: points[rows].T.copy() for name, rows in self._rows.items()}
        return {name: float(value) if value.ndim == 0 else value for name, value in values.items()}

    def _call(self, points: Floats, run: Run) -> Floats:
        shape = points.shape[1:]
        try:
            returned = np.asarray(self.function(**self._keywords(points)))
        except _UNDEFINED as error:
            if self.vectorized:
                raise
            run.undefined_cause = f"the function raised {type(error).__name__}: {error}"
            return np.full(shape, np.nan)
        if returned.dtype.kind not in "fiuc" or returned.size != np.prod(shape):
            wanted = f"one number for each of the {shape[0]} points" if shape else "one number"
            raise InputError(f"the limit state function must return {wanted}, but gave {returned!r:.80}")
        return np.where(returned.imag == 0, returned.real, np.nan).reshape(shape)

    def evaluate(self, points: Floats, run: Run) -> Floats:
        if self.vectorized:
            return self._call(points, run)[None]
        return np.array([[self._call(point, run) for point in points.T]])

    def jacobian(self, point: Floats, run: Run) -> Floats:
        assert self.gradient is not None
        given = self.gradient(**self._keywords(point[:, None] if self.vectorized else point))
        slopes = given if isinstance(given, Mapping) else dict(enumerate(given))
        keys = list(self._rows) if isinstance(given, Mapping) else list(range(len(self._rows)))
        if set(slopes) != set(keys):
            raise InputError(f"the gradient must give one derivative for each of {', '.join(self._rows)}", "gradient")
        return np.concatenate([np.ravel(slopes[key]) for key in keys])[None]
