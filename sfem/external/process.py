"""Starts a solver, and sees to it that none of its processes outlives its run."""

import atexit
import json
import os
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from contextvars import ContextVar
from pathlib import Path

from sfem.external import guardian

STDOUT, STDERR = "sfem.stdout", "sfem.stderr"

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

    def note(self, folder: str, leader: int | None) -> None:
        with self.lock:
            if leader is None:
                self.under_way.pop(folder, None)
            else:
                self.under_way[folder] = BATCH.get(), leader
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
                self._guardian.stdin.write(f"{json.dumps([folder, leader])}\n".encode())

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


def _check_wanted() -> None:
    with _registry.lock:
        if BATCH.get() in _registry.abandoned:
            raise Abandoned


def execute(
    command: Sequence[str], folder: Path, environment: Mapping[str, str], stdin: str | None, timeout: float | None
) -> int | None:
    """The exit code of a command run in `folder`, or None after a time-out. What it prints goes to files there."""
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
        _registry.note(str(folder), None)


def _await(process: subprocess.Popen[bytes], folder: str, timeout: float | None) -> int | None:
    expired = threading.Event()

    def expire() -> None:
        expired.set()
        guardian.end_tree(folder, process.pid)

    # A timer, because waiting with a time-out polls, and would add up to 50 ms to each run.
    timer = threading.Timer(min(timeout or 0, threading.TIMEOUT_MAX), expire)
    try:
        _registry.note(folder, process.pid)
        _check_wanted()
        if timeout:
            timer.start()
        process.wait()
    finally:
        timer.cancel()
        if process.returncode == 0:
            guardian.end_group(process.pid)
        else:
            guardian.end_tree(folder, process.pid if process.returncode is None else 0)
            guardian.end_group(process.pid)
            process.wait()
    if process.returncode:
        _check_wanted()
    return None if expired.is_set() else process.returncode
