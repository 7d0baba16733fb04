"""The tracker as its callers see it."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from math import inf
from threading import RLock
from typing import Literal, NamedTuple, Unpack

from trainreg import _checks
from trainreg._checks import Time
from trainreg.errors import InvalidValueError, UnknownTrainError
from trainreg.registry import Registry
from trainreg.registry.queries import Filters
from trainreg.timetable import Timetable
from trainreg.tracking.forecast import forecast
from trainreg.tracking.geometry import Point
from trainreg.tracking.history import History
from trainreg.tracking.hold import FAR, NEAR, Held, Hold
from trainreg.tracking.moves import Moves
from trainreg.tracking.placing import Placer
from trainreg.tracking.plan import Plan
from trainreg.tracking.progress import Progress, Punctuality, progress_of, punctuality
from trainreg.tracking.run import Run
from trainreg.tracking.sighting import Note, Sighting
from trainreg.tracking.silence import take_out_misdated, take_out_silent
from trainreg.tracking.traffic import Traffic
from trainreg.tracking.way import Routes
from trainreg.tracking.weighing import Weigher

_SWEEP_EVERY = 300.0


class Tracker:
    """Turns sightings into a registry's commands, and compares them with a `plan`.

    A sighting is held until one that is `hold` seconds later comes. A train that is not heard of
    for `patience` seconds after it was due is taken out. One that the plan lacks is given `length`.
    `points` has the stations' latitudes and longitudes. Any thread may call any method.

    >>> from trainreg import Line, Network
    >>> registry = Registry(Network([Line("Coast", [("A", 0), ("B", 9000), ("C", 20_000)])]))
    >>> tracker = Tracker(registry)
    >>> tracker.observe(Sighting("G1", 600, line="Coast", post="K12+000", speed=40))
    >>> tracker.observe(Sighting("G1", 300, station="A", event="departure"))
    >>> tracker.flush()
    >>> registry.train("G1")
    <TrainState 'G1' section 'B' to 'C' head=3000>
    """

    _mark = "trainreg.tracked."

    def __init__(
        self,
        registry: Registry,
        *,
        plan: Timetable | None = None,
        hold: float = 60.0,
        patience: float = 7200.0,
        length: float = 200.0,
        points: Mapping[str, Point] | None = None,
        on_note: Callable[[Note], object] | None = None,
    ) -> None:
        if not isinstance(registry, Registry):
            raise InvalidValueError(f"a tracker needs a Registry, not {registry!r}")
        self._patience = _checks.non_negative(patience, "patience")
        self._points = _checked_points(points)
        self._traffic = Traffic(registry, self._mark, _checks.positive(length, "length"))
        hold = _checks.non_negative(hold, "hold")
        self._hold = Hold(hold, registry.now, self._set_aside, self._traffic.plan.expects)
        # Whoever needs the registry's lock too takes that one first.
        self._lock = RLock()
        self._history, self._on_note = History(), on_note
        self._forecast: tuple[object, dict[Run, dict[int, float]]] = None, {}
        self._swept = self._advanced = -inf
        self._start()
        # What the last tracker saw counts as the sighting before the first.
        self._last_at = max((run.seen for run in self._traffic.active), default=-inf)
        if plan is not None:
            self.add_plan(plan)

    @property
    def registry(self) -> Registry:
        return self._traffic.registry

    @property
    def time(self) -> float:
        """The latest time that it has reached, from which it forecasts."""
        return self._traffic.now

    @property
    def notes(self) -> list[Note]:
        """The latest 10,000 notes, the oldest first."""
        with self._lock:
            return list(self._traffic.notes)

    @property
    def counts(self) -> dict[str, int]:
        """How many notes there have been of each kind, such as 'override'."""
        with self._lock:
            return {str(kind): count for kind, count in self._traffic.counts.items()}

    def followed(self, day: date | None = None) -> int:
        """How many runs have had a sighting applied: in all, or of those that start on a day."""
        with self._lock:
            followed = self._traffic.followed
            return followed.total() if day is None else followed[day]

    def add_plan(self, plan: Timetable) -> None:
        """Take in another day's timetable, or a newer one. Trains under way go over to it."""
        if not isinstance(plan, Timetable):
            raise InvalidValueError(f"a plan must be a Timetable, not {plan!r}")
        with self.registry.reading(), self._lock:
            traffic = self._traffic
            self._see_network()
            traffic.plan.add(plan)
            for run in list(traffic.present.values()):
                traffic.replan(run)
            self._forecast = None, {}

    def observe(self, sighting: Sighting) -> None:
        """Take in one sighting. A faulty one raises nothing, and gets a note."""
        with self._lock:
            at = sighting.at if type(sighting) is Sighting else None
            if not (type(at) is float and 0.0 <= at < 1e15 and type(sighting.train) is str):
                at = self._time_of(sighting)
            ripe = at is not None and self._hold.add(at, sighting)
        if ripe and at is not None:
            with self._traffic.registry.reading(), self._lock:
                self._apply(self._hold.due(at))
        if self._traffic.unheard:
            self._tell()

    def observe_many(self, sightings: Iterable[Sighting]) -> None:
        """Take in sightings together, so that each is weighed in the light of all the rest."""
        if not isinstance(sightings, Iterable):
            raise InvalidValueError(f"observe_many needs sightings, not {sightings!r}")
        listed = list(sightings)
        with self.registry.reading(), self._lock:
            for sighting in listed:
                if (at := self._time_of(sighting)) is not None:
                    self._hold.add(at, sighting)
            self._apply(self._hold.due(self._hold.now))
        self._tell()

    def flush(self) -> None:
        """Apply what is held back for reordering."""
        with self.registry.reading(), self._lock:
            self._apply(self._hold.flush())
        self._tell()

    def advance(self, to: Time) -> None:
        """Say what the time is, where sightings do not.

        Those that have been held long enough are applied, and silent trains are taken out.
        """
        at = _checks.to_seconds(to)
        with self.registry.reading(), self._lock:
            self._apply(self._hold.advance(at))
            with self._changing():
                self._take_back_advance(at)
                self._traffic.now = max(self._traffic.now, at)
                self._advanced = max(self._advanced, at)
                self._sweep(at, at_once=True)
        self._tell()

    def estimate_positions(self) -> None:
        """Report where the plan puts each train that was last seen to leave a station.

        These are estimates, for a display. Do not give them to a registry that grants authorities.
        """
        with self.registry.reading(), self._lock, self._changing():
            now = self._traffic.now
            for run in self._traffic.present.values():
                step, planned = run.step, run.way.planned
                if step & 1 and step == run.reached and step not in run.inside:
                    seconds = planned.get(step + 1, -inf) - planned.get(step, inf)
                    if seconds > 0:
                        length, share = run.way.legs[step >> 1].length, (now - run.seen) / seconds
                        speed = length / seconds if share < 1 else 0.0
                        self._moves.reckon(run, now, length * min(share, 0.99), speed)

    def progress(self, train: str) -> Progress:
        """A train's delay, times and forecast, by its id; or those of a run that has ended."""
        if not isinstance(train, str):
            raise InvalidValueError(f"a train's id must be text, not {train!r}")
        with self.registry.reading(), self._lock:
            traffic = self._traffic
            ended = (run for run in reversed(traffic.ended.values()) if train in (run.id, run.name))
            if (run := traffic.present.get(train) or next(ended, None)) is None:
                raise UnknownTrainError(train, _checks.suggest(train, traffic.present))
            there = traffic.present.get(train) is run and train in self.registry
            state = self.registry.train(train) if there else None
            return progress_of(run, state, self._ahead().get(run, {}))

    def delays(
        self,
        *,
        at_least: float | None = None,
        sort: Literal["delay", "id"] = "delay",
        **filters: Unpack[Filters],
    ) -> list[Progress]:
        """The trains under way that pass the registry's filters, and are `at_least` so late.

        By delay, the latest come first and those without a plan last.
        """
        least = None if at_least is None else _checks.finite(at_least, "at_least")
        if sort not in ("delay", "id"):
            raise InvalidValueError(f"sort must be 'delay' or 'id', not {sort!r}")
        with self.registry.reading(), self._lock:
            present, found = self._traffic.present, []
            for state in self.registry.trains(**filters):
                run = present.get(state.id)
                if run and (least is None or (run.delay is not None and run.delay >= least)):
                    found.append(progress_of(run, state, self._ahead().get(run, {})))
        found.sort(key=lambda train: train.id)
        if sort == "delay":
            found.sort(key=lambda train: inf if train.delay is None else -train.delay)
        return found

    def punctuality(
        self,
        by: Literal["line", "bureau"] = "line",
        *,
        within: float = 300.0,
        day: date | None = None,
    ) -> list[Punctuality]:
        """Arrivals at stops of the last two days, and those up to `within` seconds late."""
        if by not in ("line", "bureau"):
            raise InvalidValueError(f"by must be 'line' or 'bureau', not {by!r}")
        within = _checks.finite(within, "within")
        with self._lock:
            runs = [run for run in self._traffic.runs.values() if day in (None, run.day)]
            return punctuality(runs, self.registry.network, by == "bureau", within)

    def _tell(self) -> None:
        with self._lock:
            notes = self._traffic.new_notes()
        if self._on_note is not None:
            for note in notes:
                self._on_note(note)

    def _start(self) -> None:
        traffic = self._traffic
        traffic.take_up()
        self._moves = Moves(traffic)
        self._weigher = Weigher(traffic, self._moves, Placer(traffic.routes, self._points))

    def _see_network(self) -> None:
        traffic = self._traffic
        if traffic.registry.network is not traffic.routes.network:
            traffic.routes = Routes(traffic.registry.network)
            self._weigher.placer = Placer(traffic.routes, self._points)

    @contextmanager
    def _changing(self) -> Iterator[None]:
        """One batch of the registry. If that fails, start again from what the registry has."""
        self._see_network()
        self._forecast = None, {}
        try:
            with self.registry.batch():
                yield
                self._moves.run()
        except BaseException:
            self._start()
            raise
        finally:
            self._moves.refused.clear()

    def _apply(self, due: list[Held]) -> None:
        try:
            if due:
                self._weigh(due)
        except BaseException as error:
            cause = f"has sightings that are lost, since their batch failed: {error!r}"
            for name in dict.fromkeys(sighting.train for _, sighting in due):
                self._traffic.note("refused", name, cause)
            raise

    def _weigh(self, due: list[Held]) -> None:
        traffic, take, suspects = self._traffic, self._weigher.take, self._hold.suspects
        with self._changing():
            if self._hold.has_gone_back:
                self._hold.has_gone_back = False
                take_out_misdated(traffic, self._hold.now)
            self._take_back_advance(self._hold.now)
            before = self._last_at
            if abs(due[0][0] - self.registry.now()) <= NEAR:
                before = due[0][0]  # The registry's clock bears it out.
            for held in due:
                if suspects and id(held) in suspects:
                    suspects.discard(id(held))
                    take(held[0], held[1], True)
                else:
                    take(held[0], held[1])
                if held[0] - self._swept > _SWEEP_EVERY or self._swept - held[0] > FAR:
                    # One sighting alone may be misdated, and is no reason to give up on others.
                    self._sweep(min(before, held[0], traffic.now))
                before = held[0]
            self._last_at = before
            self._hold.unproven = max(self._hold.unproven - len(due), 0)
            if self._moves.departures and self._hold.newest:
                self._look_ahead(due[-1][0])

    def _take_back_advance(self, now: float) -> None:
        """Time goes on from long before what `advance` said, so that was wrong."""
        traffic = self._traffic
        if self._advanced - FAR > now and self._advanced - FAR > self._hold.now:
            wrong, right = traffic.clock(self._advanced), traffic.clock(now)
            traffic.note("misdated", None, f"the time was advanced to {wrong}, and is now {right}")
            traffic.now = max(
                (run.seen for run in traffic.runs.values() if run.reached >= 0), default=0.0
            )
            self._advanced = -inf

    def _look_ahead(self, after: float) -> None:
        """Before a train leaves a station, a held sighting may show that another has gone first."""
        newest, near = self._hold.newest, self._traffic.near
        for leaver, station in list(self._moves.departures):
            for run in list(near.get(station, ())):
                held = newest.get(run.name)
                unseen = run is not leaver and run.reached < (run.step + 1) | 1
                if held and unseen and held[0] > after and self._weigher.is_beyond(run, *held):
                    for at, sighting in self._hold.take(run.name):
                        self._weigher.take(at, sighting)

    def _sweep(self, now: float, at_once: bool = False) -> None:
        """Take out the trains that are long overdue, and forget the runs of long ago."""
        if not at_once and (self._hold.unproven or abs(now - self._swept) <= _SWEEP_EVERY / 2):
            return
        self._swept = now
        take_out_silent(self._traffic, self._moves, now, self._patience)
        # Only sightings fill the memory, and so only their time empties it.
        for run in self._traffic.forget(min(now, self._hold.now + FAR)):
            self._history.learn(run)

    def _ahead(self) -> dict[Run, dict[int, float]]:
        moment = self.registry.last_event, self._traffic.now
        if self._forecast[0] != moment:
            for run in self._traffic.runs.values():
                if run.learnt < run.reached:
                    self._history.learn(run)
            self._forecast = moment, forecast(self._traffic, self._history, self._traffic.now)
        return self._forecast[1]

    def _time_of(self, sighting: Sighting) -> float | None:
        if not isinstance(sighting, Sighting):
            raise InvalidValueError(f"a tracker observes a Sighting, not {sighting!r}")
        name = None
        try:
            name = _checks.text(sighting.train, "a sighting's train")
            return _checks.to_seconds(sighting.at)
        except InvalidValueError as error:
            self._traffic.note(
                "invalid", name, f"has a faulty sighting: {error}" if name else str(error)
            )
            return None

    def _set_aside(self, held: Held, why: str) -> None:
        text = f"is seen at {self._traffic.clock(held[0])}, {why}, and that is set aside"
        self._traffic.note("misdated", held[1].train, text)


class Insight(NamedTuple):
    """A tracker's own records, to be read and not kept. `present` has the runs under way, by id.

    `forecast` gives the expected time of each step that a run has still to make.
    """

    present: Mapping[str, Run]
    runs: Iterable[Run]
    plan: Plan
    forecast: Callable[[Run], Mapping[int, float]]


@contextmanager
def looking_into(tracker: Tracker) -> Iterator[Insight]:
    """For the package's views: hold a tracker and its registry still while they are read."""
    with tracker.registry.reading(), tracker._lock:
        traffic = tracker._traffic
        runs = traffic.runs.values()
        yield Insight(traffic.present, runs, traffic.plan, lambda r: tracker._ahead().get(r, {}))


def _checked_points(points: Mapping[str, Point] | None) -> dict[str, Point]:
    try:
        return {
            name: (_checks.finite(north, "a latitude"), _checks.finite(east, "a longitude"))
            for name, (north, east) in (points or {}).items()
        }
    except (AttributeError, TypeError, ValueError):
        raise InvalidValueError("points must map stations to (latitude, longitude)") from None
