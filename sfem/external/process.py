"""Starts a solver, and sees to it that none of its processes outlives its run."""

import atexit
import json
import os
import select
import shutil
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Literal

from sfem.external import guardian

STDOUT, STDERR = "sfem.stdout", "sfem.stderr"
_LONGEST_POLL_SECONDS = 2e6

# Names the batch of work that this thread is doing for an executor; empty outside one.
BATCH: ContextVar[str] = ContextVar("batch", default="")


class Abandoned(Exception):
    """The run was ended because nobody waits for it any more."""


class _Registry:
    """The runs under way in this process. The guardian is told of each."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.under_way: dict[str, tuple[str, int]] = {}  # by folder: batch and process id
        self.abandoned: deque[str] = deque(maxlen=1024)
        self._guardian: subprocess.Popen[bytes] | None = None

    def note(self, folder: str, state: int | Literal["keep", "remove"]) -> bool:
        """Whether the guardian has heard."""
        with self.lock:
            if isinstance(state, int):
                self.under_way[folder] = BATCH.get(), state
            else:
                self.under_way.pop(folder, None)
            # Runs can go on without a guardian; only the clean-up after `kill -9` is lost.
            with suppress(OSError):
                self._guardian = self._guardian or subprocess.Popen(
                    [sys.executable, "-P", guardian.__file__],
                    bufsize=0,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    start_new_session=True,
                )
                assert self._guardian.stdin
                self._guardian.stdin.write(f"{json.dumps([folder, state])}\n".encode())
                return True
        return False

    def dismiss(self) -> None:
        if self._guardian is not None and self._guardian.stdin:
            self._guardian.stdin.close()
            self._guardian.wait()  # In a forked child this returns at once: the guardian is not its own.
            self._guardian = None

    def after_fork(self) -> None:
        """A child that held the pipe open would hide its parent's death from the guardian."""
        self.dismiss()
        self.lock, self.under_way = threading.Lock(), {}


_registry = _Registry()
atexit.register(_registry.dismiss)
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_registry.after_fork)


def abandon(batch: str) -> None:
    """End this process's runs of a batch, and let no more of them start."""
    with _registry.lock:
        _registry.abandoned.append(batch)
        runs = [(folder, leader) for folder, (owner, leader) in _registry.under_way.items() if owner == batch]
    for folder, leader in runs:
        guardian.end_tree(folder, leader)


def release(folder: Path, keep: bool) -> None:
    """A run is over. The guardian removes its folder, since on some disks that takes longer than all else we do."""
    if not _registry.note(str(folder), "keep" if keep else "remove") and not keep:
        shutil.rmtree(folder, ignore_errors=True)


def _check_wanted() -> None:
    with _registry.lock:
        if BATCH.get() in _registry.abandoned:
            raise Abandoned


def execute(
    command: Sequence[str], folder: Path, environment: Mapping[str, str], stdin: str | None, timeout: float | None
) -> int | None:
    """The exit code of a command run in `folder`, or None after a time-out. What it prints goes to files there.

    The caller must `release` the folder.
    """
    _check_wanted()
    _registry.note(str(folder), 0)
    try:
        with (
            open(folder / stdin if stdin else os.devnull, "rb") as source,
            open(folder / STDOUT, "wb") as output,
            open(folder / STDERR, "wb") as errors,
        ):
            process = subprocess.Popen(
                command,
                cwd=folder,
                env={**os.environ, **environment, "PWD": str(folder), guardian.MARKER: str(folder)},
                stdin=source,
                stdout=output,
                stderr=errors,
                start_new_session=True,
            )
        return _await(process, str(folder), timeout)
    finally:
        _registry.note(str(folder), 0)


def _await(process: subprocess.Popen[bytes], folder: str, timeout: float | None) -> int | None:
    code = None
    try:
        _registry.note(folder, process.pid)
        _check_wanted()
        code = _wait(process, timeout)
    finally:
        if code != 0:
            guardian.end_tree(folder, process.pid if code is None else 0)
        guardian.end_group(process.pid)
        process.wait()
    if code != 0:
        _check_wanted()
    return code


def _wait(process: subprocess.Popen[bytes], timeout: float | None) -> int | None:
    # Popen waits with a time-out by sleeping, which adds up to 50 ms to a run. Linux can tell at once.
    if timeout is not None and timeout < _LONGEST_POLL_SECONDS and hasattr(os, "pidfd_open"):
        with suppress(OSError), open(os.pidfd_open(process.pid), "rb", buffering=0) as ending:
            poller = select.poll()
            poller.register(ending, select.POLLIN)
            return process.wait() if poller.poll(1e3 * timeout) else None
    with suppress(subprocess.TimeoutExpired):
        return process.wait(timeout)
    return None
