"""Timing and memory measurement for the benchmarks."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


class Run(NamedTuple):
    seconds: float  # on the wall clock, start-up included
    private_mb: float
    output: str


def best_time(
    work: Callable[[], object], repeats: int = 5, clock: Callable[[], float] = time.process_time
) -> float:
    """The least seconds that `work` takes: CPU time, or with ``clock=time.perf_counter`` waiting too."""
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)


def _private_kb(pid: int) -> int:
    """Resident and swapped memory that no file backs; so not the cached pages of a mapped file."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return sum(int(line.split()[1]) for line in lines if line.startswith(("RssAnon:", "VmSwap:")))


def run_python(*arguments: object) -> Run:
    """Run ``python ARGUMENTS`` on one thread, sampling its private memory every 2 ms. Linux only."""
    command = [sys.executable, *map(str, arguments)]
    peak, start = 0, time.perf_counter()
    with tempfile.TemporaryFile("w+") as output:
        with subprocess.Popen(command, stdout=output, env=os.environ | ONE_THREAD) as process:
            while process.poll() is None:
                peak = max(peak, _private_kb(process.pid))
                time.sleep(0.002)
        seconds = time.perf_counter() - start
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
        output.seek(0)
        return Run(seconds, peak * 1024 / 1e6, output.read())
