"""Every example runs, and those with a published or independent answer give it."""

import functools
import math
import os
import runpy
import sys
from pathlib import Path

import pytest
from pytest import approx

import sfem

EXAMPLES = Path(__file__).parents[1] / "examples"
# A lognormal load over a lognormal modulus.
CANTILEVER = (math.log(30 * 3 * 210e3 * 20 * 40**3 / 12 / 1e12) + math.log(1.04 / 1.01) / 2) / math.log(
    1.04 * 1.01
) ** 0.5
# From OpenSees with SLSQP, unless a formula or a paper is named.
REFERENCES = {
    "portal_frame": {"index.beta": approx(1.93487, abs=1e-5), "stiffen.beta": approx(1.5 * 1.93487, abs=1e-3)},
    "portal_frame_mesh": {"index.beta": approx(1.93487, abs=1e-5)},
    "portal_frame_paper": {
        "index.beta": approx(2.07873, abs=1e-5),
        "stiffen.beta": approx(3.11810, abs=1e-3),
        "stiffen.max_relative_change": approx(0.0917, abs=0.0015),
        "stepwise.max_relative_change": approx(0.0953, abs=0.0015),
    },
    "portal_frame_stress": {
        "windward.beta": approx(3.388282, abs=1e-5),
        "leeward.beta": approx(-2.743762, abs=1e-5),
        "stiffen.beta": approx(5.082423, abs=1e-3),
        "stiffen.max_relative_change": approx(0.1454, abs=0.003),
    },
    "fixed_beam": {"index.beta": approx(3.528324, abs=1e-5)},
    "cantilever": {"index.beta": approx(CANTILEVER)},
    # The published Monte Carlo value is 1.52e-3.
    "truss": {"first_order.beta": approx(3.172069, abs=1e-5), "sampled.pf": approx(1.52e-3, rel=0.06)},
}


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_study(path):
    study = sfem.load_study(path)
    results = study.run()
    assert study.title
    assert list(results) == list(study.analyses)
    assert all(result.tables() and result.to_dict() and repr(result) for result in results.values())
    for key, wanted in REFERENCES.get(path.stem, {}).items():
        name, *attributes = key.split(".")
        assert functools.reduce(getattr, attributes, results[name]) == wanted, key


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.stem)
def test_script(path, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(EXAMPLES)
    monkeypatch.setattr(sys, "argv", [str(path), *["--quick"] * ("--quick" in path.read_text(encoding="utf-8"))])
    runpy.run_path(str(path), run_name="__main__")
    assert capsys.readouterr().out or os.listdir(tmp_path)
