"""Which trains have a route onto each track, and who may have one next on single track."""

from itertools import pairwise

from trainreg.control.authority import Settings
from trainreg.control.simulation import single_track
from trainreg.control.simulation.journey import Journey, TrackKey
from trainreg.control.simulation.single_track import Position, all_get_out
from trainreg.control.ways import way_of

# Seconds after which a train that has not asked again no longer counts as waiting for a track.
_PATIENCE = 30.0


class Tracks:
    """A track is booked from the setting of a route onto it until the train has left it."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._booked: dict[TrackKey, list[tuple[Journey, int]]] = {}
        self._keys: dict[tuple[Journey, int], TrackKey] = {}
        # The trains that have single track on their way.
        self._concerned: dict[Journey, None] = {}
        # For each train that waits for a track to turn round: its station, since when, and until.
        self._queues: dict[TrackKey, dict[Journey, tuple[str, float, float]]] = {}

    def booked(self, journey: Journey, leg: int, track: int) -> list[tuple[Journey, int]]:
        """The trains that have this track of a journey's leg, each with its own leg, in turn."""
        return self._booked.get((journey.legs[leg].section, track), [])

    def book(self, journey: Journey, leg: int, track: int) -> None:
        if journey.booked < 0 and any(map(journey.is_single, range(len(journey.legs)))):
            self._concerned[journey] = None
        key = self._keys[journey, leg] = journey.legs[leg].section, track
        self._booked.setdefault(key, []).append((journey, leg))
        self._queues.get(key, {}).pop(journey, None)
        journey.booked, journey.track = leg, track

    def release(self, journey: Journey) -> None:
        """A train has come to the end of its leg."""
        self._drop(journey, journey.index)

    def cancel(self, journey: Journey) -> None:
        """A through route is given up. The train keeps its turn, unless it has a choice."""
        if len(journey.tracks[journey.booked]) > 1 and not journey.is_single(journey.booked):
            self._drop(journey, journey.booked)
            journey.booked -= 1

    def forget(self, journey: Journey) -> None:
        self._concerned.pop(journey, None)

    def offers(
        self, journey: Journey, leg: int, now: float, *, cautious: bool = True
    ) -> tuple[int, ...]:
        """A track of single line that a train may have now. If there is none, `waits` says why.

        With `cautious` off, the caller vouches for the order in which trains come.
        """
        waits: tuple[str, ...] = ()
        for track in journey.tracks[leg]:
            if not (found := self._bars(journey, leg, track, now, cautious)):
                return (track,)
            waits += found
        journey.waits = waits
        return ()

    def may_stand(self, journey: Journey, station: int, platform: str) -> bool:
        """Whether all can still get out if a train has this platform track."""
        if not single_track.is_confined(journey, station):
            return True
        barring = self._stranded(journey, single_track.at_platform(journey, station, platform))
        journey.waits = barring + journey.waits
        return not barring

    def _bars(
        self, journey: Journey, leg: int, track: int, now: float, cautious: bool
    ) -> tuple[str, ...]:
        booked, here = self.booked(journey, leg, track), journey.stations[leg]
        queue = self._queues.setdefault((journey.legs[leg].section, track), {})
        _, since, until = queue.pop(journey, (here, now, now))
        since = since if now <= until else now
        rivals = [other for other, theirs in booked if other.stations[theirs] != here]
        if cautious and not rivals:
            rivals = [
                j for j, (at, t, end) in queue.items() if at != here and t < since and now <= end
            ]
        if rivals:
            queue[journey] = here, since, now + _PATIENCE
            return (rivals[-1].name,)
        if not cautious or journey.platforms[leg + 1] is None:
            return ()
        if booked and not self._has_room(journey, leg, booked):
            return (booked[-1][0].name,)
        return self._stranded(journey, single_track.on_track(journey, leg, track, len(booked)))

    def _has_room(self, journey: Journey, leg: int, booked: list[tuple[Journey, int]]) -> bool:
        """Whether a train is sure to go in behind the others, and to get clear of its station."""
        settings, trains = self._settings, [journey, *(other for other, _ in booked)]
        entries = settings.blocks.get(way_of(journey.legs[leg]), ())
        apart = settings.clearance + max((b - a for a, b in pairwise(entries)), default=0.0) + 1
        needed = sum(each.train.length + apart for each in trains)
        last, theirs = booked[-1]
        return needed <= journey.legs[leg].length - settings.home_signal and last.has_entered(
            theirs
        )

    def _stranded(self, journey: Journey, moved: Position) -> tuple[str, ...]:
        """The other trains on single track, if this move would leave some with no way out."""
        found = {j: p for j in self._concerned if (p := self._position(j)) is not None}
        others = [position for other, position in found.items() if other is not journey]
        # Trains that were put down with no way out are not helped by holding the rest.
        if all_get_out([*others, moved]) or not all_get_out(found.values()):
            return ()
        ahead = set(journey.stations[journey.index + 1 :])
        rivals = [other for other in found if other is not journey]
        rivals.sort(key=lambda other: other.stations[other.index] not in ahead)
        return tuple(other.name for other in rivals)

    def _position(self, journey: Journey) -> Position | None:
        station, platform = journey.platform
        if station > journey.booked:
            confined = single_track.is_confined(journey, station)
            return single_track.at_platform(journey, station, platform) if confined else None
        if not journey.is_single(leg := journey.booked):
            return None
        turn = self.booked(journey, leg, journey.track).index((journey, leg))
        return single_track.on_track(journey, leg, journey.track, turn)

    def _drop(self, journey: Journey, leg: int) -> None:
        self._booked[self._keys.pop((journey, leg))].remove((journey, leg))
