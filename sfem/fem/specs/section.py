"""A member's cross-section."""

from dataclasses import KW_ONLY
from typing import Annotated, Literal

from sfem.core.checking import spec
from sfem.core.values import AnyCase, Quantity
from sfem.fem.specs.keys import allow_only, require

DIMENSIONS = {
    "rectangle": ("b", "h"),
    "circle": ("d",),
    "tube": ("d", "t"),
    "box": ("b", "h", "t"),
    "I": ("b", "h", "tw", "tf"),
}
VALUES_2D = ("A", "I", "As", "c")
VALUES_3D = ("A", "Iy", "Iz", "J", "Asy", "Asz", "cy", "cz")


@spec
class Section:
    """A `shape` with its dimensions, or the values themselves.

    The depth `h` lies in the plane of a 2D frame, and along local z in 3D. `As` is a shear area, and `c` the distance
    to the outer fibre, which stresses need.
    """

    shape: Annotated[Literal["rectangle", "circle", "tube", "box", "I"], AnyCase()] | None = None
    _: KW_ONLY
    b: Quantity | None = None
    h: Quantity | None = None
    d: Quantity | None = None
    t: Quantity | None = None
    tw: Quantity | None = None
    tf: Quantity | None = None
    A: Quantity | None = None
    I: Quantity | None = None
    As: Quantity | None = None
    c: Quantity | None = None
    Iy: Quantity | None = None
    Iz: Quantity | None = None
    J: Quantity | None = None
    Asy: Quantity | None = None
    Asz: Quantity | None = None
    cy: Quantity | None = None
    cz: Quantity | None = None

    def __post_init__(self) -> None:
        if self.shape is None:
            allow_only(self, dict.fromkeys(VALUES_2D + VALUES_3D), "a section without a shape")
            require(self, ["A"], "a section without a shape")
        else:
            allow_only(self, ("shape", *DIMENSIONS[self.shape]), f"the shape {self.shape}")
            require(self, DIMENSIONS[self.shape], f"the shape {self.shape}")
