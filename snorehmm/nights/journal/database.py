"""The journal's SQLite file: its tables, and transactions whose failures are explained."""

import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from snorehmm.core.errors import ExistingFileError, FileAccessError, JournalError
from snorehmm.core.files import printable, replacing
from snorehmm.nights.importing.sources import JOURNAL_FILE

VERSION = 1
_APPLICATION = int.from_bytes(b"snor")
_PATIENCE_SECONDS = 60
# A larger file's segments are not checked on opening. Each night's are, whenever it is read.
_MOST_BYTES_CHECKED = 32 << 20
_SCHEMA = """
CREATE TABLE sleepers (
    name TEXT PRIMARY KEY,
    folded TEXT NOT NULL UNIQUE  -- The name without case, by which it is looked up.
);
CREATE TABLE nights (
    key INTEGER PRIMARY KEY AUTOINCREMENT,
    revision INTEGER NOT NULL DEFAULT 0,  -- Rises with every change.
    analysis INTEGER NOT NULL DEFAULT 0,  -- Rises when the sound is analysed again.
    error TEXT  -- Why the last analysis failed.
);
CREATE TABLE results (  -- One for each sleeper of a night.
    night INTEGER NOT NULL REFERENCES nights ON DELETE CASCADE,
    seat INTEGER NOT NULL,  -- 0, or 1 for the second of a couple.
    sleeper TEXT NOT NULL REFERENCES sleepers ON UPDATE CASCADE,
    evening TEXT,
    head TEXT NOT NULL,  -- A result file's JSON without its segments: start, tags, note and so on.
    lights TEXT NOT NULL,  -- JSON: off and on, each as seconds, a clock time or null.
    recording TEXT NOT NULL,  -- JSON: its files. A relative path is a copy in this folder.
    clips TEXT,
    identities TEXT NOT NULL,  -- JSON: texts by which the same night is known if it comes again.
    is_original INTEGER NOT NULL,  -- 0 if only a corrected copy of the result was ever added.
    segment_count INTEGER,  -- Null until it is analysed.
    summary TEXT,  -- This and the next two are a cache, which another release makes anew.
    by_clock BLOB,
    measured_by TEXT,
    PRIMARY KEY (night, seat)
);
CREATE INDEX by_evening ON results (sleeper, evening);
CREATE TABLE segments (  -- The detector's result, apart so that a table never reads it.
    night INTEGER NOT NULL REFERENCES nights ON DELETE CASCADE,
    seat INTEGER NOT NULL,
    packed BLOB NOT NULL,
    PRIMARY KEY (night, seat)
);
CREATE TABLE corrections (
    night INTEGER NOT NULL REFERENCES nights ON DELETE CASCADE,
    number INTEGER NOT NULL,
    is_undone INTEGER NOT NULL,
    made REAL NOT NULL,  -- Unix time.
    analysis INTEGER NOT NULL,  -- The one that it was made on; -1 for one that is not here.
    action TEXT NOT NULL,  -- relabel, give or import.
    seat INTEGER NOT NULL,
    start REAL NOT NULL,
    end REAL NOT NULL,
    label TEXT NOT NULL,
    patches TEXT NOT NULL,  -- JSON, by seat: the spans that it covers, and the rows left in them.
    PRIMARY KEY (night, number)
);
CREATE TABLE diary (  -- What was said of an evening that has no night yet.
    sleeper TEXT NOT NULL REFERENCES sleepers ON UPDATE CASCADE,
    evening TEXT NOT NULL,
    details TEXT NOT NULL,
    lights TEXT NOT NULL,
    PRIMARY KEY (sleeper, evening)
);
CREATE TABLE models (  -- A sleeper's last is used for their next nights.
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    sleeper TEXT NOT NULL REFERENCES sleepers ON UPDATE CASCADE,
    file BLOB NOT NULL
);
CREATE TABLE audits (
    night INTEGER NOT NULL REFERENCES nights ON DELETE CASCADE,
    seat INTEGER NOT NULL,
    counts TEXT NOT NULL,  -- JSON: the start of each window so far, and a listener's count in it.
    PRIMARY KEY (night, seat)
);
CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL);
INSERT INTO settings VALUES ('revision', 0);
"""
_SMALL_TABLES = ("sleepers", "nights", "results", "corrections", "diary", "audits", "settings")


class Database:
    """Each transaction has a connection of its own, so any thread or process may use this."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._path = folder, folder / JOURNAL_FILE
        if not self._path.exists():
            with suppress(ExistingFileError), self._explained():  # Another process was quicker.
                self._create()
        with self.reading() as db:
            is_small = self._path.stat().st_size <= _MOST_BYTES_CHECKED
            for table in [f"({name})" for name in _SMALL_TABLES] + [""] * is_small:
                if (verdict := db.execute(f"PRAGMA quick_check{table}").fetchone()[0]) != "ok":
                    raise self._damaged(verdict.splitlines()[-1])

    def _create(self) -> None:
        """It appears whole or not at all, so an empty file is always a damaged one."""
        with replacing(self._path, False) as scratch, closing(sqlite3.connect(scratch)) as db:
            scratch.chmod(0o600)  # It tells of a bedroom, and holds the app's key.
            db.executescript(
                f"PRAGMA auto_vacuum = FULL; PRAGMA journal_mode = MEMORY; BEGIN; {_SCHEMA}"
                f"PRAGMA application_id = {_APPLICATION}; PRAGMA user_version = {VERSION}; COMMIT;"
                "PRAGMA journal_mode = WAL;"
            )

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        with self._explained(), closing(self._connection()) as db:
            db.execute("BEGIN")
            yield db

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        """Once the block has ended, its changes are on the disk. If it raises, none are."""
        with self._explained(), closing(self._connection()) as db:
            db.execute("BEGIN IMMEDIATE")
            yield db
            if db.total_changes:
                db.execute("UPDATE settings SET value = value + 1 WHERE name = 'revision'")
            db.execute("COMMIT")

    def setting(self, name: str) -> str | None:
        with self.reading() as db:
            found = db.execute("SELECT value FROM settings WHERE name = ?", [name]).fetchone()
        return str(found[0]) if found else None

    def set(self, name: str, value: object) -> None:
        with self.writing() as db:
            db.execute("REPLACE INTO settings VALUES (?, ?)", [name, str(value)])

    def _connection(self) -> sqlite3.Connection:
        if self._path.is_file() and not self._path.stat().st_size:
            raise self._damaged("the file is empty")
        try:
            return self._checked("NORMAL")
        except sqlite3.OperationalError as error:
            if not error.sqlite_errorname.startswith("SQLITE_IOERR_SHM"):
                raise
        # Sharing needs a 32 kB file, for which a full disk has no room.
        return self._checked("EXCLUSIVE")

    def _checked(self, locking: str) -> sqlite3.Connection:
        address = f"{self._path.as_uri()}?mode=rw"
        db = sqlite3.connect(
            address,
            timeout=_PATIENCE_SECONDS,
            isolation_level=None,
            check_same_thread=False,
            uri=True,
        )
        try:
            db.row_factory = sqlite3.Row
            db.execute(f"PRAGMA locking_mode = {locking}")
            if db.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION:
                raise JournalError(f"{printable(self._path)} is not a journal of snorehmm's.")
            if (version := db.execute("PRAGMA user_version").fetchone()[0]) != VERSION:
                raise JournalError(
                    f"The journal in {printable(self.folder)} has version {version}, and this "
                    f"release reads version {VERSION}. Upgrade snorehmm. Nothing was changed."
                )
            db.executescript("PRAGMA foreign_keys = ON; PRAGMA synchronous = FULL")
        except BaseException:
            db.close()
            raise
        return db

    def _damaged(self, cause: object) -> JournalError:
        return JournalError(
            f"The journal in {printable(self.folder)} is damaged ({cause}). It was left as it is. "
            f"Restore {JOURNAL_FILE} from a backup, or import an export into a new journal."
        )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except zlib.error as error:
            raise self._damaged(error) from error
        except sqlite3.DatabaseError as error:
            name, place = (
                getattr(error, "sqlite_errorname", "SQLITE_CORRUPT"),
                printable(self.folder),
            )
            if name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")):
                raise self._damaged(error) from error
            if not isinstance(error, sqlite3.OperationalError):
                raise
            advice = " The disk may be full." * name.startswith("SQLITE_IOERR")
            raise FileAccessError(f"Cannot use the journal in {place}: {error}.{advice}") from error
