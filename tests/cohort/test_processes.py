"""Real workers, really crashed, hung and killed."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from signalanalysis import SignalError, SignalWarning, cohort
from signalanalysis.cohort.job import Job, Unit
from signalanalysis.cohort.workers import Worker
from tests.cohort.archive import record, report, table

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="looks at processes through /proc")

# Stands in for a faulty compiled library, in every Python that starts with this on its path.
FAULTS = """
import ctypes, os, sys

def hook(event, arguments):
    name = os.path.basename(arguments[0]) if event == "open" and isinstance(arguments[0], str) else ""
    if name == "crash.xml":
        ctypes.string_at(0)
    note = os.path.join(os.path.dirname(__file__), "stuck")
    if name == "hang.xml" or (name == "m-once.xml" and not os.path.exists(note)):
        with open(note + ".new", "w") as file:
            file.write(f"{os.getpid()} {os.getppid()} {os.environ['OPENBLAS_NUM_THREADS']}")
        os.rename(note + ".new", note)
        while True:
            ctypes.PyDLL(None).sleep(1000)  # with the interpreter's lock held

sys.addaudithook(hook)
"""


@pytest.fixture
def faults(tmp_path, monkeypatch):
    """Gives the file in which a stuck worker notes itself."""
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "sitecustomize.py").write_text(FAULTS)
    monkeypatch.syspath_prepend(tmp_path / "site")
    monkeypatch.setenv(
        "PYTHONPATH", os.pathsep.join([str(tmp_path / "site"), str(Path(__file__).parents[2])])
    )
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    return tmp_path / "site" / "stuck"


def until(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)


def is_gone(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except OSError:
        return True


@contextmanager
def python(*arguments):
    with subprocess.Popen([sys.executable, *map(str, arguments)]) as process:
        try:
            yield process
        finally:
            process.kill()


def archive(folder):
    """Twelve recordings, with one in the middle on which the first worker to open it sticks."""
    report(folder / "m-once.xml")
    for name in "abcdefuvwxy":
        record(folder, name)


def check_whole(dataset):
    records = table(dataset)
    assert len(records) == records.record_id.nunique() == 12
    assert len(table(dataset, "beats")) == records.n_beats.sum()
    assert table(dataset, "failures").empty


def test_a_crash_and_a_hang_become_failures(faults, folder, dataset):
    for name in ("crash.xml", "hang.xml"):
        report(folder / name)
    for name in "az":
        record(folder, name)
    cohort.batch(folder, dataset, workers=2, timeout=6, deidentify="never", progress=False)
    failures = table(dataset, "failures").set_index("source")
    assert failures.cause.to_dict() == {"crash.xml": "crash", "hang.xml": "timeout"}
    assert f"exit status {-signal.SIGSEGV}" in failures.message["crash.xml"]
    assert sorted(table(dataset).source) == ["a.hea", "z.hea"]
    worker, _, blas_threads = faults.read_text().split()
    assert is_gone(worker) and blas_threads == "1"


def test_a_killed_script_leaves_no_worker_and_is_finished_by_the_next_run(faults, folder, dataset, tmp_path):
    archive(folder)
    script = tmp_path / "no_main_guard.py"
    script.write_text(
        "import sys, signalanalysis as sa\nsa.cohort.batch(*sys.argv[1:], beats=True, workers=1)\n"
    )
    with python(script, folder, dataset) as run:
        until(lambda: faults.exists() and len(table(dataset, "files")))
        with pytest.raises(SignalError, match="another run"):
            cohort.batch(folder, dataset, beats=True)
        run.kill()
    until(lambda: is_gone(faults.read_text().split()[0]))
    with pytest.warns(SignalWarning, match="not complete"):
        kept = cohort.summary(dataset).counts["recordings"]
    assert 0 < kept == len(table(dataset)) <= 6
    assert cohort.batch(folder, dataset, beats=True, workers=1, progress=False).measured >= 12 - kept
    check_whole(dataset)


def test_a_worker_of_another_version_is_refused(folder):
    job = Job(str(folder), {}, {}, False, False, "auto", None, {"version": "0.1"})
    with pytest.raises(SignalError, match="install the same"):
        Worker().examine(job, Unit("r", "", 0, None, "r.hea", (), False))


def test_a_cluster_finishes_although_a_worker_is_killed(faults, folder, dataset, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    archive(folder)
    monkeypatch.setenv("DASK_TEMPORARY_DIRECTORY", str(tmp_path))
    contact = tmp_path / "scheduler.json"
    loopback = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    with ExitStack() as stack:
        stack.enter_context(
            python("-m", "dask", "scheduler", *loopback, "--port", 0, "--scheduler-file", contact)
        )
        until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        assert address.startswith("tcp://127.0.0.1:")
        command = ("-m", "dask", "worker", address, *loopback, "--nthreads", 1, "--no-nanny")
        workers = {worker.pid: worker for worker in (stack.enter_context(python(*command)) for _ in range(2))}
        run = stack.enter_context(
            python("-m", "signalanalysis", "batch", folder, "-o", dataset, "--beats", "--scheduler", address)
        )
        until(lambda: faults.exists() or run.poll() is not None)
        stuck, its_dask_worker, _ = faults.read_text().split()
        workers[int(its_dask_worker)].kill()
        assert run.wait(180) == 0
        until(lambda: is_gone(stuck))
    check_whole(dataset)
