"""`batch`: from a folder of recordings to a dataset."""

import os
import time
from collections import Counter
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from signalanalysis.cohort.job import Job, Result, checked_options
from signalanalysis.cohort.plan import Plan
from signalanalysis.cohort.progress import Display
from signalanalysis.cohort.rows import size_of, tables_of
from signalanalysis.cohort.schema import arrow
from signalanalysis.cohort.store import Location, Store, opened
from signalanalysis.cohort.walk import walk
from signalanalysis.cohort.workers import available_cores, cluster_pool, local_pool, results_of
from signalanalysis.core.errors import MissingFileError, OptionError, warn
from signalanalysis.core.standard import positive_number

# A part is written when any of these is reached. The wait starts short, so that results show soon.
_PART_FILES, _PART_BYTES = 1000, 16_000_000
_FIRST_WAIT_S, _LONGEST_WAIT_S = 1.0, 60.0
_FAILURES_KEPT = 10


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """What a run of `batch` did.

    Attributes
    ----------
    measured, failed, skipped : int
        This run's recordings, failures, and files that are no recording.
    records, failures : int
        The rows that the dataset now has in `records` and `failures`.
    first_failures : tuple of (str, str)
        Path and full message of this run's first ten failures. They may identify patients.
    key : Path or None
        The key's file; None if identifiers are kept.
    key_is_new : bool
        Whether this run created the key.
    """

    measured: int
    failed: int
    skipped: int
    records: int
    failures: int
    first_failures: tuple[tuple[str, str], ...]
    key: Path | None
    key_is_new: bool


def batch(
    folder: Location,
    dataset: Location,
    *,
    beats: bool = False,
    waveforms: bool = False,
    deidentify: str = "auto",
    key: Location | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    timeout: float | None = None,
    retry_failed: bool = False,
    prune: bool = False,
    progress: bool = True,
    **options: Any,
) -> Outcome:
    """Measure every recording under a folder into a Parquet dataset.

    A later call takes only new and changed files, and finishes a run that was stopped or killed.

    Parameters
    ----------
    folder : str or Path
        A tree of recordings in any formats. Nothing in it is changed.
    dataset : str or Path
        A new or empty folder, or a dataset made with the same settings.
    beats, waveforms : bool
        Also store a row for each beat; the samples and the median beat.
    deidentify : {"auto", "always", "never"}
        Which files have their path hidden and their text cleaned: those that hold or may hold an
        identifier, all, or none. Patient IDs are hashed unless it is "never".
    key : str or Path, optional
        The file of the secret key, ``DATASET.key`` by default. A new dataset creates it if need be.
    workers : int, optional
        Processes on this computer; one for each core by default.
    scheduler : str, optional
        Address of a Dask scheduler to run on. Its workers must see `folder` at the same path.
    timeout : float, optional
        Seconds that one recording may take; by default 120, and 10 more for each MB.
    retry_failed : bool
        Try failed files again although they have not changed.
    prune : bool
        Remove the rows of recordings that are no longer in `folder`.
    progress : bool
        Show a progress bar on standard error.
    **options
        Those of `signalanalysis.read`, each used for the formats that take it; and `method`, `species` and
        `vcg_method` of `Signal.measure`.

    Returns
    -------
    Outcome

    Raises
    ------
    SignalError
        If an option or the key is wrong, the settings are not the dataset's, or another run is writing it.
        A bad file raises nothing: it becomes a row of `failures`.
    """
    root, target = Path(folder).expanduser().resolve(), Path(dataset).expanduser().resolve()
    if not root.is_dir():
        raise MissingFileError(f"{folder} is not a folder: give the folder that holds the recordings")
    if root.is_relative_to(target):
        raise OptionError(f"the dataset {dataset} would hold its own input: give it a folder of its own")
    if deidentify not in ("auto", "always", "never"):
        raise OptionError(f"deidentify must be 'auto', 'always' or 'never', not {deidentify!r}")
    if workers is not None and (scheduler or not isinstance(workers, int) or workers < 1):
        raise OptionError("workers must be a whole number from 1, and cannot be given with a scheduler")
    if timeout is not None:
        timeout = positive_number(timeout, "timeout", str(folder))
    reading, measuring = checked_options(options, str(folder))
    job = Job(str(root), reading, measuring, bool(beats), bool(waveforms), deidentify, timeout)
    arrow()
    with (
        opened(target, job.settings(), key) as store,
        closing(Plan(store)) as plan,
        Display(progress) as display,
    ):
        private = [store.key.path, store.folders["sources"].parent] if store.key.path else []
        files = walk(root, [target, *private], job.option_files.values())
        plan.add_folder(root, display.counted("Finding files", files))
        _check_folder(root, store, plan, prune)
        plan.drop_outdated(prune=prune, retry=retry_failed)
        run = _Run(job, store, plan, display, workers, scheduler)
        run.do_waiting("Measuring")
        counts = run.counts.copy()
        plan.drop_revealing()
        run.do_waiting("Hiding paths")
        store.note(finished=True)
        _warn_of_doubts(root, plan, reading.keys() - run.options_used if counts["measured"] else set())
        return Outcome(
            measured=counts["measured"],
            failed=counts["failed"],
            skipped=counts["skipped"],
            records=plan.count_done("measured"),
            failures=plan.count_done("failed"),
            first_failures=tuple(run.first_failures.items()),
            key=store.key.path,
            key_is_new=store.key_is_new,
        )


def _check_folder(root: Path, store: Store, plan: Plan, prune: bool) -> None:
    """Another folder's files of the same names must not pass for changed ones. A folder may move, though."""
    folder = store.key.digest("folder", os.fsencode(root))
    if store.manifest["folder"] != folder and not prune and (plan.count_absent() or plan.count_changed()):
        raise OptionError(
            f"{store.path} was made from another folder than {root}, with other files: use a new dataset, or "
            "pass prune=True (--prune) to replace its rows with this folder's"
        )
    store.note(folder=folder)


def _warn_of_doubts(root: Path, plan: Plan, unused: set[str]) -> None:
    if absent := plan.count_absent():
        warn(
            f"{absent} of the dataset's recordings are no longer in {root}, and keep their rows. If they "
            "were renamed they now count twice: remove the old rows with prune=True (--prune)"
        )
    if unused:
        warn(
            f"no recording of this run is in a format that takes {', '.join(sorted(unused))}; fs, units and "
            "gain replace what any format states if that is named with format= (--format)"
        )


class _Run:
    """Takes results from the workers and stores them, a part at a time."""

    def __init__(
        self, job: Job, store: Store, plan: Plan, display: Display, workers: int | None, scheduler: str | None
    ) -> None:
        self._job, self._store, self._plan, self._display = job, store, plan, display
        self._workers, self._scheduler = workers or available_cores(), scheduler
        self._held: list[Result] = []
        self.counts: Counter[str] = Counter()
        self.first_failures: dict[str, str] = {}
        self.options_used: set[str] = set()

    def do_waiting(self, description: str) -> None:
        if not (count := self._plan.count_waiting()):
            return
        self._store.note(finished=False)
        task = self._display.add_task(description, total=count)
        held_bytes, wait, written = 0, _FIRST_WAIT_S, time.monotonic()
        try:
            with cluster_pool(self._scheduler) if self._scheduler else local_pool(self._workers) as pool:
                for results in results_of(pool, self._job, self._plan.waiting(), count):
                    self._take(results)
                    self._display.step(task, len(results))
                    held_bytes += sum(map(size_of, results))
                    full = len(self._held) >= _PART_FILES or held_bytes >= _PART_BYTES
                    if self._held and (full or time.monotonic() - written >= wait):
                        self._write()
                        held_bytes, wait, written = 0, min(2 * wait, _LONGEST_WAIT_S), time.monotonic()
        finally:  # what was measured before Ctrl-C is kept
            self._write()

    def _take(self, results: list[Result]) -> None:
        self._held += results
        for result in results:
            self.counts[result.status] += 1
            self.options_used.update(result.record.get("options", ()))
            if result.status == "failed" and len(self.first_failures) < _FAILURES_KEPT:
                self.first_failures[result.unit.path] = result.private_message or ""
        if self._job.deidentify == "auto":
            self._plan.add_words(word for result in results for word in result.words)

    def _write(self) -> None:
        held, self._held = self._held, []
        if held:
            tables = tables_of(held, self._store.key)
            number = self._store.add(tables)
            files = tables["files"].select(["record_id", "stamp", "status", "source"]).to_pydict()
            self._plan.add_done(number, zip(*files.values(), strict=True))
