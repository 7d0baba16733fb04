"""One run of a train: its way, what sightings say of it, and where the registry has it."""

from collections.abc import Hashable, Sequence
from datetime import date
from math import inf
from typing import NamedTuple, TypeVar

from attrs import Factory, define

from trainreg.registry import Stage
from trainreg.tracking.plan import Booking
from trainreg.tracking.sighting import Sighting
from trainreg.tracking.way import Way
from trainreg.train import Train

_Value = TypeVar("_Value")


class Stay(NamedTuple):
    """When a train came into the station where it stands, and whether that was `reported`."""

    station: str
    since: float
    reported: bool


@define(eq=False, repr=False)
class Run:
    """Times are by step of the `way`. A step of -1 is none yet."""

    key: Hashable
    name: str
    day: date | None
    record: Train
    way: Way
    booking: Booking | None = None
    line: str | None = None
    # False if its record's number only repeats a trip's id.
    numbered: bool = True
    # Between these times, a sighting of its `name` means this run.
    since: float = -inf
    until: float = inf

    # What is believed: the step, metres along the way and time of the last sighting, and the
    # metres and time of the one before.
    reached: int = -1
    along: float = 0.0
    seen: float = 0.0
    along_before: float = 0.0
    seen_before: float = inf
    # The delay as its source states it, and as it was when the train left its plan.
    stated_delay: float | None = None
    last_delay: float | None = None
    # After a restart: when the registry had it come into the station where it stands.
    resumed: float | None = None
    # When each step began: as reported; as reported or else estimated; and at the latest.
    actual: dict[int, float] = Factory(dict)
    times: dict[int, float] = Factory(dict)
    latest: dict[int, float] = Factory(dict)
    # The time and head of its last sighting within each section.
    inside: dict[int, tuple[float, float]] = Factory(dict)
    # The source's own forecast.
    expected: dict[int, float] = Factory(dict)
    doubts: Sequence[tuple[float, Sighting]] = ()
    # The step of a section that it is only supposed to take, where there is a choice.
    supposed: int = -1
    # The time of the last sighting that named its platform.
    platform_at: float = -inf
    ended: float | None = None
    vanished: bool = False
    counted: bool = False
    learnt: int = 0

    # What the registry has. `queued` is the last step that it has been, or will be, given.
    id: str = ""
    own: bool = True
    queued: int = -1
    step: int = -1
    stage: Stage | None = None
    time: float = 0.0
    head: float = 0.0
    head_at: float = -inf
    measured: bool = False
    speed: float = 0.0
    platform: str | None = None
    stay: Stay | None = None

    @property
    def head_seen(self) -> float:
        return self.along - self.way.metres[self.reached >> 1]

    @property
    def delay(self) -> float | None:
        """Against the plan at the last sighting. A train that waits for its time is on time."""
        step, way = self.reached, self.way
        if self.stated_delay is not None or step < 0:
            return self.stated_delay
        if (due := way.due(step, self.head_seen)) is None:
            return self.last_delay
        if step & 1:
            return (self.seen if step in self.inside else self.actual.get(step, self.seen)) - due
        arrival = self.actual.get(step)
        if arrival is None and step and self.resumed == self.times.get(step):
            arrival = self.resumed
        if self.seen > (leaves := way.planned.get(step + 1, due)) and self.seen != arrival:
            return self.seen - leaves
        if arrival is not None:
            return arrival - due
        return min(self.times.get(step, self.seen) - due, 0.0) if step else 0.0

    def pace(self) -> float:
        """Its mean speed over the last section that it is believed to have run, or 0."""
        step = self.reached & ~1
        seconds = self.times.get(step, 0.0) - self.times.get(step - 1, inf)
        return self.way.legs[(step >> 1) - 1].length / seconds if seconds > 0 else 0.0

    def begin(self, step: int, head: float, at: float) -> None:
        """Start afresh from a sighting, and forget whatever was believed beyond it."""
        began = self.actual.get(step, inf)
        for record in (self.actual, self.times, self.latest, self.inside):
            for later in [k for k in record if k >= step]:
                del record[later]
        self.reached, self.along, self.seen = step, self.way.metres[step >> 1] + head, at
        self.seen_before, self.ended, self.vanished = inf, None, False
        self.latest[step], self.learnt = at, step
        if began <= at:
            self.actual[step] = self.times[step] = self.latest[step] = began
        elif not head:
            self.times[step] = at

    def advance(self, step: int, head: float, at: float, exact: bool) -> None:
        """Believe a sighting further on. An `exact` one is of the moment that the step began."""
        along = self.way.metres[step >> 1] + head
        if step > self.reached:
            if step > self.reached + exact:
                self._estimate(step, head, along, at)
            if exact:
                self.actual[step] = at
                self.times[step] = self.latest[step] = at if at > self.seen else self.seen
            self.reached = step
        if along > self.along:
            self.along_before, self.seen_before, self.along = self.along, self.seen, along
        self.seen = at

    def fits(self, step: int, at: float, leeway: float) -> bool:
        """Whether a step can have begun then, given the reported times around it."""
        before = max((k for k in self.actual if k < step), default=None)
        after = min((k for k in self.latest if k > step), default=None)
        if before is not None and at < self.actual[before] - leeway:
            return False
        return at <= (self.seen if after is None else self.latest[after]) + leeway

    def retime(self, step: int, at: float) -> None:
        """Set the time of a step that is past, and stretch the estimates on both sides to it."""
        times, was = self.times, self.times.get(step)
        times[step] = at
        for way in (-1, 1) if was is not None else ():
            between, k = [], step + way
            while k in times and k not in self.actual and k + way in times:
                between.append(k)
                k += way
            for other in between:
                span = (was or 0.0) - times[k]
                share = (times[other] - times[k]) / span if span else 1.0
                times[other] = times[k] + share * (at - times[k])

    def relay(self, way: Way, shift: int) -> None:
        """Take another way, on which its stations come `shift` later. It keeps their times."""
        old = self.way.stations

        def moved(record: dict[int, _Value]) -> dict[int, _Value]:
            return {
                step + 2 * shift: value
                for step, value in record.items()
                if 0 <= (index := (step >> 1) + shift) < len(way.stations)
                and way.stations[index] == old[step >> 1]
            }

        self.actual, self.times = moved(self.actual), moved(self.times)
        self.latest, self.inside = moved(self.latest), moved(self.inside)
        self.expected = {}
        if self.reached >= 0:
            gained = way.metres[(self.reached >> 1) + shift] - self.way.metres[self.reached >> 1]
            self.along, self.along_before = self.along + gained, self.along_before + gained
        self.reached, self.queued, self.step, self.supposed = (
            step + 2 * shift if step >= 0 else step
            for step in (self.reached, self.queued, self.step, self.supposed)
        )
        self.way, self.learnt = way, max(self.learnt + 2 * shift, 0)

    def _estimate(self, step: int, head: float, along: float, at: float) -> None:
        """Share out the time since the last sighting: as the plan does, or else by distance."""
        way, first, start = self.way, self.reached, min(self.seen, at)
        steps = range(first + 1, step + 1)
        marks = [way.due(first, self.head_seen), *map(way.planned.get, steps), way.due(step, head)]
        scale = [mark for mark in marks if mark is not None]
        if len(scale) == len(marks) and scale[-1] > scale[0]:
            needed = scale[-1] - scale[1]
        else:
            scale = [self.along, *(way.metres[k >> 1] for k in steps), along]
            pace = self.speed or self.pace()
            needed = (along - self.along) / pace if pace else inf
        if not first & 1:
            # It was last seen in a station, and time that it did not need was spent there.
            start, scale[0] = max(start, at - needed), scale[1]
        span = scale[-1] - scale[0]
        for k, mark in zip(steps, scale[1:], strict=False):
            time = start + (at - start) * max(mark - scale[0], 0.0) / span if span > 0 else at
            if (stated := self.expected.get(k)) is not None and self.seen <= stated <= at:
                time = stated
            self.times[k], self.latest[k] = max(time, self.times.get(k - 1, time)), at
