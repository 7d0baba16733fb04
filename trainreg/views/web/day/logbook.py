"""What trains did, written down from a registry's events."""

from collections import deque
from collections.abc import Collection, Iterable, Iterator
from math import inf
from threading import RLock

from attrs import Factory, define

from trainreg.registry import Closure, Registry, Stage, TemporaryLimit, TrainState, events
from trainreg.timetable.model import DAY
from trainreg.views.diagram.boxes import lifted
from trainreg.views.diagram.classes import MODES, Palette, class_of, label_on
from trainreg.views.web.day.journeys import USUAL_LENGTH, Day, Facts, Journey, Point

# The oldest points are forgotten beyond so many, and once they are a day old.
KEPT_POINTS = 100_000
_KEPT_FIXES, _KEPT_RESTRICTIONS = 16, 1000
# A report within so many metres of the straight line adds nothing to it.
_STRAIGHT = 25.0

_ENDINGS = events.Retired, events.Withdrawn
_ARRIVALS = events.Registered, events.EnteredStation
_MOVES = *_ARRIVALS, events.DepartureBegun, events.EnteredSection, events.ArrivalBegun


@define(eq=False)
class _Run:
    id: str
    category: str | None
    first: float
    last: float
    names: dict[str, None] = Factory(dict)
    points: list[Point] = Factory(list)
    # When a command last moved it, and its latest position on the last point's leg.
    moved: float = -inf
    fix: tuple[float, float] | None = None
    ended: bool = False


class Logbook(Day):
    def __init__(self, registry: Registry, palette: Palette) -> None:
        super().__init__(registry, palette)
        self._lock = RLock()
        self._runs: dict[_Run, None] = {}
        self._latest: dict[str, _Run] = {}
        self._order: deque[tuple[float, _Run]] = deque()
        self._lifted: deque[Closure | TemporaryLimit] = deque(maxlen=_KEPT_RESTRICTIONS)

    def survey(self, trains: Iterable[TrainState]) -> None:
        """Take in the trains that events have not told of, and end those that are gone."""
        with self._lock:
            present = {train.id: train for train in trains}
            for name, run in self._latest.items():
                run.ended = run.ended or name not in present
            for name, train in present.items():
                known = self._latest.get(name)
                if known is None or known.ended or known.last < train.time:
                    at = train.reported_at if train.leg and train.head else train.time
                    self._see(train, at, None)

    def hear(self, event: events.Event) -> None:
        with self._lock:
            if isinstance(event, events.TrainEvent):
                if not isinstance(event, events.NeighboursChanged):
                    self._see(event.state, event.at, type(event))
            elif isinstance(event, events.TrackReopened):
                self._lifted += lifted(event.closure, event.at)
            elif isinstance(event, events.SpeedLimitLifted):
                self._lifted += lifted(event.limit, event.at)

    def lifted(self) -> list[Closure | TemporaryLimit]:
        """Those that were ended by a command, each until that moment."""
        with self._lock:
            return list(self._lifted)

    def journey(self, train_id: str, now: float) -> Journey | None:
        with self._lock:
            return self._journey(run) if (run := self._latest.get(train_id)) else None

    def through(
        self, stations: Collection[str], start: float, end: float, now: float
    ) -> list[Journey]:
        with self._lock:
            runs = [r for r in self._runs if r.first <= end and (r.last >= start or not r.ended)]
        # The registry's thread writes here, so the lock is held for one run at a time.
        return [
            self._journey(run)
            for run in runs
            if any(
                point.station in stations or (point.leg and point.leg.destination in stations)
                for point in list(run.points)
            )
        ]

    def names(self, now: float) -> Iterator[tuple[str, str]]:
        with self._lock:
            return iter([(name, run.id) for run in self._latest.values() for name in run.names])

    def facts(self, train: TrainState) -> Facts:
        category = class_of(train.category, train.number, train.line)
        label = label_on(train.line, train.number, train.service, train.category)
        colour = self.palette.colour(category)
        return Facts(label, category, colour, self._heard(train), assumed=self._assumed(train))

    def silent(self, now: float, longer_than: float) -> list[TrainState]:
        quiet = self.registry.silent(longer_than, at=now)
        return sorted((t for t in quiet if now - self._heard(t) > longer_than), key=self._heard)

    def _heard(self, train: TrainState) -> float:
        run = self._latest.get(train.id)
        return max(train.reported_at, run.moved if run else -inf)

    def _assumed(self, train: TrainState) -> tuple[str, ...]:
        """A store does not say what was assumed, but shows whether a replay or tracker wrote it."""
        replayed = train.service is not None and (train.address or "").startswith("radio-")
        if train.category in MODES and train.service is not None:
            length = True
        else:
            mark = f"trainreg.tracked.{train.id}"
            length = train.length == USUAL_LENGTH and (
                replayed or mark in self.registry._core.ledger.annotations
            )
        # Until its first report from a section, a train keeps the speed that it had at rest.
        unmeasured = not (train.head or train.speed) and train.reported_at < train.time
        speed = unmeasured and train.stage is Stage.SECTION
        return ("length",) * length + ("address",) * replayed + ("speed",) * speed

    def _journey(self, run: _Run) -> Journey:
        with self._lock:
            points = list(run.points)
            if run.fix and points:
                points[-1] = points[-1]._replace(fixes=(*points[-1].fixes, run.fix))
        colour = self.palette.colour(run.category)
        return Journey(run.id, run.category, colour, "ended" if run.ended else "running", points)

    def _see(self, train: TrainState, at: float, kind: type[events.Event] | None) -> None:
        run, leg = self._latest.get(train.id), train.leg
        if run is None or run.ended:
            category = class_of(train.category, train.number, train.line)
            run = self._latest[train.id] = _Run(train.id, category, at, at)
            self._runs[run] = None
        run.last = at = max(at, run.last)
        if kind is events.PositionReported and run.points and run.points[-1].leg is leg:
            if leg is not None:
                _fix(run, at, train.head)
            return
        run.names.update(dict.fromkeys(filter(None, (train.number, train.service, train.id))))
        run.moved = at if kind in _MOVES else run.moved
        run.ended = kind in _ENDINGS
        point = self._point(run, train, at, kind)
        arrival, departure = point.actual
        if leg is None:
            departure = at if run.ended else None
            point = point._replace(leg=None, platform=train.platform, fixes=())
        elif point.leg is None:
            departure = at if kind is events.DepartureBegun or not train.head else None
            point = point._replace(leg=leg)
        label = label_on(train.line, train.number, train.service, train.category)
        run.points[-1] = point._replace(label=label, actual=(arrival, departure))
        if leg is not None and train.head and kind in (None, events.Placed):
            _fix(run, at, train.head)

    def _point(
        self, run: _Run, train: TrainState, at: float, kind: type[events.Event] | None
    ) -> Point:
        """The run's last point, which is new unless the train is still at it or on its leg."""
        station = train.leg.origin if train.leg else str(train.station)
        if run.points and (last := run.points[-1]).station == station:
            if kind is events.DepartureCancelled:
                run.fix = None
                return last
            if last.leg is None or (train.leg and train.leg.destination == last.leg.destination):
                return last
        if run.fix and run.points:
            run.points[-1] = last._replace(fixes=(*last.fixes, run.fix))
        guessed = train.leg is None and kind not in _ARRIVALS
        actual = None if train.leg else at, None
        point = Point(station, None, train.number, actual=actual, actual_estimated=guessed)
        run.points.append(point)
        run.fix = None
        self._order.append((at, run))
        self._forget(at - DAY)
        return point

    def _forget(self, before: float) -> None:
        order = self._order
        for _ in range(4):
            if len(order) <= KEPT_POINTS and order[0][0] >= before:
                return
            at, run = order.popleft()
            if len(run.points) == 1 and not run.ended:
                order.append((before + DAY, run))
                continue
            self.known_from = max(at, self.known_from or at)
            del run.points[0]
            if not run.points:
                del self._runs[run]
                if self._latest.get(run.id) is run:
                    del self._latest[run.id]


def _fix(run: _Run, at: float, head: float) -> None:
    """The position before is kept if the train's line bends there."""
    before, run.fix = run.fix, (at, head)
    point = run.points[-1]
    if before is None:
        return
    left = point.actual[1]
    start = point.fixes[-1] if point.fixes else None if left is None else (left, 0.0)
    if start is None or _bend(start, before, run.fix) > _STRAIGHT:
        fixes = [*point.fixes, before]
        if len(fixes) > _KEPT_FIXES:
            del fixes[min(range(1, _KEPT_FIXES), key=lambda k: _bend(*fixes[k - 1 : k + 2]))]
        run.points[-1] = point._replace(fixes=tuple(fixes))


def _bend(
    first: tuple[float, float], middle: tuple[float, float], last: tuple[float, float]
) -> float:
    """Metres by which the last position misses where the pace between the others would lead."""
    seconds = middle[0] - first[0]
    pace = (middle[1] - first[1]) / seconds if seconds > 0 else 0.0
    return abs(middle[1] + pace * (last[0] - middle[0]) - last[1])
