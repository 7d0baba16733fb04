"""Plans a timetable's day: ways, passing times and tracks, and the conflicts that are left."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

from trainreg.network import Network
from trainreg.timetable.assumed import FourTracks, all_day
from trainreg.timetable.conflicts import Cause, Conflict
from trainreg.timetable.coupling import couple, lay_over, without_twins
from trainreg.timetable.itinerary import itineraries
from trainreg.timetable.model import Problem, Timetable
from trainreg.timetable.occupation import Clash, Occupation
from trainreg.timetable.passing import Needs, Passing
from trainreg.timetable.paths import SECOND, Pace, Paths
from trainreg.timetable.platforms import Platforms
from trainreg.timetable.routes import Router
from trainreg.timetable.runs import Run, list_runs
from trainreg.timetable.tracks import Blocked, Stay, Tracks, clash, clash_of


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
    platforms = Platforms(paths, network, daily, problems)

    four = FourTracks(paths, network)
    if four.possible:
        four.infer(Occupation(paths, daily).clashes(paths.times), unavoidable=False)
    plan = _Plan(runs, paths, platforms, four, daily)
    for _ in range(2):
        left = plan.passing.left
        if not four.infer(left, unavoidable=True) | four.change_tracks(left, daily):
            break
        plan = _Plan(runs, paths, platforms, four, daily)
    problems += four.problems()

    extra, blocked = plan.tracks.assign(plan.passing.left)
    conflicts = [*plan.on_tracks(blocked), *plan.in_stations()]
    conflicts.sort(key=lambda conflict: conflict.time)
    return Checked(runs, network.with_tracks(extra) if extra else network, conflicts, problems)


class _Plan:
    """The best passing times for one set of tracks."""

    def __init__(
        self, runs: list[Run], paths: Paths, platforms: Platforms, four: FourTracks, daily: bool
    ) -> None:
        self._paths, self._platforms = paths, platforms
        self._occupation = Occupation(paths, daily)
        self.tracks = Tracks(runs, paths, self._occupation, daily, four.extra)
        self.passing = Passing(paths, self._occupation)
        self.passing.settle(self._needs)

    def _needs(self) -> Needs:
        """Where there are several tracks, it is enough that two of the trains keep their order."""
        for stay, rivals in self.tracks.assign([])[1] if self._paths.choice.any() else ():
            if len(stay.tracks) > 1:
                stays = [*sorted(rivals)[-4:], stay]
                pairs = tuple(clash_of(a, b) for a, b in combinations(stays, 2) if clash(b, a))
                yield pairs, [order for pair in pairs for order in self._occupation.orders(pair)]
        for crowding in self._platforms.crowding():
            orders = self._platforms.orders(crowding)
            yield frozenset(orders), orders

    def on_tracks(self, blocked: list[Blocked]) -> Iterator[Conflict]:
        paths = self._paths
        times: dict[int, list[int]] = {}
        for stay, _ in blocked:
            if not paths.absurd[stay.visit]:
                times.setdefault(paths.section[stay.visit], []).append(stay.enter)
        too_few = {section for section, found in times.items() if all_day(found)}
        for stay, rivals in blocked:
            leg = paths.leg[stay.visit]
            for rival in self._to_mend(stay, rivals):
                pair = clash_of(rival, stay)
                published = all(paths.published[v] and paths.published[v + 1] for v in pair[:2])
                yield Conflict(
                    "overtake" if stay.down == rival.down else "opposing",
                    leg.origin,
                    leg.destination,
                    leg.line,
                    (stay.run.service.name, rival.run.service.name),
                    published,
                    stay.enter / SECOND,
                    seconds=self._seconds(rival, stay),
                    cause=self._cause(pair, published, paths.section[stay.visit] in too_few),
                )

    def _to_mend(self, stay: Stay, rivals: list[Stay]) -> list[Stay]:
        """A train with a choice of tracks needs only one: that on which it fails by least."""
        if len(stay.tracks) == 1:
            return rivals
        by_track: dict[int, list[Stay]] = {}
        for rival in rivals:
            by_track.setdefault(rival.run.tracks[rival.hop], []).append(rival)
        return min(by_track.values(), key=lambda own: sum(self._seconds(r, stay) for r in own))

    def _seconds(self, rival: Stay, stay: Stay) -> float:
        return self.passing.shortfall(self._occupation.orders(clash_of(rival, stay))) / SECOND

    def _cause(self, pair: Clash, published: bool, too_few: bool) -> Cause:
        visits = [pair.one, pair.other]
        if self._paths.absurd[visits].any():
            return "doubtful times"
        if too_few:
            return "too few tracks"
        if published:
            return "published times"
        if involved := self.passing.trains_involved(pair):
            return "other trains" if involved > 2 else "running times"
        return "other trains" if self._paths.choice[visits].any() else "search limit"

    def in_stations(self) -> Iterator[Conflict]:
        """A train that finds no room is replayed without the platform track that it names."""
        paths = self._paths
        for crowding in list(self._platforms.crowding()):
            stand, rivals, taken = crowding
            paths.named[stand.visit] = False
            own, theirs = (paths.paths[paths.path[each.visit]] for each in (stand, rivals[0]))
            station, orders = paths.stations[stand.station], self._platforms.orders(crowding)
            overlap = rivals[0].departure - stand.arrival
            yield Conflict(
                "platform",
                station,
                station,
                paths.leg[min(stand.visit, own.last - 1)].line,
                (own.service.name, theirs.service.name),
                all(paths.published[each.visit] for each in (stand, *rivals)),
                stand.arrival / SECOND,
                seconds=(self.passing.shortfall(orders) or overlap) / SECOND,
                cause="platform taken" if taken else "too few platforms",
            )
