"""Responses that fail again once a load has turned round."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import sfem
from sfem import Load, Member, Model, Response, Section
from tests.fem.building import along, box_mesh
from tests.fem.test_beams import CANTILEVER, EI, SIMPLE, C, I, L, beam
from tests.fem.test_continua import ROLLERS, plate
from tests.fem.test_space_frames import cantilever

# Slightly negative at its median, but far likelier to be large and positive.
LOAD = stats.gumbel_r(-0.4, 0.5)
PF = LOAD.sf(1.5) + LOAD.cdf(-1.5)


def magnitudes():
    """Each with its value under a unit load."""
    sagging, pulled = (
        beam(SIMPLE, Load(member="m", qy="q")),
        plate(box_mesh("quad", (2, 2), (1, 1)), ROLLERS, Load(boundary="x1", tx="q")),
    )
    return {
        "largest displacement": (sagging, Response("largest_displacement"), 5 * L**4 / (384 * EI)),
        "bending stress": (sagging, along("bending_stress", 0.5), L**2 / 8 * C / I),
        "largest stress": (sagging, Response("largest_stress"), L**2 / 8 * C / I),
        "von Mises": (pulled, Response("stress", node="far", component="von_mises"), 1),
        "largest von Mises": (pulled, Response("largest_stress"), 1),
        "round section": (
            cantilever(Section("circle", d=1), Load(node="b", fy="0.6*q", fz="0.8*q")),
            along("bending_stress", 0),
            96 / np.pi,
        ),
    }


@pytest.mark.parametrize("name", magnitudes())
@pytest.mark.parametrize("g", ["limit - r", "1 - (r/limit)^2", "limit/r - 1"])
def test_a_magnitude_fails_both_ways_however_the_limit_state_is_written(name, g):
    model, response, unit = magnitudes()[name]
    problem = sfem.Problem({"q": LOAD}, g, constants={"limit": 1.5 * unit}, model=model, responses={"r": response})
    assert sfem.form(problem).pf == approx(PF, rel=1e-4)


def test_the_margin_for_a_target_counts_both_ways():
    model, response, unit = magnitudes()["largest displacement"]
    problem = sfem.Problem({"q": LOAD}, "-r", model=model, responses={"r": response})
    assert sfem.inverse_form(problem, target_beta=stats.norm.isf(PF)).value == approx(-1.5 * unit, rel=1e-3)


def test_a_magnitude_under_a_load_of_zero_mean():
    model, response, unit = magnitudes()["largest displacement"]
    problem = sfem.Problem({"q": sfem.Normal(mean=0, std=1)}, f"{3 * unit} - r", model=model, responses={"r": response})
    assert sfem.form(problem).pf == approx(2 * stats.norm.sf(3), rel=1e-4)


def test_a_ring_of_failure_gets_a_warning():
    model = cantilever(Section("circle", d=1), Load(node="b", fy="x", fz="y"))
    variables = {"x": sfem.Normal(mean=0.2, std=1), "y": sfem.Normal(mean=0, std=1)}
    result = sfem.form(
        sfem.Problem(variables, f"{3 * 96 / np.pi} - r", model=model, responses={"r": along("bending_stress", 0)})
    )
    assert result.branches[0].beta == approx(2.8)
    assert "no design point describes" in " ".join(result.warnings)


def test_a_column_that_is_in_tension_at_the_mean():
    euler = np.pi**2 * EI / L**2
    model = beam(SIMPLE, Load(node="b", fx="P"), divisions=12)
    problem = sfem.Problem(
        {"P": sfem.Normal(mean=euler / 2, std=euler / 2)},
        "b - 1",
        model=model,
        responses={"b": Response("buckling_factor")},
    )
    assert sfem.form(problem).beta == approx(3, abs=1e-3)


def test_either_of_two_columns_buckles_as_the_load_changes_sides():
    members = [Member(tuple(pair), E=EI, section=Section(A=1, I=1), divisions=10) for pair in ("ab", "cd")]
    nodes = {"a": (0, 0), "b": (0, L), "c": (1, 0), "d": (1, L)}
    loads = [Load(node="b", fy="P"), Load(node="d", fy="-P")]
    model = Model("frame2d", nodes=nodes, members=members, supports=CANTILEVER | {"c": "fixed"}, loads=loads)
    euler = np.pi**2 * EI / (4 * L**2)
    problem = sfem.Problem(
        {"P": stats.gumbel_r(-0.4 * euler / 1.5, 0.5 * euler / 1.5)},
        "b - 1",
        model=model,
        responses={"b": Response("buckling_factor")},
    )
    assert sfem.form(problem).pf == approx(PF, rel=1e-3)
