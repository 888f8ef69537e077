"""VTU files. meshio reads a copy that holds only the grid and the whole-number data, every array in place."""

import base64
import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from sfem.core.errors import InputError
from sfem.core.text import decode, is_undecoded
from sfem.mesh.converting import from_meshio, run_meshio
from sfem.mesh.limits import MAX_FILE_BYTES, check_size
from sfem.mesh.mesh import Mesh
from sfem.mesh.numbers import numbers, plain

_APPENDED = re.compile(rb"<AppendedData([^<>]*)>\s*_")
_TEXT_ARRAY = re.compile(r"<DataArray([^<>]*)(?<!/)>([^<]*)")
_DAMAGED = "the file is damaged or cut short; export it again"


def read_vtu(raw: bytes) -> Mesh:
    import meshio

    appended = _APPENDED.search(raw)
    is_raw = bool(appended and b"raw" in appended[1])
    if appended and is_raw:
        text, tail = decode(raw[: appended.start()]) + "</VTKFile>", raw[appended.end() :]
    else:
        text, tail = decode(raw), b""
    root = _parse(text)
    grid = root.find("UnstructuredGrid")
    if root.tag != "VTKFile" or grid is None:
        raise InputError("this is not a VTK unstructured grid; in ParaView, apply Merge Blocks and save as .vtu")
    if root.get("compressor") == "vtkLZ4DataCompressor":
        raise InputError("LZ4 compression is not read; save the file with ZLib or no compression")
    piece = _only_piece(grid)
    _check_coordinates(text)

    if not is_raw:
        tail = root.findtext("AppendedData", "").strip()[1:].encode()
    try:
        unpacked = _put_in_place(root, piece, tail, is_raw)
    except (ValueError, IndexError):
        raise InputError(_DAMAGED) from None
    if unpacked > MAX_FILE_BYTES:
        raise InputError(f"unpacked, it is larger than the limit of {MAX_FILE_BYTES // 2**20} MiB")
    root[:], grid[:] = [grid], [piece]
    root.attrib.pop("version", None)  # later versions differ only in cells that are refused anyway
    return from_meshio(run_meshio(meshio.vtu.read, [ElementTree.tostring(root)]))


def _parse(text: str) -> Element:
    text = re.sub(r"\A\s*<\?xml[^>]*>", lambda declaration: "\n" * declaration[0].count("\n"), text)
    if "<!ENTITY" in text:
        raise InputError("XML entities are not read; export the file again")
    if is_undecoded(text):
        line = next(number for number, line in enumerate(text.split("\n"), 1) if is_undecoded(line))
        raise InputError(f"line {line}: the text is in an unknown code page; save the file as UTF-8")
    try:
        return ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"line {error.position[0]}: this is not well-formed XML, so {_DAMAGED}") from None


def _only_piece(grid: Element) -> Element:
    pieces = grid.findall("Piece")
    if len(pieces) != 1:  # meshio would keep only the last one's cells
        raise InputError(f"the grid has {len(pieces)} pieces; in ParaView, apply Clean to Grid and save it as one")
    piece = pieces[0]
    counts = [piece.get(key, "").strip() for key in ("NumberOfPoints", "NumberOfCells")]
    if not all(re.fullmatch("[0-9]{1,18}", count) for count in counts):
        raise InputError(f"the piece does not give its numbers of points and cells, so {_DAMAGED}")
    check_size(nodes=int(counts[0]), elements=int(counts[1]))
    for data in (*piece.findall("PointData"), *piece.findall("CellData")):
        data[:] = [array for array in data if "Int" in array.get("type", "")]
    return piece


def _check_coordinates(text: str) -> None:
    """Name the line of a bad number among the points. Results may rightly hold NaN."""
    points = text.find("<Points")
    array = _TEXT_ARRAY.search(text, points) if points >= 0 else None
    if array and not re.search("binary|appended", array[1]):
        numbers(array[2], 1 + text.count("\n", 0, array.start(2)))


def _put_in_place(root: Element, piece: Element, tail: bytes, is_raw: bool) -> int:
    """meshio's own handling of raw appended data can swap two arrays. Gives the bytes that unpacking will take."""
    order = ">" if root.get("byte_order") == "BigEndian" else "<"
    word = np.dtype(order + ("u8" if root.get("header_type") == "UInt64" else "u4"))
    compressed = "compressor" in root.attrib
    offsets = sorted({len(tail), *(int(array.get("offset", 0)) for array in root.iterfind(".//*[@offset]"))})
    unpacked = 0
    for array in piece.iter("DataArray"):
        array.text = plain(array.text or " ")
        if array.get("format") == "appended":
            start = int(array.get("offset", ""))
            data = tail[start : offsets[offsets.index(start) + 1]]
            array.text = (_encoded(data, word, compressed) if is_raw else data).decode()
            array.set("format", "binary")
        if compressed and array.get("format") == "binary":
            header = base64.b64decode(array.text.strip()[: 4 * word.itemsize])
            blocks, size, _ = np.frombuffer(header, word, 3).tolist()
            unpacked += blocks * size
    return unpacked


def _encoded(data: bytes, word: np.dtype[np.generic], compressed: bool) -> bytes:
    first = int(np.frombuffer(data, word, 1)[0])  # the number of blocks, or of bytes
    header = word.itemsize * (3 + first if compressed else 1)
    size = sum(np.frombuffer(data[:header], word)[3:].tolist()) if compressed else first
    if header + size > len(data):
        raise ValueError
    return base64.b64encode(data[:header]) + base64.b64encode(data[header : header + size])
