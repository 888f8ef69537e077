"""Other programs that tests compare with. A user may lack them; with SFEM_REQUIRE_PEERS set, their absence fails."""

import importlib.util
import os
import shutil

import pytest


def _require(found: object, what: str) -> None:
    if found:
        return
    if os.environ.get("SFEM_REQUIRE_PEERS"):
        pytest.fail(f"{what} is not installed, and SFEM_REQUIRE_PEERS is set", pytrace=False)
    pytest.skip(f"{what} is not installed", allow_module_level=True)


def require_program(name: str) -> None:
    _require(shutil.which(name), f"the program {name}")


def require_module(name: str) -> None:
    """Does not import it: some peers keep global state, or print as the interpreter ends."""
    _require(importlib.util.find_spec(name.partition(".")[0]), f"the Python package {name}")
