"""Appends to the journal, and finds out where it stands after a write has failed.

Entries are numbered without gaps, and the number is the primary key. A new writer's first act is
to append an entry, so the number that the old one would use next is taken: that is the fence.
"""

from collections.abc import Sequence
from operator import itemgetter
from zlib import crc32

from trainreg.journal import plain, tables
from trainreg.journal.archive import Archive, Position
from trainreg.journal.errors import FencedError, StoreError, StoreUnavailableError
from trainreg.journal.networks import network_to_plain
from trainreg.journal.tables import APPEND, NO_CHANGES, Statement, encode
from trainreg.network import Network
from trainreg.registry.ledger import Change, Ledger

# A snapshot follows so many changes, or so many for each train if that is more. Its cost is then
# a small and steady part of each command's.
SNAPSHOT_CHANGES = 2000
SNAPSHOT_CHANGES_PER_TRAIN = 20

_time_of = itemgetter(2)


def first_contents(network: Network) -> list[Statement]:
    return [
        tables.insert("format", (tables.VERSION,)),
        (APPEND, [(0, 0, crc32(NO_CHANGES), NO_CHANGES)]),
        tables.network_row(0, network_to_plain(network)),
        tables.snapshot_row(0, [], plain.snapshot(Ledger(network))),
    ]


class Writer:
    """One term as the writer. It begins with the lock held and the ledger up to date."""

    _entry: int
    _checksum: int
    # The times of the changes since the last snapshot.
    _times: list[float | None]
    # Whether the journal may not end where we think.
    unsure: bool
    # The list of changes that was last stored.
    written: list[Change] | None = None

    def __init__(
        self, archive: Archive, position: Position, ledger: Ledger, name: str, *, grown: bool
    ) -> None:
        self._archive, self._backend = archive, archive.backend
        self.move_to(position)
        self._term = self._entry + 1
        checksum = crc32(NO_CHANGES, self._checksum)
        statements = [
            (APPEND, [(self._term, ledger.last_event, checksum, NO_CHANGES)]),
            tables.insert("writers", (self._term, name)),
            ("UPDATE trainreg_format SET version = ?", [(tables.VERSION,)]),
        ]
        if grown:
            statements.append(tables.network_row(self._term, network_to_plain(ledger.network)))
            statements.append(tables.snapshot_row(self._term, self._times, plain.snapshot(ledger)))
            self._times = []
        self._backend.write(statements)
        self._entry, self._checksum = self._term, checksum

    @property
    def position(self) -> Position:
        return Position(self._entry, self._checksum)

    def move_to(self, position: Position) -> None:
        """Go on from the end of the journal."""
        self._times = self._archive.times(self._archive.last_snapshot())
        self._entry, self._checksum = position
        self.unsure = False

    def append(self, changes: list[Change], ledger: Ledger) -> None:
        """Commit changes that have been made to the ledger, with their keys and any snapshot."""
        if self.unsure:
            self.need_in_step()
        data = encode(plain.stored(changes))
        entry, checksum = self._entry + 1, crc32(data, self._checksum)
        row = entry, ledger.last_event, checksum, data
        self.unsure = True
        times = self._times
        times += map(_time_of, changes)
        more = [_keys(entry, changes)] if ledger.keys else []
        if len(times) >= SNAPSHOT_CHANGES and (
            len(times) >= SNAPSHOT_CHANGES_PER_TRAIN * len(ledger.nodes)
        ):
            more.append(tables.snapshot_row(entry, times, plain.snapshot(ledger)))
            times = []
        try:
            if more:
                self._backend.write([(APPEND, [row]), *more])
                ledger.keys.clear()  # The store remembers them from now on.
            else:
                self._backend.append(row)
        except StoreError as error:
            self._try_again(error, Position(entry, checksum), [(APPEND, [row]), *more])
            ledger.keys.clear()
        self._entry, self._checksum, self._times, self.written = entry, checksum, times, changes
        self.unsure = False

    def _try_again(self, error: StoreError, goal: Position, statements: list[Statement]) -> None:
        """A connection can be lost before a commit or after it. Return only if it is stored."""
        lost = not self._backend.locked
        try:
            self.resume()
            head = self._archive.head()
        except StoreUnavailableError:
            raise error from error.__cause__
        if head != goal:
            if not lost or head != self.position:
                raise error
            self._backend.write(statements)

    def need_in_step(self) -> None:
        self.resume()
        if self._archive.head() != self.position:
            raise StoreUnavailableError(
                self._archive.name,
                "the registry was out of step with the store after a failed write, so this "
                "command was not applied; give it again",
            )
        self.move_to(self.position)

    def resume(self) -> None:
        """Make sure of the lock, and that nobody else has been the writer."""
        self._need_own_term()
        if not self._backend.locked:
            self.unsure = True
            if not self._backend.lock():
                raise StoreUnavailableError(self._archive.name, "another writer is taking over")
            try:
                self._need_own_term()
            except BaseException:
                self._backend.unlock()
                raise

    def _need_own_term(self) -> None:
        term, name = self._archive.last_writer()
        if term != self._term:
            raise FencedError(self._archive.name, f"{name} has taken over as the writer")

    def rewrite(self, statements: list[Statement]) -> None:
        """Change the store without adding an entry."""
        self.unsure = True
        self._backend.write(statements)
        self.move_to(self.position)

    def finish(self, ledger: Ledger) -> None:
        """Leave a snapshot, if that makes the next opening quicker."""
        if not self.unsure and len(self._times) > max(100, len(ledger.nodes)):
            state = plain.snapshot(ledger)
            self._backend.write([tables.snapshot_row(self._entry, self._times, state)])


def _keys(entry: int, changes: Sequence[Change]) -> Statement:
    used = (change[3:] for change in changes if change[0] == "use_key")
    rows = [(tables.key_bytes(key), entry, command.encode()) for key, command in used]
    return tables.insert("keys", *rows)
