"""The least gap between two trains on one track, from where they truly are."""

from heapq import heappop, heappush
from itertools import count
from math import inf
from typing import NamedTuple

from trainreg.control.simulation.journey import Journey, TrackKey
from trainreg.control.simulation.platforms import Stay


class _Pair(NamedTuple):
    """A place is `shift` metres further along the leader's course than along the follower's.

    They share the track until either's head is past its `end`.
    """

    leader: Journey
    follower: Journey
    shift: float
    leader_end: float
    follower_end: float


class Gaps:
    """A pair is looked at again as soon as it could have become the closest."""

    def __init__(self) -> None:
        self.least = inf
        self._last: dict[TrackKey, Stay] = {}
        self._pairs: list[tuple[float, int, _Pair]] = []
        self._numbers = count()

    def enter(self, journey: Journey) -> None:
        """A train has gone into its section."""
        leg = journey.index
        key = journey.legs[leg].section, journey.track
        ahead, self._last[key] = self._last.get(key), Stay(journey, leg)
        if ahead is None or ahead.journey is journey:
            return
        leader, theirs = ahead
        end = leader.posts[theirs + 1]
        if leader.stations[theirs] != journey.stations[leg]:
            if leader.vehicle.head < end:  # They face each other.
                self.least = min(self.least, leader.vehicle.head - end)
        else:
            shift = leader.posts[theirs] - journey.posts[leg]
            self._watch(_Pair(leader, journey, shift, end - 1e-6, journey.posts[leg + 1]))

    def follow_in(self, stay: Stay, ahead: Stay) -> None:
        """A train has a route onto a platform track that another has yet to leave."""
        (journey, station), (leader, theirs) = stay, ahead
        post, own = leader.posts[theirs], journey.posts[station]
        same_way = leader.stations[theirs + 1 :][:1] == journey.stations[station + 1 :][:1]
        same_way = same_way and leader.tracks[theirs:][:1] == journey.tracks[station:][:1]
        end = inf if same_way else post + leader.train.length
        self._watch(_Pair(leader, journey, post - own, end, own))

    def look(self, now: float) -> None:
        pairs = self._pairs
        while pairs and pairs[0][0] <= now:
            _, number, pair = heappop(pairs)
            leader, follower = pair.leader.vehicle, pair.follower.vehicle
            if pair.leader.stage is None or pair.follower.stage is None:
                continue
            if leader.head > pair.leader_end or follower.head > pair.follower_end:
                continue
            gap = leader.head - pair.leader.train.length - pair.shift - follower.head
            self.least = min(self.least, gap)
            heappush(pairs, (now + max((gap - self.least) / follower.top_speed, 1.0), number, pair))

    def _watch(self, pair: _Pair) -> None:
        heappush(self._pairs, (-inf, next(self._numbers), pair))
