"""Runs recordings in processes that may crash or hang without harm, on this computer or on a Dask cluster.

Each thread, ours or a Dask worker's, hands one file at a time to a process of its own. The process is a new
interpreter that never imports the user's script, so that needs no ``__main__`` guard.
"""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from signalanalysis.cohort.failures import CAUSES, failure
from signalanalysis.cohort.job import Job, Result, Unit
from signalanalysis.cohort.walk import UNREADABLE
from signalanalysis.core.errors import MissingFileError, SignalError, require, warn

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_START_SECONDS = 300
_TASK_FILES, _TASK_BYTES = 16, 4_000_000


class _LostError(Exception):
    """The process gave no answer."""


class Worker:
    """One process, started when it is needed and replaced when it is lost."""

    def __init__(self) -> None:
        self._process: Any = None
        self._closed = self._late = False

    def examine(self, job: Job, unit: Unit) -> Result:
        if unit.left_out == UNREADABLE:
            return failure(unit, "unreadable", CAUSES["unreadable"], job.deidentify == "never")
        if unit.left_out:
            return Result(unit, "skipped", unit.left_out, shown=job.deidentify == "never")
        # A death may be no fault of the file: the system may have been short of memory.
        for _ in range(2):
            if self._process is None or self._process.poll() is not None:
                self._start(job)
            try:
                result: Result = self._ask((job, unit), job.seconds_for(unit))
                return result
            except _LostError as lost:
                cause, ending = "timeout" if self._late else "crash", str(lost)
                if self._late:
                    break
        return failure(unit, cause, f"{CAUSES[cause]} ({ending})", job.deidentify == "never")

    def interrupt(self) -> None:
        """End the process for good. Any thread may call this."""
        self._closed = True
        if process := self._process:
            process.kill()

    def stop(self) -> int | None:
        """End the process, and give its exit status."""
        process, self._process = self._process, None
        if process is None:
            return None
        process.kill()
        for pipe in (process.stdin, process.stdout):
            with contextlib.suppress(OSError):
                pipe.close()
        with contextlib.suppress(subprocess.TimeoutExpired):  # stuck on a dead network drive
            process.wait(5)
        return process.returncode  # type: ignore[no-any-return]

    def _start(self, job: Job) -> None:
        self.stop()
        paths = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
        environment = os.environ | dict.fromkeys(_THREAD_LIMITS, "1") | {"PYTHONPATH": paths}
        ending = "stopped"
        for _ in range(2):
            if self._closed:
                break
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "signalanalysis.cohort.serve"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=environment,
                start_new_session=True,  # Ctrl-C is for the run, which then ends its workers
            )
            try:
                versions = self._ask(None, _START_SECONDS)
            except _LostError as lost:
                ending = str(lost)
                continue
            if self._closed:
                break
            if versions == job.versions:
                return
            self.stop()
            raise SignalError(
                f"a worker has {versions}, and this run {job.versions}: install the same on all"
            )
        raise SignalError(f"a worker's process could not start ({ending}): check the installation and memory")

    def _ask(self, request: object, seconds: float) -> Any:
        process, self._late = self._process, False

        def give_up() -> None:
            self._late = True
            process.kill()

        timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), give_up)
        timer.daemon = True
        timer.start()
        try:
            if request is not None:
                pickle.dump(request, process.stdin)
                process.stdin.flush()
            return pickle.load(process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            status = self.stop()
            raise _LostError(f"limit {seconds:.0f} s" if self._late else f"exit status {status}") from None
        finally:
            timer.cancel()


_thread = threading.local()


def examine_all(job: Job, units: list[Unit]) -> list[Result]:
    """One task, in this thread's worker."""
    if not Path(job.root).is_dir():
        raise MissingFileError(f"a worker cannot see {job.root}: it must be at that path on every computer")
    if not hasattr(_thread, "worker"):
        _thread.worker = Worker()
    return [_thread.worker.examine(job, unit) for unit in units]


class Pool(NamedTuple):
    """Somewhere to run tasks, and how many run there at once."""

    submit: Callable[..., Any]  # gives a future, of concurrent.futures or of Dask
    size: int


def available_cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def local_pool(size: int) -> Iterator[Pool]:
    """Workers on this computer."""
    workers = [Worker() for _ in range(size)]
    unused = list(workers)
    executor = ThreadPoolExecutor(size, initializer=lambda: setattr(_thread, "worker", unused.pop()))
    try:
        yield Pool(executor.submit, size)
    finally:
        for worker in workers:
            worker.interrupt()
        executor.shutdown(cancel_futures=True)
        for worker in workers:
            worker.stop()


@contextlib.contextmanager
def cluster_pool(address: str) -> Iterator[Pool]:
    """The workers of a Dask scheduler, which gives a lost worker's tasks to the others."""
    distributed = require("distributed", "cluster", "Running on a Dask cluster")
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SignalError(f"no Dask scheduler answers at {address}: check the address ({error})") from error
    with client:
        if not client.nthreads():
            warn(f"the scheduler at {address} has no workers yet: waiting for one")
            client.wait_for_workers(1)
        # Not the client's executor, which fails if a worker dies between finishing a task and handing it in.
        # The size leaves room for workers that join later, as they do from a cluster's queue.
        yield Pool(partial(client.submit, pure=False), max(32, sum(client.nthreads().values())))


def results_of(pool: Pool, job: Job, units: Iterable[Unit], count: int) -> Iterator[list[Result]]:
    """Results as they come, and an empty list each second that none does. Few tasks are out at a time."""
    tasks = _tasks(units, max(1, min(_TASK_FILES, count // (8 * pool.size))))
    running: set[Any] = set()  # Dask forgets a task whose future is dropped
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    while True:
        for task in islice(tasks, 2 * pool.size - len(running)):
            running.add(future := pool.submit(examine_all, job, task))
            future.add_done_callback(finished.put)
        if not running:
            return
        try:
            future = finished.get(timeout=1)
        except queue.Empty:
            yield []
            continue
        running.remove(future)
        try:
            results = future.result()
        except SignalError:
            raise
        except Exception as error:
            raise SignalError(
                f"the workers were lost ({type(error).__name__}: {error}): run the same command to go on"
            ) from error
        yield results


def _tasks(units: Iterable[Unit], most: int) -> Iterator[list[Unit]]:
    task: list[Unit] = []
    for unit in units:
        task.append(unit)
        if len(task) >= most or sum(one.size for one in task) >= _TASK_BYTES:
            yield task
            task = []
    if task:
        yield task
