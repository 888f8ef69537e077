"""What a black box asks of its journal during an analysis."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sfem.core.arrays import Floats
from sfem.expression import Run
from sfem.external.fingerprint import fingerprint
from sfem.external.journal import Journal


@dataclass(kw_only=True)
class TaskRun(Run):
    """The run of one task of an analysis."""

    analysis: Run


class Recall:
    """Outputs by inputs, for one `identity`: all else that the outputs depend on."""

    def __init__(self, path: Path, identity: Any) -> None:
        self.journal, self.identity = Journal(path), identity
        self._digest: tuple[Run, bytes] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_digest": None}

    def _key(self, inputs: bytes, run: Run) -> bytes:
        # Taken anew for each analysis, as a global that a function reads may have been changed since the last.
        while isinstance(run, TaskRun):
            run = run.analysis
        digest = self._digest
        if digest is None or digest[0] is not run:
            digest = self._digest = run, fingerprint(self.identity)
        return hashlib.sha256(digest[1] + inputs).digest()

    def _tell_trouble(self, run: Run) -> None:
        if self.journal.trouble:
            run.warnings["journal"] = self.journal.trouble

    def find(self, inputs: bytes, run: Run) -> Floats | None:
        outputs = self.journal.find(self._key(inputs, run))
        self._tell_trouble(run)
        return outputs

    def store(self, entries: Iterable[tuple[bytes, Floats]], run: Run) -> None:
        self.journal.store((self._key(inputs, run), outputs) for inputs, outputs in entries)
        self._tell_trouble(run)
