"""Legacy VTK and Medit: keywords, each with a count and that many numbers. meshio reads them once checked."""

import re
from itertools import pairwise

from sfem.core.errors import InputError
from sfem.core.text import decode
from sfem.mesh.converting import from_meshio, run_meshio
from sfem.mesh.limits import check_size
from sfem.mesh.mesh import Mesh
from sfem.mesh.numbers import check_name, numbers, plain

_MEDIT_CELLS = {
    "Edges": 2,
    "Triangles": 3,
    "Quadrilaterals": 4,
    "Tetrahedra": 4,
    "Prisms": 6,
    "Pyramids": 5,
    "Hexahedra": 8,
}
_MEDIT_KEYWORD = re.compile(r"^[ \t]*([A-Z][a-z][A-Za-z0-9]+)", re.MULTILINE)


def read_legacy_vtk(raw: bytes) -> Mesh:
    import meshio

    if not re.match(rb"[^\n]*\n[^\n]*\n\s*BINARY", raw, re.IGNORECASE):
        raw = _clean_vtk(decode(raw)).encode()
    if not raw.startswith(b"# vtk") or not re.search(rb"DATASET\s+UNSTRUCTURED_GRID", raw[:1000], re.IGNORECASE):
        raise InputError(
            "this is not a legacy VTK unstructured grid; in ParaView, apply Clean to Grid and save as .vtu"
        )
    for keyword, count, size in re.findall(rb"(?m)^(POINTS|CELLS|CELL_TYPES) +(\d{1,30}) *(\d{0,30})", raw):
        check_size(nodes=int(count) * (keyword == b"POINTS"), elements=(int(count) - 1) * (keyword != b"POINTS"))
        if max(int(count), int(size or 0)) > len(raw):
            raise InputError(f"{keyword.decode()} counts more than the file holds; export it again")
    return from_meshio(run_meshio(meshio.vtk.read, [raw, b"\n"]))  # Gmsh leaves out the last line end


def _clean_vtk(text: str) -> str:
    version, _, body = [*text.split("\n", 2), "", ""][:3]  # the title may be in any code page
    body = plain(body)
    if points := re.search(r"(?ms)^POINTS[^\n]*\n(.*?)^(?=[A-Z_]{5})", body):
        numbers(points[1], 3 + body.count("\n", 0, points.start(1)))
    if not body.isascii():
        for number, line in enumerate(body.split("\n"), 3):
            check_name(line, f"line {number}")
    # Text holds more digits than the single precision that it may claim.
    body = re.sub(r"(?m)^(POINTS +\d+ +)float", r"\1double", body)
    return f"{check_name(version, 'line 1')}\n\n{body}"


def read_medit(raw: bytes) -> Mesh:
    import meshio

    text = re.sub("#.*", "", plain(decode(raw)))
    keywords = list(_MEDIT_KEYWORD.finditer(text))
    if not keywords or keywords[0][1] != "MeshVersionFormatted":
        raise InputError("this is not a Medit mesh, as it does not start with MeshVersionFormatted")
    if keywords[-1][1] != "End":
        raise InputError("there is no End: the file is cut short; export it again")
    content, dimension, line, at = ["MeshVersionFormatted 2"], 3, 1, 0
    for keyword, following in pairwise(keywords):
        line, at = line + text.count("\n", at, keyword.end()), keyword.end()
        name, body = keyword[1], text[keyword.end() : following.start()]
        values = numbers(body, line)
        if name == "Dimension" and values.tolist() in ([2], [3]):
            dimension = int(values[0])
            content.append(f"Dimension {dimension}")
        elif name == "Vertices" or name in _MEDIT_CELLS:
            count = int(values[0]) if len(values) else -1
            check_size(nodes=count * (name == "Vertices"), elements=count * (name != "Vertices"))
            if len(values) != 1 + count * (1 + _MEDIT_CELLS.get(name, dimension)):
                raise InputError(f"line {line}: {name} does not hold what its count says; export the file again")
            content += [name, str(count), *body.split(None, 1)[1:]]
        elif re.search("[PQ][2-4]$|Hexaedra|Pentahedra|Polygons|Polyhedra", name):
            raise InputError(f"line {line}: {name} are not read; save the mesh as Gmsh 4.1")
    return from_meshio(run_meshio(meshio.medit.read, ["\n".join([*content, "End\n"]).encode()]))
