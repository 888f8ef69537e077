"""Small problems whose answers are known in closed form, and ways to read a figure."""

import meshio
import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.quiver import Quiver
from matplotlib.text import Text

import sfem

LENGTH, EI, LOAD, LOAD_STD = 2.0, 500.0, 3.0, 0.6
SECTION = sfem.Section(A=1.0, I=0.5)


def cantilever(names=("root", "tip", "arm", "g", "P"), loads=None):
    """One element under a normal tip load P. It fails at P = LOAD + 2 LOAD_STD."""
    root, tip, arm, limit_state, force = names
    model = sfem.Model(
        "frame2d",
        nodes={root: (0, 0), tip: (LENGTH, 0)},
        members=[sfem.Member((root, tip), name=arm, E=EI / 0.5, section=SECTION)],
        supports={root: "fixed"},
        loads=loads or [sfem.Load(node=tip, fy=f"-{force}")],
    )
    case = loads[0].case[0] if loads and loads[0].case else None
    return sfem.Problem(
        {force: sfem.Normal(mean=LOAD, std=LOAD_STD)},
        {limit_state: f"{(LOAD + 2 * LOAD_STD) * LENGTH**3 / (3 * EI)} + w"},
        model=model,
        responses={"w": sfem.Response("displacement", node=tip, component="uy", case=case)},
    )


def bar(elements=4, length=1e-3, limit=4.4):
    """Unit elements in a row, pulled by a unit force: the end moves by the sum of 1 / (E A). A stub has no field."""
    model = sfem.Model(
        "frame2d",
        nodes={"a": (0, 0), "b": (elements, 0), "c": (elements, 1)},
        members=[
            sfem.Member(("a", "b"), name="pulled", divisions=elements, E="E", section=SECTION),
            sfem.Member(("b", "c"), E=1.0, section=SECTION),
        ],
        supports={"a": "fixed"},
        loads=[sfem.Load(node="b", fx=1.0)],
    )
    return sfem.Problem(
        {},
        f"{limit} - u",
        fields={"E": sfem.RandomField(mean=1.0, std=0.1, kernel="gaussian", length=length)},
        design={"area": sfem.DesignVariable(property="A", per="element", members=["pulled"])},
        model=model,
        responses={"u": sfem.Response("displacement", node="b", component="ux")},
    )


def block(kind, cells):
    """A box of unit cells of one of scikit-fem's kinds, fixed at x = 0 and pressed on at its other end."""
    import skfem
    from skfem.io.meshio import to_meshio

    plain = to_meshio(getattr(skfem, kind).init_tensor(*(np.arange(count + 1.0) for count in cells)))
    x = plain.points[:, 0]
    mesh = meshio.Mesh(
        plain.points,
        plain.cells[:1],
        point_sets={"root": np.flatnonzero(x == 0), "end": np.flatnonzero(x == cells[0])},
        cell_sets={"all": [np.arange(len(plain.cells[0]))]},
    )
    model = sfem.Model(
        "solid" if len(cells) == 3 else "plane_strain",
        mesh=mesh,
        regions=[sfem.Region("all", E=100.0, nu=0.0)],
        supports={"root": "fixed"},
        loads=[sfem.Load(boundary="end", pressure="p")],
    )
    return sfem.Problem({"p": sfem.Normal(mean=2.0, std=0.5)}, model=model)


def margin(expression="3 - a", **variables):
    return sfem.Problem({name: sfem.Normal(mean=0, std=1) for name in "ab"} | variables, expression)


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text)]


def lines(axes):
    return [each for each in axes.collections if isinstance(each, LineCollection)]


def faces(axes):
    return [each for each in axes.collections if type(each) is PolyCollection]


def arrows(axes):
    """Rows of x, y, dx, dy."""
    return np.vstack([np.column_stack([q.X, q.Y, q.U, q.V]) for q in axes.collections if isinstance(q, Quiver)])
