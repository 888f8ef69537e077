"""A digest of a value that is the same in every process, and changes when a Python function in it is edited.

It follows a function into its defaults, its closure, the globals it reads and the user's own modules and classes.
An installed library counts by name and version. What a function reads from files or the environment is not seen.
"""

import dataclasses
import dis
import functools
import hashlib
import importlib.util
import pickle
import site
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

_ATOMS = (type(None), bool, int, float, complex, str)


def fingerprint(value: Any) -> bytes:
    digest = hashlib.sha256()
    seen: dict[int, tuple[int, Any]] = {}  # Holds each object, so that its id is not used again.
    pending = [value]
    while pending:
        item = pending.pop()
        if type(item) in _ATOMS:
            digest.update(f"{item.hex() if type(item) is float else item!a};".encode())
        elif type(item) is bytes:
            digest.update(hashlib.sha256(item).digest())
        elif id(item) in seen and type(item) not in (tuple, frozenset):
            digest.update(f"again {seen[id(item)][0]};".encode())
        else:
            seen.setdefault(id(item), (len(seen), item))
            parts = _parts(item)
            digest.update(f"{type(item).__name__} of {len(parts)};".encode())
            pending.extend(parts)
    return digest.digest()


@functools.cache
def _library_folders() -> tuple[str, ...]:
    ours = str(Path(__file__).parents[1] / "_")[:-1]
    return sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages(), ours


def _is_installed(module: str | None) -> bool:
    file = getattr(sys.modules.get(module or ""), "__file__", None) or ""
    return module in sys.builtin_module_names or (module != "__main__" and file.startswith(_library_folders()))


def _version(module: str) -> str:
    package = sys.modules.get(module.partition(".")[0])
    return str(getattr(package, "__dict__", {}).get("__version__"))


def _members(namespace: Mapping[str, Any]) -> list[Any]:
    """Without Python's own bookkeeping, such as file names and line numbers."""
    kept = (name for name, item in namespace.items() if not name.startswith(("__", "_abc_")) or callable(item))
    return [(name, namespace[name]) for name in sorted(kept)]


def _parts(item: Any) -> list[Any]:
    if type(item) in (tuple, list):
        return list(item)
    if type(item) in (dict, types.MappingProxyType):
        return list(item.items())
    if isinstance(item, set | frozenset):
        return sorted(map(fingerprint, item))
    if type(item) is np.ndarray and not item.dtype.hasobject:
        return [str(item.dtype), item.shape, item.tobytes()]
    if isinstance(item, types.CodeType):
        code = (item.co_code, item.co_exceptiontable, item.co_consts, item.co_names, item.co_varnames)
        return [sys.implementation.cache_tag, *code]
    if isinstance(item, types.FunctionType):
        return _function_parts(item)
    if isinstance(item, types.ModuleType):
        return [item.__name__, _version(item.__name__) if _is_installed(item.__name__) else _members(vars(item))]
    if isinstance(item, type):
        own = _version(item.__module__) if _is_installed(item.__module__) else [item.__bases__, _members(vars(item))]
        return [item.__qualname__, own]
    if isinstance(item, types.MethodType):
        return [item.__func__, item.__self__]
    if isinstance(item, property):
        return [item.fget]
    if isinstance(item, functools.cached_property):
        return [item.func]
    return _record_parts(item) if type(item).__module__.startswith("sfem.") else _object_parts(item)


def _record_parts(item: Any) -> list[Any]:
    """Our own records count without our version and without values at their defaults: a journal outlives upgrades."""
    if not dataclasses.is_dataclass(item):
        return list(item) if isinstance(item, tuple) else _object_parts(item)
    values = ((field, getattr(item, field.name)) for field in dataclasses.fields(item))
    return [type(item).__name__, *((field.name, value) for field, value in values if value is not field.default)]


def _object_parts(item: Any) -> list[Any]:
    with suppress(Exception):
        if type(item).__module__.startswith(("functools", "numba", "builtins")) and hasattr(item, "__wrapped__"):
            return [item.__wrapped__]  # A cache or a compiler, whose own state changes from call to call.
        reduced = item.__reduce_ex__(pickle.DEFAULT_PROTOCOL)
        if isinstance(reduced, str):
            return [getattr(item, "__module__", None), reduced]
        return [type(item), *(list(part) if isinstance(part, Iterator) else part for part in reduced)]
    return [type(item), getattr(item, "__dict__", None)]  # It cannot be pickled, like a lock or an open file.


def _function_parts(function: types.FunctionType) -> list[Any]:
    enclosed = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # not yet assigned
            enclosed.append(cell.cell_contents)
    home = function.__globals__.get("__name__")
    if _is_installed(home):
        return [home, function.__qualname__, _version(str(home)), enclosed]
    instructions = list(_instructions(function.__code__))
    read = {step.argval for step in instructions if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    imported = {step.argval for step in instructions if step.opname == "IMPORT_NAME"}
    return [
        function.__code__,
        function.__defaults__,
        function.__kwdefaults__,
        vars(function),
        enclosed,
        [(name, function.__globals__[name]) for name in sorted(read & function.__globals__.keys())],
        [_source(name) for name in sorted(imported)],
    ]


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _instructions(inner)


def _source(module: str) -> bytes | None:
    """Of a user's module that is imported inside a function, and so may not be loaded yet."""
    with suppress(ImportError, ValueError, OSError):
        found = importlib.util.find_spec(module)
        if found and found.has_location and found.origin and not found.origin.startswith(_library_folders()):
            return Path(found.origin).read_bytes()
    return None
