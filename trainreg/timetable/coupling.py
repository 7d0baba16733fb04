"""Finds the services that are one train: twins, coupled portions, and sets that work on."""

from collections.abc import Iterator, Sequence

import numpy as np

from trainreg.network import Leg
from trainreg.timetable.itinerary import Itinerary
from trainreg.timetable.model import Call, Problem, Service
from trainreg.timetable.paths import DAY_MS, SECOND, Path, Paths

# The longest that a set is taken to wait in a station for its next service, in seconds.
LAYOVER = 3600.0

# These run too densely for equal times to mean anything, and do not divide on the way.
_NEVER_COUPLED = ("metro", "tram", "monorail")


def without_twins(
    found: Sequence[Itinerary], legs: Sequence[Leg], problems: list[Problem]
) -> list[Itinerary]:
    """Keep the first of each train that is published more than once, with the others as its twins.

    Twins start together and call at the same stations by the same way. They have the same times
    throughout, or else the same number. Trains of unlike category or length stay two.
    """
    kept = []
    starting: dict[tuple[object, ...], list[Itinerary]] = {}
    for one in found:
        service, calls = one.service, one.calls
        key = service.day, calls[0].station, calls[0].departure, calls[-1].station, len(calls)
        rivals = starting.setdefault(key, [])
        alike = [other for other in rivals[:50] if _are_twins(one, other, legs)]
        first = next((other for other in alike if not _unlike(other.service, service)), None)
        if first is None:
            if alike and service.day == 0:
                other = alike[0].service
                message = (
                    f"trains {other.name!r} and {service.name!r} have the same calls and times, "
                    f"but differ in {_unlike(other, service)}; they are taken as two trains"
                )
                problems.append(Problem(message, service.name))
            rivals.append(one)
            kept.append(one)
            continue
        first.twins.append(service)
        if _times(one) != _times(first) and service.day == 0:
            problems.append(
                Problem(
                    f"trains {first.service.name!r} and {service.name!r} are both number "
                    f"{service.number!r} and start together, but their times differ; they are "
                    "taken as one train, with the times of the first"
                )
            )
    return kept


def _unlike(one: Service, other: Service) -> str:
    """What shows two services with the same calls and times to be two trains, if anything does."""
    kinds = {service.category.casefold() for service in (one, other) if service.category}
    facts = [f"category ({one.category}, {other.category})"] if len(kinds) > 1 else []
    if one.length != other.length:
        facts.append(f"length ({one.length:g} m, {other.length:g} m)")
    same = facts and _schedule(one) == _schedule(other)
    return " and ".join(facts) if same else ""


def _schedule(service: Service) -> list[float | str]:
    return [fact for c in service.calls for fact in (c.arrival, c.station, c.departure)][1:-1]


def _times(one: Itinerary) -> list[float]:
    return [time for call in one.calls for time in call[1:3]][1:-1]


def _are_twins(one: Itinerary, other: Itinerary, legs: Sequence[Leg]) -> bool:
    def sections(of: Itinerary) -> list[list[int]]:
        return [[id(legs[index].section) for index in way.legs] for way in of.ways]

    number = one.service.number
    return (
        (_times(one) == _times(other) or (number is not None and number == other.service.number))
        and sections(one) == sections(other)
        and all(map(_may_be_one, one.calls, other.calls))
    )


def _may_be_one(call: Call | None, other: Call | None) -> bool:
    return not (call and other and call.platform and other.platform not in (None, call.platform))


def couple(paths: Paths, daily: bool) -> None:
    """Fill in `carrier` where trains run between the same calls, by one way, at the same times.

    One such hop in the middle of both runs is taken as chance.
    """
    at = np.flatnonzero(paths.calls)
    start, end = at[:-1], at[1:]
    leaves = paths.times[2 * start + 1]
    seconds = paths.times[2 * end] - leaves
    may = np.array([p.service.category not in _NEVER_COUPLED for p in paths.paths], bool)
    usable = (paths.section[start] >= 0) & may[paths.path[start]]
    usable &= seconds >= SECOND * (end - start)
    columns = paths.section[start], leaves % DAY_MS if daily else leaves, seconds, end - start
    order = np.flatnonzero(usable)
    order = order[np.lexsort([column[order] for column in columns])]
    same = np.all([np.diff(column[order]) == 0 for column in columns], axis=0)
    # Each hop that has the times of an earlier train's, with that one.
    matches: list[tuple[int, int, int]] = []
    leader = previous = -1
    for place in np.flatnonzero(same).tolist():
        leader = leader if place == previous + 1 and leader >= 0 else int(start[order[place]])
        previous, hop = place, order[place + 1]
        if _one_way(paths, int(start[hop]), int(end[hop]), leader):
            matches.append((int(start[hop]), int(end[hop]), leader))
    matches.sort()
    for stretch in _stretches(matches):
        first, last = stretch[0][0], stretch[-1][1]
        theirs = stretch[0][2], stretch[-1][2] + last - stretch[-1][0]
        at_an_end = min(paths.section[[first - 1, last, theirs[0] - 1, theirs[1]]]) < 0
        if len(stretch) > 1 or (at_an_end and not paths.choice[first]):
            for own, until, other in stretch:
                carriers = np.arange(other, other + until - own)
                paths.carrier[own:until] = carriers
                paths.length[carriers] += paths.length[own]
                paths.fixed[[own, until, other, other + until - own]] = True


def _one_way(paths: Paths, start: int, end: int, other: int) -> bool:
    own, theirs = slice(start, end), slice(other, other + end - start)
    return (
        paths.path[start] != paths.path[other]
        and not _unlike(*(paths.paths[paths.path[visit]].service for visit in (start, other)))
        and np.array_equal(paths.section[own], paths.section[theirs])
        and np.array_equal(paths.down[own], paths.down[theirs])
        and paths.gap[2 * other + 1 : 2 * theirs.stop : 2].min() > 0
        and _may_be_one(paths.call[start], paths.call[other])
        and _may_be_one(paths.call[end], paths.call[theirs.stop])
    )


def _stretches(matches: list[tuple[int, int, int]]) -> Iterator[list[tuple[int, int, int]]]:
    stretch: list[tuple[int, int, int]] = []
    for match in matches:
        if stretch and stretch[-1][1] != match[0]:
            yield stretch
            stretch = []
        stretch.append(match)
    if stretch:
        yield stretch


def follow_carriers(paths: Paths) -> None:
    """Give each coupled portion the times and the tracks of the train that it is part of."""
    own = np.flatnonzero(paths.carrier >= 0)
    theirs, times = paths.carrier[own], paths.times
    last_call = np.maximum.accumulate(np.where(paths.calls, np.arange(len(paths.calls)), 0))[own]
    shift = times[2 * last_call + 1] - times[2 * paths.carrier[last_call] + 1]
    for event in (1, 2):
        times[2 * own + event] = times[2 * theirs + event] + shift
    paths.track[own] = paths.track[theirs]


def lay_over(paths: Paths, daily: bool, layover: float) -> None:
    """Keep each set in the station until its next service takes its place, if that is soon."""
    starting: dict[tuple[object, ...], list[Path]] = {}
    if not any(s.block or s.continues_as for p in paths.paths for s in (p.service, *p.twins)):
        return
    for path in paths.paths:
        station = paths.leg[path.first].origin
        for service in (path.service, *path.twins):
            starting.setdefault((station, service.name), []).append(path)
            if service.block:
                starting.setdefault((station, service.block, service.day), []).append(path)
    times = paths.times
    for path in paths.paths:
        station, arrives = paths.leg[path.last - 1].destination, int(times[2 * path.last])
        services = path.service, *path.twins
        keys: list[tuple[object, ...]] = [(station, n) for s in services for n in s.continues_as]
        keys = keys or [(station, s.block, s.day) for s in services if s.block]
        waits = []
        for other in (other for key in keys for other in starting.get(key, ())):
            wait = int(times[2 * other.first + 1]) - arrives
            if other is not path and (daily or wait >= 0):
                waits.append((wait % DAY_MS if daily else wait, 2 * other.first))
        if waits and min(waits)[0] <= layover * SECOND:
            wait, event = min(waits)
            stands = min(int(times[event + 1] - times[event]), wait)
            times[event] = times[event + 1] - stands
            times[2 * path.last + 1] = arrives + wait - stands
            path.works_on = True
