"""SORM against closed forms and quadrature."""

import math

import numpy as np
import pytest
from scipy.special import gammaincc, ndtr, roots_hermitenorm

import sfem
from sfem.problem import Evaluator
from sfem.reliability.paraboloid import paraboloid
from tests.reliability.search.problems import black_box, either, portal_frame, rounded, standard, total

NODES, WEIGHTS = roots_hermitenorm(120)
WEIGHTS = WEIGHTS / WEIGHTS.sum()
TURNED = "3 - x3 + 0.05*(x1 + x2)**2 - 0.025*(x1 - x2)**2"  # curvatures 0.2 and -0.1


def by_quadrature(beta, first, second):
    return WEIGHTS @ ndtr(-beta - first * NODES[:, None] ** 2 / 2 - second * NODES**2 / 2) @ WEIGHTS


@pytest.mark.parametrize("exact", [True, False])
def test_each_formula_on_a_paraboloid(exact):
    result = sfem.sorm(either(standard(3), TURNED, exact))
    tail, density = ndtr(-3), math.exp(-4.5) / math.sqrt(2 * math.pi)

    def factor(at):
        return ((1 + 0.2 * at) * (1 - 0.1 * at)) ** -0.5

    further = factor(3) - factor(4) + 4 * (factor(3) - factor(3 + 1j).real)
    expected = {
        "form": tail,
        "paraboloid": by_quadrature(3, 0.2, -0.1),
        "breitung": tail * factor(3),
        "hohenbichler": tail * factor(density / tail),
        "tvedt": tail * factor(3) + (3 * tail - density) * further,
    }
    assert result.curvatures == pytest.approx([-0.1, 0.2], abs=1e-4)
    assert {name: each.pf for name, each in result.estimates.items()} == pytest.approx(expected, rel=1e-4)
    assert result.pf == result.estimates["paraboloid"].pf == pytest.approx(ndtr(-result.beta))


@pytest.mark.parametrize("beta", [-3.0, -0.2, 0.0, 1.0, 9.0])
@pytest.mark.parametrize("curvatures", [(0.0, 0.0), (0.5, 0.1), (-0.1, 0.3), (-0.09, -0.05)])
def test_the_integral_is_exact(beta, curvatures):
    index = paraboloid(beta, np.array(curvatures), np.ones(2))
    assert ndtr(-index) == pytest.approx(by_quadrature(beta, *curvatures), rel=1e-7)


def test_where_the_origin_fails_the_probabilities_are_complements():
    safe, failed = (sfem.sorm(sfem.Problem(standard(3), text)) for text in (TURNED, f"-({TURNED})"))
    for name, estimate in safe.estimates.items():
        assert failed.estimates[name].beta == pytest.approx(-estimate.beta)


def test_a_formula_that_does_not_apply_says_so():
    problem = sfem.Problem(standard(2), "3 - x2 - 0.14*x1**2")
    result = sfem.sorm(problem)
    assert result.estimates["tvedt"] is None
    assert result.pf == pytest.approx(by_quadrature(3, -0.28, 0), rel=1e-6)
    assert any("Tvedt does not apply" in warning for warning in result.warnings)
    with pytest.raises(sfem.AnalysisError, match="does not apply"):
        sfem.sorm(problem, formula="tvedt")


def test_many_like_curvatures_outweigh_a_negative_index():
    result = sfem.sorm(sfem.Problem(standard(100), f"0.1*{total('x{i}**2', 2, 100)} - 4.5 - x1"))
    chi_square_below = 1 - gammaincc(99 / 2, np.maximum(45 + 10 * NODES, 0) / 2)
    assert result.estimates["form"].beta == pytest.approx(-4.5)
    assert result.pf == pytest.approx(WEIGHTS @ chi_square_below, rel=1e-5)
    assert "check Pf by sampling" in result.warnings[0]


def test_a_kink_has_no_curvature():
    with pytest.raises(sfem.AnalysisError, match="kink"):
        sfem.sorm(sfem.Problem(standard(2), "max(3 - x1, 2 - x2)"))


@pytest.mark.parametrize("digits", [3, 5, 7])
def test_rounded_values(digits):
    result = sfem.sorm(black_box(standard(3), TURNED, lambda value, x: 1 - rounded(7 - value, digits) / 7))
    assert result.pf == pytest.approx(by_quadrature(3, 0.2, -0.1), rel=0.05 if digits == 3 else 0.01)


def test_a_function_with_its_own_gradient():
    def gradient(x1, x2):
        return {"x1": 0.4 * x1, "x2": -1.0}

    problem = sfem.Problem(standard(2), lambda x1, x2: 2 - x2 + 0.2 * x1**2, gradient=gradient)
    assert sfem.sorm(problem).pf == pytest.approx(by_quadrature(2, 0.4, 0), rel=1e-6)


def test_a_large_field_needs_fewer_products_than_it_has_variables():
    problem = portal_frame(divisions=150, field={"kernel": "exponential", "length": 300})
    result = sfem.sorm(problem)
    function = Evaluator(problem).limit_state()
    across = np.eye(function.dimension) - np.outer(result.alpha, result.alpha)
    whole = function.hessian_product(result.standard_point, across) @ across
    curvatures = np.linalg.eigvalsh(whole) / np.linalg.norm(function.gradient(result.standard_point))
    expected = paraboloid(result.estimates["form"].beta, curvatures, np.ones(len(curvatures)))
    assert result.beta == pytest.approx(expected, abs=3 * result.accuracy)
    assert result.accuracy < 1e-3
    assert result.hessian_products < function.dimension / 3
