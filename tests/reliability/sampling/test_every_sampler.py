"""What all the samplers promise alike."""

import functools
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import sfem
from tests.reliability.sampling.problems import agrees, normals, paraboloid, tail

SAMPLERS = [sfem.monte_carlo, sfem.importance_sampling, sfem.line_sampling, sfem.subset, sfem.failure_probability]
every_sampler = pytest.mark.parametrize("sampler", SAMPLERS, ids=lambda sampler: sampler.__name__)
CURVED = "2 - x1 + 0.15*x2^2"
CURVED_PF = paraboloid(2, 2, 0.3, 1).pf


@every_sampler
def test_it_stops_at_the_target_and_counts_every_point(sampler):
    seen = []

    def g(x1, x2):
        seen.append(len(x1))
        return 2 - x1 + 0.15 * x2**2

    result = sampler(sfem.Problem(normals(2), g, vectorized=True), target_cov=0.05, seed=1)
    assert agrees(result, CURVED_PF)
    assert result.converged
    assert 0.03 < result.cov <= 0.05
    assert result.interval[0] < result.pf < result.interval[1]
    assert result.beta == pytest.approx(stats.norm.isf(result.pf))
    assert result.evaluations == sum(seen) == result.history[-1].evaluations
    assert result.history[-1].pf == result.pf
    assert (result.pf_bounds, result.warnings) == (None, ())
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["pf"] == result.tables()[0].rows[0][0]


@every_sampler
def test_the_recorded_seed_repeats_the_run_on_any_number_of_workers(sampler):
    first = sampler(sfem.Problem(normals(2), CURVED), target_cov=0.1)
    with ThreadPoolExecutor(3) as threads:
        again = sampler(sfem.Problem(normals(2), CURVED, executor=threads), target_cov=0.1, seed=first.seed)
    assert again.to_dict() == first.to_dict()


@every_sampler
def test_a_budget_is_kept_and_its_end_is_told(sampler):
    budget = 900 if sampler is sfem.failure_probability else 3000
    result = sampler(sfem.Problem(normals(2), CURVED), target_cov=0.001, max_evaluations=budget, seed=1)
    assert budget / 2 < result.evaluations <= budget
    assert not result.converged
    assert any("raise max_evaluations" in warning for warning in result.warnings)
    assert agrees(result, CURVED_PF)


@every_sampler
def test_a_budget_too_small_for_any_estimate_is_an_error(sampler):
    with pytest.raises(sfem.AnalysisError, match="max_evaluations"):
        sampler(sfem.Problem(normals(2), CURVED), max_evaluations=1, seed=1)


@every_sampler
def test_a_number_of_samples_is_taken_exactly(sampler):
    result = sampler(sfem.Problem(normals(2), CURVED), samples=333, seed=1)
    assert (result.samples, result.converged) == (333, True)


@every_sampler
def test_undefined_samples_raise_or_are_counted_both_ways(sampler):
    problem = sfem.Problem(normals(2), "2 - x1 + 0*sqrt(2.5 - x1)")
    with pytest.raises(sfem.AnalysisError, match=r"undefined \(NaN\) at a sample: x1 = [2-9]\."):
        sampler(problem, seed=1)
    result = sampler(problem, seed=1, undefined="bound")
    assert result.pf_bounds == pytest.approx((tail(2) - tail(2.5), tail(2)), rel=0.25)
    assert result.interval[0] < result.pf_bounds[0] < result.pf_bounds[1] == result.pf < result.interval[1]
    assert any("undefined" in warning for warning in result.warnings)


@every_sampler
def test_the_origin_may_fail(sampler):
    assert agrees(sampler(sfem.Problem(normals(2), "-1 - x1"), target_cov=0.02, seed=1), tail(-1))


@every_sampler
@pytest.mark.parametrize(
    ("system", "pf"),
    [
        (sfem.System(series=["a", "c"]), 1 - (1 - tail(1.5)) * (1 - tail(2))),
        (sfem.System(cut_sets=[["a", "b"], ["b", "c"]]), tail(1) * (1 - (1 - tail(1.5)) * (1 - tail(2)))),
    ],
    ids=["series", "cut sets"],
)
def test_a_system_does_not_depend_on_the_units_of_its_components(sampler, system, pf):
    def run(factor):
        components = {"a": "1.5 - x1", "b": f"{factor}*(1 - x2)", "c": f"(2 - x3)/{factor}"}
        problem = sfem.Problem(normals(3), components, systems={"all": system})
        return sampler(problem, limit_state="all", target_cov=0.1, seed=1)

    plain, scaled = run(1), run(2**30)
    assert agrees(plain, pf)
    assert scaled.pf == pytest.approx(plain.pf, rel=1e-6)


@pytest.mark.parametrize("sampler", SAMPLERS[1:], ids=lambda sampler: sampler.__name__)
def test_the_far_tail(sampler):
    beta = 7 if sampler is sfem.subset else 30
    assert agrees(sampler(sfem.Problem(normals(2), f"{beta} - x1"), target_cov=0.15, seed=1), tail(beta))


@pytest.mark.parametrize("sampler", [sfem.monte_carlo, sfem.subset, sfem.failure_probability])
def test_no_failure_gives_a_bound(sampler):
    result = sampler(sfem.Problem(normals(2), "2 + sin(x1) + 0*x2"), max_evaluations=20_000, seed=1)
    assert result.is_upper_bound
    assert result.interval == (0, result.pf)
    assert 0 < result.pf < 1e-2
    assert result.to_dict()["cov"] is None
    assert "upper bound" in result.warnings[0]


@pytest.mark.parametrize(
    "sampler",
    [
        sfem.monte_carlo,
        functools.partial(sfem.monte_carlo, algorithm="latin_hypercube"),
        functools.partial(sfem.importance_sampling, search="local"),
        functools.partial(sfem.line_sampling, search="local"),
        functools.partial(sfem.subset, samples=500),
    ],
    ids=["crude", "latin hypercube", "importance", "lines", "subset"],
)
def test_intervals_cover_the_truth(sampler):
    """At a true coverage of 95%, fewer than 34 of 40 has a chance of 0.3%."""
    problem, pf = sfem.Problem(normals(2), "1.2 - x1 + 0.15*x2^2"), paraboloid(2, 1.2, 0.3, 1).pf
    results = [sampler(problem, target_cov=0.2, seed=seed) for seed in range(40)]
    assert sum(result.interval[0] <= pf <= result.interval[1] for result in results) >= 34
    assert 0.5 < np.std([(result.pf / pf - 1) / result.cov for result in results]) < 1.4
