"""An independent double loop: scipy's distributions and SLSQP, and Python's own arithmetic."""

import numpy as np
from scipy import optimize, special

from tests.design.benchmarks import Benchmark


def compiled(text: str):
    code = compile(text, "<benchmark>", "eval")
    functions = {name: getattr(np, name) for name in ("sqrt", "exp", "sin")}
    return lambda **values: eval(code, functions, values)


def _quantile(family: str, mean: float, std: float, z: float) -> float:
    if family == "Normal":
        return mean + std * z
    if family == "Lognormal":
        spread = np.sqrt(np.log1p((std / mean) ** 2))
        return mean * np.exp(spread * z - spread**2 / 2)
    if family == "Uniform":
        return mean + std * np.sqrt(3) * (2 * special.ndtr(z) - 1)
    if family == "GumbelMin":
        return mean + std * np.sqrt(6) / np.pi * (np.euler_gamma + np.log(-special.log_ndtr(-z)))
    cov = std / mean
    k = optimize.brentq(lambda k: special.gamma(1 + 2 / k) / special.gamma(1 + 1 / k) ** 2 - 1 - cov**2, 0.5, 500)
    return mean / special.gamma(1 + 1 / k) * (-special.log_ndtr(-z)) ** (1 / k)


def optimum(case: Benchmark, start) -> float:
    """By the performance measure. Only normal variables may be correlated."""
    names = list(case.variables)
    correlation = np.eye(len(names))
    for a, b, rho in case.correlation:
        correlation[names.index(a), names.index(b)] = correlation[names.index(b), names.index(a)] = rho
    factor = np.linalg.cholesky(correlation)

    def least(function, design):
        def g(u):
            values = dict(design)
            for (name, (family, mean, key, spread)), z in zip(case.variables.items(), factor @ u, strict=True):
                mean = design.get(mean, mean)
                values[name] = _quantile(family, mean, spread * mean if key == "cov" else spread, z)
            return function(**values)

        slope = optimize.approx_fprime(np.zeros(len(names)), g, 1e-5)
        size = np.linalg.norm(slope)
        sphere = {"type": "eq", "fun": lambda u: u @ u - case.target**2, "jac": lambda u: 2 * u}
        start = -case.target * slope / size
        return optimize.minimize(lambda u: g(u) / size, start, method="SLSQP", constraints=sphere, tol=1e-12).fun

    def named(x):
        return dict(zip(case.design, x, strict=True))

    functions, objective = [compiled(text) for text in case.limit_states.values()], compiled(case.minimize)
    found = optimize.minimize(
        lambda x: objective(**named(x)),
        start,
        method="SLSQP",
        bounds=[numbers[:2] for numbers in case.design.values()],
        constraints={"type": "ineq", "fun": lambda x: [least(function, named(x)) for function in functions]},
        options={"ftol": 1e-8, "eps": 1e-6},
    )
    assert found.success, found.message
    return found.fun
