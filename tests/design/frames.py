"""Small structures whose optimal designs have closed forms."""

import numpy as np

import sfem

LENGTH, MODULUS = 3.0, 200.0


def cantilever(limit_states, design, *, section=None, divisions=6, variables=None):
    """A tip load P ~ N(1, 0.1) on a beam of unit section."""
    beam = sfem.Member(
        ("A", "B"), name="beam", E=MODULUS, section=section or sfem.Section(A=1, I=1, c=1), divisions=divisions
    )
    model = sfem.Model(
        "frame2d",
        nodes={"A": (0, 0), "B": (LENGTH, 0)},
        members=[beam],
        supports={"A": "fixed"},
        loads=[sfem.Load(node="B", fy="P")],
    )
    responses = {
        "tip": sfem.Response("displacement", node="B", component="uy"),
        "stress": sfem.Response("largest_stress"),
        "base": sfem.Response("bending_stress", member="beam", at=0),
    }
    variables = variables or {"P": sfem.Normal(mean=1, std=0.1)}
    return sfem.Problem(variables, limit_states, model=model, responses=responses, design=design)


def flexibilities(divisions=6):
    """The tip moves by P times the sum of these over the elements' I."""
    return -np.diff(np.linspace(LENGTH, 0, divisions + 1) ** 3) / (3 * MODULUS)


def chain(loads, limit_states, responses, variables, design, systems=None):
    """Bars of unit length and area in a row, held at the start, with a pull at each further node."""
    count = len(loads)
    model = sfem.Model(
        "truss2d",
        nodes={k: (k, 0) for k in range(count + 1)},
        members=[sfem.Member((k, k + 1), name=f"bar{k}", E=MODULUS, section=sfem.Section(A=1)) for k in range(count)],
        supports={0: "pinned"} | {k + 1: ["uy"] for k in range(count)},
        loads=[sfem.Load(node=k + 1, fx=load) for k, load in enumerate(loads)],
    )
    return sfem.Problem(variables, limit_states, model=model, responses=responses, design=design, systems=systems)
