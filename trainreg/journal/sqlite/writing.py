"""The writer's connection: its checkpoints, and what it does when its files are interfered with."""

import os
import sqlite3
from contextlib import suppress

from trainreg.journal.errors import StoreReplacedError, StoreUnavailableError
from trainreg.journal.sqlite import files, log
from trainreg.journal.sqlite.connection import Connection, Paths
from trainreg.journal.sqlite.locks import Handle

CHECKPOINT_BYTES = 4 << 20
# About the least that a commit adds to the log.
_COMMIT_BYTES = 3000


class WritingConnection(Connection):
    def __init__(self, paths: Paths, file: Handle, *, survive_power_loss: bool) -> None:
        self._synchronous = "FULL" if survive_power_loss else "NORMAL"
        self._name, self._unseen = os.fsencode(paths.file), 0
        # Whether a checkpoint must precede the next commit, and the size of log that calls for one.
        self.due, self._limit = True, CHECKPOINT_BYTES
        self._stamped = False
        super().__init__(paths, file, writable=True)
        # The stamp in the file, and those written to the log since.
        self._stamps = [log.stamp_of(file), self.ask("PRAGMA user_version")]

    def connect(self) -> None:
        super().connect()
        self.db.executescript(
            f"PRAGMA synchronous = {self._synchronous}; PRAGMA fullfsync = ON;"
            f"PRAGMA wal_autocheckpoint = 0; PRAGMA journal_size_limit = {CHECKPOINT_BYTES}"
        )
        self.cursor = self.db.cursor()

    def is_undisturbed(self, written: int) -> bool:
        """The look that follows every commit. If it says no, `inspect` finds out why.

        A look at the log makes the next write to it slow, so that waits until enough is `written`.
        """
        try:
            file = os.stat(self._name)  # noqa: PTH116
            self._unseen -= written + _COMMIT_BYTES
            if self._unseen < 0:
                self._unseen = CHECKPOINT_BYTES // 16
                self.due |= self.paths.log.stat().st_size > self._limit
        except OSError:
            return False
        return (file.st_ino, file.st_nlink, file.st_ctime_ns, file.st_size) == self.written

    def inspect(self) -> None:
        """Raise unless all that is committed would be found by whoever opens the store next."""
        paths, inodes = self.paths, self.paths.inodes()
        self.db.rollback()  # An interrupt may have cut even a rollback short.
        if self.note_change():
            self.due = True  # Another program's checkpoint has taken the stamps out of the log.
        stamp = self._own_stamp()
        if inodes[0] != self.file.inode:
            raise self._moved(inodes[0] is None)
        if inodes != self.inodes:
            self._renew_log()
        elif stamp != self._stamps[-1] and not log.header_of(paths.log):
            raise self._overwritten(f"{paths.log.name} was emptied or overwritten", inodes)

    def _own_stamp(self) -> int | None:
        stamp = log.stamp_of(self.file)
        if stamp not in self._stamps and not log.continues(self.paths.log, stamp):
            raise self._overwritten("the file was overwritten", self.paths.inodes())
        return stamp

    def checkpoint(self) -> None:
        self.inspect()
        self.due = True
        self._stamp(log_follows=True)
        # The first waits for readers, since until it is done the file looks whole by itself.
        self._play_log("PASSIVE" if self._stamped else "RESTART")
        self._stamp(log_follows=False)
        # A long read keeps the log from starting again, and then it is no use trying at once.
        length = files.size(self.paths.log)
        self._limit = length + (1 << 19 if length > CHECKPOINT_BYTES else CHECKPOINT_BYTES - length)
        self._stamped, self.due = True, False

    def empty_log(self) -> bool:
        """Leave everything in the file itself, unless a reader is in the way."""
        if log.awaits_log(self.ask("PRAGMA user_version")):
            self._stamp(log_follows=False)
        self.due, self._stamped = True, False
        return self._play_log("TRUNCATE")

    def _stamp(self, *, log_follows: bool) -> None:
        stamp = log.next_stamp(self.ask("PRAGMA user_version"), log_follows=log_follows)
        self._stamps.insert(-1, stamp)
        self.db.execute(f"PRAGMA user_version = {stamp}")
        self._stamps.append(stamp)

    def _play_log(self, how: str) -> bool:
        """This changes the file, which hides another's change. So it looks before and after."""
        self.db.execute("PRAGMA busy_timeout = 250")
        try:
            self._own_stamp()
            busy = self.ask(f"PRAGMA wal_checkpoint({how})")
        finally:
            self.db.execute("PRAGMA busy_timeout = 5000")
        self.note_change()
        if (stamp := self._own_stamp()) == self._stamps[-1]:
            self._stamps = [stamp]
        return not busy

    def _renew_log(self) -> None:
        """The log or its index has lost its name. It is still open, so nothing is lost yet."""
        if not self.empty_log():
            raise StoreUnavailableError(
                self.paths.name, "its -wal or -shm file was removed, and a reader delays the repair"
            )
        files.set_log_aside(self.paths, files.unused_name(self.paths.file, "replaced"))
        self.disconnect()
        if self._index is not None:
            self._index.close()
            self._index = None
        self.connect()

    def _moved(self, gone: bool) -> StoreReplacedError:
        """Make the old file whole, wherever it is now, which also empties the log."""
        what = "deleted or moved" if gone else "replaced"
        try:
            if not self.empty_log():
                raise TimeoutError(0, "a reader is in the way")
            fate = "is in the old file, under its other name"
            if not os.fstat(self.file.descriptor).st_nlink:
                fate = f"is saved in {files.rescue(self.file, self.paths.file)}"
        except (OSError, sqlite3.Error) as error:
            fate = f"could not be saved ({getattr(error, 'strerror', error)})"
        message = f"the file was {what} while it was being written; what it held {fate}"
        return StoreReplacedError(self.paths.name, message)

    def _overwritten(self, what: str, inodes: tuple[object, ...]) -> StoreReplacedError:
        if inodes == self.inodes:
            with suppress(OSError):
                files.set_log_aside(self.paths, files.unused_name(self.paths.file, "replaced"))
        return StoreReplacedError(self.paths.name, f"{what} while the store was being written")
