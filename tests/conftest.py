import os
from pathlib import Path

import pytest

# The tests run side by side, each on small matrices, where BLAS threads only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

ROOT = Path(__file__).parent.parent


@pytest.fixture(autouse=True)
def _start_at_the_root(monkeypatch):
    """Tests name examples by relative paths."""
    monkeypatch.chdir(ROOT)
