"""Position reports, and the alarms and handovers that follow from them."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from attrs import frozen

from trainreg import _checks
from trainreg._checks import LIMIT
from trainreg.errors import InvalidValueError, TrainregError
from trainreg.registry.base import RegistryBase, Time
from trainreg.registry.gaps import clear_track, leader_of
from trainreg.registry.node import UNKNOWN, Node
from trainreg.registry.state import Alarm, Stage
from trainreg.train import BrakeMode


class Report(NamedTuple):
    """The arguments of one `Registry.report`, for `Registry.report_many`."""

    train_id: str
    head: float
    speed: float | None = None
    at: Time | None = None
    tail: float | None = None
    acceleration: float | None = None
    brake_mode: BrakeMode | str | None = None


@frozen
class ReportOutcome:
    """What became of many reports: how many were recorded, and each one that was not."""

    recorded: int
    ignored: tuple[Report, ...]
    refused: tuple[tuple[Report, TrainregError], ...]


class Reports(RegistryBase):
    def report(
        self,
        train_id: str,
        head: float,
        speed: float | None = None,
        at: Time | None = None,
        tail: float | None = None,
        acceleration: float | None = None,
        brake_mode: BrakeMode | str | None = None,
    ) -> bool:
        """Record where a train is, in metres from its section's start. O(1).

        Returns False, and changes nothing, if the train has changed since `at`. Bad news is
        recorded too, and raises an alarm. A measured `tail` is checked against the length; speed,
        acceleration and brake mode stay as they were unless given.
        """
        lock = self._lock
        lock.acquire()
        try:
            try:
                node = self._nodes[train_id]
            except (KeyError, TypeError):
                node = self._node(train_id)
            # The usual report: plain numbers, and forward over track that is known to be clear.
            # Nothing can follow from it, so it needs no more than writing down.
            if (
                (type(head) is float or type(head) is int)
                and (type(speed) is float or type(speed) is int)
                and (type(at) is float or type(at) is int)
                and node.head <= head
                and head < node.clear_to
                and speed >= 0.0
                and speed < LIMIT
                and node.time <= at
                and at < LIMIT
                and tail is None
                and acceleration is None
                and brake_mode is None
            ):
                ledger = self._ledger
                if not (ledger.logging or ledger.listening) and ledger.posts is None:
                    # All that `locate` would do, without the call.
                    node.head, node.speed = head, speed
                    node.time = node.reported_at = at
                    ledger.last_event += 1
                    return True
                ledger.locate(node, at, head, None, speed, None, None)
            elif self._record(node, head, speed, at, tail, acceleration, brake_mode):
                self._assess(node, node.time)
            else:
                return False
            if self._attended:
                self._commit()
        finally:
            lock.release()
        if self._outbox:
            self._deliver()
        return True

    def report_many(self, reports: Iterable[Report | tuple[Any, ...]]) -> ReportOutcome:
        """Record many reports as one change. O(1) each.

        Overlaps are judged once all are in, so their order raises no false alarm. A faulty report
        does not hold up the others: it comes back under `refused`, with its error.
        """
        try:
            listed = [row if isinstance(row, Report) else _as_report(row) for row in reports]
        except TypeError as error:
            raise InvalidValueError(f"report_many needs a list of Report: {error}") from None
        ignored, refused = [], []
        moved: dict[Node, None] = {}
        with self.reading():
            for report in listed:
                try:
                    node = self._node(report.train_id)
                    if self._record(node, *report[1:]):
                        moved[node] = None
                    else:
                        ignored.append(report)
                except TrainregError as error:
                    refused.append((report, error))
            for node in moved:
                self._assess(node, node.time)
            if self._attended:
                self._commit()
        recorded = len(listed) - len(ignored) - len(refused)
        return ReportOutcome(recorded, tuple(ignored), tuple(refused))

    def _record(
        self,
        node: Node,
        head: float,
        speed: float | None,
        at: Time | None,
        tail: float | None,
        acceleration: float | None,
        brake_mode: BrakeMode | str | None,
    ) -> bool:
        """Check a report, record it unless it is old, and judge the train's integrity."""
        name, length = node.record.id, node.record.length
        head = _checks.non_negative(head, "head", name)
        speed = node.speed if speed is None else _checks.non_negative(speed, "speed", name)
        if tail is not None:
            tail = _checks.finite(tail, "tail", name)
        if acceleration is not None:
            acceleration = _checks.finite(acceleration, "acceleration", name)
        brake = (
            None
            if brake_mode is None
            else _checks.member(BrakeMode, brake_mode, "brake_mode", name)
        )
        seconds = self._report_time(at, node)
        if seconds < node.time:
            return False

        ledger, parted = self._ledger, node.condition.safe_tail is not None
        if tail is None:
            # Once the train has parted, its head says nothing of its tail.
            tail = node.tail if parted else None
            ledger.locate(node, seconds, head, tail, speed, acceleration, brake)
            return True
        whole = abs(head - tail - length) <= self._tolerance
        if not whole and (not parted or tail < node.rearmost):
            ledger.hold_tail(node, seconds, min(node.rearmost, tail))
        ledger.locate(node, seconds, head, tail, speed, acceleration, brake)
        if whole and parted:
            ledger.clear_alarm(node, seconds, Alarm.INTEGRITY)
        elif not whole and not parted:
            message = f"train {name!r} measures {head - tail:g} m, but its length is {length:g} m"
            ledger.raise_alarm(node, seconds, Alarm.INTEGRITY, message, None)
        return True

    def _assess(self, node: Node, at: float) -> None:
        """Draw what follows from a train's new position, for it and the train behind it."""
        place, leg = node.place, node.place.where.leg
        if leg is None or place.stage is Stage.DEPARTURE:
            return
        if node.rearmost >= place.boundary:
            self._ledger.hand_over(node, at)
        overrun = place.stage is Stage.SECTION and node.head > leg.length
        if overrun and Alarm.OVERRUN not in node.alarms:
            message = (
                f"train {node.record.id!r} is {node.head - leg.length:g} m past "
                f"{leg.destination!r} without an arrival route"
            )
            self._ledger.raise_alarm(node, at, Alarm.OVERRUN, message, None)
        elif not overrun and Alarm.OVERRUN in node.alarms:
            self._ledger.clear_alarm(node, at, Alarm.OVERRUN)
        self._assess_gap(node, at)
        follower = node.rear
        if follower is None and place.stage is Stage.ARRIVAL:
            follower = place.lane.running.first
        if follower is not None:
            self._assess_gap(follower, at)
            if node.tail < follower.clear_to:
                follower.clear_to = UNKNOWN
        node.clear_to = clear_track(node)

    def _assess_gap(self, node: Node, at: float) -> None:
        leader = leader_of(node)
        if leader is None or node.head <= leader.tail:
            if Alarm.OVERLAP in node.condition.alarms:
                self._ledger.clear_alarm(node, at, Alarm.OVERLAP)
        elif Alarm.OVERLAP not in node.condition.alarms:
            message = (
                f"train {node.record.id!r} is {node.head - leader.tail:g} m past the last known "
                f"tail of train {leader.record.id!r}"
            )
            self._ledger.raise_alarm(node, at, Alarm.OVERLAP, message, leader.record.id)


def _as_report(row: Any) -> Report:
    if not isinstance(row, tuple | list):
        raise TypeError(f"{row!r} is not one")
    return Report(*row)
