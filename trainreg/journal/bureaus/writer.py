"""One term as a bureau's writer. The journal does not end where it does, and need not."""

from collections.abc import Callable
from contextlib import suppress
from operator import itemgetter
from zlib import crc32

from trainreg.journal import footprints, packing, plain, tables, writer
from trainreg.journal.archive import Position, snapshot_row
from trainreg.journal.bureaus.backend import BureauBackend
from trainreg.journal.bureaus.footprint import Footprints
from trainreg.journal.errors import FencedError, StoreError, StoreReplacedError
from trainreg.journal.networks import network_to_plain
from trainreg.journal.replica import Replica
from trainreg.journal.writer import Writer, key_rows
from trainreg.registry.ledger import Change, Ledger

_kind_of = itemgetter(0)
_LAST_SNAPSHOT = (
    "SELECT entry, last_event FROM trainreg_journal "
    "WHERE entry = (SELECT max(entry) FROM trainreg_snapshots)"
)


class BureauWriter(Writer):
    _backend: BureauBackend

    def __init__(self, replica: Replica) -> None:
        self._replica, self._snapshot_event = replica, 0
        self._footprints: Footprints | None = None
        super().__init__(replica.archive, replica.position)

    @property
    def position(self) -> Position:
        return self._replica.position

    def move_to(self, position: Position) -> None:
        self.unsure = False

    def begin(self, ledger: Ledger, name: str, *, grown: bool, former: Writer | None) -> None:
        """With a network that has `grown`, the backend must be alone."""
        if grown:
            self._times = self._archive.times(self._archive.last_snapshot())
            super().begin(ledger, name, grown=True, former=former)
            return
        backend, term = self._backend, None
        while term is None:
            after, own = self.position, footprints.spelled([self._footprints_of(ledger).own])
            data = footprints.joined(own, footprints.new_term(backend.bureau))
            try:
                term = backend.offer(after, own, 0, data, backend.beginning(after, name))
            except StoreError:
                if former is not None:  # If this was stored after all, it is no rival.
                    with suppress(StoreError):
                        former._earlier.add(backend.find(after, data))
                raise
            self._replica.take_in(lambda: False)
            ledger = self._replica.core.ledger
        self._term, self.identity = term, self._archive.identity()

    def offer(self, changes: list[Change], ledger: Ledger, events: int) -> Position | None:
        """Commit changes that have been made to the ledger, unless another bureau's are in the way.

        Returns the entry. If it is the next after `position`, the changes count as `written`.
        """
        backend, after = self._backend, self.position
        if self.unsure or not backend.locked:
            self.resume()
        known = self._footprints_of(ledger)
        renewed = "network" in map(_kind_of, changes)
        if renewed and not backend.is_alone:
            return None
        data = packing.pack(plain.stored(changes), self._to_json)
        keys = key_rows(after.entry + 1, changes) if ledger.keys else []
        unsure, self.unsure = self.unsure, True
        try:
            if renewed:
                entry: Position | None = self._append_network(data, changes, ledger)
            else:
                footprint = footprints.spelled(known.of(ledger, changes))
                data = footprints.joined(footprint, data)
                more = backend.using(after, keys) if keys else ""
                entry = backend.offer(after, footprint, events, data, more)
        except StoreError as error:
            entry = self._find_out(error, data)
        if entry is not None:
            ledger.keys.clear()  # The store remembers them.
            if entry.entry == after.entry + 1:
                self._replica.position, self.written = entry, changes
        self.unsure = unsure
        return entry

    def _footprints_of(self, ledger: Ledger) -> Footprints:
        if self._footprints is None or self._footprints.places is not ledger.places:
            self._footprints = Footprints(ledger, self._backend.bureau)
            self._to_json = tables.encoder()
        return self._footprints

    def _append_network(self, data: bytes, changes: list[Change], ledger: Ledger) -> Position:
        """It has no footprint, so it meets all. As with one writer, a snapshot goes with it."""
        archive, backend, after = self._archive, self._backend, self.position
        entry = Position(after.entry + 1, crc32(data, after.checksum))
        times = archive.times(archive.last_snapshot()) + [change[2] for change in changes]
        backend.write(
            [
                (backend.append_sql, [(*after, ledger.last_event, entry.checksum, data)]),
                tables.insert("keys", *key_rows(entry.entry, changes)),
                tables.network_row(entry.entry, network_to_plain(ledger.network)),
                snapshot_row(entry.entry, times, plain.snapshot(ledger)),
            ]
        )
        return entry

    def _find_out(self, error: StoreError, data: bytes) -> Position | None:
        """A connection can be lost before a commit or after it. None says to try again."""
        backend, lost = self._backend, not self._backend.locked
        try:
            self.resume()
            entry = backend.find(self.position, data)
            if entry is None and not self._archive.is_whole_after(self.position):
                raise error
        except FencedError as fenced:
            absent = False
            with suppress(StoreError):
                absent = not isinstance(fenced, StoreReplacedError) and (
                    backend.find(self.position, data) is None
                    and self._archive.is_whole_after(self.position)
                )
            raise (fenced if absent else fenced._doubted()) from None
        except StoreError:
            raise error._doubted() from error.__cause__
        if entry is None and not lost:
            raise error
        return entry

    def vouch(self) -> None:
        """What other bureaus have stored since the caller's block began comes after its answer."""
        with suppress(StoreError):
            sql = f"SELECT checksum FROM trainreg_journal WHERE entry = {self.position.entry}"
            if not self.unsure and self._backend.read_as_writer(sql) == [self.position[1:]]:
                return
        self.unsure = True
        self.need_in_step()

    def is_stored(self) -> bool:
        return self._archive.holds(self._term) is True

    def finish(self, ledger: Ledger) -> None:
        if not self.unsure:
            self.snapshot(max(100, len(ledger.nodes)))

    def snapshot_after(self) -> int | None:
        """So many events call for a snapshot, if there may have been as many since the last."""
        core = self._replica.core
        trains = len(core.ledger.nodes)
        events = max(writer.SNAPSHOT_CHANGES, writer.SNAPSHOT_CHANGES_PER_TRAIN * trains)
        return events if core.committed - self._snapshot_event >= events else None

    def snapshot(self, events: int, flush: Callable[[], None] = lambda: None) -> None:
        """Add one if so many events have followed the last, and no other bureau is at it."""
        replica, backend = self._replica, self._backend
        with backend.upkeep() as ours:
            for last, self._snapshot_event in backend.read(_LAST_SNAPSHOT) if ours else ():
                with replica.locked():
                    flush()
                    ledger, position = replica.core.ledger, replica.position
                    if ledger.log or ledger.last_event - self._snapshot_event < events:
                        return
                    state = plain.snapshot(ledger)
                row = snapshot_row(position.entry, self._archive.times(last, position.entry), state)
                backend.write([backend.guard(position), row])
