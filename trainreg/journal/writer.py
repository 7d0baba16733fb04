"""Appends to the journal, and finds out where it stands after a write has failed.

An entry is stored only if the one before it is there, with the checksum that the writer knows, and
its own number is free. A new writer's first act is to append an entry, so the number that the old
one would use next is taken: that is the fence.
"""

from collections.abc import Sequence
from contextlib import suppress
from operator import itemgetter
from zlib import crc32

from trainreg.journal import footprints, packing, plain, tables
from trainreg.journal.archive import HEAD, Archive, Position, snapshot_row
from trainreg.journal.errors import (
    FencedError,
    StoreError,
    StoreReplacedError,
    StoreUnavailableError,
    damaged,
)
from trainreg.journal.networks import network_to_plain
from trainreg.journal.tables import Statement
from trainreg.network import Network
from trainreg.registry.ledger import Change, Ledger

# A snapshot follows so many changes, or so many for each train if that is more. Its cost is then
# a small and steady part of each command's.
SNAPSHOT_CHANGES = 2000
SNAPSHOT_CHANGES_PER_TRAIN = 40

_time_of = itemgetter(2)


def first_contents(network: Network) -> list[Statement]:
    sql = "INSERT INTO trainreg_journal (entry, last_event, checksum, changes) VALUES (0, 0, ?, ?)"
    return [
        tables.insert("format", (tables.VERSION,)),
        (sql, [(crc32(b"[]"), b"[]")]),
        tables.network_row(0, network_to_plain(network)),
        snapshot_row(0, [], plain.snapshot(Ledger(network))),
    ]


def new_term(
    append_sql: str, after: Position, last_event: int, name: str, bureau: str | None = None
) -> tuple[Position, list[Statement]]:
    """A writer's first entry, and how to store it."""
    data = footprints.new_term(bureau)
    term = Position(after.entry + 1, crc32(data, after.checksum))
    return term, [
        (append_sql, [(*after, last_event, term.checksum, data)]),
        tables.insert("writers", (term.entry, name)),
        ("UPDATE trainreg_format SET version = ?", [(tables.VERSION,)]),
    ]


class Writer:
    """One term as the writer. It begins with the lock held and the ledger up to date."""

    _end: tuple[int, int]
    # The times of the changes since the last snapshot.
    _times: list[float | None]
    # Whether the journal may not end where we think.
    unsure: bool
    # The network and the list of changes that were last stored.
    _network: Network | None = None
    written: list[Change] | None = None

    def __init__(self, archive: Archive, position: Position) -> None:
        self._archive, self._backend = archive, archive.backend
        self.move_to(position)
        self._earlier: set[Position | None] = {None, *archive.terms()}

    def begin(self, ledger: Ledger, name: str, *, grown: bool, former: "Writer | None") -> None:
        """Store the first entry. `former` is the same registry's term, if the store has lost it."""
        backend, archive = self._backend, self._archive
        self._term, statements = new_term(
            backend.append_sql, self.position, ledger.last_event, name, backend.bureau
        )
        if former is not None:  # If this seems to fail but is stored, it is no rival.
            former._earlier.add(self._term)
        if grown:
            entry = self._term.entry
            statements.append(tables.network_row(entry, network_to_plain(ledger.network)))
            statements.append(snapshot_row(entry, self._times, plain.snapshot(ledger)))
            self._times = []
        backend.write(statements)
        self._end, self.identity = self._term, archive.identity()

    @property
    def position(self) -> Position:
        return Position(*self._end)

    def move_to(self, position: Position) -> None:
        """Go on from the end of the journal."""
        self._times = self._archive.times(self._archive.last_snapshot())
        self._network = None
        self._end, self._to_json, self.unsure = position, tables.encoder(), False

    def reached(self, position: Position) -> None:
        """The ledger has been brought to this entry, which need not be the last."""
        self._end, self.unsure = position, True

    def append(self, changes: list[Change], ledger: Ledger) -> None:
        """Commit changes that have been made to the ledger, with their keys and any snapshot."""
        backend = self._backend
        if self.unsure or not backend.locked:
            self.need_in_step()
        data = packing.pack(plain.stored(changes), self._to_json)
        last, chain = self._end
        end = last + 1, crc32(data, chain)
        row = last, chain, ledger.last_event, end[1], data
        self.unsure = True
        times = self._times
        times += map(_time_of, changes)
        more = [tables.insert("keys", *key_rows(end[0], changes))] if ledger.keys else []
        renewed = ledger.network is not self._network and any(c[0] == "network" for c in changes)
        if renewed:
            more.append(tables.network_row(end[0], network_to_plain(ledger.network)))
        if renewed or (
            len(times) >= SNAPSHOT_CHANGES
            and len(times) >= SNAPSHOT_CHANGES_PER_TRAIN * len(ledger.nodes)
        ):
            more.append(snapshot_row(end[0], times, plain.snapshot(ledger)))
            times = []
        try:
            if more:
                backend.write([(backend.append_sql, [row]), *more])
                ledger.keys.clear()  # The store remembers them from now on.
            else:
                backend.append(row)
        except StoreError as error:
            self._try_again(error, Position(*end), [(backend.append_sql, [row]), *more])
            ledger.keys.clear()
        self._end, self._times, self.written = end, times, changes
        self._network = ledger.network
        self.unsure = False

    def _try_again(self, error: StoreError, goal: Position, statements: list[Statement]) -> None:
        """A connection can be lost before a commit or after it. Return only if it is stored."""
        lost = not self._backend.locked
        try:
            self.resume()
            head = self._archive.head()
            if lost and head == self.position:
                self._backend.write(statements)
                return
        except FencedError as fenced:
            absent = False
            with suppress(StoreError):
                absent = not isinstance(fenced, StoreReplacedError) and (
                    self._archive.holds(goal) is False
                )
            raise (fenced if absent else fenced._doubted()) from None
        except StoreError:
            raise error._doubted() from error.__cause__
        if head != goal:
            raise error if head == self.position else self._out_of_step()

    def need_in_step(self) -> None:
        self.resume()
        if self._archive.head() != self.position:
            self.unsure = True
            raise self._out_of_step()
        self.move_to(self.position)

    def vouch(self) -> None:
        """Raise unless, at this moment, the lock is ours and the journal ends where we think."""
        with suppress(StoreError):
            if not self.unsure and self._backend.read_as_writer(HEAD) == [self._end]:
                return
        self.unsure = True
        self.need_in_step()

    def _out_of_step(self) -> StoreUnavailableError:
        return StoreUnavailableError(
            self._archive.name,
            "the registry was out of step with the store, after a failed write or because the "
            "store has gone back to an earlier state; nothing was done, so ask again",
        )

    def resume(self) -> None:
        """Make sure of the lock, that nobody else has been the writer, and that all is safe."""
        self._backend.watch()
        self._need_no_successor()
        if not self._backend.locked:
            self.unsure = True
            if not self._backend.lock():
                raise StoreUnavailableError(self._archive.name, "another writer is taking over")
            try:
                self._need_no_successor()
            except FencedError:
                self._backend.unlock()
                raise
        self._backend.confirm()

    def is_stored(self) -> bool:
        """Whether the store still has what this writer last stored."""
        return self._archive.holds(self.position) is True

    def has_term(self) -> bool:
        """False if the store has gone back to before this writer began."""
        return self._archive.last_writer()[0] == self._term

    def _need_no_successor(self) -> None:
        term, name = self._archive.last_writer()
        # A dump's last table may be yet to come.
        if term is None and self._archive.head().entry and not self._archive.terms():
            raise damaged(self._archive.name, "its writers are missing")
        if term != self._term and term not in self._earlier:
            self._archive.need_same(self.identity)
            raise FencedError(self._archive.name, f"{name} has taken over as the writer")

    def finish(self, ledger: Ledger) -> None:
        """Leave a snapshot, if that makes the next opening quicker."""
        if not self.unsure and len(self._times) > max(100, len(ledger.nodes)):
            entry = self._end[0]
            if self._archive.last_snapshot() < entry:
                row = snapshot_row(entry, self._times, plain.snapshot(ledger))
                self._backend.write([self._backend.guard(self._end), row])


def key_rows(entry: int, changes: Sequence[Change]) -> list[tuple[bytes, int, bytes]]:
    used = (change[3:] for change in changes if change[0] == "use_key")
    return [(tables.key_bytes(key), entry, command.encode()) for key, command in used]
