import numpy as np
import pytest
from scipy import stats

import sfem
from tests.reliability.sampling.problems import agrees, expectation, normals, tail


def system_of(components, count, **kind):
    return sfem.Problem(normals(count), components, systems={"s": sfem.System(**kind)})


def test_a_series_system_with_its_bounds():
    components = {name: f"1e{index}*(2.5 - 0.6*x1 - 0.8*x{index + 2})" for index, name in enumerate("abc")}
    result = sfem.system_form(system_of(components, 4, series=list(components)))
    one, two, three = (expectation(lambda z, k=k: tail((2.5 - 0.6 * z) / 0.8) ** k) for k in (1, 2, 3))
    assert result.pf == pytest.approx(3 * one - 3 * two + three)
    assert result.simple_bounds == pytest.approx((one, 3 * one))
    assert result.ditlevsen_bounds == pytest.approx((3 * one - 3 * two, 3 * one - 2 * two))
    assert result.correlation == pytest.approx(0.36 + 0.64 * np.eye(3))
    assert [component.beta for component in result.components.values()] == pytest.approx([2.5] * 3)


def test_a_bridge_network():
    cuts = [["g1", "g2"], ["g4", "g5"], ["g1", "g3", "g5"], ["g2", "g3", "g4"]]
    result = sfem.system_form(system_of({f"g{i}": f"1.5 - x{i}" for i in range(1, 6)}, 5, cut_sets=cuts))
    q = tail(1.5)
    assert result.pf == pytest.approx(2 * q**2 + 2 * q**3 - 5 * q**4 + 2 * q**5, rel=1e-3)
    assert [cut.pf for cut in result.cut_sets] == pytest.approx([q**2, q**2, q**3, q**3], rel=1e-3)
    assert result.tables()[-1].rows[2][0] == "g1, g3, g5"


@pytest.mark.parametrize("gradient", ["exact", "finite_difference"])
def test_the_joint_design_point_is_nearer_the_truth(gradient):
    problem = system_of({"a": "3 - x1", "b": "2 - x2 + 0.1*x1^2"}, 2, parallel=["a", "b"])
    truth = stats.norm.expect(lambda x: tail(2 + 0.1 * x**2), lb=3, epsabs=0)
    assert sfem.system_form(problem, gradient=gradient).pf == pytest.approx(truth, rel=0.05)
    assert sfem.system_form(problem, linearisation="separate").pf == pytest.approx(tail(3) * tail(2), rel=1e-3)


def test_components_that_never_fail_together():
    with pytest.raises(sfem.AnalysisError, match="never fail together"):
        sfem.system_form(system_of({"a": "1 - x1", "b": "1 + x1"}, 1, parallel=["a", "b"]))


def test_a_component_without_a_design_point_is_named():
    with pytest.raises(sfem.AnalysisError, match="component b"):
        sfem.system_form(system_of({"a": "1 - x1", "b": "1 + x1^2"}, 1, series=["a", "b"]))


def test_it_needs_a_system():
    with pytest.raises(sfem.InputError, match="no system"):
        sfem.system_form(sfem.Problem(normals(1), "1 - x1"))
    with pytest.raises(sfem.InputError, match="unknown system 'a'"):
        sfem.system_form(system_of({"a": "1 - x1"}, 1, series="a"), limit_state="a")


def test_a_largest_stress_counts_with_all_its_pieces():
    """Two separate cantilevers of unit length and section modulus, so that each root stress is its own load."""
    bar = {"E": 1, "section": sfem.Section("rectangle", b=6, h=1)}
    model = sfem.Model(
        "frame2d",
        nodes={"a": (-1, 0), "root": (0, 0), "b": (1, 0)},
        members=[sfem.Member(("root", "a"), **bar), sfem.Member(("root", "b"), **bar)],
        supports={"root": "fixed"},
        loads=[sfem.Load(node="a", fy="10 + x1"), sfem.Load(node="b", fy="10 + x2")],
    )
    problem = sfem.Problem(
        normals(3),
        {"yields": "12 - stress", "unguarded": "1 - x3"},
        model=model,
        responses={"stress": sfem.Response("largest_stress")},
        systems={"s": sfem.System(parallel=["yields", "unguarded"])},
    )
    either = 2 * tail(2) - tail(2) ** 2
    result = sfem.system_form(problem)
    assert result.components["yields"].pf == pytest.approx(either, rel=1e-3)
    assert result.pf == pytest.approx(either * tail(1), rel=1e-3)
    assert agrees(sfem.importance_sampling(problem, limit_state="s", seed=1), either * tail(1))
