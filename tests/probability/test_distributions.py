import math

import mpmath as mp
import numpy as np
import pytest
from pydantic import TypeAdapter
from scipy import stats

import sfem
from sfem import InputError
from sfem.probability import DISTRIBUTIONS, StandardSpace
from tests.probability.helpers import transform

# Each with its distribution function in high precision, and its twin in scipy.stats.
CASES = {
    "normal": (sfem.Normal(3, 2), lambda x: mp.ncdf((x - 3) / 2), stats.norm(3, 2)),
    "lognormal": (
        sfem.Lognormal(log_mean=1, log_std=0.5),
        lambda x: mp.ncdf((mp.log(x) - 1) * 2),
        stats.lognorm(0.5, scale=math.e),
    ),
    "exponential": (sfem.Exponential(rate=4), lambda x: 1 - mp.exp(-4 * x), stats.expon(scale=0.25)),
    "rayleigh": (sfem.Rayleigh(scale=2), lambda x: 1 - mp.exp(-x * x / 8), stats.rayleigh(scale=2)),
    "gumbel_max": (sfem.GumbelMax(location=1, scale=2), lambda x: mp.exp(-mp.exp((1 - x) / 2)), stats.gumbel_r(1, 2)),
    "gumbel_min": (
        sfem.GumbelMin(location=1, scale=2),
        lambda x: 1 - mp.exp(-mp.exp((x - 1) / 2)),
        stats.gumbel_l(1, 2),
    ),
    "frechet": (sfem.Frechet(shape=5, scale=2), lambda x: mp.exp(-((x / 2) ** -5)), stats.invweibull(5, scale=2)),
    "weibull": (sfem.Weibull(shape=3, scale=2), lambda x: 1 - mp.exp(-((x / 2) ** 3)), stats.weibull_min(3, scale=2)),
    "gamma": (sfem.Gamma(shape=7, scale=2), lambda x: mp.gammainc(7, 0, x / 2, True), stats.gamma(7, scale=2)),
    "skew gamma": (sfem.Gamma(shape=0.25, scale=1), lambda x: mp.gammainc(0.25, 0, x, True), stats.gamma(0.25)),
    "half normal": (sfem.Normal(0, 1, truncate_below=0), lambda x: mp.erf(x / mp.sqrt(2)), stats.halfnorm()),
    "positive normal": (
        sfem.Normal(1, 2, truncate_below=0),
        lambda x: (mp.ncdf((x - 1) / 2) - mp.ncdf(-0.5)) / mp.ncdf(0.5),
        stats.truncnorm(-0.5, np.inf, 1, 2),
    ),
}


def normal_of(cdf, x):
    return mp.sqrt(2) * mp.erfinv(2 * cdf(mp.mpf(x)) - 1)


@pytest.mark.parametrize("name", CASES)
def test_values_and_two_derivatives_hold_to_twelve_standard_units(name):
    distribution, cdf, _ = CASES[name]
    space = StandardSpace({"x": distribution})
    for u in (-12, -8, -4.5, -1, 0.3, 5, 9, 12):
        with mp.workdps(80):
            x = mp.mpf(transform(distribution, u)[0])
            z = normal_of(cdf, x)
            _, density, rise = mp.diffs(cdf, x, 2, h=abs(x) * mp.mpf(10) ** -20)
            slope = mp.npdf(z) / density
            bend = -slope * (z + rise / density * slope)
        linearised, one = space.linearised(np.array([u], dtype=float)), np.ones((1, 1))
        assert float(z) == pytest.approx(u, abs=1e-10)
        assert linearised.push(one).item() == pytest.approx(float(slope), rel=1e-9, abs=0)
        assert linearised.curvature(one[0], one).item() == pytest.approx(float(bend), abs=1e-8 * float(slope))


@pytest.mark.parametrize("name", CASES)
def test_moments_agree_with_scipy(name):
    distribution, _, twin = CASES[name]
    space = StandardSpace({"x": distribution})
    found = np.r_[space.means, space.stds**2, space.skewness, space.excess_kurtosis]
    assert found == pytest.approx(twin.stats("mvsk"), rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("cov", [1e-6, 1e-3, 0.05, 0.6])
@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_mean_and_cov_are_those_of_the_variable(name, cov):
    u, weights = np.polynomial.hermite_e.hermegauss(150)
    distribution = DISTRIBUTIONS[name](mean=7.0, cov=cov)
    standardised, weights = (transform(distribution, u) - 7) / (7 * cov), weights / weights.sum()
    skewness = StandardSpace({"x": distribution}).skewness[0]
    assert [weights @ standardised**k for k in (1, 2)] == pytest.approx([0, 1], abs=1e-7)
    assert weights @ standardised**3 == pytest.approx(skewness, rel=1e-5, abs=1e-7)


@pytest.mark.parametrize("shape", [9e4, 2e5])
def test_a_nearly_normal_gamma_holds_in_its_tails(shape):
    for u in (-12, -5, 12):
        x = transform(sfem.Gamma(shape=shape, scale=1), u)[0]
        with mp.workdps(30):
            steps = [x + np.sign(u) * math.sqrt(shape) * step for step in (0, 0.2, 1, 6)]
            tail = mp.quad(lambda t, u=u: mp.exp((shape - 1) * mp.log(t) - t - mp.loggamma(shape) + u * u / 2), steps)
        assert abs(float(tail)) * math.exp(-u * u / 2) == pytest.approx(stats.norm.sf(abs(u)), rel=1e-7, abs=0)


def test_a_uniform_keeps_its_digits_at_a_bound_of_zero_and_reports_another():
    tail = pytest.approx(2 * stats.norm.sf(12), rel=1e-12, abs=0)
    assert transform(sfem.Uniform(lower=0, upper=2), -12)[0] == tail
    assert -transform(sfem.Uniform(lower=-2, upper=0), 12)[0] == tail
    space = StandardSpace({"x": sfem.Uniform(lower=0, upper=2)})
    assert [len(space.saturation(np.array([u]))) for u in (-12.0, 6.0, 9.0)] == [0, 0, 1]


def test_far_out_everything_is_finite_and_ordered():
    families = [family(mean=5, cov=cov) for family in DISTRIBUTIONS.values() for cov in (1e-3, 0.3, 4)]
    cut = sfem.Weibull(mean=5, cov=0.3, truncate_below=2, truncate_above=9)
    variables = [*families, cut, CASES["half normal"][0], stats.t(3), stats.beta(2, 0.5), stats.triang(0.3)]
    space = StandardSpace({f"x{k}": variable for k, variable in enumerate(variables)})
    u = np.outer([-1e200, -1e3, -39, -37, -20, 0, 20, 37, 39, 1e3, 1e200], np.ones(space.dimension))
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        x = space.to_physical(u)
        for point in u:
            linearised = space.linearised(point)
            assert np.isfinite(linearised.curvature(np.ones(space.size), np.ones_like(u[:1]))).all()
            assert (linearised.push(np.ones_like(u[:1])) >= 0).all()
    assert np.isfinite(x).all()
    assert (np.diff(x) >= 0).all()


@pytest.mark.parametrize(("lower", "upper"), [(-1, 2), (8, 9), (-20, -19.5), (-np.inf, -3)])
def test_truncation_agrees_with_scipy(lower, upper):
    cut = sfem.Normal(0, 1, truncate_below=lower if lower > -np.inf else None, truncate_above=upper)
    twin, u = stats.truncnorm(lower, upper), np.linspace(-5, 5, 11)
    assert transform(cut, u) == pytest.approx(twin.ppf(stats.norm.cdf(u)), rel=1e-9)
    assert StandardSpace({"x": cut}).stds[0] == pytest.approx(twin.std(), rel=1e-6)


def test_truncation_of_a_shifted_weibull():
    whole, u = stats.weibull_min(2, 1, 3), np.linspace(-4, 4, 9)
    expected = whole.ppf(whole.cdf(2) + stats.norm.cdf(u) * (whole.cdf(5) - whole.cdf(2)))
    cut = sfem.Weibull(mean=whole.mean(), std=whole.std(), location=1, truncate_below=2, truncate_above=5)
    assert transform(cut, u) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("name", ["gumbel_max", "weibull", "lognormal"])
def test_a_frozen_scipy_distribution_acts_like_its_twin(name):
    space = StandardSpace({"own": CASES[name][0], "scipy": CASES[name][2]})
    for u in np.outer([-9, -1, 0, 2, 9], np.ones(2)):
        linearised = space.linearised(u)
        pairs = space.to_physical(u[None]), linearised.push(np.ones((1, 2))), linearised.curvature(u**0, u[None] ** 0)
        for own, other in (np.ravel(pair) for pair in pairs):
            assert other == pytest.approx(own, rel=1e-6, abs=0)


def test_newer_scipy_variables_and_tails_that_scipy_cannot_reach():
    assert transform(2 * stats.Normal(mu=1, sigma=3), [-9, 9]) == pytest.approx([-52, 56])
    space = StandardSpace({"x": stats.alpha(3)})
    assert "variables.x" in space.saturation(np.array([10.0]))[0]
    assert not space.saturation(np.array([4.0]))


def test_a_tail_that_scipy_cuts_short_is_reported():
    def normal_up_to(z):
        class Short(type(stats.norm)):
            def _isf(self, q):
                return np.minimum(super()._isf(q), z)

        return StandardSpace({"x": Short()()})

    assert "beyond 5 standard" in normal_up_to(5).warnings[0]
    with pytest.raises(InputError, match="^variables.x: .*fail 2 standard"):
        normal_up_to(2)
    assert not StandardSpace({"x": stats.beta(0.1, 0.1)}).warnings


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sfem.Normal(mean=1, std=1, cov=1), "^std: give either"),
        (lambda: sfem.Normal(mean=1), "^std: give std or cov"),
        (lambda: sfem.Normal(std=1), "^mean: this key is required"),
        (lambda: sfem.Normal(mean=1, std=-1), "^std: .*negative"),
        (lambda: sfem.Normal(mean=0, cov=0.1), "^cov: with a mean of 0"),
        (lambda: sfem.Lognormal(mean=-1, std=1), "^mean: .*starts at 0"),
        (lambda: sfem.Lognormal(log_mean=2e5, log_std=1), "range of floating point"),
        (lambda: sfem.Uniform(lower=2, upper=1), "^upper"),
        (lambda: sfem.Uniform(mean=1, std=1, lower=0), "^lower: .*truncate_below"),
        (lambda: sfem.Uniform(0, 1), "by position"),
        (lambda: sfem.GumbelMax(mean=1, std=1, location=0), "^location: this does not go with mean"),
        (lambda: sfem.Weibull(shape=2), "^scale: this key is required"),
        (lambda: sfem.Weibull(shape=0, scale=1), "^shape: .*positive"),
        (lambda: sfem.Normal(0, 1, truncate_below=2, truncate_above=1), "^truncate_below: .*less than"),
        (lambda: sfem.Gamma(mean=1, cov=0.1, truncate_above=-1), "^truncate_above: .*no probability"),
        (lambda: StandardSpace({"H": sfem.Normal("1", "-2")}), "^variables.H.std"),
        (lambda: StandardSpace({"H": 3.0}), "^variables.H: .*constants"),
        (lambda: StandardSpace({"H": stats.poisson(2)}), "discrete"),
        (lambda: StandardSpace({"H": stats.gamma}), "with its parameters"),
        (lambda: StandardSpace({"H": stats.norm([1, 2])}), "arrays"),
        (lambda: StandardSpace({"H": stats.norm(0, -1)}), "not valid"),
        (lambda: StandardSpace({"H": "normal"}), "expected a distribution"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_every_class_has_a_schema():
    for family in (*DISTRIBUTIONS.values(), sfem.RandomField):
        assert "mean" in TypeAdapter(family).json_schema()["properties"]
