"""Finished evaluations in an SQLite file, so that an interrupted analysis goes on where it stopped."""

import secrets
import sqlite3
import threading
import time
import weakref
from collections.abc import Iterable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from sfem.core.arrays import Floats
from sfem.core.errors import InputError

FORMAT = 1
_APPLICATION = int.from_bytes(b"sfem")
_PATIENCE_SECONDS = 60.0
_TABLES = (
    "CREATE TABLE evaluations (key BLOB PRIMARY KEY, outputs BLOB NOT NULL) WITHOUT ROWID",
    "CREATE TABLE seeds (analysis TEXT PRIMARY KEY, seed INTEGER NOT NULL)",
)


class Journal:
    """Numbers by key. The file is opened on first use; threads and processes may share it.

    A file that is no journal is refused. One that cannot be written, as on a full disk, sets `trouble` and is left
    alone from then on: the analysis is still right without it.
    """

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        self.trouble = ""
        self._connection: sqlite3.Connection | None = None
        self._lock = threading.Lock()
        if not self.path.parent.is_dir():
            raise InputError(f"the folder {self.path.parent} does not exist", "journal")
        if self.path.is_dir():
            raise InputError(f"{self.path} is a folder; name a file", "journal")

    def __reduce__(self) -> tuple[Any, ...]:
        return Journal, (self.path,)

    def find(self, key: bytes) -> Floats | None:
        rows = self._execute("SELECT outputs FROM evaluations WHERE key = ?", [(key,)])
        return np.frombuffer(rows[0][0], "<f8") if rows else None

    def store(self, entries: Iterable[tuple[bytes, Floats]]) -> None:
        rows = [(key, np.asarray(outputs, "<f8").tobytes()) for key, outputs in entries]
        self._execute("INSERT OR IGNORE INTO evaluations VALUES (?, ?)", rows)

    def seed(self, analysis: str) -> int | None:
        """A fresh seed the first time, and the same ever after."""
        self._execute("INSERT OR IGNORE INTO seeds VALUES (?, ?)", [(analysis, secrets.randbits(32))])
        rows = self._execute("SELECT seed FROM seeds WHERE analysis = ?", [(analysis,)])
        return int(rows[0][0]) if rows else None

    def _execute(self, statement: str, parameters: Sequence[tuple[Any, ...]]) -> list[Any]:
        """One transaction."""
        with self._lock:
            if self.trouble:
                return []
            try:
                self._connection = self._connection or self._open()
                with self._connection:
                    return [row for values in parameters for row in self._connection.execute(statement, values)]
            except sqlite3.OperationalError as error:
                self.trouble = f"the journal {self.path} cannot be written ({error}), so finished runs are not kept"
                return []
            except sqlite3.DatabaseError as error:
                raise self._refusal(f"is damaged or is not a journal ({error})") from None

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"{self.path} {cause}; move it away or name another file", "journal")

    def _open(self) -> sqlite3.Connection:
        connection = sqlite3.connect(self.path, timeout=_PATIENCE_SECONDS, check_same_thread=False)
        weakref.finalize(self, connection.close)
        with connection:
            connection.execute("BEGIN IMMEDIATE")
            application, version = (_one(connection, f"PRAGMA {name}") for name in ("application_id", "user_version"))
            if not application and not _one(connection, "SELECT count(*) FROM sqlite_master"):
                for statement in (
                    *_TABLES,
                    f"PRAGMA application_id = {_APPLICATION}",
                    f"PRAGMA user_version = {FORMAT}",
                ):
                    connection.execute(statement)
            elif application != _APPLICATION:
                raise self._refusal("is another program's database, not a journal")
            elif version != FORMAT:
                raise self._refusal(f"is a journal of format {version}, but this version of sfem reads format {FORMAT}")
        _log_ahead(connection)
        return connection


def _one(connection: sqlite3.Connection, query: str) -> Any:
    with closing(connection.execute(query)) as cursor:
        return cursor.fetchone()[0]


def _log_ahead(connection: sqlite3.Connection) -> None:
    """With a write-ahead log a commit survives `kill -9` without waiting for the disk."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        try:
            _one(connection, "PRAGMA journal_mode = WAL")
            connection.execute("PRAGMA synchronous = NORMAL")
            return
        except sqlite3.OperationalError as error:
            # This one statement does not wait for another process by itself.
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.01)
