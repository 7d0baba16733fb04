"""Plans a timetable's day: ways, passing times and tracks, and the conflicts that are left."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

from trainreg.network import Network
from trainreg.timetable.assumed import FAST_PAIR, add_tracks, all_day, assumed_lines
from trainreg.timetable.conflicts import Cause, Conflict
from trainreg.timetable.coupling import couple, lay_over, without_twins
from trainreg.timetable.itinerary import itineraries
from trainreg.timetable.model import Problem, Timetable
from trainreg.timetable.occupation import Occupation
from trainreg.timetable.passing import Needs, Passing
from trainreg.timetable.paths import SECOND, Pace, Paths
from trainreg.timetable.routes import Router
from trainreg.timetable.runs import Run, list_runs
from trainreg.timetable.tracks import Blocked, Tracks, clash, clash_of


class Checked(NamedTuple):
    runs: list[Run]
    network: Network
    conflicts: list[Conflict]
    problems: list[Problem]


def check(timetable: Timetable, pace: Pace | None, layover: float) -> Checked:
    network, daily, problems = timetable.network, timetable.daily, list(timetable.problems)
    router = Router(network, timetable.services)
    trains = without_twins(itineraries(timetable, router, problems), router.legs, problems)
    paths = Paths(trains, router.legs, pace)
    couple(paths, daily)
    lay_over(paths, daily, layover)
    runs = list_runs(timetable, paths)

    occupation, widened = Occupation(paths, daily), []
    if assumed_lines(network):
        widened = add_tracks(paths, network, occupation.clashes(paths.times), problems)
        occupation = Occupation(paths, daily) if widened else occupation
    tracks = Tracks(runs, paths, occupation, daily, {s: [*FAST_PAIR] for s in widened})

    def crowded() -> Needs:
        """On several tracks, it is enough that any two of the trains keep their order."""
        for stay, rivals in tracks.assign([])[1] if paths.choice.any() else ():
            if len(stay.tracks) > 1:
                stays = [*sorted(rivals)[-4:], stay]
                pairs = tuple(clash_of(a, b) for a, b in combinations(stays, 2) if clash(b, a))
                yield pairs, [order for pair in pairs for order in occupation.orders(pair)]

    passing = Passing(paths, occupation)
    passing.settle(crowded)
    extra, blocked = tracks.assign(passing.left)
    conflicts = list(_conflicts(blocked, paths, occupation, passing))
    conflicts.sort(key=lambda conflict: conflict.time)
    return Checked(runs, network.with_tracks(extra) if extra else network, conflicts, problems)


def _conflicts(
    blocked: list[Blocked], paths: Paths, occupation: Occupation, passing: Passing
) -> Iterator[Conflict]:
    times: dict[int, list[int]] = {}
    for stay, _ in blocked:
        times.setdefault(paths.section[stay.visit], []).append(stay.enter)
    too_few = {section for section, found in times.items() if all_day(found)}
    for stay, rivals in blocked:
        leg = paths.leg[stay.visit]
        for rival in rivals:
            pair = clash_of(rival, stay)
            published = all(paths.published[v] and paths.published[v + 1] for v in pair[:2])
            cause: Cause
            if paths.section[stay.visit] in too_few:
                cause = "too few tracks"
            elif published:
                cause = "published times"
            elif involved := passing.trains_involved(pair):
                cause = "other trains" if involved > 2 else "running times"
            else:
                cause = "other trains" if len(stay.tracks) > 1 else "search limit"
            yield Conflict(
                "overtake" if stay.down == rival.down else "opposing",
                leg.origin,
                leg.destination,
                leg.line,
                (stay.run.service.name, rival.run.service.name),
                published,
                stay.enter / SECOND,
                seconds=passing.shortfall(occupation.orders(pair)) / SECOND,
                cause=cause,
            )
