"""Hands calls of one function to any `concurrent.futures.Executor`, a bounded number at a time."""

import functools
import hashlib
import itertools
import os
import pickle
import secrets
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent import futures
from concurrent.futures import Executor, Future
from contextlib import contextmanager, suppress
from typing import Any, Generic, TypeVar

from sfem.core.errors import AnalysisError, InputError
from sfem.external.blas import one_blas_thread
from sfem.external.process import BATCH, abandon

A = TypeVar("A")
R = TypeVar("R")

_CALLS_PER_WORKER = 2
_RECOUNT_SECONDS = 5.0  # A cluster's workers come and go.
_GRACE_SECONDS = 2.0
# A function that pickles to more than this is sent only to a worker that turns out to lack it.
_SMALL_BYTES = 2**15
_FUNCTIONS_KEPT = 4

_received: dict[bytes, Callable[[Any], Any]] = {}
_receiving = threading.Lock()


def shares_memory(executor: Executor | None) -> bool:
    return executor is None or isinstance(executor, futures.ThreadPoolExecutor) or bool(BATCH.get())


def _dask_client(executor: Executor | None) -> Any:
    return getattr(executor, "_client", None) if type(executor).__module__.startswith("distributed.") else None


def count_workers(executor: Executor | None) -> int:
    """Executors have no public way to tell. The count sets how much is handed out at a time, and never a result."""
    if executor is None:
        return 1
    if (client := _dask_client(executor)) is not None:
        with _lost_workers_explained(Exception):
            return max(int(sum(client.nthreads().values())), 1)
    return int(getattr(executor, "_max_workers", None) or os.cpu_count() or 1)


@contextmanager
def _lost_workers_explained(*also: type[Exception]) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        lost: tuple[type[BaseException], ...] = (futures.BrokenExecutor, futures.CancelledError, *also)
        if not isinstance(error, lost) and not type(error).__module__.startswith("distributed."):
            raise
        raise AnalysisError(
            f"the workers or their scheduler were lost ({type(error).__name__}: {error}). "
            "Start them again; a journal keeps the runs that had finished"
        ) from error


def _pickled(value: Any) -> bytes:
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(value))
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(f"the work cannot be sent to another process ({error}); use threads", "executor") from None


def _call(batch: str, function: Callable[[A], R], argument: A) -> R:
    token = BATCH.set(batch)
    try:
        with one_blas_thread():
            return function(argument)
    finally:
        BATCH.reset(token)


def _call_pickled(batch: str, serial: int, digest: bytes, function: bytes | None, argument: bytes) -> bytes | None:
    """None asks for the function. `serial` keeps an executor from taking two calls with equal arguments for one."""
    with _receiving:
        if digest not in _received:
            if function is None:
                return None
            _received[digest] = pickle.loads(function)
        known = _received[digest] = _received.pop(digest)
        if len(_received) > _FUNCTIONS_KEPT:
            del _received[next(iter(_received))]
    return _pickled(_call(batch, known, pickle.loads(argument)))


class _Batch(Generic[A, R]):
    """The calls that are with an executor."""

    def __init__(self, executor: Executor, function: Callable[[A], R], arguments: Iterable[A]) -> None:
        self.executor, self.function, self.waiting = executor, function, enumerate(arguments)
        self.name = secrets.token_hex(8)
        self.out: dict[Future[Any], tuple[int, A]] = {}
        self.payload = None if shares_memory(executor) else _pickled(function)
        self.digest = hashlib.sha256(self.payload or b"").digest()
        self._workers, self._counted = count_workers(executor), time.monotonic()

    def fill(self, held: int = 0) -> None:
        """Hand out calls until the look-ahead is used up, `held` results included."""
        if time.monotonic() - self._counted > _RECOUNT_SECONDS:
            self._workers, self._counted = count_workers(self.executor), time.monotonic()
        room = _CALLS_PER_WORKER * self._workers - len(self.out) - held
        for serial, argument in itertools.islice(self.waiting, max(room, 0)):
            self._submit(serial, argument, len(self.payload or b"") <= _SMALL_BYTES)

    def _submit(self, serial: int, argument: A, with_function: bool) -> None:
        future: Future[Any]
        with _lost_workers_explained():
            if self.payload is None:
                future = self.executor.submit(_call, self.name, self.function, argument)
            else:
                function = self.payload if with_function else None
                future = self.executor.submit(
                    _call_pickled, self.name, serial, self.digest, function, _pickled(argument)
                )
        self.out[future] = serial, argument

    def next_done(self) -> Future[Any] | None:
        """The earliest call that is over, still in `out`. None where there is only more to hand out."""
        done = futures.wait(self.out, _RECOUNT_SECONDS, futures.FIRST_COMPLETED).done
        future = min(done, key=lambda future: self.out[future][0], default=None)
        if future is None or self.payload is None or future.cancelled() or future.exception() or future.result():
            return future
        self._submit(*self.out.pop(future), with_function=True)
        return None

    def result(self, future: Future[Any]) -> R:
        with _lost_workers_explained():
            return future.result() if self.payload is None else pickle.loads(future.result())  # type: ignore[no-any-return]

    def cancel(self) -> None:
        for future in self.out:
            future.cancel()


def in_order(executor: Executor | None, function: Callable[[A], R], arguments: Iterable[A]) -> Generator[R, None, None]:
    """`function(argument)` for each argument. An error is raised when its call's turn comes."""
    if executor is None or BATCH.get():  # A worker that waited for other workers could wait for ever.
        yield from map(function, arguments)
        return
    batch = _Batch(executor, function, arguments)
    early: dict[int, Future[Any]] = {}
    try:
        for turn in itertools.count():
            batch.fill(len(early))
            while batch.out and turn not in early:
                if (future := batch.next_done()) is not None:
                    early[batch.out.pop(future)[0]] = future
            if turn not in early:
                return
            yield batch.result(early.pop(turn))
    finally:
        batch.cancel()


def for_each(
    executor: Executor | None, function: Callable[[A], R], arguments: Iterable[A], finished: Callable[[A, R], None]
) -> None:
    """`finished(argument, function(argument))` as soon as each call is over.

    After an error or Ctrl-C the solvers still running are ended. A call that completes all the same is still reported.
    """
    if executor is None or BATCH.get():
        for argument in arguments:
            finished(argument, function(argument))
        return
    batch = _Batch(executor, function, arguments)

    def salvage(argument: A, future: Future[Any]) -> None:
        with suppress(Exception, KeyboardInterrupt):  # The first error is the one to tell.
            finished(argument, batch.result(future))

    try:
        batch.fill()
        while batch.out:
            if (future := batch.next_done()) is not None:
                argument = batch.out.pop(future)[1]
                finished(argument, batch.result(future))
            batch.fill()
    finally:
        if batch.out:
            batch.cancel()
            for future, (_, argument) in batch.out.items():
                future.add_done_callback(functools.partial(salvage, argument))
            abandon(batch.name)
            if (client := _dask_client(executor)) is not None:
                with suppress(Exception):
                    client.run(abandon, batch.name, on_error="ignore", callback_timeout=_GRACE_SECONDS)
            futures.wait([future for future in batch.out if future.running()], _GRACE_SECONDS)
