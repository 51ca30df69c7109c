"""Reading a DLog on two threads, ahead of a writer that goes through it in order."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

from signalanalysis.core.arrays import Numbers
from signalanalysis.core.recording import Recording

# Turning frames into channels takes twice the CPU time of writing them as HDF5.
_THREADS = 2


@contextmanager
def read_ahead(recording: Recording) -> Iterator[Recording]:
    """The same recording, which starts on the next ranges when one is asked for.

    Its `fetch` must be safe to call from several threads.
    """
    started: dict[tuple[int, int, tuple[int, ...]], Future[Numbers]] = {}
    with ThreadPoolExecutor(_THREADS) as pool:

        def fetch(start: int, stop: int, columns: Sequence[int]) -> Numbers:
            nonlocal started
            size, end = stop - start, recording.n_samples
            firsts = range(start, min(end, stop + _THREADS * size), size)
            ranges = [(first, min(first + size, end), tuple(columns)) for first in firsts]
            started = {one: started.get(one) or pool.submit(recording.fetch, *one) for one in ranges}
            return started.pop(ranges[0]).result()

        yield replace(recording, fetch=fetch)
