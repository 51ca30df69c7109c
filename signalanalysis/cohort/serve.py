"""A worker's process: answers each pickled request on standard input with a result on standard output."""

import contextlib
import ctypes
import os
import pickle
import queue
import signal
import sys
import threading
from typing import Any

#: A cluster's workers outlive a run, and the processes that they started for it should not.
IDLE_SECONDS = 30
_PR_SET_PDEATHSIG = 1


def main() -> None:
    if sys.platform == "linux":  # ends even a process that is stuck in compiled code
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    with contextlib.suppress(ImportError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a core dump would hold a patient's file
    # A library that prints must not garble the answers.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)

    from signalanalysis.cohort.examine import examine
    from signalanalysis.cohort.job import VERSIONS

    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    answer: Any = VERSIONS
    with contextlib.suppress(queue.Empty, BrokenPipeError):
        while True:
            pickle.dump(answer, answers, pickle.HIGHEST_PROTOCOL)
            answers.flush()
            answer = examine(*requests.get(timeout=IDLE_SECONDS))
    os._exit(0)


def _listen(requests: "queue.SimpleQueue[Any]") -> None:
    """Pass requests on, and end the process as soon as its parent is gone."""
    try:
        while True:
            requests.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


if __name__ == "__main__":
    main()
