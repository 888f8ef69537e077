import itertools
import json

import numpy as np
import pytest
from scipy import optimize
from scipy.special import ndtr, ndtri

import sfem

E, ROD = 1000.0, sfem.Section("circle", d=0.1)
RESPONSES = {"compliance": sfem.Response("compliance")}


def grid_problem(kind, variables, limit_states, section=ROD, density=None, fields=None, **load):
    """Three columns of three nodes, one apart, held on the left and loaded at the middle of the right."""
    grid = sfem.GroundStructure((2, 2), (2, 2), E=E, section=section, density=density, reach=2)
    model = sfem.Model(
        kind,
        nodes=grid.nodes,
        members=grid.members,
        supports=dict.fromkeys(grid.nodes_at(x=0), "pinned" if kind == "truss2d" else "fixed"),
        loads=[sfem.Load(node="2_1", **load)],
        masses=[sfem.Mass("2_1", "M")] if "M" in variables else [],
    )
    responses = RESPONSES | ({"f": sfem.Response("frequency")} if "M" in variables else {})
    return sfem.Problem(variables, limit_states, model=model, responses=responses, fields=fields)


def least_force_times_length(model):
    """The plastic layout problem, whose value W gives the stiffest truss: compliance x volume = (P W)^2 / E."""
    free = [name for name in model.nodes if name not in model.supports]
    balance, lengths = np.zeros((len(free), 2, len(model.members))), []
    for column, member in enumerate(model.members):
        span = np.subtract(*(model.nodes[end] for end in member.nodes))
        lengths.append(np.linalg.norm(span))
        for end, sign in zip(member.nodes, (1, -1), strict=True):
            if end in free:
                balance[free.index(end), :, column] = sign * span / lengths[-1]
    load, balance = np.zeros((len(free), 2)), balance.reshape(-1, len(lengths))
    load[free.index("2_1"), 1] = 1
    return optimize.linprog(lengths * 2, A_eq=np.hstack([balance, -balance]), b_eq=load.ravel()).fun


@pytest.mark.parametrize(("cells", "reach"), [((4, 3), 1), ((4, 3), 4), ((2, 2, 3), 2)])
def test_members_join_all_nodes_in_reach_without_overlapping(cells, reach):
    grid = sfem.GroundStructure(cells, cells, E=E, section=ROD, reach=reach)
    points = {name: np.array(point) for name, point in grid.nodes.items()}

    def joined(a, b):
        direct = np.linalg.norm(points[a] - points[b])
        detours = (np.linalg.norm(p - points[a]) + np.linalg.norm(p - points[b]) for p in points.values())
        return np.abs(points[a] - points[b]).max() <= reach and sum(d < direct + 1e-9 for d in detours) == 2

    assert sorted(m.nodes for m in grid.members) == [
        pair for pair in itertools.combinations(points, 2) if joined(*pair)
    ]
    assert len(grid.nodes_at(x=0)) == len(points) / (cells[0] + 1)


@pytest.mark.parametrize("algorithm", ["slsv", "sora", "double_loop"])
def test_a_truss_reaches_the_volume_of_the_plastic_layout(algorithm):
    problem = grid_problem("truss2d", {"P": sfem.Normal(mean=1, std=0.1)}, "10 - compliance", fy="P")
    result = sfem.topology(problem, target_beta=3, algorithm=algorithm)
    assert result.volume == pytest.approx((1.3 * least_force_times_length(problem.model)) ** 2 / (10 * E), rel=2e-3)
    assert result.betas["g"] == pytest.approx(3, abs=0.01)
    assert np.count_nonzero(result.design["member_share"]) == len(result.members) < 12


def test_a_deterministic_layout_at_a_share_of_the_volume():
    problem = grid_problem("truss2d", {"P": sfem.Normal(mean=1, std=0.1)}, None, fy="P")
    result = sfem.topology(problem, minimize="compliance", volume_fraction=0.01)
    lengths = [np.linalg.norm(np.subtract(*map(problem.model.nodes.get, m.nodes))) for m in problem.model.members]
    assert result.volume == pytest.approx(0.01 * sum(lengths) * np.pi * 0.05**2, rel=1e-3)
    assert result.objective * result.volume == pytest.approx(least_force_times_length(problem.model) ** 2 / E, rel=2e-3)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["members"][0]["area"] > 0


def test_a_load_of_zero_mean_counts_both_its_design_points():
    problem = grid_problem("truss2d", {"P": sfem.Normal(mean=0, std=0.4)}, "10 - compliance", fy="P")
    result = sfem.topology(problem, target_beta=3, target_cov=0.05, seed=1)
    load = -0.4 * ndtri(ndtr(-3) / 2)
    assert result.volume == pytest.approx((load * least_force_times_length(problem.model)) ** 2 / (10 * E), rel=5e-3)
    assert result.sampled["g"].pf == pytest.approx(ndtr(-3), rel=0.2)


def test_two_frequencies_that_meet():
    """A mass held by four bars in a cross, with diagonals on offer. The trace of the stiffness is E sum(A / L)."""
    grid = sfem.GroundStructure((2, 2), (2, 2), E=E, section=ROD)
    held = dict.fromkeys(set(grid.nodes) - {"1_1"}, "pinned")
    model = sfem.Model("truss2d", nodes=grid.nodes, members=grid.members, supports=held, masses=[sfem.Mass("1_1", "M")])
    problem = sfem.Problem(
        {"M": sfem.Normal(mean=1, std=0.1)}, "f - 0.3", model=model, responses={"f": sfem.Response("frequency")}
    )
    result = sfem.topology(problem, target_beta=3)
    assert result.volume == pytest.approx(2 * 1.3 * (0.6 * np.pi) ** 2 / E, rel=3e-3)


def test_the_pruned_frame_with_random_areas_stands_a_fresh_analysis():
    area = sfem.RandomField(
        distribution="lognormal", mean=1, cov=0.05, kernel="gaussian", length=10, distance="along_member"
    )
    problem = grid_problem(
        "frame2d",
        {"P": sfem.Normal(mean=1, std=0.1), "M": sfem.Lognormal(mean=1, std=0.2)},
        {"stiff": "10 - compliance", "quick": "f - 0.07"},
        section=sfem.Section("circle", d="0.1*sqrt(area)"),
        density=0.1,
        fields={"area": area},
        fy="P",
    )
    result = sfem.topology(problem, target_beta=3)
    again = problem.with_model(result.model, {})
    for name, beta in result.betas.items():
        assert sfem.form(again, limit_state=name).beta == pytest.approx(beta, abs=1e-4)
    assert min(result.betas.values()) == pytest.approx(3, abs=0.01)
    # A spurious mode of a vanishing member would have kept some of them.
    assert min(member.share for member in result.members) > 0.05


def test_too_small_a_ground_structure_is_infeasible():
    problem = grid_problem("frame2d", {"P": sfem.Normal(mean=1, std=0.1)}, {"stiff": "0.05 - compliance"}, fy="P")
    with pytest.raises(sfem.AnalysisError, match="no design within the bounds.*stiff has beta"):
        sfem.topology(problem, target_beta=3)


def test_bad_input():
    problem = grid_problem("frame2d", {"P": sfem.Normal(mean=1, std=0.1)}, "10 - compliance", fy="P")
    with pytest.raises(sfem.InputError, match="nothing limits the design"):
        sfem.topology(problem)
    with pytest.raises(sfem.InputError, match="needs a frame or truss"):
        sfem.topology(sfem.Problem({"P": sfem.Normal(mean=1, std=0.1)}, "3 - P"), target_beta=3)
    with pytest.raises(sfem.InputError, match="cells: size has 2 values"):
        sfem.GroundStructure((1, 1), (2, 2, 2), E=E, section=ROD)
    with pytest.raises(sfem.InputError, match="more than 100,000 elements"):
        sfem.GroundStructure((1, 1), (100, 100), E=E, section=ROD, reach=50)
    with pytest.raises(sfem.InputError, match="no node of the grid lies at x = 0.3"):
        sfem.GroundStructure((1, 1), (2, 2), E=E, section=ROD).nodes_at(x=0.3)
