"""What became of a simulated day."""

from collections import Counter
from collections.abc import Iterator
from math import inf, isnan, nan
from typing import NamedTuple

from attrs import field, frozen

from trainreg.control import Incident
from trainreg.control.simulation.deadlock import hindrances
from trainreg.simulation.day import Day
from trainreg.simulation.journey import Cause, Kind, TimedJourney
from trainreg.simulation.systems import BlockSystem
from trainreg.timetable.runs import Run

# Seconds within which a train counts as on time.
PUNCTUAL = 60.0
_DIRECT = "delay", "closure", "speed limit"


class Loss(NamedTuple):
    """Seconds lost to one cause: another train, a disturbance, or the train's own running."""

    kind: Kind
    name: str
    seconds: float


class StationTimes(NamedTuple):
    """Planned and simulated, in seconds of the timetable's day. What did not happen is None."""

    station: str
    planned_arrival: float
    planned_departure: float
    arrival: float | None
    departure: float | None


@frozen
class TrainOutcome:
    """`delay` is at its last call, and None if it never got there. `worst_delay` is at any.

    `added_delay` is what the disturbances added at the last call. `losses` has the time lost on
    the way, the greatest first, some of which it may have made up.
    """

    id: str
    service: str
    delay: float | None
    worst_delay: float
    added_delay: float
    losses: tuple[Loss, ...]
    times: tuple[StationTimes, ...] = field(repr=False)


@frozen(eq=False)
class Outcome:
    """`trains` counts the day's services, and `results` has each that can run.

    After those come the trains of earlier days that the disturbances set back. They count in the
    delays by what was added to theirs, but not as `completed` or `punctual`.

    `least_gap` is from a head to the tail ahead on its track, and None if no train followed
    another. `total_delay` is summed at last calls. Of what the disturbances added to it, `knock_on`
    fell on trains that they did not touch, and `worst_knock_on` sums the most that each of those
    was set back at any station. `affected` trains were at some station over a minute later than on
    the undisturbed day, the last of them `recovery` seconds after the first disturbance began.
    `deadlock` says why the day was cut short, if it was. `block_lengths` has the shortest and the
    longest, and `platforms` the tracks of each station that declares none.
    """

    system: BlockSystem
    trains: int
    completed: int
    least_gap: float | None
    total_delay: float
    knock_on: float
    worst_knock_on: float
    affected: int
    recovery: float | None
    deadlock: str | None
    aspects: int | None = field(repr=False)
    block_lengths: tuple[float, float] | None = field(repr=False)
    platforms: dict[str, int] = field(repr=False)
    results: tuple[TrainOutcome, ...] = field(repr=False)
    incidents: tuple[Incident, ...] = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)
    _day: Day = field(repr=False)

    @property
    def punctual(self) -> int:
        """How many of the day's own trains end within a minute of the plan."""
        own = self.results[: sum(not run.day for run in self._day.plan.replay.runs)]
        return sum(each.delay is not None and each.delay <= PUNCTUAL for each in own)


def outcome_of(day: Day, undisturbed: Outcome | None) -> Outcome:
    plan = day.plan
    runs = [run for run in plan.replay.runs if not run.day]
    usual = {each.id: each for each in undisturbed.results} if undisturbed else {}
    own = [_train(day, run, usual.get(run.id)) for run in runs]
    earlier = []
    for run in plan.replay.runs:
        if run.day and undisturbed and plan.index.over(run, len(run.path.legs) - 1):
            before = usual[run.id] = _train(undisturbed._day, run, None)
            now = _train(day, run, before)
            if any(time >= then + 1 for time, then in _later(now, before)):
                earlier.append(now)
    results = own + earlier
    added = {each.id: list(_later(each, usual[each.id])) for each in results if usual}
    late = {
        name: max((time for time, before in found if time > before + PUNCTUAL), default=-inf)
        for name, found in added.items()
    }
    untouched = [
        each for each in results if usual and not any(loss.kind in _DIRECT for loss in each.losses)
    ]
    last = max(late.values(), default=-inf)
    stuck = _stuck(day)
    lengths = day.blocks.lengths() if day.blocks else []
    began = day.disturbances.start - plan.origin
    return Outcome(
        day.system,
        trains=sum(service.day == 0 for service in plan.replay.timetable.services),
        completed=sum(
            1 + len(run.path.twins)
            for run, each in zip(runs, own, strict=True)
            if each.delay is not None
        ),
        least_gap=None if day.dispatcher.gaps.least == inf else day.dispatcher.gaps.least,
        total_delay=sum(each.delay or 0.0 for each in own) + sum(e.added_delay for e in earlier),
        knock_on=sum(each.added_delay for each in untouched),
        worst_knock_on=sum(
            max((time - before for time, before in added[each.id]), default=0.0)
            for each in untouched
        ),
        affected=sum(time > -inf for time in late.values()),
        recovery=max(last - began, 0.0) if undisturbed and not stuck else None,
        deadlock=stuck,
        aspects=day.blocks.aspects if day.blocks and day.system.name == "fixed" else None,
        block_lengths=(min(lengths), max(lengths)) if lengths else None,
        platforms=day.dispatcher.platform_counts,
        results=tuple(results),
        incidents=tuple(each._replace(at=each.at - plan.origin) for each in day.incidents),
        notes=tuple(
            f"{station!r} was given one more platform track, or train {name!r} would have locked up"
            if added
            else f"train {name!r} went out of turn at {station!r}, or it would have locked up"
            for name, station, added in day.dispatcher.breaks
        ),
        day=day,
    )


def _train(day: Day, run: Run, usual: TrainOutcome | None) -> TrainOutcome:
    legs, planned, origin = run.path.legs, run.times.tolist(), day.plan.origin
    actual, journeys = [nan] * len(planned), dict[TimedJourney, None]()
    for hop in range(len(legs)):
        if found := day.plan.index.over(run, hop):
            journey, leg = day.journeys[found[0]], found[1]
            actual[2 * hop + 1 : 2 * hop + 3] = journey.departure(leg), journey.arrivals[leg + 1]
            journeys[journey] = None
    known = [None if isnan(time) else round(time - origin, 1) for time in actual]
    stations = [legs[0].origin, *(leg.destination for leg in legs)]
    times = map(StationTimes, stations, planned[::2], planned[1::2], known[::2], known[1::2])
    delay = None if known[-2] is None else round(max(known[-2] - planned[-2], 0.0), 1)
    lost = sum((journey.lost for journey in journeys), Counter[Cause]())
    before = None if usual is None else usual.delay
    return TrainOutcome(
        run.id,
        run.service.name,
        delay,
        round(max((journey.worst for journey in journeys), default=0.0), 1),
        0.0 if delay is None or before is None else round(max(delay - before, 0.0), 1),
        tuple(Loss(*cause, round(time, 1)) for cause, time in lost.most_common() if time >= 1),
        tuple(times),
    )


def _later(train: TrainOutcome, usual: TrainOutcome) -> Iterator[tuple[float, float]]:
    """Each time at which a train was later than usual, with the usual one or else the plan's."""
    for own, other in zip(train.times, usual.times, strict=True):
        for time, before, planned in (
            (own.arrival, other.arrival, own.planned_arrival),
            (own.departure, other.departure, own.planned_departure),
        ):
            if time is not None and before is not None and time > max(before, planned):
                yield time, max(before, planned)


def _stuck(day: Day) -> str | None:
    if not day.running and not day.waiting:
        return None
    clock = day.plan.replay.timetable.clock(day.time - day.plan.origin)
    if day.deadlock:
        return f"at {clock} {day.deadlock.message}"
    # Those that wait for nobody are the cause, such as one that cannot start on a gradient.
    stuck = sorted(day.running + day.waiting, key=lambda journey: bool(hindrances(journey)))
    listed = ", ".join(f"{journey.name!r} {journey.place_in_words()}" for journey in stuck[:5])
    return f"at {clock} no train has moved for an hour; {len(stuck)} are left, among them {listed}"
