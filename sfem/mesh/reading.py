"""Choosing the reader of a mesh file."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from sfem.core.errors import InputError
from sfem.core.text import read_bytes
from sfem.mesh.abaqus import read_abaqus
from sfem.mesh.gmsh import read_gmsh
from sfem.mesh.limits import MAX_FILE_BYTES
from sfem.mesh.mesh import Mesh
from sfem.mesh.plain_formats import read_legacy_vtk, read_medit
from sfem.mesh.vtu import read_vtu

_FORMATS = "Gmsh 2.2 or 4.1 (.msh), Abaqus (.inp), VTU (.vtu), legacy VTK (.vtk) or Medit (.mesh)"


def read_mesh(path: Path) -> Mesh:
    """Read a mesh with its groups. The format goes by the suffix."""
    path = Path(path)
    readers: dict[str, Callable[[bytes], Mesh]] = {
        **dict.fromkeys((".msh", ".msh2", ".msh22", ".msh4", ".msh41"), read_gmsh),
        ".inp": partial(read_abaqus, path=path),
        ".vtu": read_vtu,
        ".vtk": read_legacy_vtk,
        ".mesh": read_medit,
    }
    suffix = path.suffix.lower()
    if suffix not in readers:
        raise InputError(
            f"{path}: sfem reads {_FORMATS}, by the suffix. Open the file in Gmsh, mesh it if it is a geometry, "
            "and save it as .msh"
        )
    raw = read_bytes(path, MAX_FILE_BYTES)
    try:
        if not raw:
            raise InputError("the file is empty")
        with np.errstate(all="ignore"):  # an overflow ends as a coordinate that is not finite, and is refused
            return readers[suffix](raw)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
