"""What the user describes: random inputs, providers and limit states."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sfem.core.arrays import Floats
from sfem.core.checking import validate
from sfem.core.errors import InputError, unknown, within
from sfem.core.sites import Sites
from sfem.core.values import Number
from sfem.expression import RUN, Input, Memo, Node, Run, check_name, evaluate, parse
from sfem.probability import RandomField, StandardSpace
from sfem.problem.design_space import DesignBlock, DesignSpace, DesignVariable
from sfem.problem.functions import PythonFunction
from sfem.problem.graph import ProblemGraph
from sfem.problem.system import System

if TYPE_CHECKING:
    from sfem.external import Solver
    from sfem.fem import FormModel, Model, Response, Structure

Function = Callable[..., Any]
_AMOUNTS = {"volume": "volume", "weight": "mass"}


class Problem:
    """Random inputs and limit states, which fail where g <= 0.

    A limit state is the text of an expression or a function that is called by keyword, with arrays where
    `vectorized`. One alone is named "g"; several come as a mapping. Both may use the `responses` of a `model` and the
    outputs of a `solver`. `gradient` gives a function's derivatives by argument name (a mapping of such functions
    for several limit states). `journal` is a file that keeps a slow function's values. `executor` spreads the work.
    """

    def __init__(
        self,
        variables: Mapping[str, Any] | None = None,
        limit_states: str | Function | Mapping[str, str | Function] | None = None,
        *,
        correlation: Sequence[tuple[str, str, float]] = (),
        fields: Mapping[str, RandomField] | None = None,
        constants: Mapping[str, float] | None = None,
        design: Mapping[str, DesignVariable] | None = None,
        model: Model | FormModel | None = None,
        responses: Mapping[str, Response] | None = None,
        solver: Solver | None = None,
        systems: Mapping[str, System] | None = None,
        vectorized: bool = False,
        gradient: Function | Mapping[str, Function] | None = None,
        journal: str | Path | None = None,
        executor: Executor | None = None,
    ) -> None:
        variables = _table("variables", variables, Any)
        fields = _table("fields", fields, RandomField)
        self.design_variables: dict[str, DesignVariable] = _table("design", design, DesignVariable)
        self.constants: dict[str, float] = _table("constants", constants, Number)
        self.systems: dict[str, System] = _table("systems", systems, System)
        self.responses: dict[str, Response] = _table("responses", responses, Any)
        self.variables, self.fields, self.correlation = variables, fields, correlation
        self.model, self.solver, self.executor = model, solver, executor
        self._again = functools.partial(
            Problem,
            variables,
            limit_states,
            correlation=correlation,
            fields=fields,
            responses=self.responses,
            solver=solver,
            systems=self.systems,
            vectorized=vectorized,
            gradient=gradient,
            journal=journal,
        )
        self._refuse_clashes(
            variables=variables,
            fields=fields,
            constants=self.constants,
            design=self.design_variables,
            responses=self.responses,
            **{"solver.outputs": solver.outputs if solver else {}},
        )
        if self.responses and model is None:
            raise InputError("responses need a model", "responses")
        with within("model"):
            self.structure: Structure | None = None if model is None else model.discretise()

        starts = {name: d.start for name, d in self.design_variables.items() if d.per is None and d.start is not None}
        sited = {name: (field, self._sites(name)) for name, field in fields.items()}
        numbers = functools.partial(evaluate, numbers=self.constants | starts)
        self.space = StandardSpace(variables, correlation, sited, numbers)
        self.design_space = self._lay_out_design()
        self.design_vector: Floats = self.design_space.start

        self.graph = self._input_graph(fields)
        self._add_providers()
        given = (
            limit_states if isinstance(limit_states, Mapping) else {} if limit_states is None else {"g": limit_states}
        )
        self._add_limit_states(given, vectorized, gradient, journal)
        self._model_warnings = self._check_model()

    @staticmethod
    def _refuse_clashes(**tables: Mapping[str, Any]) -> None:
        homes: dict[str, str] = {}
        for table, entries in tables.items():
            for name in entries:
                with within(f"{table}.{name}"):
                    check_name(name)
                    if homes.setdefault(name, table) != table:
                        raise InputError(f"the name {name!r} is already used in {homes[name]}")

    def _sites(self, name: str) -> Sites:
        with within("model"):
            in_model = self.structure.sites(name) if self.structure else None
        with within("solver"):
            in_solver = self.solver.sites(name) if self.solver else None
        if in_model is not None and in_solver is not None:
            raise InputError("a field belongs to one mesh, but both the model and the solver use it", f"fields.{name}")
        if (sites := in_solver if in_model is None else in_model) is None:
            raise InputError(
                "no element uses this field; name it in a member, a region or a template", f"fields.{name}"
            )
        return sites

    def _lay_out_design(self) -> DesignSpace:
        means = {name: self.space.means[rows] for name, rows in self.space.rows.items()}
        numbers = self.constants | dict.fromkeys(self.design_variables, np.nan)
        nominal = means | {name: np.array([value]) for name, value in numbers.items()}
        blocks = {}
        for name, variable in self.design_variables.items():
            with within(f"design.{name}"):
                if variable.per is None:
                    blocks[name] = DesignBlock.of(variable)
                elif self.structure is None:
                    raise InputError("a value per element, member or group needs a model", "per")
                else:
                    labels, values = self.structure.add_design(
                        name, variable.property, variable.per, variable.members, variable.start, nominal
                    )
                    blocks[name] = DesignBlock.of(variable, values, labels)
        return DesignSpace(blocks)

    def _input_graph(self, fields: Mapping[str, RandomField]) -> ProblemGraph:
        graph = ProblemGraph()
        graph.inputs["random"] = {name: Input(name, r.stop - r.start) for name, r in self.space.rows.items()}
        graph.inputs["design"] = {name: Input(name, r.stop - r.start) for name, r in self.design_space.rows.items()}
        graph.inputs["constants"] = {name: Input(name) for name in self.constants}
        graph.per_element = {*fields, *(n for n, d in self.design_variables.items() if d.per in ("element", "member"))}
        return graph

    def _add_providers(self) -> None:
        if self.solver is not None:
            with within("solver"):
                self.graph.responses |= self.solver.responses(self.graph.named_inputs)
        if self.structure is not None:
            self.graph.responses |= self.structure.build(self.responses, self.graph.named_inputs)

    def _check_model(self) -> tuple[str, ...]:
        """Solves at the mean, so that a mechanism is an input error. Returns the warnings."""
        if self.structure is None:
            return ()
        chances = {name: self.space.chance_of_non_positive(name) for name in self.space.rows}
        return self.structure.check(self.memo(self.space.means[:, None], Run()), chances)

    def _add_limit_states(
        self,
        given: Mapping[str, str | Function],
        vectorized: bool,
        gradient: Function | Mapping[str, Function] | None,
        journal: str | Path | None,
    ) -> None:
        functions = [name for name, limit_state in given.items() if callable(limit_state)]
        if gradient is not None and not isinstance(gradient, Mapping) and len(functions) != 1:
            raise InputError("one gradient goes with one function; for several, give a mapping by name", "gradient")
        gradients = gradient if isinstance(gradient, Mapping) else dict.fromkeys(functions, gradient)
        for name in gradients.keys() - functions:
            raise unknown("limit state function", name, functions, "gradient")
        graph = self.graph
        for name, limit_state in given.items():
            with within(f"limit_states.{name}"):
                if isinstance(limit_state, str):
                    graph.expressions[name] = parse(limit_state)
                    graph.limit_states[name] = graph.expressions[name].build(graph.lookup)
                elif callable(limit_state):
                    offered = graph.named_inputs | graph.responses
                    graph.limit_states[name] = PythonFunction(
                        limit_state, offered, vectorized, gradients.get(name), journal
                    )
                else:
                    raise InputError(f"expected an expression in quotes, got {limit_state!r:.80}")
        for name, system in self.systems.items():
            with within(f"systems.{name}"):
                if name in given:
                    raise InputError(f"the name {name!r} is already used in limit_states")
                for member in {member for cut in system.minimal_cut_sets for member in cut} - given.keys():
                    raise unknown("limit state", member, given)
                graph.limit_states[name] = system.node(graph.limit_states.__getitem__)

    def node_of(self, text: str) -> Node:
        """An expression's node. `volume` and `weight` (the mass) of the model need not be declared as responses."""
        if self.structure is not None:
            for name in (
                set(parse(text).names) & _AMOUNTS.keys() - self.graph.responses.keys() - self.graph.named_inputs.keys()
            ):
                self.graph.amounts.setdefault(name, self.structure.amount(_AMOUNTS[name]))
        return self.graph.node_of(text)

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self.space.warnings, *self._model_warnings)

    @property
    def design(self) -> dict[str, Any]:
        """The design at which analyses run, by name."""
        return self.design_space.named(self.design_vector)

    @property
    def numbers(self) -> dict[str, float]:
        """The constants and plain design parameters: what a distribution's parameters may refer to."""
        plain = (name for name, variable in self.design_variables.items() if variable.per is None)
        return self.constants | {name: float(self.design_vector[self.design_space.rows[name]][0]) for name in plain}

    def with_values(self, values: Mapping[str, Any]) -> Problem:
        """A copy with other values of constants or design variables, such as a design result's `design`."""
        constants, vector = dict(self.constants), self.design_vector.copy()
        for name, value in values.items():
            with within(name):
                if name in constants:
                    constants[name] = validate(Number, value)
                elif name in self.design_space.rows:
                    entries = vector[self.design_space.rows[name]]
                    if np.size(value) not in (1, len(entries)):
                        raise InputError(f"expected {len(entries)} values, got {np.size(value)}")
                    entries[:] = validate(tuple[Number, ...], np.ravel(value).tolist())
                else:
                    raise unknown("constant or design variable", name, [*constants, *self.design_space.rows])
        changed = self.at(vector, constants)
        changed._model_warnings = changed._check_model()
        return changed

    def with_model(self, model: Model, design: Mapping[str, DesignVariable]) -> Problem:
        """The same inputs, responses and limit states on another model, with other design variables."""
        return self._again(constants=self.constants, design=design, model=model, executor=self.executor)

    def at(self, design_vector: Floats, constants: Mapping[str, float] | None = None) -> Problem:
        """The cheap, unchecked form of `with_values`, for the iterations of a method."""
        changed = copy.copy(self)
        changed.design_vector = np.array(design_vector, dtype=float)
        changed.constants = dict(self.constants if constants is None else constants)
        changed.space = self.space.with_numbers(functools.partial(evaluate, numbers=changed.numbers))
        return changed

    def memo(self, physical: Floats, run: Run) -> Memo:
        """The start of a graph's run at points (random inputs, batch) in physical space."""
        inputs = self.graph.inputs
        memo: Memo = {RUN: run}
        memo.update((node, physical[self.space.rows[name]]) for name, node in inputs["random"].items())
        memo.update((node, self.design_vector[self.design_space.rows[n], None]) for n, node in inputs["design"].items())
        memo.update((node, np.array([[self.constants[name]]])) for name, node in inputs["constants"].items())
        return memo

    def choose_limit_state(self, name: str | None) -> str:
        """`name` checked, or the only limit state."""
        known = self.graph.limit_states
        if name is None and len(known) == 1:
            return next(iter(known))
        if name is None:
            cause = f"say which one to use: {', '.join(known)}" if known else "the problem has no limit state"
            raise InputError(cause, "limit_state")
        if name not in known:
            raise unknown("limit state", name, known, "limit_state")
        return name

    def __getstate__(self) -> dict[str, Any]:
        # A worker computes on the graph alone, and must not hand work on.
        return {
            "graph": self.graph,
            **self.__dict__,
            "executor": None,
            "structure": None,
            "model": None,
            "_again": None,
        }

    def __copy__(self) -> Problem:
        twin = object.__new__(Problem)
        twin.__dict__.update(self.__dict__)
        return twin

    def __repr__(self) -> str:
        return f"Problem(random: {', '.join(self.space.rows)}; limit states: {', '.join(self.graph.limit_states)})"


def _table(place: str, entries: Mapping[str, Any] | None, kind: Any) -> dict[str, Any]:
    with within(place):
        return dict(validate(dict[str, kind], {} if entries is None else entries))
