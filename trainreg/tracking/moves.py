"""The registry's commands for what is believed, in an order that keeps every queue's discipline.

Moves are made in order of their times, reported or estimated. Two rules bend that order:

- Before a train enters a section, any train that is known to be ahead of it there goes first. So an
  overtake is made in the station.
- Before a train leaves a section, those ahead of it arrive, though nobody saw them do so.

Only where sightings contradict a queue is a train put ahead by an override.
"""

from math import inf
from operator import itemgetter
from typing import Any

from trainreg import errors
from trainreg.registry import Stage
from trainreg.tracking.order import can_have_left, goes_first, has_passed
from trainreg.tracking.run import Run
from trainreg.tracking.traffic import Traffic

# A train that the registry has this many seconds later than a sighting was misdated.
_FROZEN = 3600.0
_STEP, _HEAD, _STAND, _PUT, _APPROACH, _END = range(6)
_TIME = itemgetter(0)
_NOT_THERE = errors.UnknownTrainError, errors.WrongStageError, errors.TimeOrderError


class Moves:
    """Moves are listed, and then made by `run`. A refusal stops one train, and leaves a note."""

    def __init__(self, traffic: Traffic) -> None:
        self.refused: set[Run] = set()
        # The sections that the listed moves enter: each run, and the station that it leaves.
        self.departures: list[tuple[Run, str]] = []
        self._traffic, self._registry = traffic, traffic.registry
        self._listed: list[tuple[float, int, Run, int, Any]] = []
        self._moving: set[Run] = set()

    def follow(self, run: Run) -> None:
        """Take it through every step that it is believed to have reached."""
        last = min(run.reached, 2 * len(run.way.legs))
        for step in range(run.queued + 1, last + 1):
            self._listed.append((run.times.get(step, run.seen), _STEP, run, step, None))
            if step & 1:
                self.departures.append((run, run.way.stations[step >> 1]))
        run.queued = last

    def report(self, run: Run, head: float, speed: float | None, measured: bool) -> None:
        self._listed.append((run.seen, _HEAD, run, run.reached, (head, speed, measured)))

    def stand(self, run: Run, platform: str | None) -> None:
        self._listed.append((run.seen, _STAND, run, run.reached & ~1, platform))

    def approach(self, run: Run) -> None:
        self._listed.append((run.seen, _APPROACH, run, run.reached, None))

    def put(
        self, run: Run, speed: float | None, measured: bool = True, reason: str | None = None
    ) -> None:
        """Take in a new train or, with a `reason`, put a known one where no command leads."""
        run.queued = run.reached
        details = run.head_seen, speed or 0.0, measured, reason
        self._listed.append((run.seen, _PUT, run, run.reached, details))

    def end(self, run: Run, at: float, reason: str | None = None) -> None:
        """Retire it or, with a `reason`, withdraw it."""
        self._listed.append((at, _END, run, run.reached, reason))

    def reckon(self, run: Run, at: float, head: float, speed: float) -> None:
        """Report an estimate, where there is no sighting."""
        self._listed.append((at, _HEAD, run, run.step, (head, speed, False)))

    def run(self) -> None:
        listed, self._listed, self.departures = self._listed, [], []
        listed.sort(key=_TIME)
        # Heads of one instant are judged together.
        heads: list[Run] = []
        instant = -inf
        for at, kind, run, step, detail in listed:
            if heads and (at != instant or kind > _STAND or run.head_at == at):
                self._report(heads, instant)
                heads = []
            if kind == _HEAD and run.step == step and run.time <= at:
                run.head, speed, run.measured = detail
                run.head_at = run.time = instant = at
                if speed is not None:
                    run.speed = speed
                heads.append(run)
                continue
            try:
                self._make(at, kind, run, step, detail)
            except errors.TrainregError as error:
                self._recover(error, at, kind, run, step, detail)
        if heads:
            self._report(heads, instant)

    def turn_off(self, run: Run, step: int, reason: str) -> None:
        """The registry has it in or past a section that it did not take, and its way is changed."""
        try:
            if run.stage is Stage.DEPARTURE:
                self._registry.cancel_departure(run.id, at=run.time)
                run.stage = None
                self._traffic.move(run, step - 1)
            else:
                self._put(run, step, run.time, 0.0, run.speed, False, reason)
        except errors.TrainregError as error:
            self._refuse(run, error)
            self.remove(run, run.time, reason)
        run.queued = run.step

    def check_entry(self, run: Run) -> None:
        """Its departure is known now. Put it where that time has it among its queue."""
        try:
            queue, present = self._queue(run), self._traffic.present
            for name in queue[queue.index(run.id) :] if run.id in queue else ():
                if name in present:
                    self._enter_in_order(present[name])
        except errors.TrainregError as error:
            self._refuse(run, error)

    def _make(self, at: float, kind: int, run: Run, step: int, detail: Any) -> None:
        if kind == _PUT:
            self._put(run, step, at, *detail)
        elif kind == _END and (detail or run.step < 0):
            self.remove(run, at, detail)
        elif run.step < 0 or (run.time - max(at, run.seen) > _FROZEN and run.ended is None):
            if run.ended is None and (kind != _STEP or run.latest.get(step, at) <= at):
                reason = "its last time proves to be wrong" if run.step >= 0 else None
                head, speed, measured = detail if kind == _HEAD else (0.0, 0.0, False)
                self._put(run, step, at, head, speed or 0.0, measured, reason)
                self._make(at, kind, run, step, detail)
        elif kind == _STEP:
            if run.step < step:
                self._bring(run, step, inf)
            elif run.step > run.reached:
                self._undo(run, step, at, 0.0)
            elif run.step == step and step & 1 and step in run.actual:
                self.check_entry(run)
        else:
            self._bring(run, step, inf)
            if kind == _HEAD and run.step > run.reached:
                self._undo(run, step, at, detail[0])
            elif run.step == step or kind == _END:
                self._settle(max(at, run.time), kind, run, detail)

    def _settle(self, at: float, kind: int, run: Run, detail: Any) -> None:
        registry = self._registry
        if kind == _END:
            self.remove(run, at, None if not run.step & 1 else "its run has ended")
        elif kind == _HEAD:
            run.head, run.measured, run.head_at, run.time = detail[0], detail[2], at, at
            run.speed = run.speed if detail[1] is None else detail[1]
            self._report([run], at)
        elif kind == _STAND:
            registry.report(run.id, 0.0, 0.0, at)
            run.time, run.speed = at, 0.0
            if detail is not None and detail != run.platform:
                registry.set_platform(run.id, detail, at=at)
                run.platform = detail
        elif run.stage is None and registry.neighbours(run.id)[0] is None:
            registry.begin_arrival(run.id, at=at)
            run.stage, run.time = Stage.ARRIVAL, at

    def _undo(self, run: Run, step: int, at: float, head: float) -> None:
        """It was taken on unseen, to make way for another train, and is seen short of that."""
        if step == run.reached and at > run.time:
            reason = "it is seen short of where it was taken to be"
            self._put(run, step, at, head, run.speed, True, reason)

    def _recover(
        self, error: errors.TrainregError, at: float, kind: int, run: Run, step: int, detail: Any
    ) -> None:
        """Others may command the train too. A section that is barred now may have been free."""
        self._moving.clear()
        barred = isinstance(error, errors.TrackLockedError) and run.step >= 0
        if barred and kind == _STEP and (step < run.queued or step in run.inside):
            return  # A later move tries again.
        try:
            if isinstance(error, _NOT_THERE) and run.step >= 0:
                self._catch_up(run, at)
            elif barred and step > run.step + 1:
                head, reason = detail[0] if kind == _HEAD else 0.0, f"its way is barred: {error}"
                self._put(run, step, at, head, run.speed, kind == _HEAD, reason)
            else:
                raise error
            self._make(at, kind, run, step, detail)
        except errors.TrainregError as refusal:
            self._moving.clear()
            self._refuse(run, refusal)
            if run.step < 0:
                self.remove(run, at, "it is seen elsewhere, and cannot be put there")

    def _catch_up(self, run: Run, at: float) -> None:
        if run.id not in self._registry:
            self._traffic.leave(run, at)
            return
        state = self._registry.train(run.id)
        place = [state.leg.origin, state.leg.destination] if state.leg else [str(state.station)]
        steps = run.way.steps_at(place)
        run.time = state.time
        if not steps:
            self.remove(run, at, "it is seen away from where it was put")
            return
        self._traffic.move(run, min(steps, key=lambda step: abs(step - run.step)))
        run.stage = state.stage if state.stage in (Stage.ARRIVAL, Stage.DEPARTURE) else None

    def _bring(self, run: Run, step: int, limit: float) -> None:
        """Give the commands up to a step. Estimated times go no later than `limit`."""
        moving, step = self._moving, min(step, 2 * len(run.way.legs))
        moving.add(run)
        while run.step < step:
            following = run.step + 1
            at = run.times.get(following, run.seen if limit == inf else limit)
            if at > limit and following not in run.actual:
                at = limit
            if at < run.time:
                at = run.time
            if following & 1:
                self._depart(run, following, at)
            else:
                self._arrive(run, following, at)
        moving.discard(run)

    def _depart(self, run: Run, step: int, at: float) -> None:
        registry, way, index = self._registry, run.way, step >> 1
        leg, near = way.legs[index], self._traffic.near
        here = near[leg.origin]
        if len(here) > 1:
            for other in list(here):
                if other not in self._moving and other in here:
                    at = self._let_go(other, run, step, at)
        name = run.id
        if index and way.stations[index - 1] == leg.destination and registry.train(name).direction:
            registry.reverse(name, at=at)
        call = way.calls.get(index)
        if call is not None and call.number and call.number != registry.train(name).number:
            registry.renumber(name, call.number, at=at)
        run.time = at
        try:
            registry.begin_departure(name, leg.destination, line=leg.line, at=at)
        except (errors.TrackLockedError, errors.StaleRecordError) as error:
            at = self._clear(error, run, step, at)
            registry.begin_departure(name, leg.destination, line=leg.line, at=at)
        del here[run]
        near.setdefault(leg.destination, {})[run] = None
        run.step, run.stage, run.time, run.platform = step, Stage.DEPARTURE, at, None
        run.head, run.measured = 0.0, step in run.actual
        run.head_at = at if run.measured and at < run.latest.get(step + 1, inf) else -inf
        if step != run.supposed:
            self._enter(run, at)

    def _let_go(self, other: Run, run: Run, step: int, at: float) -> float:
        """Send another train into the section first, if it is ahead there. Returns our time."""
        theirs, legs = (other.step + 1) | 1, other.way.legs
        leg = run.way.legs[step >> 1]
        index, lossy = theirs >> 1, self._traffic.is_lossy
        if index < len(legs):
            same = legs[index].destination == leg.destination
        else:
            # It has no plan, and is taken to go the way of the train that it came ahead of.
            came = run.way.stations[(step >> 1) - 1] if step > 1 else None
            unplanned = not other.way.planned and other.reached < theirs
            same = lossy and unplanned and index > 0 and legs[-1].origin == came
            same = same and self._traffic.routes.onward(leg.origin, came, leg.line) == (leg, True)
        if not same or not goes_first(other, theirs, run, step, at, lossy):
            return at
        if index == len(legs):
            other.way.extend([leg])
        try:
            self._bring(other, theirs, at)
        except errors.TrainregError:
            self._moving.discard(other)  # Its own move will meet the refusal, and note it.
        return at if step in run.actual else max(at, min(other.time, run.latest.get(step, at)))

    def _enter(self, run: Run, at: float) -> None:
        registry = self._registry
        near = self._traffic.near[run.way.stations[(run.step + 1) >> 1]]
        ahead = False
        if len(near) > 1:
            mine, origin = run.times.get(run.step, at), run.way.stations[run.step >> 1]
            for other in near:
                if other.step & 1 and other is not run:
                    theirs = other.times.get(other.step, other.time)
                    ahead = ahead or theirs > mine
                    waits = other.stage is Stage.DEPARTURE and theirs <= mine
                    if waits and other.way.stations[other.step >> 1] == origin:
                        registry.enter_section(other.id, at=other.time)
                        other.stage = None
        registry.enter_section(run.id, at=at)
        run.stage = None
        if ahead:
            self._enter_in_order(run)

    def _enter_in_order(self, run: Run) -> None:
        """A departure that is heard of late may be earlier than those of trains in the queue."""
        if run.step in run.actual:
            mine = run.times[run.step]
            for other in self._ahead_of(run):
                if other.step in other.actual and other.times[other.step] > mine:
                    self._overtake(
                        run, other, max(run.head, other.head + run.record.length), run.time
                    )
                    return

    def _clear(self, error: errors.TrainregError, run: Run, step: int, at: float) -> float:
        """Opposing trains must have left a single track, and a sighting is news of its train."""
        if isinstance(error, errors.StaleRecordError):
            self._registry.report(run.id, 0.0, None, at)
            return at
        latest = max(run.latest.get(step, at), at)
        others = [self._traffic.present.get(name) for name in error.trains if name != run.id]
        for other in others:
            if not (other and other.step & 1 and other not in self._moving):
                raise error
            if not can_have_left(other, latest):
                raise error
        for other in others:
            if other and other.step & 1:
                self._bring(other, other.step + 1, self._pushed_at(other, at, latest))
                at = max(at, min(other.time, latest))
        return at

    def _arrive(self, run: Run, step: int, at: float) -> None:
        registry, name = self._registry, run.id
        if run.stage is Stage.DEPARTURE:
            self._enter(run, run.time)
        if run.stage is None:
            try:
                registry.begin_arrival(name, at=at)
            except errors.QueueOrderError:
                at = self._make_way(run, step, at)
                registry.begin_arrival(name, at=at)
            run.stage, run.time = Stage.ARRIVAL, at
        registry.enter_station(name, at=at)
        run.step, run.stage, run.time, run.head_at = step, None, at, -inf
        call = run.way.calls.get(step >> 1)
        if call is not None and call.platform:
            registry.set_platform(name, call.platform, at=at)
            run.platform = call.platform

    def _make_way(self, run: Run, step: int, at: float) -> float:
        """Bring in the trains ahead, as far as they can have arrived, and pass the rest."""
        latest = max(run.latest.get(step, at), at)
        mine = run.times.get(step - 1, run.time)
        queue = self._queue(run)
        for name in queue[: queue.index(run.id)]:
            other = self._traffic.present.get(name)
            if other is not None and other not in self._moving and can_have_left(other, latest):
                entered_later = other.times.get(other.step, -inf) > mine
                if other.reached > other.step or not entered_later or step - 1 in run.actual:
                    self._bring(other, other.step + 1, self._pushed_at(other, at, latest))
                    at = at if step in run.actual else max(at, min(other.time, latest))
                    continue
            self._overtake(run, other or name, run.way.legs[run.step >> 1].length, at)
            break
        return at

    def _pushed_at(self, run: Run, at: float, latest: float) -> float:
        """When a train that has to be out of the way arrived: not before it was last seen."""
        return min(max(at, run.inside.get(run.step, (at,))[0]), latest)

    def _overtake(self, run: Run, passed: Run | str, head: float, at: float) -> None:
        leg, other = run.way.legs[run.step >> 1], passed if isinstance(passed, str) else passed.id
        reason = f"it is seen ahead of train {other!r} from {leg.origin!r} to {leg.destination!r}"
        self._registry.place(
            run.id,
            leg.origin,
            leg.destination,
            head=min(head, leg.length),
            speed=run.speed,
            line=leg.line,
            ahead_of=other,
            reason=reason,
            at=at,
        )
        run.time = at
        self._traffic.note("override", run.id, f"is moved up its queue: {reason}")

    def _report(self, runs: list[Run], at: float) -> None:
        registry, present, reports = self._registry, self._traffic.present, []
        neighbours, estimates = registry.neighbours, {}
        for run in runs:
            try:
                if run.stage is Stage.DEPARTURE:
                    self._enter(run, at)
                front, rear = neighbours(run.id)
                if front is not None and (other := present.get(front.id)) and other.head < run.head:
                    self._keep_order(run)
                if rear is not None and (other := present.get(rear.id)) and other.head > run.head:
                    self._keep_order(other)
            except errors.TrainregError as error:
                self._recover(error, at, _HEAD, run, run.step, (run.head, run.speed, run.measured))
                continue
            if run.measured:
                reports.append((run.id, run.head, run.speed, at))
            else:
                estimates[run] = run.head
        for run in list(estimates):
            reports.append((run.id, self._behind_front(run, estimates), run.speed, at))
        outcome = registry.report_many(reports)
        for report, refusal in outcome.refused:
            self._refuse(present[report.train_id], refusal)
        for report in outcome.ignored:
            self._traffic.note("stale", report.train_id, "has changed in the registry since then")

    def _behind_front(self, run: Run, estimates: dict[Run, float]) -> float:
        """An estimated head never goes back, nor past the tail of the train in front."""
        if (head := estimates.pop(run, None)) is not None:
            state = self._registry.train(run.id)
            head = max(head, state.head)
            if state.front is not None:
                front, tail = self._traffic.present.get(state.front), None
                if front is not None and front.head_at == run.head_at:
                    tail = self._behind_front(front, estimates) - front.record.length
                head = min(head, self._registry.train(state.front).tail if tail is None else tail)
            run.head = max(head, 0.0)
        return run.head

    def _keep_order(self, run: Run) -> None:
        if run.stage is None and run.step & 1:
            for other in self._ahead_of(run):
                if has_passed(run, other):
                    self._overtake(run, other, run.head, run.time)
                    return

    def _queue(self, run: Run) -> list[str]:
        leg, track = run.way.legs[run.step >> 1], self._registry.train(run.id).track
        queue = self._registry.section(leg.origin, leg.destination, line=leg.line, track=track)
        return [state.id for state in queue]

    def _ahead_of(self, run: Run) -> list[Run]:
        queue, present = self._queue(run), self._traffic.present
        ahead = queue[: queue.index(run.id)] if run.id in queue else []
        return [present[name] for name in ahead if name in present]

    def _put(
        self,
        run: Run,
        step: int,
        at: float,
        head: float,
        speed: float,
        measured: bool,
        reason: str | None,
    ) -> None:
        registry, traffic, way = self._registry, self._traffic, run.way
        known = traffic.present.get(run.id) is run and run.id in registry
        record = registry.train(run.id).record if known else traffic.name(run)
        step = min(step, 2 * len(way.legs))
        index, frozen = step >> 1, known and run.time - max(at, run.seen) > _FROZEN
        at = max(at, run.time) if known and not frozen else at
        with registry.batch():
            if known and (frozen or not step & 1):
                time = registry.train(run.id).time
                registry.withdraw(run.id, reason=reason or "it is seen elsewhere", at=max(at, time))
            if step & 1:
                leg = way.legs[index]
                head = min(head, leg.length)
                for other in registry.section(leg.origin, leg.destination, line=leg.line):
                    if not measured and other.id != run.id and other.head >= head:
                        head = max(min(head, other.tail), 0.0)
                registry.place(
                    run.id if run.id in registry else record,
                    leg.origin,
                    leg.destination,
                    head=head,
                    speed=speed,
                    line=leg.line,
                    reason=reason or "first seen under way",
                    at=at,
                )
                run.platform = None
            else:
                lines = registry.network.station(way.stations[index]).lines
                near = way.legs[min(index, len(way.legs) - 1)] if way.legs else None
                run.platform, speed = way.calls[index].platform if index in way.calls else None, 0.0
                registry.register(
                    record,
                    way.stations[index],
                    line=near.line if near else run.line if run.line in lines else None,
                    direction=near.direction if near else None,
                    platform=run.platform,
                    at=at,
                )
        traffic.enter(run, at)
        traffic.move(run, step)
        run.stage, run.time, run.speed, run.head, run.measured = None, at, speed, head, measured
        run.head_at = at if step & 1 and head else -inf
        if known and reason:
            traffic.note("override", run.id, f"is put in another place: {reason}")

    def remove(self, run: Run, at: float, reason: str | None) -> None:
        """Retire it now or, with a `reason`, withdraw it."""
        registry = self._registry
        if self._traffic.present.get(run.id) is run:
            if run.id in registry:
                at = max(at, registry.train(run.id).time)
                if reason:
                    registry.withdraw(run.id, reason=reason, at=at)
                else:
                    registry.retire(run.id, at=at)
            self._traffic.leave(run, at)

    def _refuse(self, run: Run, error: errors.TrainregError) -> None:
        self.refused.add(run)
        self._traffic.note("refused", run.id or run.name, f"cannot be followed: {error}")
