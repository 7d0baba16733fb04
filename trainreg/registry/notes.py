"""What a controller must not forget, kept as annotations and so in the registry's store.

Commands must respect these whether or not a controller is running, so they are read here. Each is
JSON under `trainreg.control.`, and these shapes are part of the stored format:

    settings          margin, position_error, silent_after, home_signal, blocks
    zone.<name>       line, start, end, limit, track, static, active, owned
    held.<name>       the trains that have been granted a place in the zone, the first first
    route.<train>     a through route: line, origin, destination, track; in format 1 also granted
    reserved.<train>  a list of [kind, lane or zone, platform, cut]
"""

import json
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

from trainreg.errors import FormatError

PREFIX = "trainreg.control."
SETTINGS, RESERVED = PREFIX + "settings", PREFIX + "reserved."

# One track, run one way: the line that owns the section, origin, destination and track.
LaneKey = tuple[str, str, str, int | None]

# Up to a station's post over a lane, forward or setting back; and past the post onto a lane.
IN, BACK_IN, OUT = "in", "back_in", "out"
# Along its own lane, the way that the train may no longer go; and a place in a zone.
FORWARD, BACK, ZONE = "forward", "back", "zone"
_KINDS = {kind: kind for kind in (IN, BACK_IN, OUT, FORWARD, BACK, ZONE)}

_ROUTE = "line", "origin", "destination", "track"
_Value = TypeVar("_Value")


class Reservation(NamedTuple):
    """Track that an authority in use leads over.

    `lane` is a `LaneKey` in the direction of travel, or a zone's name. An empty `platform` is some
    one of a station's declared tracks. `cut` is when the authority was cut back, if it has been.
    """

    kind: str
    lane: Any
    platform: str | None = None
    cut: float | None = None

    @property
    def station(self) -> str | None:
        kind = self.kind
        return self.lane[1] if kind is OUT else self.lane[2] if kind in (IN, BACK_IN) else None


Reservations = tuple[Reservation, ...]


def opposite(lane: LaneKey) -> LaneKey:
    return lane[0], lane[2], lane[1], lane[3]


class Notes:
    """One ledger's notes, parsed. A change that is not saved is gone by the next `notes_of`."""

    def __init__(self) -> None:
        # The settings and zones, as text.
        self.configuration: dict[str, str] = {}
        self.held: dict[str, tuple[str, ...]] = {}
        self.routes: dict[str, LaneKey] = {}
        # The trains whose through routes format 1 has marked as granted.
        self.granted: dict[str, bool] = {}
        self.reserved: dict[str, Reservations] = {}
        # The trains that have a reservation at each station, and one out onto each lane.
        self.at: dict[Any, dict[str, None]] = {}
        # Those that have one along their own lane.
        self.turning: dict[str, bool] = {}
        # The trains that were ever sent an authority. None if another process may have sent some.
        self.served: set[str] | None = None
        self.unsaved: dict[str, str | None] = {}
        self._stale: set[str] = set()
        self._source: object = None

    def touch(self, name: str) -> None:
        """Have an annotation read again."""
        if name.startswith(PREFIX):
            self._stale.add(name)
            if len(self._stale) > 100_000 + len(self.reserved):  # Nobody is reading them.
                self._source, self._stale = None, set()

    def note(self, key: str, text: str | None) -> None:
        self._stale.add(PREFIX + key)
        self.unsaved[PREFIX + key] = text

    def set_held(self, zone: str, trains: tuple[str, ...]) -> None:
        if self.held.get(zone, ()) != trains:
            self.note(f"held.{zone}", dumps(trains) if trains else None)
            _put(self.held, zone, trains)

    def set_route(self, train_id: str, lane: LaneKey | None) -> None:
        if self.routes.get(train_id) != lane or train_id in self.granted:
            self.note(f"route.{train_id}", lane and _route_text(lane))
            _put(self.routes, train_id, lane)
            _put(self.granted, train_id, False)

    def set_reserved(self, train_id: str, reserved: Reservations) -> None:
        if self.reserved.get(train_id, ()) != reserved:
            self.note(f"reserved.{train_id}", _reserved_text(reserved) if reserved else None)
            self._reserve(train_id, reserved)

    def refresh(self, annotations: dict[str, str]) -> None:
        if self.unsaved:
            self.unsaved = {}
        if self._source is not annotations:
            kinds: dict[str, Any] = {
                "held.": self.held,
                "route.": self.routes,
                "reserved.": self.reserved,
            }
            known = [PREFIX + kind + name for kind, names in kinds.items() for name in names]
            self._stale.update(known, self.configuration)
            self._stale.update(name for name in annotations if name.startswith(PREFIX))
            self._source = annotations
        for key in sorted(self._stale) if self._stale else ():
            self._read(key, annotations.get(key))
            self._stale.discard(key)

    def _read(self, key: str, text: str | None) -> None:
        kind, _, name = key[len(PREFIX) :].partition(".")
        if kind == "reserved":
            self._reserve(name, parsed(key, text, _reservations) if text else ())
        elif kind == "route":
            lane, granted = parsed(key, text, _route) if text else (None, False)
            _put(self.routes, name, lane)
            _put(self.granted, name, granted)
        elif kind == "held":
            _put(self.held, name, parsed(key, text, tuple) if text else ())
        elif kind in ("zone", "settings"):
            _put(self.configuration, key, text)

    def _reserve(self, train_id: str, reserved: Reservations) -> None:
        was = self.reserved.get(train_id, ())
        if was != reserved:
            # If this is cut short, the next call finds a difference, and all that is listed.
            self.reserved[train_id] = (*was, *reserved, *was, *reserved)
            places, turning = _summary(reserved)
            for place in places:
                self.at.setdefault(place, {})[train_id] = None
            for place in _summary(was)[0] - places:
                self.at.get(place, {}).pop(train_id, None)
            _put(self.turning, train_id, turning)
            _put(self.reserved, train_id, reserved)


def notes_of(ledger: Any) -> Notes:
    if ledger.notes is None:
        ledger.notes = Notes()
    notes: Notes = ledger.notes
    notes.refresh(ledger.annotations)
    return notes


def dumps(plain: object) -> str:
    return json.dumps(plain, ensure_ascii=False)


def parsed(key: str, text: str, read: Callable[[Any], _Value]) -> _Value:
    try:
        value: _Value = _parsed(text, read)
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise FormatError(f"the annotation {key!r} is damaged: {error!r}") from None
    return value


@lru_cache(maxsize=1 << 15)
def _parsed(text: str, read: Callable[[Any], Any]) -> Any:
    return read(json.loads(text))


def _put(values: dict[str, Any], name: str, value: object) -> None:
    if value:
        values[name] = value
    else:
        values.pop(name, None)


def _route(plain: Any) -> tuple[Any, bool]:
    return tuple(plain[name] for name in _ROUTE), bool(plain.get("granted"))


@lru_cache(maxsize=1 << 15)
def _route_text(lane: LaneKey) -> str:
    return dumps(dict(zip(_ROUTE, lane, strict=True)))


def _reservations(plain: Any) -> Reservations:
    return tuple(
        Reservation(_KINDS[kind], lane if kind == ZONE else (*lane[:3], lane[3]), platform, cut)
        for kind, lane, platform, cut in plain
    )


@lru_cache(maxsize=1 << 15)
def _reserved_text(reserved: Reservations) -> str:
    return json.dumps(reserved, ensure_ascii=False, separators=(",", ":"))


@lru_cache(maxsize=1 << 15)
def _summary(reserved: Reservations) -> tuple[frozenset[Any], bool]:
    places = {one.station for one in reserved} | {one.lane for one in reserved if one.kind is OUT}
    return frozenset(places - {None}), any(one.kind in (FORWARD, BACK) for one in reserved)
