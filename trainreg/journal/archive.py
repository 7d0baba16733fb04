"""Reads a store: its entries, snapshots and networks, each checked against its checksum."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple
from zlib import crc32

from trainreg.errors import TrainregError
from trainreg.journal import plain, tables
from trainreg.journal.backend import Backend
from trainreg.journal.errors import HistoryPrunedError, StoreError, damaged
from trainreg.journal.growth import carry
from trainreg.journal.networks import network_from_plain
from trainreg.network import Network
from trainreg.registry.ledger import Ledger

LAST = 2**63 - 1

# One read takes at most so many entries, and aims at about so many bytes.
_PAGE_ENTRIES, _PAGE_BYTES = 2000, 1 << 20


class Position(NamedTuple):
    """A point in the journal. The checksum covers every entry up to it."""

    entry: int
    checksum: int


class Entry(NamedTuple):
    """One commit. One without changes marks a new writer or a new network."""

    position: Position
    last_event: int
    changes: list[list[Any]]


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

    def need_version(self) -> None:
        [(version,)] = self.backend.read("SELECT max(version) FROM trainreg_format")
        tables.need_version(self.name, version)

    def head(self) -> Position:
        sql = "SELECT entry, checksum FROM trainreg_journal ORDER BY entry DESC LIMIT 1"
        return Position(*self._one(sql, (), "the journal"))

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

    def last_writer(self) -> tuple[int, str]:
        rows = self.backend.read("SELECT * FROM trainreg_writers ORDER BY entry DESC LIMIT 1")
        return rows[0] if rows else (0, "another process")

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
                self._networks[key] = network_from_plain(_decode(data, checksum))
        return self._networks[key]

    def state(self, entry: int) -> Any:
        what = f"the snapshot at entry {entry}"
        sql = "SELECT state, checksum FROM trainreg_snapshots WHERE entry = ?"
        data, checksum = self._one(sql, (entry,), what, entry)
        with self.trusting(what):
            return _decode(data, checksum)

    def restore(self, entry: int) -> tuple[Ledger, Position]:
        network, state = self.network(entry), self.state(entry)
        with self.trusting(f"the snapshot at entry {entry}"):
            return plain.restore(network, state), self.position(entry)

    def entries(self, after: Position, until: int = LAST) -> Iterator[Entry]:
        sql = (
            "SELECT entry, last_event, checksum, changes FROM trainreg_journal "
            "WHERE entry > ? AND entry <= ? ORDER BY entry LIMIT ?"
        )
        (number, chain), limit = after, 16
        while number < until:
            rows = self.backend.read(sql, (number, until, limit))
            for found, last_event, checksum, data in rows:
                number += 1
                if found != number:
                    raise self._missing(f"entry {number}", number - 1)
                try:
                    changes = _decode(data, checksum, chain)
                except (ValueError, TypeError) as error:
                    raise damaged(self.name, f"entry {number}: {error}") from error
                chain = checksum
                yield Entry(Position(number, checksum), last_event, changes)
            if len(rows) < limit:
                if until != LAST and number < until:
                    raise self._missing(f"entry {number + 1}", number)
                return
            size = sum(len(row[3]) for row in rows)
            limit = max(1, min(_PAGE_ENTRIES, limit * _PAGE_BYTES // size))

    def times(self, after: int, until: int = LAST) -> list[float | None]:
        """The time of each change that follows an entry. A key has none."""
        entries = self.entries(self.position(after), until)
        return [change[2] for entry in entries for change in entry.changes]

    def advance(self, ledger: Ledger, entry: Entry) -> Ledger:
        """Take a ledger past an entry. A new network makes a new ledger."""
        if not entry.changes:
            network = self.network(entry.position.entry)
            return ledger if network is ledger.network else carry(self.name, ledger, network)
        try:
            plain.apply(ledger, entry.changes)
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
        if needed != LAST and needed < self.stretches()[0].entry:
            return HistoryPrunedError(self.name, "the history was pruned while it was being read")
        return damaged(self.name, f"{what} is missing")


def _decode(data: bytes, checksum: int, chain: int = 0) -> Any:
    if crc32(data, chain) != checksum:
        raise ValueError("its checksum is wrong")
    return tables.decode(data)
