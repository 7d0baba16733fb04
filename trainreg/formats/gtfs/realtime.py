"""Successive GTFS Realtime snapshots, applied to a registry."""

import hashlib
from datetime import datetime, tzinfo
from os import PathLike
from threading import Lock
from typing import NamedTuple

from attrs import evolve

from trainreg.errors import InvalidValueError
from trainreg.formats import limits
from trainreg.formats.gtfs.dating import Dating, Verdict
from trainreg.formats.gtfs.detours import Detours
from trainreg.formats.gtfs.feed import Feed
from trainreg.formats.gtfs.identity import Key, Match, Matcher
from trainreg.formats.gtfs.locate import OLD_POSITION_SECONDS, Locator, Waiting
from trainreg.formats.gtfs.messages import (
    MOST_SNAPSHOT_BYTES,
    Relation,
    Snapshot,
    bindings,
    decode,
)
from trainreg.network import Network
from trainreg.registry import Registry
from trainreg.timetable.model import DAY, format_clock
from trainreg.tracking import Tracker
from trainreg.tracking.placing import Unplaced
from trainreg.tracking.sighting import Note, Outcome
from trainreg.tracking.snapshots import Entry, SnapshotTracker
from trainreg.train import Train

Source = bytes | str | PathLike[str]

# Positions and trip updates often come as two feeds. One is read with the other's latest, if
# that is no older than so many seconds.
_PAIRED_SECONDS = 60
_KINDS = "update", "position"
_GONE = Relation.CANCELED, Relation.DELETED
_ADDED = Relation.ADDED, Relation.NEW, Relation.DUPLICATED


class _Held(NamedTuple):
    match: Match
    time: float


class Realtime:
    """Follows a GTFS Realtime feed on the network of its `static` feed, whatever the calendar.

    `registry` is a new one in memory, until `attach` gives another. A train that the feed stops
    naming is withdrawn after `patience` seconds. Times are POSIX seconds.
    """

    def __init__(
        self, static: str | PathLike[str], *, patience: float = 60.0, encoding: str | None = None
    ) -> None:
        bindings()
        self._feed = Feed(static, encoding)
        self._detours = Detours(self._feed)
        self._patience = patience
        self._lock = Lock()
        self.attach(Registry(self.network))

    @property
    def network(self) -> Network:
        return self._feed.network

    @property
    def timezone(self) -> tzinfo:
        return self._feed.zone

    @property
    def registry(self) -> Registry:
        return self._tracker.registry

    @property
    def tracker(self) -> Tracker:
        """For the trains' delays and forecasts, and punctuality."""
        return self._tracker

    def attach(self, registry: Registry) -> None:
        """Follow the feed in this registry from now on, such as a stored one of `network`.

        Trains that a feed left in it are taken up again. Its other trains are left alone.
        """
        if not isinstance(registry, Registry):
            raise InvalidValueError(f"attach needs a Registry, not {registry!r}")
        if lacking := sorted(self.network.stations.keys() - registry.network.stations.keys()):
            message = f"the registry's network lacks the feed's station {lacking[0]!r}"
            raise InvalidValueError(message, places=lacking)
        with self._lock:
            self._tracker = SnapshotTracker(registry, patience=self._patience)
            self._digests: dict[bytes, None] = {}
            self._begin()

    def _begin(self) -> None:
        self._matcher, self._dating = Matcher(self._feed), Dating()
        self._held: dict[str, dict[Key, _Held]] = {kind: {} for kind in _KINDS}
        self._latest: dict[tuple[str, str], float] = {}
        self._ids: dict[Key, str] = {}
        self._detours.clear()

    def apply(self, source: Source) -> Outcome:
        """Apply one snapshot, given as bytes or a file. A faulty one changes nothing."""
        snapshot, digest = _load(source)
        with self._lock:
            at = float(snapshot.time or self.registry.now())
            if digest in self._digests and snapshot.time:
                return _passed_over(at, Note("repeated", None, "the snapshot was applied before"))
            if snapshot.modifications and not snapshot.records:
                self._detours.take(snapshot)
                return Outcome(at, (), ())
            if snapshot.others and not snapshot.records and not snapshot.deleted:
                return _passed_over(at, Note("ignored", None, "the snapshot holds only alerts"))
            reached, notes = self._tracker.at, []
            verdict = self._dating.judge(at, reached, self.registry.now())
            if verdict is Verdict.FUTURE:
                message = f"the snapshot is dated {self._date(at)}, which is in the future"
                self._remember(digest)
                return _passed_over(at, Note("misdated", None, message))
            if verdict is Verdict.BACK:
                reason = f"the feed's time has gone back from {self._date(reached)}"
                notes.append(Note("misdated", None, f"{reason}, so its trains are placed afresh"))
                self._tracker.restart(at, reason)
                self._begin()
            records = [r for r in snapshot.records if self._matcher.is_rail(r.run)]
            matches, repeated = self._matcher.match(records, at)
            topics = {(k, self._route(m)) for m in matches for k in _KINDS if getattr(m, k)}
            rivals = [self._latest.get(topic, 0) for topic in topics] or [self._tracker.at]
            if (age := max(rivals) - at) > 0:
                message = f"the snapshot is {age:.0f} s older than one that is applied already"
                return _passed_over(at, Note("stale", None, message))
            self._hold(snapshot, matches, at)
            self._detours.take(snapshot)
            outcome = self._follow(matches, repeated, at)
            self._latest.update(dict.fromkeys(topics, at))
            self._remember(digest)
            if others := len(snapshot.records) - len(records):
                message = f"records of routes that are not rail: {others:,}"
                notes.append(Note("ignored", None, message))
            return evolve(outcome, notes=(*outcome.notes, *notes))

    def _remember(self, digest: bytes) -> None:
        self._digests = dict.fromkeys([*self._digests, digest][-32:])

    def _date(self, at: float) -> str:
        return f"{datetime.fromtimestamp(at, self.timezone):%Y-%m-%d %H:%M:%S}"

    def _hold(self, snapshot: Snapshot, matches: list[Match], at: float) -> None:
        """A full snapshot replaces the records of its kinds; a differential one adds to them."""
        kinds = {type(record).__name__.lower() for record in snapshot.records}
        for kind, held in self._held.items():
            for key, (match, time) in list(held.items()):
                if snapshot.differential:
                    gone = getattr(match, kind).entity in snapshot.deleted or at - time > DAY
                else:
                    gone = kind in kinds or not kinds or at - time > OLD_POSITION_SECONDS
                if gone:
                    del held[key]
            held.update((m.key, _Held(m, at)) for m in matches if getattr(m, kind))

    def _follow(self, matches: list[Match], repeated: list[Key], at: float) -> Outcome:
        tracker, notes = self._tracker, []
        entries: dict[str, tuple[Match, Entry]] = {}
        now = max(at, tracker.at)
        cancelled = {}
        taken = set(self._ids.values())
        for match in matches:
            new = match.key not in self._ids
            name = self._name(match, taken)
            match = self._paired(match, at)
            if match.run.relation in _GONE or self._skips_all(match):
                cancelled[name] = "the feed has cancelled its trip"
                if name not in tracker:
                    notes.append(Note("cancelled", name, f"train {name!r} is cancelled"))
                continue
            try:
                entries[name] = match, self._entry(match, name, now)
            except Unplaced as cause:
                notes.append(Note("unplaced", name, f"train {name!r} is not placed: {cause}"))
            except Waiting as wait:
                message = f"train {name!r} starts in {wait.args[0] / 60:.0f} min"
                notes.append(Note("waiting", name, message))
            if new and match.run.relation in _ADDED:
                notes.append(Note("added", name, f"train {name!r} is added to the timetable"))
            elif new and not match.trip and name in entries:
                message = f"train {name!r} is not in the static feed, and is followed by its stops"
                notes.append(Note("unknown", name, message))
            if (
                age := now - ((match.position and match.position.time) or now)
            ) > OLD_POSITION_SECONDS:
                notes.append(Note("stale", name, f"train {name!r} has a position {age:.0f} s old"))
        for key in repeated:
            name = self._ids.get(key, key.name)
            notes.append(
                Note("repeated", name, f"train {name!r} is in the snapshot more than once")
            )
        for name, other in _later_trips(entries, now).items():
            del entries[name]
            message = f"train {name!r} starts when its vehicle has ended train {other!r}"
            notes.append(Note("waiting", name, message))
            if name in tracker:
                cancelled[name] = f"its vehicle is on train {other!r}"
        held = {key for records in self._held.values() for key in records}
        outcome = tracker.apply(
            at,
            [entry for _, entry in entries.values()],
            cancelled=cancelled,
            keep={self._ids[key] for key in held},
            lines={entry.line for _, entry in entries.values()} or None,
        )
        self._ids = {k: name for k, name in self._ids.items() if k in held or name in tracker}
        self._matcher.forget(self._ids)
        self._detours.forget(self._ids)
        placed = set(outcome.placed)
        return Outcome(at, tuple(filter(placed.__contains__, entries)), (*notes, *outcome.notes))

    def _skips_all(self, match: Match) -> bool:
        """Some feeds cancel a trip, or what is left of it, by skipping each of its stops."""
        update, trip = match.update, match.trip
        if match.position or not update or not update.stops:
            return False
        if not all(stop.skipped for stop in update.stops):
            return False
        if trip is None or len(update.stops) >= len(trip.stops) - 1:
            return True
        last = update.stops[-1]
        return update.delay is None and (
            last.sequence == trip.sequences[-1] or last.stop == trip.stops[-1]
        )

    def _paired(self, match: Match, at: float) -> Match:
        for kind, held in self._held.items():
            other = held.get(match.key)
            if other is None or getattr(match, kind):
                continue
            if abs(at - other.time) <= _PAIRED_SECONDS or other.match.run.relation in _GONE:
                known = match if match.trip else other.match
                match = evolve(match, trip=known.trip, origin=known.origin or match.origin)
                setattr(match, kind, getattr(other.match, kind))
        return match

    def _entry(self, match: Match, name: str, now: float) -> Entry:
        match, course = self._detours.course(match, now)
        path, route, last = (
            course.way.stations,
            self._feed.routes[course.route],
            self._tracker.last(name),
        )
        before = last.spot if last and last.path == path else None
        locator = Locator(match, course, self._feed, now, before)
        spot, number = locator.spot(), match.update and match.update.number
        train = Train(
            name,
            route.train_length,
            number=number or (match.trip and match.trip.number) or match.key.name,
            service=match.trip.id if match.trip else match.key.name,
            category=route.mode,
        )
        day = match.key.day or match.run.day or datetime.fromtimestamp(now, self.timezone).date()
        return Entry(
            train,
            route.line,
            path,
            spot,
            locator.platform(spot),
            locator.has_ended(spot),
            last.day if last else day,
            course.way.calls,
            locator.planned(),
            *locator.expected(),
            numbered=bool(number or (match.trip and match.trip.number)),
        )

    def _name(self, match: Match, taken: set[str]) -> str:
        """The trip's id, with what else it takes to name one run."""
        key = match.key
        if key not in self._ids:
            name = key.name
            if match.trip and key.day and match.trip.departures[-1] >= DAY - 4 * 3600:
                name += f"@{key.day}"
            if key.start is not None:
                name += f"@{format_clock(key.start)}"
            own, copy = name, key.copy + 1
            while (name := own if copy == 1 else f"{own}#{copy}") in taken or (
                name in self.registry and name not in self._tracker
            ):
                copy += 1
            taken.add(name)
            self._ids[key] = name
        return self._ids[key]

    def _route(self, match: Match) -> str:
        return match.trip.route if match.trip else match.run.route


def _later_trips(entries: dict[str, tuple[Match, Entry]], now: float) -> dict[str, str]:
    """The trips whose vehicle is still on another, each with that one.

    A position says which trip a vehicle is on. Without one it is the first that has not arrived.
    Trips that are timed to run at once have a vehicle id that names no one vehicle.
    """
    by_vehicle: dict[str, list[tuple[float, str]]] = {}
    for name, (match, entry) in entries.items():
        if match.vehicle and not entry.final:
            start = entry.planned.get(1) or entry.expected.get(1) or now
            by_vehicle.setdefault(match.vehicle, []).append((start, name))
    later = {}
    for trips in by_vehicle.values():
        current = None
        for start, name in sorted(trips):
            match, entry = entries[name]
            if current and not match.position:
                times = entries[current][1].planned
                joined = entries[current][1].path[-1] == entry.path[0]
                if joined or (times and start >= max(times.values())):
                    later[name] = current
                    continue
            arrived = entry.spot.station == len(entry.path) - 1
            current = None if arrived and not match.position else name
    return later


def _load(source: Source) -> tuple[Snapshot, bytes]:
    if isinstance(source, bytes | bytearray | memoryview):
        data, file = bytes(source), None
    elif not isinstance(source, str | PathLike):
        raise InvalidValueError(f"a snapshot must be bytes or a file, not {type(source).__name__}")
    else:
        data, file = limits.read_bytes(source, most=MOST_SNAPSHOT_BYTES), source
    return decode(data, file), hashlib.blake2b(data).digest()


def _passed_over(at: float, note: Note) -> Outcome:
    return Outcome(at, (), (note,))
