"""The runs that a tracker knows, their marks in the registry, and the notes on them."""

from collections import Counter, OrderedDict, deque
from collections.abc import Hashable, Iterator
from contextlib import suppress
from datetime import date, datetime
from math import inf

from msgspec import DecodeError, convert, json

from trainreg.registry import Registry, Stage, TrainState
from trainreg.timetable.model import DAY, format_clock
from trainreg.tracking.plan import Booking, Plan, lay_way
from trainreg.tracking.run import Run, Stay
from trainreg.tracking.sighting import Note, NoteKind
from trainreg.tracking.way import Routes, Way
from trainreg.train import Train

KEPT_NOTES = 10_000
# A run that has ended is remembered for so long, and only so many are.
KEPT_SECONDS, KEPT_RUNS = 2 * DAY, 20_000

# The time of the latest end of a run. After a restart, older sightings bring no train back.
_ENDED = "trainreg.tracked-until"


class Traffic:
    """`mark` begins the annotations that let a later tracker take up this one's trains."""

    def __init__(self, registry: Registry, mark: str, length: float) -> None:
        self.registry, self.routes, self.plan = registry, Routes(registry.network), Plan()
        self.now = 0.0
        self.runs: dict[Hashable, Run] = {}
        self.named: dict[str, Run] = {}
        self.active: dict[Run, None] = {}
        self.ended: OrderedDict[Hashable, Run] = OrderedDict()
        # The runs in the registry: by id, and by the station that they are in or bound for.
        self.present: dict[str, Run] = {}
        self.near: dict[str, dict[Run, None]] = {}
        self.followed: Counter[date | None] = Counter()
        self.notes: deque[Note] = deque(maxlen=KEPT_NOTES)
        self.counts: Counter[NoteKind] = Counter()
        # Station events that were heard of, and those of them that showed others to be missing.
        self.events = self.gaps = 0
        self.unheard: list[Note] = []
        self.ended_before = self._last_end = -inf
        self._mark, self._length = mark, length

    @property
    def is_lossy(self) -> bool:
        return self.gaps >= max(3, self.events / 20)

    def note(self, kind: NoteKind, train: str | None, text: str) -> None:
        note = Note(kind, train, text if train is None else f"train {train!r} {text}")
        self.notes.append(note)
        self.counts[kind] += 1
        self.unheard.append(note)

    def new_notes(self) -> list[Note]:
        notes, self.unheard = self.unheard, []
        return notes

    def clock(self, at: float) -> str:
        if self.plan.day_of(at) is None:
            return format_clock(round(at))
        return datetime.fromtimestamp(at, self.plan.timezone).isoformat(" ", "seconds")

    def identify(self, name: str, at: float, day: date | None, station: str | None) -> Run:
        """The run that a sighting means, which is new if none is known."""
        booking, shared = self.plan.find(name, at, day, station)
        last = self.named.get(name)
        key: Hashable = (name, day)
        if booking:
            key = booking.service.name, booking.day, booking.start
        elif last and last.booking is None and last.day in (day, None) and last.ended is None:
            key, last.day = last.key, day or last.day
        run = self.runs.get(key)
        if booking is None and run and run.ended is not None and at > run.until:
            run = None
        if run is None:
            run = self.runs[key] = self._new(key, name, at, day, booking)
            self.ended.pop(key, None)
            if booking:
                middle, reach = (booking.start + booking.end) / 2, -inf if shared else DAY / 2
                run.since, run.until = middle - reach, middle + reach
        if last is None or last.since < last.until or last.ended is not None or not booking:
            self.named[name] = run
        return run

    def start(self, run: Run) -> None:
        """It is believed to be on the railway, for the first time or again."""
        self.runs[run.key], self.active[run] = run, None
        self.ended.pop(run.key, None)
        if not run.counted:
            run.counted = True
            self.followed[run.day] += 1

    def end(self, run: Run, at: float, vanished: bool = False) -> None:
        run.ended, run.vanished, run.doubts = at, vanished, ()
        self.ended[run.key] = run
        self.active.pop(run, None)
        if run.booking is None:
            run.until = at + (DAY / 4 if vanished else 60.0)

    def discard(self, run: Run) -> None:
        self.followed[run.day] -= run.counted
        self.active.pop(run, None)
        self.ended.pop(run.key, None)
        del self.runs[run.key]
        self.named = {name: other for name, other in self.named.items() if other is not run}

    def name(self, run: Run) -> Train:
        """Its record, under an id that is free: its name, with its day if need be."""
        if not run.id or run.id in self.registry:
            own, copy = run.record.service or run.name, 1
            run.id = own = f"{own}@{run.day}" if own in self.registry and run.day else own
            while run.id in self.registry:
                run.id = f"{own}#{(copy := copy + 1)}"
        record = run.record
        if record.id != run.id:
            names = {
                "number": record.number,
                "service": record.service,
                "category": record.category,
            }
            run.record = Train(run.id, record.length, **names)  # type: ignore[arg-type]
        return run.record

    def enter(self, run: Run, at: float) -> None:
        """It has been put into the registry."""
        if self.present.get(run.id) is not run:
            self.present[run.id], run.stay = run, None
            self._annotate(run, at)

    def stand(self, run: Run, at: float) -> None:
        """It is seen to stand. The registry keeps only that time, so its mark keeps the arrival."""
        step, stations = run.step, run.way.stations
        if run.own and run.booking and step and step in run.times:
            since = run.actual.get(step, run.times[step])
            stay = Stay(stations[step >> 1], since, step in run.actual or since == run.resumed)
            implied = stay.reported and since == at
            if stay != run.stay and not implied and stations.count(stay.station) == 1:
                run.stay = stay
                self._annotate(run, at)

    def leave(self, run: Run, at: float) -> None:
        """It has been taken out of the registry."""
        self.move(run, -1)
        del self.present[run.id]
        if run.own:
            self.registry.annotate(self._mark + run.id, None, at=at)
        if at > self._last_end and run.ended is not None and not run.vanished:
            self._last_end = at
            self.registry.annotate(_ENDED, repr(at), at=at)

    def move(self, run: Run, step: int) -> None:
        stations = run.way.stations
        if run.step >= 0:
            self.near[stations[(run.step + 1) >> 1]].pop(run, None)
        if step >= 0:
            self.near.setdefault(stations[(step + 1) >> 1], {})[run] = None
        run.step = step

    def take_up(self) -> None:
        """Start from what the registry has, as after a restart."""
        registry, counted = self.registry, {run.id for run in self.runs.values()}
        for known in (self.runs, self.named, self.active, self.present, self.near):
            known.clear()
        self.runs.update((k, run) for k, run in self.ended.items() if run.id not in registry)
        self.ended = OrderedDict(self.runs)
        with suppress(KeyError, ValueError):
            self.ended_before = self._last_end = float(registry.annotations(_ENDED)[_ENDED])
        for label, text in registry.annotations(self._mark).items():
            name, day = (train := label[len(self._mark) :]), None
            stay = None
            with suppress(DecodeError, ValueError, TypeError, KeyError):
                mark = json.decode(text)
                name, day = str(mark["name"]), mark["day"] and date.fromisoformat(mark["day"])
                stay = convert(mark["stay"], Stay)
            if train in registry:
                state = registry.train(train)
                run = Run((name, day), name, day, state.record, Way(""), counted=train in counted)
                self.named[name] = run
                self.adopt(run, state)
                if stay and not state.leg and stay.station == state.station:
                    run.stay, run.times[0], run.latest[0] = stay, stay.since, stay.since
                    run.actual = {0: stay.since} if stay.reported else {}
                elif not state.leg:
                    run.resumed = state.time
                self.replan(run)

    def adopt(self, run: Run, state: TrainState) -> None:
        """Have a run be where the registry has it, on its own way if that passes there."""
        self.move(run, -1)
        place = [state.leg.origin, state.leg.destination] if state.leg else [str(state.station)]
        if not (steps := run.way.steps_at(place)):
            run.reached, run.way = -1, Way(place[0], [state.leg] if state.leg else [])
            run.actual, run.times, run.latest, run.inside, run.expected = {}, {}, {}, {}, {}
            steps = [len(place) - 1]
        step = min(steps, key=lambda step: abs(run.way.planned.get(step, inf) - state.time))
        head = min(max(state.head, 0.0), state.leg.length) if state.leg else 0.0
        run.begin(step, head, state.time)
        if head:
            run.inside[step] = state.time, head
        run.id, run.record, run.queued, run.time = state.id, state.record, step, state.time
        run.head, run.speed, run.platform = head, state.speed, state.platform
        run.stage = state.stage if state.stage in (Stage.ARRIVAL, Stage.DEPARTURE) else None
        self.start(run)
        self.move(run, step)
        self.present[run.id] = run

    def replan(self, run: Run) -> None:
        """Give a run the way that the plan now has for it, if it is on that way."""
        here = run.way.stations[run.reached >> 1]
        booking, shared = self.plan.find(run.name, run.seen, run.day, here)
        if booking is None or booking == run.booking or not (way := lay_way(booking, self.routes)):
            return
        steps = way.steps_at(run.way.place(run.reached))
        step = min(steps, key=lambda step: abs(way.planned[step] - run.seen), default=None)
        shift = 0 if step is None else (step >> 1) - (run.reached >> 1)
        if step is not None and way.place(run.step + 2 * shift) == run.way.place(run.step):
            run.relay(way, shift)
            del self.runs[run.key]
            run.key, run.booking = (booking.service.name, booking.day, booking.start), booking
            self.runs[run.key], run.day = run, booking.day
            middle, reach = (booking.start + booking.end) / 2, -inf if shared else DAY / 2
            run.since, run.until = middle - reach, middle + reach

    def forget(self, now: float) -> Iterator[Run]:
        """Drop and yield the runs that ended long ago, and drop those that never began."""
        ended, before = self.ended, now - KEPT_SECONDS
        gone = [run for run in self.runs.values() if run.reached < 0 and run.seen < before]
        while ended and (len(ended) > KEPT_RUNS or next(iter(ended.values())).seen < before):
            gone.append(ended.popitem(last=False)[1])
        for run in gone:
            if self.runs.get(run.key) is run:
                del self.runs[run.key]
            yield run
        if gone:
            self.named = {n: run for n, run in self.named.items() if self.runs.get(run.key) is run}
            self.plan.forget(before)

    def _annotate(self, run: Run, at: float) -> None:
        mark = {"name": run.name, "day": run.day, **({"stay": run.stay} if run.stay else {})}
        self.registry.annotate(self._mark + run.id, json.encode(mark).decode(), at=at)

    def _new(
        self, key: Hashable, name: str, at: float, day: date | None, booking: Booking | None
    ) -> Run:
        way = booking and lay_way(booking, self.routes)
        if booking and way:
            service = booking.service
            record = Train(
                service.name,
                service.length,
                number=service.number or "",
                service=service.name,
                category=service.category,
            )
            return Run(key, service.name, booking.day, record, way, booking, seen=at)
        day = day or self.plan.day_of(at)
        return Run(key, name, day, Train(name, self._length), Way(""), seen=at)
