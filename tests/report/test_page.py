"""What the page says, and in which order. Pictures are slow to set, so only one test draws them."""

import base64
import html
import json
import os
import re
import shutil
import subprocess
import sys

import pytest
from scipy import stats

import sfem
from sfem.report import Source, gallery, write_report
from sfem.report.figures.canvas import Canvas
from tests.peers import require_program
from tests.report import cases

MARKUP = "<script>document.title='ran'</script><img src=x>&amp;"


@pytest.fixture
def report(tmp_path, monkeypatch):
    """Gives the page's text by section. Figures are made, but not set."""
    monkeypatch.setattr(Canvas, "savefig", lambda self, file, **options: file.write(b"<svg/>"))

    def write(problem, results, source=None):
        write_report(tmp_path / "out.html", problem, results, source=source)
        page = (tmp_path / "out.html").read_text(encoding="utf-8")
        sections = re.findall(r'<section id="(\w+)">(.*?)</section>', page, re.DOTALL)
        return {name: " ".join(html.unescape(re.sub("<[^>]+>", " ", body)).split()) for name, body in sections}

    return write


def test_failures_findings_and_warnings_come_first(report):
    problem = cases.margin("7 - a")
    results = {"index": sfem.form(problem), "crude": sfem.monte_carlo(problem, samples=1000, seed=2**40 + 1)}
    source = Source("a.toml", "# the study", {"k": 2.5}, {"second": "it did not converge"})
    page = report(problem, results, source)
    assert list(page) == ["results", "analyses", "inputs", "assumptions", "record", "study"]
    assert "1 of 3 analyses gave no result. second: it did not converge" in page["results"]
    assert "k = 2.5" in page["results"]
    assert "index FORM g 7.000 1.28e-12" in page["results"]
    # With no failure in n samples, Pf is below 1 - 0.05^(1/n).
    assert "crude (warning) Monte Carlo g ≥ 2.749 ≤ 2.99e-03" in page["results"]
    assert results["crude"].warnings[0] in page["results"]
    assert f"crude monte_carlo {2**40 + 1}" in page["record"]
    assert f"sfem {sfem.__version__}" in page["record"]
    assert "could not be drawn" not in page["analyses"]


def test_inputs_and_assumptions_are_the_problems_own(report):
    variables = {"R": sfem.GumbelMin(mean="2*k", cov=0.1), "S": stats.uniform(1, 2)}
    problem = sfem.Problem(variables, "R - S", constants={"k": 2.5}, correlation=[("R", "S", 0.25)])
    page = report(problem, [])
    for row in ("g R - S", "R gumbel_min 5 0.5 0.1 mean = 2*k, cov = 0.1", "S scipy.stats.uniform 2", "R S 0.25"):
        assert row in page["inputs"]
    assert "Nataf" in page["assumptions"]
    assert "elastic" not in page["assumptions"]
    page = report(cases.bar(), [])
    assert "pulled (a-b) E = E, section = {A = 1, I = 0.5}, divisions = 4" in page["inputs"]
    assert "linear elastic" in page["assumptions"]
    assert "exp(-(d/length)²)" in page["assumptions"]


def test_every_method_has_its_finding_and_its_pictures(report):
    problem = sfem.Problem(
        {name: sfem.Normal(mean=0, std=1) for name in "ab"},
        {"g": "d - k - a", "h": "6 - b"},
        constants={"k": 1.0},
        design={"d": sfem.DesignVariable(lower=0, upper=9, start=3)},
        systems={"either": sfem.System(series=["g", "h"])},
    )
    design = sfem.rbdo(problem, minimize="d", target_beta=3.0)
    results = {
        "second": sfem.sorm(problem, limit_state="g"),
        "slopes": sfem.sensitivities(problem, limit_state="g"),
        "system": sfem.system_form(problem, limit_state="either"),
        "curve": sfem.sweep(problem, limit_state="g", constant="k", between=(0, 4), points=3),
        "sampled": sfem.monte_carlo(problem, limit_state="g", responses=["g"], samples=999, seed=1),
        "best": design,
        "there": sfem.form(problem.with_values(design.design), limit_state="g"),
    }
    page = report(problem, results, Source(designs={"there": "best"}))
    for finding in (
        "SORM g 2.000 2.28e-02",
        "system FORM either 2.000",
        "g 3.000 1.35e-03 at k = 0",
        "g -1.000 0.841 at k = 4, by FORM; failure is more likely than not",
        "objective d = 4",
        "there FORM, at the design of best g 3.000",
    ):
        assert finding in page["results"]
    assert "could not be drawn" not in page["analyses"]
    assert page["analyses"].count("The design point is that of second") == 1
    for picture in ("The fragility curve.", "The distribution of g.", "The design, before and after."):
        assert picture in page["analyses"]


def test_a_users_function_is_not_called(report):
    calls = []
    problem = cases.margin(lambda a, b: calls.append(a) or 3 - a)
    result = sfem.form(problem)
    calls.clear()
    assert "plane is left out" in report(problem, result)["analyses"]
    assert not calls


def test_a_solver_is_not_run_and_its_environment_is_not_shown(report, tmp_path):
    (tmp_path / "centroids.csv").write_text("x,y\n0,0\n1,0\n0,1\n")
    (tmp_path / "in.txt").write_text("{{#elements}}\n{{E}}\n{{/elements}}\n")
    script = f"open({str(tmp_path / 'runs')!r}, 'a').write('.'); print('u', sum(map(float, open('in.txt'))))"
    solver = sfem.Solver(
        [sys.executable, "-S", "-c", script],
        outputs={"u": sfem.Output(r"u (\S+)")},
        templates={"in.txt": "in.txt"},
        centroids="centroids.csv",
        environment={"LICENCE": "not-for-print"},
        journal=False,
        folder=tmp_path,
    )
    field = sfem.RandomField(mean=1, std=0.1, kernel="gaussian", length=3)
    problem = sfem.Problem({}, "u - 2.5", fields={"E": field}, solver=solver)
    result = sfem.form(problem)
    runs = (tmp_path / "runs").read_text()
    page = report(problem, result)
    assert (tmp_path / "runs").read_text() == runs
    assert "The field E at the design point." in page["analyses"]
    assert "LICENCE" in page["inputs"] and "not-for-print" not in page["inputs"]


def test_a_picture_that_fails_costs_only_itself(report, monkeypatch):
    monkeypatch.setattr(gallery, "importance", lambda result: 1 / 0)
    problem = cases.margin()
    page = report(problem, [sfem.form(problem), sfem.form(problem)])
    assert "form 2 FORM g 3.000" in page["results"]
    assert "importance of the inputs could not be drawn: ZeroDivisionError" in page["analyses"]
    assert "The limit state. " in page["analyses"]


def test_wrong_arguments_leave_no_file(tmp_path):
    problem = cases.margin()
    for arguments, cause in [
        ((tmp_path / "none" / "out.html", problem, []), "cannot write"),
        ((problem, [], tmp_path / "out.html"), "path: expected the name of a file"),
        ((tmp_path / "out.html", None, []), "expected a Problem"),
        ((tmp_path / "out.html", problem, {"beta": 3.0}), "expected the results"),
    ]:
        with pytest.raises(sfem.InputError, match=cause):
            write_report(*arguments)
    assert not list(tmp_path.iterdir())


# The page allows no script, so a page of the test's own looks at it in a frame.
INSPECTOR = """<!DOCTYPE html><body><iframe src="out.html" width="720" onload="
const page = this.contentDocument, top = id => page.getElementById(id).getBoundingClientRect().top;
document.body.textContent = JSON.stringify({
  title: page.title, heading: page.querySelector('h1').textContent, text: page.body.textContent,
  images: [...page.images].map(image => image.naturalWidth), scripts: page.scripts.length,
  loaded: page.defaultView.performance.getEntriesByType('resource').map(entry => entry.name),
  tops: ['failures', 'findings', 'structure', 'inputs', 'assumptions', 'record'].map(top),
  overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
})"></iframe>"""


def test_the_page_in_a_browser(tmp_path):
    require_program("chromium")
    problem = cases.cantilever((MARKUP, "$端$", "_arm", MARKUP, "荷重"))
    source = Source(MARKUP, f"{MARKUP} \udce9 " + "x" * 500, {MARKUP: MARKUP}, {"failed": MARKUP})
    write_report(tmp_path / "out.html", problem, {MARKUP: sfem.form(problem)}, title=MARKUP, source=source)
    (tmp_path / "inspector.html").write_text(INSPECTOR)
    command = [
        shutil.which("chromium"),
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update", "--allow-file-access-from-files"),
        *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
        f"--user-data-dir={tmp_path / 'profile'}",
        "--dump-dom",
        (tmp_path / "inspector.html").as_uri(),
    ]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True).stdout
    seen = json.loads(html.unescape(re.search("<body>(.*)</body>", dom, re.DOTALL)[1]))
    assert seen["title"] == seen["heading"] == MARKUP
    assert (seen["scripts"], seen["loaded"], seen["overflow"]) == (0, [], 0)
    assert len(seen["images"]) >= 3 and min(seen["images"]) > 200
    assert seen["tops"] == sorted(seen["tops"])
    assert "2.000" in seen["text"] and "could not be drawn" not in seen["text"]
    first = re.search('base64,([^"]+)', (tmp_path / "out.html").read_text(encoding="utf-8"))[1]
    assert "$端$" in base64.b64decode(first).decode()
