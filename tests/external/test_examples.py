"""The examples that drive CalculiX and OpenSeesPy."""

import math
import shutil
from pathlib import Path

import pytest

import sfem
from tests.peers import require_module, require_program

EXAMPLES = Path(__file__).parents[2] / "examples" / "external"
BUILT_IN_PLATE = """
[model]
type = "plane_stress"
mesh = "mesh.inp"
regions = [{ group = "PLATE", E = "E", nu = 0.2, thickness = 20.0 }]
supports = { WALL = ["ux", "uy"] }
loads = [{ node = "TIP", fy = "-P" }]
[responses]
tip = { type = "displacement", node = "TIP", component = "uy" }
"""


def copy_of(name: str, tmp_path: Path) -> Path:
    return (
        shutil.copytree(EXAMPLES / name, tmp_path / "my study", ignore=shutil.ignore_patterns("*.journal*"))
        / "study.toml"
    )


def form_of(study: Path):
    return sfem.load_study(study).run()["form"]


def test_calculix_cantilever_against_beam_theory(tmp_path):
    require_program("ccx")
    # The deflection 4 P L^3 / (E b h^3) is lognormal. Shear, and the clamped end's restraint, change it by under 1%.
    factors = [(4000.0, 0.2, 1), (205e3, 0.05, -1), (100.0, 0.02, -3)]
    log_median = math.log(4 * 2000.0**3 / 50) + sum(n * math.log(m / math.hypot(1, cov)) for m, cov, n in factors)
    spread = math.sqrt(sum(n**2 * math.log(1 + cov**2) for _, cov, n in factors))
    exact = (math.log(24) - log_median) / spread
    assert form_of(copy_of("calculix_cantilever", tmp_path)).beta == pytest.approx(exact, abs=0.01 / spread)


def test_calculix_plate_against_the_built_in_elements(tmp_path):
    require_program("ccx")
    study = copy_of("calculix_plate", tmp_path)
    text, twin = study.read_text(), study.with_name("built_in.toml")
    twin.write_text(text[: text.index("[solver]")] + BUILT_IN_PLATE + text[text.index("[limit_states]") :])
    external, built_in = form_of(study), form_of(twin)
    # CalculiX makes a layer of bricks of a plane element, so the two are not quite the same.
    assert external.beta == pytest.approx(built_in.beta, abs=0.01)
    assert external.design_point["E"] == pytest.approx(built_in.design_point["E"], rel=0.005)


def test_opensees_portal_frame_gives_the_built_in_index(tmp_path):
    require_module("openseespy")
    result = form_of(copy_of("opensees_portal", tmp_path))
    assert result.beta == pytest.approx(1.93487, abs=1e-5)
    assert result.gradients > 0


def test_opensees_nonlinear_frame_fails_near_its_sway_mechanism(tmp_path):
    require_module("openseespy")
    point = form_of(copy_of("opensees_nonlinear", tmp_path)).design_point
    # Four plastic hinges, less the weights' moment at the last sway. Hardening and the elastic core are left out.
    mechanism = (4 * point["fy"] * 60 * 200**2 / 4 - 2 * point["W"] * 200) / 4000
    assert point["H"] == pytest.approx(mechanism, rel=0.1)
