"""Gives each run a track in each section, and finds where the declared tracks are too few."""

from collections.abc import Sequence
from math import inf, nextafter
from typing import Literal

from attrs import frozen

from trainreg.network import Direction, Section, Track
from trainreg.timetable.model import DAY
from trainreg.timetable.paths import Hop
from trainreg.timetable.runs import Run

# Entry, exit and rank set the order in which a replay puts trains on a track.
# Last is when the train has surely left the track, for one that comes the other way.
_Stay = tuple[float, float, int, int, Hop, Run, float]


@frozen
class Conflict:
    """Two trains that one track cannot hold: the first passes the second, or runs against it.

    The first goes from `origin` to `destination`, and enters at `time`. The conflict is
    `published` if all four times in the section are, and otherwise rests on an estimate.
    """

    kind: Literal["overtake", "opposing"]
    origin: str
    destination: str
    line: str
    services: tuple[str, str]
    published: bool
    time: float


def assign_tracks(
    runs: Sequence[Run], daily: bool
) -> tuple[dict[Section, list[Track]], list[Conflict]]:
    """Fill in every run's tracks. Returns the tracks that had to be inferred, and why."""
    stays: dict[int, list[_Stay]] = {}
    for run in runs:
        shift, rank = run.shift, run.rank
        for index, hop in enumerate(run.hops):
            leave = hop.arrival + shift
            clear = leave if hop.leg.length >= run.service.length else _cleared(run, index)
            if clear >= 0 or not daily:
                stay = hop.departure + shift, leave, rank, index, hop, run, clear
                stays.setdefault(id(hop.leg.section), []).append(stay)
    extra = {}
    conflicts: list[Conflict] = []
    for queue in stays.values():
        queue.sort()
        section = queue[0][4].leg.section
        if inferred := _fill(section, queue, daily, conflicts):
            extra[section] = inferred
    return extra, sorted(conflicts, key=lambda conflict: conflict.time)


def _cleared(run: Run, index: int) -> float:
    """A train that is longer than a section covers it until it is in a station far enough on."""
    behind = 0.0
    for hop in run.hops[index:]:
        behind += hop.leg.length
        if behind >= run.service.length:
            return nextafter(hop.arrival + run.shift, inf)
    return nextafter(run.end, inf)


def _fill(
    section: Section, queue: list[_Stay], daily: bool, conflicts: list[Conflict]
) -> list[Track]:
    inferred: list[Track] = []
    spare: dict[str, list[int]] = {section.start: [], section.end: []}
    last_on: dict[int, _Stay] = {}
    inside: list[_Stay] = []
    for stay in queue:
        enter, _, _, index, hop, run, _ = stay
        leg = hop.leg
        inside = [other for other in inside if other[6] > enter]
        if not inside:
            track, rivals = leg.tracks[0], []
        elif track := _best(leg.tracks, stay, last_on):
            # With a choice of tracks, trains may pass each other as they please.
            rivals = _rivals(stay, inside, leg.tracks) if len(leg.tracks) == 1 else []
        else:
            rivals = _rivals(stay, inside, leg.tracks)
            if not (track := _best(spare[leg.origin], stay, last_on)):
                way = Direction.DOWN if leg.origin == section.start else Direction.UP
                inferred.append(Track(way, inferred=True))
                spare[leg.origin].append(track := len(section.tracks) + len(inferred))
        run.tracks[index], last = track, last_on.get(track, stay)
        last_on[track] = stay if last[6] <= stay[6] or last[5] is run else (*stay[:6], last[6])
        inside.append(stay)
        for _, _, _, _, their, rival, _ in rivals:
            # A daily conflict comes round once in any 24 hours.
            if 0 <= enter < DAY if daily else 0 in (run.day, rival.day):
                conflicts.append(
                    Conflict(
                        "overtake" if their.leg.origin == leg.origin else "opposing",
                        leg.origin,
                        leg.destination,
                        leg.line,
                        (run.service.name, rival.service.name),
                        hop.published and their.published,
                        enter,
                    )
                )
    return inferred


def _clash(stay: _Stay, earlier: _Stay) -> bool:
    if earlier[4].leg.origin != stay[4].leg.origin:
        return earlier[6] > stay[0] and earlier[5] is not stay[5]
    return earlier[1] > stay[0] and earlier[1] > stay[1]


def _best(tracks: Sequence[int], stay: _Stay, last_on: dict[int, _Stay]) -> int:
    """The track that fits most closely, which leaves the most room for faster trains; or 0."""
    best, closest = 0, -float("inf")
    for track in tracks:
        last = last_on.get(track)
        if last is None or not _clash(stay, last):
            clears = stay[0] if last is None else max(last[1], stay[0])
            if clears > closest:
                best, closest = track, clears
    return best


def _rivals(stay: _Stay, inside: list[_Stay], tracks: Sequence[int]) -> list[_Stay]:
    """The trains in its way on the declared tracks, with those that have no other to be on."""
    return [
        other
        for other in inside
        if _clash(stay, other)
        and (other[5].tracks[other[3]] in tracks or other[4].leg.tracks == tracks[:1] == tracks)
    ]
