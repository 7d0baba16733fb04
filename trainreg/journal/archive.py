"""Reads a store: its entries, snapshots and networks, each checked against its checksum."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from hashlib import sha256
from math import inf
from typing import Any, NamedTuple
from zlib import crc32

from trainreg.errors import TrainregError
from trainreg.journal import footprints, packing, plain, tables
from trainreg.journal.backend import Backend
from trainreg.journal.errors import (
    HistoryPrunedError,
    StoreError,
    StoreFormatError,
    StoreReplacedError,
    damaged,
)
from trainreg.journal.growth import carry
from trainreg.journal.networks import network_from_plain
from trainreg.network import Network
from trainreg.registry.ledger import Ledger

LAST = 2**63 - 1

# One read takes at most so many entries, and aims at about so many bytes.
_PAGE_ENTRIES, _PAGE_BYTES = 2000, 1 << 17

# A change of the journal's own, `[SKIP, None, None, count]`, for reports that were thinned out.
SKIP = "skip"
_TERMS = "FROM trainreg_writers JOIN trainreg_journal USING (entry)"
HEAD = "SELECT entry, checksum FROM trainreg_journal ORDER BY entry DESC LIMIT 1"


class Position(NamedTuple):
    """A point in the journal. The checksum covers every entry up to it."""

    entry: int
    checksum: int


class Entry(NamedTuple):
    """One commit. One without changes marks a new writer or a new network."""

    position: Position
    last_event: int
    changes: list[Sequence[Any]]
    thinned: bool


class Stretch(NamedTuple):
    """A snapshot's entry, and the times of the changes since the snapshot before, if any."""

    entry: int
    earliest: float | None
    latest: float | None


class Archive:
    """No read holds a transaction open, so a slow reader costs the writer nothing."""

    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self.name = backend.name
        self._networks: dict[tuple[int, int], Network] = {}

    def need_version(self) -> int:
        [(version,)] = self.backend.read("SELECT max(version) FROM trainreg_format")
        tables.need_version(self.name, version)
        return int(version)

    def identity(self) -> str | None:
        """What a store has in common with its backups alone: the start of its first writer."""
        sql = f"SELECT checksum, stored_at, name {_TERMS} ORDER BY entry LIMIT 1"
        rows = self.backend.read(sql)
        return sha256(ascii(tuple(rows[0])).encode()).hexdigest()[:16] if rows else None

    def need_same(self, identity: str | None) -> None:
        if identity is not None and self.identity() not in (identity, None):
            raise StoreReplacedError(
                self.name, "another store has been put in the place of the one that was opened"
            )

    def head(self) -> Position:
        return Position(*self._one(HEAD, (), "the journal"))

    def holds(self, position: Position) -> bool | None:
        """None if there is no entry of that number."""
        sql = "SELECT checksum FROM trainreg_journal WHERE entry = ?"
        rows = self.backend.read(sql, position[:1])
        return rows[0][0] == position.checksum if rows else None

    def is_whole_after(self, position: Position) -> bool:
        """Whether the journal has this position, and nothing after it is pruned or thinned."""
        sql = "SELECT max(entry) - count(*) + 1 FROM trainreg_journal WHERE entry >= ?"
        return self.backend.read(sql, position[:1]) == [position[:1]] and bool(self.holds(position))

    def position(self, entry: int) -> Position:
        sql = "SELECT entry, checksum FROM trainreg_journal WHERE entry = ?"
        return Position(*self._one(sql, (entry,), f"entry {entry}", entry))

    def last_snapshot(self) -> int:
        sql = "SELECT entry FROM trainreg_snapshots ORDER BY entry DESC LIMIT 1"
        return int(self._one(sql, (), "every snapshot")[0])

    def stretches(self) -> list[Stretch]:
        """The first is where history begins."""
        sql = "SELECT entry, earliest, latest FROM trainreg_snapshots ORDER BY entry"
        if not (rows := self.backend.read(sql)):
            raise damaged(self.name, "every snapshot is missing")
        return [Stretch(*row) for row in rows]

    def stretches_to_head(self) -> list[Stretch]:
        """Those, and then the entries since, whose times are not known. A writer may be at work."""
        head = self.head().entry
        return [*(s for s in self.stretches() if s.entry <= head), Stretch(head, -inf, inf)]

    def terms(self) -> set[Position]:
        """Each writer's first entry."""
        return {Position(*row) for row in self.backend.read(f"SELECT entry, checksum {_TERMS}")}

    def writers(self) -> dict[str | None, tuple[Position, str]]:
        """The first entry and name of the whole store's last writer, and of each bureau's since.

        They come by bureau, with None for the whole, and the latest first.
        """
        since = f"SELECT max(entry) {_TERMS} WHERE length(changes) <= {footprints.TERM_BYTES}"
        later = f"entry >= coalesce(({since}), 0) ORDER BY entry DESC"
        sql = f"SELECT entry, checksum, name, changes {_TERMS} WHERE {later}"
        found: dict[str | None, tuple[Position, str]] = {}
        for entry, checksum, name, data in self.backend.read(sql):
            with self.trusting(f"entry {entry}"):
                found.setdefault(footprints.bureau_of(data), (Position(entry, checksum), name))
        return found

    def last_writer(self) -> tuple[Position | None, str]:
        """Of the writers that cannot work beside one that has our lock, the last to begin."""
        own = self.backend.bureau
        rivals = (w for b, w in self.writers().items() if own is None or b in (own, None))
        return next(rivals, (None, "another process"))

    def writer_in_the_way(self) -> str:
        """The name of one that holds a lock that we need."""
        for bureau, (_, name) in self.writers().items():
            rival = self.backend.bureau in (None, bureau)
            if bureau is None or (rival and self.backend.has_bureau_writer(bureau)):
                return name
        return "another process"

    def recall(self, key: str) -> str | None:
        sql = "SELECT command FROM trainreg_keys WHERE key = ?"
        rows = self.backend.read(sql, (tables.key_bytes(key),))
        with self.trusting(f"key {key!r}"):
            return rows[0][0].decode() if rows else None

    def network(self, entry: int) -> Network:
        """The network in force after an entry: the same object for as long as it is."""
        sql = "SELECT entry, checksum FROM trainreg_networks WHERE entry <= ? ORDER BY entry DESC"
        since, checksum = key = self._one(f"{sql} LIMIT 1", (entry,), "the network")
        if key not in self._networks:
            sql = "SELECT network FROM trainreg_networks WHERE entry = ?"
            [data] = self._one(sql, (since,), "the network")
            with self.trusting("the network"):
                self._networks[key] = network_from_plain(packing.checked(data, checksum))
        return self._networks[key]

    def networks(self) -> Iterator[Network]:
        """Each network that the store has had, the latest first."""
        rows = self.backend.read("SELECT entry FROM trainreg_networks ORDER BY entry DESC")
        return (self.network(entry) for (entry,) in rows)

    def state(self, entry: int) -> Any:
        what = f"the snapshot at entry {entry}"
        sql = "SELECT state, checksum FROM trainreg_snapshots WHERE entry = ?"
        if not (rows := self.backend.read(sql, (entry,))):
            raise self._pruned()
        with self.trusting(what):
            return packing.checked(*rows[0])

    def restore(self, entry: int) -> tuple[Ledger, Position]:
        network, state = self.network(entry), self.state(entry)
        with self.trusting(f"the snapshot at entry {entry}"):
            return plain.restore(network, state), self.position(entry)

    def entries(self, after: Position, until: int = LAST) -> Iterator[Entry]:
        sql = (
            "SELECT entry, last_event, checksum, changes FROM trainreg_journal "
            "WHERE entry > ? AND entry <= ? ORDER BY entry LIMIT ?"
        )
        limit = 16
        while after.entry < until:
            try:
                rows = self.backend.read(sql, (after.entry, until, limit))
            except StoreFormatError:
                if limit == 1:
                    raise
                limit = 1  # Give all that comes before a damaged page.
                continue
            for row in rows:
                yield (entry := self.entry(row, after))
                after = entry.position
            if len(rows) < limit:
                if until != LAST and after.entry < until:
                    raise self._missing(f"entry {after.entry + 1}", after.entry)
                return
            size = sum(len(row[3]) for row in rows)
            limit = max(1, min(_PAGE_ENTRIES, limit * _PAGE_BYTES // size))

    def entry(self, row: Sequence[Any], after: Position) -> Entry:
        """Check and unpack the row that should come next."""
        number, last_event, checksum, data = row
        try:
            if packing.follows(data, number) != after.entry:
                raise self._missing(f"entry {after.entry + 1}", after.entry)
            check = footprints.checked if footprints.has_one(data) else packing.checked
            changes = check(data, checksum, after)
        except (ValueError, TypeError) as error:
            raise damaged(self.name, f"entry {number}: {error}") from error
        return Entry(Position(number, checksum), last_event, changes, packing.is_thinned(data))

    def times(self, after: int, until: int = LAST) -> list[float | None]:
        """The time of each change that follows an entry. A key has none."""
        entries = self.entries(self.position(after), until)
        return [change[2] for entry in entries for change in entry.changes]

    def advance(self, ledger: Ledger, entry: Entry) -> Ledger:
        """Take a ledger past an entry. A new network makes a new ledger."""
        if not entry.changes:
            network = self.network(entry.position.entry)
            return ledger if is_same(network, ledger.network) else carry(self.name, ledger, network)
        try:
            (play if entry.thinned else plain.apply)(ledger, entry.changes)
        except Exception as error:
            raise damaged(self.name, f"entry {entry.position.entry}: {error!r}") from error
        if ledger.last_event != entry.last_event:
            raise damaged(self.name, f"entry {entry.position.entry}: its event numbers are wrong")
        return ledger

    def load(self) -> tuple[Ledger, Position]:
        """The present: the last snapshot, and the entries since."""
        while True:
            try:
                ledger, position = self.restore(self.last_snapshot())
                for entry in self.entries(position):
                    ledger, position = self.advance(ledger, entry), entry.position
            except HistoryPrunedError:
                continue  # The writer pruned meanwhile, so there is a later snapshot.
            ledger.keys.clear()
            return ledger, position

    @contextmanager
    def trusting(self, what: str) -> Iterator[None]:
        """Stored values are used unchecked, so whatever they raise is a sign of damage."""
        try:
            yield
        except StoreError:
            raise
        except (TrainregError, ValueError, TypeError, LookupError, AttributeError) as error:
            raise damaged(self.name, f"{what}: {error}") from error

    def _one(self, sql: str, values: tuple[int, ...], what: str, entry: int = LAST) -> Any:
        if rows := self.backend.read(sql, values):
            return rows[0]
        raise self._missing(what, entry)

    def _missing(self, what: str, needed: int) -> StoreError:
        if needed != LAST and (needed < self.stretches()[0].entry or self._is_merged(needed)):
            return self._pruned()
        return damaged(self.name, f"{what} is missing")

    def _is_merged(self, entry: int) -> bool:
        """Whether thinning has made one of this entry and the next."""
        sql = "SELECT changes, entry FROM trainreg_journal WHERE entry > ? ORDER BY entry LIMIT 1"
        rows = self.backend.read(sql, (entry,))
        if not rows or not packing.is_thinned(rows[0][0]):
            return False
        since = packing.follows(*rows[0])
        # A thinned entry that is damaged, or follows a lost one, does not join on.
        before = "SELECT max(entry) FROM trainreg_journal WHERE entry <= ?"
        return since <= entry and self.backend.read(before, (entry,)) == [(since,)]

    def _pruned(self) -> HistoryPrunedError:
        return HistoryPrunedError(self.name, "the history was pruned while it was being read")


def is_same(one: Network, other: Network) -> bool:
    return one is other or one == other


def play(ledger: Ledger, changes: Sequence[Sequence[Any]], how: Any = plain.apply) -> None:
    """Make changes among which there may be gaps, which keep the later events' numbers."""
    start = 0
    for place, change in enumerate(changes):
        if change[0] == SKIP:
            how(ledger, changes[start:place])
            ledger.last_event += change[3]
            start = place + 1
    how(ledger, changes[start:])


def snapshot_row(entry: int, times: Sequence[float | None], state: object) -> tables.Statement:
    """`times` are those of the changes since the snapshot before."""
    known = set(times) - {None}
    data = packing.pack_state(state)
    span = min(known, default=None), max(known, default=None)  # type: ignore[type-var]
    return tables.insert("snapshots", (entry, *span, crc32(data), data))
