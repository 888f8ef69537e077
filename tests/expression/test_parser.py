import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sfem import InputError
from sfem.expression import evaluate, parse

NAMES = {"x": 3.0, "y": -2.0, "lambda": 5.0, "σ_1": 7.0, "min": 11.0, "強度": 13.0}  # noqa: RUF001
seeded = settings(max_examples=300, deadline=None, derandomize=True, database=None)


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("2*x^3 - 128", -74),
        ("-x**2", -9),
        ("2^-1", 0.5),
        ("2^3^2", 512),
        ("x - y - 1", 4),
        ("12/x/2", 2),
        ("1.5e1 + .5 + 2. + 1_000", 1017.5),
        ("lambda*σ_1 + 強度", 48),  # noqa: RUF001
        ("min(min, 4, x) + MAX(x, y)", 6),
        ("where(x > y, sqrt(x + 1), sqrt(y))", 2),
        ("(x >= 3) + (x < 3) + (y != 0) + (y == 1) + (y \u2264 x)", 3),
        ("\u22122 \u00d7 x\u00a0\u2013 1", -7),
        ("cos(pi) + log(exp(2)) + abs(y) + tan(0) + sin(0)", 3),
        (" + ".join(["x"] * 20000), 60000),
    ],
    ids=lambda value: str(value)[:30],
)
def test_values(text, wanted):
    assert evaluate(text, NAMES) == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x.__class__", "attribute"),
        ("__import__('os')", "not allowed"),
        ("open(x)", "unknown function 'open'"),
        ("sqr(x)", "Did you mean 'sqrt'"),
        ("x[0]", "'\\[' is not allowed"),
        ("", "empty"),
        ("2 x", r"is an operator such as \* missing"),
        ("(x", "closing bracket"),
        ("x)", "unexpected '\\)'"),
        ("1,5*x", "decimals with a point"),
        ("max(0,5*x, y)", "ambiguous"),
        ("1 < x < 2", "do not chain"),
        ("sqrt(x, y)", "takes 1 argument, got 2"),
        ("1e999", "too large"),
        ("9^9^9^9", "not a finite number"),
        ("X", "unknown name 'X'. Did you mean 'x'"),
        ("(" * 5000 + "x" + ")" * 5000, "nested"),
        ("-" * 5000 + "x", "nested"),
        ("x+" * 60000 + "x", "the limit is 100,000"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        evaluate(text, NAMES)


def combined(parts):
    binary = st.builds("{} {} {}".format, parts, st.sampled_from("+-*/"), parts)
    return (
        binary | st.builds("({})".format, parts) | st.builds("-{}".format, parts) | st.builds("({})**2".format, parts)
    )


@seeded
@given(st.recursive(st.sampled_from(["x", "y", "2.0", "0.25", "1e1"]), combined, max_leaves=12))
def test_precedence_is_pythons(text):
    try:
        wanted = eval(text, {}, NAMES)
    except ZeroDivisionError:
        return
    assert math.isclose(evaluate(text, NAMES), wanted, rel_tol=1e-12, abs_tol=1e-12)


@seeded
@given(st.text() | st.lists(st.sampled_from([*"xy+-*/^(),.<=e019_ ", "sqrt(", "where(", "max("])).map("".join))
def test_any_text_is_read_or_refused(text):
    try:
        assert parse(text).postfix
        assert math.isfinite(evaluate(text, NAMES))
    except InputError as error:
        assert error.cause
