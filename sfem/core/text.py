"""Text files as people save them, and output files that are never left half written."""

import codecs
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from sfem.core.errors import InputError

# UTF-32 first: its little-endian mark starts like UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


class Encoding(NamedTuple):
    mark: bytes
    name: str


def encoding_of(raw: bytes) -> Encoding:
    """What the bytes say of themselves: by a byte-order mark, or by the zeros of UTF-16. Otherwise UTF-8."""
    for mark, name in _MARKS:
        if raw.startswith(mark):
            return Encoding(mark, name)
    head = raw[:200]
    for name, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return Encoding(b"", name)
    return Encoding(b"", "utf-8")


def decode(raw: bytes) -> str:
    """Text with \\n line ends. A byte of a legacy code page becomes a lone surrogate: see `is_undecoded`."""
    mark, name = encoding_of(raw)
    try:
        text = raw[len(mark) :].decode(name, "surrogateescape" if name == "utf-8" else "strict")
    except UnicodeDecodeError:
        raise InputError(f"the file starts as {name.upper()} text but is damaged; save it again as UTF-8") from None
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def is_undecoded(text: str) -> bool:
    """Whether decoded text holds bytes of an unknown code page."""
    return not text.isascii() and any("\udc80" <= character <= "\udcff" for character in text)


def locate(name: str | Path, folder: Path = Path()) -> Path:
    """A path that a user wrote, relative to `folder`. Backslashes count as separators on every system."""
    as_written = folder / name
    return as_written if os.path.lexists(as_written) else folder / str(name).replace("\\", "/")


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with open(path, "rb") as file:
            raw = (
                b"" if (size := os.fstat(file.fileno()).st_size) > limit else file.read(size + 1 if size else limit + 1)
            )
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None
    if max(size, len(raw)) > limit:
        raise InputError(f"{path} is larger than the limit of {limit / 2**20:g} MiB")
    return raw


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a scratch path to write to, which takes the place of `path` only once it is complete."""
    scratch = path.with_name(f".{secrets.token_hex(4)}.{path.name}")
    try:
        yield scratch
        os.replace(scratch, path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        if os.path.lexists(scratch):
            scratch.unlink()
