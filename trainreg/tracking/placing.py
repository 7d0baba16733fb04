"""Where on a way a train is: by a station's name, a post, coordinates, or times."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from itertools import pairwise
from math import inf
from typing import NamedTuple

from trainreg import _checks
from trainreg.errors import InvalidValueError
from trainreg.network import Leg
from trainreg.tracking.geometry import Point, project
from trainreg.tracking.run import Run
from trainreg.tracking.sighting import Sighting
from trainreg.tracking.way import Routes

EVENTS = {"arrival": 0, "departure": 1, "pass": 1, None: 0}

# Sections are straight lines here, and real ones bend: metres off it, or a share of its length.
_OFF_METRES, _OFF_SHARE = 500.0, 0.35
_EQUALLY_NEAR = 100.0
# A train that stands this near a station's post is in the station.
_STANDING_METRES = 200.0


class Unplaced(Exception):
    """Why a train cannot be placed."""


class Spot(NamedTuple):
    """In the station of this index on a way or, with a `head`, so many metres on towards the next.

    A `measured` head is a fact. Any other is an estimate, which gives way to what is known.
    """

    station: int
    head: float | None = None
    speed: float = 0.0
    arriving: bool = False
    measured: bool = False

    @property
    def step(self) -> int:
        return 2 * self.station + (self.head is not None)


class Site(NamedTuple):
    """A place apart from any way: a station, or a `share` of the section from it to another."""

    station: str
    other: str | None = None
    share: float = 0.0

    def turned(self) -> "Site":
        return self if self.other is None else Site(self.other, self.station, 1 - self.share)


def by_times(
    metres: Sequence[float], reach: Sequence[float], leave: Sequence[float], now: float
) -> Spot:
    """Where the arrivals and departures at every station put a train, at an even speed."""
    place = min(bisect_right(leave, now), len(leave) - 1)
    if place == 0 or reach[place] <= now:
        return Spot(place)
    speed = (metres[place] - metres[place - 1]) / (reach[place] - leave[place - 1])
    return Spot(place - 1, speed * (now - leave[place - 1]), speed)


def by_point(
    stations: Sequence[str],
    metres: Sequence[float],
    points: Mapping[str, Point],
    point: Point,
    expected: int,
    train_length: float,
) -> tuple[Spot | None, float | None]:
    """The nearest section, and of equally near ones that nearest the `expected` step.

    With it come the metres off the way, unless its stations have no coordinates.
    """
    fits, nearest = [], None
    for i, (a, b) in enumerate(pairwise(stations)):
        if a in points and b in points:
            share, off = project(point, points[a], points[b])
            length = metres[i + 1] - metres[i]
            nearest = off if nearest is None else min(off, nearest)
            # A line bends between its stations, but does not run on past its ends.
            beyond = (i, share) in ((0, 0.0), (len(stations) - 2, 1.0))
            if off <= (2 * _OFF_METRES if beyond else max(_OFF_METRES, _OFF_SHARE * length)):
                fits.append((off, i, share * length, length))
    if not fits:
        return None, nearest
    best = min(fits)
    again = [
        fit
        for fit in fits
        if fit is best or (fit[0] <= best[0] + _EQUALLY_NEAR and _twice(stations, fit[1], best[1]))
    ]
    _, i, head, length = min(again, key=lambda fit: (abs(2 * fit[1] + 1 - expected), fit))
    reach = min(train_length + 50, length / 4)
    if head <= reach or head >= length - reach:
        return Spot(i + (head > reach), measured=True), nearest
    return Spot(i, head, measured=True), nearest


def _twice(stations: Sequence[str], one: int, other: int) -> bool:
    """Whether a way that loops or turns back comes by twice, in these two sections."""
    first = min(one, other)
    return abs(one - other) > 1 or stations[first] == stations[first + 2]


class Placer:
    """Places sightings on one network. `points` has the coordinates of its stations."""

    def __init__(self, routes: Routes, points: Mapping[str, Point]) -> None:
        self.routes, self._points = routes, points
        self._lines: dict[str, list[Leg]] = {}
        for leg in routes.network.legs():
            self._lines.setdefault(leg.line, []).append(leg)

    def on_way(self, run: Run, sighting: Sighting, at: float) -> tuple[int, float] | None:
        """The step and the head, or None if the run's way does not pass there."""
        way, reached = run.way, run.reached
        if (station := sighting.station) is not None:
            odd = EVENTS.get(sighting.event) if type(station) is str else None
            index = (reached + 1) >> 1
            usual = odd is not None and at >= run.seen and 0 <= reached < 2 * len(way.legs) + 1
            if usual and way.stations[index] == station:
                return 2 * index + (odd or 0), 0.0
        elif (post := sighting.post) is not None:
            if reached & 1 and 0 <= reached >> 1 < len(way.legs):
                leg = way.legs[reached >> 1]
                if leg.line == sighting.line and leg.destination_post != leg.origin_post:
                    metres = post if type(post) is float else _checks.post(post, "its post")
                    head = leg.length * (metres - leg.origin_post)
                    head /= leg.destination_post - leg.origin_post
                    if _STANDING_METRES < head < leg.length - _STANDING_METRES and at >= run.seen:
                        return reached, head
        elif len(way.stations) > 1:
            expected = reached if reached >= 0 else self._due_step(run, at)
            point, length = self._point(sighting), run.record.length
            spot, off = by_point(way.stations, way.metres, self._points, point, expected, length)
            if run.booking and not spot and off is not None and not self._sites_near(point):
                raise Unplaced(f"it is {off / 1000:.1f} km from its way")
            # Beyond the end of a way that is still growing, the nearest place is that end.
            if spot and (run.booking or spot.step < 2 * len(way.legs)):
                return spot.step, spot.head or 0.0
        return self._choose(run, self.sites(sighting), EVENTS.get(sighting.event, 0), at)

    def sites(self, sighting: Sighting) -> list[Site]:
        """Where on the network it may be, the likeliest first."""
        network = self.routes.network
        if sighting.event not in tuple(EVENTS) or (sighting.event and sighting.station is None):
            wanted = "'arrival', 'departure' or 'pass', with a station"
            raise InvalidValueError(f"its event must be {wanted}, not {sighting.event!r}")
        if sighting.station is not None:
            return [Site(network.station(sighting.station).name)]
        if sighting.post is None:
            if not self._points:
                self._point(sighting)
                raise Unplaced("it has only coordinates, and those of the stations are not known")
            if sites := self._sites_near(self._point(sighting)):
                return sites
            raise Unplaced("its coordinates are near no section")
        if sighting.line is None and len(network.lines) > 1:
            raise InvalidValueError("its post needs a line")
        line = network.line(sighting.line or next(iter(network.lines))).name
        post, sites = _checks.post(sighting.post, "its post"), []
        reach = _STANDING_METRES if sighting.speed == 0 else 1.0
        for leg in self._lines.get(line, ()):
            gone, span = post - leg.origin_post, leg.destination_post - leg.origin_post
            if abs(gone) <= min(reach, abs(span) / 4):
                sites.insert(0, Site(leg.origin))
            elif abs(span - gone) <= min(reach, abs(span) / 4):
                sites.insert(0, Site(leg.destination))
            elif span and 0 < gone / span < 1:
                sites.append(Site(leg.origin, leg.destination, gone / span))
        if not sites:
            raise Unplaced(f"line {line!r} has no post {sighting.post}")
        return sites

    def towards(
        self, origin: str, site: Site, line: str | None
    ) -> tuple[tuple[Leg, ...], float] | None:
        """The legs from a station as far as a site, and the metres of the last that are left."""
        best = None
        for end in dict.fromkeys([site, site.turned()]):
            legs, left = self.routes.between(origin, end.station, line), 0.0
            if legs is not None and end.other is not None:
                if not self.routes.network.legs(end.station, end.other):
                    continue
                legs += (self.routes.leg(end.station, end.other, legs[-1].line if legs else line),)
                left = legs[-1].length * (1 - end.share)
            if legs is not None:
                metres = sum(leg.length for leg in legs) - left
                if best is None or metres < best[0]:
                    best = metres, legs, left
        return best and best[1:]

    def apart(self, one: Site, other: Site) -> tuple[float, Site]:
        """The metres between two sites, and the first as it faces the second."""
        for same in (other, other.turned()):
            if one.other is not None and one[:2] == same[:2]:
                metres = abs(same.share - one.share) * self._length(one)
                return metres, one if same.share >= one.share else one.turned()
        choices = []
        for facing in dict.fromkeys([one, one.turned()]):
            if found := self.towards(facing.other or facing.station, other, None):
                rest = (1 - facing.share) * self._length(facing) if facing.other else 0.0
                choices.append((rest + sum(leg.length for leg in found[0]) - found[1], facing))
        return min(choices, key=lambda choice: choice[0], default=(inf, one))

    def _length(self, site: Site) -> float:
        network, other = self.routes.network, str(site.other)
        return (network.legs(site.station, other) or network.legs(other, site.station))[0].length

    def _choose(self, run: Run, sites: list[Site], odd: int, at: float) -> tuple[int, float] | None:
        """Where a way comes by twice: the next pass, or an older sighting's own."""
        way, spots = run.way, []
        for site in sites:
            if site.other is None:
                spots += [(step + odd, 0.0) for step in way.steps_at([site.station])]
                break
            for start, end, share in (site, site.turned()):
                steps = way.steps_at([start, str(end)])
                spots += [(step, share * way.legs[step >> 1].length) for step in steps]
        if run.reached < 0:
            return min(spots, key=lambda spot: abs((way.due(*spot) or 0.0) - at), default=None)
        here = run.reached, run.head_seen - _STANDING_METRES
        past = [spot for spot in spots if spot <= (run.reached, run.head_seen)]
        ahead = [spot for spot in spots if spot >= here]
        if ahead and (at > run.seen or not past):
            return min(ahead)
        return min(past, key=lambda s: abs(run.times.get(s[0], run.seen) - at), default=None)

    def _due_step(self, run: Run, at: float) -> int:
        return max((step for step, due in run.way.planned.items() if due <= at), default=0)

    def _point(self, sighting: Sighting) -> Point:
        if sighting.latitude is None and sighting.longitude is None:
            raise InvalidValueError("it needs a station, a line and post, or coordinates")
        north = _checks.finite(sighting.latitude, "its latitude")
        east = _checks.finite(sighting.longitude, "its longitude")
        if abs(north) > 90 or abs(east) > 180:
            raise InvalidValueError(f"{north:g}, {east:g} is no latitude and longitude")
        return north, east

    def _sites_near(self, point: Point) -> list[Site]:
        found = []
        for section in self.routes.network.sections:
            ends, length = (section.start, section.end), section.length
            spot, off = by_point(ends, (0.0, length), self._points, point, 1, _STANDING_METRES)
            if spot and spot.head is None:
                found.append((off, Site(ends[spot.station])))
            elif spot and spot.head:
                found.append((off, Site(*ends, spot.head / length)))
        return [min(found, key=lambda pair: pair[0] or 0.0)[1]] if found else []
