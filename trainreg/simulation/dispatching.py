"""A dispatcher with a timetable: trains leave on time, and take their turns as planned.

Every track and platform track is used in the order of the plan. As the plan itself can be run, no
delay can then lock the trains up. Where it cannot, the circle is broken and a note says how.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from itertools import takewhile
from math import inf, isnan
from typing import cast

from trainreg.control import Controller
from trainreg.control.simulation.dispatcher import Dispatcher
from trainreg.control.simulation.journey import Journey
from trainreg.control.simulation.platforms import Stay, may_follow
from trainreg.simulation.disturbances import Disturbances
from trainreg.simulation.gaps import Gaps
from trainreg.simulation.journey import Cause, TimedJourney, number_at
from trainreg.simulation.performance import PERIOD
from trainreg.simulation.plan import Plan
from trainreg.simulation.trips import Trip

# Seconds: the most that a train may pass a station before its published time, and what it is
# allowed for getting into a section before that closes.
_EARLY, _BEFORE_CLOSING = 60.0, 30.0


class TimetableDispatcher(Dispatcher):
    """With `first_come` it keeps the times but not the order. `journeys` is filled in later."""

    def __init__(
        self,
        controller: Controller,
        plan: Plan,
        disturbances: Disturbances,
        journeys: Mapping[Trip, TimedJourney],
        first_come: bool,
        least_dwell: float,
    ) -> None:
        super().__init__(controller)
        self._plan, self._disturbances, self._journeys = plan, disturbances, journeys
        self._first_come, self._least_dwell = first_come, least_dwell
        # Whether the order of the plan cannot be trusted to keep single track from locking up.
        self._cautious = first_come or plan.platforms.crowded
        self._turns = {key: deque(legs) for key, legs in plan.order.items()}
        self._stays = {key: deque(stays) for key, stays in plan.platforms.order.items()}
        self.platform_counts = dict(plan.platforms.assumed)
        self.gaps = Gaps()
        # For each break of a circle: the train, the station, and whether that was given a track.
        self.breaks: list[tuple[str, str, bool]] = []

    def cause(self, name: str) -> Cause:
        closure = self._disturbances.names.get(name)
        return Cause("train", name) if closure is None else Cause("closure", closure)

    def schedule(self, journey: TimedJourney, earliest: float) -> None:
        """Say when a train may leave its station. Its route is set just before."""
        trip, station = journey.trip, journey.index
        timed = journey.dwells[station] is not None or trip.published[station]
        if timed or self._stands_aside(trip, station):
            earliest = max(earliest, journey.origin + trip.departures[station])
        if seconds := self._disturbances.delays.get((trip, station)):
            journey.delay(seconds)
            earliest += seconds
        journey.vehicle.held_until, journey.due = earliest, earliest - PERIOD

    def admit(self, due: list[Journey], running: list[Journey], now: float) -> Iterator[Journey]:
        for journey in cast(list[TimedJourney], due):
            if self._admit(journey, running, now):
                yield journey
            elif journey.waits:
                journey.hold(self.cause(journey.waits[0]))

    def set_routes(self, journey: Journey, head: float, at: float) -> None:
        super().set_routes(journey, head, at)
        if journey.waits and not journey.vehicle.speed:
            cast(TimedJourney, journey).hold(self.cause(journey.waits[0]))

    def unlock(self, trains: list[Journey]) -> bool:
        """Give a station one more track if it declares none; or else let a train go out of turn."""
        refusals = [(j, j.refused) for j in cast(list[TimedJourney], trains) if j.refused]
        for journey, (what, index) in sorted(refusals, key=lambda each: each[1][0] != "platform"):
            station = journey.stations[index]
            if (what, index) in journey.excused:
                continue
            journey.excused.add((what, index))
            if added := what == "platform" and station in self.platform_counts:
                self.platform_counts[station] += 1
                cast(list[str], journey.platforms[index]).append(str(self.platform_counts[station]))
            self._cautious = self._cautious or not added
            self.breaks.append((journey.name, station, added))
            return True
        return False

    def _stands_aside(self, trip: Trip, station: int) -> bool:
        """Whether a train must keep a wait that the replay inferred, having no turn to wait for.

        If it ran on, it would spend that time on the line, before the trains that were to pass it.
        """
        waits = trip.departures[station] > trip.arrivals[station]
        return self._first_come and waits and not trip.published[station]

    def _track_for(self, journey: Journey, leg: int, at: float) -> tuple[int, ...]:
        assert isinstance(journey, TimedJourney)
        if journey.booked == leg:
            return (journey.track,)
        journey.refused, excused = None, ("turn", leg) in journey.excused
        if waits := self._closure(journey, leg, at) or self._in_front(journey, leg):
            journey.waits = waits
            return ()
        if not excused and (waits := self._needs(journey, leg, at) or self._turn(journey, leg)):
            journey.waits, journey.refused = waits, ("turn", leg)
            return ()
        if not journey.is_single(leg):
            return journey.tracks[leg]
        return self.tracks.offers(journey, leg, at, cautious=self._cautious)

    def _closure(self, journey: TimedJourney, leg: int, at: float) -> tuple[str, ...]:
        key, vehicle = (journey.legs[leg].section, journey.tracks[leg][0]), journey.vehicle
        for name, since, until in self._disturbances.closed.get(key, ()):
            coming = (journey.posts[leg] - vehicle.head) / max(vehicle.speed / 2, 5.0)
            if since - coming - _BEFORE_CLOSING <= at < until:
                return (name,)
        return ()

    def _in_front(self, journey: TimedJourney, leg: int) -> tuple[str, ...]:
        """Routes are set one at a time, except for trains that follow each other through."""
        ahead = self._ahead(journey, leg)
        blocking = list(ahead)
        # One in front of it in the section may be held by a train on another platform track.
        if journey.index < leg:
            queue = self.tracks.booked(journey, leg - 1, journey.tracks[leg - 1][0])
            for other, theirs in takewhile(lambda each: each[0] is not journey, queue):
                blocking += self._ahead(other, theirs + 1)
        for other, theirs in blocking:
            if other.booked < theirs < len(other.legs):
                return (other.name,)
        for other, theirs in self.tracks.booked(journey, leg, journey.tracks[leg][0]):
            if not other.has_entered(theirs) and (other, theirs) not in ahead:
                return (other.name,)
        return ()

    def _ahead(self, journey: Journey, station: int) -> list[Stay]:
        """The trains in front on its own platform track."""
        if journey.platform[0] != station:
            return []
        stay = Stay(journey, station)
        return list(takewhile(stay.__ne__, self.platforms.holders(stay, journey.platform[1])))

    def _needs(self, journey: TimedJourney, leg: int, at: float) -> tuple[str, ...]:
        for trip, station, seconds in journey.trip.needs.get(leg, ()):
            ready = self._journeys[trip].arrivals[station] + min(seconds, self._least_dwell)
            if isnan(ready) or at < ready - PERIOD:
                return (trip.name,)
            journey.vehicle.held_until = max(journey.vehicle.held_until, ready)
        return ()

    def _turn(self, journey: TimedJourney, leg: int) -> tuple[str, ...]:
        if not self._first_come:
            for trip, theirs in self._turns[journey.legs[leg].section, journey.tracks[leg][0]]:
                if (trip, theirs) == (journey.trip, leg):
                    break
                other = self._journeys[trip]
                # One that has come in behind it on the same platform track cannot go first.
                behind = (
                    other.platform == (theirs, journey.platform[1]) and journey.platform[0] == leg
                )
                if other.booked < theirs and not behind:
                    return (trip.name,)
        return ()

    def _platforms_for(self, stay: Stay, at: float) -> Iterable[str]:
        journey, index = stay
        assert isinstance(journey, TimedJourney)
        # A train that could not leave anyway is held by that, and not by the station.
        if not index and (waits := self._closure(journey, 0, at)):
            journey.waits, journey.refused = waits, None
            return ()
        journey.refused = "platform", index
        if self._first_come or journey.refused in journey.excused:
            return super()._platforms_for(stay, at)
        offers = self._planned_platforms(journey, stay)
        if self._cautious and index:
            return (name for name in offers if self.tracks.may_stand(journey, index, name))
        return offers

    def _planned_platforms(self, journey: TimedJourney, stay: Stay) -> Iterator[str]:
        """Its own in its turn; or another, if the plan leaves that free for long enough."""
        plan, station = self._plan.platforms, journey.stations[stay.station]
        key = journey.trip, stay.station
        own, booking = plan.given[key], plan.booking[key]
        first, held = self._stays[station, own][0], self.platforms.holders(stay, own)
        follows = first is booking and (not held or may_follow(stay, held[-1]))
        if first is not booking:
            journey.waits = (first.trip.name,)
        elif held:
            journey.waits = (held[-1].journey.name,)
        if follows and (not held or held[-1].journey.through):
            yield own
        for name in journey.platforms[stay.station] or ():
            later = self._stays.get((station, name))
            unbooked = not later or later[0].start >= booking.end
            if name != own and unbooked and not self.platforms.holders(stay, name):
                yield name
        if follows:
            yield own

    def _take(self, stay: Stay, platform: str) -> None:
        journey, index = stay
        assert isinstance(journey, TimedJourney)
        if held := self.platforms.holders(stay, platform):
            self.gaps.follow_in(stay, held[-1])
        super()._take(stay, platform)
        plan, key = self._plan.platforms, (journey.trip, index)
        self._stays[journey.stations[index], plan.given[key]].remove(plan.booking[key])
        journey.refused, journey.ask_from = None, -inf

    def _set_through_route(self, journey: Journey, head: float, at: float) -> None:
        assert isinstance(journey, TimedJourney)
        index, speed = journey.index + 1, journey.vehicle.speed
        passes = at + (journey.posts[index] - head) / speed if speed else at
        planned = journey.origin + journey.trip.departures[index]
        if self._stands_aside(journey.trip, index) and passes < planned:
            return
        if not journey.trip.published[index] or passes >= planned - _EARLY:
            super()._set_through_route(journey, head, at)
            journey.ask_from = -inf

    def _depart(self, journey: Journey, tracks: tuple[int, ...], at: float) -> None:
        super()._depart(journey, tracks, at)
        cast(TimedJourney, journey).ask_from = -inf

    def _entered(self, journey: Journey) -> None:
        assert isinstance(journey, TimedJourney)
        leg = journey.index
        self._turns[journey.legs[leg].section, journey.track].remove((journey.trip, leg))
        self.gaps.enter(journey)
        journey.depart(leg)

    def _reached(self, journey: Journey, at: float, stopped: bool) -> None:
        assert isinstance(journey, TimedJourney)
        index, trip, vehicle = journey.index, journey.trip, journey.vehicle
        # It may have stood at the post with its route set, and have started again since.
        stood = stopped or vehicle.stood_on == journey.posts[index]
        journey.arrive(index, vehicle.stood_at if stood else at)
        journey.ask_from = -inf
        if index == len(journey.legs):
            journey.due = journey.origin + trip.departures[index]
            return
        if stopped:
            dwell = min(journey.dwells[index] or 0.0, self._least_dwell)
            self.schedule(journey, vehicle.stood_at + dwell)
        if (number := number_at(trip, index)) != number_at(trip, index - 1):
            self._registry.renumber(journey.name, number, at=journey.reported)
