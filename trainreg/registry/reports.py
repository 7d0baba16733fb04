"""Position reports, and the alarms and handovers that follow from them."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from attrs import frozen

from trainreg import _checks
from trainreg._checks import LIMIT
from trainreg.errors import InvalidValueError, TrainregError
from trainreg.registry.base import RegistryBase, Time, in_order, to_seconds
from trainreg.registry.gaps import follower_of, leader_of, survey, unsettle
from trainreg.registry.node import UNKNOWN, Node
from trainreg.registry.state import USUAL, Alarm, Stage
from trainreg.train import BrakeMode

# Fetching a member from its enumeration costs as much as a short function call.
_DEPARTURE, _SECTION = Stage.DEPARTURE, Stage.SECTION
_OVERLAP, _OVERRUN = Alarm.OVERLAP, Alarm.OVERRUN
_ROWS = tuple, list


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
    # Inside `report_many`, the trains to judge at its end.
    _unjudged: dict[Node, None] | None = None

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
            # Read together, these are fetched from memory together.
            was, clear_to = node.head, node.clear_to
            since, condition = node.time, node.condition
            if speed is None:
                speed = node.speed
            if at is None:
                at = self._clock()
                if not (type(at) is float and since <= at):
                    at = in_order(at, node, False)
            # The usual report: plain numbers, and forward over track that is known to be clear.
            # Nothing can follow from it, so it needs no more than writing down.
            if (
                (type(head) is float or type(head) is int)
                and (type(speed) is float or type(speed) is int)
                and (type(at) is float or type(at) is int)
                and tail is None
                and acceleration is None
                and brake_mode is None
                and (condition is USUAL or condition.tail is None)
                and speed >= 0.0
                and speed < LIMIT
                and at < LIMIT
                and since <= at
                and was <= head
                and (
                    head < clear_to
                    or (head < LIMIT and head < survey(node, head - node.record.length))
                )
            ):
                ledger = self._ledger
                if not (ledger.logging or ledger.listening) and ledger.posts is None:
                    # All that `locate` would do, without the call.
                    node.head = head
                    node.speed = speed
                    node.time = node.reported_at = at
                    ledger.last_event += 1
                    return True
                ledger.locate(node, at, head, None, speed, None, None)
            elif not self._record(node, head, speed, at, tail, acceleration, brake_mode):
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
        listed = list(reports) if isinstance(reports, Iterable) else [reports]
        for row in listed:
            if not (isinstance(row, _ROWS) and 2 <= len(row) <= len(Report._fields)):
                raise InvalidValueError(f"report_many needs a list of Report: {row!r} is not one")
        ignored, refused = [], []
        with self.reading():
            unjudged = self._unjudged = {}
            self._attended = False
            try:
                for row in listed:
                    try:
                        if not Reports.report(self, *row):
                            ignored.append(Report(*row))
                    except TrainregError as error:
                        refused.append((Report(*row), error))
            finally:
                self._unjudged = None
                self._set_flags()
                for node in unjudged:
                    self._assess(node, node.time, together=True)
            if self._attended:
                self._commit()
        recorded = len(listed) - len(ignored) - len(refused)
        return ReportOutcome(recorded, tuple(ignored), tuple(refused))

    def _record(
        self,
        node: Node,
        head: float,
        speed: float,
        at: Time,
        tail: float | None,
        acceleration: float | None,
        brake: BrakeMode | str | None,
    ) -> bool:
        """Check any report and, unless it is old, record it and draw what follows."""
        name = node.record.id
        head = _checks.non_negative(head, "head", name)
        speed = _checks.non_negative(speed, "speed", name)
        if tail is not None:
            tail = _checks.finite(tail, "tail", name)
        if acceleration is not None:
            acceleration = _checks.finite(acceleration, "acceleration", name)
        if brake is not None:
            brake = _checks.member(BrakeMode, brake, "brake_mode", name)
        at = to_seconds(at, node)
        if at < node.time:
            return False

        ledger, length, old_tail = self._ledger, node.record.length, node.tail
        forward = node.head <= head
        parted = node.condition.safe_tail is not None
        if tail is None:
            # Once the train has parted, its head says nothing of its tail.
            tail, whole = old_tail if parted else None, not parted
        else:
            whole = abs(head - tail - length) <= self._tolerance
            if not whole and (not parted or tail < node.rearmost):
                ledger.hold_tail(node, at, min(node.rearmost, tail))
        ledger.locate(node, at, head, tail, speed, acceleration, brake)
        tail = node.tail
        if whole and parted:
            ledger.clear_alarm(node, at, Alarm.INTEGRITY)
        elif not whole and not parted:
            message = f"train {name!r} measures {head - tail:g} m, but its length is {length:g} m"
            ledger.raise_alarm(node, at, Alarm.INTEGRITY, message, None)
        steady = forward and whole and not parted and old_tail <= tail <= head
        if steady and (head < node.clear_to or head < survey(node, tail)):
            return True
        if self._unjudged is None:
            self._assess(node, at)
        else:
            unsettle(node)
            self._unjudged[node] = None
        return True

    def _assess(self, node: Node, at: float, *, together: bool = False) -> None:
        """Draw what follows from a train's new position, for it and the train behind it.

        Of trains that reported `together`, the later dates their gap, whichever is judged first.
        """
        place, leg = node.place, node.place.where.leg
        if leg is None or place.stage is _DEPARTURE:
            return
        if node.rearmost >= place.boundary:
            self._ledger.hand_over(node, at)
        if place.stage is _SECTION and node.head > leg.length:
            if _OVERRUN not in node.condition.alarms:
                message = (
                    f"train {node.record.id!r} is {node.head - leg.length:g} m past "
                    f"{leg.destination!r} without an arrival route"
                )
                self._ledger.raise_alarm(node, at, _OVERRUN, message, None)
        elif _OVERRUN in node.condition.alarms:
            self._ledger.clear_alarm(node, at, _OVERRUN)
        self._assess_gap(node, max(at, node.front.time) if together and node.front else at)
        if (follower := follower_of(node)) is not None:
            self._assess_gap(follower, max(at, follower.time) if together else at)
            if node.rearmost < follower.clear_to:
                follower.clear_to = UNKNOWN
        survey(node, node.tail)

    def _assess_gap(self, node: Node, at: float) -> None:
        leader = leader_of(node)
        if leader is None or node.head <= leader.rearmost:
            if _OVERLAP in node.condition.alarms:
                self._ledger.clear_alarm(node, at, _OVERLAP)
        elif _OVERLAP not in node.condition.alarms:
            message = (
                f"train {node.record.id!r} is {node.head - leader.rearmost:g} m past the last "
                f"known tail of train {leader.record.id!r}"
            )
            self._ledger.raise_alarm(node, at, _OVERLAP, message, leader.record.id)
