import pickle

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import sfem
from sfem import InputError, Load, Response
from sfem.problem import Evaluator
from sfem.reliability.search import find_design_point
from tests.fem.building import along, moves
from tests.fem.test_beams import CANTILEVER, SIMPLE, C, I, L, beam

X = {"x": sfem.Normal(mean=1, std=1)}


def portal(divisions):
    settings = {f"model.members[{k}].divisions": divisions for k in (1, 2, 3)}
    return sfem.load_study("examples/portal_frame.toml", settings).problem


@pytest.mark.parametrize("divisions", [9, 60, 300])
def test_a_form_iteration_costs_one_factorisation_whatever_the_size(divisions):
    evaluator = Evaluator(portal(divisions))
    point = find_design_point(evaluator.limit_state())
    assert point.iterations <= 6
    assert evaluator.run.factorisations == evaluator.counts.evaluations == point.iterations + 1
    # The reference is for 27 elements, which resolve the field to this accuracy.
    assert point.beta == approx(1.93487, abs=2e-5 if divisions == 9 else 5e-3)


def test_limit_states_and_load_cases_share_one_solve():
    model = beam(CANTILEVER, Load(node="b", fy="x", case="a"), Load(node="b", fx="x", case="b"))
    responses = {"v": moves("b", "uy", case="a"), "u": moves("b", "ux", case="b")}
    evaluator = Evaluator(sfem.Problem(X, {"one": "1 - v", "two": "1 - u"}, model=model, responses=responses))
    for name in ("one", "two"):
        g = evaluator.limit_state(name)
        g.value(np.ones(1)), g.gradient(np.ones(1)), g.hessian_product(np.ones(1), np.eye(1))
    assert (evaluator.counts.evaluations, evaluator.run.factorisations) == (1, 1)


def test_a_stress_under_a_load_of_zero_mean_fails_both_ways():
    responses = {"s": along("bending_stress", 0)}
    problem = sfem.Problem(
        {"P": sfem.Normal(mean=0, std=1)},
        f"{3 * L * C / I} - s",
        model=beam(CANTILEVER, Load(node="b", fy="P")),
        responses=responses,
    )
    assert sfem.form(problem).pf == approx(2 * stats.norm.sf(3), rel=1e-4)


def test_the_largest_stress_is_a_series_system():
    """Both loads' places fail alike, with a correlation of 0.6."""
    loads = Load(member="m", at=0.25, fy="P"), Load(member="m", at=0.75, fy="Q")
    variables = dict.fromkeys("PQ", sfem.Normal(mean=10, std=1))
    limit = (40 + 3 * 10**0.5) * L / 16 * C / I
    problem = sfem.Problem(
        variables, f"{limit} - s", model=beam(SIMPLE, *loads), responses={"s": Response("largest_stress")}
    )
    wanted = 1 - stats.multivariate_normal(cov=[[1, 0.6], [0.6, 1]], abseps=1e-9).cdf([3, 3])
    assert sfem.form(problem).pf == approx(wanted, rel=5e-3)


def test_a_lower_bound_on_a_maximum_has_no_branches():
    problem = sfem.Problem(
        X, "s - 1", model=beam(CANTILEVER, Load(node="b", fy="x")), responses={"s": Response("largest_stress")}
    )
    assert Evaluator(problem).limit_state().branches() == []


@pytest.mark.parametrize("name", ["space_frame", "plate_with_hole", "column_buckling"])
def test_a_problem_can_be_sent_to_a_worker(name):
    problem = sfem.load_study(f"examples/{name}.toml").problem
    u, nodes = np.full((2, problem.space.dimension), 0.3), list(problem.graph.limit_states.values())
    Evaluator(problem).limit_state(next(iter(problem.graph.limit_states))).gradient(u[0])
    copy = pickle.loads(pickle.dumps(problem))
    assert Evaluator(copy).values(list(copy.graph.limit_states.values()), u) == approx(
        Evaluator(problem).values(nodes, u)
    )


def test_values_and_gradients_at_a_point():
    responses = {"M": along("member_force", 0, "M")}
    problem = sfem.Problem(X, {"M": "9 - M^2"}, model=beam(CANTILEVER, Load(node="b", fy="x")), responses=responses)
    assert problem.evaluate() == approx({"M": L, "limit_states.M": 9 - L**2})
    assert problem.gradient("limit_states.M", {"x": 2}) == approx({"x": -4 * L**2})
    with pytest.raises(InputError, match="unknown variable or field 'y'"):
        problem.evaluate({"y": 1})
    with pytest.raises(sfem.AnalysisError, match="g is undefined"):
        sfem.Problem(X, "log(x)").evaluate({"x": -1})


def test_other_values_leave_the_problem_as_it_was():
    problem = sfem.Problem({"x": sfem.Normal(mean="m", std=1)}, "c - x", constants={"c": 3, "m": 0})
    assert sfem.form(problem.with_values({"c": 5, "m": 1})).beta == approx(4)
    assert sfem.form(problem).beta == approx(3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"limit_states": "y"}, "limit_states.g: unknown name 'y'"),
        ({"limit_states": 3}, "limit_states.g: expected an expression"),
        ({"constants": {"x": 1}}, "constants.x: the name 'x' is already used in variables"),
        ({"constants": {"a b": 1}}, "cannot be a name"),
        ({"constants": {"pi": 3}}, "pi is taken"),
        ({"constants": {"c": float("nan")}}, "constants.c: expected a finite number"),
        ({"responses": {"r": Response("volume")}}, "responses need a model"),
        (
            {"fields": {"E": sfem.RandomField(mean=1, cov=0.1, kernel="gaussian", length=1)}},
            "fields.E: no element uses",
        ),
        ({"design": {"d": sfem.DesignVariable(0, 1, 2)}}, "design.d: the start, 2, is outside"),
        ({"limit_states": "x", "systems": {"s": sfem.System(series=["g", "h"])}}, "systems.s: unknown limit state 'h'"),
    ],
)
def test_a_wrong_problem(keys, message):
    with pytest.raises(InputError, match=message):
        sfem.Problem(X, **keys)


def test_options_are_checked_and_warnings_are_given():
    problem = sfem.load_study("examples/portal_frame_paper.toml").problem
    with pytest.raises(InputError, match="unknown key 'max_iteration'. Did you mean 'max_iterations'"):
        sfem.form(problem, max_iteration=3)
    with pytest.warns(sfem.SfemWarning, match="coarse"):
        result = sfem.form(problem)
    assert "coarse" in result.warnings[0]
    assert result.fields["E"].modes == 27
