"""Frames whose members are mesh groups."""

import meshio
import numpy as np
import pytest
from pytest import approx

import sfem
from sfem import Load, Member, Model, Section
from tests.fem.building import along, solve

SECTION = Section(A=1, I=1)


def line_model(cells, kind="line", **keys):
    points = [(0, 0), (1, 0), (2.5, 0), (3, 0), (4, 0), (9, 9)]
    mesh = meshio.Mesh(
        points, [(kind, cells)], point_sets={"ends": np.array([0, 4])}, cell_sets={"m": [np.arange(len(cells))]}
    )
    member = Member(group="m", E=1, section=SECTION, **keys)
    return Model("frame2d", mesh=mesh, members=[member], supports={"ends": "fixed"}, loads=[Load(member="m", qy=-1)])


@pytest.mark.parametrize(
    ("cells", "kind"), [([[2, 3], [0, 1], [3, 4], [1, 2]], "line"), ([[2, 4, 3], [0, 2, 1]], "line3")]
)
def test_positions_and_hinges_follow_the_chain_not_the_files_order(cells, kind):
    got = solve(
        line_model(cells, kind, hinges=["end"]),
        held=along("member_force", 0, "M"),
        peak=along("member_force", 5 / 8, "M"),
    )
    assert got == approx({"held": -2, "peak": 9 * 16 / 128})


def test_a_group_that_turns_back_has_no_positions():
    with pytest.raises(sfem.InputError, match=r"member: .*turns back at node 3"):
        solve(line_model([[0, 1], [1, 2], [3, 2], [4, 3]]), M=along("member_force", 0.5, "M"))
