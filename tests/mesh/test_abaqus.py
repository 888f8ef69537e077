import numpy as np
import pytest

from tests.mesh.samples import (
    ABAQUS,
    assert_is_the_triangle,
    assert_refused,
    edited,
    groups_of,
    listed,
    read,
    with_further_nodes,
)

BARS = """*node, nset=Left
1, 0.
** a comment among the data
2, 1.D0,, 0.
*NODE PRINT, NSET=Left
U
*NODE,
 NSET="right side"
4, 2., 0.
6, 3., 0., 0., 0., 1., 0.
*element, type=b23
1, 1, 2
*ELEMENT, TYPE=B31, ELSET=inline
2, 2, 4, 1
5, 4, 6,
"""

ASSEMBLY = """*Part, name=Bar
*Node
1, 0., 0., 0.
2, 1., 0., 0.
*Element, type=T3D2, elset=all
1, 1, 2
*Nset, nset=tip
2
*End Part
*Assembly, name=Assembly
*Instance, name=Bar-1, part=bar
*End Instance
*Instance, name=Bar-2, part=Bar
5., 0., 0.
4., 0., 0., 4., 0., 2., 90.
*End Instance
*Nset, nset=feet, instance=Bar-1
1,
*Nset, nset=feet, instance=BAR-2
1,
*Nset, nset=tips
Bar-1.tip, Bar-2.2
*Elset, elset=second, instance=Bar-2, generate
1, 1, 1
*End Assembly
"""


def test_several_node_blocks_inline_sets_and_orientation_nodes(tmp_path):
    mesh = read(tmp_path / "a.inp", BARS)
    assert mesh.points.tolist() == [[x, 0, 0] for x in range(4)]
    assert listed(mesh.cells) == {"line": [[0, 1], [1, 2], [2, 3]]}
    assert groups_of(mesh) == {
        "Left": ([0, 1], {}),
        "right side": ([2, 3], {}),
        "inline": ([1, 2, 3], {"line": [1, 2]}),
    }


@pytest.mark.parametrize(
    ("cards", "nodes", "lines"),
    [
        ("*ELSET, ELSET=s\nINLINE, 1", [0, 1, 2, 3], [0, 1, 2]),
        ('*NSET, NSET=s\nleft, "right side"', [0, 1, 2, 3], None),
        ("*NSET, NSET=s\n1\n*NSET, NSET=S\n6, 1", [0, 3], None),
        ("*NSET, NSET=s, GENERATE\n1, 1\n4, 999999999999, 2", [0, 2, 3], None),
        ("*ELSET, ELSET=s, GENERATE\n1, 5, 4", [0, 1, 2, 3], [0, 2]),
        ("*NSET, NSET=s, ELSET=inline", [1, 2, 3], None),
        ("*ELSET, ELSET=s\n1\n*NSET, NSET=S\n6", [0, 1, 3], [0]),
    ],
)
def test_sets(tmp_path, cards, nodes, lines):
    assert groups_of(read(tmp_path / "a.inp", BARS + cards))["s"] == (nodes, {"line": lines} if lines else {})


@pytest.mark.parametrize(
    ("name", "kind", "count"),
    [
        ("CPE4", "quad", 4),
        ("CPS6", "triangle6", 6),
        ("cps8r", "quad8", 8),
        ("S9R5", "quad9", 9),
        ("C3D4H", "tetra", 4),
        ("C3D10M", "tetra10", 10),
        ("C3D15", "wedge15", 15),
        ("C3D20R", "hexahedron20", 20),
    ],
)
def test_element_types_and_continuation_lines(tmp_path, name, kind, count):
    nodes = "".join(f"{number}, {number}., 0.\n" for number in range(1, 21))
    listing = "".join(f"{number}," + "\n" * (number == 15) for number in range(1, count + 1))
    mesh = read(tmp_path / "a.inp", f"*NODE\n{nodes}*ELEMENT, TYPE={name}\n1, {listing}\n2, {listing}")
    assert listed(mesh.cells) == {kind: [list(range(count))] * 2}


def test_a_three_node_beam_lists_its_middle_second(tmp_path):
    assert read(tmp_path / "a.inp", BARS + "*ELEMENT, TYPE=B32\n9, 1, 2, 4").cells["line3"].tolist() == [[0, 2, 1]]
    assert_refused(tmp_path / "a.inp", BARS + "*ELEMENT, TYPE=B32\n9, 1, 4, 2", "element 9: .*end, middle, end")


def test_instances_are_moved_then_turned(tmp_path):
    mesh = read(tmp_path / "a.inp", ASSEMBLY)
    np.testing.assert_array_equal(mesh.points, [[0, 0, 0], [1, 0, 0], [4, 1, 0], [4, 2, 0]])
    assert (mesh.node_ids.tolist(), mesh.cell_ids["line"].tolist()) == ([1, 2, 11, 12], [1, 11])
    groups = groups_of(mesh)
    assert groups["second"] == groups["Bar-2.all"] == ([2, 3], {"line": [1]})
    assert (groups["feet"][0], groups["tips"][0], groups["Bar-1.tip"][0]) == ([0, 2], [1, 3], [1])
    assert "tip" not in groups


def test_a_lone_instance_keeps_its_plain_names_and_numbers(tmp_path):
    mesh = read(tmp_path / "a.inp", ASSEMBLY[: ASSEMBLY.index("*Instance, name=Bar-2")] + "*End Assembly")
    assert (groups_of(mesh)["tip"], mesh.node_ids.tolist()) == (([1], {}), [1, 2])


@pytest.mark.parametrize("opening", ["*Node\n*Include, input=", "*Node, input="])
def test_included_files(tmp_path, opening):
    nodes = ABAQUS[ABAQUS.index("30, 0") : ABAQUS.index("*Element")]
    main = edited(ABAQUS, f"*Node\n{nodes}", f"{opening}my data\\nodes.txt\n")
    assert_refused(tmp_path / "a.inp", main, "cannot find the included file")
    (tmp_path / "my data").mkdir()
    included = tmp_path / "my data" / "nodes.txt"
    included.write_text(nodes, encoding="utf-16")
    assert_is_the_triangle(read(tmp_path / "a.inp", main))
    included.write_text(edited(nodes, "2.5", "<width>"))
    assert_refused(tmp_path / "a.inp", main, "nodes.txt, line 2: '<width>'")
    included.write_text("*INCLUDE, INPUT=a.inp")
    assert_refused(tmp_path / "a.inp", main, "includes itself")


@pytest.mark.parametrize(
    ("cards", "cause"),
    [
        ("*NGEN\n1, 6", "line 16: .NGEN is not carried out"),
        ("*SYSTEM\n1., 0., 0.", "SYSTEM is not carried out"),
        ("*NODE, SYSTEM=C\n9, 1., 90.", "cylindrical"),
        ("*NODE\n1, 1., 9.", "node 1 is defined twice"),
        ("*NODE\n8, 1,5, 2", "line 17: .*decimal comma"),
        ("*NODE\n8,1,2\n9,1,5,2", "decimal comma"),
        ("*NODE\n8,1,5,2,5,0,0", "line 17: .*decimal comma"),
        ("*NODE\n8;1,5;2", "line 17: separate the values with commas"),
        ("*ELEMENT, TYPE=SPRINGA\n9, 1, 2", "SPRINGA is not read"),
        ("*ELEMENT\n9, 1, 2", "needs TYPE="),
        ("*ELEMENT, TYPE=T2D2\n1, 1, 2", "element 1 is defined twice"),
        ("*ELEMENT, TYPE=T2D2\n8, 1\n9, 1, 2, 4", "line 17: a T2D2 element needs"),
        ("*ELEMENT, TYPE=CPS4\n8, 1, 2, 4", "cut short"),
        ("*ELSET, ELSET=s\ninlin", "line 17: .*Did you mean 'inline'"),
        ("*NSET, NSET=s\n3", "node 3, which is not defined"),
        ("*NSET, NSET=s, GENERATE\n6, 1", "GENERATE takes"),
        ("*NSET, NSET=s, INSTANCE=x\n1", "unknown instance 'x'"),
        ("*PART, NAME=p", "cut short"),
        ("*PART, NAME=p\n*END PART\n*PART, NAME=q\n*END PART", "no .INSTANCE"),
        ("*ELEMENT, TYPE=T3D2, ELSET=Line1\n9, 1, 6\n*ELSET, ELSET=line1\n1", "rename the physical group"),
    ],
)
def test_refusals(tmp_path, cards, cause):
    assert_refused(tmp_path / "a.inp", BARS + cards, cause)


def test_instances_count_towards_the_limit(tmp_path):
    elements = "".join(f"{number}, 1, 2\n" for number in range(1, 2002))
    instances = "".join(f"*Instance, name=i{number}, part=Bar\n*End Instance\n" for number in range(1000))
    part = edited(ASSEMBLY[: ASSEMBLY.index("*Assembly")], "1, 1, 2\n", elements)
    assert_refused(tmp_path / "a.inp", part + instances, "2,001,000 elements are more than the limit")


SQUARE = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]]
CUBE = [*SQUARE, *([x, y, 1] for x, y, _ in SQUARE)]
TETRA = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]]
CUBE_NORMALS = [[0, 0, -1], [0, 0, 1], [0, -1, 0], [1, 0, 0], [0, 1, 0], [-1, 0, 0]]


@pytest.mark.parametrize(
    ("name", "kind", "corners", "side_type", "normals"),
    [
        ("CPS6", "triangle6", TETRA[:3], "line3", [[0, -1, 0], [1, 1, 0], [-1, 0, 0]]),
        ("CPS4", "quad", SQUARE, "line", CUBE_NORMALS[2:]),
        ("CPS8", "quad8", SQUARE, "line3", CUBE_NORMALS[2:]),
        ("C3D10", "tetra10", TETRA, "triangle6", [[0, 0, -1], [0, -1, 0], [1, 1, 1], [-1, 0, 0]]),
        ("C3D8", "hexahedron", CUBE, "quad", CUBE_NORMALS),
        ("C3D20", "hexahedron20", CUBE, "quad8", CUBE_NORMALS),
        ("C3D27", "hexahedron27", CUBE, "quad9", CUBE_NORMALS),
    ],
)
def test_surfaces_become_sides_that_face_outwards(tmp_path, name, kind, corners, side_type, normals):
    points = with_further_nodes(kind, np.array([corners], float))[0]
    text = "*NODE\n" + "".join(f"{number}, {x}, {y}, {z}\n" for number, (x, y, z) in enumerate(points, 1))
    text += f"*ELEMENT, TYPE={name}, ELSET=e\n1, " + ", ".join(str(row + 1) for row in range(len(points)))
    text += "".join(f"\n*SURFACE, NAME=side{index}\ne, S{index + 1}" for index in range(len(normals)))
    mesh = read(tmp_path / "a.inp", text + "\n*Surface, name=e\n1, s1\n*Surface, name=nodal, type=node\n1, 1.")
    sides = [mesh.group(f"side{index}").cells[side_type] for index in range(len(normals))]
    at = mesh.points[mesh.cells[side_type][np.concatenate(sides)]]
    across = [0, 0, 1] if "line" in side_type else at[:, 2] - at[:, 0]
    np.testing.assert_array_equal(np.cross(at[:, 1] - at[:, 0], across), normals)
    np.testing.assert_array_equal(at, with_further_nodes(side_type, at))
    assert mesh.cell_ids[side_type].tolist() == list(range(2, 2 + len(normals)))
    assert groups_of(mesh)["e (surface)"] == groups_of(mesh)["side0"]
    assert list(mesh.group("e").cells) == [kind]
    assert "nodal" not in mesh.groups
