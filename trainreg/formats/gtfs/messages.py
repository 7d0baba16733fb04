"""A GTFS Realtime message as plain records. The one place that touches the bindings."""

import math
import zlib
from collections.abc import Callable
from datetime import date
from enum import IntEnum
from typing import Any, NamedTuple, TypeVar

from trainreg._extras import needs_extra
from trainreg.errors import FormatError
from trainreg.formats import limits
from trainreg.formats.gtfs.values import parse_date, parse_time, point
from trainreg.tracking.geometry import Point

MOST_SNAPSHOT_BYTES = 256 * limits.MIB

# A time past the year 2200 is in milliseconds, or is nonsense.
_LATEST = 7_258_118_400
_SKIPPED, _NO_DATA = 1, 2
_FASTEST = 200.0  # m/s

_Value = TypeVar("_Value")


class Relation(IntEnum):
    """A trip's schedule_relationship."""

    SCHEDULED = 0
    ADDED = 1
    UNSCHEDULED = 2
    CANCELED = 3
    REPLACEMENT = 5
    DUPLICATED = 6
    DELETED = 7
    NEW = 8


class Status(IntEnum):
    INCOMING_AT = 0
    STOPPED_AT = 1
    IN_TRANSIT_TO = 2


class Descriptor(NamedTuple):
    """Which run is meant. A duplicated trip has its own `name`; any other's is its `trip`.

    `modified` names the entity with the modifications that its stops and sequences follow.
    """

    name: str
    trip: str
    route: str
    direction: str
    start: int | None
    day: date | None
    relation: Relation
    modified: str = ""


class Event(NamedTuple):
    time: int | None = None
    delay: int | None = None
    scheduled: int | None = None


class StopUpdate(NamedTuple):
    """`stop` is the one assigned, if there is one. A delay is not carried past `no_data`."""

    stop: str
    sequence: int | None
    arrival: Event
    departure: Event
    skipped: bool
    no_data: bool = False


class Update(NamedTuple):
    entity: str
    run: Descriptor
    vehicle: str
    time: int | None
    delay: int | None
    stops: tuple[StopUpdate, ...]
    number: str = ""


class Position(NamedTuple):
    """`status` is None unless the feed states it."""

    entity: str
    run: Descriptor
    vehicle: str
    time: int | None
    stop: str
    sequence: int | None
    status: Status | None
    point: Point | None
    bearing: float | None
    speed: float | None


class Selector(NamedTuple):
    stop: str
    sequence: int | None


class Change(NamedTuple):
    """The stops from `first` to `last` give way to `stops`, each with its seconds if stated."""

    first: Selector
    last: Selector | None
    stops: tuple[tuple[str, int | None], ...]
    delay: int


class Modifications(NamedTuple):
    trips: frozenset[str]
    starts: frozenset[int | None]
    days: frozenset[date | None]
    changes: tuple[Change, ...]


class Snapshot(NamedTuple):
    """`others` counts alerts and the like, which say nothing of where trains are."""

    time: int | None
    differential: bool
    records: list[Update | Position]
    deleted: set[str]
    others: int
    modifications: dict[str, Modifications]


def bindings() -> Any:
    with needs_extra("realtime", "GTFS Realtime"):
        from google.transit import gtfs_realtime_pb2
    return gtfs_realtime_pb2


def decode(data: bytes, file: object = None) -> Snapshot:
    message = bindings().FeedMessage()
    from google.protobuf.message import DecodeError

    data = unpacked(data, file)
    try:
        message.ParseFromString(data)
    except (DecodeError, UnicodeError):
        raise _not_a_snapshot(data, file) from None
    if not message.header.HasField("gtfs_realtime_version") and not message.header.timestamp:
        raise _not_a_snapshot(data, file)
    limits.check_count(len(message.entity), limits.MOST_RUNS, "entities", file)
    records: list[Update | Position] = []
    deleted, others, modifications = set(), 0, {}
    for entity in message.entity:
        name, before = _text(entity.id), len(records)
        if entity.is_deleted:
            deleted.add(name)
            continue
        if entity.HasField("trip_update"):
            records.append(_update(name, entity.trip_update))
        if entity.HasField("vehicle"):
            position = _position(name, entity.vehicle)
            if len(records) > before and not entity.vehicle.HasField("trip"):
                position = position._replace(run=records[-1].run)
            records.append(position)
        if _has(entity, "trip_modifications"):
            modifications[name] = _modifications(entity.trip_modifications)
        else:
            others += len(records) == before
    stamps = (record.time for record in records if record.time)
    time = _time(message.header.timestamp) or max(stamps, default=None)
    differential = message.header.incrementality == 1
    return Snapshot(time, differential, records, deleted, others, modifications)


def unpacked(data: bytes, file: object) -> bytes:
    """A snapshot may come gzipped."""
    if data.startswith(b"\x1f\x8b"):
        stream = zlib.decompressobj(wbits=31)
        try:
            data = stream.decompress(data, MOST_SNAPSHOT_BYTES + 1)
        except zlib.error as error:
            raise FormatError(f"the gzip data is damaged ({error})", file=file) from None
        # What came before the cut may be a sound message that lacks the rest of the trains.
        if not stream.eof and len(data) <= MOST_SNAPSHOT_BYTES:
            raise FormatError("the gzip data is damaged: it is cut short", file=file)
    limits.check_size(len(data), MOST_SNAPSHOT_BYTES, "the snapshot holds at least", file)
    return data


def _not_a_snapshot(data: bytes, file: object) -> FormatError:
    start = data[:100].lstrip(b"\xef\xbb\xbf \t\r\n")
    likeness = {
        b"<": "a web page or XML",
        b"{": "JSON",
        b"header": "the text form of a message",
        b"PK": "a zip archive, as a static feed is",
    }
    kind = next((kind for mark, kind in likeness.items() if start.startswith(mark)), None)
    cause = f"it is {kind}" if kind else "it is damaged, cut short or of another format"
    return FormatError(f"this is no binary GTFS Realtime message: {cause}", file=file)


def _update(entity: str, update: Any) -> Update:
    run = _descriptor(update.trip)
    if run.relation is Relation.DUPLICATED:
        copy = update.trip_properties
        run = run._replace(
            name=_text(copy.trip_id) or run.name,
            start=_parsed(parse_time, copy.start_time),
            day=_parsed(parse_date, copy.start_date),
        )
    stops = tuple(
        StopUpdate(
            _text(stop.stop_time_properties.assigned_stop_id) or _text(stop.stop_id),
            _optional(stop, "stop_sequence"),
            _event(stop.arrival, stop.schedule_relationship),
            _event(stop.departure, stop.schedule_relationship),
            stop.schedule_relationship == _SKIPPED,
            stop.schedule_relationship == _NO_DATA,
        )
        for stop in update.stop_time_update
    )
    time, delay = _time(update.timestamp), _optional(update, "delay")
    number = _text(getattr(update.trip_properties, "trip_short_name", ""))
    return Update(entity, run, _vehicle(update.vehicle), time, delay, stops, number)


def _modifications(message: Any) -> Modifications:
    def selector(stop: Any) -> Selector:
        return Selector(_text(stop.stop_id), _optional(stop, "stop_sequence"))

    changes = (
        Change(
            selector(change.start_stop_selector),
            selector(change.end_stop_selector) if _has(change, "end_stop_selector") else None,
            tuple(
                (_text(stop.stop_id), _optional(stop, "travel_time_to_stop"))
                for stop in change.replacement_stops
            ),
            change.propagated_modification_delay,
        )
        for change in message.modifications
    )
    return Modifications(
        frozenset(_text(trip) for group in message.selected_trips for trip in group.trip_ids),
        frozenset(_parsed(parse_time, start) for start in message.start_times),
        frozenset(_parsed(parse_date, day) for day in message.service_dates),
        tuple(changes),
    )


def _position(entity: str, vehicle: Any) -> Position:
    where = vehicle.position
    status, bearing, speed = (
        _optional(vehicle, "current_status"),
        _optional(where, "bearing"),
        _optional(where, "speed"),
    )
    return Position(
        entity,
        _descriptor(vehicle.trip),
        _vehicle(vehicle.vehicle),
        _time(vehicle.timestamp),
        _text(vehicle.stop_id),
        _optional(vehicle, "current_stop_sequence"),
        None if status is None else Status(status),
        point(where.latitude, where.longitude),
        bearing if bearing and math.isfinite(bearing) else None,  # 0 is written for 'unknown' too
        speed if speed is not None and 0 <= speed <= _FASTEST else None,
    )


def _descriptor(trip: Any) -> Descriptor:
    direction, relation = _optional(trip, "direction_id"), trip.schedule_relationship
    named, name, modified = trip, _text(trip.trip_id), ""
    if _has(trip, "modified_trip"):
        named = trip.modified_trip
        name, modified = _text(named.affected_trip_id) or name, _text(named.modifications_id)
    day = _parsed(parse_date, getattr(named, "start_date", "") or trip.start_date)
    return Descriptor(
        name,
        name,
        _text(trip.route_id),
        "" if direction is None else str(direction),
        _parsed(parse_time, getattr(named, "start_time", "") or trip.start_time),
        day if day and 1970 < day.year < 2200 else None,
        Relation(relation) if relation in tuple(Relation) else Relation.SCHEDULED,
        modified,
    )


def _event(event: Any, relation: int) -> Event:
    scheduled = _time(getattr(event, "scheduled_time", 0))
    if relation in (_SKIPPED, _NO_DATA):
        return Event(scheduled=scheduled)
    return Event(_time(event.time), _optional(event, "delay"), scheduled)


def _vehicle(vehicle: Any) -> str:
    return _text(vehicle.id) or _text(vehicle.label)


def _has(message: Any, field: str) -> bool:
    """Older bindings lack the newer fields."""
    return hasattr(message, field) and bool(message.HasField(field))


def _optional(message: Any, field: str) -> Any:
    return getattr(message, field) if message.HasField(field) else None


def _time(value: int) -> int | None:
    value = value // 1000 if value > 100 * _LATEST else value
    return value if 0 < value < _LATEST else None


def _text(value: str | bytes) -> str:
    """The bindings give bytes for a string that is not UTF-8."""
    text = value.decode(errors="replace") if isinstance(value, bytes) else value
    return text.replace("\0", "").strip()


def _parsed(parse: Callable[[str], _Value], value: str | bytes) -> _Value | None:
    try:
        return parse(_text(value)) if value else None
    except ValueError:
        return None
