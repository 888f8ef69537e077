import codecs

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sfem
from sfem.external.numbers import DEFAULT_FORMAT, NumberFormat
from sfem.problem import Evaluator
from tests.external.helpers import kept_runs

FIELD = sfem.RandomField(mean=10.0, std=1.0, kernel="exponential", length=1.0)
MESH = """*NODE
1, 0, 0\n2, 2, 0\n3, 2, 1\n4, 0, 1\n5, 5, 0\n6, 5, 1\n7, 8, 1
*ELEMENT, TYPE=CPS4, ELSET=SLAB
30, 1, 2, 3, 4
10, 2, 5, 6, 3
*ELEMENT, TYPE=CPS3, ELSET=NOSE
20, 5, 7, 6
*ELEMENT, TYPE=T2D2, ELSET=EDGE
5, 1, 2
"""


def problem_with(folder, template, fields=(), **keys):
    (folder / "deck.txt").write_bytes(template if isinstance(template, bytes) else template.encode())
    solver = sfem.Solver(
        ["echo", "y=1"],
        templates={"deck.txt": "deck.txt"},
        outputs={"y": sfem.Output(r"y=(\S+)")},
        folder=folder,
        workdir="runs",
        keep_runs=True,
        **keys,
    )
    variables = {"P": sfem.Normal(mean=2.5, std=1.0), "荷重": sfem.Normal(mean=4.0, std=1.0)}
    return sfem.Problem(variables, "y", solver=solver, constants={"n": 12}, fields=dict.fromkeys(fields, FIELD))


def written(folder, template, **keys) -> bytes:
    problem = problem_with(folder, template, **keys)
    Evaluator(problem).limit_state().value(np.zeros(problem.space.dimension))
    return (kept_runs(folder)[0] / "deck.txt").read_bytes()


@pytest.mark.parametrize(
    ("template", "expected"),
    [
        ("{{P}}", "2.500000000000e+00"),
        ("{{ -2*P + 荷重 : .1f }}", "-1.0"),
        ("[{{P:%8.2f}}][{{P:%-8.2f}}][{{n:5d}}]", "[    2.50][2.50    ][   12]"),
        ("{{P/3:8}}{{-P*1e9:8}}{{P*1e-11:8}}", "0.833333-2.500E92.50E-11"),
        ('{"a":{"b":{{P:g}}}} {{{P:g}}} {{"{{"}}x}}', '{"a":{"b":2.5}} {2.5} {{x}}'),
        ("{{P:g}} {{2*pi:.2f}}", "2.5 6.28"),
    ],
)
def test_placeholders(tmp_path, template, expected):
    assert written(tmp_path, template).decode() == expected


def test_the_number_format_can_be_set(tmp_path):
    assert written(tmp_path, "{{P}} {{P:.1f}}", number_format="%.3E") == b"2.500E+00 2.5"


@settings(derandomize=True, deadline=None)
@given(st.floats(allow_nan=False, allow_infinity=False, min_value=-1e300, max_value=1e300, allow_subnormal=False))
def test_numbers_fit_their_columns(value):
    default, narrow = NumberFormat.read(DEFAULT_FORMAT).write(value), NumberFormat.read("12").write(value)
    assert len(default) <= 20
    assert float(default) == pytest.approx(value, rel=1e-12, abs=0)
    assert len(narrow) == 12
    assert "." in narrow
    assert float(narrow) == pytest.approx(value, rel=1e-4, abs=0)


@pytest.mark.parametrize(
    ("mark", "encoding", "remark"),
    [
        (b"", "utf-8", "été"),
        (codecs.BOM_UTF8, "utf-8", "été"),
        (codecs.BOM_UTF16_LE, "utf-16-le", "日本"),
        (codecs.BOM_UTF16_BE, "utf-16-be", "日本"),
        (b"", "cp1252", "été"),
        (b"", "shift_jis", "日本"),  # Its last byte is that of an opening brace.
    ],
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_a_templates_own_bytes_reach_the_solver(tmp_path, mark, encoding, remark, end):
    def file(number):
        return mark + f"** {remark}{number} \t{end}{end}mixed\n{number}\x1a".encode(encoding)

    assert written(tmp_path, file("{{P:g}}")) == file("2.5")


def test_a_block_is_written_for_each_element_of_its_group(tmp_path):
    (tmp_path / "mesh.inp").write_text(MESH)
    template = (
        "top\r\n  {{#elements SLAB}}\r\n{{element.id + 100}} {{E:g}} {{element.x:g}} {{P:g}}\r\n{{/elements}}\r\n"
        "{{#table P * element.y:g; n:d}}\r\n{{#elements EDGE}}<{{element.id}}>{{/elements}}"
    )
    assert written(tmp_path, template, mesh="mesh.inp", fields=["E"]) == (
        b"top\r\n110 10 3.5 2.5\r\n130 10 1 2.5\r\n10, 1.25, 12\r\n20, 1.66667, 12\r\n30, 1.25, 12\r\n<5>"
    )


def test_each_element_gets_the_value_of_its_own_site(tmp_path):
    (tmp_path / "mesh.inp").write_text(MESH)
    line = "{{element.x}} {{E}}\n"
    template = f"{{{{#elements NOSE}}}}{line}{{{{/elements}}}}{{{{#elements SLAB}}}}{line}{{{{/elements}}}}"
    problem = problem_with(tmp_path, template, fields=["E"], mesh="mesh.inp")
    u = np.linspace(-1, 2, problem.space.dimension)
    Evaluator(problem).limit_state().value(u)
    moduli = problem.space.named(problem.space.to_physical(u[None])[:, 0])["E"]
    by_site = dict(zip(problem.space.sites["E"].midpoints[:, 0], moduli, strict=True))
    assert sorted(by_site) == [1.0, 3.5, 6.0]
    assert dict(np.loadtxt(kept_runs(tmp_path)[0] / "deck.txt")) == pytest.approx(by_site, rel=1e-12)


@pytest.mark.parametrize(
    "table",
    [
        b"id,x,y\n7,0.5,-1\n3,1.5,2\n",
        "Centroids\r\n\r\nY;X;ID\r\n\u22121;0,5;7\r\n2;1,5;3\r\n;;\r\n".encode("utf-16"),
        b"# id x y\n  7  0.5  -1.\n  3  1.5D0  2\n",
    ],
)
def test_centroids_as_people_save_them(tmp_path, table):
    (tmp_path / "c.csv").write_bytes(table)
    assert (
        written(tmp_path, "{{#table element.x:g; element.y * P:g}}", centroids="c.csv") == b"7, 0.5, -2.5\n3, 1.5, 5\n"
    )


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("1,0.5\n2,1.5\n", "needs a header"),
        ("elem,x\n1,0.5\n", "unknown column 'elem'"),
        ("id,x\n1,0.5\n1,1.5\n", "line 3: the id 1"),
        ("id,x\n1,0,5\n", "line 2: expected 2 cells"),
        ("id;x\n1;1,500\n", "line 2, column x: '1,500'"),
        ("id;x\n1;0,5\n2;1.500\n", "line 3, column x: '1.500'"),
        ("id,x,y\n1,,2\n", "line 2, column x"),
        ("id,x\n", "no rows"),
    ],
)
def test_bad_centroids_are_refused(tmp_path, table, cause):
    (tmp_path / "c.csv").write_text(table)
    with pytest.raises(sfem.InputError, match=f"solver.centroids: c.csv.*{cause}"):
        problem_with(tmp_path, "{{#table E}}", fields=["E"], centroids="c.csv")


@pytest.mark.parametrize(
    ("template", "cause"),
    [
        ("a\r\n{{p}}", "line 2: unknown name 'p'. Did you mean 'P'"),
        ("a\rb\r{{P}", "line 3: this {{ is not closed"),
        ("{{}}", "empty"),
        ("{{1,5*P}}", "decimals with a point"),
        ("{{P:.3}}", "not a number format"),
        ("{{P.__class__}}", "attribute access"),
        ("no tags", "no template holds a placeholder"),
        ("{{element.id}}{{P}}", "one value per element"),
        ("{{#elements}}{{element.name}}{{/elements}}", "unknown property"),
        ("{{#elements}}\n{{P}}", "line 1: this {{#elements}} is not closed"),
        ("{{P}}{{/elements}}", "no {{#elements}} is open"),
        ("{{#elements}}{{#table P}}{{/elements}}", "do not nest"),
        ("{{#elements SLAP}}{{P}}{{/elements}}", "Did you mean 'SLAB'"),
        ("{{#each}}", "unknown tag"),
        ("{{荷重}}".encode("shift_jis"), "legacy code page"),
    ],
)
def test_bad_templates_are_refused(tmp_path, template, cause):
    (tmp_path / "mesh.inp").write_text(MESH)
    with pytest.raises(sfem.InputError) as raised:
        problem_with(tmp_path, template, mesh="mesh.inp")
    assert cause in str(raised.value)


def test_a_group_typed_in_several_ways_is_one_group(tmp_path):
    (tmp_path / "c.csv").write_text("x,group,remark\n1,Slab,checked\n2,wall,\n3,SLAB. ,\n")
    template = "{{#elements Slab}}{{element.id}}:{{P:g}} {{/elements}}"
    assert written(tmp_path, template, centroids="c.csv") == b"1:2.5 3:2.5 "


def test_a_field_needs_a_block_and_elements(tmp_path):
    with pytest.raises(sfem.InputError, match="line 1: E has one value per element"):
        problem_with(tmp_path, "{{E}}", fields=["E"])
    with pytest.raises(sfem.InputError, match="`mesh` or its `centroids`"):
        problem_with(tmp_path, "{{#table E}}", fields=["E"])


@pytest.mark.parametrize(("template", "cause"), [("{{P*1e6:8.2f}}", "does not fit"), ("{{P:d}}", "not a whole number")])
def test_a_number_is_never_written_wrongly(tmp_path, template, cause):
    with pytest.raises(sfem.InputError, match=f"line 1: .*{cause}"):
        written(tmp_path, template)


def test_a_format_that_loses_the_value_gets_a_warning(tmp_path):
    result = sfem.monte_carlo(problem_with(tmp_path, "{{P*1e-5:.3f}}"), samples=20, seed=1)
    assert any("as 0.000" in warning for warning in result.warnings)
