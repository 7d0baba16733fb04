"""Who counts in a zone, and who may have a place in it."""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

from trainreg.control.notes import Entry, Notes
from trainreg.control.spans import on_the_way
from trainreg.control.through import ThroughRoutes
from trainreg.control.ways import lead
from trainreg.control.zone_map import Span, ZoneMap
from trainreg.control.zones import CENTIMETRE, Zone, ZoneStatus
from trainreg.registry import TrainState
from trainreg.registry.occupancy import Occupancy


class _Tally(NamedTuple):
    """`touching` trains have their envelope on the zone. Those `within` it overlap it for sure."""

    touching: set[str]
    within: set[str]


class Admission:
    def __init__(
        self, trains: Occupancy, notes: Notes, zones: ZoneMap, error: float, routes: ThroughRoutes
    ) -> None:
        self._trains, self._notes, self._map, self._routes = trains, notes, zones, routes
        self._error = error
        self._seen: dict[str, list[Span]] = {}
        self._tallies: dict[str, _Tally] = {}

    def entries(self, state: TrainState) -> dict[Zone, float]:
        """The active zones that the head has not passed, in order, with where to stop short."""
        found: dict[Zone, float] = {}
        for span in self._spans(state):
            if span.high > lead(state) and self._notes.zones[span.zone.name].active:
                found.setdefault(span.zone, span.low - self._error - CENTIMETRE)
        return found

    def approaching(self, zone: Zone) -> Iterator[tuple[TrainState, float]]:
        """Each train whose authority could reach the zone, with where it would stop short."""
        trains, near = self._trains, self._map.near[zone.name]
        states = {s.id: s for station in near for s in trains.measured_from(station)}
        states.update((s.id, s) for s in map(trains.train, self._notes.routes) if s)
        for name in sorted(states):
            if (edge := self.entries(states[name]).get(zone)) is not None:
                yield states[name], edge

    def urgency(self, state: TrainState) -> float:
        """Metres to the next zone that the train is not in. The nearest train is served first."""
        entries = self.entries(state).items()
        outside = (at for zone, at in entries if state.id not in self._tally(zone).within)
        return next(outside, inf) - lead(state)

    def limit(self, state: TrainState, end: float) -> tuple[float, Zone] | None:
        """Take a place in each zone up to `end`, and return the first that has none to give."""
        refusal = None
        for zone, entry in self.entries(state).items():
            if entry < end and refusal is None:
                if self._admit(state, zone):
                    continue
                touches = state.id in self._tally(zone).touching
                refusal = min(end, max(entry, lead(state))) if touches else entry, zone
            # A train that is cut back may not have heard so. It counts until it is seen to stand.
            if self._routes.seen_to_stand(state) or not zone.limit:
                others = tuple(name for name in self.holders(zone) if name != state.id)
                self._notes.set_held(zone.name, others)
        return refusal

    def holders(self, zone: Zone) -> tuple[str, ...]:
        """The trains that were granted a place and have not yet run through."""
        states = map(self._trains.train, self._notes.held.get(zone.name, ()))
        return tuple(state.id for state in states if state and zone in self.entries(state))

    def status(self, entry: Entry) -> ZoneStatus:
        inside = self._tally(entry.zone).touching
        granted = tuple(name for name in self.holders(entry.zone) if name not in inside)
        return ZoneStatus(*entry, tuple(sorted(inside)), granted)

    def _admit(self, state: TrainState, zone: Zone) -> bool:
        touching, within = self._tally(zone)
        if state.id in within or state.rescuing in touching:
            return True
        holders = self.holders(zone)
        if state.id in holders:
            return len(within.union(holders[: holders.index(state.id)])) < zone.limit
        # Trains that only touch the edge count, but must not keep each other out for ever.
        counted = within if state.id in touching else touching
        if len(counted.union(holders)) >= zone.limit:
            return False
        self._notes.set_held(zone.name, (*holders, state.id))
        return True

    def _tally(self, zone: Zone) -> _Tally:
        if zone.name not in self._tallies:
            tally = self._tallies[zone.name] = _Tally(set(), set())
            for span in self._map.spans[zone.name]:
                for name, tail, head, tracks in self._trains.extents_along(span.leg):
                    apart = max(span.low - head, tail - span.high)
                    if apart <= self._error and zone.track in (None, *tracks):
                        tally.touching.add(name)
                        if apart < 0:
                            tally.within.add(name)
        return self._tallies[zone.name]

    def _spans(self, state: TrainState) -> list[Span]:
        """The zones on a train's way, in its own measure and in order."""
        if state.id not in self._seen:
            found = list(on_the_way(self._map, self._trains, self._routes, state))
            if state.setting_back:
                found = [span._replace(low=-span.high, high=-span.low) for span in found]
            self._seen[state.id] = sorted(found, key=lambda span: span.low)
        return self._seen[state.id]
