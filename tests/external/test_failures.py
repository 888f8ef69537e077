import math
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest

import sfem
from tests.external.helpers import ECHO, is_gone, only_kept, problem_of, script_solver, started, values_at, wait_until

# Starts a child, and an orphan that has left the process group, and then hangs.
FAMILY = """
def linger():
    open(f"{home}/{os.getpid()}.pid", "w")
    time.sleep(600)
if not os.fork():
    linger()
if not os.fork():
    os.setsid()
    os._exit(0) if os.fork() else linger()
linger()
"""


def family(folder) -> list[int]:
    return [int(path.stem) for path in folder.glob("*.pid")]


@pytest.mark.parametrize(
    ("body", "keys", "parts"),
    [
        ("print('y = 1'); sys.exit('singular matrix')", {}, ["exit code 1", "| y = 1", "| singular matrix"]),
        ("os.kill(os.getpid(), 9)", {}, ["signal 9"]),
        ("print('y = NaN')", {}, ["'NaN' is not a finite number"]),
        ("pass", {}, ["cannot read y from standard output", "It printed nothing"]),
        (ECHO, {"outputs": {"y": sfem.Output("(.)", file="job.dat")}}, ["job.dat: the solver did not write"]),
        ("print(' *ERROR in step 1'); print('y = 1')", {"errors": r"\*ERROR"}, ["standard output: *ERROR in step 1"]),
        (
            "open('job.msg', 'w').write('ok\\nFATAL 12'); print('y = 1')",
            {"errors": ["^FATAL"], "error_files": ["absent.msg", "job.msg"]},
            ["job.msg: FATAL 12"],
        ),
    ],
)
def test_a_failed_run_stops_the_analysis_and_keeps_its_evidence(tmp_path, body, keys, parts):
    with pytest.raises(sfem.AnalysisError) as raised:
        values_at(problem_of(script_solver(tmp_path, body, **keys)), [0.25, 0.5])
    (folder,) = only_kept(tmp_path, 1)
    for part in ("x = 0.25", str(folder), *parts):
        assert part in str(raised.value)
    assert float((folder / "input.txt").read_text()) == 0.25
    assert started(tmp_path) == [0.25]


def test_other_exit_codes_can_mean_success(tmp_path):
    assert values_at(problem_of(script_solver(tmp_path, f"{ECHO}; sys.exit(8)", exit_codes=[0, 8])), [1.0]) == [1.0]


def test_a_time_out_ends_the_whole_process_tree(tmp_path):
    with pytest.raises(sfem.AnalysisError, match="time-out of 1.5 s"):
        values_at(problem_of(script_solver(tmp_path, FAMILY, timeout=1.5)), [0.0])
    assert len(family(tmp_path)) == 3
    wait_until(lambda: all(map(is_gone, family(tmp_path))))


@pytest.mark.parametrize("retries", [1, 2])
def test_retries(tmp_path, retries):
    body = "sys.exit(1) if len(open(home + '/log').readlines()) < 3 else print('y =', x)"
    (value,) = values_at(problem_of(script_solver(tmp_path, body, retries=retries)), [4.0], keep_going=True)
    assert len(started(tmp_path)) == retries + 1
    assert value == 4.0 if retries == 2 else math.isnan(value)
    only_kept(tmp_path, 2 - retries)


@pytest.mark.parametrize("limit_state", ["y", "max(1, y)", "where(y < 0, -1, 1)", lambda y: max(1.0, y)])
def test_a_failed_run_never_turns_into_a_number(tmp_path, limit_state):
    solver = script_solver(tmp_path, "sys.exit(1) if x < 0 else print('y =', x)")
    failed, sound = values_at(problem_of(solver, limit_state), [-1.0, 1.0], keep_going=True)
    assert math.isnan(failed)
    assert sound == 1.0


def test_on_request_failed_runs_count_both_ways(tmp_path):
    problem = problem_of(script_solver(tmp_path, "sys.exit(1) if x < -0.5 else print('y =', x)"), "0.5 - y")
    result = sfem.monte_carlo(problem, samples=20, seed=1, undefined="bound")
    crashed, failing = (sum(sign * x > 0.5 for x in started(tmp_path)) for sign in (-1, 1))
    assert only_kept(tmp_path, crashed)
    assert result.pf_bounds == pytest.approx((failing / 20, (failing + crashed) / 20))
    assert any("exit code 1" in warning for warning in result.warnings)


def test_the_first_failure_ends_other_runs_and_keeps_finished_ones(tmp_path):
    body = """
        if x == 2 and not os.path.exists(home + "/mended"):
            open(f"{home}/{os.getpid()}.pid", "w")
            time.sleep(600)
        if x == 3 and not os.path.exists(home + "/mended"):
            while not any(name.endswith(".pid") for name in os.listdir(home)):
                time.sleep(0.01)
            sys.exit(1)
        print("y =", x)
    """
    with ThreadPoolExecutor(2) as threads:
        problem = problem_of(script_solver(tmp_path, body, journal="j"), executor=threads)
        with pytest.raises(sfem.AnalysisError, match="x = 3"):
            values_at(problem, [1.0, 2.0, 3.0])
        assert all(map(is_gone, family(tmp_path)))
        (tmp_path / "mended").touch()
        assert values_at(problem, [1.0, 2.0, 3.0]) == [1.0, 2.0, 3.0]
    assert sorted(started(tmp_path)) == [1.0, 2.0, 2.0, 3.0, 3.0]
    only_kept(tmp_path, 1)


def test_evidence_comes_back_from_another_process(tmp_path):
    body = "os.mkdir('deep'); open('deep/where', 'w').write(os.getcwd()); sys.exit('no licence')"
    with ProcessPoolExecutor(1) as processes, pytest.raises(sfem.AnalysisError, match="no licence") as raised:
        values_at(problem_of(script_solver(tmp_path, body), executor=processes), [1.0])
    (folder,) = only_kept(tmp_path, 1)
    assert str(folder) in str(raised.value)
    assert (folder / "deep" / "where").read_text() != str(folder)
