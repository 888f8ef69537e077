import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pydantic import TypeAdapter

import sfem
from sfem import Output
from sfem.problem import Evaluator
from tests.external.helpers import only_kept, problem_of, script_solver, started, values_at


def test_paths_with_spaces_and_arguments_that_a_shell_would_change(tmp_path):
    folder = tmp_path / "my études; $HOME"
    (folder / "data sets").mkdir(parents=True)
    (folder / "data sets" / "a b.txt").write_text("3")
    body = """
        assert sys.argv[1] == "$HOME; *", sys.argv
        open("out file.txt", "w").write(str(x * float(open("data sets/a b.txt").read()) + float(sys.argv[2][7:])))
    """
    solver = script_solver(
        folder,
        body,
        command=["{{python}}", "-S", "solver.py", "$HOME; *", "--load={{10 * x}}"],
        files=["solver.py", "data sets\\a b.txt"],
        outputs={"y": Output("(.+)", file="out file.txt")},
    )
    assert values_at(problem_of(solver), [2.0]) == [26.0]
    only_kept(folder, 0)


@pytest.mark.parametrize("files", [[], ["tools"]])
def test_a_program_beside_the_study_reading_standard_input(tmp_path, files):
    program = tmp_path / "tools" / "double"
    program.parent.mkdir()
    # Python's own path cannot follow #!, as it may hold a space.
    program.write_text("#!/bin/sh\nawk '{ print \"y =\", 2 * $1 }'\n")
    program.chmod(0o755)
    solver = script_solver(tmp_path, command=["tools/double"], files=files, stdin="input.txt")
    assert values_at(problem_of(solver), [1.5]) == [3.0]


def test_one_run_gives_all_outputs_and_equal_points_share_it(tmp_path):
    outputs = {"y": Output(r"y = (\S+)"), "z": Output(function=lambda folder: float((folder / "z").read_text()))}
    solver = script_solver(tmp_path, "print('y =', x); open('z', 'w').write(str(x * x))", outputs=outputs)
    with ThreadPoolExecutor(2) as threads:
        assert values_at(problem_of(solver, "y + z", threads), [2.0, 2.0, 3.0]) == [6.0, 6.0, 12.0]
    assert sorted(started(tmp_path)) == [2.0, 3.0]


def test_the_solver_is_not_given_an_undefined_input(tmp_path):
    (tmp_path / "input.txt").write_text("{{sqrt(x)}}")
    limit_state = Evaluator(problem_of(script_solver(tmp_path))).limit_state()
    assert math.isnan(limit_state.value(np.array([-1.0])))
    assert "sqrt(x) is nan" in limit_state.describe(np.array([-1.0]))
    assert started(tmp_path) == []


def test_a_solvers_gradient_is_chained_through_its_placeholder_at_no_further_run(tmp_path):
    (tmp_path / "input.txt").write_text("{{2*x + 1}}")
    outputs = {"y": Output(r"^y = (\S+)", gradient={"2 * x + 1": Output(r"dy = (\S+)")}), "z": Output(r"z = (\S+)")}
    solver = script_solver(tmp_path, "print('y =', x**3, 'z = 1', 'dy =', 3 * x * x)", outputs=outputs)
    evaluator = Evaluator(problem_of(solver, {"sloped": "y + x", "plain": "y + z"}))
    assert evaluator.limit_state("sloped").gradient(np.array([1.0])).tolist() == [3 * 9 * 2 + 1]
    assert started(tmp_path) == [3.0]
    assert not evaluator.limit_state("sloped").has_hessian
    assert not evaluator.limit_state("plain").has_gradient


@pytest.mark.parametrize("digits", [3, 4, 7])
def test_form_on_rounded_output(tmp_path, digits):
    (tmp_path / "input.txt").write_text("{{load / stiffness}}")
    solver = script_solver(tmp_path, f"print('y = %.{digits - 1}E' % x)")
    variables = {"load": sfem.Lognormal(mean=120.0, cov=0.25), "stiffness": sfem.Lognormal(mean=8.0, cov=0.1)}
    load, stiffness = math.log(1 + 0.25**2), math.log(1 + 0.1**2)
    exact = (math.log(33 / 15) + (load - stiffness) / 2) / math.sqrt(load + stiffness)
    beta = sfem.form(sfem.Problem(variables, "33 - y", solver=solver)).beta
    assert beta == pytest.approx(exact, rel=max(10.0 ** (1 - digits), 1e-4))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"command": "ccx -i job"}, "command: expected a list of arguments"),
        ({"command": []}, "command: give at least one"),
        ({"command": ["ccx", 4]}, r"command\[2\]: expected text"),
        ({"command": ["{{x}}"]}, "takes no placeholder"),
        ({"command": ["sfem-no-such-program"]}, "solver.command: cannot start 'sfem-no-such-program'"),
        ({"command": ["echo y = 1"]}, "No shell splits"),
        ({"command": ["solver.py"]}, "needs its interpreter"),
        ({"outputs": {}}, "outputs: give at least one"),
        ({"outputs": {"x": Output("(.)")}}, "already used in variables"),
        ({"outputs": {"y": Output("(.)", match="all")}}, "outputs.y.reduce"),
        ({"outputs": {"y": Output("(.)", file="solver.py")}}, "solver.py is copied in"),
        ({"outputs": {"y": Output("(.)", gradient={"z": Output("(.)")})}}, "unknown placeholder 'z'"),
        ({"templates": {"../input.txt": "input.txt"}}, "inside the run's own folder"),
        ({"templates": {"solver.py": "input.txt"}}, "'solver.py' twice"),
        ({"templates": {"input.txt": "lost.txt"}}, "cannot read .*lost.txt"),
        ({"files": ["lost.py"]}, r"files\[1\]: cannot read"),
        ({"files": ["."]}, "holds the study itself"),
        ({"stdin": "inptu.txt"}, "Did you mean 'input.txt'"),
        ({"errors": ["*ERROR"]}, r"errors\[1\]: .*not a regular expression"),
        ({"errors": ["ERROR|"]}, "matches even where nothing"),
        ({"timeout": 0}, "timeout"),
        ({"retries": -1}, "retries"),
        ({"number_format": "{:e}"}, "number_format"),
        ({"journal": "no/such/folder"}, "does not exist"),
        ({"time_out": 5}, "Did you mean 'timeout'"),
    ],
)
def test_bad_input(tmp_path, changes, cause):
    with pytest.raises(sfem.InputError, match=cause):
        values_at(problem_of(script_solver(tmp_path, **changes)), [0.0])


def test_a_gradient_must_cover_every_placeholder(tmp_path):
    (tmp_path / "input.txt").write_text("{{x}} {{2*x}}")
    with pytest.raises(sfem.InputError, match=r"none for 2\*x"):
        problem_of(script_solver(tmp_path, outputs={"y": Output("(.)", gradient={"x": Output("(.)")})}))


def test_the_schema_leaves_out_what_only_python_can_give():
    schema = TypeAdapter(sfem.Solver).json_schema()
    assert "folder" not in schema["properties"]
    assert "function" not in schema["$defs"]["Output"]["properties"]
    assert schema["required"] == ["command", "outputs"]
