from pathlib import Path

import pytest

import sfem
from sfem import Output

STEPS = "u = NaN\nu = -3.0\nu = 2.5D+00\n"
TABLE = "Displacements of u\n\nnode, step, u\n9, 1, -0.5\n9, 2, -1.5\n4, 2, 1.0\n"
DOCUMENT = '{"tip": -1e-3, "a/b": "2.5", "steps": [{"u": [1, 2]}, {"u": [3, -4]}], "bad": NaN, "none": null}'


def read(output: Output, text: str) -> list[float]:
    return output.read(Path(), lambda _: text)


@pytest.mark.parametrize(
    ("output", "text", "expected"),
    [
        (Output(r"^u = (\S+)$", match="last"), STEPS, 2.5),
        (Output(r"u = (\S+)", match="FIRST"), "u = 1\nu = 2", 1.0),
        (Output(r"u = (\S+)"), "u = 1\nu = 1.0", 1.0),
        (Output(r"u = ([^N]\S+)", match="all", reduce="max"), STEPS, 2.5),
        (Output(r"u = ([^N]\S+)", reduce="max_abs"), STEPS, 3.0),
        (Output(r"u = ([^N]\S+)", reduce="min"), STEPS, -3.0),
        (Output(r"u = ([^N]\S+)", reduce="sum"), STEPS, -0.5),
        (Output(r"u = ([^N]\S+)", reduce="mean"), STEPS, -0.25),
        (Output(r"(\S+)"), "0.125-104", 0.125e-104),
        (Output(r"(\S+)"), "\u22121.5d\u221203", -1.5e-3),
        (Output(r"(\S+)", decimal=","), "1,234", 1.234),
        (Output(r"^.{4}(.{4})"), "1.252.50-3.0", 2.5),
        (Output(r"u = -(\S+)"), "u = -2", 2.0),
        (Output(r"^9,(\d+)"), "9,12,13", 12.0),
        (Output(column="U", where={"node": 9}, match="last"), TABLE, -1.5),
        (Output(column=3, where={"1": 9, "2": 1}), TABLE, -0.5),
        (Output(column=2, reduce="sum"), "t  u\n0.1   2\n0.2\t3\n".expandtabs(), 5.0),
        (Output(column="u y", where={"node": "top"}), 'sep=;\n"node";"u y"\ntop;1,25E-1\nfoot;0\n', 0.125),
        (Output(json="/tip"), DOCUMENT, -1e-3),
        (Output(json="a~1b"), DOCUMENT, 2.5),
        (Output(json="/steps/1/u/0"), DOCUMENT, 3.0),
        (Output(json="/steps/*/u", reduce="max_abs"), DOCUMENT, 4.0),
        (Output(function=lambda folder: [1, 5.0], reduce="max"), "", 5.0),
    ],
)
def test_reading(output, text, expected):
    assert read(output, text) == [expected]


@pytest.mark.parametrize(
    ("output", "text", "cause"),
    [
        (Output(r"u = (\S+)"), "u = 1\nu = 2", "2 numbers match"),
        (Output(r"u = (\S+)", reduce="max"), STEPS, "'NaN' is not a finite number"),
        (Output(r"u = (\S+)"), "u = ********", "not a finite number"),
        (Output(r"u = (\S+)"), "u = 1e999", "not a finite number"),
        (Output(r"u = (\S+)"), "u = 1,5", "`decimal`"),
        (Output(r"u = ([\d.]+)"), "u = 1.5E-03", "takes only '1.5'"),
        (Output(r"u = (\d+)"), "u = 1.5", "takes only '1'"),
        (Output(r"u\D*([\d.]+)"), "u = -1.5", "takes only '1.5'"),
        (Output(r"u.*(\S+)"), "u = 1.25", "takes only '5'"),
        (Output(r"v = (\S+)"), STEPS, "nothing matches"),
        (Output(column="uu"), TABLE, "Did you mean 'u'"),
        (Output(column="u", where={"node": 5}), TABLE, "nothing matches"),
        (Output(column="u", match="last"), TABLE + "Total, , -1.0\n", "summary"),
        (Output(column="u", match="last"), TABLE + "4, 3\n", "line 7, column u"),
        (Output(column="u"), "u,u\n1,2\n", "more than once"),
        (Output(column=2, match="first"), "1 nan\n2 3\n", "'nan'"),
        (Output(json="/tips"), DOCUMENT, "Did you mean 'tip'"),
        (Output(json="/bad"), DOCUMENT, "not a finite number"),
        (Output(json="/none"), DOCUMENT, "not a finite number"),
        (Output(json="/tip"), DOCUMENT[:20], "not JSON"),
        (Output(json="/a"), '{"a": 1, "a": 2}', "twice"),
        (Output(function=lambda folder: {}["tip"]), "", "raised KeyError"),
        (Output(function=lambda folder: None), "", "not a finite number"),
    ],
)
def test_what_is_doubtful_is_never_a_number(output, text, cause):
    with pytest.raises(sfem.InputError) as raised:
        read(output, text)
    assert cause in str(raised.value)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({}, "give one of"),
        ({"pattern": "(a)", "json": "/a"}, "not pattern and json"),
        ({"pattern": "tip"}, "pattern: needs one group"),
        ({"pattern": "(tip"}, "pattern: .* not a regular expression"),
        ({"pattern": "\btip (.*)"}, "single quotes"),
        ({"column": 0}, "column"),
        ({"json": "/a", "where": {"a": 1}}, "where: "),
        ({"json": "/a", "match": "last", "reduce": "max"}, "reduce: "),
        ({"json": "/a", "file": "../other.json"}, "file: .* inside the run's own folder"),
        ({"json": "/a", "file": "C:\\out.json"}, "file: .* inside the run's own folder"),
    ],
)
def test_bad_rules_are_refused(keys, cause):
    with pytest.raises(sfem.InputError, match=cause):
        Output(**keys)
