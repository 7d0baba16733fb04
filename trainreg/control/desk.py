"""Puts together what one look at the registry needs, and keeps what can serve the next."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from trainreg._checks import Time, to_seconds
from trainreg.control.authority import Settings
from trainreg.control.configuration import Configuration
from trainreg.control.granting import Granting
from trainreg.control.ways import Ways
from trainreg.control.zone_map import ZoneMap
from trainreg.control.zones import CENTIMETRE, Zone, ZoneStatus
from trainreg.errors import ContentionError, InvalidValueError, WrongBureauError
from trainreg.network import Network
from trainreg.registry import Registry, TrainState
from trainreg.registry.notes import OUT, Reservation
from trainreg.registry.occupancy import Occupancy
from trainreg.registry.restrictions import TemporaryLimit, in_force

# Authorities carry a speed limit from so many seconds before it begins, so that trains can slow.
NOTICE = 300.0
_TRIES = 50
_Given = ParamSpec("_Given")
_Result = TypeVar("_Result")


class Desk:
    """Use it inside `registry.reading()`. It writes nothing: that is for `Configuration.save`."""

    def __init__(self, registry: Registry) -> None:
        self.ways = Ways(registry.network)
        self._mapped: tuple[list[Zone], float] | None = None
        self._limited: list[TemporaryLimit] | None = None
        self._checked: Ways | None = None

    def on(self, network: Network) -> Ways:
        """The ways of the network as it is now."""
        if network is not self.ways.network:
            self.ways, self._mapped, self._limited = Ways(network), None, None
        return self.ways

    def granting(
        self, registry: Registry, kept: Configuration, settings: Settings, at: float
    ) -> Granting:
        notes = kept.notes
        if self.on(registry.network) is not self._checked:
            # A new station may have divided the section of a route that was not granted.
            lapsed = [name for name, lane in notes.routes.items() if lane[:3] not in self.ways.legs]
            for name in lapsed:
                notes.set_route(name, None)
            self._checked = None if lapsed else self.ways
        for name in list(notes.granted):  # Format 1 has no reservations.
            lane = notes.routes[name]
            notes.set_reserved(name, (*notes.reserved.get(name, ()), Reservation(OUT, lane)))
            notes.set_route(name, lane)
        wanted = [e.zone for e in kept.zones.values()], settings.position_error + CENTIMETRE
        if wanted != self._mapped:
            self._map, self._mapped = ZoneMap(self.ways, *wanted), wanted
        ledger = registry._core.ledger
        limits = [limit for limit in ledger.limits.values() if in_force(limit, at, NOTICE)]
        if limits != self._limited:
            zones = [Zone(s.name, s.line, s.start, s.end, limit=0, track=s.track) for s in limits]
            speeds = {limit.name: limit.speed for limit in limits}
            self._limits, self._limited = (ZoneMap(self.ways, zones, CENTIMETRE), speeds), limits
        return Granting(Occupancy(ledger), kept, settings, self._map, self._limits, at)


def statuses(granting: Granting, kept: Configuration) -> tuple[ZoneStatus, ...]:
    return tuple(granting.admission.status(kept.zones[name]) for name in sorted(kept.zones))


def need_registry(registry: object) -> None:
    if not isinstance(registry, Registry):
        raise InvalidValueError(f"control needs a Registry, not {registry!r}")


def need_writer(registry: Registry) -> None:
    """No authority comes from a stored registry that cannot show that it is still the writer."""
    if (store := registry._core.store) is not None:
        store._vouch()


def bureau_of(registry: Registry) -> str | None:
    """The bureau whose trains alone this registry commands, if it is a bureau's writer."""
    return getattr(registry._core.store, "bureau", None)


def need_own(registry: Registry, state: TrainState, station: str | None = None) -> None:
    """A train's authority is its owner's to grant. A `station`'s bureau may set its route too."""
    if (bureau := bureau_of(registry)) in (None, state.bureau):
        return
    if station is None or registry.network.stations[station].bureau != bureau:
        raise WrongBureauError(
            f"bureau {bureau!r} cannot control train {state.id!r}: it belongs to bureau "
            f"{state.bureau!r}",
            str(state.bureau),
            trains=[state.id],
        )


def retried(method: Callable[_Given, _Result]) -> Callable[_Given, _Result]:
    """Decide afresh if another bureau has changed what the decision rested on."""

    @wraps(method)
    def again(*arguments: _Given.args, **options: _Given.kwargs) -> _Result:
        for _ in range(_TRIES):
            try:
                return method(*arguments, **options)
            except ContentionError:
                continue
        return method(*arguments, **options)

    return again


def seconds(registry: Registry, at: Time | None) -> float:
    return registry.now() if at is None else to_seconds(at)
