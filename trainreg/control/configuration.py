"""A controller's settings and zones, among the registry's notes. That module has their shapes."""

from typing import Any, NamedTuple

from attrs import asdict

from trainreg.control.authority import Settings
from trainreg.control.zones import Zone
from trainreg.registry import Registry
from trainreg.registry.notes import PREFIX, SETTINGS, dumps, notes_of, parsed

_ZONE = PREFIX + "zone."


class Entry(NamedTuple):
    """`owned` says that a controller of one bureau or area has configured the zone."""

    zone: Zone
    static: bool
    active: bool
    owned: bool = False


class Configuration:
    """As it is now. A change to it or to its `notes` is lost unless `save` comes next."""

    def __init__(self, registry: Registry) -> None:
        self._registry = registry
        self.notes = notes_of(registry._core.ledger)
        self.settings: Settings | None = None
        self.zones: dict[str, Entry] = {}
        for key, text in sorted(self.notes.configuration.items()):
            if key == SETTINGS:
                self.settings = parsed(key, text, _settings)
            else:
                self.zones[key.removeprefix(_ZONE)] = parsed(key, text, _entry)

    def set_settings(self, settings: Settings) -> None:
        if settings != self.settings:
            blocks = [[*way, entries] for way, entries in settings.blocks.items()]
            self.notes.note("settings", dumps(asdict(settings, recurse=False) | {"blocks": blocks}))
            self.settings = settings

    def set_zone(self, name: str, entry: Entry | None) -> None:
        if entry is None:
            del self.zones[name]
            self.notes.note(f"zone.{name}", None)
        elif entry == self.zones.get(name):
            return
        else:
            self.zones[name] = entry
            plain = asdict(entry.zone) | {"static": entry.static, "active": entry.active}
            self.notes.note(f"zone.{name}", dumps(plain | ({"owned": True} if entry.owned else {})))
        if not (entry and entry.active):
            self.notes.set_held(name, ())

    def save(self, at: float) -> None:
        """Write every change as one."""
        if unsaved := self.notes.unsaved:
            self.notes.unsaved, annotate = {}, self._registry.annotate
            with self._registry.batch():
                for key, text in unsaved.items():
                    annotate(key, text, at=at)


def _settings(plain: Any) -> Settings:
    blocks = {(line, a, b): tuple(entries) for line, a, b, entries in plain["blocks"]}
    names = "margin", "position_error", "silent_after", "home_signal"
    return Settings(**{name: float(plain[name]) for name in names}, blocks=blocks)


def _entry(plain: Any) -> Entry:
    bounds = (plain[name] for name in ("name", "line", "start", "end"))
    zone = Zone(*bounds, limit=plain["limit"], track=plain["track"])
    return Entry(zone, plain["static"], plain["active"], plain.get("owned", False))
