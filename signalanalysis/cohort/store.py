"""A dataset on disk: tables in numbered Parquet parts, which stay readable whenever a run is killed.

A recording's rows have the same part number in every table. The part of `files` decides what counts: it is
written last when rows are added and first when they are removed. While a part changes, its number stands in a
marker file, so the next run knows which part to bring back in line with `files`.
"""

import json
import os
import secrets
import shutil
import sqlite3
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from signalanalysis.cohort.keys import NO_KEY, Key, create_key, key_path, read_key
from signalanalysis.cohort.schema import SCHEMA_VERSION, arrow, schema_of
from signalanalysis.core.errors import FormatError, MissingFileError, OptionError, OutputError

MANIFEST = "dataset.json"
LOCK = ".signalanalysis-lock"
_MARKER = ".changing"
_STAGING = ".partial"
_SMALL_ROW_GROUPS = {"waveforms": 512}

Location = str | os.PathLike[str]


def read_manifest(dataset: Path) -> dict[str, Any]:
    """A dataset's version, settings and state."""
    path = dataset / MANIFEST
    if not path.is_file():
        raise MissingFileError(f"{dataset} is not a dataset (it has no {MANIFEST}): make one with batch")
    try:
        manifest = json.loads(path.read_bytes())
        if manifest["schema_version"] > SCHEMA_VERSION:
            raise FormatError(f"{dataset} was written by a newer signalanalysis: upgrade to use it")
        for field in ("id", "settings", "key_fingerprint", "folder", "finished"):
            manifest[field]
    except FormatError:
        raise
    except (ValueError, KeyError, TypeError) as error:
        raise FormatError(f"{path} is damaged or is not a dataset's: restore it, or start anew") from error
    return dict(manifest)


def key_of(dataset: Path, manifest: Mapping[str, Any], given: Location | None) -> Key:
    """The key that an existing dataset was made with."""
    fingerprint = manifest["key_fingerprint"]
    return read_key(key_path(dataset, given), fingerprint) if fingerprint else NO_KEY


def table_folders(dataset: Path, manifest: Mapping[str, Any], key: Key = NO_KEY) -> dict[str, Path]:
    """Where each table is. Datasets that share a key each have their own map of sources beside it."""
    asked = [name for name in ("beats", "waveforms") if manifest["settings"][name]]
    private = {"sources": Path(f"{key.path}.sources", manifest["id"])} if key.path else {}
    return private | {name: dataset / name for name in (*asked, "failures", "records", "files")}


def parts_in(folder: Path) -> dict[int, Path]:
    """A table's files by number."""
    return {int(path.stem[5:]): path for path in sorted(folder.glob("part-" + "[0-9]" * 7 + ".parquet"))}


@contextmanager
def opened(dataset: Path, settings: dict[str, Any], key: Location | None) -> Iterator["Store"]:
    """Create or reopen a dataset for writing, which only one run may do at a time."""
    if dataset.is_file():
        raise OutputError(f"{dataset} is a file: a dataset needs a new or empty folder")
    key_file = key_path(dataset, key)
    dataset.mkdir(parents=True, exist_ok=True)
    if (dataset / MANIFEST).exists():
        read_manifest(dataset)
    elif any(not path.name.startswith(".") for path in dataset.iterdir()):
        raise OutputError(f"{dataset} holds other files and is not a dataset: give a new or empty folder")
    # SQLite's lock works on every system, and ends with its process however that ends.
    with closing(sqlite3.connect(dataset / LOCK, timeout=0, isolation_level=None)) as lock:
        try:
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            raise OutputError(f"another run is writing {dataset}: wait for it to end ({error})") from None
        yield Store(dataset, settings, key_file)


class Store:
    """A locked dataset."""

    def __init__(self, dataset: Path, settings: dict[str, Any], key_file: Path) -> None:
        self.path, self.key_is_new = dataset, False
        if (dataset / MANIFEST).exists():
            self.manifest = read_manifest(dataset)
            _check_settings(dataset, self.manifest["settings"], settings)
            self.key = key_of(dataset, self.manifest, key_file)
        else:
            keyed = settings["deidentify"] != "never"
            if keyed and not key_file.exists():
                create_key(key_file)
                self.key_is_new = True
            self.key = read_key(key_file) if keyed else NO_KEY
            self.manifest = {
                "schema_version": SCHEMA_VERSION,
                "id": secrets.token_hex(8),
                "settings": settings,
            }
            self.note(key_fingerprint=self.key.fingerprint, folder=None, finished=False)
        self.folders = table_folders(dataset, self.manifest, self.key)
        self._recover()
        self._next = max(parts_in(self.folders["files"])) + 1

    def note(self, **state: Any) -> None:
        """Change the manifest."""
        if any(name not in self.manifest or self.manifest[name] != value for name, value in state.items()):
            self.manifest |= state
            with _replacing(self.path / MANIFEST, self.path) as file:
                file.write(json.dumps(self.manifest, indent=2).encode() + b"\n")

    def rows(self, table: str, columns: Sequence[str]) -> Iterator[tuple[int, list[tuple[Any, ...]]]]:
        """Each part's number and rows."""
        for number, path in parts_in(self.folders[table]).items():
            with _reading(path) as part:
                yield (
                    number,
                    list(zip(*part.read(columns, use_threads=False).to_pydict().values(), strict=True)),
                )

    def add(self, tables: Mapping[str, Any]) -> int:
        """Store Arrow tables as one new part, and give its number."""
        number, self._next = self._next, self._next + 1
        with self._changing(number):
            for name in self.folders:
                if name in tables:
                    self._write(name, number, tables[name])
        return number

    def remove(self, number: int, record_ids: Collection[str]) -> None:
        """Take all rows of some recordings out of a part."""
        with self._changing(number):
            self._filter("files", number, record_ids, keep=False)
            self._align(number)

    def _recover(self) -> None:
        for name, folder in self.folders.items():
            if name == "sources":
                folder.parent.mkdir(mode=0o700, exist_ok=True)
            if not self._part(name, 0).exists():  # an empty part, so that a table without rows can be read
                self._create(name)
        marker = self.path / _MARKER
        if marker.exists():
            self._align(int(marker.read_text()))
            marker.unlink()
        listed = parts_in(self.folders["files"])
        for name in self.folders.keys() - {"sources"}:
            if extra := parts_in(self.folders[name]).keys() - listed.keys():
                raise FormatError(
                    f"{self._part('files', min(extra))} is missing, so what was done is unknown: restore it, "
                    "or start a new dataset"
                )

    def _create(self, name: str) -> None:
        folder, empty = self.folders[name], schema_of(name).empty_table()
        if folder.exists():
            self._write(name, 0, empty)
            return
        staging = folder.with_name(f".{folder.name}{_STAGING}")
        shutil.rmtree(staging, ignore_errors=True)
        staging.mkdir(mode=0o700 if name == "sources" else 0o777)
        self._write(name, 0, empty, staging)
        staging.rename(folder)

    def _align(self, number: int) -> None:
        """Leave in a part only the recordings that `files` lists."""
        if not self._part("files", number).exists():
            self._write("files", number, schema_of("files").empty_table())
        with _reading(self._part("files", number)) as part:
            listed = part.read(["record_id"])["record_id"].to_pylist()
        for name in self.folders:
            if name != "files" and self._part(name, number).exists():
                self._filter(name, number, listed, keep=True)

    def _filter(self, name: str, number: int, record_ids: Collection[str], keep: bool) -> None:
        pa = arrow()
        with _reading(self._part(name, number)) as part:
            table = part.read()
        named = pa.compute.is_in(table["record_id"], pa.array(list(record_ids), pa.string()))
        kept = table.filter(named if keep else pa.compute.invert(named))
        if len(kept) < len(table):  # an emptied part stays, since a reader may have listed it
            self._write(name, number, kept)

    def _part(self, name: str, number: int) -> Path:
        return self.folders[name] / f"part-{number:07d}.parquet"

    def _write(self, name: str, number: int, table: Any, folder: Path | None = None) -> None:
        path = self._part(name, number)
        target = folder / path.name if folder else path
        # Staged outside the table's folder, where no reader looks.
        staging = self.folders[name] if name == "sources" and not folder else folder or self.path
        with _replacing(target, staging, 0o600 if name == "sources" else 0o666) as file:
            arrow().parquet.write_table(
                table, file, compression="zstd", row_group_size=_SMALL_ROW_GROUPS.get(name)
            )

    @contextmanager
    def _changing(self, number: int) -> Iterator[None]:
        marker = self.path / _MARKER
        if marker.exists():  # an earlier change of this run was cut off, and its marker must not be lost
            self._align(int(marker.read_text()))
        with _replacing(marker, self.path) as file:
            file.write(str(number).encode())
        yield
        marker.unlink()


@contextmanager
def _replacing(target: Path, staging: Path, mode: int = 0o666) -> Iterator[Any]:
    """A file that takes the place of `target` once it is whole and on the disk."""
    partial = staging / _STAGING
    try:
        with open(partial, "wb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        raise OutputError(
            f"{target} cannot be written ({error.strerror or error}): mend that, and run the command again"
        ) from error


@contextmanager
def _reading(path: Path) -> Iterator[Any]:
    pa = arrow()
    try:
        with path.open("rb") as file:
            yield pa.parquet.ParquetFile(file)
    except pa.ArrowException as error:
        raise FormatError(f"{path} is damaged: restore it, or start a new dataset ({error})") from error


def _check_settings(dataset: Path, stored: Mapping[str, Any], asked: Mapping[str, Any]) -> None:
    changes = [
        f"{name} was {stored.get(name, 'not given')} and is now {asked.get(name, 'not given')}"
        for name in {**stored, **asked}
        if stored.get(name) != asked.get(name)
    ]
    if changes:
        raise OptionError(
            f"{dataset} was made with other settings, and results are never mixed ({'; '.join(changes)}): "
            "use the same ones, or a new dataset"
        )
