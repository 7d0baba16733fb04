"""The zone controller (区域控制器): grants authorities, and keeps zones and through routes."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Self

from attrs import frozen

from trainreg import _checks
from trainreg._checks import Time
from trainreg._collector import collector_paused
from trainreg.control.authority import SILENT_AFTER, Authority, Blocks, Settings, checked_blocks
from trainreg.control.configuration import Configuration, Entry
from trainreg.control.desk import (
    Desk,
    bureau_of,
    need_own,
    need_registry,
    need_writer,
    retried,
    seconds,
    statuses,
)
from trainreg.control.granting import Granting, reach
from trainreg.control.ways import lane_of, lead
from trainreg.control.zone_map import refuse_overlaps, spans_of
from trainreg.control.zones import Area, Stretch, Zone, ZoneError, ZoneStatus
from trainreg.dynamics.separation import MARGIN
from trainreg.errors import InvalidValueError, NoRouteError, TrackLockedError, WrongStageError
from trainreg.registry import Registry
from trainreg.registry.occupancy import Occupancy
from trainreg.registry.reservations import cut

_log = logging.getLogger("trainreg")


@frozen(eq=False)
class ZoneRequest:
    """A dynamic zone as the controller understood it, to be confirmed by the time `expires`."""

    zone: Zone
    expires: float


class Controller:
    """Turns a registry's state into movement authorities. Any thread may call any method.

    An authority ends `margin` metres behind a tail, and `home_signal` metres before a station
    without an arrival route. A train may be `position_error` metres from where it reports, and
    is silent after `silent_after` seconds without a report. In a section with `blocks`, the
    margin is kept from the entry of the block that holds the tail.

    `zones` configures the static zones; without it, those that the registry holds stay. The
    controller sets zones only in its `bureau` or its `area`, and obeys every controller's.

    >>> from trainreg import Line, Network, Train
    >>> registry = Registry(Network([Line("Coast", [("A", 0), ("B", 12_500)])]))
    >>> for name, head in [("G1", 5000), ("G3", 1000)]:
    ...     registry.place(Train(name, 200), "A", "B", head=head, reason="start")
    >>> authority = Controller(registry, margin=60).authority("G3")
    >>> authority.end, authority.reason.value, authority.cause
    (4740.0, 'train_ahead', 'G1')
    """

    def __init__(
        self,
        registry: Registry,
        *,
        margin: float = MARGIN,
        position_error: float = 0.0,
        silent_after: float = SILENT_AFTER,
        home_signal: float = 0.0,
        blocks: Blocks | None = None,
        zones: Iterable[Zone] | None = None,
        bureau: str | None = None,
        area: Iterable[Stretch] | None = None,
        confirm_within: float = 60.0,
        at: Time | None = None,
    ) -> None:
        need_registry(registry)
        self._registry = registry
        self._settings = Settings(
            _checks.non_negative(margin, "margin"),
            _checks.non_negative(position_error, "position_error"),
            _checks.non_negative(silent_after, "silent_after"),
            _checks.non_negative(home_signal, "home_signal"),
            checked_blocks(registry.network, blocks),
        )
        self._confirm_within = _checks.positive(confirm_within, "confirm_within")
        self._area = Area(registry.network, bureau, area)
        self._desk = Desk(registry)
        self._requests: dict[str, ZoneRequest] = {}
        self._owner = bureau is not None or area is not None
        if zones is not None:
            zones = list(zones) if isinstance(zones, Iterable) else [zones]
        self._set_up(zones, at)

    @retried
    def _set_up(self, zones: list[Zone] | None, at: Time | None) -> None:
        with self._session(at) as (kept, _):
            if kept.settings is not None:
                _warn_if_closer(kept.settings, self._settings)
            elif bureau_of(self._registry) is None:
                kept.notes.served = set()
            kept.set_settings(self._settings)
            if zones is not None:
                self._configure(kept, zones)

    @classmethod
    def resume(
        cls,
        registry: Registry,
        *,
        bureau: str | None = None,
        area: Iterable[Stretch] | None = None,
        confirm_within: float = 60.0,
    ) -> Self:
        """A controller with the settings and zones that the registry holds, as after a restart."""
        need_registry(registry)
        with registry.reading():
            if (stored := Configuration(registry).settings) is None:
                raise InvalidValueError(
                    "there are no settings to resume with: no Controller has been set up on this "
                    "registry"
                )
            return cls(
                registry,
                margin=stored.margin,
                position_error=stored.position_error,
                silent_after=stored.silent_after,
                home_signal=stored.home_signal,
                blocks={(a, b, line): metres for (line, a, b), metres in stored.blocks.items()},
                bureau=bureau,
                area=area,
                confirm_within=confirm_within,
            )

    @property
    def registry(self) -> Registry:
        return self._registry

    @retried
    def authority(self, train_id: str, *, at: Time | None = None) -> Authority:
        """Grant one train its authority. O(trains nearby, zones and through routes)."""
        with self._session(at) as (kept, now):
            need_writer(self._registry)
            state = self._registry.train(train_id)
            need_own(self._registry, state)
            authority = self._granting(kept, now).one(state)
            self._serve(kept, [train_id])
            return authority

    @retried
    def authorities(self, *, at: Time | None = None) -> dict[str, Authority]:
        """Grant every train its authority, by id. A free place goes to the nearest. O(all)."""
        with self._session(at) as (kept, now), collector_paused():
            need_writer(self._registry)
            found = self._granting(kept, now).all(bureau_of(self._registry))
            self._serve(kept, found)
            return found

    @retried
    def set_through_route(
        self,
        train_id: str,
        to: str,
        *,
        line: str | None = None,
        track: int | None = None,
        at: Time | None = None,
    ) -> int:
        """Let a train's authority run through the station ahead towards `to` (通过进路).

        It takes effect with the arrival route, and lapses as the train enters the next section.
        Returns the track, for the train's `begin_departure`.
        """
        with self._session(at) as (kept, now):
            state, network = self._registry.train(train_id), self._registry.network
            need_own(self._registry, state, state.destination)
            if (station := state.destination) is None:
                raise WrongStageError(
                    f"train {train_id!r} stands in {state.station!r}: it needs a departure route",
                    trains=[train_id],
                    places=[str(state.station)],
                )
            if line is None and any(g.line == state.line for g in network.legs(station, to)):
                line = state.line
            leg = network.leg(station, to, line=line)
            tracks = leg.tracks if track is None else leg.tracks + leg.reverse_tracks
            tracks = tuple(number for number in tracks if track in (None, number))
            if not tracks or to == state.origin:
                on = "" if track is None else f" on track {track!r}"
                raise NoRouteError(
                    f"train {train_id!r} cannot run through {station!r} to {to!r}{on}",
                    trains=[train_id],
                    places=[station, to],
                )
            lanes = [lane_of(leg, number) for number in tracks]
            granting = self._granting(kept, now)
            routes, route = granting.routes, granting.routes.of(state)
            if route in lanes:
                return tracks[lanes.index(route)]
            if route and granting.interlocking.has_out(train_id, route):
                raise TrackLockedError(
                    f"train {train_id!r} already has authority through {route[1]!r} to "
                    f"{route[2]!r}; cancel that route first",
                    trains=[train_id],
                    places=route[1:3],
                )
            closed = {
                lane for lane in lanes if Occupancy(self._registry._core.ledger).closure(lane, now)
            }
            lane = min(lanes, key=lambda k: (k in closed, routes.opposing(k, state) is not None))
            kept.notes.set_route(train_id, lane)
            return tracks[lanes.index(lane)]

    @retried
    def cancel_through_route(self, train_id: str, *, at: Time | None = None) -> None:
        """Take a through route back. Its track is free once the train reports standing short."""
        with self._session(at) as (kept, now):
            state, granting = self._registry.train(train_id), self._granting(kept, now)
            need_own(self._registry, state, state.destination)
            lane = granting.routes.of(state)
            kept.notes.set_route(train_id, None)
            if not (lane and granting.interlocking.has_out(train_id, lane)):
                return
            if (past := state.head - (state.leg.length if state.leg else 0.0)) > 0:
                raise TrackLockedError(
                    f"train {train_id!r} is {past:g} m past {lane[1]!r} on its through route, "
                    "which can no longer be cancelled",
                    trains=[train_id],
                    places=lane[1:3],
                )
            held = kept.notes.reserved[train_id]
            beyond = tuple(one for one in held if one.lane == lane)
            rest = tuple(one for one in held if one.lane != lane)
            kept.notes.set_reserved(train_id, rest + cut(beyond, now))

    def zones(self) -> tuple[ZoneStatus, ...]:
        """Every zone of the registry by name, with the trains that count in it. Changes nothing."""
        with self._registry.reading():
            kept = Configuration(self._registry)
            return statuses(self._granting(kept, 0.0), kept)

    @retried
    def activate_zone(self, name: str, *, at: Time | None = None) -> None:
        """Put a static zone in force."""
        with self._session(at) as (kept, now):
            if not (entry := self._own(kept, name, static=True)).active:
                self._enforce(kept, entry._replace(active=True), now)

    @retried
    def deactivate_zone(self, name: str, *, at: Time | None = None) -> None:
        """Lift a static zone. It stays configured."""
        with self._session(at) as (kept, _):
            kept.set_zone(name, self._own(kept, name, static=True)._replace(active=False))

    @retried
    def request_zone(self, zone: Zone, *, at: Time | None = None) -> ZoneRequest:
        """The first step to a dynamic zone: it is checked, and nothing is in force yet."""
        with self._session(at) as (kept, now):
            self._need_new(kept, zone)
            self._requests = {k: r for k, r in self._requests.items() if r.expires >= now}
            request = self._requests[zone.name] = ZoneRequest(zone, now + self._confirm_within)
            return request

    @retried
    def confirm_zone(self, request: ZoneRequest, *, at: Time | None = None) -> None:
        """The second step: the zone is in force until it is cancelled."""
        if not isinstance(request, ZoneRequest) or not isinstance(request.zone, Zone):
            raise InvalidValueError(f"confirm_zone needs what request_zone gave, not {request!r}")
        name = request.zone.name
        with self._session(at) as (kept, now):
            if now > _checks.finite(request.expires, "the expiry of a request"):
                raise _refusal(name, "was not confirmed in time; request it again")
            if self._requests.get(name) is not request:
                raise _refusal(name, "has no such request open at this controller")
            self._need_new(kept, request.zone)
            self._enforce(kept, Entry(request.zone, static=False, active=True), now)
            kept.save(now)
            del self._requests[name]

    @retried
    def cancel_zone(self, name: str, *, at: Time | None = None) -> None:
        """Remove a dynamic zone."""
        with self._session(at) as (kept, _):
            self._own(kept, name, static=False)
            kept.set_zone(name, None)

    @contextmanager
    def _session(self, at: Time | None) -> Iterator[tuple[Configuration, float]]:
        """One instant, whose changes are stored before anything is returned."""
        with self._registry.reading():
            kept, now = Configuration(self._registry), seconds(self._registry, at)
            yield kept, now
            kept.save(now)

    def _serve(self, kept: Configuration, trains: Iterable[str]) -> None:
        if (served := kept.notes.served) is not None:
            served.update(trains)
            if len(served) > 2 * self._registry.count() + 100:
                kept.notes.served = {name for name in served if name in self._registry}

    def _granting(self, kept: Configuration, now: float) -> Granting:
        return self._desk.granting(self._registry, kept, self._settings, now)

    def _configure(self, kept: Configuration, zones: list[Zone]) -> None:
        named: dict[str, Zone] = {}
        for zone in zones:
            self._need_place(zone)
            if zone.name in named:
                raise _refusal(zone.name, "is configured twice")
            named[zone.name] = zone
        # A bureau's writer leaves other bureaus' zones as they are, unless it is given their area.
        bureau = None if self._owner else bureau_of(self._registry)
        area = self._area if bureau is None else Area(self._registry.network, bureau, None)
        for name, entry in list(kept.zones.items()):
            # The whole network is not a bureau's area, in which that bureau has its own zones.
            own = entry.static and area.holds(entry.zone) and self._owner >= entry.owned
            same = named.get(name) == entry.zone
            shared = same and entry.static and (entry.owned or bureau is not None)
            if name in named and not own and not shared:
                raise _refusal(name, "is set already")
            if own and not same:
                if entry.active:
                    raise _refusal(name, "is active; deactivate it before configuring it anew")
                kept.set_zone(name, None)
            elif own:
                kept.set_zone(name, entry._replace(owned=self._owner))
        for name in sorted(named.keys() - kept.zones.keys()):
            kept.set_zone(name, Entry(named[name], True, False, self._owner))
        ways = self._desk.on(self._registry.network)
        refuse_overlaps(ways, [e.zone for e in kept.zones.values() if e.static])

    def _enforce(self, kept: Configuration, entry: Entry, now: float) -> None:
        """Put a zone in force. Authorities that reach into it count, the nearest train's first."""
        kept.set_zone(entry.zone.name, entry)
        edges = list(self._granting(kept, now).admission.approaching(entry.zone))
        served = kept.notes.served
        before = self._granting(Configuration(self._registry), now)
        reaching = [
            (edge - lead(state), state.id)
            for state, edge in edges
            if served is None or state.id in served
            if max(edge, lead(state)) < reach(state, before.one(state))
        ]
        kept = Configuration(self._registry)  # Those authorities were not granted.
        kept.set_zone(entry.zone.name, entry)
        kept.notes.set_held(entry.zone.name, tuple(name for _, name in sorted(reaching)))

    def _own(self, kept: Configuration, name: str, *, static: bool) -> Entry:
        if not isinstance(name, str) or name not in kept.zones:
            raise _checks.unknown("zone", name, kept.zones)
        entry = kept.zones[name]
        self._need_place(entry.zone)
        if entry.static and not static:
            raise _refusal(name, "is static: it can be deactivated, but not cancelled")
        if static and not entry.static:
            raise _refusal(name, "is dynamic: it is in force until it is cancelled")
        return entry

    def _need_new(self, kept: Configuration, zone: Zone) -> None:
        self._need_place(zone)
        if zone.name in kept.zones:
            raise _refusal(zone.name, "is set already")

    def _need_place(self, zone: Zone) -> None:
        if not isinstance(zone, Zone):
            raise InvalidValueError(f"a zone must be a Zone, not {zone!r}")
        where = f"from {zone.start:.10g} to {zone.end:.10g} m of line {zone.line!r}"
        network = self._registry.network
        if not self._area.on(network).holds(zone):
            raise _refusal(zone.name, f"{where} is not within this controller's area")
        if not spans_of(self._desk.on(network), zone):
            which = "track" if zone.track is None else f"track {zone.track}"
            raise _refusal(zone.name, f"covers nothing: there is no {which} {where}")


def _warn_if_closer(stored: Settings, new: Settings) -> None:
    for name in ("margin", "position_error"):
        if getattr(new, name) < getattr(stored, name):
            _log.warning(
                "the controller starts with a %s of %g m, less than the stored %g m; "
                "Controller.resume keeps the stored settings",
                *(name, getattr(new, name), getattr(stored, name)),
            )


def _refusal(name: str, cause: str) -> ZoneError:
    return ZoneError(f"zone {name!r} {cause}", places=[name])
