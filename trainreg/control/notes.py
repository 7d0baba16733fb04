"""What control must not forget, kept as the registry's annotations and so in its store.

Each is JSON under `trainreg.control.`, and these shapes are part of the stored format:

    settings        margin, position_error, silent_after, home_signal, blocks
    zone.<name>     line, start, end, limit, track, static, active
    held.<name>     the trains that have been granted a place in the zone, the first first
    route.<train>   a through route: line, origin, destination, track, granted
"""

import json
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

from attrs import asdict

from trainreg.control.authority import Settings
from trainreg.control.ways import LaneKey
from trainreg.control.zones import Zone
from trainreg.errors import FormatError
from trainreg.registry import Registry

_PREFIX = "trainreg.control."


class Entry(NamedTuple):
    zone: Zone
    static: bool
    active: bool


class Route(NamedTuple):
    """The lane that a train takes out of the station ahead, and whether it has authority there."""

    lane: LaneKey
    granted: bool


class Notes:
    """The annotations as they are now. Changes stay in this copy until `save`."""

    def __init__(self, registry: Registry) -> None:
        self._registry = registry
        self._changes: dict[str, str | None] = {}
        self.settings: Settings | None = None
        self.zones: dict[str, Entry] = {}
        self.held: dict[str, tuple[str, ...]] = {}
        self.routes: dict[str, Route] = {}
        kinds: dict[str, dict[str, Any]] = {
            "zone": self.zones,
            "held": self.held,
            "route": self.routes,
        }
        for key, text in registry.annotations(_PREFIX).items():
            kind, name, value = _read(key, text)
            if kind == "settings":
                self.settings = value
            elif kind in kinds:
                kinds[kind][name] = value

    def set_settings(self, settings: Settings) -> None:
        if settings != self.settings:
            blocks = [[*way, entries] for way, entries in settings.blocks.items()]
            self._note("settings", asdict(settings, recurse=False) | {"blocks": blocks})
            self.settings = settings

    def set_zone(self, name: str, entry: Entry | None) -> None:
        if _put(self.zones, name, entry):
            plain = entry and asdict(entry.zone) | {"static": entry.static, "active": entry.active}
            self._note(f"zone.{name}", plain)
            self.set_held(name, ())

    def set_held(self, name: str, trains: tuple[str, ...]) -> None:
        if _put(self.held, name, trains or None):
            self._note(f"held.{name}", trains or None)

    def set_route(self, train_id: str, route: Route | None) -> None:
        if _put(self.routes, train_id, route):
            plain = route and dict(zip(_ROUTE, (*route.lane, route.granted), strict=True))
            self._note(f"route.{train_id}", plain)

    def save(self, at: float) -> None:
        """Write every change as one."""
        if self._changes:
            with self._registry.batch():
                for key, text in self._changes.items():
                    self._registry.annotate(_PREFIX + key, text, at=at)
            self._changes = {}

    def _note(self, key: str, plain: object) -> None:
        self._changes[key] = None if plain is None else json.dumps(plain, ensure_ascii=False)


def _put(values: dict[str, Any], name: str, value: object) -> bool:
    """Set an entry, or remove it for None. Returns whether that changed anything."""
    if values.get(name) == value:
        return False
    if value is None:
        del values[name]
    else:
        values[name] = value
    return True


_ROUTE = "line", "origin", "destination", "track", "granted"


def _settings(plain: Any) -> Settings:
    blocks = {(line, a, b): tuple(entries) for line, a, b, entries in plain["blocks"]}
    names = "margin", "position_error", "silent_after", "home_signal"
    return Settings(**{name: float(plain[name]) for name in names}, blocks=blocks)


def _entry(plain: Any) -> Entry:
    bounds = (plain[name] for name in ("name", "line", "start", "end"))
    zone = Zone(*bounds, limit=plain["limit"], track=plain["track"])
    return Entry(zone, plain["static"], plain["active"])


def _route(plain: Any) -> Route:
    line, origin, destination, track, granted = (plain[name] for name in _ROUTE)
    return Route((line, origin, destination, track), granted)


_READERS: dict[str, Callable[[Any], object]] = {
    "settings": _settings,
    "zone": _entry,
    "held": tuple,
    "route": _route,
}


@lru_cache(maxsize=1 << 14)
def _read(key: str, text: str) -> tuple[str, str, Any]:
    kind, _, name = key.removeprefix(_PREFIX).partition(".")
    try:
        return kind, name, _READERS[kind](json.loads(text)) if kind in _READERS else None
    except (KeyError, TypeError, ValueError) as error:
        raise FormatError(f"the annotation {key!r} is damaged: {error!r}") from None
