"""Published benchmarks of reliability-based design, and variants of them with other distributions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import sfem


@dataclass(frozen=True)
class Benchmark:
    """A variable is (family, mean or design variable, "std" or "cov", spread); a design one (lower, upper, start)."""

    design: Mapping[str, tuple[float, float, float]]
    variables: Mapping[str, tuple[str, float | str, str, float]]
    limit_states: Mapping[str, str]
    minimize: str
    target: float = 3.0
    correlation: Sequence[tuple[str, str, float]] = field(default=())

    def problem(self, limit_states=None) -> sfem.Problem:
        return sfem.Problem(
            {n: getattr(sfem, family)(mean=mean, **{key: s}) for n, (family, mean, key, s) in self.variables.items()},
            limit_states or self.limit_states,
            design={name: sfem.DesignVariable(*numbers) for name, numbers in self.design.items()},
            correlation=self.correlation,
        )

    def starting_at(self, start: Sequence[float]) -> "Benchmark":
        pairs = zip(self.design.items(), start, strict=True)
        return replace(self, design={name: (lower, upper, x) for (name, (lower, upper, _)), x in pairs})


def _around_design(bounds, spreads, limit_states, minimize, family="Normal", key="std") -> Benchmark:
    design = {f"d{i}": numbers for i, numbers in enumerate(bounds, 1)}
    variables = {f"x{i}": (family, f"d{i}", key, spread) for i, spread in enumerate(spreads, 1)}
    return Benchmark(design, variables, {f"g{i}": text for i, text in enumerate(limit_states, 1)}, minimize)


_YOUN_CHOI = ["x1**2*x2/20 - 1", "(x1 + x2 - 5)**2/30 + (x1 - x2 - 12)**2/120 - 1", "80/(x1**2 + 8*x2 + 5) - 1"]


def youn_choi(family="Normal", key="std", spread=0.3, lower=0.0) -> Benchmark:
    return _around_design([(lower, 10, 5)] * 2, [spread] * 2, _YOUN_CHOI, "d1 + d2", family, key)


_Y = "(0.9063*x1 + 0.4226*x2 - 6)"
_WELD = "(2.6688e4/(sqrt(2)*x1*x2))"
_RADIUS = "(sqrt(x2**2 + (x1 + x3)**2)/2)"
_TWIST = f"(2.6688e4*(355.6 + x2/2)*{_RADIUS}/(sqrt(2)*x1*x2*(x2**2/12 + (x1 + x3)**2/4)))"

BENCHMARKS = {
    "youn_choi": youn_choi(),
    "youn_choi_nonlinear": _around_design(
        [(0, 10, 5)] * 2,
        [0.3] * 2,
        [_YOUN_CHOI[0], f"1 - {_Y}**2 - {_Y}**3 + 0.6*{_Y}**4 - 0.4226*x1 + 0.9063*x2", _YOUN_CHOI[2]],
        "-(d1 + d2 - 10)**2/30 - (d1 - d2 + 10)**2/120",
    ),
    "lognormal": youn_choi("Lognormal", spread=0.6),
    "gumbel": youn_choi("GumbelMin"),
    "uniform": youn_choi("Uniform"),
    "fixed_cov": youn_choi("Weibull", "cov", 0.06),
    "correlated": replace(youn_choi(), correlation=[("x1", "x2", -0.7)]),
    "cantilever": Benchmark(
        {"w": (1, 4, 4), "t": (1, 4, 4)},
        {
            "R": ("Normal", 40000, "std", 2000),
            "E": ("Normal", 29e6, "std", 1.45e6),
            "X": ("Normal", 500, "std", 100),
            "Y": ("Normal", 1000, "std", 100),
        },
        {
            "stress": "R - 600*Y/(w*t**2) - 600*X/(w**2*t)",
            "deflection": "2.2535 - 4*100**3/(E*w*t)*sqrt((Y/t**2)**2 + (X/w**2)**2)",
        },
        "w*t",
    ),
    "short_column": Benchmark(
        {"b": (5, 15, 5), "h": (15, 25, 15)},
        {"P": ("Normal", 500, "std", 100), "M": ("Normal", 2000, "std", 400), "Y": ("Lognormal", 5, "std", 0.5)},
        {"g": "1 - 4*M/(b*h**2*Y) - P**2/(b*h*Y)**2"},
        "b*h",
        2.5,
        [("P", "M", 0.5)],
    ),
    "concave": _around_design(
        [(0, 10, 5)] * 2,
        [0.6] * 2,
        ["(exp(0.8*x1 - 1.2) + exp(0.7*x2 - 0.6) - 5)/10"],
        "(d1 + 2)**2 + (d2 + 2)**2 - 2*d1*d2",
    ),
    "sines": replace(
        _around_design(
            [(0, 3.7, 2.97), (0, 4, 3.4)],
            [0.1] * 2,
            ["-x1*sin(4*x1) - 1.1*x2*sin(2*x2)", "x1 + x2 - 3"],
            "(d1 - 3.7)**2 + (d2 - 4)**2",
        ),
        target=2.0,
    ),
    "speed_reducer": _around_design(
        [
            (2.6, 3.6, 3.5),
            (0.7, 0.8, 0.7),
            (17, 28, 17),
            (7.3, 8.3, 7.3),
            (7.3, 8.3, 7.72),
            (2.9, 3.9, 3.35),
            (5, 5.5, 5.29),
        ],
        [0.005] * 7,
        [
            "1 - 27/(x1*x2**2*x3)",
            "1 - 397.5/(x1*x2**2*x3**2)",
            "1 - 1.93*x4**3/(x2*x3*x6**4)",
            "1 - 1.93*x5**3/(x2*x3*x7**4)",
            "1100 - sqrt((745*x4/(x2*x3))**2 + 16.9e6)/(0.1*x6**3)",
            "850 - sqrt((745*x5/(x2*x3))**2 + 157.5e6)/(0.1*x7**3)",
            "40 - x2*x3",
            "x1/x2 - 5",
            "12 - x1/x2",
            "1 - (1.5*x6 + 1.9)/x4",
            "1 - (1.1*x7 + 1.9)/x5",
        ],
        "0.7854*d1*d2**2*(3.3333*d3**2 + 14.9334*d3 - 43.0934) - 1.508*d1*(d6**2 + d7**2) + 7.477*(d6**3 + d7**3)"
        " + 0.7854*(d4*d6**2 + d5*d7**2)",
    ),
    "welded_beam": _around_design(
        [(3.175, 50.8, 6.208), (0, 254, 157.82), (0, 254, 210.62), (0, 50.8, 6.208)],
        [0.1693, 0.1693, 0.0107, 0.0107],
        [
            f"1 - sqrt({_WELD}**2 + {_WELD}*{_TWIST}*x2/{_RADIUS} + {_TWIST}**2)/93.77",
            "1 - 6*2.6688e4*355.6/(x3**2*x4)/206.85",
            "1 - x1/x4",
            "1 - 4*2.6688e4*355.6**3/(2.0685e5*x3**3*x4)/6.35",
            "4.013*x3*x4**3*sqrt(2.0685e5*8.274e4)/(6*355.6**2)*(1 - x3/(4*355.6)*sqrt(2.0685e5/8.274e4))/2.6688e4 - 1",
        ],
        "6.74135e-5*d1**2*d2 + 2.93585e-6*d3*d4*(355.6 + d2)",
    ),
    "hock_schittkowski_113": _around_design(
        [(0, 10, start) for start in (2.17, 2.36, 8.77, 5.10, 0.99, 1.43, 1.32, 9.83, 8.28, 8.38)],
        [0.02] * 10,
        [
            "1 - (4*x1 + 5*x2 - 3*x7 + 9*x8)/105",
            "-10*x1 + 8*x2 + 17*x7 - 2*x8",
            "1 - (-8*x1 + 2*x2 + 5*x9 - 2*x10)/12",
            "1 - (3*(x1 - 2)**2 + 4*(x2 - 3)**2 + 2*x3**2 - 7*x4)/120",
            "1 - (5*x1**2 + 8*x2 + (x3 - 6)**2 - 2*x4)/40",
            "1 - (0.5*(x1 - 8)**2 + 2*(x2 - 4)**2 + 3*x5**2 - x6)/30",
            "-x1**2 - 2*(x2 - 2)**2 + 2*x1*x2 - 14*x5 + 6*x6",
            "3*x1 - 6*x2 - 12*(x9 - 8)**2 + 7*x10",
        ],
        "d1**2 + d2**2 + d1*d2 - 14*d1 - 16*d2 + (d3 - 10)**2 + 4*(d4 - 5)**2 + (d5 - 3)**2 + 2*(d6 - 1)**2 + 5*d7**2"
        " + 7*(d8 - 11)**2 + 2*(d9 - 10)**2 + (d10 - 7)**2 + 45",
    ),
}
