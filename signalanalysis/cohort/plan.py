"""Compares a folder with a dataset to find what is left to do. The lists live on disk, so memory is flat."""

import os
import sqlite3
from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path

from signalanalysis.cohort import privacy
from signalanalysis.cohort.job import Unit
from signalanalysis.cohort.store import Store, parts_in
from signalanalysis.cohort.walk import Found, claims

_TABLES = """
    PRAGMA journal_mode = OFF;
    CREATE TABLE found (path BLOB PRIMARY KEY, size, modified, left_out) WITHOUT ROWID;
    CREATE TABLE claims (companion BLOB, owner BLOB, PRIMARY KEY (companion, owner)) WITHOUT ROWID;
    CREATE TABLE units (id TEXT PRIMARY KEY, stamp, size, left_out, path BLOB, companions BLOB);
    CREATE TABLE done (id TEXT PRIMARY KEY, stamp, status, shown, part) WITHOUT ROWID;
    CREATE TABLE companions (id TEXT PRIMARY KEY) WITHOUT ROWID;
    CREATE TABLE words (word TEXT PRIMARY KEY) WITHOUT ROWID;
"""
# A claim holds only if its owner is nobody's companion. So every file is read, or listed with one that is.
_SETTLE_CLAIMS = """
    DELETE FROM claims WHERE NOT EXISTS (SELECT 1 FROM found WHERE path = owner AND left_out IS NULL)
        OR NOT EXISTS (SELECT 1 FROM found WHERE path = companion);
    CREATE TABLE claimed AS SELECT DISTINCT companion FROM claims;
    DELETE FROM claims WHERE owner IN claimed;
    CREATE INDEX by_owner ON claims (owner, companion);
"""
_GROUPS = """
    SELECT main.path, main.size, main.modified, main.left_out, other.path, other.size, other.modified
    FROM found main LEFT JOIN claims ON owner = main.path LEFT JOIN found other ON other.path = companion
    WHERE main.path NOT IN (SELECT companion FROM claims) ORDER BY main.path, companion
"""
_WAITING = "FROM units WHERE id NOT IN (SELECT id FROM done)"
_ABSENT = "id NOT IN (SELECT id FROM units)"
_CHANGED = "stamp != (SELECT stamp FROM units WHERE units.id = done.id)"


class Plan:
    """What is in the folder, and what of it the dataset holds."""

    def __init__(self, store: Store) -> None:
        self._store, self._knows_people = store, False
        self._db = sqlite3.connect("")  # a private temporary file, gone when the process is
        self._db.executescript(_TABLES)
        recorded = parts_in(store.folders["records"])
        for number, rows in store.rows("files", ("record_id", "stamp", "status", "source")):
            # A recording whose part of `records` was deleted counts as changed.
            self.add_done(
                number,
                (
                    (id, "" if status == "measured" and number not in recorded else stamp, status, source)
                    for id, stamp, status, source in rows
                ),
            )
        if "sources" in store.folders:
            for _, rows in store.rows("sources", ("words",)):
                self.add_words(word for (words,) in rows for word in words)

    def close(self) -> None:
        self._db.close()

    def add_folder(self, root: Path, files: Iterable[Found]) -> None:
        """Group files into recordings, each with a stamp that changes when any of its files does."""
        db, key = self._db, self._store.key
        for file in files:
            db.execute("INSERT INTO found VALUES (?, ?, ?, ?)", (os.fsencode(file.path), *file[1:]))
            if not file.left_out:
                pairs = ((os.fsencode(other), os.fsencode(main)) for main, other in claims(root, file.path))
                db.executemany("INSERT OR IGNORE INTO claims VALUES (?, ?)", pairs)
        db.executescript(_SETTLE_CLAIMS)
        for (path, size, modified, left_out), group in groupby(db.execute(_GROUPS), lambda row: row[:4]):
            others = [row[4:] for row in group if row[4] is not None]
            stamp = key.digest("stamp", repr((size, modified, left_out, others)).encode())
            size += sum(other[1] for other in others)
            unit = (self._id(path), stamp, size, left_out, path, b"\0".join(other[0] for other in others))
            db.execute("INSERT INTO units VALUES (?, ?, ?, ?, ?, ?)", unit)
        ids = ((self._id(path),) for (path,) in db.execute("SELECT DISTINCT companion FROM claims"))
        db.executemany("INSERT INTO companions VALUES (?)", ids)

    def add_done(self, number: int, files: Iterable[tuple[str, str, str, str]]) -> None:
        """Note rows of the table `files`: record_id, stamp, status and source."""
        rows = (
            (id, stamp, status, source != privacy.hidden_source(id), number)
            for id, stamp, status, source in files
            if status != "companion"
        )
        self._db.executemany("INSERT OR REPLACE INTO done VALUES (?, ?, ?, ?, ?)", rows)

    def add_words(self, words: Iterable[str]) -> None:
        """Note words that identify a patient, so that no path with one is shown."""
        added = self._db.executemany("INSERT OR IGNORE INTO words VALUES (?)", ((word,) for word in words))
        self._knows_people |= added.rowcount > 0

    def count_absent(self) -> int:
        """Measured recordings whose files are no longer in the folder."""
        return self._count(f"FROM done WHERE status = 'measured' AND {_ABSENT}")

    def count_changed(self) -> int:
        """Measured recordings whose files have changed."""
        return self._count(f"FROM done WHERE status = 'measured' AND {_CHANGED}")

    def count_done(self, status: str) -> int:
        return self._count("FROM done WHERE status = ?", status)

    def count_waiting(self) -> int:
        return self._count(_WAITING)

    def drop_outdated(self, *, prune: bool, retry: bool) -> None:
        """Remove the rows of changed files, and of absent ones that left no result or are to be pruned."""
        self._drop(
            f"{_CHANGED} OR id IN (SELECT id FROM companions) OR (? AND status = 'failed') "
            f"OR ({_ABSENT} AND (? OR status != 'measured'))",
            retry,
            prune,
        )

    def drop_revealing(self) -> None:
        """Remove rows whose path was shown before another file told that it names a patient."""
        if self._knows_people:
            shown = self._db.execute(
                "SELECT id, path, companions FROM done JOIN units USING (id) WHERE shown"
            )
            for id, path, companions in shown:
                if self._names_someone(_paths(path, companions)):
                    self._db.execute("UPDATE done SET stamp = '' WHERE id = ?", (id,))
            self._drop("stamp = ''")

    def waiting(self) -> Iterator[Unit]:
        """The recordings that the dataset lacks, in order of path."""
        last = 0
        while rows := self._db.execute(
            f"SELECT rowid, * {_WAITING} AND rowid > ? ORDER BY rowid LIMIT 256", (last,)
        ).fetchall():
            last = rows[-1][0]
            for _, id, stamp, size, left_out, path, companions in rows:
                paths = _paths(path, companions)
                yield Unit(id, stamp, size, left_out, paths[0], paths[1:], self._names_someone(paths))

    def _names_someone(self, paths: tuple[str, ...]) -> bool:
        return self._knows_people and any(
            self._db.execute("SELECT 1 FROM words WHERE word = ?", (word,)).fetchone()
            for word in set().union(*map(privacy.path_words, paths))
        )

    def _drop(self, condition: str, *values: object) -> None:
        rows = self._db.execute(f"SELECT part, id FROM done WHERE {condition} ORDER BY part", values)
        for number, group in groupby(rows, lambda row: row[0]):
            self._store.note(finished=False)
            self._store.remove(number, [id for _, id in group])
        self._db.execute(f"DELETE FROM done WHERE {condition}", values)

    def _count(self, rows: str, *values: object) -> int:
        return int(self._db.execute(f"SELECT count(*) {rows}", values).fetchone()[0])

    def _id(self, path: bytes) -> str:
        return "r" + self._store.key.digest("path", path)


def _paths(path: bytes, companions: bytes) -> tuple[str, ...]:
    return tuple(os.fsdecode(name) for name in (path, *companions.split(b"\0")) if name)
