"""The VTU file of a bar whose end moves by the sum of 1 / (E A)."""

import meshio
import numpy as np
import pytest

import sfem
from sfem.report import Source, write_vtu
from tests.report import cases


def written(path, problem, results=(), source=None):
    write_vtu(path / "out.vtu", problem, results, source=source)
    mesh = meshio.vtu.read(path / "out.vtu")
    return mesh.points, mesh.point_data, {name: np.concatenate(parts) for name, parts in mesh.cell_data.items()}


def on_bar(value):
    """The last element has no field."""
    return pytest.approx([value] * 4 + [np.nan], rel=1e-4, nan_ok=True)


def test_moments_design_point_and_sensitivities(tmp_path):
    problem = cases.bar()
    results = {"index": sfem.form(problem), "<m>": sfem.perturbation(problem, order=2, displacements=True)}
    points, at_points, at_cells = written(tmp_path, problem, results)
    x = points[:, 0]
    assert at_points["displacement mean"] == pytest.approx(np.outer(x, [1, 0, 0]), abs=1e-9)
    assert at_points["displacement std"][:, 0] == pytest.approx(0.1 * np.sqrt(x))
    assert at_points["<m>: displacement mean to second order"][:, 0] == pytest.approx(1.01 * x)
    assert at_points["index: displacement at design point"][:, 0] == pytest.approx(1.1 * x)
    assert at_cells["part"].tolist() == [1, 1, 1, 1, 2]
    assert at_cells["E mean"] == on_bar(1.0)
    assert at_cells["E std"] == on_bar(0.1)
    assert at_cells["<m>: d u / d E"] == on_bar(-1.0)
    assert at_cells["index: E at design point"] == on_bar(1 / 1.1)
    # beta = 2 (mean - 1 / (1.1 A)) / 0.1, to which each of the four elements gives a quarter.
    assert at_cells["index: d beta / d E"] == on_bar(5.0)
    assert at_cells["index: d beta / d area"] == on_bar(5 / 1.1)


def test_an_analysis_at_a_design_is_written_at_that_design(tmp_path):
    problem = cases.bar()
    design = sfem.synthesis(problem, target_beta=3.0)
    results = {"stiffen": design, "again": sfem.form(problem.with_values(design.design))}
    points, at_points, at_cells = written(tmp_path, problem, results, Source(designs={"again": "stiffen"}))
    assert at_cells["stiffen: area before"] == on_bar(1.0)
    assert at_cells["stiffen: area after"] == on_bar(4 / (4.4 * 0.85))
    assert at_points["again: displacement at design point"][:, 0] == pytest.approx(1.1 * points[:, 0], rel=1e-4)
    with pytest.raises(sfem.InputError, match="results.again: .*with_values"):
        write_vtu(tmp_path / "wrong.vtu", problem, results)
    assert not (tmp_path / "wrong.vtu").exists()


def test_each_load_case_has_its_arrays(tmp_path):
    loads = [sfem.Load(node="tip", fy="-P", case="down"), sfem.Load(node="tip", mz=1.0, case="turn")]
    _, at_points, _ = written(tmp_path, cases.cantilever(loads=loads))
    flexibility = cases.LENGTH**3 / (3 * cases.EI)
    assert at_points["displacement std (down)"][1] == pytest.approx([0, cases.LOAD_STD * flexibility, 0])
    assert at_points["rotation mean (turn)"][1] == pytest.approx([0, 0, cases.LENGTH / cases.EI])
    assert not at_points["rotation std (turn)"].any()


def test_a_problem_without_a_model_is_refused(tmp_path):
    with pytest.raises(sfem.InputError, match="no model"):
        write_vtu(tmp_path / "out.vtu", cases.margin())
