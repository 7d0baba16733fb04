"""Who counts in a zone, and who may have a place in it."""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

from trainreg.control.authority import Settings
from trainreg.control.configuration import Configuration, Entry
from trainreg.control.interlocking import Interlocking
from trainreg.control.spans import further_on, on_the_way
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
        self,
        trains: Occupancy,
        kept: Configuration,
        zones: ZoneMap,
        settings: Settings,
        routes: ThroughRoutes,
        interlocking: Interlocking,
    ) -> None:
        self._trains, self._notes, self._zones, self._map = trains, kept.notes, kept.zones, zones
        self._routes, self._interlocking = routes, interlocking
        self._error, self._clearance = settings.position_error, settings.clearance
        self._seen: dict[str, list[Span]] = {}
        self._tallies: dict[str, _Tally] = {}

    def entries(self, state: TrainState) -> dict[Zone, float]:
        """The active zones that the head has not passed, in order, with where to stop short."""
        found: dict[Zone, float] = {}
        for span in self._spans(state):
            if span.high > lead(state) and self._zones[span.zone.name].active:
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
        """Take a place in each zone up to `end`, and return the first that has none to give.

        Zones with no room for the train to wait between them are granted together.
        """
        refusal, entries = None, self.entries(state)
        for group in self._groups(state, entries):
            granted: list[Zone] = []
            begun = self._has_begun(state, group[0])
            if refusal is None and (entries[group[0]] < end or begun):
                full = next((zone for zone in group if not self._has_room(state, zone)), None)
                if full is None:
                    granted = group
                elif begun:  # It is in one already, and must go as far as it can.
                    granted = group[: group.index(full)]
                edge = entries[full if begun else group[0]] if full else inf
                if full and edge < end:
                    touches = state.id in self._tally(full if begun else group[0]).touching
                    refusal = min(end, max(edge, lead(state))) if touches else edge, full
            for zone in group:
                self._hold(state, zone, zone in granted)
        return refusal

    def _groups(self, state: TrainState, entries: dict[Zone, float]) -> list[list[Zone]]:
        groups: list[list[Zone]] = []
        clear = -inf
        for span in self._spans(state):
            if span.zone in entries:
                if not any(span.zone in group for group in groups):
                    groups += [[]] * (span.low >= clear)
                    groups[-1].append(span.zone)
                clear = max(clear, span.high + self._room(state))
        return groups

    def _room(self, state: TrainState) -> float:
        """What a train needs between two zones to wait clear of both."""
        return state.length + self._clearance + 2 * CENTIMETRE

    def _has_begun(self, state: TrainState, first: Zone) -> bool:
        """Whether a train is in this zone, or has a place in it and its tail in the last."""
        if state.id in self._tally(first).within:
            return True
        behind = (s.zone for s in self._spans(state) if s.high <= lead(state))
        return state.id in self.holders(first) and any(
            self._zones[zone.name].active and state.id in self._tally(zone).touching
            for zone in behind
        )

    def _hold(self, state: TrainState, zone: Zone, granted: bool) -> None:
        """A train that is cut back may not have heard so, and counts until it reports standing."""
        holders = self.holders(zone)
        if granted and state.id not in holders and state.id not in self._tally(zone).within:
            self._notes.set_held(zone.name, (*holders, state.id))
        elif not granted and not zone.limit:
            self._notes.set_held(zone.name, tuple(name for name in holders if name != state.id))
        elif state.id in holders:
            self._interlocking.cut_zone(state.id, zone.name, not granted)

    def holders(self, zone: Zone) -> tuple[str, ...]:
        """The trains that were granted a place and have not yet run through."""
        states = map(self._trains.train, self._notes.held.get(zone.name, ()))
        return tuple(state.id for state in states if state and zone in self.entries(state))

    def status(self, entry: Entry) -> ZoneStatus:
        inside = self._tally(entry.zone).touching
        granted = tuple(name for name in self.holders(entry.zone) if name not in inside)
        return ZoneStatus(*entry[:3], tuple(sorted(inside)), granted)

    def _has_room(self, state: TrainState, zone: Zone) -> bool:
        touching, within = self._tally(zone)
        if state.id in within or state.rescuing in touching:
            return True
        holders = self.holders(zone)
        if state.id in holders:
            return len(within.union(holders[: holders.index(state.id)])) < zone.limit
        # Trains that only touch the edge count, but must not keep each other out for ever.
        counted = within if state.id in touching else touching
        return len(counted.union(holders)) < zone.limit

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
            elif active := [span.high for span in found if self._zones[span.zone.name].active]:
                found += further_on(self._map, self._routes, state, max(active), self._room(state))
            self._seen[state.id] = sorted(found, key=lambda span: span.low)
        return self._seen[state.id]
