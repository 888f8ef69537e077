"""A wrong model gets a message with the place and the cause."""

import meshio
import numpy as np
import pytest

import sfem
from sfem import DesignVariable, InputError, Load, Member, Model, Region, Response, Section, Spring, Support
from sfem.problem import Evaluator
from tests.fem.building import along, at_mean, box_mesh, moves, reaction, solve
from tests.fem.test_beams import CANTILEVER, SIMPLE, beam

SECTION = Section(A=1, I=1)
NODES = {"a": (0, 0), "b": (1, 0), "c": (2, 0), "d": (2, 0), "e": (3, 0)}


def frame(*links, supports=CANTILEVER, loads=(), kind="frame2d", **keys):
    members = [Member(tuple(link), name=link, **({"E": 1, "section": SECTION} | keys)) for link in links]
    return Model(kind, nodes=NODES, members=members, supports=supports, loads=loads)


def plate(mesh, kind="plane_strain", groups=("body",), loads=()):
    regions = [Region(group, E=1, nu=0.3) for group in groups]
    return Model(kind, mesh=mesh, regions=regions, supports={"x0": "fixed"}, loads=loads)


def edited(cell="quad", move=None, **cell_sets):
    mesh = box_mesh(cell, (2, 2), (2, 2))
    if move is not None:
        mesh.points[(mesh.points == 1).all(axis=1)] = move
    mesh.cell_sets.update({name: [np.array(cells)] for name, cells in cell_sets.items()})
    return mesh


def tilted():
    mesh = box_mesh("quad", (2, 2), (2, 2))
    return meshio.Mesh(
        np.column_stack([mesh.points, mesh.points[:, 0]]),
        mesh.cells,
        point_sets=mesh.point_sets,
        cell_sets=mesh.cell_sets,
    )


MODELS = {
    r"mechanism.*node b at \(1, 0\) in uy": lambda: frame("ab", supports={"a": "pinned"}),
    r"mechanism.* in ux": lambda: frame("ab", "bc", supports={"a": ["uy"], "c": ["uy"]}, divisions=300),
    r"mechanism.*node b at \(1, 0\) in uy.*": lambda: frame(
        "ab", "bc", kind="truss2d", supports={"a": "pinned", "c": "pinned"}
    ),
    r"mechanism.*2 unconnected parts.*Merge the nodes.*node [cd].*node [cd]": lambda: frame("ab", "bc", "de"),
    r"members\[2\]: element 1 of member cd has zero length": lambda: frame("ac", "cd"),
    r"members\[1\].nodes: unknown node 'B'. Did you mean 'b'": lambda: frame("aB"),
    r"members\[1\].E: must be positive, got -1": lambda: frame("ab", E=-1),
    r"members\[1\].E: unknown name 'Ee'": lambda: frame("ab", E="Ee"),
    r"members\[1\].E: .*ends too early": lambda: frame("ab", E="2*"),
    r"members\[1\].section.I: this key is required": lambda: frame("ab", section=Section(A=1)),
    r"section.Iy: this key does not go with a frame2d": lambda: frame("ab", section=Section(A=1, I=1, Iy=1)),
    r"d - 2 t is -1 in element 1 of member ab": lambda: frame("ab", section=Section("tube", d=1, t=1)),
    r"section.d: must be positive": lambda: frame("ab", section=Section("circle", d=-1)),
    r"members\[1\].nu: this key is required": lambda: frame("ab", shear=True),
    r"members\[2\].name: the name 'ab' is used twice": lambda: frame("ab", "ab"),
    r"divisions: .* the limit is 2,000,000": lambda: frame("ab", divisions=10**12),
    r"too ill-conditioned.*node b": lambda: frame("ab", section=Section(A=1, I=1e-6), divisions=30000),
    r"supports.e: node e is not connected": lambda: frame("ab", supports={"a": "fixed", "e": "fixed"}),
    r"supports.a: unknown frame2d component 'uz'": lambda: frame("ab", supports={"a": ["uz"]}),
    r"supports.a: unknown choice 'fixd'. Did you mean 'fixed'": lambda: frame("ab", supports={"a": "fixd"}),
    r"supports.a: a sloping support takes angle": lambda: frame(
        "ab", supports={"a": Support("ux", local_x=(1, 0, 0), local_z=(0, 0, 1))}
    ),
    r"loads\[1\].member: unknown member 'ba'": lambda: frame("ab", loads=[Load(member="ba", qy=1)]),
    r"loads\[1\].fz: unknown frame2d component": lambda: frame("ab", loads=[Load(node="b", fz=1)]),
    r"loads\[1\].qz: a 2D model has no z": lambda: frame("ab", loads=[Load(member="ab", qz=1)]),
    r"loads\[1\].uy: only a support can settle": lambda: frame("ab", loads=[Load(node="b", uy=1)]),
    r"loads\[1\].temperature: .*needs expansion": lambda: frame("ab", loads=[Load(member="ab", temperature=1)]),
    r"loads\[1\]: .*needs a density": lambda: frame("ab", loads=[Load(gravity=(0, -1))]),
    r"qy: this key does not go with a node load": lambda: frame("ab", loads=[Load(node="b", qy=1)]),
    r"at: a point force": lambda: frame("ab", loads=[Load(member="ab", fy=1)]),
    r"springs\[1\].ky: .*must be positive": lambda: beam(SIMPLE, springs=[Spring("b", ky=0)]),
    r"mesh: element \d of region body .* is inverted": lambda: plate(edited(move=(1.9, 1.9))),
    r"mesh: element \d of region body .* overlap": lambda: plate(edited("triangle", move=(2.5, 1.2))),
    r"regions: 2 quad elements have no material, such as element 3 .* body": lambda: plate(
        edited(half=[0, 1]), groups=["half"]
    ),
    r"regions\[2\].group: element 1 already has the material of 'body'": lambda: plate(
        edited(half=[0, 1]), groups=["body", "half"]
    ),
    r"unknown group 'bdy'. Did you mean 'body'\? Known: .*x0": lambda: plate(edited(), groups=["bdy"]),
    r"mesh: this is a 3D mesh, with tetra": lambda: plate(box_mesh("tetra", (1, 1, 1), (1, 1, 1))),
    r"mesh: this is a 3D mesh.*z = 2": lambda: plate(tilted()),
    r"mesh: a solid model needs 3D elements": lambda: plate(edited(), kind="solid"),
    r"regions\[1\].thickness: this key is required": lambda: plate(edited(), kind="plane_stress"),
    r"loads\[1\].boundary: the group 'far' is no part of the boundary": lambda: plate(
        edited(), loads=[Load(boundary="far", tx=1)]
    ),
}


@pytest.mark.parametrize("message", MODELS)
def test_a_wrong_model(message):
    with pytest.raises(InputError, match=message):
        solve(MODELS[message]())


RESPONSES = {
    r"responses.r.component: no support or spring holds b": reaction("b", "fx"),
    r"responses.r.component: unknown .* 'fy'": moves("b", "fy"),
    r"responses.r.node: unknown node 'x'": moves("x", "ux"),
    r"responses.r.case: unknown load case 'wind'": moves("b", "ux", case="wind"),
    r"responses.r.component: unknown force .* 'Mz'": along("member_force", 0, "Mz", "ab"),
    r"responses.r: a stress.* needs c in the section of members\[1\]": along("bending_stress", 0, None, "ab"),
    r"responses.r: a frequency needs mass": Response("frequency"),
    r"responses.r.type: a frame2d model has no response of the type stress": Response(
        "stress", node="b", component="xx"
    ),
}


@pytest.mark.parametrize("message", RESPONSES)
def test_a_wrong_response(message):
    with pytest.raises(InputError, match=message):
        solve(frame("ab"), r=RESPONSES[message])


def test_doubtful_models_get_warnings():
    def warnings(model, **keys):
        return " ".join(sfem.Problem(model=model, **keys).warnings)

    assert warnings(frame("ab", "bc", divisions=20)) == ""
    assert "2 unconnected parts" in warnings(frame("ab", "de", supports={"a": "fixed", "e": "fixed"}))
    assert "ill-conditioned" in warnings(beam(CANTILEVER, divisions=2000))
    assert "E sets a stiffness" in warnings(frame("ab", E="2*E"), variables={"E": sfem.Normal(mean=1, cov=0.3)})
    assert warnings(frame("ab", E="E"), variables={"E": sfem.Normal(mean=1, cov=0.1)}) == ""
    assert warnings(frame("ab", E="exp(z)"), variables={"z": sfem.Normal(mean=0, std=1)}) == ""


@pytest.mark.parametrize("batch", [1, 40])
def test_a_stiffness_that_is_not_positive_is_never_solved(batch):
    """Two negative factors, or a weak member beside a strong one, would leave the matrix positive definite."""
    members = [Member(("a", "b"), E="E", section=Section(A="s", I="s")), Member(("a", "b"), E=100, section=SECTION)]
    model = Model("frame2d", nodes=NODES, members=members, supports=CANTILEVER, loads=[Load(node="b", fx=1)])
    variables = {"E": sfem.Normal(mean=1, std=1), "s": sfem.Normal(mean=1, std=1)}
    problem = sfem.Problem(variables, "u", model=model, responses={"u": moves("b", "ux")})
    for bad in ([-2, 0], [-2, -2]):
        g, u = Evaluator(problem).limit_state(), np.zeros((batch, 2))
        u[-1] = bad
        values = g.values(u)
        assert np.isnan(values[-1])
        assert values[:-1] == pytest.approx(1 / 101)
        assert "is -1 in element 1 of member a-b, but must be positive" in g.describe(u[-1])


def test_a_property_cannot_be_designed_twice():
    model = frame("ab", section=Section("rectangle", b=1, h="w"))
    with pytest.raises(InputError, match=r"design.x: I of element 1 of member ab already depends on a design variable"):
        sfem.Problem(
            model=model, design={"w": DesignVariable(start=1), "x": DesignVariable(property="I", per="element")}
        )
    design = {"h": DesignVariable(property="h", per="member"), "x": DesignVariable(property="I", per="element")}
    with pytest.raises(InputError, match="h and x both set the section"):
        sfem.Problem(model=frame("ab", section=Section("rectangle", b=1, h=1)), design=design)


def test_designed_sections():
    def stress(key, value):
        model = frame("ab", section=Section("rectangle", b=2, h=3), loads=[Load(node="b", fy=1)])
        responses = {"s": along("bending_stress", 0, None, "ab"), "v": Response("volume")}
        problem = sfem.Problem(
            model=model, responses=responses, design={"x": DesignVariable(property=key, per="member")}
        )
        return at_mean(problem.with_values({"x": value}))

    assert stress("I", 8) == pytest.approx({"s": (3 * 8 / 6) ** 0.5 / 8, "v": 6})
    assert stress("A", 24) == pytest.approx({"s": 6 / (4 * 6**2), "v": 24})
    assert stress("h", 5) == pytest.approx({"s": 6 / (2 * 5**2), "v": 10})


def test_eigenvalues_that_the_elements_cannot_show_get_warnings():
    def warnings(kind, **keys):
        model = beam(SIMPLE, Load(node="b", fx=-1), density=8, **keys)
        return " ".join(sfem.Problem(model=model, responses={"r": Response(kind)}).warnings)

    for kind in ("frequency", "buckling_factor"):
        assert "much too high: element 1 of member m" in warnings(kind)
        assert warnings(kind, divisions=4) == ""
    heavy_tip = beam(CANTILEVER, density=8, masses=[sfem.Mass("b", 3)])
    assert not sfem.Problem(model=heavy_tip, responses={"r": Response("frequency")}).warnings
    truss = Model(
        "truss2d",
        nodes={"a": (0, 0), "b": (1, 1), "c": (2, 0)},
        members=[Member((foot, "b"), E=1, section=SECTION) for foot in "ac"],
        supports={"a": "pinned", "c": "pinned"},
        loads=[Load(node="b", fy=-1)],
    )
    assert (
        "a bar can buckle on its own"
        in sfem.Problem(model=truss, responses={"r": Response("buckling_factor")}).warnings[0]
    )


def test_likely_slips_get_warnings():
    model = beam(CANTILEVER, Load(node="b", fy=1, case="ULS"), Load(node="b", fy=1, case="uls"))
    problem = sfem.Problem(
        {"x": sfem.Normal(mean=1, cov=15)}, "r < x", model=model, responses={"r": moves("b", "uy", case="ULS")}
    )
    assert [text[:22] for text in problem.warnings] == [
        "The cov of x is 15, wh",
        "g is a comparison, so ",
        "No response reads the ",
    ]
