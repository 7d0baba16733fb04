"""Puts together what one look at the registry needs, and keeps what can serve the next."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

from trainreg._checks import Time, to_seconds
from trainreg.control.authority import Settings
from trainreg.control.granting import Granting
from trainreg.control.notes import Notes
from trainreg.control.ways import Ways
from trainreg.control.zone_map import ZoneMap
from trainreg.control.zones import CENTIMETRE, Zone, ZoneStatus
from trainreg.errors import InvalidValueError
from trainreg.registry import Registry
from trainreg.registry.occupancy import Occupancy


class Desk:
    """Use it inside `registry.reading()`. It writes nothing: that is for `Notes.save`."""

    def __init__(self, registry: Registry) -> None:
        self.ways = Ways(registry.network)
        self._mapped: tuple[list[Zone], float] | None = None

    def granting(self, registry: Registry, notes: Notes, settings: Settings, at: float) -> Granting:
        if registry.network is not self.ways.network:
            self.ways, self._mapped = Ways(registry.network), None
        wanted = [e.zone for e in notes.zones.values()], settings.position_error + CENTIMETRE
        if wanted != self._mapped:
            self._map, self._mapped = ZoneMap(self.ways, *wanted), wanted
        return Granting(Occupancy(registry._core.ledger), notes, settings, self._map, at)


@contextmanager
def collector_paused() -> Iterator[None]:
    """Hold off the cycle collector while every train's authority is made.

    They form no cycles, but so many set off a collection of the whole heap, which costs more than
    they do.
    """
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def statuses(granting: Granting, notes: Notes) -> tuple[ZoneStatus, ...]:
    return tuple(granting.admission.status(notes.zones[name]) for name in sorted(notes.zones))


def need_registry(registry: object) -> None:
    if not isinstance(registry, Registry):
        raise InvalidValueError(f"control needs a Registry, not {registry!r}")


def seconds(registry: Registry, at: Time | None) -> float:
    return registry.now() if at is None else to_seconds(at)
