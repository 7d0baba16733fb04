"""Gives each run a track in each section, and finds where the tracks are too few."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from trainreg.network import Direction, Section, Track
from trainreg.timetable.occupation import Clash, Occupation
from trainreg.timetable.paths import DAY_MS, SECOND, Paths
from trainreg.timetable.runs import Run, runs_by_path


class Stay(NamedTuple):
    """A run in a section. Stays sort into the order in which a replay puts them on a track.

    `clear` is when the train has surely left the track, for one that comes the other way.
    """

    enter: int
    leave: int
    rank: int
    visit: int
    clear: int
    down: bool
    tracks: tuple[int, ...]
    run: Run

    @property
    def hop(self) -> int:
        return self.visit - self.run.path.first


class Blocked(NamedTuple):
    """A run that finds no track of its own free, and those in its way."""

    stay: Stay
    rivals: list[Stay]


def clash_of(one: Stay, other: Stay) -> Clash:
    return Clash(one.visit, other.visit, round((other.run.shift - one.run.shift) * SECOND))


class Tracks:
    """`extra` has the tracks that sections have beyond their own: at first, those inferred."""

    def __init__(
        self,
        runs: Sequence[Run],
        paths: Paths,
        occupation: Occupation,
        daily: bool,
        extra: dict[Section, list[Track]],
    ) -> None:
        self._paths, self._occupation, self._daily, self._extra = paths, occupation, daily, extra
        self._runs, self._runs_of = runs, runs_by_path(runs)

    def assign(self, clashes: Iterable[Clash]) -> tuple[dict[Section, list[Track]], list[Blocked]]:
        """Fill in every run's tracks. Returns all extra tracks, and the runs that needed one.

        Only a section with a clash or a choice of tracks has to be gone through train by train.
        """
        paths = self._paths
        for run in self._runs:
            run.tracks = paths.track[run.path.first : run.path.last].tolist()
        doubtful = paths.choice | self._occupation.overhangs
        doubtful[[clash.one for clash in clashes]] = True
        extra = dict(self._extra)
        blocked: list[Blocked] = []
        for number, queue in self._queues(np.unique(paths.section[doubtful]).tolist()).items():
            section = paths.sections[number]
            tracks = list(extra.get(section, ()))
            blocked += _fill(queue, len(section.tracks), tracks)
            if tracks:
                extra[section] = tracks
        return extra, [each for each in blocked if self._is_today(each)]

    def _is_today(self, blocked: Blocked) -> bool:
        """A daily conflict comes round once in any 24 hours."""
        stay, rivals = blocked
        if self._daily:
            return 0 <= stay.enter < DAY_MS
        rivals[:] = [rival for rival in rivals if 0 in (stay.run.day, rival.run.day)]
        return bool(rivals)

    def _queues(self, sections: list[int]) -> dict[int, list[Stay]]:
        paths, occupation = self._paths, self._occupation
        queues: dict[int, list[Stay]] = {section: [] for section in sections}
        visits = np.flatnonzero(np.isin(paths.section, sections))
        columns = (
            visits,
            paths.section[visits],
            paths.path[visits],
            paths.times[2 * visits + 1],
            paths.times[2 * visits + 2],
            occupation.clear(paths.times, visits),
            paths.down[visits],
            np.where(paths.choice[visits], 0, paths.track[visits]),
        )
        rows = zip(*(column.tolist() for column in columns), strict=True)
        for visit, section, path, enter, leave, clear, down, track in rows:
            tracks = (track,) if track else paths.leg[visit].tracks
            for run in self._runs_of[paths.paths[path]]:
                shift = int(run.shift) * SECOND
                past = self._daily and clear + shift < 0
                if not past and visit - run.path.first not in run.carried:
                    times = enter + shift, leave + shift, run.rank, visit, clear + shift
                    queues[section].append(Stay(*times, down, tracks, run))
        return queues


def _fill(queue: list[Stay], declared: int, extra: list[Track]) -> list[Blocked]:
    """Adds to `extra` a track for each run that would otherwise have none."""
    blocked = []
    spare: dict[bool, list[int]] = {True: [], False: []}
    last_on: dict[int, int] = {}
    inside: list[Stay] = []
    for stay in sorted(queue):
        inside = [other for other in inside if other.clear > stay.enter]
        in_the_way = [(o, o.run.tracks[o.hop]) for o in inside if clash(stay, o)]
        barred, own = {track for _, track in in_the_way}, stay.tracks
        track = _best(own, barred, stay, last_on) if inside else own[0]
        # With a choice of tracks, trains may pass each other as they please. Without one, a train
        # that has been put on an inferred track is still a rival.
        if not track or len(own) == 1:
            rivals = [o for o, on in in_the_way if on in own or o.tracks == own[:1] == own]
            rivals = [rival for rival in rivals if rival.run is not stay.run]
            blocked += [Blocked(stay, rivals)] * bool(rivals)
        if not (track := track or _best(spare[stay.down], barred, stay, last_on)):
            extra.append(Track(Direction.DOWN if stay.down else Direction.UP, inferred=True))
            spare[stay.down].append(track := declared + len(extra))
        stay.run.tracks[stay.hop], last_on[track] = track, stay.leave
        inside.append(stay)
    return blocked


def clash(stay: Stay, earlier: Stay) -> bool:
    if earlier.down != stay.down:
        # A train is not in its own way, but a portion that it has left behind may be.
        other = earlier.run is not stay.run or earlier.hop in earlier.run.portions
        return earlier.clear > stay.enter and other
    return earlier.leave > stay.enter and earlier.leave > stay.leave


def _best(tracks: Sequence[int], barred: set[int], stay: Stay, last_on: dict[int, int]) -> int:
    """The track that fits most closely, which leaves the most room for faster trains; or 0."""
    free = (track for track in tracks if track not in barred)
    return max(free, key=lambda track: max(last_on.get(track, stay.enter), stay.enter), default=0)
