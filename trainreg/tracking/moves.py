"""The registry's commands for what is believed, in an order that keeps every queue's discipline.

Moves are made in order of their times, reported or estimated. Two rules bend that order:

- Before a train enters a section, any train that is known to be ahead of it there goes first. So an
  overtake is made in the station.
- Before a train leaves a section, those ahead of it arrive, though nobody saw them do so.

Only where sightings contradict a queue is a train put ahead by an override.
"""

from contextlib import suppress
from math import inf
from operator import itemgetter
from typing import Any

from trainreg import errors
from trainreg.registry import Stage
from trainreg.tracking.order import can_have_left, goes_first
from trainreg.tracking.overrides import (
    FROZEN,
    enter_in_order,
    keep_order,
    name_platform,
    overtake,
    put,
    queue_of,
    take_out,
)
from trainreg.tracking.run import Run
from trainreg.tracking.traffic import Traffic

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
        self._waiting: set[Run] = set()

    def follow(self, run: Run) -> None:
        """Take it through every step that it is believed to have reached."""
        step, last = run.queued, run.reached
        if last > 2 * len(run.way.legs):
            last -= 1
        while step < last:
            step += 1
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
                if kind != _STEP or not 0 <= run.step == step - 1 or at < run.time:
                    self._make(at, kind, run, step, detail)
                elif step & 1:
                    self._depart(run, step, at)
                else:
                    self._arrive(run, step, at)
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
                put(self._traffic, run, step, run.time, 0.0, run.speed, False, reason)
        except errors.TrainregError as error:
            self._refuse(run, error)
            take_out(self._traffic, run, run.time, reason)
        run.queued = run.step

    def check_entry(self, run: Run) -> None:
        """Its departure is known now. Put it where that time has it among its queue."""
        try:
            queue, present = queue_of(self._traffic, run), self._traffic.present
            for name in queue[queue.index(run.id) :] if run.id in queue else ():
                if name in present:
                    enter_in_order(self._traffic, present[name])
        except errors.TrainregError as error:
            self._refuse(run, error)

    def _make(self, at: float, kind: int, run: Run, step: int, detail: Any) -> None:
        if kind == _PUT:
            put(self._traffic, run, step, at, *detail)
        elif kind == _END and (detail or run.step < 0):
            take_out(self._traffic, run, at, detail)
        elif run.step < 0 or (run.time - max(at, run.seen) > FROZEN and run.ended is None):
            if run.ended is None and (kind != _STEP or run.latest.get(step, at) <= at):
                reason = "its last time proves to be wrong" if run.step >= 0 else None
                head, speed, measured = detail if kind == _HEAD else (0.0, 0.0, False)
                put(self._traffic, run, step, at, head, speed or 0.0, measured, reason)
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
            take_out(self._traffic, run, at, None if not run.step & 1 else "its run has ended")
        elif kind == _HEAD:
            run.head, run.measured, run.head_at, run.time = detail[0], detail[2], at, at
            run.speed = run.speed if detail[1] is None else detail[1]
            self._report([run], at)
        elif kind == _STAND:
            registry.report(run.id, 0.0, 0.0, at)
            run.time, run.speed = at, 0.0
            self._traffic.stand(run, at)
            if detail is not None and detail != run.platform:
                name_platform(self._traffic, run, detail)
        elif run.stage is None and registry.neighbours(run.id)[0] is None:
            registry.begin_arrival(run.id, at=at)
            run.stage, run.time = Stage.ARRIVAL, at

    def _undo(self, run: Run, step: int, at: float, head: float) -> None:
        """It was taken on unseen, to make way for another train, and is seen short of that."""
        if step == run.reached and at > run.time:
            reason = "it is seen short of where it was taken to be"
            put(self._traffic, run, step, at, head, run.speed, True, reason)

    def _recover(
        self, error: errors.TrainregError, at: float, kind: int, run: Run, step: int, detail: Any
    ) -> None:
        """Others may command the train too. A section that is barred now may have been free."""
        barred = isinstance(error, errors.TrackLockedError) and run.step >= 0
        if barred and kind == _STEP and (step < run.queued or step in run.inside):
            return  # A later move tries again.
        try:
            if isinstance(error, _NOT_THERE) and run.step >= 0:
                self._catch_up(run, at)
            elif barred and step > run.step + 1:
                head, reason = detail[0] if kind == _HEAD else 0.0, f"its way is barred: {error}"
                put(self._traffic, run, step, at, head, run.speed, kind == _HEAD, reason)
            else:
                raise error
            self._make(at, kind, run, step, detail)
        except errors.TrainregError as refusal:
            self._refuse(run, refusal)
            if run.step < 0:
                take_out(self._traffic, run, at, "it is seen elsewhere, and cannot be put there")

    def _catch_up(self, run: Run, at: float) -> None:
        if run.id not in self._registry:
            self._traffic.leave(run, at)
            return
        state = self._registry.train(run.id)
        place = [state.leg.origin, state.leg.destination] if state.leg else [str(state.station)]
        steps = run.way.steps_at(place)
        run.time = state.time
        if not steps:
            take_out(self._traffic, run, at, "it is seen away from where it was put")
            return
        self._traffic.move(run, min(steps, key=lambda step: abs(step - run.step)))
        run.stage = state.stage if state.stage in (Stage.ARRIVAL, Stage.DEPARTURE) else None

    def _bring(self, run: Run, step: int, limit: float) -> None:
        """Give the commands up to a step. Estimated times go no later than `limit`."""
        while run.step < min(step, 2 * len(run.way.legs)):
            following = run.step + 1
            at = run.times.get(following, run.seen if limit == inf else limit)
            at = max(at if following in run.actual else min(at, limit), run.time)
            (self._depart if following & 1 else self._arrive)(run, following, at)

    def _bring_first(self, other: Run, step: int, limit: float, waiting: Run) -> None:
        """Move another train while one waits for it, so that neither waits for the other."""
        self._waiting.add(waiting)
        try:
            self._bring(other, step, limit)
        finally:
            self._waiting.discard(waiting)

    def _depart(self, run: Run, step: int, at: float) -> None:
        registry, way, index = self._registry, run.way, step >> 1
        leg, near = way.legs[index], self._traffic.near
        here = near[leg.origin]
        if len(here) > 1:
            lossy = self._traffic.is_lossy
            for other in list(here):
                # Most are seen to be short of this section, and that is that.
                if other is run or (other.step == other.reached and not lossy):
                    continue
                if other in here and other not in self._waiting:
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
        with suppress(errors.TrainregError):  # Its own move will meet the refusal, and note it.
            self._bring_first(other, theirs, at, run)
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
            enter_in_order(self._traffic, run)

    def _clear(self, error: errors.TrainregError, run: Run, step: int, at: float) -> float:
        """Opposing trains must have left a single track, and a sighting is news of its train."""
        if isinstance(error, errors.StaleRecordError):
            self._registry.report(run.id, 0.0, None, at)
            return at
        latest = max(run.latest.get(step, at), at)
        others = [self._traffic.present.get(name) for name in error.trains if name != run.id]
        for other in others:
            if not (other and other.step & 1 and other not in self._waiting):
                raise error
            if not can_have_left(other, latest):
                raise error
        for other in others:
            if other and other.step & 1:
                self._bring_first(other, other.step + 1, self._pushed_at(other, at, latest), run)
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
            name_platform(self._traffic, run, call.platform)

    def _make_way(self, run: Run, step: int, at: float) -> float:
        """Bring in the trains ahead, as far as they can have arrived, and pass the rest."""
        latest = max(run.latest.get(step, at), at)
        mine = run.times.get(step - 1, run.time)
        queue = queue_of(self._traffic, run)
        for name in queue[: queue.index(run.id)]:
            other = self._traffic.present.get(name)
            if other is not None and other not in self._waiting and can_have_left(other, latest):
                entered_later = other.times.get(other.step, -inf) > mine
                if other.reached > other.step or not entered_later or step - 1 in run.actual:
                    self._bring_first(
                        other, other.step + 1, self._pushed_at(other, at, latest), run
                    )
                    at = at if step in run.actual else max(at, min(other.time, latest))
                    continue
            overtake(self._traffic, run, other or name, run.way.legs[run.step >> 1].length, at)
            break
        return at

    def _pushed_at(self, run: Run, at: float, latest: float) -> float:
        """When a train that has to be out of the way arrived: not before it was last seen."""
        return min(max(at, run.inside.get(run.step, (at,))[0]), latest)

    def _report(self, runs: list[Run], at: float) -> None:
        registry, present, reports = self._registry, self._traffic.present, []
        neighbours, estimates = registry.neighbours, {}
        for run in runs:
            try:
                if run.stage is Stage.DEPARTURE:
                    self._enter(run, at)
                front, rear = neighbours(run.id)
                if front is not None and (other := present.get(front.id)) and other.head < run.head:
                    keep_order(self._traffic, run)
                if rear is not None and (other := present.get(rear.id)) and other.head > run.head:
                    keep_order(self._traffic, other)
            except errors.TrainregError as error:
                self._recover(error, at, _HEAD, run, run.step, (run.head, run.speed, run.measured))
                continue
            if run.measured:
                reports.append((run.id, run.head, run.speed, at))
            else:
                estimates[run] = run.head
        for run in list(estimates):
            reports.append((run.id, _behind_front(self._traffic, run, estimates), run.speed, at))
        outcome = registry.report_many(reports)
        for report, refusal in outcome.refused:
            self._refuse(present[report.train_id], refusal)
        for report in outcome.ignored:
            self._traffic.note("stale", report.train_id, "has changed in the registry since then")

    def _refuse(self, run: Run, error: errors.TrainregError) -> None:
        self.refused.add(run)
        self._traffic.note("refused", run.id or run.name, f"cannot be followed: {error}")


def _behind_front(traffic: Traffic, run: Run, estimates: dict[Run, float]) -> float:
    """An estimated head never goes back, nor past the tail of the train in front."""
    if (head := estimates.pop(run, None)) is not None:
        state = traffic.registry.train(run.id)
        head = max(head, state.head)
        if state.front is not None:
            front, tail = traffic.present.get(state.front), None
            if front is not None and front.head_at == run.head_at:
                tail = _behind_front(traffic, front, estimates) - front.record.length
            head = min(head, traffic.registry.train(state.front).tail if tail is None else tail)
        run.head = max(head, 0.0)
    return run.head
