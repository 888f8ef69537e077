import numpy as np
import pytest
from pytest import approx
from scipy import stats

import sfem

PROBLEM = sfem.Problem({"R": sfem.Lognormal(mean=10, cov=0.2)}, "sqrt(R) - sqrt(load)", constants={"load": 5})


def exact(loads):
    spread = np.log(1.04) ** 0.5
    return stats.lognorm(spread, scale=10 / 1.04**0.5).cdf(loads)


def test_the_fragility_curve_is_the_distribution_of_the_resistance():
    result = sfem.sweep(PROBLEM, constant="load", between=(4, 14), points=6)
    assert result.pf == approx(exact(np.linspace(4, 14, 6)), rel=1e-5)


def test_a_sampled_curve_gives_a_bound_where_nothing_failed():
    result = sfem.sweep(PROBLEM, constant="load", values=[1, 9], using="monte_carlo", samples=20000, seed=1)
    assert (result.pf[0] > 0, result.is_upper_bound) == (True, [True, False])
    assert result.interval[0][1] == approx(3 / 20000, rel=0.3)
    assert result.pf[1] == approx(exact(9), rel=0.04)


def test_a_failed_value_fails_the_sweep_and_is_named():
    with pytest.raises(sfem.AnalysisError, match="at load = -1") as failure:
        sfem.sweep(PROBLEM, constant="load", values=[5, -1])
    assert list(failure.value.partial) == [5]
    with pytest.raises(sfem.InputError, match="constant: unknown constant 'lod'"):
        sfem.sweep(PROBLEM, constant="lod", values=[5])
