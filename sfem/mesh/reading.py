"""Choosing the reader of a mesh file."""

from pathlib import Path

from sfem.core.errors import InputError
from sfem.core.text import read_bytes
from sfem.mesh.gmsh import read_gmsh
from sfem.mesh.limits import MAX_FILE_BYTES
from sfem.mesh.mesh import Mesh


def read_mesh(path: Path) -> Mesh:
    raw = read_bytes(path, MAX_FILE_BYTES)
    try:
        return read_gmsh(raw)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
