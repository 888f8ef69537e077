"""A named output of the model."""

from dataclasses import KW_ONLY
from typing import Annotated, Literal

from sfem.core.checking import spec
from sfem.core.errors import InputError
from sfem.core.values import AnyCase, Count, Number, Seed
from sfem.fem.specs.keys import Label, Labels, allow_only, require
from sfem.fem.specs.load import Position

MAX_MODE = 200

# Per type, the keys that it requires and the others that it takes.
_KEYS = {
    "displacement": (("component",), ("node", "member", "at", "case")),
    "reaction": ((), ("node", "component", "dofs", "case")),
    "member_force": (("member", "at", "component"), ("case",)),
    "bending_stress": (("member", "at"), ("case",)),
    "combined_stress": (("member", "at"), ("case",)),
    "stress": (("node", "component"), ("group", "case")),
    "largest_stress": ((), ("group", "component", "case")),
    "largest_displacement": ((), ("group", "component", "case")),
    "compliance": ((), ("case",)),
    "volume": ((), ("group",)),
    "mass": ((), ("group",)),
    "frequency": ((), ("mode",)),
    "buckling_factor": ((), ("mode", "case")),
    "value": ((), ("point", "dofs")),
    "largest_value": ((), ("dofs",)),
}


@spec
class Response:
    """`at` runs from 0 at a member's start to 1 at its end. `group` names members, regions or mesh groups, and is the
    whole model unless given. `point` and `dofs` place the responses of a FormModel.
    """

    type: Annotated[
        Literal[
            "displacement",
            "reaction",
            "member_force",
            "bending_stress",
            "combined_stress",
            "stress",
            "largest_stress",
            "largest_displacement",
            "compliance",
            "volume",
            "mass",
            "frequency",
            "buckling_factor",
            "value",
            "largest_value",
        ],
        AnyCase(),
    ]
    _: KW_ONLY
    node: Label | None = None
    member: Label | None = None
    at: Position | None = None
    component: str | None = None
    group: Labels = ()
    mode: Count = 1
    case: Label | None = None
    point: tuple[Number, ...] | None = None
    dofs: tuple[Seed, ...] | None = None

    def __post_init__(self) -> None:
        required, optional = _KEYS[self.type]
        allow_only(self, ("type", *required, *optional), f"the type {self.type}")
        require(self, required, f"the type {self.type}")
        if self.type == "displacement" and not (self.node is None) == (self.member is not None) == (
            self.at is not None
        ):
            raise InputError("give either node, or member and at")
        if self.mode > MAX_MODE:
            raise InputError(f"the limit is mode {MAX_MODE}", "mode")
